"""The filter's handling of rotations, proved by running its code on symbols.

q ⊞ δ turns the quaternion q by a small vector δ, and r ⊟ q is the vector that turns q into r.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy

from proofs_check.support.symbolic_arithmetic import UnexpandedArithmetic
from symkf.audit import Check, Claim, Context, Evidence, Proof
from symkf.filtering.algorithm import Estimate
from symkf.filtering.local_coordinates import recentred
from symkf.filtering.spec import FilterSpec
from symkf.models.model import Model
from symkf.numeric.arithmetic import Array
from symkf.numeric.charts import Chart, minus, plus
from symkf.numeric.spaces import ROTATION, Space
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr, tidy
from symkf.symbolic.functions import CosOfRoot, Less, SincOfRoot, Where
from symkf.symbolic.rotations import Rotation, exponential

GROUP = "Rotations"
_ONE_ROTATION = Space({"q": ROTATION})
_Q = sympy.symarray("q", 4)
_R = sympy.symarray("r", 4)
_DELTA = sympy.symarray("delta", 3)


class _UndecidedArithmetic(UnexpandedArithmetic):
    """Exact expressions in which nothing is multiplied out, and each branch stays as a `Where`."""

    def __init__(self) -> None:
        self.operations = {
            "sqrt": sympy.sqrt,
            "divide": lambda a, b: a / b,
            "less": Less,
            "where": Where,
        }


_EXACT = _UndecidedArithmetic()


def _reduced(polynomial: Expr) -> Expr:
    """The remainder on division by |q|² − 1 and |r|² − 1.

    A remainder of 0 shows that the polynomial vanishes for all unit quaternions q and r.
    """
    _, (dividend, *spheres) = sympy.sring([tidy(polynomial, always=True), _Q @ _Q - 1, _R @ _R - 1])
    return dividend.rem(spheres).as_expr()


def _gaps(left: Array, right: Array) -> list[Expr]:
    """The numerators of the differences, simplified for unit quaternions q and r."""

    def inside(part: Expr) -> Expr:
        return part.func(*map(_reduced, part.args))

    def is_opaque(part: Expr) -> bool:
        return isinstance(part, Less) or bool(part.is_Pow and not part.exp.is_Integer)

    gaps = (gap.replace(is_opaque, inside) for gap in np.ravel(left - right) + sympy.S.Zero)
    return [_reduced(gap.as_numer_denom()[0]) for gap in gaps]


def _check_equal(proof: Proof, text: str, left: Array, right: Array) -> None:
    """Add a step that the arrays are equal. It is skipped, to save time, once a step has failed."""
    if not proof.steps or proof.holds:
        gaps = _gaps(left, right)
        proof.equal(text, gaps, [0] * len(gaps))


def _with_branches(values: Array, outcome: int) -> Array:
    """The values when every comparison in them has this outcome, 1 or 0."""
    return np.array([value.replace(Less, lambda *_: sympy.Integer(outcome)) for value in values])


def _product(left: Array, right: Array) -> Array:
    """Hamilton's product, from its definition, so that it shares no code with the filter."""
    a, u = (left[0], left[1:])
    b, v = (right[0], right[1:])
    return np.array([a * b - u @ v, *(a * v + b * u + np.cross(u, v))])


def _conjugate(q: Array) -> Array:
    return np.array([q[0], *-q[1:]])


def _undoing_proof(context: Context, swapped: bool) -> Evidence:
    """Prove that (q ⊞ δ) ⊟ q = δ. `swapped` plants an error, by swapping the operands of ⊟."""
    proof = Proof("every unit quaternion q, and δ up to half a turn")
    turned = plus(_ONE_ROTATION, _Q, _DELTA, _EXACT)
    back = (
        minus(_ONE_ROTATION, _Q, turned, _EXACT)
        if swapped
        else minus(_ONE_ROTATION, turned, _Q, _EXACT)
    )
    (test,) = back[0].atoms(Less)
    _check_equal(
        proof,
        "⊟ changes a sign only where 16 − |δ|² is negative.",
        np.array([test.args[0] - test.args[1]]),
        np.array([(16 - _DELTA @ _DELTA) / (16 + _DELTA @ _DELTA)]),
    )
    _check_equal(proof, "Elsewhere (q ⊞ δ) ⊟ q = δ.", _with_branches(back, 0), _DELTA)
    chart = Chart(_ONE_ROTATION, _Q, _EXACT)
    _check_equal(
        proof,
        "The ⊟ that a rule sees of a continuous map changes no sign, and gives δ for every δ.",
        chart.to_coordinates(continuous=["q"]).value(turned),
        _DELTA,
    )
    _check_equal(
        proof,
        "−r ⊟ q, with its sign changed, is r ⊟ q.",
        _with_branches(minus(_ONE_ROTATION, -_R, _Q, _EXACT), 1),
        _with_branches(minus(_ONE_ROTATION, _R, _Q, _EXACT), 0),
    )
    return proof.evidence()


