"""The property `equals`: whether a rule has the same moments as a named rule.

A rule may use any square root of the covariance. The named rule is given the same square root, so a
difference counts only if no choice of square root explains it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from symkf.conformance.adapters import RuleUnderTest, as_rule_under_test
from symkf.conformance.bases import bases, doubt_about_bilinearity, trial_coefficients
from symkf.conformance.findings import (
    REFUTED,
    SUPPORTED,
    UNDECIDED,
    PropertyOutcome,
    beyond,
    distinct_texts,
    objection,
    verdict_on,
    worst_outcome,
)
from symkf.conformance.polynomial_maps import MOST_TERMS_SHOWN, PolynomialMap, gaussian_sizes
from symkf.conformance.probe import OPERATIONS, MeasuredMoments
from symkf.conformance.scenarios import SCALES, Scenario, scenarios
from symkf.conformance.square_roots import ROTATION_ERROR, rotation_between
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.rules.base import Rule
from symkf.rules.sigma import SigmaPointRule

_DEGREE = 4


@dataclass(frozen=True)
class _MomentPair:
    """One moment, as both rules give it. Its last axis (for P_z, each) runs over f's outputs."""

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
    """The rule in one scenario, and the named rule with its points moved by any `rotation`."""

    scenario: Scenario
    named: RuleUnderTest
    rotation: Array | None

    def _expected(self, f: PolynomialMap) -> MeasuredMoments:
        n = self.named.n
        if self.rotation is None:
            return self.named.measure(f, np.zeros(n), np.eye(n))
        moments, rounding = self.named.measure(f.rotated(self.rotation), np.zeros(n), np.eye(n))
        return MeasuredMoments(
            moments._replace(P_xz=self.rotation @ moments.P_xz),
            rounding._replace(P_xz=np.abs(self.rotation) @ rounding.P_xz),
        )

    def _moment_pairs(self, f: PolynomialMap, found: MeasuredMoments) -> Iterator[_MomentPair]:
        expected, sizes = self._expected(f), gaussian_sizes(f.terms)
        if f.rows is not None:
            sizes = np.linalg.norm(f.rows * sizes, axis=1)
        sizes = np.maximum(sizes, np.sqrt(np.abs(expected.moments.P_z.diagonal())))
        # Less than this is no difference, even beside an exact 0: a complex step leaves 1e-40.
        least_relative_error = FLOATS.epsilon if self.rotation is None else ROTATION_ERROR
        for moment, size in (("mean", sizes), ("P_z", np.outer(sizes, sizes)), ("P_xz", sizes)):
            rounding = getattr(found.rounding, moment) + getattr(expected.rounding, moment)
            rounding += least_relative_error * size
            values = getattr(found.moments, moment), getattr(expected.moments, moment)
            yield _MomentPair(moment, *values, rounding, size)

    def _code(self, f: PolynomialMap) -> str:
        if self.rotation is None:
            return self.scenario.code(f)
        root = np.linalg.cholesky(self.scenario.cov) @ self.rotation
        return f"{self.scenario.code(f)}\nroot = np.array({root.tolist()})  # Both rules took this."

    def _differences_on(self, f: PolynomialMap) -> Iterator[PropertyOutcome]:
        """Run both rules on this f alone, so that each message holds for the code shown with it."""
        for pair in self._moment_pairs(f, self.scenario.measure(f)):
            if pair.verdict != SUPPORTED:
                found, expected = distinct_texts(pair.found, pair.expected)
                sentence = (
                    f"{f.label(MOST_TERMS_SHOWN, 'One f')} gives {pair.moment} = {found}, "
                    f"where {self.named.name} gives {expected}{self.scenario.note}."
                )
                yield objection(pair.verdict, sentence, self._code(f))

    def differences(self, basis: PolynomialMap) -> Iterator[PropertyOutcome]:
        """Where the rules differ, simplest f first: by degree, and one monomial before two."""

        def smallness(outputs: tuple[int, ...]) -> tuple[int, int, tuple[int, ...]]:
            return max(len(basis.terms[k]) for k in outputs), len(outputs), outputs

        table = self.scenario.measure(basis)
        pairs = [pair for pair in self._moment_pairs(basis, table) if pair.verdict != SUPPORTED]
        if at_fault := [outputs for pair in pairs for outputs in pair.outputs_at_fault()]:
            rows = np.eye(len(basis))[list(min(at_fault, key=smallness))]
            yield from self._differences_on(basis.combined(rows))
        for pair in pairs:
            sentence = (
                f"With the monomials as the outputs of one f, {pair.moment} is off by up to "
                f"{pair.excess.max():.2g} from that of {self.named.name}{self.scenario.note}."
            )
            yield objection(pair.verdict, sentence, self._code(basis))
        if doubt := doubt_about_bilinearity(self.scenario, basis, table):
            for row in trial_coefficients(basis, self.scenario):
                yield from self._differences_on(basis.combined(row))
            yield doubt


