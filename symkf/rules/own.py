"""A user's own sigma points, wrapped as a `Rule`.

They may be given as a function of n, as a filterpy object, or as a `ShellRule`.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, cast

import numpy as np
import sympy

from symkf.base.errors import InputError, located, notify
from symkf.base.plugins import describe_exception
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array
from symkf.numeric.linalg import outer, transposed
from symkf.numeric.maps import Map
from symkf.rules.base import Rule, Transformed, parameter
from symkf.rules.point_tables import PointTable
from symkf.rules.shells import Shell, SignedShell
from symkf.rules.sigma import SigmaPointRule, point_moments
from symkf.symbolic.exact import Expr


class SigmaPoints(Protocol):
    """An object with the interface of filterpy's sigma-point classes."""

    Wm: Any
    Wc: Any

    def sigma_points(self, mean: Any, cov: Any, /) -> Any: ...


class ShellRule(ABC):
    """A base class for your own rule, stated for every n at once so that proofs cover all n.

    Override `shells`. The centre gets whatever weight makes the total 1. `beta` is the rule's
    default β.
    """

    beta: Any = 0

    @abstractmethod
    def shells(self, n: Expr) -> Sequence[SignedShell]:
        """The points other than the centre. n is a SymPy integer or symbol; do not branch on it."""

    def __call__(self, n: int) -> tuple[list[list[Expr]], list[Expr], list[Expr]]:
        """`(points, Wm, Wc)` in dimension n, the centre first."""
        shells = _checked_shells(self, sympy.Integer(n))
        weights = [shell.weight for shell in shells for _ in shell.points()]
        points = [[sympy.S.Zero] * n, *(point for shell in shells for point in shell.points())]
        centre = 1 - sympy.Add(*weights)
        return points, [centre, *weights], [centre + self.beta, *weights]


def _checked_shells(rule: ShellRule, n: Expr) -> tuple[Shell, ...]:
    shells = list(rule.shells(n))
    if not shells or not all(type(shell) is SignedShell and shell.n == n for shell in shells):
        raise InputError("shells(n) must return a list of symkf.SignedShell(n, weight, coordinate)")
    # Multiplying by SymPy's 1 converts a Python number. Unlike `sympify`, it refuses text.
    one = sympy.S.One
    return tuple(
        replace(shell, n=n, weight=one * shell.weight, coordinate=one * shell.coordinate)
        for shell in shells
    )


def _is_filterpy(given: Any) -> bool:
    return all(hasattr(given, attribute) for attribute in ("sigma_points", "Wm", "Wc"))


@dataclass(frozen=True, eq=False)
class RuleSource:
    """The object that a user gave as a rule, and its name. It is run once for each dimension."""

    name: str
    given: Any
    _tables: dict[int, PointTable] = field(default_factory=dict, repr=False)

    @property
    def dimension(self) -> int | None:
        """The only dimension that the points are for, or None if they are a function of n."""
        if callable(self.given):
            return None
        with self.running("its points"):
            if _is_filterpy(self.given):
                return int(self.given.n)
            return int(np.size(self.given[0][0]))

    @contextmanager
    def running(self, what: object) -> Iterator[None]:
        """Turn any exception in the user's code into an input error that names the rule."""
        with located(f"the rule {self.name}, for {what}"):
            try:
                yield
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise InputError(describe_exception(error)) from None

    def table(self, n: int) -> PointTable:
        if n not in self._tables:
            with self.running(f"n = {n}"):
                made = self.given(n) if callable(self.given) else self.given
                if _is_filterpy(made):
                    made = self._unit_points(made, n)
                self._tables[n] = PointTable.read(made, n)
        return self._tables[n]

    def _unit_points(self, made: Any, n: int) -> tuple[Array, Array, Array]:
        """A filterpy object's points for mean 0 and covariance I, and its weights."""
        if getattr(made, "n", n) != n:
            raise InputError(f"it is for n = {made.n}; give a function of n that makes it")
        unit = np.array(made.sigma_points(np.zeros(n), np.eye(n)), dtype=float)
        # A correlated covariance shows which square root the object uses.
        P = np.eye(n) + 1
        gap = made.sigma_points(np.zeros(n), P.copy()) - unit @ np.linalg.cholesky(P).T
        if np.abs(gap).max() > FLOATS.epsilon**0.5 * np.abs(unit).max():
            notify(
                f"{self.name} takes its own square root of P; symkf uses the lower Cholesky factor"
            )

        return unit, made.Wm, made.Wc


