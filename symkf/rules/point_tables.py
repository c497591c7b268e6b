"""A user's sigma points and weights for one n, checked before any filter relies on them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
import sympy

from symkf.base.errors import InputError
from symkf.numeric.arithmetic import EXACT, FLOATS, Arithmetic, Array
from symkf.numeric.linalg import identity
from symkf.symbolic.exact import approximate, tidy

MAX_POINTS = 100_000
_ROUNDING = 64 * FLOATS.epsilon
_LOOSEST = 1e-6
"""The most error that is put down to rounding. Without it, huge weights would excuse anything."""
_SHORT_DECIMAL = 9


def _is_rounded(value: Any) -> bool:
    """Whether a number was probably rounded: 0.3333333333333333 was, and 0.25 was not."""
    if isinstance(value, sympy.Basic):
        return any(_is_rounded(float(part)) for part in value.atoms(sympy.Float))
    return isinstance(value, float) and float(f"{value:.{_SHORT_DECIMAL}g}") != value


def _numbers(values: Any) -> Array:
    """The values as an array of objects. A SymPy number that holds a float becomes a float."""

    def plain(value: Any) -> Any:
        inexact = isinstance(value, sympy.Expr) and value.has(sympy.Float)
        return float(value) if inexact else value

    nested = values.tolist() if hasattr(values, "tolist") else values
    rows = [row.tolist() if hasattr(row, "tolist") else row for row in nested]
    return cast(Array, np.frompyfunc(plain, 1, 1)(np.array(rows, dtype=object)))


@dataclass(frozen=True, eq=False)
class PointTable:
    """Points (N, n) for mean 0 and covariance I, with weights (N,) for the mean and for P_z."""

    points: Array
    Wm: Array
    Wc: Array

    @classmethod
    def read(cls, given: Any, n: int) -> "PointTable":
        """Read `(points, Wm)` or `(points, Wm, Wc)`, and refuse a rule whose moments are wrong."""
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise InputError("expected (points, Wm) or (points, Wm, Wc)")
        try:
            points, *weights = map(_numbers, given)
            table = cls(points.reshape(len(points), -1), weights[0].ravel(), weights[-1].ravel())
        except (TypeError, ValueError):
            raise InputError("expected a table of points in rows, and lists of weights") from None
        count = len(table.Wm)
        if table.points.shape != (count, n) or len(table.Wc) != count:
            raise InputError(
                f"the points have the shape {table.points.shape} for {count} and {len(table.Wc)} "
                f"weights; expected one row of {n} coordinate(s) for each weight"
            )
        if count > MAX_POINTS:
            raise InputError(f"{count:,} points are more than the limit of {MAX_POINTS:,}")
        table._require_sound()
        return table

    def _require_sound(self) -> None:
        """Refuse a rule unless its weights sum to 1, its mean is 0, and its covariance is I.

        The filter relies on all three: it skips the rule for an affine map, and its update assumes
        that the points have the covariance I.
        """
        xi, Wm, Wc = _converted(self, FLOATS)
        if not all(np.isfinite(part).all() for part in (xi, Wm, Wc)):
            raise InputError("a point or weight is not a finite real number")
        sizes = (np.abs(Wm).sum(), np.abs(Wm) @ np.abs(xi), np.abs(xi.T * Wc) @ np.abs(xi))
        for (defect, gap), size in zip(self._gaps(FLOATS).items(), sizes, strict=True):
            allowed = min(_ROUNDING * xi.shape[1] * np.max(size), _LOOSEST)
            if (worst := np.abs(gap).max()) > allowed:
                raise InputError(
                    f"{defect}: it is off by {worst:.3g}; write the numbers to full precision, "
                    "or see symkf check-rule"
                )

    def _gaps(self, arithmetic: Arithmetic) -> dict[str, Array]:
        """Each possible defect in words, with a difference that is 0 if the rule is sound."""
        xi, Wm, Wc = _converted(self, arithmetic)
        unit = identity(xi.shape[1], arithmetic)
        return {
            "the sum of the mean weights is not 1": Wm.sum(keepdims=True) - 1,
            "the points' mean is not 0": Wm @ xi,
            "the points' covariance is not I": (xi.T * Wc) @ xi - unit,
        }

    @cached_property
    def is_exact(self) -> bool:
        """Whether no number was rounded, so that exact algebra may judge the rule."""
        if any(_is_rounded(x) for part in (self.points, self.Wm, self.Wc) for x in part.flat):
            return False
        gaps = (entry for gap in self._gaps(EXACT).values() for entry in gap.flat)
        return not any(approximate(tidy(gap)) for gap in gaps)

    @cached_property
    def off_centre(self) -> Array:
        """Which points are not the origin, (N,)."""
        return np.asarray(_converted(self, FLOATS)[0].any(axis=1))

    @cached_property
    def has_one_weight(self) -> bool:
        """Whether Wm and Wc differ at the centre alone, as in every unscented rule."""
        return bool((self.Wm == self.Wc)[self.off_centre].all())

    def numbers(self, arithmetic: Arithmetic) -> tuple[Array, Array, Array]:
        """The points, Wm and Wc as one kind of number."""
        if arithmetic is EXACT and not self.is_exact:
            raise InputError("a rule given in floats has no exact results; use SymPy numbers")
        return _converted(self, arithmetic)


@lru_cache(maxsize=64)
def _converted(table: PointTable, arithmetic: Arithmetic) -> tuple[Array, Array, Array]:
    return arithmetic.array(table.points), arithmetic.array(table.Wm), arithmetic.array(table.Wc)
