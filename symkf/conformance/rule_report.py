"""`check_rule` and the report that it returns: `symkf check-rule`."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from symkf.base.errors import InputError, require_count, unknown
from symkf.base.tables import Table, Tabular
from symkf.conformance import equality
from symkf.conformance.adapters import RuleUnderTest, as_rule_under_test
from symkf.conformance.findings import REFUTED, RESOLUTION, SUPPORTED, UNDECIDED
from symkf.conformance.guidelines import polynomial_degree
from symkf.conformance.properties import (
    DEFECTS,
    GUIDELINES,
    NONNEGATIVE_VARIANCE,
    PropertyCheck,
    decide,
)
from symkf.conformance.scenarios import SCALES
from symkf.rules.registry import RuleLike, get_rule

PROPERTIES = (*DEFECTS, *GUIDELINES)
_RESOLVED = f"a pass rules out relative errors above {RESOLUTION:g}"
_NOT_COMPARED = (
    "No defects, which means only that the rule is exact on linear maps. A UKF with a wrong α, β "
    "or κ is exact on them too. To check that this is the rule that you meant, name that one, as "
    "in --equals ukf --alpha 0.5 --beta 2 --kappa 0."
)


@dataclass(frozen=True)
class PropertyResult:
    """The verdict on one property: "supported", "refuted" or "undecided", within its `scope`.

    The rule passes only if every `binding` property is supported.
    """

    id: str
    verdict: str
    binding: bool
    detail: str
    witness: str | None
    """Python code that sets up the smallest counterexample, or the undecided case."""
    degree: int | None
    """For polynomial-degree: the highest degree whose Gaussian means are all exact."""
    scope: str = ""
    """What was tried, and the least error that a pass rules out."""

    @property
    def failed(self) -> bool:
        return self.binding and self.verdict != SUPPORTED


@dataclass(frozen=True, repr=False)
class RuleReport(Tabular):
    """The `properties` of one rule in one dimension; `report["weights"]` picks one."""

    rule: str
    dim: int
    properties: Sequence[PropertyResult]
    warnings: Sequence[PropertyResult] = ()
    """Findings that do not fail the rule. The only one is a variance that can be negative."""

    def __getitem__(self, property_id: str) -> PropertyResult:
        by_id = {found.id: found for found in self.properties}
        if property_id not in by_id:
            raise unknown("property", property_id, by_id)
        return by_id[property_id]

    def passed(self) -> bool:
        return not any(found.failed for found in self.properties)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "passed": self.passed()}

    def _summary(self) -> list[str]:
        checked = {found.id for found in self.properties}
        failures = {found.verdict for found in self.properties if found.failed}
        if REFUTED in failures:
            lines = ["The rule fails."]
        elif failures:
            lines = ["Cannot tell, so the rule does not pass."]
        elif not checked.issuperset(DEFECTS):
            lines = ["Not every defect was looked for."]
        elif "equals" in checked:
            lines = ["No defects, and the rule equals the named one."]
        else:
            lines = [_NOT_COMPARED]
        if any(found.verdict == REFUTED and not found.binding for found in self.properties):
            lines.append("A sound rule may miss a guideline.")
        return lines + [f"Warning: {found.detail}" for found in self.warnings]

    def _tables(self) -> list[Table]:
        rows = [(found.id, _result_word(found), found.detail) for found in self.properties]
        notes = [*self._summary(), f"Scope: n = {self.dim}; {SCALES}; {_RESOLVED}."]
        header = ("property", "result", "detail")
        tables = [Table(f"{self.rule}, n = {self.dim}", header, rows, notes)]
        failures = [found for found in self.properties if found.failed]
        for found in (*failures, *self.warnings):
            if found.witness:
                case = "Undecided case" if found.verdict == UNDECIDED else "Smallest counterexample"
                tables.append(Table(f"# {case} for {found.id}", code=found.witness.splitlines()))
        return tables


def _result_word(found: PropertyResult) -> str:
    if found.verdict == SUPPORTED:
        return "holds"
    if found.verdict == UNDECIDED:
        return "undecided"
    if found.id in DEFECTS:
        return "DEFECT"
    return "FAILS" if found.binding else "missed"


def _known_ids(given: str | Iterable[str], known: Collection[str]) -> list[str]:
    ids = [given] if isinstance(given, str) else list(given)
    for property_id in ids:
        if property_id in known:
            continue
        if property_id == "equals":
            raise InputError("the property equals needs a rule to compare with, as in --equals ukf")
        raise unknown("property", property_id, known)
    return ids


def _equals_check(equals: RuleLike | None, **parameters: object) -> dict[str, PropertyCheck]:
    """The property `equals`, if a rule is named."""
    if equals is not None:
        return {"equals": partial(equality.equals, get_rule(equals, **parameters))}
    for name, value in parameters.items():
        if value is not None:
            raise InputError(f"{name} belongs to the rule to compare with, so it needs --equals")
    return {}


def _result(
    name: str, check: PropertyCheck, subject: RuleUnderTest, binding: bool
) -> PropertyResult:
    found = decide(check, subject)
    scope = f"n = {subject.n}; {found.scope}; {_RESOLVED}"
    return PropertyResult(
        name, found.verdict, binding, found.detail, found.witness, found.degree, scope
    )


def _warnings(subject: RuleUnderTest, results: Sequence[PropertyResult]) -> list[PropertyResult]:
    """P_z is at least P_com, so a variance can be negative only where guideline-1 is missed."""
    unmet = {found.id for found in results if found.verdict != SUPPORTED}
    if "guideline-1" not in unmet or not unmet.isdisjoint(DEFECTS):
        return []
    found = _result("nonnegative-variance", NONNEGATIVE_VARIANCE, subject, binding=False)
    if found.verdict != REFUTED:
        return []
    detail = (
        f"A variance can be negative. {found.detail} Some published rules do this, but so does "
        "a UKF with a slip in β or in its covariance weights."
    )
    return [replace(found, detail=detail)]


def check_rule(
    rule: Any,
    *,
    dim: int | None = None,
    require: str | Iterable[str] = (),
    degree: int = 2,
    only: str | Iterable[str] = PROPERTIES,
    equals: RuleLike | None = None,
    alpha: object = None,
    beta: object = None,
    kappa: object = None,
) -> RuleReport:
    """PropertyCheck a moment rule for defects, against the guidelines, and against a named rule.

    Args:
        rule: one of
            a symkf rule or its name, or "FILE.py:OBJECT";
            `(points, Wm)` or `(points, Wm, Wc)`, with points (N, n) for mean 0 and covariance I;
            an object with `sigma_points(mean, cov)`, `Wm` and `Wc`, such as filterpy's;
            a function `(f, mean, cov) -> (mean, P_z, P_xz)`;
            a function of n that returns one of these.
        dim: n; by default the rule's own, or else 2.
        require: the guidelines that count as failures, as defects always do.
        degree: the degree up to which polynomial-degree asks for exact Gaussian means.
        only: the properties to check.
        equals: the rule that this one is meant to be, such as "ukf". It adds the binding property
            "equals": both have the same moments, if they take the same square root of P.
        alpha, beta, kappa: the parameters of `equals`, as for `get_rule`.
    """
    comparison = _equals_check(equals, alpha=alpha, beta=beta, kappa=kappa)
    checks: dict[str, PropertyCheck] = {
        **DEFECTS,
        **comparison,
        **GUIDELINES,
        "polynomial-degree": partial(polynomial_degree, degree=degree),
    }
    required = [*_known_ids(require, checks), *comparison]
    chosen = _known_ids(only, checks)
    if not required + chosen:
        raise InputError("no property was named, so there is nothing to check")
    require_count("degree", degree, 0, 12)
    subject = as_rule_under_test(rule, dim)
    results = [
        _result(name, check, subject, binding=name in DEFECTS or name in required)
        for name, check in checks.items()
        if name in chosen + required
    ]
    return RuleReport(subject.name, subject.n, results, _warnings(subject, results))
