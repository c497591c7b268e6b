"""The ways to end an update once the gain is known, besides Algorithm 1's `recalibrated`.

To add one, write a function like `conventional` and list it in `FRAMEWORKS`. Every command then
offers it.
"""

from collections.abc import Sequence

from symkf.filtering.algorithm import (
    Estimate,
    Framework,
    Gain,
    Posterior,
    UpdateProblem,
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

_SLOPE_ROUNDING = 1024
"""A change within this many ε of a value's size may be only rounding."""

_VECTOR, _MATRIX = 1, 2
_MOMENT_KINDS = (_VECTOR, _MATRIX, _MATRIX, _MATRIX, _VECTOR)
"""What each field of `Transformed` is."""


def conventional(problem: UpdateProblem, gain: Gain) -> Posterior:
    """The usual update: the moments that gave the gain also give the covariance."""
    x = problem.arithmetic.label("x_updated", problem.state(gain.step))
    return Posterior(x, problem.factor(gain, gain.moments), gain.moments)


def backtracking(problem: UpdateProblem, gain: Gain) -> Posterior:
    """Try the gains K, K/2, K/4 and K/8, and keep the first that does not raise the covariance.

    Each is recalibrated at the state that it leads to, and passes if tr(P⁻¹ P_new) ≤ n. A step to
    where h is undefined does not pass. If none passes, the update is backed out.
    """
    if problem.h.is_affine:  # The whole gain always passes.
        return conventional(problem, gain)
    arithmetic, L = problem.arithmetic, problem.prior.L
    passes, trials = [], []
    for halvings in range(HALVINGS + 1):
        shorter = gain._replace(K_u=gain.K_u / 2**halvings)
        x = problem.state(shorter.step)
        moments = problem.moments(Estimate(x, L))
        A, B, N = problem.covariance(shorter, moments)
        # In whitened coordinates P⁻¹ is I, so this is tr(P⁻¹ P_new).
        trace = total(variances(A) + (B @ N * B).sum(axis=-1))
        passes.append(arithmetic.call("less_equal", trace, problem.with_slack(L.shape[-1])))
        trials.append((x, shorter.K_u, *moments))

    x, K_u, *fields = _first(passes, trials, (_VECTOR, _MATRIX, *_MOMENT_KINDS), arithmetic)
    x = arithmetic.label("x_updated", x)
    moments = Transformed(*fields)
    factor = problem.factor(gain._replace(K_u=K_u), moments)
    none_passes = every(arithmetic.call("logical_not", joined(*passes)))
    return Posterior(x, factor, moments, relinearised_at=Estimate(x, L), backed_out=none_passes)


def iterated(problem: UpdateProblem, gain: Gain) -> Posterior:
    """Posterior linearisation (García-Fernández, Svensson, Morelande and Särkkä, 2015).

    Each iteration fits a line to h over the latest posterior, and updates the prior with that line.
    """
    if problem.h.is_affine:  # Every fit would give h itself.
        return conventional(problem, gain)
    arithmetic = problem.arithmetic
    factor = problem.factor(gain, gain.moments)
    semidefinite = factor.semidefinite
    iterates, undefined = [], []
    for k in range(1, ITERATIONS + 1):
        u = arithmetic.label(f"u{k}", gain.step)
        latest = Estimate(problem.state(u), problem.prior.L @ factor.root)
        local = problem.moments(latest)

        # The line's slope in u solves slope @ factor.root = local.P_uzᵀ. The old slope is corrected
        # to do so, and therefore stays where an exact measurement has left no spread to fit over.
        slope = transposed(gain.moments.P_uz)
        misfit = transposed(local.P_uz) - slope @ factor.root
        misfit = _above_rounding(misfit, problem, latest, local)
        slope = arithmetic.label(f"slope{k}", slope + misfit @ whitener(factor, arithmetic))

        # Update the prior with the moments that this line has over the prior.
        shift = apply(slope, u)
        line = Transformed(
            mean=local.mean - shift,
            P_z=gram(slope) + local.unexplained,
            P_uz=transposed(slope),
            unexplained=local.unexplained,
            size=variances(slope) + local.size,
        )
        innovation = innovation_of(problem.h, problem.z, local.mean, problem.used) + shift
        gain = problem.gain(line, innovation)
        factor = problem.factor(gain, line)

        semidefinite = semidefinite & gain.S_factor.semidefinite & factor.semidefinite
        is_defined = finite(local.mean + diagonal(local.P_z), arithmetic)
        iterates.append(latest)
        undefined.append(arithmetic.call("logical_not", is_defined))

    # If h was undefined at an iterate, the error message has to name that one.
    reported = Estimate(*_first(undefined, iterates, (_VECTOR, _MATRIX), arithmetic))
    x = arithmetic.label("x_updated", problem.state(gain.step))
    factor = factor._replace(semidefinite=semidefinite)
    return Posterior(x, factor, gain.moments, relinearised_at=reported, last_move=gain.step - u)


def _above_rounding(
    changes: Array, problem: UpdateProblem, at: Estimate, moments: Transformed
) -> Array:
    """The changes in h along the columns of `at.L`, (..., m, n), or 0 where they may be rounding.

    Otherwise a rounding error, divided by a spread that is nearly 0, would pass for a slope.
    """
    arithmetic, call = problem.arithmetic, problem.arithmetic.call
    if not arithmetic.epsilon:
        return changes
    magnified = problem.rule.rounding_gain(at.x.shape[-1] + problem.h.noises) ** 0.5
    share = _SLOPE_ROUNDING * arithmetic.epsilon * magnified
    x_rounding = (call("abs", at.x) + diagonal(problem.prior.L)) * share
    x_moves = call("less", x_rounding, diagonal(at.L))
    h_rounding = call("abs", moments.mean)[..., None] * share
    h_moves = call("less", h_rounding, call("abs", changes))
    return arithmetic.where(x_moves[..., None, :] & h_moves, changes, 0)


def _first(
    conditions: Sequence[Array],
    choices: Sequence[Sequence[Array]],
    kinds: Sequence[int],
    arithmetic: Arithmetic,
) -> Sequence[Array]:
    """The first choice whose condition, (..., 1), holds, or else the last choice.

    A choice consists of several arrays, and `kinds` says whether each is a vector or a matrix.
    """
    chosen = choices[-1]
    for k in reversed(range(len(choices) - 1)):
        holds = {_VECTOR: conditions[k], _MATRIX: conditions[k][..., None]}
        chosen = [
            arithmetic.where(holds[kind], earlier, later)
            for kind, earlier, later in zip(kinds, choices[k], chosen, strict=True)
        ]
    return chosen


FRAMEWORKS: dict[str, Framework] = {
    "recalibrated": recalibrated,
    "conventional": conventional,
    "backtracking": backtracking,
    "iterated": iterated,
}
FRAMEWORK_NAMES = tuple(FRAMEWORKS)
