"""The recursive-descent parser that turns one side of a relation into an expression.

Read `parser.py` first. It parses sums, products and brackets, and calls `symbols_and_calls.py`,
`scripts.py` and `calculus.py` for the rest. All of them work on the `BaseParser` of `base.py`.

A new function with a name needs no change here: add it to the table in `../operators.py`.
"""
