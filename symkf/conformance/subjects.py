"""Any rule, whatever form it comes in, as one function from (f, mean, cov) to its moments."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symkf.base.errors import InputError, require_count, unknown
from symkf.base.plugins import describe_exception, load_python_file
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.maps import ExpressionMap, VectorFunction
from symkf.rules.base import Rule, Transformed
from symkf.rules.moments import Moments, in_original_coordinates
from symkf.rules.registry import get_rule

MAX_DIMENSION = 20
_DEFAULT_DIMENSION = 2
_ROUNDING = 64 * FLOATS.epsilon

Estimate = Callable[[ExpressionMap, Array, Array], Any]


@dataclass(frozen=True)
class Subject:
    name: str
    n: int
    estimate: Estimate
    tolerance: float
    """The rule's rounding error, relative to the size of the values."""

    def moments(
        self, function: VectorFunction, mean: Array | None = None, cov: Array | None = None
    ) -> Moments:
        """At mean 0 and covariance I, unless given."""
        mean, cov = (
            np.zeros(self.n) if mean is None else mean,
            np.eye(self.n) if cov is None else cov,
        )
        f, m = function.bind(FLOATS), len(function.expressions)
        try:
            parts = [
                np.array(part, dtype=float) for part in self.estimate(f, mean.copy(), cov.copy())
            ]
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{self.name} raised {describe_exception(error)}") from error
        shapes = [(m,), (m, m), (self.n, m)]
        if [np.squeeze(part).shape for part in parts] != [
            np.empty(s).squeeze().shape for s in shapes
        ]:
            found = [part.shape for part in parts]
            raise InputError(
                f"{self.name} must return mean, P_z and P_xz of shapes {shapes}, not {found}"
            )
        z, P_z, P_xz = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        unrotated = in_original_coordinates(
            Transformed(z, P_z, P_xz), f, mean, np.linalg.cholesky(cov)
        )
        return unrotated._replace(P_xz=P_xz)


class _PlainFunction:
    """f for a user's callable: a point (n,), or rows of points, to values; and derivatives."""

    def __init__(self, f: ExpressionMap) -> None:
        self._f, self._n = f, len(f.function.variables)

    def _points(self, x: Any) -> Array:
        x = np.asarray(x, dtype=float)
        return x.reshape(self._n) if x.size == self._n else x

    def __call__(self, x: Any) -> Array:
        return self._f.value(self._points(x))

    def jacobian(self, x: Any) -> Array:
        return self._f.jacobian(self._points(x))

    def hessians(self, x: Any) -> Array:
        return self._f.hessians(self._points(x))


def _from_points(
    name: str, n: int, draw: Callable[[Array, Array], Any], Wm: Any, Wc: Any
) -> Subject:
    """The textbook unscented transform, with the rule's own points and both sets of weights."""
    Wm, Wc = (np.ravel(np.array(w, dtype=float)) for w in (Wm, Wc))

    def estimate(f: ExpressionMap, mean: Array, cov: Array) -> tuple[Array, Array, Array]:
        x = np.array(draw(mean.copy(), cov), dtype=float)
        if x.shape != (len(Wm), n) or len(Wc) != len(Wm):
            raise InputError(
                f"{name} has points of shape {x.shape} for {len(Wm)} and {len(Wc)} weights"
            )
        z = f.value(x)
        spread = z - Wm @ z
        return Wm @ z, (spread.T * Wc) @ spread, ((x - mean).T * Wc) @ spread

    return Subject(name, n, estimate, _ROUNDING * n * float(np.abs(Wm).sum()))


def _from_table(name: str, table: Any) -> Subject:
    try:
        points, *weights = (np.array(part, dtype=float) for part in table)
        points = points.reshape(len(points), -1)
        Wm, Wc = weights if len(weights) == 2 else weights * 2
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: expected (points, Wm) or (points, Wm, Wc), points in rows"
        ) from None
    if len(points) != Wm.size:
        raise InputError(f"{name} has {len(points)} row(s) of points for {Wm.size} weights")
    return _from_points(
        name, points.shape[1], lambda mean, cov: mean + points @ np.linalg.cholesky(cov).T, Wm, Wc
    )


def _from_rule(rule: Rule, n: int) -> Subject:
    def estimate(f: ExpressionMap, mean: Array, cov: Array) -> tuple[Array, Array, Array]:
        root = np.linalg.cholesky(cov)
        found = rule.transform(f, mean, root)
        return found.mean, found.P_z, root @ found.P_uz

    return Subject(str(rule), n, estimate, _ROUNDING * n * rule.rounding_gain(n))


def _from_callable(name: str, transform: Callable[..., Any], n: int) -> Subject:
    """Its weights are hidden, so its rounding error is measured, on constants of several sizes."""

    def estimate(f: ExpressionMap, mean: Array, cov: Array) -> Any:
        return transform(_PlainFunction(f), mean, cov)

    constants = [sympy.sqrt(prime) for prime in (2, 3, 5, 7, 11, 13, 17, 19)]
    probe = VectorFunction(constants, sympy.symbols(f"x:{n}"))
    ratios = Subject(name, n, estimate, 0).moments(probe).mean / FLOATS.array(constants)
    # Half the digits at best: a callable may difference numerically.
    return Subject(
        name, n, estimate, max(FLOATS.epsilon**0.5, 16 * float(np.nan_to_num(np.ptp(ratios))))
    )


def _accepts(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


def _load(reference: str) -> Any:
    path, separator, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise InputError(f"{reference}: name the object to check, as in {reference}:rule")
    if not separator:
        return get_rule(reference)
    module = load_python_file(path)
    if not hasattr(module, name):
        raise unknown(
            f"object in {path},", name, (k for k in vars(module) if not k.startswith("_"))
        )
    return getattr(module, name)


def as_subject(rule: Any, dim: int | None) -> Subject:
    if dim is not None:
        require_count("dim", dim, 1, MAX_DIMENSION)
    n = dim or _DEFAULT_DIMENSION
    name = rule if isinstance(rule, str) else getattr(rule, "__name__", type(rule).__name__)
    if isinstance(rule, str):
        rule = _load(rule)
    if callable(rule) and _accepts(rule, 1) and (inspect.isclass(rule) or not _accepts(rule, 3)):
        try:
            rule = rule(n)
        except Exception as error:
            raise InputError(f"{name}({n}) raised {describe_exception(error)}") from error
    if isinstance(rule, Rule):
        subject = _from_rule(rule, n)
    elif all(hasattr(rule, attribute) for attribute in ("sigma_points", "Wm", "Wc")):
        subject = _from_points(
            name, int(getattr(rule, "n", n)), rule.sigma_points, rule.Wm, rule.Wc
        )
    elif isinstance(rule, tuple | list):
        subject = _from_table("the rule" if name in ("tuple", "list") else name, rule)
    elif callable(rule) and not inspect.isclass(rule) and _accepts(rule, 3):
        subject = _from_callable(name, rule, n)
    else:
        raise InputError(
            f"{name} is not a rule: give (points, Wm, Wc), an object with sigma_points, Wm and Wc, "
            "a function (f, mean, cov), or a function of n that returns one of those"
        )
    if dim not in (None, subject.n):
        raise InputError(f"{name} is for n = {subject.n}, not {dim}")
    require_count(f"the dimension of {name}", subject.n, 1, MAX_DIMENSION)
    return subject
