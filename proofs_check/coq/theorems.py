"""Which statement of Statements.v belongs to which claim, and where its proof is."""

from pathlib import Path

from proofs_check.coq.formulas import with_fresh_formulas
from symkf.audit.coq import CoqProofs, CoqTheorem

_ANY_MEAN = (
    "any positive, normalised, linear mean "
    "(the integral on any probability space is one, which Coq does not prove)"
)

PROOFS = CoqProofs(
    Path(__file__).parent,
    [
        CoqTheorem(
            "theorem-1",
            "theorem_1_counterexample",
            "Theorem1",
            "a counterexample for all n and m",
            refutes=True,
        ),
        CoqTheorem(
            "theorem-1-corrected", "theorem_1_corrected", "Theorem1", "all n and m, every f"
        ),
        CoqTheorem(
            "theorem-1-quadratic", "theorem_1_quadratic", "Theorem1", "all n and m, every quadratic"
        ),
        CoqTheorem(
            "theorem-2",
            "theorem_2",
            "Theorem2",
            f"all n and m, finite fourth moments, {_ANY_MEAN}",
            example="theorem_2_example",
        ),
        CoqTheorem(
            "theorem-3-case-1",
            "theorem_3_case_1",
            "Theorem3",
            f"all n and m, finite E‖ΔP‖², {_ANY_MEAN}",
            example="theorem_3_case_1_example",
        ),
        CoqTheorem(
            "theorem-3-case-2",
            "theorem_3_case_2",
            "Theorem3",
            f"all n and m, {_ANY_MEAN}; it is left to the reader that A = E‖P̄ S⁻¹‖² is either "
            "finite, and then so is B = E tr(P̄ S⁻¹ P̄ᵀ), or infinite",
            example="theorem_3_case_2_example",
        ),
        CoqTheorem(
            "eq-8", "eq_8_counterexample", "Simplex", "a counterexample for all n", refutes=True
        ),
        CoqTheorem("eq-8-corrected", "eq_8_corrected", "Simplex", "all n"),
        CoqTheorem(
            "eq-14",
            "eq_14_counterexample",
            "Simplex",
            "a counterexample for all n and 0 < α < 1",
            refutes=True,
        ),
        CoqTheorem("eq-14-corrected", "eq_14_corrected", "Simplex", "all n, α ≠ 0"),
    ],
    refresh=with_fresh_formulas,
    shared=["Basics"],
    libraries=["mathcomp.algebra.all_algebra", "mathcomp.algebra_tactics.ring"],
    packages=["coq", "libcoq-mathcomp-algebra", "libcoq-mathcomp-algebra-tactics"],
)
