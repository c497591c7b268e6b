"""Auditing a paper: declare its claims, run their checks, and decide each verdict.

To use it, write a ledger with the names below, and run that with `symkf.run_audit` or `symkf audit
--ledger`. To read it, start with `claims.py`, and follow one claim:

1. `claims.py`: a `Ledger` lists each `Claim`, and a claim lists its checks.
2. `evidence.py`: each check returns `Evidence`. It comes from exact steps (`proof.py`), numeric
   tests (`comparisons.py`), the matrix prover (`matrix_claims.py`), or algebra on a whole family
   of polynomials (`families/`). `coq.py` adds Coq's evidence on request.
3. `running/`: `run_audit` runs the checks, and `judge` turns their evidence into a verdict.
4. `results.py`: the verdict becomes a `ClaimResult`, which `symkf.report` writes out.

`equations.py` sets a paper's derived equations beside its printed ones, for `symkf derive`.
"""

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
