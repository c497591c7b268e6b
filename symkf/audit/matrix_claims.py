"""Claims in matrix algebra, decided for all sizes by `symkf.matrices.prove`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symkf.audit.claims import Check, Claim, Context
from symkf.audit.equations import Equation, Line
from symkf.audit.evidence import Evidence, Kind, Step, Witness
from symkf.audit.proof import Proof
from symkf.base.errors import located
from symkf.matrices.claims import MatrixRelation, MatrixVerdict, as_relation, equal, prove, several
from symkf.symbolic.exact import Expr

_PATIENCE = 60
"""Seconds for a step that takes a fraction of one, so that a busy machine changes no verdict."""


def _step(text: str, relation: MatrixRelation, found: MatrixVerdict) -> Step:
    left, right = (sympy.S.One * side if _is_number(side) else side for side in relation[::2])
    note = "" if found else found.reason
    return Step(text, bool(found), (left, right), note=note, sign=relation.sign)


def _is_number(side: Any) -> bool:
    return not isinstance(side, sympy.Basic | sympy.MatrixBase)


def _scope_of_step(found: MatrixVerdict, given: Any) -> str:
    """The prover's scope, which also says if the sides arrived identical.

    What is given is only referred to, since the step's text states it.
    """
    hypotheses = [str(as_relation(relation)) for relation in several(given)]
    parts = ["what is given" if part in hypotheses else part for part in found.scope.split("; ")]
    return f"Scope: {'; '.join(dict.fromkeys(parts))}."


class MatrixProof(Proof):
    """A proof that may leave steps to the prover, and keeps their certificates."""

    def __init__(
        self, scope: str, *, lemmas: Iterable[str] = (), goal: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(scope, lemmas=lemmas, goal=goal)
        self._certificates: list[Mapping[str, Any]] = []

    def follows(self, text: str, relation: MatrixRelation, **facts: Any) -> None:
        """`facts` are the arguments of `prove`. The text or the scope must state them."""
        found = prove(relation, seconds=_PATIENCE, **facts)
        step = _step(text, relation, found)
        if found:
            step = replace(step, note=_scope_of_step(found, facts.get("given", ())))
        self.steps.append(step)
        if found and found.certificate:
            self._certificates.append(found.certificate)

    def evidence(self, *, kind: Kind = "proof", witness: Witness | None = None) -> Evidence:
        found = super().evidence(kind=kind, witness=witness)
        return replace(found, certificates=tuple(self._certificates))


def _definitions(given: Iterable[MatrixRelation]) -> list[MatrixRelation]:
    return [r for r in given if r.sign == "=" and isinstance(r.left, sympy.MatrixSymbol)]


def _scope(found: MatrixVerdict, given: Sequence[MatrixRelation]) -> str:
    """The definitions are displayed with the claim, so the scope only names them."""
    defined, parts = _definitions(given), found.scope.split("; ")
    kept = [part for part in parts if part not in map(str, defined)]
    names = ", ".join(dict.fromkeys(str(relation.left) for relation in defined))
    return "; ".join(kept + [f"{names} as given"] * (kept != parts))


def _decide(facts: dict[str, Any], context: Context, relation: MatrixRelation) -> Evidence:
    found = prove(relation, **facts)
    certificates = tuple(filter(None, [found.certificate]))
    if found.verdict == "undecided":
        return Evidence("proof", None, found.reason, _scope(found, facts["given"]))
    if found:
        text = "With what is given, the sides expand to the same."
        if relation.sign != "=":
            text = (
                "With what is given, left − right expands to a sum of terms X M Xᵀ, each M PSD, or "
                "of their means or their traces, alone or against a PSD matrix."
            )
        summary = "Checked by exact algebra; symkf verify replays its certificate."
        scope, steps = _scope(found, facts["given"]), [_step(text, relation, found)]
        return Evidence("proof", True, summary, scope, steps, certificates=certificates)
    witness = Witness(found.reason, found.scope, found.to_dict()["witness"] or {})
    step = replace(_step("The claim, as stated.", relation, found), note="")
    summary = "The smallest matrices found that fail, confirmed exactly."
    summary = summary if certificates else "No matrices are needed."
    return Evidence(
        "search", False, summary, found.scope, [step], witness=witness, certificates=certificates
    )


def _spoilt(relation: MatrixRelation) -> MatrixRelation:
    shape = next((side.shape for side in relation[::2] if hasattr(side, "shape")), None)
    error = sympy.MatrixSymbol("planted", *shape) if shape else sympy.Symbol("planted")
    fits = getattr(relation.right, "shape", None) == shape
    return relation._replace(right=relation.right + error if fits else error)


def matrix_claim(
    id: str,
    title: str,
    claim: Any,
    *,
    given: Any = (),
    symmetric: Iterable[Expr] = (),
    psd: Iterable[Expr] = (),
    positive_definite: Iterable[Expr] = (),
    random: Iterable[Expr] = (),
    seconds: float = 10,
    **details: Any,
) -> Claim:
    """A relation for `symkf.matrices.prove`, with its arguments. `details` go to `Claim`."""
    with located(id):
        relation, hypotheses = as_relation(claim), [*map(as_relation, several(given))]
    groups = {"symmetric": symmetric, "psd": psd, "positive_definite": positive_definite}
    facts: dict[str, Any] = {name: several(group) for name, group in groups.items()}
    facts |= {"given": hypotheses, "random": several(random), "seconds": seconds}
    check = Check(
        partial(_decide, facts),
        relation,
        planted={"an arbitrary term added to the right side": _spoilt(relation)},
        repaired={"the left side against itself": equal(relation.left, relation.left)},
    )
    lines = [
        Line(str(left), sympy.latex(left), sympy.S.One * right if _is_number(right) else right)
        for left, _, right in _definitions(hypotheses)
    ]
    shown = [Equation(f"{id}-given", "Given", lambda: lines)] if lines else []
    return Claim(id, title, [check], **{"equations": shown, **details})
