"""For each printed equation, the left side to look for and the names allowed on the right."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import sympy

from derivations.derived import gain
from derivations.notation import H_i, H_j, alpha, beta, beta_0, n, named
from derivations.paper.grammar import ENTRIES, ONES, TRACES, Names
from derivations.paper.names import WrittenName
from derivations.paper.printed import MEAN, VALUE
from symkf.manuscripts.syntax.grammar.base import UnreadError
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import matrix, symmetric, terms, transpose

JACOBIAN = matrix("f_x")
# The P_z of SKF or CKF before (20) adds to it: as a matrix, and as its entry (i, j).
PLAIN_P_Z = symmetric("P_z of (12)")
PLAIN_ENTRY = named("[P_z of (12)]_ij", r"P_{z,ij}^{\mathrm{SKF/CKF}}")

_MATRICES_BY_SHAPE = {
    "mn": [JACOBIAN],
    "m1": [VALUE, MEAN, TRACES],
    "n1": [ONES],
    "nn": [gain.P_prior, H_i, H_j],
    "nm": [gain.K, gain.P_xz, gain.P_xz_est, gain.P, gain.P_bar],
}
SHAPES = {transpose(x): shape[::-1] for shape, xs in _MATRICES_BY_SHAPE.items() for x in xs}
SHAPES |= {x: shape for shape, xs in _MATRICES_BY_SHAPE.items() for x in xs} | {ENTRIES: "mm"}
"""Each matrix's rows and columns, as two letters. A matrix that is not listed is m × m."""


class MisshapenError(UnreadError):
    """The equation was read, but its shapes cannot agree unless n = m."""


class LeftSide(NamedTuple):
    """How to find an equation by its left side, and what its right side may hold."""

    title: str
    """Its name in messages."""
    letter: str
    sub: str | None
    """The subscript, or None if any will do."""
    labels: tuple[str, ...]
    shape: str
    names: Names
    having: Callable[[WrittenName], bool] | None = None
    """Where two equations share a left side: some name on the right must pass this test."""
    without: Callable[[WrittenName], bool] | None = None
    """Likewise, no name on the right may pass this test."""
    argument: str | None = None
    primes: int = 0
    alias: str | None = None
    """A name that the equation gives to its value, as P̄ in E[P] = P̄ = …"""

    def is_named(self, name: WrittenName) -> bool:
        return (
            (name.letter, name.primes) == (self.letter, self.primes)
            and name.label in self.labels
            and self.sub in (None, name.sub)
            and self.argument in (None, name.argument)
        )


def require_shape(value: Expr, wanted: LeftSide) -> Expr:
    """The value, once each of its terms is known to have the left side's shape."""

    def as_text(shape: str) -> str:
        return " × ".join({"n": "3", "m": "2"}.get(size, size) for size in shape)

    for scalar, word in terms(value):
        shapes = [SHAPES.get(factor.as_base_exp()[0], "mm") for factor in word]
        if scalar != 0 and not word and wanted.shape[0] != wanted.shape[1]:
            raise UnreadError("it adds a number to a matrix")
        for left, right in pairwise(shapes):
            if left[1] != right[0]:
                fault = f"it multiplies a {as_text(left)} matrix by a {as_text(right)} one"
                raise MisshapenError(f"at n = 3 and m = 2 {fault}")
        if word and (shape := shapes[0][0] + shapes[-1][1]) != wanted.shape:
            fault = f"a term is {as_text(shape)}, where {wanted.title} is {as_text(wanted.shape)}"
            raise MisshapenError(f"at n = 3 and m = 2 {fault}")
    return value


SCALARS: Names = {WrittenName("n"): n, WrittenName(r"\alpha"): alpha, WrittenName(r"\beta"): beta}
_TAYLOR = {
    **SCALARS,
    WrittenName("f", argument="0"): VALUE,
    WrittenName("f", primes=1, argument="0"): JACOBIAN,
    WrittenName("f", "i", primes=2, argument="0"): H_i,
    WrittenName("f", "j", primes=2, argument="0"): H_j,
    WrittenName("P", "z", "EKF"): JACOBIAN * transpose(JACOBIAN),
}


def _with_optional_beta(names: Names) -> dict[WrittenName, Expr]:
    """Each name, with or without (β) after it."""
    return {name._replace(argument=a): x for name, x in names.items() for a in ("", r"\beta")}


def _update_names(S_true: Expr, P_xz: Expr, S_est: Expr, P_xz_est: Expr) -> dict[WrittenName, Expr]:
    """The names of (30) to (37), in the variables of the equation at hand."""
    names = {
        WrittenName("P", "k|k-1"): gain.P_prior,
        WrittenName("S", "k"): S_true,
        WrittenName("R", "k"): gain.R,
        WrittenName("P", "z,k"): S_true - gain.R,
        WrittenName("P", "xz,k"): P_xz,
        WrittenName("S", "k|k-1"): S_est,
        WrittenName("P", "z,k|k-1"): S_est - gain.R,
        WrittenName("P", "xz,k|k-1"): P_xz_est,
        WrittenName("K", "est"): P_xz_est * S_est**-1,
    }
    return {**SCALARS, WrittenName("I"): sympy.S.One, **_with_optional_beta(names)}


