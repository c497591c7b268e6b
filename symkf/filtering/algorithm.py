"""One step of the filter, the paper's Algorithm 1: `predict`, and then `update`.

    predict        x ← the mean of f(x)        P ← the covariance of f(x), plus Q
    update         ẑ, P_z, P_xz ← the moments of h(x)
                   S = P_z + R        K = P_xz S⁻¹        x ← x + K (z − ẑ)
    recalibrated   P_z, P_xz, S ← the same again, around the new x
                   P ← P + K S Kᵀ − P_xz Kᵀ − K P_xzᵀ
                   If the trace of P has grown, back out: keep the prediction.

A `Rule`, such as the EKF's or the CKF's, supplies the moments. Shapes are for n states and m
measurements, and ... stands for any batch of runs. Three habits run through the code:

- A covariance is kept as its lower Cholesky factor L, with P = L Lᵀ. Forming P and factoring it
  again would lose precision.
- The update works in whitened coordinates u, where x = x_prior + L u and the prior covariance is I.
  So P_xz = L P_uz and K = L K_u, and states that h does not depend on cost nothing.
- Nothing branches on a value: a choice is a `where`. The same code therefore runs on floats, on
  SymPy expressions in the proofs, and under the tracers that generate C. An `Arithmetic` supplies
  the operations for each, and its `label` only names a quantity in the generated code.

The three functions above come first, then what they return, and then their helpers.
"""

from __future__ import annotations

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


class Estimate(NamedTuple):
    x: Array
    """The mean, (..., n)."""
    L: Array
    """The lower Cholesky factor of the covariance, (..., n, n)."""


def predict(rule: Rule, f: Map, estimate: Estimate, Q: Array) -> Prediction:
    """Carry the estimate through the dynamics f. This is line 4 of Algorithm 1.

    Q, (..., n, n), is the covariance of the process noise.
    """
    arithmetic, label = f.arithmetic, f.arithmetic.label
    moments = moments_of(rule, f, estimate.x, estimate.L)
    x = label("x_prior", wrapped(moments.mean, f.angles, arithmetic))

    # P = P_z + Q. It is factored from its terms, P_uzᵀ P_uz + (unexplained + Q).
    unit = identity(x.shape[-1], arithmetic)
    P = CovarianceTerms(transposed(moments.P_uz), unit, moments.unexplained + Q)
    factor = cholesky_of_terms(P, arithmetic, moments.size + diagonal(Q))

    checks = {
        Fault.DYNAMICS_NOT_FINITE: finite(x + variances(P.A) + diagonal(P.N), arithmetic),
        Fault.PREDICTION_INDEFINITE: factor.semidefinite,
    }
    return Prediction(Estimate(x, label("L_prior", factor.root)), moments, checks)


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
    """Correct the prior with the measurements z = h(x) + noise.

    Args:
        z: the measurements, (..., m).
        present: which of them are not missing, (..., m).
        R: the covariance of their noise, (..., m, m).
        state_angles: the indices of the states that wrap at ±π.
        framework: what to do once the gain is known. Algorithm 1's is `recalibrated`.
        gate: a test for outliers. A measurement that it rejects counts as missing.
    """
    arithmetic = h.arithmetic
    where, label = arithmetic.where, arithmetic.label

    # 1. Predict all the measurements, and compare.
    expected = moments_of(rule, h, prior.x, prior.L)
    S = expected.P_z + R
    innovation = innovation_of(h, z, expected.mean, present)

    # 2. Leave out the measurements that are missing, or that the gate rejects.
    problem = UpdateProblem(
        rule, h, prior, z, present, masked(R, present, arithmetic), state_angles
    )
    rejections = Rejections(np.zeros(z.shape[-1], dtype=bool))
    used_innovation = innovation
    if gate is not None:
        rejections = _apply_gate(gate, problem, expected, innovation, diagonal(S))
        used = present & arithmetic.call("logical_not", rejections.rejected)
        used_innovation = where(rejections.rejected, 0, innovation)
        problem = replace(problem, used=used, R=masked(R, used, arithmetic))
    moments = _only_used(expected, prior.L, problem.used, arithmetic)
    label("z_hat", moments.mean)
    used_S = moments.P_z + problem.R

    # 3. Find the gain.
    gain = problem.gain(moments, used_innovation)
    label("K_u", gain.K_u)
    all_noisy = problem.all_noisy(gain)
    degrees = rank(gain.S_factor, arithmetic)
    label("innovation", used_innovation)

    # 4. The framework moves the state, finds its covariance, and says whether to back out.
    posterior = framework(problem, gain)
    updated_L = label("L_updated", prior.L @ posterior.factor.root)
    trace = total(variances(updated_L))
    each_run = np.broadcast_shapes(posterior.backed_out.shape, trace.shape)
    backed_out = np.broadcast_to(posterior.backed_out, each_run)
    estimate = Estimate(
        label("x_new", where(backed_out, prior.x, posterior.x)),
        label("L_new", where(backed_out[..., None], prior.L, updated_L)),
    )

    # 5. Measure the surprise, and check the numbers.
    whitened = apply(gain.W, used_innovation)
    nis = total(whitened * whitened)
    checks = _check_gain(gain, used_S, whitened, arithmetic)
    results = joined(posterior.x, diagonal(posterior.moments.P_z), trace, nis)
    checks[Fault.UPDATE_NOT_FINITE] = finite(results, arithmetic)
    checks[Fault.UPDATE_INDEFINITE] = posterior.factor.semidefinite
    return Update(
        estimate=estimate,
        backed_out=backed_out,
        posterior=posterior,
        expected=expected,
        innovation=innovation,
        S=S,
        rejected=rejections.rejected,
        doubtful=rejections.doubtful,
        moments=moments,
        S_factor=gain.S_factor,
        nis=nis,
        degrees=degrees,
        imprecise=_lost_a_variance(problem, posterior, degrees, all_noisy),
        checks=checks,
    )


