"""Claims in matrix algebra, decided for all sizes by `symkf.matrices.prove`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symkf.audit.claims import Check, Claim, Context
from symkf.audit.equations import Equation, Line
from symkf.audit.evidence import Evidence, Kind, Step, Witness
from symkf.audit.proof import Proof
from symkf.base.errors import located
from symkf.matrices.claims import (
    MatrixRelation,
    MatrixVerdict,
    as_relation,
    equal,
    prove,
    scope_parts,
    several,
)
from symkf.symbolic.exact import Expr

_TIME_LIMIT = 60
"""In seconds. A step takes a fraction of a second, but a busy machine must change no verdict."""


def _step(text: str, relation: MatrixRelation, found: MatrixVerdict) -> Step:
    sides = _as_sympy(relation.left), _as_sympy(relation.right)
    note = "" if found else found.reason
    return Step(text, bool(found), sides, note=note, sign=relation.sign)


def _as_sympy(side: Any) -> Expr:
    return side if isinstance(side, sympy.Basic | sympy.MatrixBase) else sympy.S.One * side


def _scope_of_step(found: MatrixVerdict) -> str:
    """The prover's scope. The step's own text states the hypotheses, so they are not repeated."""
    parts = [part if isinstance(part, str) else "what is given" for part in scope_parts(found)]
    return f"Scope: {'; '.join(dict.fromkeys(parts))}."


class MatrixProof(Proof):
    """A proof that can hand steps to the matrix prover, and keeps their certificates."""

    def __init__(
        self, scope: str, *, lemmas: Iterable[str] = (), goal: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(scope, lemmas=lemmas, goal=goal)
        self._certificates: list[Mapping[str, Any]] = []

    def follows(self, text: str, relation: MatrixRelation, **facts: Any) -> None:
        """Add a step that `prove` must prove from `facts`, which are its keyword arguments.

        The step's text or the proof's scope must state those facts.
        """
        found = prove(relation, seconds=_TIME_LIMIT, **facts)
        step = _step(text, relation, found)
        if found:
            step = replace(step, note=_scope_of_step(found))
        self.steps.append(step)
        if found and found.certificate:
            self._certificates.append(found.certificate)

    def evidence(self, *, kind: Kind = "proof", witness: Witness | None = None) -> Evidence:
        found = super().evidence(kind=kind, witness=witness)
        return replace(found, certificates=tuple(self._certificates))


def _is_definition(relation: MatrixRelation) -> bool:
    return relation.sign == "=" and isinstance(relation.left, sympy.MatrixSymbol)


def _scope_of_claim(found: MatrixVerdict) -> str:
    """The prover's scope. The report displays the definitions, so the scope only names them."""
    phrases, defined = [], []
    for part in scope_parts(found):
        if isinstance(part, MatrixRelation) and _is_definition(part):
            defined.append(str(part.left))
        else:
            phrases.append(str(part))
    if defined:
        phrases.append(f"{', '.join(dict.fromkeys(defined))} as given")
    return "; ".join(phrases)


def _decide(facts: dict[str, Any], context: Context, relation: MatrixRelation) -> Evidence:
    found = prove(relation, **facts)
    if found.verdict == "undecided":
        return Evidence("proof", None, found.reason, _scope_of_claim(found))
    if found.verdict == "proved":
        return _proof_evidence(relation, found)
    return _counterexample_evidence(relation, found)


def _certificates(found: MatrixVerdict) -> tuple[Mapping[str, Any], ...]:
    return (found.certificate,) if found.certificate else ()


def _proof_evidence(relation: MatrixRelation, found: MatrixVerdict) -> Evidence:
    if relation.sign == "=":
        text = "With what is given, both sides expand to the same expression."
    else:
        text = (
            "With what is given, left − right expands to a sum of terms X M Xᵀ, each M PSD, or "
            "of their means or their traces, alone or against a PSD matrix."
        )
    return Evidence(
        "proof",
        True,
        "Checked by exact algebra; symkf verify replays its certificate.",
        _scope_of_claim(found),
        [_step(text, relation, found)],
        certificates=_certificates(found),
    )


def _counterexample_evidence(relation: MatrixRelation, found: MatrixVerdict) -> Evidence:
    if found.certificate:
        summary = "These are the smallest matrices found that fail. Exact algebra confirms it."
    else:
        summary = "No matrices are needed."
    return Evidence(
        "search",
        False,
        summary,
        found.scope,
        [replace(_step("The claim, as stated.", relation, found), note="")],
        witness=Witness(found.reason, found.scope, found.to_dict()["witness"] or {}),
        certificates=_certificates(found),
    )


def _with_planted_error(relation: MatrixRelation) -> MatrixRelation:
    """The relation with an arbitrary term added to its right side, which makes it false."""
    shapes = [side.shape for side in (relation.left, relation.right) if hasattr(side, "shape")]
    shape = shapes[0] if shapes else None
    error = sympy.MatrixSymbol("planted", *shape) if shape else sympy.Symbol("planted")
    if getattr(relation.right, "shape", None) != shape:  # Such as 0 beside a matrix.
        return relation._replace(right=error)
    return relation._replace(right=relation.right + error)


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
    """A claim that `symkf.matrices.prove` decides for all sizes.

    `claim` and the named keywords are the arguments of `prove`. `details` go to `Claim`.
    """
    with located(id):
        relation = as_relation(claim)
        hypotheses = [as_relation(each) for each in several(given)]
    groups = {"symmetric": symmetric, "psd": psd, "positive_definite": positive_definite}
    facts: dict[str, Any] = {name: several(group) for name, group in groups.items()}
    facts |= {"given": hypotheses, "random": several(random), "seconds": seconds}
    check = Check(
        partial(_decide, facts),
        relation,
        planted={"an arbitrary term added to the right side": _with_planted_error(relation)},
        repaired={"the left side against itself": equal(relation.left, relation.left)},
    )
    lines = [
        Line(str(left), sympy.latex(left), _as_sympy(right))
        for left, _, right in filter(_is_definition, hypotheses)
    ]
    shown = [Equation(f"{id}-given", "Given", lambda: lines)] if lines else []
    return Claim(id, title, [check], **{"equations": shown, **details})
