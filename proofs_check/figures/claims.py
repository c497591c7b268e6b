"""The claims on Figs. 2 to 4, and Guideline 3.

They rest on experiments, so they can be supported or refuted, but never proved.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from proofs_check.figures import criteria, experiments
from proofs_check.figures.replication import Distortion, judge
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Plot, Series, Witness
from symkf.base.tables import Table, interval
from symkf.rules.registry import get_rule

NOTE = (
    "Rare runs dominate the errors of Fig. 4, so one small experiment settles none of its claims. "
    "symkf audit --full repeats the paper's experiment 32 times or more, and judges each system "
    "and rule by a paired interval on the median."
)

_FIG_3_RUNS = 40_000


def _fig_2(context: Context, bounded: str) -> Evidence:
    """Test that rotation takes SKF's P_z near 0, and keeps that of `bounded` above the EKF's."""
    P_z = {
        name: experiments.rotated_moments(get_rule(name)).P_z[:, 0, 0]
        for name in ("ekf", "skf", bounded)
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
    def simulated(case: tuple[float, float]) -> experiments.ScalarRuns:
        run = partial(experiments.noisy_jacobian, *case, _FIG_3_RUNS, context.seed)
        return context.shared(("Fig. 3", case), run)

    exact, noisy, cured, excessive = map(simulated, cases)
    # Each ratio should be above 1. `final` gives the actual error, then the estimated one.
    ratios = {
        "a noisy Jacobian raises the error": noisy.final()[0] / exact.final()[0],
        "and makes the filter overconfident": noisy.final()[0] / noisy.final()[1],
        "some β lowers the error again": noisy.final()[0] / cured.final()[0],
        "too much β raises it": excessive.final()[0] / cured.final()[0],
    }
    bounds = {
        text: r.interval(1 - context.false_alarm_rate / len(ratios)) for text, r in ratios.items()
    }
    above_one = sum(low > 1 for low, _ in bounds.values())
    rows = [(text, f"{ratios[text].value:.3g} ({interval(span)})") for text, span in bounds.items()]
    contradicted = [row for row, (_, high) in zip(rows, bounds.values(), strict=True) if high < 1]
    holds: bool | None = None
    witness = None
    if contradicted:
        holds = False
        effect, ratio = contradicted[0]
        witness = Witness(f"Not so: {effect}; the ratio is {ratio}.")
    elif above_one == len(ratios):
        holds = True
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
        holds,
        f"Of four ratios of final errors, {above_one} are clearly above 1.",
        "the scalar system (26)",
        witness=witness,
        figures={
            "seed": context.seed,
            "samples": _FIG_3_RUNS,
            "standard_error": max(ratio.relative_error for ratio in ratios.values()),
            "false_alarm_rate": context.false_alarm_rate,
        },
        table=Table("", ("claim", "ratio (interval)"), rows),
        plot=Plot("update", "actual error", series, log_y=True),
    )


def _scaled(statistic: str, factor: float, rule: str = "", betas: Any = None) -> Distortion:
    """A planted error: the statistic times `factor`, everywhere or for one rule or some β."""

    def factors(name: str, grid: Any) -> Any:
        at_these_betas = np.isin(grid, grid if betas is None else betas)
        return np.where(at_these_betas & (rule in ("", name)), factor, 1)

    return statistic, factors


def _fig_4_claim(
    id: str,
    title: str,
    criterion: criteria.Criterion,
    shown: str,
    *,
    settled: str,
    planted: dict[str, Distortion],
    repaired: dict[str, Distortion] | None = None,
    mostly: bool = False,
    **details: Any,
) -> Claim:
    """`settled` is the verdict expected under `--full`. Without that, the claim is undecided."""
    check = Check(
        partial(judge, criterion, shown, mostly), planted=planted, repaired=repaired or {}
    )
    return Claim(
        id,
        title,
        [check],
        expected=tuple(dict.fromkeys([settled, "undecided"])),
        group="Figures",
        **details,
    )


def _fig_4_claims() -> Iterator[Claim]:
    best_at_the_end = {"the error quartered at β = 100": _scaled("actual", 1 / 4, betas=100)}
    yield _fig_4_claim(
        "guideline-3",
        "Guideline 3: at the best β the filter overestimates its error",
        criteria.UNDERCONFIDENT,
        "estimated/actual",
        settled="refuted",
        planted={"the estimated error quartered": _scaled("estimated", 1 / 4)},
        repaired={"the estimated error quadrupled": _scaled("estimated", 4)},
        statement="For every system and rule of Fig. 4, at the β of least actual error the "
        "estimated error is above the actual one.",
        correction="It holds on some curves and not on others. The test that the guideline "
        "itself proposes, by the NIS, is guideline-3-nis.",
        note="On tracking, the authors' script averages the estimated error over two states and "
        "the actual error over six. Here both cover all states, as the paper's text has it.",
    )
    yield _fig_4_claim(
        "guideline-3-nis",
        "Guideline 3, by its own test: at the best β the NIS is below 1",
        criteria.NIS_BELOW_ONE,
        "nis",
        settled="undecided",
        planted={"the NIS quadrupled": _scaled("nis", 4)},
    )
    yield _fig_4_claim(
        "fig-4-interior-optimum",
        "The actual error falls, then rises, with β",
        criteria.INTERIOR,
        "actual",
        settled="supported",
        planted=best_at_the_end,
    )
    yield _fig_4_claim(
        "fig-4-monotone",
        "The estimated error rises with β",
        criteria.MONOTONE,
        "estimated",
        settled="refuted",
        planted={
            "the estimated error quartered at β = 100": _scaled("estimated", 1 / 4, betas=100)
        },
        repaired={"a steep rise added": ("estimated", lambda _, betas: (betas + 1e-9) ** 4)},
        statement="On every curve of Fig. 4, the estimated error never falls by 1% as β grows.",
        correction="It rises for large β. On some curves it falls first.",
    )
    yield _fig_4_claim(
        "fig-4-beta-range",
        "The best β lies between 0.4 and 40",
        criteria.IN_RANGE,
        "actual",
        settled="undecided",
        planted=best_at_the_end,
    )
    yield _fig_4_claim(
        "fig-4-ckf-best",
        "As β → 0, CKF* has the least error",
        criteria.CKF_BEST,
        "actual",
        settled="supported",
        planted={"ckf's error quadrupled": _scaled("actual", 4, "ckf")},
    )
    yield _fig_4_claim(
        "fig-4-skf-worst",
        "As β → 0, SKF* has the largest error",
        criteria.SKF_WORST,
        "actual",
        settled="supported",
        planted={"skf's error quartered": _scaled("actual", 1 / 4, "skf")},
    )
    yield _fig_4_claim(
        "fig-4-convention",
        "The conventional β is generally not the best",
        criteria.CONVENTION,
        "actual",
        settled="supported",
        planted={
            "the error quartered at the conventional β": _scaled("actual", 1 / 4, betas=(0, 2))
        },
        mostly=True,
        statement="On most curves, the conventional β has over 1% more error than the best.",
    )
    yield _fig_4_claim(
        "sphere-substitutes",
        "In the experiments, (6) serves about as well as (5)",
        criteria.SPHERE_SUBSTITUTES,
        "",
        settled="refuted",
        planted={"the error with (6) quadrupled": _scaled("actual", 4, "ekf2-sphere")},
        repaired={"the error with (6) quartered": _scaled("actual", 1 / 4, "ekf2-sphere")},
        statement="On each system of Fig. 4, EKF2's actual error with the spherical compensation "
        "(6) is less than 10% above its error with the Gaussian one (5).",
        correction="The two are alike on some systems and not on all. (6) is at most n/(n + 2) of "
        "(5), so it loses the most compensation where there are few states.",
        note="The paper expects results that are mostly alike, and gives no margin or experiment. "
        "The 10%, and asking it of every system, are this audit's reading.",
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
