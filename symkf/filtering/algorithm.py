"""One step of the filter, for any rule and any kind of number: `predict`, and then `update`.

A covariance travels as its lower Cholesky factor, through which each step draws its points afresh.
Nothing here branches on a value, so one recording of it serves every run.

An update is done in the coordinates u of x = x_prior + L u, where the prior covariance is I, so
K = L K_u. That needs no second factoring of P, and states that h does not reach cost nothing.
What follows the gain is a `Framework`: Algorithm 1's is `recalibrated`, and `frameworks` has the
others.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from symkf.filtering.faults import Checks, Fault
from symkf.filtering.gating import Gate, Rejections, beyond, worst_first
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import (
    CholeskyFactor,
    CovarianceTerms,
    apply,
    cholesky,
    cholesky_of_terms,
    diagonal,
    every,
    finite,
    gram,
    identity,
    joined,
    masked,
    rank,
    stacked,
    total,
    transposed,
    variances,
    whitener,
    wrapped,
)
from symkf.numeric.maps import Map
from symkf.rules.base import Rule, Transformed
from symkf.rules.taylor import Extended

_TRACE_ROUNDING = 4
_SLOPE_ROUNDING = 1024
_RESIDUAL_ROUNDING = 4096
_LEAST_SHARE = 8192
"""An update that shrinks a std to this many ε of itself leaves few of its digits."""


class Estimate(NamedTuple):
    x: Array
    """(..., n)"""

    L: Array
    """(..., n, n), with P = L Lᵀ."""


class Prediction(NamedTuple):
    estimate: Estimate
    moments: Transformed
    checks: Checks


class Update(NamedTuple):
    estimate: Estimate
    moments: Transformed
    """Of the measurements that were used; the others' are 0."""
    expected: Transformed
    """Of all the measurements, at the prior."""
    innovation: Array
    """Of the measurements that are present, rejected or not; the others' is 0."""
    S: Array
    """Of all the measurements."""
    S_factor: CholeskyFactor
    """Of those that were used."""
    rejected: Array
    """Which measurements the gate turned away, (..., m)."""
    doubtful: Array
    """Whether the joint gate could not tell which measurement to reject, (..., 1)."""
    updated_x: Array
    """The state before any backing out."""
    revisited: Estimate | None
    """Where the framework asked the rule about h again, if it did."""
    factor: CholeskyFactor
    last_move: Array | None
    """Those of the framework's `Revision`."""
    nis: Array
    """νᵀS⁻¹ν, (..., 1)."""
    degrees: Array
    """The rank of S: how many measurements carried information, (..., 1)."""
    backed_out: Array
    imprecise: Array
    """Whether rounding swallowed a variance that the measurement noise guarantees, (..., 1)."""
    checks: Checks


class Gain(NamedTuple):
    """What one linearisation of h proposes."""

    moments: Transformed
    """Over the prior."""
    innovation: Array
    S_factor: CholeskyFactor
    W: Array
    """The inverse of that factor."""
    K_u: Array

    @property
    def step(self) -> Array:
        """In u."""
        return apply(self.K_u, self.innovation)


class Revision(NamedTuple):
    """What a framework makes of a gain."""

    x: Array
    """The state, before any backing out."""
    factor: CholeskyFactor
    """Of its covariance, in u."""
    moments: Transformed
    """Those that gave the covariance."""
    revisited: Estimate | None = None
    """Where the rule gave them, unless at the prior."""
    backed_out: Array = np.zeros(1, dtype=bool)
    last_move: Array | None = None
    """How far the last iteration moved the state, in u, if the framework iterates."""


def with_noises(f: Map, x: Array, L: Array) -> Estimate:
    """The estimate of all of f's arguments: the state, then its noises."""
    if not f.noises:
        return Estimate(x, L)
    n = x.shape[-1]
    unit = identity(n + f.noises, f.arithmetic)
    return Estimate(joined(x, unit[0, n:]), stacked(L @ unit[:n], unit[n:]))


def rule_for(rule: Rule, f: Map) -> Rule:
    # Every rule is exact on an affine map; the EKF gets there with the least work and rounding.
    return Extended() if f.is_affine else rule


