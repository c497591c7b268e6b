"""Functions from ℝⁿ to ℝᵐ, as a moment rule sees them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import sympy

from symkf.numeric.arithmetic import Arithmetic, Array
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import apply, transposed, wrapped
from symkf.symbolic import stable
from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import Stepwise
from symkf.symbolic.written import AsWritten

Jet = tuple[Array, ...]
"""A value (..., k), then as many of its derivatives as are wanted: (..., k, n), (..., k, n, n).

An argument's jet may stop after its first derivative, when the second is zero.
"""


class Map(ABC):
    arithmetic: Arithmetic

    @property
    def angles(self) -> tuple[int, ...]:
        """The outputs that wrap around."""
        return ()

    @property
    def is_affine(self) -> bool:
        return False

    @property
    def noises(self) -> int:
        """How many of the last arguments are noises, with mean 0 and covariance I."""
        return 0

    def may_jump(self, values: slice) -> bool:
        """Whether these of its values may be discontinuous in its arguments."""
        return False

    def depends_on(self, arguments: slice) -> bool:
        """Whether its value may change with these arguments."""
        return True

    def cancelled(self, x: Array, stds: Array, order: int) -> Array | None:
        """The size of the terms, (..., m), that may cancel in its Taylor series up to `order`."""
        return None

    @abstractmethod
    def value(self, x: Array) -> Array:
        """f(x), (..., m)."""

    @abstractmethod
    def offsets(self, x: Array, steps: Array) -> Array:
        """f(x + step) − f(x), (..., N, m), for `steps` of shape (..., N, n)."""

    @abstractmethod
    def jet(self, inner: Jet, order: int) -> Jet:
        """The jet of f∘g up to `order`, 1 or 2, from the jet of g."""


class DifferentiableMap(Map):
    """A map with its own Jacobian and Hessians, composed by the chain rule."""

    @abstractmethod
    def jacobian(self, x: Array) -> Array:
        """(..., m, n)."""

    @abstractmethod
    def hessians(self, x: Array) -> Array:
        """(..., m, n, n)."""

    def jet(self, inner: Jet, order: int) -> Jet:
        x, slope = inner[:2]
        J = self.jacobian(x)
        if order == 1:
            return self.value(x), J @ slope
        each = slope[..., None, :, :]
        H = transposed(each) @ self.hessians(x) @ each
        if len(inner) > 2:
            carried = J @ inner[2].reshape(*inner[2].shape[:-2], -1)
            H = H + carried.reshape(*carried.shape[:-1], *H.shape[-2:])
        return self.value(x), J @ slope, H


@dataclass(frozen=True, eq=False)
class Quadratic(DifferentiableMap):
    """f(x) = J x + ½[xᵀHᵢx], for symmetric Hᵢ."""

    J: Array
    H: Array
    arithmetic: Arithmetic

    def value(self, x: Array) -> Array:
        return apply(self.J + self.jacobian(x), x) / 2

    def offsets(self, x: Array, steps: Array) -> Array:
        rows = steps.reshape(-1, steps.shape[-1])  # One large product, not many small ones.
        curved = np.einsum("ika,ka->ki", rows @ self.H, rows).reshape(*steps.shape[:-1], -1)
        return cast(Array, steps @ transposed(self.jacobian(x)) + curved / 2)

    def jacobian(self, x: Array) -> Array:
        return self.J + apply(self.H, x[..., None, :])

    def hessians(self, x: Array) -> Array:
        return self.H


def _split(expr: Expr, variables: frozenset[Expr]) -> tuple[Expr, Expr]:
    """The terms that are plainly affine in the variables, and the rest."""
    if expr.is_Symbol or variables.isdisjoint(expr.free_symbols):
        return expr, sympy.S.Zero
    if expr.is_Add:
        affine, rest = zip(*(_split(term, variables) for term in expr.args), strict=True)
        return sympy.Add(*affine), sympy.Add(*rest)
    if expr.is_Mul:
        factor, varying = expr.as_independent(*variables, as_Add=False)
        if not varying.is_Mul:
            first, second = _split(varying, variables)
            return factor * first, factor * second
    if isinstance(expr, AsWritten):
        affine, rest = _split(expr.args[0], variables)
        if affine != 0:  # As in mod(x, 360), which is x less whole periods.
            return affine, rest
    return sympy.S.Zero, expr


def _derivative(expr: Expr, x: Expr) -> Expr:
    """The commonest cases are written out, because `diff` asks at length if each part is zero."""
    if x not in expr.free_symbols:
        return sympy.S.Zero
    if expr.is_Add:
        return sympy.Add(*(_derivative(term, x) for term in expr.args))
    if isinstance(expr, sympy.sin | sympy.cos | sympy.exp):
        return expr.fdiff() * _derivative(expr.args[0], x)
    if expr.is_Pow and expr.exp.is_Integer:  # In SymPy's own form, so that the results are alike.
        return expr * (_derivative(expr.base, x) * expr.exp / expr.base)
    if expr.is_Mul:
        factor, varying = expr.as_coeff_Mul()
        if factor != 1 and not varying.is_Mul:
            return factor * _derivative(varying, x)
    return expr.diff(x)


class VectorFunction:
    """Expressions in variables and parameters, with derivatives made when first needed."""

    def __init__(
        self,
        expressions: Sequence[Expr],
        variables: Sequence[Expr],
        parameters: Sequence[Expr] = (),
        angles: Sequence[int] = (),
        noises: int = 0,
    ) -> None:
        self.noises = noises
        self.expressions, self.variables = tuple(expressions), tuple(variables)
        self.parameters, self.angles = tuple(parameters), tuple(angles)
        self.value = self._formulas(self.expressions)
        parts = [_split(expr, frozenset(variables)) for expr in self.expressions]
        self.slopes = self._formulas(self._derivatives([affine for affine, _ in parts]))
        self.remainder = self._formulas([rest for _, rest in parts])
        self._sizes: dict[int, Formulas] = {}

    def _formulas(self, expressions: Sequence[Expr]) -> Formulas:
        return Formulas(
            [self.variables, self.parameters], list(map(stable.written_out, expressions))
        )

    def _derivatives(self, expressions: Sequence[Expr]) -> list[Expr]:
        return [_derivative(expr, x) for expr in expressions for x in self.variables]

    @cached_property
    def _gradients(self) -> list[Expr]:
        return self._derivatives(list(map(stable.differentiable, self.expressions)))

    @cached_property
    def jacobian(self) -> Formulas:
        return self._formulas(self._gradients)

    @cached_property
    def hessians(self) -> Formulas:
        n, m = len(self.variables), len(self.expressions)
        gradients = list(map(stable.without_overflow, self._gradients))
        lower = {
            (i, a, b): _derivative(gradients[i * n + a], self.variables[b])
            for i, a, b in np.ndindex(m, n, n)
            if b <= a
        }
        return self._formulas([lower[i, max(a, b), min(a, b)] for i, a, b in np.ndindex(m, n, n)])

    @cached_property
    def may_cancel(self) -> list[bool]:
        return list(map(stable.may_cancel, self.expressions))

    @cached_property
    def may_jump(self) -> list[bool]:
        def jumps(expr: Expr) -> bool:
            parts = expr.atoms(Stepwise, sympy.atan2, sympy.atan)
            return any(not part.free_symbols.isdisjoint(self.variables) for part in parts)

        return list(map(jumps, self.expressions))

    def sizes(self, order: int) -> Formulas:
        """The size of the terms in the derivatives of that order, of the rows that may cancel."""
        if order not in self._sizes:
            formulas = getattr(self, ("remainder", "jacobian", "hessians")[order])
            each, sizes = formulas.size // len(self.expressions), [sympy.S.Zero] * formulas.size
            for place, expr in zip(formulas.places, formulas.expressions, strict=True):
                if self.may_cancel[place // each]:
                    sizes[place] = stable.size_of_terms(expr)
            self._sizes[order] = self._formulas(sizes)
        return self._sizes[order]

    def bind(self, arithmetic: Arithmetic, parameters: Array | None = None) -> "ExpressionMap":
        """The map for one kind of number and values (..., p) of the parameters."""
        values = arithmetic.array([]) if parameters is None else parameters
        return ExpressionMap(self, values, arithmetic)


@dataclass(frozen=True, eq=False)
class ExpressionMap(DifferentiableMap):
    function: VectorFunction
    parameters: Array
    arithmetic: Arithmetic

    @property
    def angles(self) -> tuple[int, ...]:
        return self.function.angles

    @property
    def is_affine(self) -> bool:
        return not self.function.remainder.places

    @property
    def noises(self) -> int:
        return self.function.noises

    def may_jump(self, values: slice) -> bool:
        return any(self.function.may_jump[values])

    def depends_on(self, arguments: slice) -> bool:
        return self.function.value.uses(self.function.variables[arguments])

    def cancelled(self, x: Array, stds: Array, order: int) -> Array | None:
        if not any(self.function.may_cancel):
            return None
        sizes = [self._evaluate(self.function.sizes(k), x, k) for k in range(order + 1)]
        if order == 2:
            sizes[1] = sizes[1] + apply(sizes[2], stds[..., None, :]) / 2
        return sizes[0] + apply(sizes[1], stds) if order else sizes[0]

    def _evaluate(self, formulas: Formulas, x: Array, derivatives: int) -> Array:
        values = self.arithmetic.evaluate(formulas, x, self.parameters)
        shape = (len(self.function.expressions), *[x.shape[-1]] * derivatives)
        return values.reshape(*values.shape[:-1], *shape)

    def value(self, x: Array) -> Array:
        return self._evaluate(self.function.value, x, 0)

    def jacobian(self, x: Array) -> Array:
        return self._evaluate(self.function.jacobian, x, 1)

    def hessians(self, x: Array) -> Array:
        return self._evaluate(self.function.hessians, x, 2)

    def offsets(self, x: Array, steps: Array) -> Array:
        # Affine terms act on the step alone. Large coordinates then cost them no digits, and an
        # angle's own spread is never wrapped; only jumps, as of atan2, are.
        linear = steps @ transposed(self._evaluate(self.function.slopes, x, 1))
        remainder, evaluate = self.function.remainder, self.arithmetic.evaluate
        moved = evaluate(remainder, x[..., None, :] + steps, self.parameters[..., None, :])
        change = moved - evaluate(remainder, x, self.parameters)[..., None, :]
        return cast(Array, linear + wrapped(change, self.angles, self.arithmetic))
