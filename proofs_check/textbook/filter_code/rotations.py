"""⊞, ⊟ and the filter's charts, run on symbols."""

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
_ONE = Space({"q": ROTATION})
_Q, _R, _TURN = sympy.symarray("q", 4), sympy.symarray("r", 4), sympy.symarray("delta", 3)


class _AsWritten(UnexpandedArithmetic):
    """Exact, with nothing multiplied out, and with each decision left in the expression."""

    def __init__(self) -> None:
        self.operations = {
            "sqrt": sympy.sqrt,
            "divide": lambda a, b: a / b,
            "less": Less,
            "where": Where,
        }


_EXACT = _AsWritten()


def _reduced(polynomial: Expr) -> Expr:
    """Its remainder by |q|² − 1 and |r|² − 1, so it is 0 if those two make it vanish."""
    _, (dividend, *spheres) = sympy.sring([tidy(polynomial, always=True), _Q @ _Q - 1, _R @ _R - 1])
    return dividend.rem(spheres).as_expr()


def _gaps(left: Array, right: Array) -> list[Expr]:
    """For unit q and r, the numerators of the differences."""

    def inside(part: Expr) -> Expr:
        return part.func(*map(_reduced, part.args))

    def is_opaque(part: Expr) -> bool:
        return isinstance(part, Less) or bool(part.is_Pow and not part.exp.is_Integer)

    gaps = (gap.replace(is_opaque, inside) for gap in np.ravel(left - right) + sympy.S.Zero)
    return [_reduced(gap.as_numer_denom()[0]) for gap in gaps]


def _same(proof: Proof, text: str, left: Array, right: Array) -> None:
    """Once a step has failed, the later ones are not worth their time."""
    if not proof.steps or proof.holds:
        gaps = _gaps(left, right)
        proof.equal(text, gaps, [0] * len(gaps))


def _deciding(values: Array, outcome: int) -> Array:
    """The values where every test in them comes out as `outcome`, 1 or 0."""
    return np.array([value.replace(Less, lambda *_: sympy.Integer(outcome)) for value in values])


def _product(left: Array, right: Array) -> Array:
    """Hamilton's, from its definition, so that it shares no code with the filter."""
    (a, u), (b, v) = (left[0], left[1:]), (right[0], right[1:])
    return np.array([a * b - u @ v, *(a * v + b * u + np.cross(u, v))])


def _conjugate(q: Array) -> Array:
    return np.array([q[0], *-q[1:]])


def _undoing(context: Context, swapped: bool) -> Evidence:
    """What is claimed: (q ⊞ δ) ⊟ q is δ or, if `swapped`, q ⊟ (q ⊞ δ) is."""
    proof = Proof("every unit quaternion q, and δ up to half a turn")
    turned = plus(_ONE, _Q, _TURN, _EXACT)
    back = minus(_ONE, _Q, turned, _EXACT) if swapped else minus(_ONE, turned, _Q, _EXACT)
    (test,) = back[0].atoms(Less)
    _same(
        proof,
        "⊟ changes a sign only where 16 − |δ|² is negative.",
        np.array([test.args[0] - test.args[1]]),
        np.array([(16 - _TURN @ _TURN) / (16 + _TURN @ _TURN)]),
    )
    _same(proof, "Elsewhere (q ⊞ δ) ⊟ q = δ.", _deciding(back, 0), _TURN)
    chart = Chart(_ONE, _Q, _EXACT)
    _same(
        proof,
        "The ⊟ that a rule sees of a continuous map changes no sign, and gives δ for every δ.",
        chart.to_coordinates(continuous=["q"]).value(turned),
        _TURN,
    )
    _same(
        proof,
        "−r ⊟ q, with its sign changed, is r ⊟ q.",
        _deciding(minus(_ONE, -_R, _Q, _EXACT), 1),
        _deciding(minus(_ONE, _R, _Q, _EXACT), 0),
    )
    return proof.evidence()