def recalibrated(problem: UpdateProblem, gain: Gain) -> Posterior:
    """The end of an update in Algorithm 1, lines 8 to 15. `frameworks.py` has the alternatives."""
    arithmetic, L = problem.arithmetic, problem.prior.L

    # Move the state, and take the moments of h again there, with the prior's covariance.
    x = arithmetic.label("x_updated", problem.state(gain.step))
    moments = problem.moments(Estimate(x, L))

    # Find the covariance that the gain really leaves, given those moments.
    factor = problem.factor(gain, moments)
    updated_L = arithmetic.label("L_updated", L @ factor.root)

    # Back out if the update has made the estimate less certain.
    new_trace = total(variances(updated_L))
    old_trace = total(variances(L))
    grew = arithmetic.call("less", problem.with_slack(old_trace), new_trace)
    return Posterior(x, factor, moments, relinearised_at=Estimate(x, L), backed_out=grew)


# What the steps return, and pass to each other.


class Prediction(NamedTuple):
    estimate: Estimate
    moments: Transformed
    """The moments of f, without Q."""
    checks: Checks


class Update(NamedTuple):
    """The new estimate, with what the diagnostics need. S and the NIS are those of the prior."""

    estimate: Estimate
    backed_out: Array
    """Whether `estimate` is the prior, because the update was undone, (..., 1)."""
    posterior: Posterior
    """What the framework found, before any backing out."""
    expected: Transformed
    """The moments of h over the prior, for all the measurements."""
    innovation: Array
    """z − ẑ, (..., m). It is 0 for a missing measurement, but not for a rejected one."""
    S: Array
    """The covariance of the innovation, for all the measurements, (..., m, m)."""
    rejected: Array
    """Which measurements the gate rejected, (..., m)."""
    doubtful: Array
    """Whether the joint gate could not tell which measurement to reject, (..., 1)."""
    moments: Transformed
    """`expected`, with zeros for the measurements that were not used."""
    S_factor: CholeskyFactor
    """The Cholesky factor of S, likewise."""
    nis: Array
    """The normalised innovation squared, νᵀS⁻¹ν, (..., 1)."""
    degrees: Array
    """The rank of S, which is how many measurements carried information, (..., 1)."""
    imprecise: Array
    """Whether rounding lost a variance that the measurement noise keeps above zero, (..., 1)."""
    checks: Checks


class Gain(NamedTuple):
    """The Kalman gain from one linearisation of h, and what it was made from."""

    moments: Transformed
    """The moments of h over the prior."""
    innovation: Array
    S_factor: CholeskyFactor
    W: Array
    """The inverse of the Cholesky factor of S, so that S⁻¹ = WᵀW, (..., m, m)."""
    K_u: Array
    """The gain in whitened coordinates, (..., n, m)."""

    @property
    def step(self) -> Array:
        """How far the gain moves the state, in whitened coordinates, (..., n)."""
        return apply(self.K_u, self.innovation)


class Posterior(NamedTuple):
    """The state and covariance that a framework finds, and whether to discard them."""

    x: Array
    factor: CholeskyFactor
    """The Cholesky factor of the covariance, in whitened coordinates."""
    moments: Transformed
    """The moments of h that gave the covariance."""
    relinearised_at: Estimate | None = None
    """Where those moments were taken, if not at the prior."""
    backed_out: Array = np.zeros(1, dtype=bool)
    last_move: Array | None = None
    """How far the last iteration moved the whitened state, if the framework iterates."""


