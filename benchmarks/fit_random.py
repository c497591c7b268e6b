"""`fit` on seeded random models, against SciPy's Nelder–Mead on a filter written here in NumPy.

    python benchmarks/fit_random.py FIRST_SEED COUNT

Both start from the same values. Both answers are scored by the NumPy filter, which shares no code
with symkf. It is the cubature filter with the conventional update.
"""

import sys
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

import symkf

ROWS = 60
DT = 0.1
AS_GOOD = 0.01
"""Log-likelihoods that differ by less than this are equal."""


@dataclass
class Case:
    """One model, written twice: as symkf's text, and as NumPy functions of the parameters p."""

    truth: dict[str, float]
    dynamics: dict[str, str]
    measurement: str
    f: Callable
    h: Callable
    mean: list
    """Numbers, or names of parameters."""
    process_std: list[str] = field(default_factory=lambda: ["q"])
    q: Callable = lambda p: [p["q"]]
    measurement_std: str = "r"
    r: Callable = lambda p, u: p["r"]
    initial_std: float = 0.3

    def start_mean(self, p):
        return np.array([p.get(entry, entry) for entry in self.mean], float)


def autoregression(draw):
    return Case(
        {"a": draw(-0.9, 0.95), "b": draw(-2, 2), "q": draw(0.1, 1), "r": draw(0.1, 1)},
        {"x": "a*x + b*u"},
        "x",
        lambda p, x, u: p["a"] * x + p["b"] * u,
        lambda p, x, t: x[0],
        [0],
    )


def variances(draw):
    return Case(
        {"x0": draw(-50, 50), "q": draw(0.01, 4), "r": draw(0.1, 9)},
        {"x": "x"},
        "x",
        lambda p, x, u: x,
        lambda p, x, t: x[0],
        ["x0"],
        process_std=["sqrt(q)"],
        q=lambda p: np.sqrt([p["q"]]),
        measurement_std="sqrt(r)",
        r=lambda p, u: np.sqrt(p["r"]),
    )


def sloping_noise(draw):
    return Case(
        {"r": draw(1, 2), "slope": draw(-0.8, 1), "q": draw(0.1, 0.5)},
        {"x": "0.9*x"},
        "x",
        lambda p, x, u: 0.9 * x,
        lambda p, x, t: x[0],
        [0],
        measurement_std="r + slope*u",
        r=lambda p, u: p["r"] + p["slope"] * u,
    )


def spring(draw):
    return Case(
        {"k": draw(1, 9), "c": draw(0.2, 1), "offset": draw(-1, 1), "r": draw(0.03, 0.2)},
        {"x": f"x + {DT}*v", "v": f"v - {DT}*(k*(x + {DT}*v) + c*v)"},
        "x + offset",
        lambda p, x, u: [
            x[0] + DT * x[1],
            x[1] - DT * (p["k"] * (x[0] + DT * x[1]) + p["c"] * x[1]),
        ],
        lambda p, x, t: x[0] + p["offset"],
        [1, 0],
        process_std=["0", "0.05"],
        q=lambda p: [0, 0.05],
    )


def pendulum(draw):
    gusts = round(draw(0.001, 0.1), 3)
    return Case(
        {"g": draw(3, 15), "length": draw(0.5, 2), "r": draw(0.02, 0.1)},
        {"x": f"x + {DT}*v", "v": f"v - {DT}*g*sin(x + {DT}*v)"},
        "length*sin(x)",
        lambda p, x, u: [x[0] + DT * x[1], x[1] - DT * p["g"] * np.sin(x[0] + DT * x[1])],
        lambda p, x, t: p["length"] * np.sin(x[0]),
        [1, 0],
        process_std=["0", str(gusts)],
        q=lambda p: [0, gusts],
        initial_std=0.05,
    )


def tone(draw):
    def h(p, x, t):
        return x[0] * np.sin(2 * np.pi * p["f"] * t) + x[1] * np.cos(2 * np.pi * p["f"] * t)

    return Case(
        {"f": draw(0.3, 3), "r": draw(0.1, 0.5)},
        {"a": "a", "b": "b"},
        "a*sin(2*pi*f*t) + b*cos(2*pi*f*t)",
        lambda p, x, u: x,
        h,
        [0, 0],
        process_std=["0.01", "0.01"],
        q=lambda p: [0.01, 0.01],
        initial_std=1,
    )


def growth(draw):
    return Case(
        {"rate": draw(0.1, 0.5), "most": draw(2, 9), "q": draw(0.02, 0.1), "r": draw(0.05, 0.4)},
        {"x": "x + rate*(1 - exp(x)/most)"},
        "exp(x)",
        lambda p, x, u: x + p["rate"] * (1 - np.exp(x) / p["most"]),
        lambda p, x, t: np.exp(x[0]),
        [-1],
    )


