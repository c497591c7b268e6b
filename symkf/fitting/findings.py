"""What `fit` says about the likelihood.

A slope or a curvature may suggest a statement, but it never settles one. Each function here
evaluates the likelihood at the points that its sentence is about, and returns a `FitFinding` only
if the sentence is true of them. The finding keeps those evaluations as its `evidence`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple, cast

import numpy as np

from symkf.base.tables import number
from symkf.filtering.diagnostics.consistency import CONFIDENCE
from symkf.fitting.climbing import ascend
from symkf.fitting.surface import NEGLIGIBLE, Surface
from symkf.numeric.arithmetic import Array

REACH = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
"""Half the width of a confidence interval, in standard errors."""
PLAUSIBLE = REACH**2 / 2
"""The loss of log-likelihood at the end of an interval."""
SMALL_STEP = 0.05
"""As a fraction of a standard error."""

_AS_HIGH = 10 * NEGLIGIBLE
_RIDGE_STEP = 0.1
_ROUNDING = 1e-13
"""A predicted std this small, beside the measurements, is a few hundred rounding errors."""
_STEADY_STEPS = 4
_PEAKS_NAMED = 3


class Evaluations(NamedTuple):
    values: Array
    """Rows of parameters at which the likelihood was evaluated."""
    losses: Array
    """How much lower the log-likelihood is at each than at the top; infinite if there is none."""


class FitFinding(NamedTuple):
    sentence: str
    evidence: Evaluations
    unsure: bool = False
    """Whether it gives reason to think that the top is not the highest point."""


@dataclass
class Top:
    """The point at which the search ended, and the only source of `Evaluations` about it."""

    surface: Surface
    names: Sequence[str]
    higher: Evaluations | None = field(default=None, init=False)
    """The best point that a check came upon, if it is better than the top."""

    def evaluate(self, values: Array, *, may_lead_on: bool = True) -> Evaluations:
        """If these points `may_lead_on`, a better one among them is kept as `higher`."""
        losses = self.surface.height - self.surface.likelihood.values(values)
        to_beat = self.higher.losses[0] if self.higher else -_AS_HIGH
        if may_lead_on and losses.min() < to_beat:
            self.higher = Evaluations(values[[losses.argmin()]], losses[[losses.argmin()]])
        return Evaluations(values, losses)

    def evaluate_moves(self, moves: Array) -> Evaluations:
        """At steps from the top, in the surface's coordinates."""
        return self.evaluate(self.surface.parameters(self.surface.best + moves))

    def evaluate_scaled(self, k: int) -> tuple[Evaluations, Evaluations]:
        """With parameter k made smaller by powers of ten, and then larger."""
        surface = self.surface
        rows = surface.changed(k, surface.values[k] * surface.factors()[k].ravel())
        smaller, larger = map(
            Evaluations, np.split(rows, 2), np.split(self.evaluate(rows).losses, 2)
        )
        return smaller, larger

    def sharpness(self) -> Array:
        """One over each coordinate's standard error, were the others known."""
        return cast(Array, np.diag(self.surface.slope(self.surface.best).information) ** 0.5)

    def small_moves(self) -> Array:
        """A small step in each coordinate, as rows."""
        return np.diag(SMALL_STEP / np.maximum(self.sharpness(), 1))

    def described(self, values: Array) -> str:
        """Those of the values that differ visibly from the top's."""
        shown = zip(self.names, values, self.surface.values, strict=True)
        return ", ".join(
            f"{name} = {number(value, 6)}"
            for name, value, own in shown
            if abs(value - own) > 1e-4 * abs(own)
        )


def _is_level(evidence: Evaluations) -> bool:
    return bool((np.abs(evidence.losses) < NEGLIGIBLE).all())


def _never_falls(evidence: Evaluations) -> bool:
    return bool((evidence.losses < NEGLIGIBLE).all())


def _joined(*parts: Evaluations) -> Evaluations:
    return Evaluations(
        np.vstack([part.values for part in parts]), np.hstack([part.losses for part in parts])
    )


