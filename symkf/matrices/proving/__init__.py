"""The search for a proof. None of it is trusted, since the checker replays whatever it finds.

`identities.py` proves equations, by the rewriting of `rewriting.py`. `inequalities.py` proves
inequalities as sums of squares: `factors.py` lists what may be squared, `squares.py` sets up the
problem, and `gram.py` solves it exactly, guided by the floats of `interior_point.py`.
"""
