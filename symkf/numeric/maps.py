"""Functions from ℝⁿ to ℝᵐ, such as a model's f and h, in the form that a moment rule needs.

A `Map` gives a rule its `value`, its `offsets` at sigma points, and its `jet` of derivatives. The
usual map is an `ExpressionMap`, which `VectorFunction.bind` makes from SymPy expressions.
"""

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
"""A function's value (..., k) and, as far as wanted, its Jacobian and Hessians.

The Jacobian has the shape (..., k, n), and the Hessians (..., k, n, n). The jet of an affine
function may leave out its Hessians. So `(mean, L)` is the jet of u ↦ mean + L u at u = 0.
"""


class Map(ABC):
    """A function f from ℝⁿ to ℝᵐ, on one kind of number."""

    arithmetic: Arithmetic

    @property
    def angles(self) -> tuple[int, ...]:
        """The indices of the outputs that are angles, and so wrap around."""
        return ()

    @property
    def is_affine(self) -> bool:
        return False

    @property
    def noises(self) -> int:
        """How many of the last arguments are noises, with mean 0 and covariance I."""
        return 0

    def may_jump(self, values: slice) -> bool:
        """Whether these outputs may be discontinuous in the arguments."""
        return False

    def depends_on(self, arguments: slice) -> bool:
        """Whether any output may change with these arguments."""
        return True

    def cancelled(self, x: Array, stds: Array, order: int) -> Array | None:
        """The size (..., m) of the terms that may cancel in f near x, or None if none can.

        An expression such as (1 − cos w)/w loses digits near w = 0. Its rounding error is about ε
        times this size. The size covers the Taylor series of f up to `order`, for steps of `stds`,
        (..., n).
        """
        return None

    @abstractmethod
    def value(self, x: Array) -> Array:
        """f(x), (..., m), for x of shape (..., n)."""

    @abstractmethod
    def offsets(self, x: Array, steps: Array) -> Array:
        """f(x + step) − f(x), (..., N, m), for N `steps` of shape (..., N, n).

        A map can often find this difference more accurately than by subtracting two values.
        """

    @abstractmethod
    def jet(self, inner: Jet, order: int) -> Jet:
        """The jet of u ↦ f(g(u)) up to `order`, which is 1 or 2, given the `inner` jet of g."""


class DifferentiableMap(Map):
    """A map that knows its Jacobian and Hessians, and gets its jet by the chain rule."""

    @abstractmethod
    def jacobian(self, x: Array) -> Array:
        """The Jacobian at x, (..., m, n)."""

    @abstractmethod
    def hessians(self, x: Array) -> Array:
        """The Hessian of each output at x, (..., m, n, n)."""

    def jet(self, inner: Jet, order: int) -> Jet:
        x, slope = inner[:2]
        J = self.jacobian(x)
        if order == 1:
            return self.value(x), J @ slope
        # With G for the slope of g, the Hessian of output i is Gᵀ Hᵢ G + Σₖ Jᵢₖ (Hessian of gₖ).
        G = slope[..., None, :, :]
        H = transposed(G) @ self.hessians(x) @ G
        if len(inner) > 2:
            inner_hessians = inner[2]
            from_inner = J @ inner_hessians.reshape(*inner_hessians.shape[:-2], -1)
            H = H + from_inner.reshape(*from_inner.shape[:-1], *H.shape[-2:])
        return self.value(x), J @ slope, H


@dataclass(frozen=True, eq=False)
class Quadratic(DifferentiableMap):
    """fᵢ(x) = (J x)ᵢ + ½ xᵀHᵢx, for J of shape (m, n) and symmetric Hᵢ in H, (m, n, n)."""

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


def _affine_and_rest(expr: Expr, variables: frozenset[Expr]) -> tuple[Expr, Expr]:
    """Split an expression into the terms that are plainly affine in the variables, and the rest."""
    if expr.is_Symbol or variables.isdisjoint(expr.free_symbols):
        return expr, sympy.S.Zero
    if expr.is_Add:
        affine, rest = zip(*(_affine_and_rest(term, variables) for term in expr.args), strict=True)
        return sympy.Add(*affine), sympy.Add(*rest)
    if expr.is_Mul:
        factor, varying = expr.as_independent(*variables, as_Add=False)
        if not varying.is_Mul:
            affine, rest = _affine_and_rest(varying, variables)
            return factor * affine, factor * rest
    if isinstance(expr, AsWritten):
        affine, rest = _affine_and_rest(expr.args[0], variables)
        if affine != 0:  # As in mod(x, 360), which is x minus a number of whole periods.
            return affine, rest
    return sympy.S.Zero, expr