def higher_point(top: Top) -> FitFinding | None:
    if top.higher is None:
        return None
    sentence = (
        f"These are not the best values: a check came upon a log-likelihood that is "
        f"higher by {number(-top.higher.losses[0], 3)}."
    )
    return FitFinding(sentence, top.higher, unsure=True)


def _rises_steadily(evidence: Evaluations) -> bool:
    """Whether several steps in a row each gain the same amount. Near a peak the gains die away."""
    gains = -np.diff(evidence.losses)
    steady = (gains[1:] > 1) & (np.abs(gains[1:] / gains[:-1] - 1) < 0.02)
    return bool((np.convolve(steady, np.ones(_STEADY_STEPS - 1)) == _STEADY_STEPS - 1).any())


def _without_bound(names: Sequence[str]) -> str:
    noise = f"the noise ({', '.join(names)})" if len(names) else "the noise"
    return (
        f"The likelihood grows without bound as {noise} goes to 0, because the model can match a "
        "measurement exactly."
    )


def grows_without_bound(top: Top) -> tuple[FitFinding, Array] | None:
    """For a search that has run away: the finding, and which parameters take the noise to 0.

    If the model can match a measurement exactly, each tenfold cut of its noise gains the same
    amount of log-likelihood. The search then goes on until rounding error stops it.
    """
    surface, values = top.surface, top.surface.values
    if not (surface.likelihood.innovation_stds(values) < _ROUNDING).any():
        return None
    if (surface.positive & (values == surface.bounds[0])).any():
        return None  # The user's own bound has stopped it.
    vanishing = surface.positive & (values < 1e-6 * surface.start)
    closer = 10.0 ** -np.arange(17)
    paths = [top.evaluate(values + np.outer(closer, surface.start - values))]
    for k, (start, value) in enumerate(zip(surface.start, values, strict=True)):
        # A parameter that is not positive may be the logarithm of a noise.
        steps = value / closer[::-1] if surface.positive[k] else np.linspace(start, value, 17)
        paths.append(top.evaluate(surface.changed(k, steps)))
        vanishing[k] |= _rises_steadily(paths[-1])
    if not (rising := list(filter(_rises_steadily, paths))):
        return None
    sentence = (
        f"{_without_bound(list(np.array(top.names)[vanishing]))} So there are no best values, and "
        "these are only where the search ended. If [initial] has a std of 0, raise it; or keep the "
        "noise above 0 with --bounds."
    )
    return FitFinding(sentence, rising[0], unsure=True), vanishing


def grows_without_bound_elsewhere(top: Top, k: int) -> FitFinding | None:
    """For a search that ended at a true peak: cut the noise k, and fit the rest again each time."""
    surface, cuts = top.surface, 10.0 ** -np.arange(4, 5 + _STEADY_STEPS)
    if surface.bounds[0, k] > 0:
        return None
    # It takes a measurement with no other noise, and a free parameter to match each such one.
    stds = surface.likelihood.innovation_stds
    usual, cut = stds(surface.values), stds(surface.changed(k, surface.values[k] * cuts[:1])[0])
    if len(cut) != len(usual) or not 0 < np.sum(cut < usual / 50) < len(top.names):
        return None
    other, path = surface, []
    for value in surface.values[k] * cuts:
        other = surface.starting_at(surface.coordinates(other.changed(k, value[None])[0]), k)
        ascend(other)
        path.append(other.values)
    if not _rises_steadily(evidence := top.evaluate(np.array(path), may_lead_on=False)):
        return None
    sentence = (
        f"{_without_bound([top.names[k]])} These values are at a local peak away from that, which "
        "is usually the one that is wanted. If [initial] has a std of 0, raise it."
    )
    return FitFinding(sentence, evidence, unsure=True)


