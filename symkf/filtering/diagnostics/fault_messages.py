"""The message for a failed step: the quantity or expression at fault, and a likely remedy.

A step reports only the number of its fault, so parts of it are run again here to find the cause.
"""

from collections.abc import Sequence

import numpy as np

from symkf.base.errors import quote
from symkf.filtering.accuracy import keeps_digits
from symkf.filtering.algorithm import Estimate, with_noises
from symkf.filtering.cautions import UNSETTLED_STDS
from symkf.filtering.faults import Fault
from symkf.filtering.local_coordinates import localised
from symkf.filtering.spec import FilterSpec, is_present
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import diagonal, variances
from symkf.numeric.maps import ExpressionMap
from symkf.numeric.spaces import Space
from symkf.rules.base import Rule
from symkf.rules.own import OwnRule
from symkf.rules.sigma import SigmaPointRule

_WEIGHTS = "negative weights or a negative beta do this; raise beta or kappa, or use ckf"
_CANCELS = (
    "loses its digits to cancellation, as (1 - cos(w))/w does near w = 0; write it without the "
    "division, using sinc: sin(w)/w is sinc(w), and (1 - cos(w))/w is sin(w/2)*sinc(w/2)"
)

IMPRECISE = (
    "a measurement is so much more precise than the prior that rounding lost a variance; "
    "keep the prior's standard deviations within 1e10 times the sensor's"
)

UNSETTLED = (
    "the iterated update did not settle: its last iteration still moved the estimate by over "
    f"{UNSETTLED_STDS} std, so the estimate may be far off, and its std too small. Start from a "
    "better mean or a smaller std, or try another rule, such as ckf in place of ekf"
)

DESCRIPTIONS = {
    Fault.PRIOR_INDEFINITE: "P is not positive semidefinite",
    Fault.PROCESS_NOISE: "[process_noise] is not a finite covariance here, or a std is "
    "negative; check dt and the inputs",
    Fault.DYNAMICS_NOT_FINITE: "the prediction is not finite; check the units, or shorten the step",
    Fault.PREDICTION_INDEFINITE: f"the predicted covariance is indefinite; {_WEIGHTS}",
    Fault.MEASUREMENT_NOISE: "[measurement_noise] is not a finite covariance, or a std is "
    "negative; check the inputs",
    Fault.MEASUREMENT_NOT_FINITE: "the innovation or its covariance is not finite; check the units",
    Fault.INNOVATION_INDEFINITE: f"the innovation covariance S is indefinite; {_WEIGHTS}",
    Fault.CONTRADICTION: "a measurement without noise contradicts what is already known exactly; "
    "give it some measurement noise, or the states some process noise",
    Fault.UPDATE_NOT_FINITE: "the updated estimate is not finite; check the measurement's units",
    Fault.UPDATE_INDEFINITE: f"the updated covariance is indefinite; {_WEIGHTS}",
    Fault.DYNAMICS_CANCEL: f"an expression of the dynamics {_CANCELS}",
    Fault.INTEGRATION: "the step is too long to integrate [rates] accurately; split it into "
    "shorter steps, with rows that have no measurements, or raise substeps",
    Fault.NOT_A_ROTATION: "a quaternion in x, u or z is far from length 1",
    Fault.MEASUREMENT_CANCELS: f"an expression of [measurements] {_CANCELS}",
}


def _state(names: Sequence[str], x: Array) -> str:
    """The first eight states, as "x = 1, v = 2"."""
    values = [f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True)]
    return ", ".join(values[:8])


def failed_integration(names: Sequence[str], x: Array, wanted: str = "finite") -> str:
    """The message names no single rate, since RK4's stages spread a bad one to the other states."""
    return (
        f"integrating [rates] from {_state(names, x)} gives no {wanted} result; check the "
        "signs, units and dt, raise substeps, or guard the rates with where()"
    )