# Multiples of ε, the relative rounding error of one operation.
_TRACE_ROUNDING = 4
_RESIDUAL_ROUNDING = 4096
_LEAST_STD = 8192
"""An update that shrinks a std to this many ε of its old size leaves few correct digits."""


@dataclass(frozen=True, eq=False)
class UpdateProblem:
    """The givens of one update, with the operations that frameworks are built from."""

    rule: Rule
    h: Map
    prior: Estimate
    z: Array
    used: Array
    """Which measurements are neither missing nor rejected, (..., m)."""
    R: Array
    """The noise's covariance, with zeros for the measurements that are not used."""
    state_angles: tuple[int, ...]

    @property
    def arithmetic(self) -> Arithmetic:
        return self.h.arithmetic

    @cached_property
    def R_factor(self) -> CholeskyFactor:
        return cholesky(self.R, self.arithmetic)

    def state(self, u: Array) -> Array:
        """The state at the whitened coordinates u."""
        x, L = self.prior
        return wrapped(x + apply(L, u), self.state_angles, self.arithmetic)

    def moments(self, at: Estimate) -> Transformed:
        """The moments of h over `at`, with zeros for the measurements that are not used."""
        moments = moments_of(self.rule, self.h, at.x, at.L)
        return _only_used(moments, at.L, self.used, self.arithmetic)

    def gain(self, moments: Transformed, innovation: Array) -> Gain:
        """K_u = P_uz S⁻¹, found without forming S.

        Factor the joint covariance of z and u. In the first m columns of its Cholesky factor, the
        upper m rows are the factor of S, and the lower n rows are P_uz Wᵀ.
        """
        arithmetic = self.arithmetic
        n, m = moments.P_uz.shape[-2:]
        noisy = arithmetic.call("less", 0, self.R_factor.reciprocals)
        joint = CovarianceTerms(
            stacked(transposed(moments.P_uz), identity(n, arithmetic)),
            identity(m + n, arithmetic)[:, :m],
            moments.unexplained + self.R,
        )
        scale = moments.size + diagonal(self.R)
        factor = cholesky_of_terms(joint, arithmetic, scale, regular=noisy)
        S_factor = factor._replace(root=factor.root[..., :m, :])
        W = whitener(S_factor, arithmetic)
        return Gain(moments, innovation, S_factor, W, K_u=factor.root[..., m:, :] @ W)

    def covariance(self, gain: Gain, moments: Transformed) -> CovarianceTerms:
        """The whitened covariance after applying the gain, if h has these moments."""
        unit = identity(self.prior.x.shape[-1], self.arithmetic)
        return updated_terms(unit, gain.K_u, moments.P_uz, moments.unexplained, self.R)

    def factor(self, gain: Gain, moments: Transformed) -> CholeskyFactor:
        """The Cholesky factor of `covariance`."""
        scale = 1 + apply(gain.K_u * gain.K_u, moments.size + diagonal(self.R))
        P_u = self.covariance(gain, moments)
        return cholesky_of_terms(P_u, self.arithmetic, scale, regular=self.all_noisy(gain))

    def all_noisy(self, gain: Gain) -> Array:
        """Whether every measurement has noise, so that no variance can fall to zero, (..., 1)."""
        R_rank = rank(self.R_factor, self.arithmetic)
        S_rank = rank(gain.S_factor, self.arithmetic)
        return self.arithmetic.call("equal", R_rank, S_rank)

    def with_slack(self, trace: Array) -> Array:
        """The trace plus its rounding error, so that a gain of zero never seems to raise it."""
        n = self.prior.x.shape[-1]
        return cast(Array, trace * (1 + _TRACE_ROUNDING * n * self.arithmetic.epsilon))


Framework = Callable[[UpdateProblem, Gain], Posterior]
"""The end of an update, after the gain of lines 5 to 7. It must never branch on a value."""


# The formulas.


def moments_of(rule: Rule, f: Map, x: Array, L: Array) -> Transformed:
    """The mean and covariance of f over the estimate (x, L), and its covariance with the state."""
    moments = rule_for(rule, f).transform(f, *with_noises(f, x, L))
    if not f.noises:
        return moments
    # The variance due to f's own noises joins the part that the state does not explain.
    n = x.shape[-1]
    by_noises = gram(transposed(moments.P_uz[..., n:, :]))
    return moments._replace(
        P_uz=moments.P_uz[..., :n, :], unexplained=moments.unexplained + by_noises
    )


def rule_for(rule: Rule, f: Map) -> Rule:
    """Every rule is exact on an affine f, so there the EKF's is used: it has the least work."""
    return Extended() if f.is_affine else rule


def with_noises(f: Map, x: Array, L: Array) -> Estimate:
    """The estimate, extended by the noises that f takes, each with mean 0 and variance 1."""
    if not f.noises:
        return Estimate(x, L)
    n = x.shape[-1]
    unit = identity(n + f.noises, f.arithmetic)
    zeros = unit[0, n:]
    return Estimate(joined(x, zeros), stacked(L @ unit[:n], unit[n:]))


