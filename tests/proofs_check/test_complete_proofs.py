"""Each step of a theorem's proof is deleted in turn, and the proof must notice."""

from functools import cache

import pytest
import sympy

from derivations.derived.optimal_beta import A, B
from proofs_check.theorems import theorem_1, theorem_2, theorem_3
from symkf.audit import Context
from symkf.audit.matrix_claims import MatrixProof

CLAIMS = {c.id: c for part in (theorem_1, theorem_2, theorem_3) for c in part.claims()}
STEPS = {
    "theorem-1-corrected": (3, 0),
    "theorem-1-quadratic": (5, 1),
    "theorem-2": (6, 2),
    "theorem-3-case-1": (5, 1),
    "theorem-3-case-2": (5, 2),
}
"""How many are checked, and how many asserted."""


class Recorder:
    """Takes the place of a proof, and notes how it is made and what steps it is given."""

    def __init__(self, scope, **options):
        self.scope, self.options, self.lemmas, self.calls = scope, options, [], []

    def __getattr__(self, method):
        return lambda *arguments, **options: self.calls.append((method, arguments, options))

    def evidence(self):
        return self

    def replay(self, calls):
        proof = MatrixProof(self.scope, **self.options)
        for method, arguments, options in calls:
            getattr(proof, method)(*arguments, **options)
        return proof.evidence()


@cache
def recorded(id):
    with pytest.MonkeyPatch.context() as patch:
        for module in (theorem_1, theorem_2, theorem_3):
            patch.setattr(module, "Proof", Recorder)
        patch.setattr(theorem_3, "MatrixProof", Recorder)
        check = CLAIMS[id].checks[0]
        return check.run(Context(0, 1e-3), check.subject)


@pytest.mark.parametrize("id", STEPS)
def test_no_step_can_be_deleted(id):
    proof = recorded(id)
    whole = proof.replay(proof.calls)
    asserted = sum(step.asserted for step in whole.steps)
    assert whole.holds
    assert (len(whole.steps) - asserted, asserted) == STEPS[id]
    for number, step in enumerate(whole.steps):
        shorter = proof.replay(proof.calls[:number] + proof.calls[number + 1 :])
        assert shorter.holds is False, step.text


def test_a_symbol_that_declares_the_conclusion_does_not_replace_the_key_inequality():
    proof = recorded("theorem-3-case-2")
    methods = [method for method, _, _ in proof.calls]
    surplus = sympy.Symbol("A - B", nonnegative=True)
    declared = ("nonnegative", ("So b* ≥ 0.", ((A - B) / B).xreplace({A: B + surplus})), {})
    found = proof.replay([*proof.calls[: methods.index("follows")], declared])
    assert found.holds is False
    assert found.summary == "It is incomplete: no step shows that β* ≥ β₀."
    assert "A - B ≥ 0" in found.scope
