"""Matrix identities and Loewner inequalities, proved for all sizes or refuted exactly.

Read `claims.py` first. Its `prove` takes a claim through three subpackages: `reading` converts it
from SymPy, `proving` searches for a proof, and `refuting` searches for a counterexample.
`deciding.py` runs the two searches. Whatever they find counts only if `symkf/checker.py` accepts
it.
"""

from symkf.matrices.claims import MatrixVerdict, at_least, at_most, equal, expectation, prove

__all__ = ["MatrixVerdict", "at_least", "at_most", "equal", "expectation", "prove"]
