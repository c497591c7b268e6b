"""Writing your own ledger of claims. Run it with `symkf.run_audit` or `symkf audit --ledger`."""

from symkf.audit.claims import Check, Claim, Context, Ledger, Verdict
from symkf.audit.comparisons import Comparisons
from symkf.audit.equations import Equation, Line
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.families.maps import FamilyMap, Polynomials
from symkf.audit.families.relations import identity, inequality
from symkf.audit.matrix_claims import matrix_claim
from symkf.audit.proof import Proof

__all__ = [
    "Check",
    "Claim",
    "Comparisons",
    "Context",
    "Equation",
    "Evidence",
    "FamilyMap",
    "Ledger",
    "Line",
    "Polynomials",
    "Proof",
    "Verdict",
    "Witness",
    "identity",
    "inequality",
    "matrix_claim",
]
