"""The claims of "Design Guidelines for Nonlinear Kalman Filters via Covariance Compensation".

    theorems/     Theorems 1 to 3 and Remark 1, one file for each theorem
    equations/    the numbered equations
    algorithm_1/  the filter's code against Algorithm 1
    guidelines/   Guidelines 1 and 2, for each rule
    figures/      Figs. 1 to 4, the claims drawn from them, and Guideline 3
    coq/          the theorems again, in Coq
    textbook/     a second ledger, of textbook results
    support/      what the checks share

Each file of claims ends with `claims()`, which is the place to start reading it. `catalogue.py`
collects them into the ledger.

A claim has checks, and each check is a function of a context and a subject: the formula or rule
under test. A `..._proof` is exact algebra, a `..._trial` is a numeric test, and a `..._search`
looks for a counterexample. Each is also run on a subject with a planted error, which it must catch,
or on a repaired one, which it must pass.

Users reach the claims through `symkf.run_audit`. The modules here are not public API.
"""

from proofs_check.catalogue import ledger

__all__ = ["ledger"]