def _culprit(
    rule: Rule,
    f: ExpressionMap,
    at: Estimate,
    sources: Sequence[tuple[str, str]],
    used: Array | bool,
    states: Space,
) -> str | None:
    """A message that names the first expression that is not finite where the rule evaluates it."""
    if not np.isfinite(at.x).all():
        return None
    # Each component of f is looked at by itself, a quaternion's too.
    components = Space({str(row): 1 for row in range(len(sources))})
    mean = at.x
    local = localised(f, at, states, components)
    at = with_noises(local.f, *local.at)
    moments = rule.transform(local.f, *at)
    if isinstance(rule, SigmaPointRule | OwnRule):
        trouble = (
            "is not finite at a sigma point around",
            "narrow the covariance, use a scaled rule such as sckf",
        )
    else:
        trouble = (
            "has no finite derivative at",
            "start away from that point, use a rule without derivatives such as ckf",
        )
    for values, (problem, remedy) in (
        (local.f.value(at.x), ("is not finite at", "start away from that point")),
        (moments.mean + diagonal(moments.P_z), trouble),
    ):
        if (bad := ~np.isfinite(values) & used).any():
            name, source = sources[int(bad.argmax())]
            message = (
                f"the expression for {name}, {quote(source, 100)}, {problem} "
                f"{_state(states.components, mean)}; "
                "if that state is absurd, check the units and dt; "
                f"if not, {remedy}, or guard it with where()"
            )
            if f.function.may_cancel[int(bad.argmax())]:
                message += "; for sin(w)/w and its kin, use sinc"
            return message
    return None


def _cancelling(
    kept: Array | None,
    sources: Sequence[tuple[str, str]],
    rows: Space,
    names: Sequence[str],
    x: Array,
) -> str | None:
    """A message that names the first expression for which `keeps_digits` gave False."""
    if kept is None or kept.all():
        return None
    name, source = sources[rows.axis_places[int(kept.argmin())]]
    return f"at {_state(names, x)}, the expression for {name}, {quote(source, 100)}, {_CANCELS}"


def explain(
    spec: FilterSpec, fault: Fault, estimate: Estimate, conditions: Array, z: Array | None
) -> str:
    """Why predicting from `estimate` failed or, given `z`, why updating it did."""
    functions, rule, names = spec.functions, spec.rule, spec.model.states
    culprit = None
    with np.errstate(all="ignore"):
        if fault == Fault.DYNAMICS_NOT_FINITE:
            f = functions.f.bind(FLOATS, conditions)
            culprit = _culprit(
                rule, f, estimate, functions.f_component_sources, True, functions.states
            )
            if culprit is None and functions.duration is not None:
                culprit = failed_integration(names, estimate.x)
        elif fault == Fault.DYNAMICS_CANCEL:
            variance = variances(spec.predict(FLOATS, estimate, conditions).estimate.L)
            local = spec.local_dynamics(FLOATS, estimate, conditions)
            kept = keeps_digits(rule, local.f, local.at, variance)
            culprit = _cancelling(
                kept, functions.f_component_sources, functions.states, names, estimate.x
            )
        elif z is not None and fault == Fault.MEASUREMENT_CANCELS:
            present = spec.present(z, FLOATS)
            local = spec.local_measurement(FLOATS, estimate, conditions)
            S = spec.update(FLOATS, estimate, conditions, z, present).S
            kept = keeps_digits(rule, local.f, local.at, np.where(present, diagonal(S), 0))
            culprit = _cancelling(
                kept, functions.h_component_sources, functions.measurements, names, estimate.x
            )
        elif fault == Fault.INTEGRATION:
            culprit = f"at dt = {conditions[1]:g}, {DESCRIPTIONS[fault]}"
        elif z is not None and fault in (Fault.MEASUREMENT_NOT_FINITE, Fault.UPDATE_NOT_FINITE):
            if fault == Fault.UPDATE_NOT_FINITE:
                found = spec.update(FLOATS, estimate, conditions, z, spec.present(z, FLOATS))
                posterior = found.posterior
                estimate = posterior.relinearised_at or Estimate(posterior.x, estimate.L)
            h = functions.h.bind(FLOATS, conditions)
            culprit = _culprit(
                rule,
                h,
                estimate,
                functions.h_component_sources,
                is_present(z, FLOATS),
                functions.states,
            )
    return culprit or DESCRIPTIONS[fault]


def explain_row(
    spec: FilterSpec, fault: Fault, before: Estimate, conditions: Array, z: Array
) -> str:
    """Why a row of a log failed, given the estimate `before` that row."""
    if fault.order < Fault.MEASUREMENT_NOISE.order:
        return explain(spec, fault, before, conditions, None)
    with np.errstate(all="ignore"):
        prior = spec.predict(FLOATS, before, conditions).estimate
    return explain(spec, fault, prior, conditions, z)
