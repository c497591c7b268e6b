"""Linear algebra and functions, written once for every kind of number.

Read `arithmetic.py` first: it explains how one definition runs on floats, exact numbers and traced
values. `linalg.py` has the Cholesky factorisations, and `maps.py` the functions that a moment rule
is applied to. `spaces.py` and `charts.py` add rotations.
"""
