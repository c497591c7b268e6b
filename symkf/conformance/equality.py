"""Whether a rule has the moments of a named one: the property `equals`.

A rule may take any square root of the covariance. The named rule is given the same root, so only
a difference that no choice of root explains is a failure.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from symkf.conformance.adapters import RuleUnderTest, as_subject
from symkf.conformance.bases import bases, combinations, nonlinearity
from symkf.conformance.findings import (
    REFUTED,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    contrasted,
    gravest,
    objection,
    verdict_on,
)
from symkf.conformance.polynomial_maps import PolynomialMap, gaussian_sizes
from symkf.conformance.probe import OPERATIONS, Measured
from symkf.conformance.scenarios import SCALES, Scenario, scenarios
from symkf.conformance.square_roots import TURN_ERROR, turn_between
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.rules.base import Rule
from symkf.rules.sigma import SigmaPointRule

_DEGREE = 4


@dataclass(frozen=True)
class _Gap:
    """One moment by both rules. Its last axis, and for P_z both, runs over the outputs of f."""

    moment: str
    found: Array
    expected: Array
    rounding: Array
    size: Array

    @property
    def excess(self) -> Array:
        excess: Array = np.abs(self.found - self.expected)
        return excess

    @property
    def verdict(self) -> str:
        return verdict_on(self.excess, self.rounding, self.size)

    def outputs_at_fault(self) -> set[tuple[int, ...]]:
        """The outputs, or for P_z the pairs of outputs, that differ beyond rounding."""
        places = np.argwhere(beyond(self.excess, self.rounding)).tolist()
        if self.moment == "P_z":
            return {tuple(sorted(set(place))) for place in places}
        return {(place[-1],) for place in places}


@dataclass(frozen=True, eq=False)
class _RulePair:
    """The rule in one scenario, beside the named rule with its points turned by `turn`, if any."""

    scenario: Scenario
    named: RuleUnderTest
    turn: Array | None

    def _expected(self, f: PolynomialMap) -> Measured:
        n = self.named.n
        if self.turn is None:
            return self.named.measure(f, np.zeros(n), np.eye(n))
        moments, rounding = self.named.measure(f.turned(self.turn), np.zeros(n), np.eye(n))
        return Measured(
            moments._replace(P_xz=self.turn @ moments.P_xz),
            rounding._replace(P_xz=np.abs(self.turn) @ rounding.P_xz),
        )

    def _gaps(self, f: PolynomialMap, found: Measured) -> Iterator[_Gap]:
        expected, sizes = self._expected(f), gaussian_sizes(f.terms)
        if f.rows is not None:
            sizes = np.linalg.norm(f.rows * sizes, axis=1)
        sizes = np.maximum(sizes, np.sqrt(np.abs(expected.moments.P_z.diagonal())))
        # Less than this is no difference, even beside an exact 0: a complex step leaves 1e-40.
        least_error = FLOATS.epsilon if self.turn is None else TURN_ERROR
        for moment, size in (("mean", sizes), ("P_z", np.outer(sizes, sizes)), ("P_xz", sizes)):
            rounding = getattr(found.rounding, moment) + getattr(expected.rounding, moment)
            rounding += least_error * size
            values = getattr(found.moments, moment), getattr(expected.moments, moment)
            yield _Gap(moment, *values, rounding, size)

    def _witness(self, f: PolynomialMap) -> str:
        if self.turn is None:
            return self.scenario.code(f)
        root = np.linalg.cholesky(self.scenario.cov) @ self.turn
        return f"{self.scenario.code(f)}\nroot = np.array({root.tolist()})  # Both rules took this."

    def _differences_on(self, f: PolynomialMap) -> Iterator[PropertyOutcome]:
        """The witness is run by itself, so that the message holds for the code beside it."""
        for gap in self._gaps(f, self.scenario.measure(f)):
            if gap.verdict != SUPPORTED:
                found, expected = contrasted(gap.found, gap.expected)
                name = f"f = {f}" if len(f) == 1 else f"f = ({f})"
                sentence = (
                    f"{name if len(f.terms) < 5 else 'One f'} gives {gap.moment} = {found}, "
                    f"where {self.named.name} gives {expected}{self.scenario.note}."
                )
                yield objection(gap.verdict, sentence, self._witness(f))

    def differences(self, basis: PolynomialMap) -> Iterator[PropertyOutcome]:
        """The smallest f comes first: the lowest degree, and one monomial before a pair."""

        def smallness(outputs: tuple[int, ...]) -> tuple[int, int, tuple[int, ...]]:
            return max(len(basis.terms[k]) for k in outputs), len(outputs), outputs

        table = self.scenario.measure(basis)
        gaps = [gap for gap in self._gaps(basis, table) if gap.verdict != SUPPORTED]
        if at_fault := [outputs for gap in gaps for outputs in gap.outputs_at_fault()]:
            rows = np.eye(len(basis))[list(min(at_fault, key=smallness))]
            yield from self._differences_on(basis.combined(rows))
        for gap in gaps:
            sentence = (
                f"With the monomials as the outputs of one f, {gap.moment} is off by up to "
                f"{gap.excess.max():.2g} from that of {self.named.name}{self.scenario.note}."
            )
            yield objection(gap.verdict, sentence, self._witness(basis))
        if doubt := nonlinearity(self.scenario, basis, table):
            for row in combinations(basis, self.scenario):
                yield from self._differences_on(basis.combined(row))
            yield doubt


def _yardstick(rule: Rule, subject: RuleUnderTest) -> RuleUnderTest:
    """The named rule, with as many digits as the subject can be expected to share."""
    named = as_subject(rule, subject.n)
    if subject.arithmetic is not FLOATS and named.precise:
        return named.precise()
    if subject.precise:
        return named
    # In floats, λ + n = (α²(n + κ) − n) + n cancels, and is off by about ε/α² of itself. A right
    # UKF therefore has a slightly different α. The named rule's Σ|w| is about 1/α².
    return replace(named, parameter_error=OPERATIONS * FLOATS.epsilon * (named.gain or 1))


def _weighted_points(rule: Rule, named: RuleUnderTest) -> Array:
    """Points of weight 0, as ckf5 has at n = 4, are left out, since a right rule may omit them."""
    if not isinstance(rule, SigmaPointRule):
        return named.unit_points(np.zeros(named.n), np.eye(named.n))
    points, weights = rule.points(named.n, FLOATS)
    kept: Array = points[weights != 0]
    return kept


def equals(rule: Rule, subject: RuleUnderTest) -> PropertyOutcome:
    """Moments are bilinear in f, so two rules that agree on a basis agree on all that it spans."""
    named = _yardstick(rule, subject)
    named_points = _weighted_points(rule, named)
    parts, scope = bases(subject.n, _DEGREE)
    turned: list[_RulePair] = []

    def objections() -> Iterator[PropertyOutcome]:
        for scenario in scenarios(subject):
            points, again = (subject.unit_points(scenario.mean, scenario.cov) for _ in range(2))
            if not np.array_equal(points, again):
                detail = f"The points change from one call to the next{scenario.note}."
                yield PropertyOutcome(UNDECIDED, detail)
                continue
            comparison = _RulePair(scenario, named, turn_between(named_points, points))
            if comparison.turn is not None:
                turned.append(comparison)
            for basis in parts:
                yield from comparison.differences(basis)

    found = gravest(objections(), f"The moments are those of {named.name}, on {scope}.")
    if found.verdict == SUPPORTED and (example := _effect_of_root(turned, parts[0])):
        detail = (
            f"{found.detail} The only difference is the square root of P: the points are not "
            "those of the lower Cholesky factor, which is no fault. If the named rule keeps that "
            f"factor, {example}"
        )
        found = replace(found, detail=detail)
    return replace(found, scope=f"{scope}; any square root of P; {SCALES}")


def _effect_of_root(turned: list[_RulePair], basis: PolynomialMap) -> str | None:
    """A sentence about the smallest f whose moments the other root changes."""
    for comparison in turned:
        found = gravest(replace(comparison, turn=None).differences(basis), "")
        if found.verdict == REFUTED:
            return found.detail
    return None
