"""Assertions for pytest on your own rule, filter or manuscript. Each is deterministic.

`rule` and `dim` are as for `symkf.check_rule`. A failure shows the smallest counterexample. If a
check of a rule is undecided, the assertion fails too, and says why.
"""

from collections.abc import Callable, Iterable
from typing import Any

from symkf.base.files import PathLike
from symkf.conformance.findings import REFUTED, UNDECIDED
from symkf.conformance.kalman import LinearSystem, first_difference
from symkf.conformance.properties import DEFECTS
from symkf.conformance.rule_report import RuleReport, check_rule
from symkf.manuscripts.proofreading import proofread
from symkf.manuscripts.result import result_tables
from symkf.rules.registry import RuleLike, get_rule

__all__ = [
    "LinearSystem",
    "assert_equals_rule",
    "assert_matches_kalman",
    "assert_proofread",
    "assert_property",
    "assert_sound_rule",
]

__tracebackhide__ = True


def _require_pass(report: RuleReport) -> None:
    failures = [found for found in report.properties if found.failed]
    if not failures:
        return
    outcome = "fails" if any(found.verdict == REFUTED for found in failures) else "does not pass"
    paragraphs = [f"{report.rule} {outcome} at n = {report.dim}."]
    for found in failures:
        detail = f"cannot tell. {found.detail}" if found.verdict == UNDECIDED else found.detail
        paragraphs.append(f"{found.id}: {detail}\n{found.witness or ''}")
    raise AssertionError("\n\n".join(paragraphs))


def assert_sound_rule(
    rule: Any, *, dim: int | None = None, require: str | Iterable[str] = ()
) -> None:
    """The rule has no defect (weights, mean, covariance, linear-exact), and meets `require`.

    That makes it exact on linear maps. `assert_equals_rule` checks that it is the rule you meant.
    """
    _require_pass(check_rule(rule, dim=dim, require=require, only=DEFECTS))


def assert_equals_rule(
    rule: Any,
    named: RuleLike,
    *,
    dim: int | None = None,
    alpha: object = None,
    beta: object = None,
    kappa: object = None,
) -> None:
    """The rule has no defect, and has the moments of `named`, such as "ukf", at these parameters.

    It may take any square root of the covariance.
    """
    meant = get_rule(named, alpha=alpha, beta=beta, kappa=kappa)
    _require_pass(check_rule(rule, dim=dim, only=DEFECTS, equals=meant))


def assert_property(
    rule: Any, property_id: str, *, dim: int | None = None, degree: int = 2
) -> None:
    """The rule has one property, such as "guideline-1". `degree` is for "polynomial-degree"."""
    _require_pass(check_rule(rule, dim=dim, require=property_id, only=(), degree=degree))


def assert_matches_kalman(make_filter: Callable[[LinearSystem], Any]) -> None:
    """On linear systems the filter equals the Kalman filter, after every predict and update.

    `make_filter(system)` returns an object with `predict()`, `update(z)`, `x` and `P`.
    """
    if difference := first_difference(make_filter):
        raise AssertionError(difference)


def assert_proofread(
    files: PathLike | Iterable[PathLike],
    *,
    symbols: PathLike | None = None,
    strict: bool = False,
    complete: bool = False,
    least_proved: int = 0,
) -> None:
    """No step of these manuscripts or docstrings is refuted and, if `strict`, none is suspect.

    A false step can be undecided or unread, and such steps fail only with `complete`. That option
    implies `strict`, and also fails if source was left out, or if no step is proved or supported.

    `least_proved` is the number of steps that must be proved; a step that is only supported does
    not count. The assertion always fails if the files hold no equation or inequality at all.
    """
    result = proofread(files, symbols=symbols)
    if not result.passed(strict=strict, complete=complete) or not result.steps:
        tables = result_tables(result, strict=strict, complete=complete)
        raise AssertionError("\n\n".join(table.text() for table in tables))
    if result.counts["proved"] < least_proved:
        raise AssertionError(f"Fewer than {least_proved} steps are proved. {result.tally()[0]}")
