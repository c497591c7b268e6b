"""Exact mathematics in SymPy: reading users' expressions, and algebra for the proofs.

An expression goes from text to a tree in `syntax.py`, and from the tree to SymPy in `parser.py`,
which is the file to read first. `functions.py` has the functions that it may call, and `values.py`
has vectors and matrices.

The proofs use `exact.py` to simplify and compare, `traces.py` for matrices of any size, and
`gaussian.py` for expectations.
"""
