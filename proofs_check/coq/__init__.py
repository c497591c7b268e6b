"""The theorems in Coq, for `symkf audit --coq`.

Start with `Statements.v`, which says what is proved. The other `.v` files hold the proofs.
`theorems.py` ties each statement to its claim, and `formulas.py` prints the derived formulas into
the statements.
"""
