"""The properties of a moment rule. Each check is deterministic, and starts with small cases."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import sympy

from symkf.audit.search import Polynomial, monomial_basis
from symkf.conformance.subjects import Subject
from symkf.numeric.arithmetic import Array
from symkf.numeric.maps import VectorFunction
from symkf.symbolic.exact import Expr
from symkf.symbolic.gaussian import expectation

_HIGHEST_DEGREE = 8


@dataclass(frozen=True)
class Finding:
    """A sentence and, if the property fails, Python that sets up the smallest case."""

    detail: str
    witness: str | None = None
    degree: int | None = None


def _shown(values: Array) -> str:
    return str(np.vectorize(lambda x: float(f"{x:.9g}") + 0.0)(np.squeeze(values)).tolist())


def _code(function: VectorFunction, mean: Array | None = None, cov: Array | None = None) -> str:
    n = len(function.variables)
    names = {x: sympy.Symbol(f"x[{k}]") for k, x in enumerate(function.variables)}
    outputs = ", ".join(sympy.sstr(sympy.S(expr).xreplace(names)) for expr in function.expressions)
    return (
        f"f = lambda x: np.array([{outputs}])\n"
        f"mean = {f'np.zeros({n})' if mean is None else f'np.array({mean.tolist()})'}\n"
        f"cov = {f'np.eye({n})' if cov is None else f'np.array({cov.tolist()})'}"
    )


def _variables(subject: Subject) -> tuple[Expr, ...]:
    return monomial_basis(subject.n, 1).variables


def _exceeds(excess: Array, subject: Subject, scale: Array) -> Array:
    """Whether it is more than rounding; NaN is."""
    return ~(np.asarray(excess) <= subject.tolerance * scale)


def _settings(n: int) -> Iterator[tuple[Array | None, Array | None]]:
    """Means and covariances, plainest first. A diagonal one would hide a transposed factor."""
    yield None, None
    yield np.arange(1.0, n + 1), None
    yield None, np.diag(np.arange(2.0, n + 2) ** 2)
    correlated = np.full((n, n), 2.0) + np.diag([2.0, *range(1, n)])
    yield None, correlated
    yield np.arange(1.0, n + 1), correlated


def _affine(subject: Subject, A: Array, b: Array, names: Sequence[str], success: str) -> Finding:
    function = VectorFunction(list(A @ _variables(subject) + b), _variables(subject))
    for mean, cov in _settings(subject.n):
        found = subject.moments(function, mean, cov)
        centre, P = (
            np.zeros(subject.n) if mean is None else mean,
            np.eye(subject.n) if cov is None else cov,
        )
        expected = {"mean": A @ centre + b, "P_z": A @ P @ A.T, "P_xz": P @ A.T}
        scale = np.abs(expected["P_z"]).max() + (expected["mean"] ** 2).max()
        for name in names:
            if _exceeds(np.abs(getattr(found, name) - expected[name]).max(), subject, scale):
                detail = f"{name} is {_shown(getattr(found, name))}, not {_shown(expected[name])}."
                return Finding(detail, _code(function, mean, cov))
    return Finding(success)


def weights(subject: Subject) -> Finding:
    constant = VectorFunction([sympy.S.One], _variables(subject))
    total = subject.moments(constant).mean[0]
    if _exceeds(abs(total - 1), subject, 1):
        return Finding(f"The mean weights sum to {_shown(total)}, not 1.", _code(constant))
    return Finding("The mean weights sum to 1.")


def _identity_map(names: Sequence[str], success: str, subject: Subject) -> Finding:
    return _affine(subject, np.eye(subject.n, dtype=int), np.zeros(subject.n, int), names, success)


def linear_exact(subject: Subject) -> Finding:
    rows, columns = np.indices((subject.n + 1, subject.n))
    A, b = (rows + 2 * columns) % 5 - 1, np.arange(subject.n + 1) - 1
    return _affine(
        subject, A, b, ("mean", "P_z", "P_xz"), "All three moments of A x + b are exact."
    )


def polynomial_degree(subject: Subject, degree: int = 2) -> Finding:
    basis = monomial_basis(subject.n, max(_HIGHEST_DEGREE, degree))
    monomials = [sympy.S.One, *basis.monomials]
    found = subject.moments(VectorFunction(monomials, basis.variables)).mean
    for monomial, value in zip(monomials, found, strict=True):
        true = float(expectation(monomial, basis.variables) or 0)
        reached = int(sympy.total_degree(monomial)) - 1
        if _exceeds(abs(value - true), subject, (subject.n + 2) ** ((reached + 1) / 2)):
            detail = (
                f"Gaussian means are exact to degree {reached}; "
                f"E[{monomial}] is {_shown(value)}, not {true:g}."
            )
            witness = _code(VectorFunction([monomial], basis.variables))
            return Finding(
                detail.replace("**", "^"), witness if reached < degree else None, reached
            )
    return Finding(
        f"Gaussian means are exact to degree {basis.degree} at least.", None, basis.degree
    )


def _sizes(candidates: Array, P_z: Array) -> Array:
    return (np.abs(candidates) @ np.sqrt(np.abs(np.nan_to_num(P_z.diagonal())) + 1)) ** 2


def _compensation(degree: int, subject: Subject) -> Finding:
    basis = monomial_basis(subject.n, degree)
    table = subject.moments(basis.function)

    def confirm(f: Polynomial) -> Finding | None:
        value = subject.moments(f.function).P_com[0, 0]
        if not _exceeds(-value, subject, _sizes(f.coefficients, table.P_z)):
            return None
        return Finding(f"f = {f} gives P_com = {_shown(value)}.", _code(f.function))

    suspects = _exceeds(
        -basis.quadratic_forms(table.P_com), subject, _sizes(basis.candidates, table.P_z)
    )
    tried = f"P_com ≥ 0 on {len(basis.candidates):,} polynomials of degree ≤ {degree}."
    return basis.smallest(suspects, confirm) or Finding(tried)


def guideline_2(subject: Subject) -> Finding:
    """The Haar average, without sampling.

    Rotations mix the traceless quadratics among themselves, and the linear maps likewise, and fix
    ‖x‖². By Schur's lemma, the average over rotations of any one of a kind is the average over an
    orthonormal basis of that kind, provided that the moments are bilinear in f.
    """
    n, x = subject.n, _variables(subject)
    squares = [k * x[k] ** 2 - sum(y**2 for y in x[:k]) for k in range(1, n)]
    saddles = [a * b for a, b in combinations(x, 2)]
    saddles += [square / sympy.sqrt(2 * k * (k + 1)) for k, square in enumerate(squares, 1)]
    norm = sum(y**2 for y in x)
    found = subject.moments(VectorFunction([*x, norm, *saddles], x))
    P_com = found.P_com.diagonal()
    cases = [
        (x[0], "P_xz[0]", found.P_xz.diagonal().mean(), 1, True),
        (x[0], "P_com", P_com[:n].mean(), 0, False),
        (norm, "estimate of the mean", found.mean[n], n, True),
        (norm, "P_com", P_com[n], 0, False),
        *((f, "P_com", P_com[n + 1 :].mean(), n / (n + 2), False) for f in saddles[:1]),
    ]
    for f, name, value, target, equality in cases:
        if _exceeds(abs(value - target) if equality else target - value, subject, n * n):
            detail = (
                f"Over rotations, f = {f} has an average {name} of {_shown(value)}, "
                f"{'not' if equality else 'below'} {_shown(target)}."
            )
            return Finding(detail.replace("**", "^"), _code(VectorFunction([f], x)))
    return Finding("Averaged over rotations, quadratics satisfy (24).")


def _turns(n: int) -> Iterator[Array]:
    """A turn of the first two axes, then of every neighbouring pair, then a mirror."""
    c, s = sympy.Rational(3, 5), sympy.Rational(4, 5)
    combined = np.eye(n, dtype=int).astype(object)
    for k in range(n - 1):
        turn = np.eye(n, dtype=int).astype(object)
        turn[k : k + 2, k : k + 2] = [[c, -s], [s, c]]
        combined = combined @ turn
        if k in (0, n - 2):
            yield combined
    yield np.diag([-1] + [1] * (n - 1))


def rotation_invariance(subject: Subject) -> Finding:
    """Turning the points by A is the same as giving the rule f(A x)."""
    basis = monomial_basis(subject.n, 4)
    x, fixed = basis.variables, subject.moments(basis.function)
    sizes = _sizes(basis.candidates, fixed.P_z)
    for A in _turns(subject.n):
        turned_x = dict(zip(x, A @ x, strict=True))
        turned = subject.moments(VectorFunction([f.xreplace(turned_x) for f in basis.monomials], x))
        rows, A = basis.candidates, A.astype(float)
        pairs = {
            "P_z": [basis.quadratic_forms(found.P_z)[:, None] for found in (fixed, turned)],
            "mean": [(rows @ found.mean)[:, None] for found in (fixed, turned)],
            "P_xz": [rows @ fixed.P_xz.T, rows @ (A @ turned.P_xz).T],
        }
        wrong = np.array(
            [_exceeds(np.abs(a - b).max(axis=1), subject, sizes) for a, b in pairs.values()]
        )
        if wrong.any():
            first = int(wrong.any(axis=0).argmax())
            name, f = list(pairs)[int(wrong[:, first].argmax())], basis.polynomial(rows[first])
            before, after = (_shown(values[first]) for values in pairs[name])
            code = f"{_code(f.function)}\nA = np.array({A.tolist()})\nturned = lambda x: f(A @ x)"
            return Finding(
                f"f = {f} gives {name} = {before}, but {after} with the points turned.", code
            )
    return Finding("Turning the points changes no moment of a polynomial of degree ≤ 4.")


DEFECTS: dict[str, Callable[[Subject], Finding]] = {
    "weights": weights,
    "mean": partial(_identity_map, ["mean"], "The points reproduce the mean."),
    "covariance": partial(_identity_map, ["P_z", "P_xz"], "The points reproduce correlated P."),
    "linear-exact": linear_exact,
}
"""What every sound rule has."""

GUIDELINES: dict[str, Callable[[Subject], Finding]] = {
    "polynomial-degree": polynomial_degree,
    "guideline-1": partial(_compensation, 4),
    "guideline-1-quadratic": partial(_compensation, 2),
    "guideline-2": guideline_2,
    "rotation-invariance": rotation_invariance,
}
"""What a sound rule may miss."""