def made_up_for(top: Top, tangled: Array) -> FitFinding | None:
    """Hold one of the `tangled` parameters at another value, and see if the rest make up for it."""
    surface, names = top.surface, ", ".join(np.array(top.names)[tangled])
    for k in np.flatnonzero(tangled)[:2]:
        for step in (_RIDGE_STEP, -_RIDGE_STEP):
            moved = surface.best + step * np.eye(len(tangled))[k]
            other = surface.starting_at(moved, holding=k)
            if abs(other.best[k] - surface.best[k]) < _RIDGE_STEP / 10:
                continue  # A bound is in the way.
            ascend(other)
            if (evidence := top.evaluate(other.values[None])).losses[0] < _AS_HIGH:
                sentence = (
                    f"{names} are not identifiable: a change in one can be made up for by the "
                    f"rest. The likelihood is as high at {top.described(other.values)}. Leave one "
                    "out of the fit."
                )
                return FitFinding(sentence, evidence)
    return None


def has_no_effect(top: Top, k: int) -> FitFinding | None:
    surface = top.surface
    # Scaling cannot move a 0, or bring a value back from far away, so try around the start too.
    nearby = surface.start[k] + surface.unit[k] * np.array([-0.5, 0, 0.5, 2])
    shifted = top.evaluate(surface.changed(k, nearby))
    evidence = _joined(*top.evaluate_scaled(k), shifted)
    if not _is_level(evidence):
        return None
    tried = evidence.values[:, k]
    sentence = (
        f"{top.names[k]} is not identifiable: the likelihood is the same at every value tried, "
        f"from {number(tried.min(), 3)} to {number(tried.max(), 3)}."
    )
    return FitFinding(sentence, evidence)


def at_given_bound(top: Top, k: int) -> FitFinding | None:
    surface, move = top.surface, top.small_moves()[k]
    side = int(surface.room()[:, k].argmin())
    if surface.room()[side, k] > move[k] / 5:
        return None
    inward = -move if side else move
    evidence = top.evaluate_moves(np.outer([1, 10], inward))
    if evidence.losses.min() < -NEGLIGIBLE:
        return None
    sentence = (
        f"{top.names[k]} is at its {'upper' if side else 'lower'} bound, "
        f"{number(surface.bounds[side, k], 12)}: the likelihood is no higher just inside it. "
        "It has no standard error, and the others' errors take it as known."
    )
    return FitFinding(sentence, evidence)


def best_at_an_extreme(top: Top, k: int) -> FitFinding | None:
    """The likelihood falls one way, and stays level the other way however far that goes."""
    surface, name = top.surface, top.names[k]
    smaller, larger = top.evaluate_scaled(k)
    if surface.positive[k] and _never_falls(smaller) and not _never_falls(larger):
        limit = number(max(surface.bounds[0, k], 0), 12)
        sentence = f"{name} is at its bound: the likelihood is greatest as it goes to {limit}."
    elif _never_falls(larger) and not _never_falls(smaller):
        sentence = (
            f"{name} has no best value: the likelihood is lower nearer to 0, and stays level out "
            f"to {number(larger.values[-1, k], 3)}, which is as far as was tried."
        )
    else:
        return None
    return FitFinding(sentence, _joined(smaller, larger))


def filter_stops_nearby(top: Top) -> dict[int, FitFinding]:
    """By the place of each parameter that cannot move a little one way."""
    moves, found = top.small_moves(), {}
    evidence = top.evaluate_moves(np.vstack([moves, -moves]))
    for row in np.flatnonzero(np.isinf(evidence.losses)):
        k = int(row) % len(moves)
        sentence = (
            f"{top.names[k]} is at a bound: a little further, at "
            f"{number(evidence.values[row, k], 8)}, the filter stops or has no likelihood."
        )
        # Such an edge may run at a slant, and it is hard to search along.
        found[k] = FitFinding(sentence, evidence, unsure=len(moves) > 1)
    return found


