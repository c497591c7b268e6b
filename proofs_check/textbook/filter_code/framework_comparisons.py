"""Which framework has the least error on the bundled systems? Sampling supports or refutes."""

from functools import partial
from typing import NamedTuple

import symkf
from symkf.audit import Check, Claim, Context, Evidence, Witness
from symkf.base.tables import Table, interval, number
from symkf.studies.resampling import CONFIDENCE
from symkf.studies.sweep_result import SweepPoint, resampled
from symkf.studies.sweeps import DEFAULT_BETAS

GROUP = "Frameworks compared"
RUNS = 20_000
NOTE = (
    f"symkf audit --paper textbook --full picks each framework's best rule and β on {RUNS:,} runs, "
    "and compares the picks on as many fresh ones, the same for all. The intervals are paired, "
    "from resampling blocks of runs; they cannot allow for runs too rare to have been drawn."
)

_BETAS = (0, *DEFAULT_BETAS)
_ALGORITHM_1 = "recalibrated"


class Contender(NamedTuple):
    framework: str
    setting: tuple[str, float] | None = None
    """A rule and β; by default, the best of those that a sweep tries."""


def _measured(context: Context, system: str, contender: Contender) -> SweepPoint:
    """The contender's error.

    Its best setting is chosen on one set of runs, and judged on another.
    """
    pilot, fresh = map(int, context.rng(f"contest {system}").integers(1 << 32, size=2))
    sweep = partial(
        symkf.sweep, system, runs=RUNS, framework=contender.framework, progress=context.progress
    )

    def measure() -> SweepPoint:
        setting = contender.setting
        if setting is None:
            points = sweep(betas=_BETAS, seed=pilot).points
            best = min(points, key=lambda point: (point.failed_runs, point.actual))
            setting = best.rule, best.beta or 0
        return sweep(setting[0], [setting[1]], seed=fresh).points[0]

    return context.shared((system, contender), measure)


def _has_less_error(
    system: str, context: Context, contenders: tuple[Contender, Contender]
) -> Evidence:
    if not context.full:
        return Evidence("numeric", None, "It takes --full.")
    points = [_measured(context, system, contender) for contender in contenders]
    first, second = points
    if first.failed_runs or second.failed_runs:
        return Evidence("numeric", None, "Some runs failed, so the errors cannot be compared.")
    ratio = resampled(first, "actual") / resampled(second, "actual")
    low, high = ratio.interval(1 - context.false_alarm_rate)
    finding = (
        f"The ratio of the errors is {ratio.value:.3f} "
        f"({CONFIDENCE:.0%} interval {interval(ratio.interval())})."
    )
    rows = [
        (contender.framework, p.rule, number(p.beta, 3), number(p.actual), str(p.diverged_runs))
        for contender, p in zip(contenders, points, strict=True)
    ]
    holds: bool | None = None
    if low > 1:
        holds = False
    elif high < 1:
        holds = True
    return Evidence(
        "numeric",
        holds,
        f"{finding} The verdict goes by the wider {interval((low, high))}.",
        f"{system}, {RUNS:,} runs",
        witness=Witness(finding, system) if low > 1 else None,
        figures={
            "seed": context.seed,
            "samples": RUNS,
            "ratio": ratio.value,
            "standard_error": ratio.relative_error,
            "false_alarm_rate": context.false_alarm_rate,
        },
        table=Table("", ("framework", "rule", "β", "error", "diverged runs"), rows),
    )


def _claim(system: str, name: str, title: str, first: Contender, second: Contender) -> Claim:
    verdict = "refuted" if (system, name) == ("tracking", "conventional") else "supported"
    return Claim(
        f"{system}/{name}",
        f"On {system}, {title}",
        [Check(partial(_has_less_error, system), (first, second))],
        expected=("undecided", verdict),
        group=GROUP,
        published=False,
    )


def claims() -> list[Claim]:
    found = []
    small_beta = ("ckf", 0.01)
    for system in ("tracking", "terrain", "generator"):
        for name in ("backtracking", "iterated", "conventional"):
            title = f"the best {name} filter beats the best of Algorithm 1"
            found.append(_claim(system, name, title, Contender(name), Contender(_ALGORITHM_1)))
        title = "Algorithm 1 beats the conventional ckf at β = 0.01"
        pair = Contender(_ALGORITHM_1, small_beta), Contender("conventional", small_beta)
        found.append(_claim(system, "small-beta", title, *pair))
    return found