def moments_of(rule: Rule, f: Map, x: Array, L: Array) -> Transformed:
    """The moments of f in the state alone: what its noises explain counts as unexplained."""
    moments, n = rule_for(rule, f).transform(f, *with_noises(f, x, L)), x.shape[-1]
    if not f.noises:
        return moments
    by_noises = gram(transposed(moments.P_uz[..., n:, :]))
    return moments._replace(
        P_uz=moments.P_uz[..., :n, :], unexplained=moments.unexplained + by_noises
    )


def predict(rule: Rule, f: Map, estimate: Estimate, Q: Array) -> Prediction:
    """Line 4 of Algorithm 1. Q is (..., n, n)."""
    arithmetic, label = f.arithmetic, f.arithmetic.label
    moments = moments_of(rule, f, *estimate)
    x = label("x_prior", wrapped(moments.mean, f.angles, arithmetic))
    unit = identity(x.shape[-1], arithmetic)
    P = CovarianceTerms(transposed(moments.P_uz), unit, moments.unexplained + Q)
    factor = cholesky_of_terms(P, arithmetic, moments.size + diagonal(Q))
    checks = {
        Fault.DYNAMICS_NOT_FINITE: finite(x + variances(P.A) + diagonal(P.N), arithmetic),
        Fault.PREDICTION_INDEFINITE: factor.semidefinite,
    }
    return Prediction(Estimate(x, label("L_prior", factor.root)), moments, checks)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A prior and what is measured. R has zeros for the measurements that are not `present`."""

    rule: Rule
    h: Map
    prior: Estimate
    z: Array
    present: Array
    R: Array
    state_angles: tuple[int, ...]

    @property
    def arithmetic(self) -> Arithmetic:
        return self.h.arithmetic

    @cached_property
    def R_factor(self) -> CholeskyFactor:
        return cholesky(self.R, self.arithmetic)

    def state(self, u: Array) -> Array:
        x, L = self.prior
        return wrapped(x + apply(L, u), self.state_angles, self.arithmetic)

    def moments(self, at: Estimate) -> Transformed:
        return observed(moments_of(self.rule, self.h, *at), at.L, self.present, self.arithmetic)

    def gain(self, moments: Transformed, innovation: Array) -> Gain:
        noisy = self.arithmetic.call("less", 0, self.R_factor.reciprocals)
        return Gain(moments, innovation, *gain(moments, self.R, noisy, self.arithmetic))

    def all_noisy(self, proposal: Gain) -> Array:
        """Whether no measurement is exact, so that no variance can fall to zero, (..., 1)."""
        ranks = (rank(factor, self.arithmetic) for factor in (self.R_factor, proposal.S_factor))
        return self.arithmetic.call("equal", *ranks)

    def covariance(self, proposal: Gain, moments: Transformed) -> CovarianceTerms:
        """What the gain leaves, in u, if h has these moments: (32)."""
        unit = identity(self.prior.x.shape[-1], self.arithmetic)
        return updated_terms(unit, proposal.K_u, moments.P_uz, moments.unexplained, self.R)

    def factor(self, proposal: Gain, moments: Transformed) -> CholeskyFactor:
        """Of that covariance."""
        scale = 1 + apply(proposal.K_u * proposal.K_u, moments.size + diagonal(self.R))
        P_u = self.covariance(proposal, moments)
        return cholesky_of_terms(P_u, self.arithmetic, scale, regular=self.all_noisy(proposal))

    def above_rounding(self, changes: Array, at: Estimate, moments: Transformed) -> Array:
        """Changes in h along the columns of `at.L`, (..., m, n), or 0 where they may be rounding.

        Divided by a spread that is itself all but 0, they would pass for a slope.
        """
        arithmetic, call = self.arithmetic, self.arithmetic.call
        if not arithmetic.epsilon:
            return changes
        magnified = self.rule.rounding_gain(at.x.shape[-1] + self.h.noises) ** 0.5
        share = _SLOPE_ROUNDING * arithmetic.epsilon * magnified
        moves = call("less", (call("abs", at.x) + diagonal(self.prior.L)) * share, diagonal(at.L))
        shows = call("less", call("abs", moments.mean)[..., None] * share, call("abs", changes))
        return arithmetic.where(moves[..., None, :] & shows, changes, 0)

    def with_slack(self, trace: Array) -> Array:
        """A trace must grow by more than rounding, or a gain of zero could count as harm."""
        return cast(
            Array, trace * (1 + _TRACE_ROUNDING * self.prior.x.shape[-1] * self.arithmetic.epsilon)
        )


Framework = Callable[[Measurement, Gain], Revision]
"""It is given the gain of lines 5 to 7 of Algorithm 1, and never branches on a value."""


def update(
    rule: Rule,
    h: Map,
    prior: Estimate,
    z: Array,
    present: Array,
    R: Array,
    *,
    state_angles: tuple[int, ...],
    framework: Framework,
    gate: Gate | None = None,
) -> Update:
    """The NIS, S and the gate are those of the prior, whatever the framework does next.

    z and `present` are (..., m), and R is (..., m, m). A measurement that the gate rejects counts
    as missing.
    """
    arithmetic = h.arithmetic
    call, where, label = arithmetic.call, arithmetic.where, arithmetic.label
    x, L = prior
    expected = moments_of(rule, h, x, L)
    whole_S = expected.P_z + R
    surprise = innovation_of(h, z, expected.mean, present)
    seen = Measurement(rule, h, prior, z, present, masked(R, present, arithmetic), state_angles)
    innovation, (rejected, doubtful) = surprise, Rejections(np.zeros(z.shape[-1], dtype=bool))
    if gate is not None:
        rejected, doubtful = _rejections(gate, seen, expected, surprise, diagonal(whole_S))
        present, innovation = present & call("logical_not", rejected), where(rejected, 0, surprise)
        seen = replace(seen, present=present, R=masked(R, present, arithmetic))

    first = observed(expected, L, present, arithmetic)
    z_hat, S = label("z_hat", first.mean), first.P_z + seen.R
    proposal = seen.gain(first, innovation)
    label("K_u", proposal.K_u)
    S_factor, all_noisy = proposal.S_factor, seen.all_noisy(proposal)
    degrees, noisy = rank(S_factor, arithmetic), rank(seen.R_factor, arithmetic)
    label("innovation", innovation)

    updated_x, factor, second, revisited, backed_out, last_move = framework(seen, proposal)
    updated_L = label("L_updated", L @ factor.root)
    after = total(variances(updated_L))
    backed_out = np.broadcast_to(backed_out, np.broadcast_shapes(backed_out.shape, after.shape))
    estimate = Estimate(
        label("x_new", where(backed_out, x, updated_x)),
        label("L_new", where(backed_out[..., None], L, updated_L)),
    )

    whitened = apply(proposal.W, innovation)
    nis = total(whitened * whitened)
    # Where S is singular, the innovation has to lie in its range.
    stray = where(
        call("less", 0, S_factor.reciprocals), 0, innovation - apply(S_factor.root, whitened)
    )
    allowed = (diagonal(S) + z_hat * z_hat * arithmetic.epsilon) * (
        _RESIDUAL_ROUNDING * arithmetic.epsilon
    )
    checks = {
        Fault.MEASUREMENT_NOT_FINITE: finite(innovation + diagonal(S), arithmetic),
        Fault.INNOVATION_INDEFINITE: S_factor.semidefinite,
        Fault.CONTRADICTION: every(call("less_equal", stray * stray, call("abs", allowed))),
        Fault.UPDATE_NOT_FINITE: finite(
            joined(updated_x, diagonal(second.P_z), after, nis), arithmetic
        ),
        Fault.UPDATE_INDEFINITE: factor.semidefinite,
    }
    kept = every(call("less", _LEAST_SHARE * arithmetic.epsilon, diagonal(factor.root)))
    imprecise = call("less", degrees, noisy) | (call("logical_not", kept) & all_noisy)
    return Update(
        estimate,
        first,
        expected,
        surprise,
        whole_S,
        S_factor,
        rejected,
        doubtful,
        updated_x,
        revisited,
        factor,
        last_move,
        nis,
        degrees,
        backed_out,
        imprecise,
        checks,
    )


def _rejections(
    gate: Gate, seen: Measurement, expected: Transformed, innovation: Array, variance: Array
) -> Rejections:
    arithmetic, call = seen.arithmetic, seen.arithmetic.call
    # A prediction that is not finite stays a fault, and does not pass for an outlier.
    tested = seen.present & call("less", call("abs", expected.mean), np.inf)
    if not gate.joint or innovation.shape[-1] == 1:
        return Rejections(tested & beyond(gate.limit, innovation, variance, arithmetic))
    W = seen.gain(observed(expected, seen.prior.L, seen.present, arithmetic), innovation).W
    return worst_first(gate.limit, W, innovation, variance, tested, arithmetic)


def recalibrated(seen: Measurement, proposal: Gain) -> Revision:
    """Lines 8 to 15 of Algorithm 1: new moments at the updated state, and a test of the trace."""
    arithmetic, L = seen.arithmetic, seen.prior.L
    moved = Estimate(arithmetic.label("x_updated", seen.state(proposal.step)), L)
    moments = seen.moments(moved)
    factor = seen.factor(proposal, moments)
    after = total(variances(arithmetic.label("L_updated", L @ factor.root)))
    grew = arithmetic.call("less", seen.with_slack(total(variances(L))), after)
    return Revision(moved.x, factor, moments, moved, grew)


def gain(
    moments: Transformed, R: Array, noisy: Array, arithmetic: Arithmetic
) -> tuple[CholeskyFactor, Array, Array]:
    """The factor of S, its inverse W, and the gain K_u = P_uz S⁻¹, without forming S.

    The joint covariance of z and u has a factor whose first columns hold those of S over P_uz Wᵀ.
    """
    n, m = moments.P_uz.shape[-2:]
    joint = CovarianceTerms(
        stacked(transposed(moments.P_uz), identity(n, arithmetic)),
        identity(m + n, arithmetic)[:, :m],
        moments.unexplained + R,
    )
    factor = cholesky_of_terms(joint, arithmetic, moments.size + diagonal(R), regular=noisy)
    S_factor = factor._replace(root=factor.root[..., :m, :])
    W = whitener(S_factor, arithmetic)
    return S_factor, W, factor.root[..., m:, :] @ W


def updated_terms(L: Array, K: Array, P_uz: Array, unexplained: Array, R: Array) -> CovarianceTerms:
    """P + K S Kᵀ − P_xz Kᵀ − K P_xzᵀ, (32), with P = L Lᵀ and the moments of `Transformed`.

    It is in Joseph's form, where a vague prior and a precise measurement do not cancel.
    """
    return CovarianceTerms(L - K @ transposed(P_uz), K, unexplained + R)


def updated_covariance(L: Array, K: Array, P_uz: Array, unexplained: Array, R: Array) -> Array:
    return updated_terms(L, K, P_uz, unexplained, R).formed()


def innovation_of(h: Map, z: Array, mean: Array, present: Array) -> Array:
    where = h.arithmetic.where
    return wrapped(where(present, z, 0) - where(present, mean, 0), h.angles, h.arithmetic)


def observed(moments: Transformed, L: Array, present: Array, arithmetic: Arithmetic) -> Transformed:
    """The moments without the missing measurements, whose zero rows in S give them no gain."""
    where = arithmetic.where
    # A direction of u that moves no state gets none either, so its column of L stays zero.
    moving = arithmetic.call("less", 0, diagonal(L))[..., None]
    (idle,) = arithmetic.special_case(
        every(moving[..., 0]),
        lambda: (arithmetic.array(np.zeros(moments.P_z.shape, dtype=int)),),
        lambda: (gram(transposed(where(moving, 0, moments.P_uz))),),
    )
    return Transformed(
        where(present, moments.mean, 0),
        masked(moments.P_z, present, arithmetic),
        where(moving & present[..., None, :], moments.P_uz, 0),
        masked(moments.unexplained + idle, present, arithmetic),
        where(present, moments.size, 0),
    )