def _derivative(expr: Expr, x: Expr) -> Expr:
    """The same as `expr.diff(x)`, but quicker in the commonest cases.

    SymPy's `diff` spends most of its time asking whether each part is zero.
    """
    if x not in expr.free_symbols:
        return sympy.S.Zero
    if expr.is_Add:
        return sympy.Add(*(_derivative(term, x) for term in expr.args))
    if isinstance(expr, sympy.sin | sympy.cos | sympy.exp):
        return expr.fdiff() * _derivative(expr.args[0], x)
    if expr.is_Pow and expr.exp.is_Integer:  # Written as `diff` writes it, to give the same tree.
        return expr * (_derivative(expr.base, x) * expr.exp / expr.base)
    if expr.is_Mul:
        factor, varying = expr.as_coeff_Mul()
        if factor != 1 and not varying.is_Mul:
            return factor * _derivative(varying, x)
    return expr.diff(x)


class VectorFunction:
    """A list of SymPy expressions in variables and parameters, with their derivatives.

    It belongs to no kind of number; `bind` makes the `Map` for one. Jacobians and Hessians are
    derived when they are first needed. `angles` and `noises` are as for a `Map`.
    """

    def __init__(
        self,
        expressions: Sequence[Expr],
        variables: Sequence[Expr],
        parameters: Sequence[Expr] = (),
        angles: Sequence[int] = (),
        noises: int = 0,
    ) -> None:
        self.expressions = tuple(expressions)
        self.variables = tuple(variables)
        self.parameters = tuple(parameters)
        self.angles = tuple(angles)
        self.noises = noises
        self.value = self._formulas(self.expressions)
        parts = [_affine_and_rest(expr, frozenset(variables)) for expr in self.expressions]
        self.slopes = self._formulas(self._derivatives([affine for affine, _ in parts]))
        """The Jacobian of the affine terms."""
        self.remainder = self._formulas([rest for _, rest in parts])
        """The terms that are not affine."""
        self._sizes: dict[int, Formulas] = {}

    def _formulas(self, expressions: Sequence[Expr]) -> Formulas:
        return Formulas(
            [self.variables, self.parameters], list(map(stable.written_out, expressions))
        )

    def _derivatives(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Each expression's derivative in each variable, row by row."""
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
        """For each output, whether its terms may cancel and so lose digits."""
        return list(map(stable.may_cancel, self.expressions))

    @cached_property
    def may_jump(self) -> list[bool]:
        """For each output, whether it may be discontinuous in the variables."""

        def jumps(expr: Expr) -> bool:
            parts = expr.atoms(Stepwise, sympy.atan2, sympy.atan)
            return any(not part.free_symbols.isdisjoint(self.variables) for part in parts)

        return list(map(jumps, self.expressions))

    def sizes(self, order: int) -> Formulas:
        """The size of the terms in the derivatives of that order, for outputs that may cancel."""
        if order not in self._sizes:
            formulas = self._formulas_of_order(order)
            per_output = formulas.size // len(self.expressions)
            sizes = [sympy.S.Zero] * formulas.size
            for place, expr in zip(formulas.places, formulas.expressions, strict=True):
                if self.may_cancel[place // per_output]:
                    sizes[place] = stable.size_of_terms(expr)
            self._sizes[order] = self._formulas(sizes)
        return self._sizes[order]

    def _formulas_of_order(self, order: int) -> Formulas:
        if order == 0:
            return self.remainder
        return self.jacobian if order == 1 else self.hessians

    def bind(self, arithmetic: Arithmetic, parameters: Array | None = None) -> "ExpressionMap":
        """The function as a map on one kind of number, at these parameter values, (..., p)."""
        values = arithmetic.array([]) if parameters is None else parameters
        return ExpressionMap(self, values, arithmetic)


@dataclass(frozen=True, eq=False)
class ExpressionMap(DifferentiableMap):
    """A `VectorFunction` at given values of its parameters."""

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
        """The formulas at x, shaped (..., m) with one more axis of n for each derivative taken."""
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
        # The affine terms are applied to the step alone, so a large x costs them no digits.
        linear = steps @ transposed(self._evaluate(self.function.slopes, x, 1))
        remainder = self.function.remainder
        points = x[..., None, :] + steps
        at_points = self.arithmetic.evaluate(remainder, points, self.parameters[..., None, :])
        at_x = self.arithmetic.evaluate(remainder, x, self.parameters)
        change = at_points - at_x[..., None, :]
        # Only this part is wrapped. That removes the jump of an atan2, but keeps a wide spread of
        # an angle in the state.
        return cast(Array, linear + wrapped(change, self.angles, self.arithmetic))
