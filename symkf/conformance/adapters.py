"""Turning a rule in any of the accepted forms into a `RuleUnderTest`."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from numbers import Rational
from typing import Any, cast

import numpy as np
import sympy

from symkf.base.errors import InputError, require_count
from symkf.base.plugins import describe_exception, load_object
from symkf.conformance.polynomial_maps import PolynomialMap
from symkf.conformance.probe import MeasuredMoments, PlainFunction, Probe
from symkf.numeric.arithmetic import FLOATS, Arithmetic, Array, Precise
from symkf.numeric.polynomial_search import terms_up_to
from symkf.rules.base import Rule
from symkf.rules.own import OwnRule, ShellRule
from symkf.rules.registry import RULE_NAMES, get_rule

MAX_DIMENSION = 20
_DEFAULT_DIMENSION = 2
_DIGITS = 100
"""Enough for the weights of the least α that a rule accepts."""

Estimate = Callable[[Probe, Array, Array], Any]


class RuleRaisedError(InputError):
    """The rule raised an exception."""


@dataclass(frozen=True)
class RuleUnderTest:
    """A rule in n dimensions, as one function `estimate` from (f, mean, cov) to its moments."""

    name: str
    n: int
    estimate: Estimate
    gain: float | None = None
    """Σ|w|, if the weights are known. It can prevent a refutation, but never cause a pass."""
    standardises: bool = False
    """Whether it is known to treat every mean, covariance and size of f alike."""
    arithmetic: Arithmetic = FLOATS
    precise: Callable[[], "RuleUnderTest"] | None = None
    """Makes the same rule in high precision. It exists only if the rule's own numbers are exact."""
    parameter_error: float = 0.0
    """A relative error to allow in every moment, for parameters that were themselves rounded."""

    def _run(self, probe: Probe, cov: Array) -> list[Array]:
        try:
            with np.errstate(all="ignore"):
                return [_real(part) for part in self.estimate(probe, probe.mean.copy(), cov.copy())]
        except InputError:
            raise
        except Exception as error:
            raise RuleRaisedError(f"{self.name} raised {describe_exception(error)}") from error

    def unit_points(self, mean: Array, cov: Array) -> Array:
        """The distinct points x at which the rule evaluates f, in rows, as L⁻¹ (x − mean)."""
        probe = Probe(
            PolynomialMap.of(self.n, terms_up_to(1, range(self.n))), mean, self.arithmetic
        )
        self._run(probe, cov)
        steps = np.unique(np.vstack([np.zeros(self.n), *probe.steps]), axis=0)
        steps = steps[np.isfinite(steps).all(axis=1)]
        return np.linalg.solve(np.linalg.cholesky(cov), steps.T).T

    def measure(self, f: PolynomialMap, mean: Array, cov: Array) -> MeasuredMoments:
        """Run the rule on f, and bound the rounding error of its moments."""
        probe = Probe(f, mean, self.arithmetic)
        m = len(f)
        parts = self._run(probe, cov)
        shapes = [(m,), (m, m), (self.n, m)]
        found = [part.shape for part in parts]
        if list(map(_without_ones, found)) != list(map(_without_ones, shapes)):
            raise InputError(
                f"{self.name} must return mean, P_z and P_xz of shapes {shapes}, not {found}"
            )
        answer = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        # How a plain function rounds is unknown, so only half of its digits must be right.
        floor = FLOATS.epsilon**0.5 if self.gain is None else 64 * self.n * FLOATS.epsilon
        floor += self.parameter_error
        return probe.measured(answer, np.linalg.cholesky(cov), self.gain, floor)


