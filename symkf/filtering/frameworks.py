"""The frameworks by name. One that is listed here is in every command."""

from collections.abc import Sequence

from symkf.filtering.algorithm import (
    Estimate,
    Framework,
    Gain,
    Measurement,
    Revision,
    innovation_of,
    recalibrated,
)
from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.linalg import (
    apply,
    diagonal,
    every,
    finite,
    gram,
    joined,
    total,
    transposed,
    variances,
    whitener,
)
from symkf.rules.base import Transformed

HALVINGS = 3
ITERATIONS = 3


def conventional(seen: Measurement, proposal: Gain) -> Revision:
    """The usual update: the moments that gave the gain also give the covariance."""
    x = seen.arithmetic.label("x_updated", seen.state(proposal.step))
    return Revision(x, seen.factor(proposal, proposal.moments), proposal.moments)


def backtracking(seen: Measurement, proposal: Gain) -> Revision:
    """The first of K, K/2, K/4 and K/8 that, recalibrated at its own state, has tr(P⁻¹P_new) ≤ n.

    It backs out only if none has. A step to where h is undefined does not pass.
    """
    if seen.h.is_affine:  # The whole gain passes.
        return conventional(seen, proposal)
    arithmetic, (x, L) = seen.arithmetic, seen.prior
    passes, trials = [], []
    for halvings in range(HALVINGS + 1):
        shorter = proposal._replace(K_u=proposal.K_u / 2**halvings)
        moved = seen.state(shorter.step)
        moments = seen.moments(Estimate(moved, L))
        A, B, N = seen.covariance(shorter, moments)
        trace = total(variances(A) + (B @ N * B).sum(axis=-1))  # In u, P⁻¹ is I.
        passes.append(arithmetic.call("less_equal", trace, seen.with_slack(x.shape[-1])))
        trials.append((moved, shorter.K_u, *moments))
    moved, K_u, *parts = _first(passes, trials, (1, 2, 1, 2, 2, 2, 1), arithmetic)
    moved, moments = arithmetic.label("x_updated", moved), Transformed(*parts)
    factor = seen.factor(proposal._replace(K_u=K_u), moments)
    none_passes = every(arithmetic.call("logical_not", joined(*passes)))
    return Revision(moved, factor, moments, Estimate(moved, L), none_passes)


def iterated(seen: Measurement, proposal: Gain) -> Revision:
    """Posterior linearisation (García-Fernández, Svensson, Morelande and Särkkä, 2015).

    Three times over, h is regressed on the latest posterior, and the prior is updated anew.
    """
    if seen.h.is_affine:  # Every regression gives h itself.
        return conventional(seen, proposal)
    arithmetic = seen.arithmetic
    factor = seen.factor(proposal, proposal.moments)
    sound, posteriors, undefined = factor.semidefinite, [], []
    for k in range(1, ITERATIONS + 1):
        u = arithmetic.label(f"u{k}", proposal.step)
        posterior = Estimate(seen.state(u), seen.prior.L @ factor.root)
        local = seen.moments(posterior)
        # The slope in u solves slope · root = P_uzᵀ. Where an exact measurement has left no spread
        # to regress over, it stays as it was.
        slope = transposed(proposal.moments.P_uz)
        missed = seen.above_rounding(transposed(local.P_uz) - slope @ factor.root, posterior, local)
        slope = arithmetic.label(f"slope{k}", slope + missed @ whitener(factor, arithmetic))
        shift = apply(slope, u)
        line = Transformed(
            local.mean - shift,
            gram(slope) + local.unexplained,
            transposed(slope),
            local.unexplained,
            variances(slope) + local.size,
        )
        proposal = seen.gain(line, innovation_of(seen.h, seen.z, local.mean, seen.present) + shift)
        factor = seen.factor(proposal, line)
        sound = sound & proposal.S_factor.semidefinite & factor.semidefinite
        posteriors.append(posterior)
        undefined.append(
            arithmetic.call("logical_not", finite(local.mean + diagonal(local.P_z), arithmetic))
        )
    # A fault is explained at the place where it arose.
    last = Estimate(*_first(undefined, posteriors, (1, 2), arithmetic))
    x = arithmetic.label("x_updated", seen.state(proposal.step))
    factor = factor._replace(semidefinite=sound)
    return Revision(x, factor, proposal.moments, last, last_move=proposal.step - u)


def _first(
    conditions: Sequence[Array],
    choices: Sequence[Sequence[Array]],
    axes: Sequence[int],
    arithmetic: Arithmetic,
) -> Sequence[Array]:
    """The first choice whose condition, (..., 1), holds; or else the last.

    A choice is several arrays, and `axes` says which are vectors (1) and which matrices (2).
    """
    chosen = choices[-1]
    for condition, choice in zip(conditions[-2::-1], choices[-2::-1], strict=True):
        spread = {1: condition, 2: condition[..., None]}
        chosen = [
            arithmetic.where(spread[k], *pair)
            for k, *pair in zip(axes, choice, chosen, strict=True)
        ]
    return chosen


FRAMEWORKS: dict[str, Framework] = {
    "recalibrated": recalibrated,
    "conventional": conventional,
    "backtracking": backtracking,
    "iterated": iterated,
}
FRAMEWORK_NAMES = tuple(FRAMEWORKS)