def _length_proof(context: Context, first_order: bool) -> Evidence:
    """Prove that ⊞ keeps the length. `first_order` plants an error: q (1, δ/2) in place of ⊞."""
    proof = Proof("every unit quaternion q and r, and every δ")

    def has_length_1(text: str, q: Array) -> None:
        _check_equal(proof, text, np.array([q @ q]), np.array([sympy.S.One]))

    turned = plus(_ONE_ROTATION, _Q, _DELTA, _EXACT)
    has_length_1("|q ⊞ δ| = 1.", _product(_Q, np.r_[1, _DELTA / 2]) if first_order else turned)
    has_length_1("|q*r| = 1.", np.array((Rotation(*_Q) * Rotation(*_R)).parts))
    q = np.array(exponential(list(_DELTA)).parts)
    (cos,) = q[0].atoms(CosOfRoot)
    (sinc,) = q[1].atoms(SincOfRoot)
    proof.equal(
        "|rotation(δ)|² is cos² θ + θ² (sin θ/θ)², with θ = |δ|/2, and that is 1.",
        [q @ q, cos.args[0], sinc.args[0]],
        [cos**2 + cos.args[0] * sinc**2, _DELTA @ _DELTA / 4, _DELTA @ _DELTA / 4],
    )
    anything = sympy.symarray("a", 4)
    has_length_1(
        "Whatever f gives, the anchor has length 1.", _ONE_ROTATION.normalised(anything, _EXACT)
    )
    proof.lemmas.append("A step leaves each rotation at its anchor, or at its anchor ⊞ some δ.")
    return proof.evidence()


def _new_axes_proof(context: Context, carried: bool) -> Evidence:
    """Prove that the covariance follows the axes. Without `carried` it is wrongly left as it is."""
    proof = Proof(
        "every δ",
        lemmas=["A common factor on the left cancels in ⊟, so q = 1 stands for every q."],
    )
    chart = Chart(_ONE_ROTATION, _EXACT.array([1, 0, 0, 0]), _EXACT)
    unit = _EXACT.array(np.eye(3, dtype=int))
    step = sympy.symarray("epsilon", 3)
    seen = Chart(_ONE_ROTATION, chart.point(_DELTA), _EXACT).to_coordinates(continuous=["q"])
    moved = seen.value(chart.point(_DELTA + step))
    at_zero = dict.fromkeys(step, sympy.S.Zero)
    derivative = np.array([[row.diff(entry).xreplace(at_zero) for entry in step] for row in moved])
    around = chart.root_around(_DELTA, unit) if carried else unit
    _check_equal(
        proof,
        "The factor is multiplied by the derivative of (q ⊞ (δ + ε)) ⊟ (q ⊞ δ) at ε = 0.",
        around,
        derivative,
    )
    _check_equal(
        proof, "The smoother's way back is its inverse.", chart.root_here(_DELTA, around), unit
    )
    return proof.evidence()


class _Attitude(NamedTuple):
    """The claim that turning the world's axes changes nothing. Other values are planted errors."""

    dynamics: str = "q*rotation((gyro - bias)*dt)"
    field_turns: bool = True


@cache
def _attitude_filter(dynamics: str) -> FilterSpec:
    model = Model(
        states={"q": ROTATION, "bias": 3},
        inputs={"gyro": 3, "field": 3},
        dynamics={"q": dynamics, "bias": "bias"},
        measurements={"seen": "rotate(inverse(q), field)"},
        initial={"mean": {"q": [1, 0, 0, 0], "bias": 0}, "std": 1},
        measurement_noise={"std": 1},
    )
    return FilterSpec(model, get_rule("ckf"), "recalibrated")