def has_no_curvature(top: Top, chosen: Array) -> FitFinding:
    """For parameters that have no standard error, though no other finding explains why."""
    moves = _RIDGE_STEP * np.eye(len(chosen))[chosen]
    evidence = top.evaluate_moves(np.vstack([moves, -moves]))
    sentence = (
        f"No standard error was found for {', '.join(np.array(top.names)[chosen])}. A step of "
        f"about {_RIDGE_STEP:.0%} changes the log-likelihood by up to "
        f"{number(np.abs(evidence.losses).max(), 3)}, but its curvature here cannot be measured."
    )
    return FitFinding(sentence, evidence, unsure=True)


def not_a_smooth_peak(evidence: Evaluations) -> FitFinding:
    """`evidence` is the evaluations that failed to give one definite Hessian."""
    sentence = (
        "Close to these values the likelihood does not fall away as a smooth peak does, so the "
        "standard errors are rough."
    )
    return FitFinding(sentence, evidence, unsure=True)


def extremes_that_fit(top: Top, k: int) -> Iterator[tuple[int, FitFinding]]:
    """For a positive parameter: each side, 0 or 1, on which its interval has no end."""
    for side, evidence in enumerate(top.evaluate_scaled(k)):
        if evidence.losses.max() < PLAUSIBLE:
            value = evidence.values[-1, k]
            if value == top.surface.bounds[side, k]:
                extreme = f"its bound, {number(value, 12)}"
            else:
                extreme = "a far larger value" if side else "0"
            yield side, FitFinding(f"The data cannot tell {top.names[k]} from {extreme}.", evidence)


def narrow_intervals(top: Top, ends: dict[int, Array]) -> Iterator[FitFinding]:
    """`ends` has, by a parameter's place, the rows of parameters at the ends of its interval."""
    if not ends:
        return
    evidence = top.evaluate(np.vstack(list(ends.values())))
    first = 0
    for k, rows in ends.items():
        losses = evidence.losses[first : first + len(rows)]
        first += len(rows)
        if losses.min() < PLAUSIBLE / 2:
            sentence = (
                f"The interval of {top.names[k]} is too narrow. At "
                f"{number(rows[losses.argmin(), k], 6)} the log-likelihood has fallen by only "
                f"{losses.min():.2f}, and at the end of an interval it should by {PLAUSIBLE:.2f}."
            )
            yield FitFinding(sentence, Evaluations(rows, losses))


def other_peaks(top: Top, rivals: Sequence[Array]) -> Iterator[FitFinding]:
    """A rival is on another peak if the likelihood dips between it and each peak known so far."""
    if not rivals:
        return
    evidence = top.evaluate(np.array(rivals))
    peaks = [(top.surface.values, 0.0)]
    for row in np.argsort(evidence.losses):
        values, loss = evidence.values[row], float(evidence.losses[row])
        if np.isfinite(loss) and all(_dips_between(top, values, loss, at) for at, _ in peaks):
            peaks.append((values, loss))
    level = [values for values, loss in peaks[1:] if loss < NEGLIGIBLE]
    lower = [(values, loss) for values, loss in peaks[1:] if loss >= NEGLIGIBLE]
    if level:
        places = "; and at ".join(map(top.described, level[:_PEAKS_NAMED]))
        sentence = (
            f"Other peaks fit as well: the likelihood is as high at {places}. Of the peaks found, "
            "this one is nearest the start, and its standard errors are for it alone. To choose "
            "another, use --bounds."
        )
        yield FitFinding(sentence, evidence)
    if lower:
        values, loss = lower[0]
        sentence = (
            f"The likelihood has more than one peak: at {top.described(values)} there is another, "
            f"whose log-likelihood is lower by {number(loss, 3)}."
        )
        yield FitFinding(sentence, evidence, unsure=True)


def _dips_between(top: Top, values: Array, loss: float, peak: Array) -> bool:
    if not top.described(values):
        return False
    # Uneven fractions, which evenly spaced peaks cannot all match.
    fractions = np.array([0.013, 0.11, 0.38, 0.5, 0.83])[:, None]
    between = top.evaluate(values + fractions * (peak - values))
    return bool(between.losses.max() > max(loss, 0) + _AS_HIGH)
