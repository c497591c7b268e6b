"""Testing an equation numerically, at random points and in high precision.

Read `equation_check.py` first. It chooses the formulas and conventions to try, and
`comparison.py` compares the two sides under each choice. `points.py` computes the value of an
expression from the `random_values.py` of its symbols.
"""
