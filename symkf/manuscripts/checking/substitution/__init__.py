"""Rewriting a step until only free symbols are left, so that it can be evaluated.

Read `prepared_claim.py` first. It puts in the formulas that `unfolding.py` collects, has
`finite_sums.py` write out sums and integrals, and infers the shapes.
"""