def _without_ones(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _real(values: Any) -> Array:
    """Floats, with NaN for a number that is not real."""
    if np.iscomplexobj(values):
        values = np.where(np.imag(values) == 0, np.real(values), np.nan)
    return np.array(values, dtype=float)


@cache
def _many_digits() -> Precise:
    return Precise(_DIGITS)


def _numbers(values: Array, arithmetic: Arithmetic) -> Array:
    if isinstance(arithmetic, Precise):
        return cast(Array, np.frompyfunc(arithmetic.context.mpf, 1, 1)(values))
    return values


def _unscented(name: str, draw: Callable[[Array, Array], Any], Wm: Array, Wc: Array) -> Estimate:
    """The textbook unscented transform, with the rule's own points and both sets of weights."""

    def estimate(f: Probe, mean: Array, cov: Array) -> tuple[Array, Array, Array]:
        x = draw(mean.copy(), cov)
        if x.shape != (len(Wm), len(mean)) or len(Wc) != len(Wm):
            raise InputError(
                f"{name} has points of shape {x.shape} for {len(Wm)} and {len(Wc)} weights"
            )
        z = f.value(x)
        spread = z - Wm @ z
        return Wm @ z, (spread.T * Wc) @ spread, ((x - mean).T * Wc) @ spread

    return estimate


def _gain(*weights: Array) -> float:
    return max(float(np.abs(w).sum()) for w in weights)


def _from_object(name: str, rule: Any, n: int) -> RuleUnderTest:
    """From an object with `sigma_points`, `Wm` and `Wc`, such as filterpy's."""
    Wm, Wc = (np.ravel(_real(w)) for w in (rule.Wm, rule.Wc))
    estimate = _unscented(name, lambda mean, cov: _real(rule.sigma_points(mean, cov)), Wm, Wc)
    return RuleUnderTest(name, n, estimate, _gain(Wm, Wc))


def _is_exact(number: Any) -> bool:
    if isinstance(number, sympy.Expr):
        return not number.has(sympy.Float)
    return isinstance(number, Rational)


def _from_table(name: str, table: Any) -> RuleUnderTest:
    """From (points, Wm) or (points, Wm, Wc)."""

    def estimate(parts: list[Array]) -> Estimate:
        points = parts[0].reshape(len(parts[0]), -1)
        Wm, Wc = parts[1].ravel(), parts[-1].ravel()
        return _unscented(name, lambda mean, cov: mean + points @ np.linalg.cholesky(cov).T, Wm, Wc)

    try:
        parts = [_real(part) for part in table]
        if len(parts) not in (2, 3):
            raise ValueError
        count, n = parts[0].reshape(len(parts[0]), -1).shape
    except (TypeError, ValueError):
        raise InputError(
            f"{name}: expected (points, Wm) or (points, Wm, Wc), points in rows"
        ) from None
    if count != parts[1].size:
        raise InputError(f"{name} has {count} row(s) of points for {parts[1].size} weights")
    subject = RuleUnderTest(name, n, estimate(parts), _gain(*parts[1:]), standardises=True)
    given = [np.array(part, dtype=object) for part in table]
    if not all(_is_exact(number) for part in given for number in part.flat):
        return subject

    def precise() -> RuleUnderTest:
        digits = _many_digits()
        exact = np.frompyfunc(sympy.S, 1, 1)
        parts = [digits.array(exact(part)) for part in given]
        return replace(subject, estimate=estimate(parts), arithmetic=digits)

    return replace(subject, precise=precise)


def _from_rule(rule: Rule, n: int) -> RuleUnderTest:
    """From one of symkf's own `Rule` objects."""

    def estimate(f: Probe, mean: Array, cov: Array) -> tuple[Array, Array, Array]:
        mean, factor = (_numbers(part, f.arithmetic) for part in (mean, np.linalg.cholesky(cov)))
        found = rule.transform(f, mean, factor)
        return found.mean, found.P_z, factor @ found.P_uz

    try:
        gain = 2 * rule.rounding_gain(n)  # The centre's weight is as large as the others' sum.
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{rule} raised {describe_exception(error)}") from error
    bundled = any(type(rule) is type(get_rule(name)) for name in RULE_NAMES)
    subject = RuleUnderTest(str(rule), n, estimate, gain, standardises=bundled)
    if not rule.is_exact(n):
        return subject
    return replace(subject, precise=lambda: replace(subject, arithmetic=_many_digits()))


def _accepts(function: Callable[..., Any], count: int) -> bool:
    """Whether the function can be called with this many positional arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


def _name_of(rule: Any) -> str:
    if isinstance(rule, str):
        return rule
    if type(rule) in (tuple, list):
        return "the rule"
    return str(getattr(rule, "__name__", type(rule).__name__))


def _built(rule: Any, name: str, n: int) -> Any:
    """The rule itself, if what was given is its name, its class, or a function of n."""
    if isinstance(rule, str):
        rule = load_object(rule) if ":" in rule or rule.endswith(".py") else get_rule(rule)
    if inspect.isclass(rule) and issubclass(rule, Rule | ShellRule):
        try:
            rule = rule()
        except Exception as error:
            raise InputError(f"{name}() raised {describe_exception(error)}") from error
    if callable(rule) and _accepts(rule, 1) and (inspect.isclass(rule) or not _accepts(rule, 3)):
        try:
            rule = rule(n)
        except Exception as error:
            raise InputError(f"{name}({n}) raised {describe_exception(error)}") from error
    return rule


def as_rule_under_test(rule: Any, dim: int | None) -> RuleUnderTest:
    """`rule` and `dim` are as for `check_rule`."""
    if dim is not None:
        require_count("dim", dim, 1, MAX_DIMENSION)
    n = dim or _DEFAULT_DIMENSION
    name = _name_of(rule)
    rule = _built(rule, name, n)
    if isinstance(rule, Rule):
        own = rule.source.dimension if isinstance(rule, OwnRule) else None
        subject = _from_rule(rule, own or n)
    elif all(hasattr(rule, attribute) for attribute in ("sigma_points", "Wm", "Wc")):
        subject = _from_object(name, rule, int(getattr(rule, "n", n)))
    elif isinstance(rule, tuple | list):
        subject = _from_table(name, rule)
    elif callable(rule) and not inspect.isclass(rule) and _accepts(rule, 3):
        subject = RuleUnderTest(name, n, lambda f, mean, cov: rule(PlainFunction(f), mean, cov))
    else:
        raise InputError(
            f"{name} is not a rule: give (points, Wm, Wc), an object with sigma_points, Wm and Wc, "
            "a function (f, mean, cov), or a function of n that returns one of those"
        )
    if dim not in (None, subject.n):
        raise InputError(f"{name} is for n = {subject.n}, not {dim}")
    require_count(f"the dimension of {name}", subject.n, 1, MAX_DIMENSION)
    return subject