_ROOT = gain.S_root
_UPDATE = _update_names(gain.S_true, gain.P_xz, gain.S_est, gain.P_xz_est)
_OPTIMAL_GAIN = {WrittenName("K", "op"): gain.P_xz * gain.S_true**-1}
_NORMALISED = _update_names(_ROOT**2, gain.P_bar * _ROOT, _ROOT * gain.S * _ROOT, gain.P * _ROOT)
_NORMALISED |= _with_optional_beta(
    {WrittenName("P"): gain.P, WrittenName("S"): gain.S, WrittenName(r"\bar P"): gain.P_bar}
)
_UPDATE_WITH_ROOT = _update_names(_ROOT**2, gain.P_xz, gain.S_est, gain.P_xz_est)
_INNOVATION = {**SCALARS, WrittenName("P", "z,k"): gain.P_z, WrittenName("R", "k"): gain.R}
_AFFINE_IN_BETA = {
    **SCALARS,
    WrittenName(r"\beta", "0"): beta_0,
    WrittenName("S", argument=r"\beta_0"): gain.S_0,
    WrittenName(r"\Delta S"): gain.delta_S,
}


def _is_sum(name: WrittenName) -> bool:
    return name.letter == r"\sum"


def _is_normalised(name: WrittenName) -> bool:
    """Whether the name is one of the normalised variables of (39)."""
    return name.letter in ("P", "S", r"\bar P") and not (name.sub or name.label)


def _moments(label: str) -> list[LeftSide]:
    parts = (("z̄", r"\bar z", "", "m1"), ("P_z", "P", "z", "mm"), ("P_xz", "P", "xz", "nm"))
    return [
        LeftSide(f"{title} of {label}", letter, sub, (label,), shape, _TAYLOR, without=_is_sum)
        for title, letter, sub, shape in parts
    ]


def _compensation(label: str) -> list[LeftSide]:
    return [LeftSide(f"P_com of {label}", "P", "com", (label.replace(", ", ""),), "mm", _TAYLOR)]


def _left_side(title: str, shape: str, names: Names) -> LeftSide:
    """The left side that is written as `title`, such as P_{k|k}, with no label."""
    letter, _, sub = title.partition("_")
    return LeftSide(title, letter, sub.strip("{}"), ("",), shape, names)


SIMPLEX = LeftSide("ξ_i of SKF", r"\xi", None, ("SKF",), "n1", SCALARS)
CUBATURE = SIMPLEX._replace(title="ξ_i of CKF", labels=("CKF",))
LAST_VECTOR = LeftSide("ξ'_{n+1}", r"\xi", "n+1", ("",), "n1", SCALARS, primes=1)
WEIGHTS = LeftSide("the weights w_i of SSKF", "w", None, ("SKF", "SSKF", ""), "11", SCALARS)
STARRED = LeftSide(
    "P_z of SKF* and CKF* on a quadratic",
    "P",
    "z",
    ("SKF*/CKF*", "SKF*", "CKF*"),
    "mm",
    {**_TAYLOR, **{WrittenName("P", "z", label): PLAIN_P_Z for label in ("SKF/CKF", "SKF", "CKF")}},
    without=lambda name: name.letter == r"\bar z",
)
# The left sides of each equation, by its number. These are compared by their entry (i, j).
BY_ENTRY = {
    4: _moments("EKF2"),
    5: _compensation("EKF2, Gau"),
    6: _compensation("EKF2, Sphere"),
    7: _compensation("EKF2"),
    17: _moments("SSKF"),
    18: _compensation("SSKF"),
}
_ADDED_TERM = {
    **SCALARS,
    WrittenName("f", argument="0"): VALUE,
    WrittenName(r"\bar z", label="SSKF"): MEAN,
}
# These are compared as whole matrices.
WHOLE = {
    16: [_left_side("P_{z,0}", "mm", _ADDED_TERM)._replace(labels=("SSKF", ""))],
    30: [_left_side("S_k", "mm", _INNOVATION)],
    32: [
        _left_side(
            "P_{k|k}",
            "nn",
            {**_UPDATE, **_OPTIMAL_GAIN, WrittenName("K"): gain.K, WrittenName("K", "k"): gain.K},
        )
    ],
    33: [_left_side("K_op", "nm", _UPDATE)],
    37: [_left_side("P_{k|k,ac}", "nn", _UPDATE | _OPTIMAL_GAIN)._replace(without=_is_normalised)],
    39: [
        LeftSide("E[P]", "E P", "", ("",), "nm", _UPDATE_WITH_ROOT, alias=r"\barP"),
        LeftSide("E[S(β₀)]", "E S", "", ("",), "mm", _UPDATE_WITH_ROOT, argument=r"\beta_0"),
    ],
    40: [
        _left_side("P_{k|k,ac}", "nn", _NORMALISED)._replace(
            title="P_{k|k,ac} by P and S", having=_is_normalised
        )
    ],
    41: [_left_side("S", "mm", _AFFINE_IN_BETA)._replace(title="S(β)", argument=r"\beta")],
}