def _world_axes_proof(context: Context, claimed: _Attitude) -> Evidence:
    proof = Proof(
        "a gyroscope with a bias, and a known vector seen from the body; every rule and framework",
        lemmas=[
            "Rules and frameworks see only the local maps, the local mean and the factor. Where "
            "those are the same, so are their results, and by induction those of a whole log."
        ],
    )
    spec = _attitude_filter(claimed.dynamics)
    states = spec.functions.states
    gyro = sympy.symarray("w", 3)
    field = sympy.symarray("g", 3)
    x = np.r_[_Q, sympy.symarray("b", 3)]
    y = sympy.symarray("y", 7)
    local = np.r_[_DELTA, sympy.symarray("c", 3)]
    L = np.tril(sympy.symarray("L", (6, 6)))
    new_field = _product(_product(_R, np.r_[0, field]), _conjugate(_R))[1:]
    old = np.r_[sympy.symbols("t dt"), gyro, field]
    new = np.r_[old[:5], new_field if claimed.field_turns else field]

    def turned(state: Array) -> Array:
        return np.concatenate([_product(_R, state[:4]), state[4:]])

    f, new_f = (spec.dynamics(_EXACT, conditions).value for conditions in (old, new))
    h, new_h = (spec.functions.h.bind(_EXACT, conditions).value for conditions in (old, new))
    chart = Chart(states, x, _EXACT)
    new_chart = Chart(states, turned(x), _EXACT)
    same = partial(_check_equal, proof)
    same("Turn the world's axes by r. Then f(r x) = r f(x).", new_f(turned(x)), turned(f(x)))
    same("With the known vector in the new axes, h(r x) = h(x).", new_h(turned(x)), h(x))
    same("(r x) ⊞ δ = r (x ⊞ δ).", new_chart.point(local), turned(chart.point(local)))
    same(
        "(r y) ⊟ (r x) = y ⊟ x.",
        new_chart.to_coordinates(continuous=["q"]).value(turned(y)),
        chart.to_coordinates(continuous=["q"]).value(y),
    )
    scaled = partial(states.normalised, arithmetic=_EXACT)
    same("Scaling the anchor commutes with r.", scaled(turned(y)), turned(scaled(y)))
    if not proof.holds:
        return proof.evidence()
    moving = spec.local_dynamics(_EXACT, Estimate(x, L), old)
    measuring = spec.local_measurement(_EXACT, Estimate(x, L), old)
    to_anchor = Chart(states, scaled(f(x)), _EXACT).to_coordinates(continuous=["q"])
    same(
        "The filter's local maps are made of just those parts, so they are the same for r x.",
        np.r_[moving.f.value(local), measuring.f.value(local)],
        np.r_[to_anchor.value(f(chart.point(local))), h(chart.point(local))],
    )
    same("The local mean is the same.", new_chart.origin, moving.at.x)
    before, after = (recentred(around, Estimate(local, L)) for around in (chart, new_chart))
    same(
        "The same local result gives r times the state, and the same factor.",
        np.r_[after.x, after.L.ravel()],
        np.r_[turned(before.x), before.L.ravel()],
    )
    return proof.evidence()


def claims() -> list[Claim]:
    claim = partial(Claim, expected="proved", group=GROUP, published=False)
    wrong_attitudes = {
        "the gyroscope read in the world's axes": _Attitude("rotation((gyro - bias)*dt)*q"),
        "the known vector left in the old axes": _Attitude(field_turns=False),
    }
    return [
        claim(
            "minus-undoes-plus",
            "On rotations, ⊟ undoes ⊞",
            [Check(_undoing_proof, False, planted={"the operands of ⊟ swapped": True})],
            statement="(q ⊞ δ) ⊟ q = δ, and ⊟ takes r and −r for the same rotation.",
        ),
        claim(
            "unit-length",
            "A rotation's quaternion keeps length 1",
            [Check(_length_proof, False, planted={"⊞ to first order only": True})],
            statement="⊞, a product of rotations and rotation(v) all give unit quaternions.",
        ),
        claim(
            "change-of-chart",
            "A rotation's covariance follows it to its new axes",
            [Check(_new_axes_proof, True, planted={"the covariance left as it is": False})],
            statement="When q moves to q ⊞ δ, the covariance's factor is multiplied by the "
            "Jacobian of the change of coordinates.",
        ),
        claim(
            "world-axes",
            "An attitude filter does not depend on the choice of the world's axes",
            [Check(_world_axes_proof, _Attitude(), planted=wrong_attitudes)],
            statement="If the start and the known vector are turned by r, every estimate is "
            "turned by r, and every covariance and innovation stays as it was.",
        ),
    ]
