"""The ledger for `--manuscript`, in which equations are checked as a LaTeX file prints them.

If the file's form of an equation equals the transcribed one, its claim keeps its usual checks.
Otherwise the checks of `manuscript_checks.py` take their place.
"""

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
"""For (8) and (9), how many points each of the equation's two lines gives."""
_QUOTES = {
    "rule-definitions": ("eq-4", "eq-6", "eq-7", "eq-16", "eq-17"),
    "theorem-2": ("eq-4",),
    "remark-1": ("eq-4",),
    "algorithm-1-linear": ("eq-32", "eq-33"),
    "algorithm-1-conventional": ("eq-32", "eq-33"),
}
"""Claims whose proofs quote equations, and so stand only if the file's forms of those do."""
_DEFINITIONS = {
    7: " It is the compensation of ekf2.",
    14: " They are the only ones that keep the covariance.",
    16: " Its term is the one that sskf adds.",
}
"""Added to a claim's statement, which a different form of the equation might otherwise satisfy."""


def _unread(context: Context, subject: tuple[int, ManuscriptEquation]) -> Evidence:
    """The evidence on an equation with no form: refuted if its shapes clash, else undecided."""
    number, reading = subject
    if reading.misshapen:
        witness = Witness(f"{reading.place}: {reading.reason}.", "n = 3", {"n": 3, "m": 2})
        return Evidence("search", False, "Its shapes cannot agree.", witness=witness)
    return Evidence("search", None, f"{reading.place}: ({number}) is unread: {reading.reason}.")


def _is_transcribed(number: int, reading: ManuscriptEquation) -> bool:
    """Whether the file's form equals the transcribed one."""
    if reading.form is None:
        return False
    lines = transcribed_equation(number).lines[: len(reading.form)]
    return bool(residual(list(reading.form), [line.printed for line in lines]) == 0)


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
    """The claim, checked on the file's forms of its equations."""
    places = " and ".join(f"({k}) at {r.place}" for k, r in readings.items() if r.form)
    note = claim.note
    if places:
        note = f"{note} Read from the manuscript: {places}.".strip()
    changed = {k: r for k, r in readings.items() if not _is_transcribed(k, r)}
    if not changed:
        return replace(claim, note=note)
    shown = {equation.id for equation in claim.equations}
    return replace(
        claim,
        # Equations that were read come first, so that an unread one cannot hide their verdict.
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


def _resting_on(premises: Sequence[str], claims: Sequence[Claim]) -> list[str]:
    """The ids of the other claims that rest on these, directly or not."""
    reached = set(premises)
    while True:
        more = {claim.id for claim in claims if reached.intersection(claim.rests_on)}
        if more <= reached:
            break
        reached |= more
    return [claim.id for claim in claims if claim.id in reached and claim.id not in premises]


def ledger(published: Ledger, file: PathLike) -> Ledger:
    readings = read_manuscript(file)
    by_claim: dict[str, dict[int, ManuscriptEquation]] = {}
    for number, reading in readings.items():
        claim_id = "eq-17" if number == 18 else f"eq-{number}"  # One claim covers both.
        by_claim.setdefault(claim_id, {})[number] = reading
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
    read = ", ".join(f"({number})" for number, reading in readings.items() if reading.form)
    note = (
        f"Read from {file}: {read or 'none'}, by their published numbers. "
        f"These claims rest on such equations: {', '.join(resting)}. "
        "No other claim depends on the file, and no theorem's wording is read from it."
    )
    return replace(published, claims=claims, notes={**published.notes, "Equations": note})
