"""The ledger for a manuscript: each claim on a transcribed equation, on the file's own form."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import sympy

from derivations.catalogue import transcribed_equation, with_manuscript_form
from derivations.notation import n
from derivations.paper.manuscript import ManuscriptEquation, read_manuscript
from proofs_check.equations.manuscript_checks import against_derived, standard_points
from symkf.audit.claims import Check, Claim, Context, Ledger
from symkf.audit.evidence import Evidence, Witness
from symkf.base.files import PathLike
from symkf.symbolic.exact import residual

_POINT_COUNTS = {8: (n, sympy.S.One), 9: (n, n)}
_QUOTES = {
    "rule-definitions": ("eq-4", "eq-6", "eq-7", "eq-16", "eq-17"),
    "theorem-2": ("eq-4",),
    "remark-1": ("eq-4",),
    "algorithm-1-linear": ("eq-32", "eq-33"),
    "algorithm-1-conventional": ("eq-32", "eq-33"),
}
"""Claims whose proofs quote an equation. They stand only if the file's form of it does."""
_DEFINITIONS = {
    7: " It is the compensation of ekf2.",
    14: " They are the only ones that keep the covariance.",
    16: " Its term is the one that sskf adds.",
}
"""What the claim must say too, for another form to contradict it."""


def _unread(context: Context, subject: tuple[int, ManuscriptEquation]) -> Evidence:
    number, reading = subject
    if reading.misshapen:
        witness = Witness(f"{reading.place}: {reading.reason}.", "n = 3", {"n": 3, "m": 2})
        return Evidence("search", False, "Its shapes cannot agree.", witness=witness)
    return Evidence("search", None, f"{reading.place}: ({number}) is unread: {reading.reason}.")


def _is_transcribed(number: int, reading: ManuscriptEquation) -> bool:
    transcribed = [line.printed for line in transcribed_equation(number).lines][
        : len(reading.form or ())
    ]
    return reading.form is not None and residual(list(reading.form), transcribed) == 0


def _check(number: int, reading: ManuscriptEquation) -> Check:
    if reading.form is None:
        return Check(_unread, (number, reading))
    lines = transcribed_equation(number).lines[: len(reading.form)]
    derived = tuple(line.derived for line in lines)
    run = partial(against_derived, lines)
    if number in _POINT_COUNTS:
        run = partial(standard_points, _POINT_COUNTS[number])
    return Check(
        run,
        reading.form,
        planted={"the derived form doubled": tuple(2 * value for value in derived)},
        repaired={"the derived form": derived},
    )


def _on_file(claim: Claim, readings: Mapping[int, ManuscriptEquation]) -> Claim:
    """A form that equals the transcription keeps the claim's own checks, and its verdict."""
    places = " and ".join(f"({k}) at {r.place}" for k, r in readings.items() if r.form)
    note = f"{claim.note} {f'Read from the manuscript: {places}.' * bool(places)}".strip()
    changed = {k: r for k, r in readings.items() if not _is_transcribed(k, r)}
    if not changed:
        return replace(claim, note=note)
    shown = {equation.id for equation in claim.equations}
    return replace(
        claim,
        # Where one can be judged, an unread one must not hide it.
        checks=[_check(k, changed[k]) for k in sorted(changed, key=lambda k: not changed[k].form)],
        statement=claim.statement + "".join(_DEFINITIONS.get(k, "") for k in changed),
        expected="proved",
        correction="",
        note=note,
        equations=[
            *claim.equations,
            *(
                with_manuscript_form(transcribed_equation(k), changed)
                for k in changed
                if f"eq-{k}" not in shown
            ),
        ],
    )


def _resting_on(roots: Sequence[str], claims: Sequence[Claim]) -> list[str]:
    reached = set(roots)
    while more := {c.id for c in claims if reached & {*c.rests_on}} - reached:
        reached |= more
    return [claim.id for claim in claims if claim.id in reached - {*roots}]


def ledger(published: Ledger, file: PathLike) -> Ledger:
    readings = read_manuscript(file)
    by_claim: dict[str, dict[int, ManuscriptEquation]] = {}
    for number, reading in readings.items():
        by_claim.setdefault(f"eq-{17 if number == 18 else number}", {})[number] = reading
    claims = []
    for claim in published.claims:
        claim = replace(
            claim,
            rests_on=list(dict.fromkeys([*claim.rests_on, *_QUOTES.get(claim.id, ())])),
            equations=[with_manuscript_form(equation, readings) for equation in claim.equations],
        )
        claims.append(_on_file(claim, by_claim[claim.id]) if claim.id in by_claim else claim)
    resting = _resting_on(list(by_claim), claims)
    free = "It does not depend on the manuscript."
    claims = [
        claim
        if claim.id in by_claim or claim.id in resting
        else replace(claim, note=f"{claim.note} {free}".strip())
        for claim in claims
    ]
    note = (
        f"Read from {file}: {', '.join(f'({k})' for k, r in readings.items() if r.form) or 'none'}"
        f", by their published numbers. These claims rest on such equations: {', '.join(resting)}. "
        "No other claim depends on the file, and no theorem's wording is read from it."
    )
    return replace(published, claims=claims, notes={**published.notes, "Equations": note})