def innovation_of(h: Map, z: Array, z_hat: Array, present: Array) -> Array:
    """z − ẑ, with angles wrapped, and 0 for the measurements that are not `present`."""
    where = h.arithmetic.where
    return wrapped(where(present, z, 0) - where(present, z_hat, 0), h.angles, h.arithmetic)


def updated_terms(L: Array, K: Array, P_uz: Array, unexplained: Array, R: Array) -> CovarianceTerms:
    """The covariance after any gain K: P + K S Kᵀ − P_xz Kᵀ − K P_xzᵀ, the paper's (32).

    It is written in Joseph's form, (L − K P_uzᵀ)(L − K P_uzᵀ)ᵀ + K (unexplained + R) Kᵀ, which
    stays accurate when a vague prior meets a precise measurement.
    """
    return CovarianceTerms(L - K @ transposed(P_uz), K, unexplained + R)


def updated_covariance(L: Array, K: Array, P_uz: Array, unexplained: Array, R: Array) -> Array:
    """`updated_terms`, added up into one matrix."""
    return updated_terms(L, K, P_uz, unexplained, R).formed()


# Missing measurements, outliers and rounding.


def _only_used(moments: Transformed, L: Array, used: Array, arithmetic: Arithmetic) -> Transformed:
    """The moments with zeros for the measurements that are not used, which then get no gain."""
    where = arithmetic.where
    # If P is singular, some columns of L are zero. They get no gain either, and so stay zero.
    # Whatever variance of h the rule put down to them counts as unexplained.
    has_spread = arithmetic.call("less", 0, diagonal(L))[..., None]
    (by_zero_columns,) = arithmetic.special_case(
        every(has_spread[..., 0]),
        lambda: (arithmetic.array(np.zeros(moments.P_z.shape, dtype=int)),),
        lambda: (gram(transposed(where(has_spread, 0, moments.P_uz))),),
    )
    return Transformed(
        mean=where(used, moments.mean, 0),
        P_z=masked(moments.P_z, used, arithmetic),
        P_uz=where(has_spread & used[..., None, :], moments.P_uz, 0),
        unexplained=masked(moments.unexplained + by_zero_columns, used, arithmetic),
        size=where(used, moments.size, 0),
    )


def _apply_gate(
    gate: Gate, problem: UpdateProblem, expected: Transformed, innovation: Array, variance: Array
) -> Rejections:
    arithmetic, call = problem.arithmetic, problem.arithmetic.call
    # A prediction that is not finite must be reported as a fault, and not rejected as an outlier.
    tested = problem.used & call("less", call("abs", expected.mean), np.inf)
    if not gate.joint or innovation.shape[-1] == 1:
        return Rejections(tested & beyond(gate.limit, innovation, variance, arithmetic))
    moments = _only_used(expected, problem.prior.L, problem.used, arithmetic)
    W = problem.gain(moments, innovation).W
    return worst_first(gate.limit, W, innovation, variance, tested, arithmetic)


def _check_gain(gain: Gain, S: Array, whitened: Array, arithmetic: Arithmetic) -> Checks:
    """Whether S is a covariance that could have given the innovation ν. `whitened` is W ν."""
    call, epsilon = arithmetic.call, arithmetic.epsilon
    S_factor, z_hat = gain.S_factor, gain.moments.mean
    # In a direction where S has no variance, the innovation has to be zero but for rounding.
    has_variance = call("less", 0, S_factor.reciprocals)
    residual = arithmetic.where(has_variance, 0, gain.innovation - apply(S_factor.root, whitened))
    allowed = (diagonal(S) + z_hat * z_hat * epsilon) * (_RESIDUAL_ROUNDING * epsilon)
    return {
        Fault.MEASUREMENT_NOT_FINITE: finite(gain.innovation + diagonal(S), arithmetic),
        Fault.INNOVATION_INDEFINITE: S_factor.semidefinite,
        Fault.CONTRADICTION: every(call("less_equal", residual * residual, call("abs", allowed))),
    }


def _lost_a_variance(
    problem: UpdateProblem, posterior: Posterior, S_rank: Array, all_noisy: Array
) -> Array:
    """Whether rounding wiped out a variance of S or of the posterior that R keeps above zero."""
    arithmetic, call = problem.arithmetic, problem.arithmetic.call
    least = _LEAST_STD * arithmetic.epsilon
    stds_survive = every(call("less", least, diagonal(posterior.factor.root)))
    lost_in_S = call("less", S_rank, rank(problem.R_factor, arithmetic))
    return cast(Array, lost_in_S | (call("logical_not", stds_survive) & all_noisy))