def _reference_rule(rule: Rule, subject: RuleUnderTest) -> RuleUnderTest:
    """The named rule, in the precision to which the rule under test can be expected to match it."""
    named = as_rule_under_test(rule, subject.n)
    if subject.arithmetic is not FLOATS and named.precise:
        return named.precise()
    if subject.precise:
        return named
    # In floats, λ + n = (α²(n + κ) − n) + n cancels, and is off by about ε/α² of itself. A right
    # UKF therefore has a slightly different α. The named rule's Σ|w| is about 1/α².
    return replace(named, parameter_error=OPERATIONS * FLOATS.epsilon * (named.gain or 1))


def _weighted_points(rule: Rule, named: RuleUnderTest) -> Array:
    """The named rule's points, without any of weight 0 (ckf5 at n = 4), which a rule may omit."""
    if not isinstance(rule, SigmaPointRule):
        return named.unit_points(np.zeros(named.n), np.eye(named.n))
    points, weights = rule.points(named.n, FLOATS)
    kept: Array = points[weights != 0]
    return kept


def equals(rule: Rule, subject: RuleUnderTest) -> PropertyOutcome:
    """Whether the moments agree on the monomials, and so, by bilinearity, on all polynomials."""
    named = _reference_rule(rule, subject)
    named_points = _weighted_points(rule, named)
    parts, scope = bases(subject.n, _DEGREE)
    with_other_root: list[_RulePair] = []

    def objections() -> Iterator[PropertyOutcome]:
        for scenario in scenarios(subject):
            points, again = (subject.unit_points(scenario.mean, scenario.cov) for _ in range(2))
            if not np.array_equal(points, again):
                detail = f"The points change from one call to the next{scenario.note}."
                yield PropertyOutcome(UNDECIDED, detail)
                continue
            comparison = _RulePair(scenario, named, rotation_between(named_points, points))
            if comparison.rotation is not None:
                with_other_root.append(comparison)
            for basis in parts:
                yield from comparison.differences(basis)

    found = worst_outcome(objections(), f"The moments are those of {named.name}, on {scope}.")
    if found.verdict == SUPPORTED and (
        example := _effect_of_square_root(with_other_root, parts[0])
    ):
        detail = (
            f"{found.detail} The only difference is the square root of P: the points are not "
            "those of the lower Cholesky factor, which is no fault. If the named rule keeps that "
            f"factor, {example}"
        )
        found = replace(found, detail=detail)
    return replace(found, scope=f"{scope}; any square root of P; {SCALES}")


def _effect_of_square_root(with_other_root: list[_RulePair], basis: PolynomialMap) -> str | None:
    """A sentence about the simplest f whose moments depend on the choice of square root."""
    for comparison in with_other_root:
        found = worst_outcome(replace(comparison, rotation=None).differences(basis), "")
        if found.verdict == REFUTED:
            return found.detail
    return None
