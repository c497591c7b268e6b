"""The second stage of proofreading: parsing a manuscript's formulas into expression trees.

To add an operator or a function to `symkf proofread`, add one entry to the table in
`operators.py`. That file opens with a worked example.

`sides.py` is the entry point. It takes each formula through these steps:

1. `typography.py` removes fonts and spacing, using the lists in `math_commands.py`.
2. `chains.py` splits a display into chains of relations, such as a = b = c.
3. `author_style.py` learns from the whole manuscript what a prime or a star means there.
4. `grammar/` parses each side of a relation into an `Expr`, which `expressions.py` defines.

`names.py` and `indices.py` identify symbols. `shape_rules.py` and `sizes.py` give the operators'
shapes, and `value_rules.py` and `decimals.py` their values. `to_latex.py` prints an expression.
"""