@dataclass(frozen=True)
class OwnRule(Rule):
    """A rule from a user's points and weights. β adds β μ μᵀ to the P_z that they give."""

    beta: Any = 0
    source: RuleSource = field(kw_only=True)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.source.name

    @property
    def parameters(self) -> dict[str, Any]:
        return {"beta": self.beta}

    def is_exact(self, n: int) -> bool:
        return self.source.table(n).is_exact

    def rounding_gain(self, n: int) -> float:
        table = self.source.table(n)
        _, Wm, _ = table.numbers(FLOATS)
        return float(np.abs(Wm[table.off_centre]).sum())

    def transform(self, f: Map, mean: Array, root: Array) -> Transformed:
        table = self.source.table(mean.shape[-1])
        beta = parameter(self.beta, f.arithmetic)
        points, Wm, Wc = table.numbers(f.arithmetic)
        if not table.has_one_weight:
            return _with_two_weights(f, mean, root, (points, Wm, Wc), beta)
        # Wc and Wm differ only at the centre, so Σ Wc (d − μ)(d − μ)ᵀ is Σ Wm d dᵀ plus a
        # multiple of μ μᵀ.
        excess = beta + ((Wc - Wm).sum() - 1)

        def covariance(mu: Array, scatter: Array, arithmetic: Arithmetic) -> Array:
            return cast(Array, scatter + outer(mu, mu) * excess)

        off_centre = table.off_centre
        return point_moments(f, mean, root, points[off_centre], Wm[off_centre], covariance)


def _with_two_weights(
    f: Map, mean: Array, root: Array, table: tuple[Array, Array, Array], beta: Any
) -> Transformed:
    """The moments by their textbook sums, for a rule whose Wm and Wc differ off the centre."""
    points, Wm, Wc = table
    d = f.offsets(mean, points @ transposed(root))
    mu = (d * Wm[:, None]).sum(axis=-2)
    spread = d - mu[..., None, :]
    P_uz = points.T @ (spread * Wc[:, None])

    def covariance_of(deviations: Array) -> Array:
        return cast(Array, transposed(deviations * Wc[:, None]) @ deviations + outer(mu, mu) * beta)

    residuals = spread - points @ P_uz
    P_z = covariance_of(spread)
    unexplained = covariance_of(residuals)
    size = (spread * np.abs(Wc)[:, None] * spread).sum(axis=-2)
    return Transformed(f.value(mean) + mu, P_z, P_uz, unexplained, size)


@dataclass(frozen=True)
class OwnShells(SigmaPointRule, OwnRule):
    """A `ShellRule`, which runs through the same code as the bundled rules."""

    def shells(self, n: Expr) -> tuple[Shell, ...]:
        with self.source.running(f"n = {n}"):
            return _checked_shells(self.source.given, n)

    def points(self, n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
        # This call raises if the points are wrong, or are floats where exact numbers are needed.
        self.source.table(n).numbers(arithmetic)
        return super().points(n, arithmetic)


def _takes_n(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(1)
    except (TypeError, ValueError):
        return False
    return True


def own_rule(given: Any, name: str) -> OwnRule:
    """Wrap any of the forms that a user's rule may have."""
    if inspect.isclass(given) and issubclass(given, ShellRule):
        with RuleSource(name, given).running("its class"):
            given = given()
    if isinstance(given, ShellRule):
        return OwnShells(beta=given.beta, source=RuleSource(name, given))
    is_function_of_n = callable(given) and _takes_n(given)
    is_for_one_n = not callable(given) and (_is_filterpy(given) or isinstance(given, tuple))
    if is_function_of_n or is_for_one_n:
        return OwnRule(source=RuleSource(name, given))
    raise InputError(
        f"{name} is not a rule that a filter can run: give a function of n that returns "
        "(points, Wm) or (points, Wm, Wc), a filterpy sigma-point object, or a symkf.ShellRule"
    )