def saturating_sensor(draw):
    return Case(
        {"gain": draw(1, 4), "lag": draw(2, 9), "level": draw(-3, -1), "q": draw(0.05, 0.3)},
        {"x": "x + (2*u - 1 - x)/lag"},
        "gain*tanh(x)",
        lambda p, x, u: x + (2 * u - 1 - x) / p["lag"],
        lambda p, x, t: p["gain"] * np.tanh(x[0]),
        [1],
        measurement_std="exp(level)",
        r=lambda p, u: np.exp(p["level"]),
    )


KINDS = [
    autoregression,
    variances,
    sloping_noise,
    spring,
    pendulum,
    tone,
    growth,
    saturating_sensor,
]


def simulate(case, rng):
    p, t, u = case.truth, DT * np.arange(1, ROWS + 1), rng.uniform(size=ROWS)
    x, z = case.start_mean(p) + case.initial_std * rng.normal(size=len(case.mean)), []
    for row in range(ROWS):
        x = np.array(case.f(p, x, u[row])) + case.q(p) * rng.normal(size=len(x))
        z.append(case.h(p, x, t[row]) + case.r(p, u[row]) * rng.normal())
    return {"t": t, "u": u, "z": np.array(z)}


@np.errstate(all="ignore")
def log_likelihood(case, p, log):
    n, q = len(case.mean), np.array(case.q(p), float)
    x, P, total = case.start_mean(p), case.initial_std**2 * np.eye(n), 0.0
    directions = n**0.5 * np.hstack([np.eye(n), -np.eye(n)])
    for t, u, z in zip(log["t"], log["u"], log["z"], strict=True):
        r = case.r(p, u)
        if not (r >= 0 and (q >= 0).all()):
            return -np.inf
        try:
            moved = np.array(case.f(p, x[:, None] + np.linalg.cholesky(P) @ directions, u))
            x = moved.mean(axis=1)
            P = (moved - x[:, None]) @ (moved - x[:, None]).T / (2 * n) + np.diag(q**2)
            spread = np.linalg.cholesky(P) @ directions
        except np.linalg.LinAlgError:
            return -np.inf
        seen = case.h(p, x[:, None] + spread, t)
        predicted = seen.mean()
        S = (seen - predicted) @ (seen - predicted) / (2 * n) + r**2
        gain = spread @ (seen - predicted) / (2 * n) / S
        total -= (np.log(2 * np.pi * S) + (z - predicted) ** 2 / S) / 2
        x, P = x + gain * (z - predicted), P - S * np.outer(gain, gain)
    return total if np.isfinite(total) else -np.inf


def problem(seed):
    """Half of the starts are within a factor of 1.5. The rest are poor: within a factor of 30."""
    rng = np.random.default_rng(seed)
    case = KINDS[seed % len(KINDS)](rng.uniform)
    log, is_poor = simulate(case, rng), rng.uniform() < 0.5
    factor = 30 if is_poor else 1.5
    start = {name: value * factor ** rng.uniform(-1, 1) for name, value in case.truth.items()}
    for name in start:
        if is_poor and name in ("a", "b", "slope", "offset", "x0") and rng.uniform() < 0.5:
            start[name] *= -1
    model = symkf.Model(
        states=list(case.dynamics),
        inputs=["u"],
        parameters=start,
        dynamics=case.dynamics,
        measurements={"z": case.measurement},
        initial={"t": 0, "mean": case.mean, "std": case.initial_std},
        process_noise={"std": case.process_std},
        measurement_noise={"std": case.measurement_std},
    )
    return case, model, log, start, is_poor


def compare(seed):
    """The outcome, and whether `fit` said that it was unsure."""
    case, model, log, start, is_poor = problem(seed)
    label = f"{seed} {KINDS[seed % len(KINDS)].__name__}, {'poor' if is_poor else 'near'} start"
    try:
        found = symkf.fit(model, log, list(start), rule="ckf", framework="conventional")
    except symkf.SymkfError as error:
        print(f"{label}: refused: {error}")
        return "refused", True
    except Exception:
        traceback.print_exc()
        return "traceback", False

    def cost(values):
        return -log_likelihood(case, dict(zip(start, values, strict=True)), log)

    with np.errstate(all="ignore"):
        peer = minimize(cost, list(start.values()), method="Nelder-Mead", options={"maxfev": 1000})
    lead = peer.fun - cost(np.array(list(found.parameters.values())))
    outcome = "better" if lead > AS_GOOD else "as good" if lead >= -AS_GOOD else "worse"
    print(f"{label}: {outcome} ({lead:+.3f}), {'unsure' if found.unsure else 'sure'}", flush=True)
    return outcome, found.unsure


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    counts = Counter(compare(seed) for seed in range(first, first + count))
    for outcome in ("as good", "better", "worse", "refused", "traceback"):
        print(f"{outcome:9} {counts[outcome, False]:3} sure, {counts[outcome, True]:3} unsure")
