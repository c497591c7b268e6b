"""The last stage of proofreading: giving each step its verdict.

Read `manuscript.py` first. It goes through the steps in order, and hands each one, with its
`context`, to a function in `verdicts`. That function uses the other parts in this order:

1. `substitution` puts earlier formulas in the place of their symbols.
2. `evaluation` compares the two sides at random points.
3. If they agree, `proof` asks the algebraic prover for a proof at all sizes.
4. If they do not, `diagnosis` looks for the slip, and for reasons to doubt that there is one.
"""