def _length(context: Context, first_order: bool) -> Evidence:
    """What is claimed: the filter's ⊞ keeps the length, or else q (1, δ/2) does."""
    proof = Proof("every unit quaternion q and r, and every δ")

    def has_length_1(text: str, q: Array) -> None:
        _same(proof, text, np.array([q @ q]), np.array([sympy.S.One]))

    turned = plus(_ONE, _Q, _TURN, _EXACT)
    has_length_1("|q ⊞ δ| = 1.", _product(_Q, np.r_[1, _TURN / 2]) if first_order else turned)
    has_length_1("|q*r| = 1.", np.array((Rotation(*_Q) * Rotation(*_R)).parts))
    q = np.array(exponential(list(_TURN)).parts)
    (cos,), (sinc,) = q[0].atoms(CosOfRoot), q[1].atoms(SincOfRoot)
    proof.equal(
        "|rotation(δ)|² is cos² θ + θ² (sin θ/θ)², with θ = |δ|/2, and that is 1.",
        [q @ q, cos.args[0], sinc.args[0]],
        [cos**2 + cos.args[0] * sinc**2, _TURN @ _TURN / 4, _TURN @ _TURN / 4],
    )
    anything = sympy.symarray("a", 4)
    has_length_1("Whatever f gives, the anchor has length 1.", _ONE.normalised(anything, _EXACT))
    proof.lemmas.append("A step leaves each rotation at its anchor, or at its anchor ⊞ some δ.")
    return proof.evidence()


def _new_axes(context: Context, carried: bool) -> Evidence:
    """What is claimed: the covariance is `carried` by the filter's matrix, or left as it is."""
    proof = Proof(
        "every δ",
        lemmas=["A common factor on the left cancels in ⊟, so q = 1 stands for every q."],
    )
    chart = Chart(_ONE, _EXACT.array([1, 0, 0, 0]), _EXACT)
    unit = _EXACT.array(np.eye(3, dtype=int))
    step = sympy.symarray("epsilon", 3)
    seen = Chart(_ONE, chart.point(_TURN), _EXACT).to_coordinates(continuous=["q"])
    moved, at_zero = seen.value(chart.point(_TURN + step)), dict.fromkeys(step, sympy.S.Zero)
    derivative = np.array([[row.diff(entry).xreplace(at_zero) for entry in step] for row in moved])
    around = chart.root_around(_TURN, unit) if carried else unit
    _same(
        proof,
        "The factor is multiplied by the derivative of (q ⊞ (δ + ε)) ⊟ (q ⊞ δ) at ε = 0.",
        around,
        derivative,
    )
    _same(proof, "The smoother's way back is its inverse.", chart.root_here(_TURN, around), unit)
    return proof.evidence()


class _Attitude(NamedTuple):
    """What is claimed: with these dynamics, nothing changes if the world's axes are turned."""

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


def _world_axes(context: Context, claimed: _Attitude) -> Evidence:
    proof = Proof(
        "a gyroscope with a bias, and a known vector seen from the body; every rule and framework",
        lemmas=[
            "Rules and frameworks see only the local maps, the local mean and the factor. Where "
            "those are the same, so are their results, and by induction those of a whole log."
        ],
    )
    spec = _attitude_filter(claimed.dynamics)
    states, gyro, field = spec.functions.states, sympy.symarray("w", 3), sympy.symarray("g", 3)
    x, y = np.r_[_Q, sympy.symarray("b", 3)], sympy.symarray("y", 7)
    local, L = np.r_[_TURN, sympy.symarray("c", 3)], np.tril(sympy.symarray("L", (6, 6)))
    new_field = _product(_product(_R, np.r_[0, field]), _conjugate(_R))[1:]
    old = np.r_[sympy.symbols("t dt"), gyro, field]
    new = np.r_[old[:5], new_field if claimed.field_turns else field]

    def turned(state: Array) -> Array:
        return np.concatenate([_product(_R, state[:4]), state[4:]])

    f, new_f = (spec.dynamics(_EXACT, conditions).value for conditions in (old, new))
    h, new_h = (spec.functions.h.bind(_EXACT, conditions).value for conditions in (old, new))
    chart, new_chart = Chart(states, x, _EXACT), Chart(states, turned(x), _EXACT)
    same = partial(_same, proof)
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
            [Check(_undoing, False, planted={"the operands of ⊟ swapped": True})],
            statement="(q ⊞ δ) ⊟ q = δ, and ⊟ takes r and −r for the same rotation.",
        ),
        claim(
            "unit-length",
            "A rotation's quaternion keeps length 1",
            [Check(_length, False, planted={"⊞ to first order only": True})],
            statement="⊞, a product of rotations and rotation(v) all give unit quaternions.",
        ),
        claim(
            "change-of-chart",
            "A rotation's covariance follows it to its new axes",
            [Check(_new_axes, True, planted={"the covariance left as it is": False})],
            statement="When q moves to q ⊞ δ, the covariance's factor is multiplied by the "
            "Jacobian of the change of coordinates.",
        ),
        claim(
            "world-axes",
            "An attitude filter does not depend on the choice of the world's axes",
            [Check(_world_axes, _Attitude(), planted=wrong_attitudes)],
            statement="If the start and the known vector are turned by r, every estimate is "
            "turned by r, and every covariance and innovation stays as it was.",
        ),
    ]
