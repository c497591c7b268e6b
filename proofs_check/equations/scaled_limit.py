"""The scaled rules as α → 0: (17), (18), and whether SSKF and SCKF are one filter."""

import math
from dataclasses import replace

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived.quadratic import compensation
from derivations.derived.series import limit
from derivations.notation import P_COM_IJ, alpha, beta
from derivations.paper import printed
from proofs_check.support import proof_steps
from proofs_check.support.counterexamples import disagreement, moments_by_rule, moments_command
from proofs_check.support.planted_errors import rescaled
from proofs_check.support.point_averages import check_low_degrees
from proofs_check.support.sample_maps import point_rule, smooth_function, standard_moments
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.evidence import Evidence, Plot, Series
from symkf.audit.proof import Proof
from symkf.base.tables import Table
from symkf.numeric.arithmetic import Precise
from symkf.rules.base import Rule
from symkf.rules.registry import get_rule
from symkf.rules.taylor import ScaledLimit

_SCALED = ("sskf", "sckf")
_DIGITS = 60
_DECADES = (2, 4, 6, 8, 10, 12)
"""α is 10 to the minus each of these."""
_LIMIT_DIMENSIONS = (2, 3, 5)


def _limit_proof(context: Context, target: Rule) -> Evidence:
    target = get_rule(target, beta=beta)
    proof = Proof("all n, smooth f", lemmas=[proof_steps.TAYLOR])
    check_low_degrees(proof)
    for name in _SCALED:
        rule = point_rule(name, alpha=alpha, beta=beta)
        found = limit(rule)
        proof_steps.check_points(proof, rule)
        proof.equal(
            f"As a series in α, {name} starts with (17).",
            list(found.value),
            list(printed.EQ_17),
        )
        proof.equal(
            "Its compensation tends to (18).",
            found.value.P_com,
            printed.EQ_18,
            quantity=rf"\lim_{{\alpha \to 0}} {P_COM_IJ}",
        )
    proof.equal(
        "That is what the rule sskf-limit adds.",
        compensation(target),
        printed.EQ_18,
        quantity=P_COM_IJ,
    )
    proof_steps.check_code(proof, target)
    return proof.evidence()


def _limit_trial(context: Context, target: Rule) -> Evidence:
    """Measure the order at which each scaled rule approaches the target, as α shrinks."""
    precise = Precise(_DIGITS)
    curves, rows = [], []
    holds = True
    for name in _SCALED:
        order = limit(point_rule(name, alpha=alpha, beta=beta)).order
        for n in _LIMIT_DIMENSIONS:
            f = smooth_function(context, n).bind(precise)
            goal = standard_moments(target, f, n)
            errors = []
            for decade in _DECADES:
                found = standard_moments(get_rule(name, alpha=sympy.Rational(1, 10**decade)), f, n)
                gaps = [np.abs(a - b).max() for a, b in zip(found, goal, strict=True)]
                errors.append(float(max(gaps)))
            observed = math.log10(errors[-2] / errors[-1]) / (_DECADES[-1] - _DECADES[-2])
            holds &= round(observed) == order
            rows.append((name, str(n), str(order), f"{observed:.6f}"))
            curves.append(Series(f"{name}, n = {n}", [10.0**-k for k in _DECADES], errors))
    outcome = "is the derived one" if holds else "is not the derived one"
    return Evidence(
        "numeric",
        holds,
        f"In {_DIGITS}-digit arithmetic on analytic maps, the order of convergence {outcome}.",
        f"n = {', '.join(map(str, _LIMIT_DIMENSIONS))}",
        figures={"seed": context.seed, "observed_order": {row[0]: float(row[3]) for row in rows}},
        table=Table("", ("rule", "n", "derived order", "observed order"), rows),
        plot=Plot("α", "largest distance from (17)", curves, log_x=True, log_y=True),
    )


def _same_estimates_search(context: Context, names: tuple[str, str]) -> Evidence:
    first, second = (get_rule(name) for name in names)
    wording = f"{{}} with {names[0].upper()}, but {{}} with {names[1].upper()}"
    found = disagreement(
        moments_by_rule(first),
        moments_by_rule(second),
        wording,
        lambda f: moments_command(f, first, second),
    )
    witness = found.witness
    if not witness:
        return found
    # The polynomial may leave out a variable, so the message states n.
    return replace(found, witness=replace(witness, text=f"At {witness.scope}, {witness.text}"))


def claims() -> list[Claim]:
    wrong = {"β/2 in place of β/4": rescaled(ScaledLimit(), sympy.Integer(2))}
    return [
        Claim(
            "eq-17",
            "(17), (18): the limit α → 0, with (8) and (14) corrected",
            [Check(run, ScaledLimit(), planted=wrong) for run in (_limit_proof, _limit_trial)],
            statement="As α → 0, SSKF and SCKF both tend to (17), whose compensation is (18).",
            expected="proved",
            group="Equations",
            rests_on=["eq-8-corrected", "eq-9", "eq-14-corrected"],
            corrects="sskf-equals-sckf",
            equations=by_id("eq-17", "eq-18", "limit-error/sskf", "limit-error/sckf"),
        ),
        Claim(
            "sskf-equals-sckf",
            "SSKF and SCKF give the same estimates",
            [
                Check(
                    _same_estimates_search,
                    _SCALED,
                    repaired={"ukf at κ = 0 against sckf": ("ukf", "sckf")},
                )
            ],
            statement="SSKF and SCKF give the same estimates, and differ only in their cost.",
            expected="refuted",
            group="Equations",
            correction="They agree only in the limit α → 0, which SSKF approaches as α and SCKF "
            "as α² (eq-17).",
        ),
    ]
