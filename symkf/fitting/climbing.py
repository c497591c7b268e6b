"""Going uphill from a surface's best point to the nearest peak, with SciPy's optimisers."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from symkf.fitting.surface import NEGLIGIBLE, Surface
from symkf.numeric.arithmetic import Array

EXHAUSTED = 1e-10
"""A gain of log-likelihood that is not worth another step."""

_SETTLED = 0.01
_ITERATIONS = 50
_IDLE_ITERATIONS = 20


def ascend(surface: Surface) -> None:
    """Fisher scoring: Newton's method, with the information in place of the Hessian.

    It is the quickest way to come near a peak. SciPy's trust region knows nothing of the bounds,
    so it is started afresh whenever it has stepped across one.
    """
    heights = [surface.height]

    def finished() -> bool:
        recent = heights[-1] - heights[-_IDLE_ITERATIONS:][0]
        idle = len(heights) > _IDLE_ITERATIONS and recent < EXHAUSTED
        return idle or len(heights) > _ITERATIONS or surface.headroom() < EXHAUSTED

    def outside(u: Array) -> bool:
        return bool((u != surface.inside(u)).any())

    def watch(intermediate_result: Any) -> None:
        heights.append(surface.height)
        if finished() or outside(intermediate_result.x):
            raise StopIteration

    while np.isfinite(surface.height) and not finished():
        found = minimize(
            lambda u: -surface.visit(u[None])[0],
            surface.best,
            method="dogleg",
            jac=lambda u: -surface.gradient(u),
            hess=surface.curvature,
            callback=watch,
            options={"maxiter": _ITERATIONS, "max_trust_radius": 4, "gtol": 1e-12},
        )
        if not outside(found.x):
            break


def polish(surface: Surface) -> bool:
    """Go on by BFGS, and say whether the slope then vanishes.

    Where the model is wrong, the information is a poor Hessian, and `ascend` is slow. BFGS learns
    the true curvature as it goes.
    """
    if surface.headroom() > 100 * EXHAUSTED:
        origin, axes = _frame(surface)
        allowance = iter(range(_ITERATIONS + 5 * len(origin)))

        def cost(v: Array) -> tuple[float, Array]:
            # This raises StopIteration once the evaluations are used up. SciPy has no such limit,
            # and a line search among jumps could go on for long.
            next(allowance)
            u = origin + axes @ v
            if not np.isfinite(height := surface.visit(u[None])[0]):
                return np.inf, np.zeros_like(v)
            gradient = np.where(u == surface.inside(u), surface.gradient(u), 0)
            return -height, -gradient @ axes

        with suppress(StopIteration):
            minimize(cost, np.zeros_like(origin), method="BFGS", jac=True)
    return surface.headroom() < NEGLIGIBLE


def crawl(surface: Surface) -> bool:
    """Nelder–Mead, which needs no slope. It works at jumps, and next to where the filter stops.

    A simplex can collapse short of the top, so only one that finds nothing more returns True.
    """
    origin, axes = _frame(surface)
    p, height = len(origin), surface.height
    simplex = {"initial_simplex": np.eye(p + 1, p, -1), "xatol": 0.005, "fatol": _SETTLED}
    found = minimize(
        lambda v: -surface.visit((origin + axes @ v)[None])[0],
        np.zeros(p),
        method="Nelder-Mead",
        options={**simplex, "maxfev": 100 * p},
    )
    return bool(found.success and surface.height - height < _SETTLED)


def _frame(surface: Surface) -> tuple[Array, Array]:
    """The best point, and columns that are each a standard error long, or at most about 1."""
    origin = surface.best
    factor = np.linalg.cholesky(surface.curvature(origin) + np.eye(len(origin)))
    return origin, np.linalg.inv(factor).T
