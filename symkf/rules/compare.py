"""Every rule's moments of one function, side by side: `symkf moments`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symkf.base.errors import InputError, located, quote, require_count
from symkf.base.progress import Progress, silent
from symkf.base.tables import Table, Tabular, number
from symkf.numeric.arithmetic import EXACT, FLOATS, Array
from symkf.numeric.linalg import cholesky
from symkf.numeric.maps import VectorFunction
from symkf.rules.base import Rule
from symkf.rules.moments import (
    Moments,
    as_floats,
    as_matrices,
    exact_gaussian,
    in_original_coordinates,
    rule_moments,
    sampled_gaussian,
)
from symkf.rules.registry import RULE_NAMES, RuleLike, get_rules
from symkf.symbolic import convert
from symkf.symbolic.exact import least_eigenvalue, residual, text
from symkf.symbolic.parser import declare

MAX_VARIABLES = 100
_ROUNDING = 64 * FLOATS.epsilon
_SHORT = 18
"""Exact values up to this many characters are shown as they are."""
_PSD_WORDS = {True: "yes", False: "NO", None: "unclear"}


@dataclass(frozen=True, eq=False)
class RuleMoments:
    """One estimate of the moments: `mean` (m,), `P_z` (m, m), `P_xz` (n, m) and `P_com` (m, m).

    Those four are arrays of floats, and `exact` has them as SymPy matrices. `exact` is None if the
    rule was given in floats, or if the values were sampled. In the second case `standard_error` is
    their largest standard error. `psd` says whether P_com is positive semidefinite, and is None if
    rounding or sampling error leaves that open.
    """

    mean: Array
    P_z: Array
    P_xz: Array
    P_com: Array
    psd: bool | None
    exact: Moments | None
    standard_error: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        values = {name: getattr(self, name).tolist() for name in Moments._fields}
        exact = self.exact and {
            name: [[text(entry) for entry in row] for row in matrix.tolist()]
            for name, matrix in self.exact._asdict().items()
        }
        return {**values, "psd": self.psd, "exact": exact, "standard_error": self.standard_error}


@dataclass(frozen=True, eq=False, repr=False)
class MomentComparison(Tabular):
    """Each rule's estimate by name, in `rules`, and the true moments for a `gaussian` x.

    `gaussian` is None if those moments are undefined.
    """

    expressions: tuple[str, ...]
    rules: Mapping[str, RuleMoments]
    gaussian: RuleMoments | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "expressions": list(self.expressions),
            "rules": {name: found.to_dict() for name, found in self.rules.items()},
            "gaussian": self.gaussian and self.gaussian.to_dict(),
        }

    def _tables(self) -> list[Table]:
        estimates = dict(self.rules)
        if self.gaussian:
            estimates["Gaussian"] = self.gaussian
        # Matrices are too wide to stand side by side, so they are spread over three tables.
        is_scalar = len(self.expressions) == 1
        groups = [Moments._fields] if is_scalar else [("mean", "P_z"), ("P_xz",), ("P_com",)]
        tables: list[Table] = []
        for names in groups:
            title = "" if tables else f"Moments of {', '.join(self.expressions)}"
            header = ["rule", *names]
            rows = [
                [rule, *(_cell(estimate, name) for name in names)]
                for rule, estimate in estimates.items()
            ]
            notes = []
            if "P_com" in names:
                header.append("PSD")
                for row, estimate in zip(rows, estimates.values(), strict=True):
                    row.append(_PSD_WORDS[estimate.psd])
                notes = [self._truth_note(), "Values with a decimal point are rounded."]
            tables.append(Table(title, header, rows, notes))
        return tables

    def _truth_note(self) -> str:
        if self.gaussian is None:
            return "The Gaussian moments are undefined: f is not finite everywhere."
        if self.gaussian.exact:
            return "Gaussian: the true moments for a Gaussian x, in closed form."
        error = self.gaussian.standard_error
        return f"Gaussian: the true moments, sampled; standard errors up to {error:.1g}."


def _cell(found: RuleMoments, name: str) -> str:
    """One moment as aligned text. An entry is exact if that is short, and is rounded otherwise."""
    values = getattr(found, name)
    values = values.reshape(len(values), -1)
    exact = getattr(found.exact, name) if found.exact else None

    def entry(i: int, j: int) -> str:
        if exact is not None and len(short := text(exact[i, j])) <= _SHORT // values.shape[1]:
            return short
        rounded = number(values[i, j], 6 if values.shape[1] == 1 else 5)
        return rounded if "." in rounded or "e" in rounded else rounded + ".0"

    cells = [[entry(i, j) for j in range(values.shape[1])] for i in range(len(values))]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in cells)


def moments(
    expressions: object,
    variables: str | Sequence[object],
    *,
    mean: object = None,
    cov: object = None,
    rules: RuleLike | Iterable[RuleLike] | None = None,
    beta: object = None,
    alpha: object = None,
    kappa: object = None,
    rotation: object = None,
    seed: int = 0,
    progress: Progress = silent,
) -> MomentComparison:
    """Each rule's exact estimate of the moments of z = f(x), beside the Gaussian truth.

    Args:
        expressions: the m components of f, as text or SymPy expressions.
        variables: the n names of x, as a list or as "x,y".
        mean, cov: of x, (n,) and (n, n); 0 and I by default. Decimals are read exactly.
        rules: as for `get_rule`; all by default. `beta`, `alpha` and `kappa` apply to each.
        rotation: an orthogonal (n, n) matrix that turns the sigma points, (25).
        seed: for the Gaussian moments, where they have to be sampled.
    """
    require_count("seed", seed, 0)
    names = variables.split(",") if isinstance(variables, str) else convert.listed(variables)
    with located("variables"):
        scope = declare(str(name).strip() for name in names)
    n = len(scope)
    require_count("the number of variables", n, 1, MAX_VARIABLES)
    given = convert.listed(expressions)
    require_count("the number of expressions", len(given), 1, MAX_VARIABLES)
    function = VectorFunction([convert.expression(e, scope) for e in given], list(scope.values()))
    with located("mean"):
        centre = EXACT.array([0] * n if mean is None else convert.vector(mean, n, {}))
    with located("cov"):
        P = sympy.eye(n) if cov is None else convert.covariance(cov, n, {})
    root = cholesky(EXACT.array(P.tolist()), EXACT).root
    if rotation is not None:
        with located("rotation"):
            root = root @ _orthogonal(rotation, n)
    chosen = get_rules(RULE_NAMES if rules is None else rules, beta=beta, alpha=alpha, kappa=kappa)
    labels = tuple(e if isinstance(e, str) else text(e) for e in given)
    _require_finite(chosen, function, labels, centre, root)
    names = [rule.name for rule in chosen]
    if len(set(names)) < len(names):
        names = [str(rule) for rule in chosen]
    if len(set(names)) < len(set(chosen)):
        raise InputError("two different rules have one name; rename one of them")
    found = {}
    for done, (name, rule) in enumerate(zip(names, chosen, strict=True)):
        progress(name, done, len(chosen) + 1)
        found[name] = _estimate(rule, function, centre, root)
    progress("Gaussian", len(chosen), len(chosen) + 1)
    return MomentComparison(labels, found, _gaussian(function, centre, root, seed))


def _orthogonal(rows: object, n: int) -> Array:
    A = convert.square_matrix(rows, n, {})
    if residual(A * A.T, sympy.eye(n)) != 0 and (
        np.abs(FLOATS.array((A * A.T).tolist()) - np.eye(n)).max() > 16 * n * FLOATS.epsilon
    ):
        raise InputError("the matrix is not orthogonal")
    return EXACT.array(A.tolist())


def _require_finite(
    rules: Sequence[Rule], function: VectorFunction, labels: Sequence[str], mean: Array, root: Array
) -> None:
    """Refuse an f that is undefined or enormous at the mean or at a sigma point.

    This is tried in floats, since exact algebra could take very long to find out.
    """
    f = function.bind(FLOATS)
    at = FLOATS.array(mean), FLOATS.array(root)
    for rule in rules:
        with np.errstate(all="ignore"):
            value, J = f.jet(at, order=1)
            found = rule.transform(f, *at)
            estimates = found.mean + np.diagonal(found.P_z)
        for values, problem in (
            (value, "is not finite at the mean; choose another mean"),
            (J, "has no finite derivative at the mean, so P_com is undefined; choose another mean"),
            (
                estimates,
                f"has no finite moments under {rule.name}; move the mean or shrink the covariance",
            ),
        ):
            is_finite = np.isfinite(values).reshape(len(labels), -1).all(axis=1)
            if not is_finite.all():
                raise InputError(f"{quote(labels[int(is_finite.argmin())])} {problem}")


def _estimate(rule: Rule, function: VectorFunction, mean: Array, root: Array) -> RuleMoments:
    if rule.is_exact(len(mean)):
        return _from_exact(as_matrices(rule_moments(rule, function.bind(EXACT), mean, root)))
    f = function.bind(FLOATS)
    at = FLOATS.array(mean), FLOATS.array(root)
    raw = rule.transform(f, *at)
    found = in_original_coordinates(raw, f, *at)
    # P_com is scaled by the size of its rounding error, to see whether its sign can be trusted.
    # An offset f(point) − f(centre) carries the rounding of f and of its argument: the `level`.
    spread = np.sqrt(raw.size + np.abs(np.diagonal(found.P_com)))
    level = np.abs(raw.mean) + np.abs(f.jacobian(at[0])) @ np.abs(at[0])
    scale = np.sqrt(spread * (spread + level * rule.rounding_gain(len(mean))))
    scale[scale == 0] = 1
    least = np.linalg.eigvalsh(found.P_com / np.outer(scale, scale))[0]
    clear = abs(least) > _ROUNDING * len(mean) * len(scale)
    return RuleMoments(*found, psd=bool(least > 0) if clear else None, exact=None)


def _from_exact(exact: Moments) -> RuleMoments:
    values = as_floats(exact)
    if not all(np.isfinite(part).all() for part in values):
        raise InputError("f is singular at the mean or at a sigma point; choose another mean")
    return RuleMoments(*values, psd=least_eigenvalue(exact.P_com) is None, exact=exact)


def _gaussian(function: VectorFunction, mean: Array, root: Array, seed: int) -> RuleMoments | None:
    """The true moments for a Gaussian x: exact if possible, else sampled, or None if undefined."""
    if exact := exact_gaussian(function, mean, root):
        return _from_exact(exact) if all(np.isfinite(p).all() for p in as_floats(exact)) else None
    with np.errstate(all="ignore"):
        sampled = sampled_gaussian(
            function.bind(FLOATS), FLOATS.array(mean), FLOATS.array(root), seed
        )
    error = float(np.max([part.max() for part in sampled.standard_errors]))
    if not np.isfinite(error):
        return None
    least = np.linalg.eigvalsh(sampled.moments.P_com)[0]
    clear = abs(least) > 5 * np.linalg.norm(sampled.standard_errors.P_com)
    psd = bool(least > 0) if clear else None
    return RuleMoments(*sampled.moments, psd=psd, exact=None, standard_error=error)
