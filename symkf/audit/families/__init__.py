"""Claims about every polynomial map of a family, made with `identity` and `inequality`.

Read `relations.py` first. It gives each claim three checks: a proof with a symbol for each
coefficient, a search for a counterexample (`counterexamples.py`), and a trial in floats.

`maps.py` defines the maps, and `sides.py` evaluates the user's two functions on one of them, while
`branches.py` watches for anything that is not plain algebra. `squares.py` proves inequalities.
"""
