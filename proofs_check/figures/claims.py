"""The claims that rest on the experiments, which sampling can support or refute, never prove."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from proofs_check.figures import experiments, findings
from proofs_check.figures.experiments import SYSTEMS
from proofs_check.figures.findings import CONVENTIONAL, Cell, Curves, Finding
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Plot, Series, Witness
from symkf.base.tables import Table, interval
from symkf.codegen.kernels import can_compile
from symkf.rules.registry import get_rule
from symkf.studies.sweep_result import STATISTICS
from symkf.studies.sweeps import DEFAULT_BETAS as GRID
from symkf.studies.sweeps import sweep

NOTE = (
    "Judged for each system and rule by paired confidence intervals. One clear failure refutes a "
    "claim, and all must hold to support it. The default sample leaves some undecided; --full "
    "spends more runs."
)

_QUICK_RUNS = {True: 4096, False: 512}
"""By whether there is a C compiler."""
_FULL_RUNS = (32_768, 524_288)
_FIG_3_RUNS = 40_000
_INTERVALS = len(SYSTEMS) * len(CONVENTIONAL) * (len(GRID) * (len(GRID) + 1) // 2)
"""The most that one claim looks at: each pair of β, and each β alone, on each curve."""
_WORDS = {True: "supported", False: "refuted", None: "undecided"}

Distortion = tuple[str, Callable[[str, float], float]] | None


def _curves(context: Context, system: str, runs: int) -> Curves:
    def simulate() -> Curves:
        betas = sorted({*GRID, *CONVENTIONAL.values()})
        result = sweep(
            system, CONVENTIONAL, betas, runs=runs, seed=context.seed, progress=context.progress
        )
        values = {
            (name, point.rule, point.beta or 0.0): point._resampled[name]
            for point in result.points
            for name in STATISTICS
        }
        looks = len(_FULL_RUNS) if context.full else 1
        return Curves(values, 1 - context.false_alarm_rate / (_INTERVALS * looks))

    return context.shared(("sweep", system, runs), simulate)


def _settle(
    context: Context, system: str, finding: Finding, distortion: Distortion
) -> tuple[int, Curves, list[Cell]]:
    """Spend more runs on a system, if allowed, for as long as any of its cells is open."""
    for runs in _FULL_RUNS if context.full else [_QUICK_RUNS[can_compile("auto")]]:
        curves = _curves(context, system, runs)
        cells = list(finding(curves.distorted(*distortion) if distortion else curves))
        if distortion or all(cell.holds is not None for cell in cells):
            break
    return runs, curves, cells


def _fig_4(finding: Finding, shown: str, context: Context, distortion: Distortion) -> Evidence:
    settled = {system: _settle(context, system, finding, distortion) for system in SYSTEMS}
    cells = [(system, runs, cell) for system, (runs, _, found) in settled.items() for cell in found]
    counts = {
        word: sum(cell.holds is value for *_, cell in cells) for value, word in _WORDS.items()
    }
    tally = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    entries = [
        {
            "system": system,
            "rule": cell.rule,
            "verdict": _WORDS[cell.holds],
            "runs": runs,
            "detail": cell.detail,
        }
        for system, runs, cell in cells
    ]
    witness, failure = None, next((e for e in entries if e["verdict"] == "refuted"), None)
    if failure:
        scope = f"{failure['rule']} on {failure['system']}"
        witness = Witness(f"For {scope}, {failure['detail']}.", scope, failure)
    _, curves, _ = settled[str(failure["system"]) if failure else SYSTEMS[0]]
    errors = [value.relative_error for _, c, _ in settled.values() for value in c.values.values()]
    return Evidence(
        "numeric",
        False if failure else not counts["undecided"] or None,
        f"By system and rule: {tally}.",
        "3 systems, 4 rules",
        witness=witness,
        figures={
            "seed": context.seed,
            "samples": max(runs for _, runs, _ in cells),
            "standard_error": max(errors),
            "false_alarm_rate": context.false_alarm_rate,
            "cells": entries,
        },
        table=Table(
            "",
            ("system", "rule", "verdict", "estimate (simultaneous interval)"),
            [(system, cell.rule, _WORDS[cell.holds], cell.detail) for system, _, cell in cells],
        ),
        plot=_plot(curves, shown, str(failure["system"]) if failure else SYSTEMS[0]),
    )


def _plot(curves: Curves, shown: str, system: str) -> Plot:
    """`shown` is a statistic, or the ratio "a/b" of two."""
    top, _, bottom = shown.partition("/")

    def value(rule: str, beta: float) -> float:
        return curves.values[top, rule, beta].value / (
            curves.values[bottom, rule, beta].value if bottom else 1
        )

    series = [Series(rule, GRID, [value(rule, beta) for beta in GRID]) for rule in CONVENTIONAL]
    level = 1 if bottom or top == "nis" else None
    return Plot("β", f"{shown}, on {system}", series, log_x=True, log_y=True, level=level)


def _fig_2(context: Context, bounded: str) -> Evidence:
    P_z = {
        name: experiments.turned(get_rule(name)).P_z[:, 0, 0] for name in ("ekf", "skf", bounded)
    }
    tests = Comparisons(context)
    tests.semidefinite(f"{bounded} stays above ekf", 2, (P_z[bounded] - P_z["ekf"])[:, None, None])
    tests.semidefinite("skf dips below 1% of ekf", 2, [[P_z["ekf"].min() / 100 - P_z["skf"].min()]])
    spans = "; ".join(
        f"{name}, {interval((v.min(), v.max()))}" for name, v in P_z.items() if name != "ekf"
    )
    found = tests.evidence(f"P_z over {len(experiments.DEGREES)} angles: {spans}.")
    series = [Series(name, experiments.DEGREES.tolist(), v.tolist()) for name, v in P_z.items()]
    return replace(found, plot=Plot("rotation (degrees)", "P_z", series))


def _fig_3(context: Context, cases: tuple[tuple[float, float], ...]) -> Evidence:
    exact, noisy, cured, excessive = (
        experiments.noisy_jacobian(gamma, beta, _FIG_3_RUNS, context.seed) for gamma, beta in cases
    )
    ratios = {
        "a noisy Jacobian raises the error": noisy.final()[0] / exact.final()[0],
        "and makes the filter overconfident": noisy.final()[0] / noisy.final()[1],
        "some β lowers the error again": noisy.final()[0] / cured.final()[0],
        "too much β raises it": excessive.final()[0] / cured.final()[0],
    }
    curves = Curves({}, 1 - context.false_alarm_rate / len(ratios))
    sides = [curves.side(ratio) for ratio in ratios.values()]
    rows = [(text, curves.describe(ratio)) for text, ratio in ratios.items()]
    wrong = next((row for row, side in zip(rows, sides, strict=True) if side < 0), None)
    series = [
        Series(
            f"γ = {gamma:g}, β = {beta:g}",
            range(experiments.UPDATES + 1),
            ((runs.squares.sum(1) / _FIG_3_RUNS) ** 0.5).tolist(),
        )
        for (gamma, beta), runs in zip(cases, (exact, noisy, cured, excessive), strict=True)
    ]
    return Evidence(
        "numeric",
        False if wrong else min(sides) > 0 or None,
        f"Of four ratios of final errors, {sides.count(1)} are clearly above 1.",
        "the scalar system (26)",
        witness=Witness("Not so: {}; the ratio is {}.".format(*wrong)) if wrong else None,
        figures={
            "seed": context.seed,
            "samples": _FIG_3_RUNS,
            "standard_error": max(ratio.relative_error for ratio in ratios.values()),
            "false_alarm_rate": context.false_alarm_rate,
        },
        table=Table("", ("claim", "ratio (interval)"), rows),
        plot=Plot("update", "actual error", series, log_y=True),
    )


def _only(
    rule: str | None, betas: tuple[float, ...] | None, factor: float
) -> Callable[[str, float], float]:
    return lambda r, b: factor if rule in (None, r) and (betas is None or b in betas) else 1


def _fig_4_claims() -> Iterator[Claim]:
    def claim(
        id: str,
        title: str,
        finding: Finding,
        shown: str,
        wrong: tuple[str, Distortion],
        right: tuple[str, Distortion],
        settled: str,
        **rest: str,
    ) -> Claim:
        check = Check(
            partial(_fig_4, finding, shown), planted=dict([wrong]), repaired=dict([right])
        )
        return Claim(id, title, [check], expected=(settled, "undecided"), group="Figures", **rest)  # type: ignore[arg-type]

    # A planted error has to show on one curve. A repair has to carry every curve, however wide
    # one stray run has made its intervals.
    vast = 1e40
    middle = ("the error made least at β = 10", ("actual", _only(None, (10,), 1 / vast)))
    end = ("the error quartered at β = 100", ("actual", _only(None, (100,), 1 / 4)))
    yield claim(
        "guideline-3",
        "Guideline 3: at the best β the filter overestimates its error",
        findings.underconfident,
        "estimated/actual",
        ("the estimated error quartered", ("estimated", _only(None, None, 1 / 4))),
        ("the estimated error scaled up", ("estimated", _only(None, None, vast))),
        "refuted",
        statement="For every system and rule of Fig. 4, at the β of least actual error the "
        "estimated error is above the actual one.",
        correction="At the best β the estimated error is near the actual one, on either side "
        "of it. For the NIS, see guideline-3-nis.",
        note="On tracking, the authors' script averages the estimated error over two states and "
        "the actual error over six. Here both cover all states, as the paper's text has it.",
    )
    yield claim(
        "guideline-3-nis",
        "Guideline 3, by its own test: at the best β the NIS is below 1",
        findings.nis_below_one,
        "nis",
        ("the NIS quadrupled", ("nis", _only(None, None, 4))),
        ("the NIS scaled down", ("nis", _only(None, None, 1 / vast))),
        "supported",
    )
    yield claim(
        "fig-4-interior-optimum",
        "The actual error falls, then rises, with β",
        findings.interior_optimum,
        "actual",
        end,
        middle,
        "supported",
        statement="On every curve of Fig. 4, the least actual error lies between the ends "
        "of the range of β.",
    )
    yield claim(
        "fig-4-monotone",
        "The estimated error rises with β",
        findings.monotone,
        "estimated",
        ("a falling trend added", ("estimated", lambda _, beta: (beta or 1) ** -1)),
        ("a rising trend added", ("estimated", lambda _, beta: (beta or 1) ** 100)),
        "refuted",
        correction="It rises for large β. At small β it can fall, since fewer runs go astray.",
    )
    yield claim(
        "fig-4-beta-range",
        "The best β lies between 0.4 and 40",
        findings.in_claimed_range,
        "actual",
        end,
        middle,
        "supported",
    )
    yield claim(
        "fig-4-ckf-best",
        "As β → 0, CKF* has the least error",
        findings.ckf_best,
        "actual",
        ("ckf's error quadrupled", ("actual", _only("ckf", None, 4))),
        ("ckf's error scaled down", ("actual", _only("ckf", None, 1 / vast))),
        "supported",
    )
    yield claim(
        "fig-4-skf-worst",
        "As β → 0, SKF* has the largest error",
        findings.skf_worst,
        "actual",
        ("skf's error quartered", ("actual", _only("skf", None, 1 / 4))),
        ("skf's error scaled up", ("actual", _only("skf", None, vast))),
        "supported",
    )
    yield claim(
        "fig-4-convention",
        "The conventional β is not the best",
        findings.convention_suboptimal,
        "actual",
        ("the error quartered at the conventional β", ("actual", _only(None, (0, 2), 1 / 4))),
        middle,
        "supported",
    )


def claims() -> list[Claim]:
    cases = experiments.FIG_3_CASES
    return [
        Claim(
            "fig-2",
            "Fig. 2: turning takes SKF's P_z near 0, and CKF's never below the EKF's",
            [Check(_fig_2, "ckf", planted={"skf in place of ckf": "skf"})],
            expected="supported",
            group="Figures",
        ),
        Claim(
            "fig-3",
            "Fig. 3: a noisy Jacobian breeds overconfidence, which a moderate β cures",
            [Check(_fig_3, cases, planted={"the cases in reverse order": cases[::-1]})],
            expected="supported",
            group="Figures",
        ),
        *_fig_4_claims(),
    ]
