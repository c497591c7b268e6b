"""Seeded rules whose truth is known by construction, to put `check_rule` itself on trial.

python tests/generated_rules.py 1000 [FIRST_SEED] [--equals]
"""

import sys
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np
from filterpy import kalman
from unscented_bugs import BUGS, OTHER_ROOTS, unscented

import symkf
from symkf.rules.sigma import Unscented

DEFECTS = ("weights", "mean", "covariance", "linear-exact")
LEAST_DEFECT = 1e-5
"""Ten times the resolution that a pass states."""


@dataclass
class Case:
    """`truth` says whether the rule has all of `properties`."""

    label: str
    rule: object
    n: int
    truth: bool
    properties: tuple = DEFECTS
    options: dict = field(default_factory=dict)

    def verdict(self):
        report = symkf.check_rule(
            self.rule, dim=self.n, require=self.properties, only=(), **self.options
        )
        if report.passed():
            return "supported"
        refuted = any(found.verdict == "refuted" for found in report.properties)
        return "refuted" if refuted else "undecided"


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def symmetric_root(cov):
    values, vectors = np.linalg.eigh(cov)
    return (vectors * np.sqrt(values)) @ vectors.T


def axes(n, alpha=1.0, beta=0.0, kappa=0.0):
    spread = alpha**2 * (n + kappa)
    Wm = np.array([1 - n / spread] + [1 / (2 * spread)] * (2 * n))
    Wc = Wm + np.eye(len(Wm))[0] * (1 - alpha**2 + beta)
    return np.sqrt(spread) * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)]), Wm, Wc


def whitened(rng, n, count):
    """Any cloud of points is sound, once it is centred and whitened."""
    weights = rng.dirichlet(np.full(count, 5.0))
    basis = np.column_stack([np.sqrt(weights), rng.normal(size=(count, n))])
    return np.linalg.qr(basis)[0][:, 1:] / np.sqrt(weights)[:, None], weights, weights


def gauss_hermite(n):
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    W = np.prod(list(product(weights / weights.sum(), repeat=n)), axis=1)
    return np.array(list(product(nodes, repeat=n))), W, W


def sound_points(rng, n):
    alpha = pick(rng, [1, 0.5, 0.1, 1e-2, 1e-3, 1e-3, 1e-4, 1e-7])
    families = {
        "julier": lambda: axes(n, kappa=pick(rng, [0, 1, 3 - n])),
        f"scaled {alpha:g}": lambda: axes(n, alpha, 2, pick(rng, [0, 3 - n])),
        "simplex": lambda: whitened(rng, n, n + 1),
        "cloud": lambda: whitened(rng, n, 3 * n + 2),
        "gauss-hermite": lambda: gauss_hermite(n) if n <= 4 else axes(n),
    }
    name = pick(rng, families)
    points, Wm, Wc = families[name]()
    return name, (points @ pick(rng, [np.eye(n), rotation(rng, n)]), Wm, Wc)


def as_function(table, root=np.linalg.cholesky, one_by_one=False):
    points, Wm, Wc = table

    def transform(f, mean, cov):
        steps = points @ root(cov).T
        z = np.array([f(mean + s) for s in steps]) if one_by_one else f(mean + steps)
        z = z.reshape(len(steps), -1)
        spread = z - Wm @ z
        return Wm @ z, (spread.T * Wc) @ spread, (steps.T * Wc) @ spread

    return transform


def in_some_form(rng, table):
    points, Wm, Wc = table
    root = pick(rng, [np.linalg.cholesky, symmetric_root])
    forms = {
        "table": table,
        "lists": [part.tolist() for part in ((points, Wm) if (Wm == Wc).all() else table)],
        "of n": lambda n: table,
        "object": SimpleNamespace(
            sigma_points=lambda mean, cov: mean + points @ root(cov).T, Wm=Wm, Wc=Wc
        ),
        "function": as_function(table, root),
        "function of n": lambda n: as_function(table, root, one_by_one=True),
    }
    name = pick(rng, forms)
    return name, forms[name]


def taylor(slope=None, extra=None):
    """The EKF, or with `extra(J, H)` what a second-order rule adds to its mean and P_z."""

    def transform(f, mean, cov):
        root = np.linalg.cholesky(cov)
        J = (f.jacobian(mean) if slope is None else slope(f, mean, np.eye(len(mean)))) @ root
        shift, P_com = (0, 0) if extra is None else extra(J, root.T @ f.hessians(mean) @ root)
        return f(mean) + shift, J @ J.T + P_com, root @ J.T

    return transform


def second_order(J, H, beta=2.0):
    return np.einsum("iaa->i", H) / 2, beta / 4 * np.einsum("iab,jab->ij", H, H)


def differences(kind, h):
    column = {
        "forward": lambda f, x, e: (f(x + h * e) - f(x)) / h,
        "central": lambda f, x, e: (f(x + h * e) - f(x - h * e)) / (2 * h),
        "complex": lambda f, x, e: f(x + 1j * h * e).imag / h,
    }[kind]
    return taylor(lambda f, x, unit: np.column_stack([column(f, x, e) for e in unit]))


def sound_function(rng, n):
    kind, h = pick(rng, ["forward", "central", "complex"]), pick(rng, [1e-4, 1e-6, 1e-7, 1e-8])
    name, table = sound_points(rng, n)
    points = (name, as_function(table))
    others = [("ekf", taylor()), ("ekf2", taylor(extra=second_order))]
    return pick(rng, [points, points, points, (f"{kind} {h:g}", differences(kind, h)), *others])


def exact_axes(n, alpha, excess=0):
    """Scaled points in fractions, whose covariance is 1 + `excess` times too large."""
    points = np.vstack([np.zeros(n, int), np.eye(n, dtype=int), -np.eye(n, dtype=int)])
    weight = (1 + Fraction(excess)) / (2 * alpha**2)
    return points.astype(object) * alpha, [1 - 2 * n * weight] + [weight] * (2 * n)


def sound(rng, n):
    name, table = sound_points(rng, n)
    form, rule = in_some_form(rng, table)
    alpha, bundled = 10.0 ** -rng.integers(0, 10), pick(rng, symkf.RULE_NAMES)
    label, rule = pick(
        rng,
        [
            *[(f"{name} as {form}", rule)] * 4,
            *[sound_function(rng, n)] * 2,
            (f"{bundled} {alpha:g}", symkf.get_rule(bundled, alpha=alpha)),
            ("class", Unscented),
            (f"exact {alpha:g}", exact_axes(n, Fraction(alpha))),
            ("merwe", kalman.MerweScaledSigmaPoints(n, max(alpha, 1e-3), 2, 0)),
            ("filterpy", pick(rng, [kalman.JulierSigmaPoints, kalman.SimplexSigmaPoints])),
        ],
    )
    return Case(label, rule, n, True)


def defect_size(rng):
    size = 10 ** rng.uniform(np.log10(LEAST_DEFECT), pick(rng, [-3, 0, 9]))
    return -size if size < 0.5 and rng.random() < 0.5 else size


def defective_points(rng, n):
    name, (points, Wm, Wc) = sound_points(rng, n)
    size, axis = defect_size(rng), np.eye(n)[rng.integers(n)]
    other, last = np.eye(n)[rng.integers(n)], np.eye(len(Wm))[-1]
    tables = {
        "one weight": (points, Wm + size * max(1, Wm[-1] / 1e9) * last, Wc),
        "shifted": (points + size * axis, Wm, Wc),
        "stretched": (points * (1 + size), Wm, Wc),
        "sheared": (points + size * np.outer(points @ other, axis), Wm, Wc),
        "covariance weights": (points, Wm, Wc * (1 + size)),
    }
    kind = pick(rng, tables)
    points, Wm, Wc = tables[kind]
    if rng.random() < 0.25:  # Weights that cancel must not buy a wider tolerance.
        kind, huge = f"{kind}, padded", 10 ** rng.uniform(6, 12)
        points = np.vstack([np.zeros((2, n)), points])
        Wm, Wc = (np.concatenate([[huge, -huge], w]) for w in (Wm, Wc))
    form, rule = in_some_form(rng, (points, Wm, Wc))
    if rng.random() < 0.1:
        name, kind, form = "exact", "stretched", "table"
        rule = exact_axes(n, Fraction(1, 10 ** int(rng.integers(10))), size)
    return Case(f"{name} as {form}: {kind} by {size:.2g}", rule, n, False)


def defective_function(rng, n):
    name, good = sound_function(rng, n)
    size, scale = defect_size(rng), 10 ** rng.uniform(1.5, 8.5)
    part, place = rng.integers(3), rng.integers(n)

    def scaled(when=lambda f, mean, cov: True, part=part):
        def rule(f, mean, cov):
            found = list(good(f, mean, cov))
            found[part] = found[part] * (1 + size * bool(when(f, mean, cov)))
            return found

        return rule

    def after(change):
        return lambda f, mean, cov: change(*good(f, mean, cov))

    def given(change):
        return lambda f, mean, cov: good(f, *change(mean, cov))

    def steepness(f, mean):
        return np.abs(f.jacobian(mean)).max()

    def one_row(z, P_z, P_xz):
        return z, P_z, P_xz * (1 + size * (np.arange(n) == place))[:, None]

    rules = {
        "one moment": scaled(),
        "at huge f": scaled(lambda f, mean, cov: steepness(f, mean) > scale),
        "at tiny f": scaled(lambda f, mean, cov: 0 < steepness(f, mean) < 1 / scale),
        "at huge cov": scaled(lambda f, mean, cov: cov.max() > scale**2, part=max(part, 1)),
        "at tiny cov": scaled(lambda f, mean, cov: cov.max() < scale**-2),
        "at huge mean": scaled(lambda f, mean, cov: np.abs(mean).max() > scale, part=0),
        "at one output": scaled(lambda f, mean, cov: f(mean).size == 1),
        "added to the mean": after(lambda z, P_z, P_xz: (z + size * 1e-9, P_z, P_xz)),
        "added to P_z": after(lambda z, P_z, P_xz: (z, P_z + size * 1e-18, P_xz)),
        "P_z clipped": after(lambda z, P_z, P_xz: (z, np.minimum(P_z, scale**2), P_xz)),
        "P_xz unsigned": after(lambda z, P_z, P_xz: (z, P_z, np.abs(P_xz))),
        "P_z diagonal": after(lambda z, P_z, P_xz: (z, np.diag(P_z.diagonal()), P_xz)),
        "one row of P_xz": after(one_row),
        "rounded": after(lambda *found: [np.round(x, 12) for x in found]),
        "NaN": after(lambda *found: [np.where(abs(x) > scale, np.nan, x) for x in found]),
        "jitter": given(lambda mean, cov: (mean, cov + scale**-2 * np.eye(n))),
        "mean unsigned": given(lambda mean, cov: (np.abs(mean), cov)),
        "σ for variance": given(lambda mean, cov: (mean, cov / np.sqrt(cov.max()))),
        "ignores f": lambda f, mean, cov: [0 * x + (x.ndim == 1) for x in good(f, mean, cov)],
    }
    if n > 1:
        rules["uncorrelated"] = given(lambda mean, cov: (mean, np.diag(cov.diagonal())))
        rules["transposed"] = as_function(axes(n), lambda cov: np.linalg.cholesky(cov).T)
    kind = pick(rng, rules)
    return Case(f"{name}: {kind} by {size:.2g} at {scale:.2g}", rules[kind], n, False)


def points_and_guideline(rng, n):
    """On the axes P_com of ‖x‖² is n (α²κ + β n), and no other quadratic's can be negative."""
    alpha, kappa = pick(rng, [1, 0.5, 1e-2, 1e-3]), rng.uniform(-0.9, 0.9) * n
    beta = pick(rng, [0, 2])
    points, Wm, Wc = axes(n, alpha, beta, kappa)
    form, rule = in_some_form(rng, (points @ rotation(rng, n), Wm, Wc))
    degree = int(rng.integers(1, 6))
    truths = {
        "guideline-1-quadratic": alpha**2 * kappa + beta * n >= 0,
        "guideline-1": False,  # x − c x³ vanishes at every point, for some c, before turning.
        "polynomial-degree": degree <= 3,
        "rotation-invariance": n == 1,
    }
    name = pick(rng, truths)
    label = f"axes {alpha:g}, {beta}, {kappa:.2f} as {form}"
    return Case(label, rule, n, bool(truths[name]), (name,), {"degree": degree})


def taylor_and_guideline(rng, n):
    """EKF2, which has every guideline up to degree 3, as it is or with one change."""
    n = max(n, 2)
    size, scale = min(abs(defect_size(rng)) * 10, 0.9), 10 ** rng.uniform(1, 8)
    hidden = rng.normal(size=(n, n))
    hidden = (hidden + hidden.T) / np.linalg.norm(hidden + hidden.T)
    a, b, least = *rng.integers(n, size=2), 2 * n / (n + 2)

    def changed(change):
        return taylor(extra=lambda J, H: change(J, H, *second_order(J, H)))

    def along(direction, amount):
        def change(J, H, shift, P_com):
            part = np.einsum("iab,ab->i", H, direction)
            return shift, P_com - amount / 2 * np.outer(part, part)

        return changed(change)

    def with_beta(beta):
        return taylor(extra=lambda J, H: second_order(J, H, beta))

    def negated(when):
        return changed(lambda J, H, shift, P: (shift, -P if when(np.abs(H).max()) else P))

    def capped(J, H, shift, P_com):
        return shift, P_com * min(1, 10 * (J**2).sum() / max(P_com.trace(), 1e-300))

    def unscaled(f, mean, cov):
        J, (shift, P_com) = f.jacobian(mean), second_order(None, f.hessians(mean))
        return f(mean) + shift, J @ cov @ J.T + P_com, cov @ J.T

    psd = pick(rng, ["guideline-1", "guideline-1-quadratic"])
    any_one = pick(rng, [psd, "guideline-2", "rotation-invariance", "polynomial-degree"])
    averaged = pick(rng, ["guideline-2", "polynomial-degree"])
    one_term = changed(lambda J, H, shift, P: (shift + size * H[:, a, b], P))
    label, rule, name, truth = pick(
        rng,
        [
            *[("as it is", taylor(extra=second_order), any_one, True)] * 2,
            ("a direction nearly lost", along(hidden, 1 - size), psd, True),
            ("a negative direction", along(hidden, 1 + size), psd, False),
            ("a favoured direction", along(hidden, size), "rotation-invariance", False),
            ("just enough β", with_beta(least * (1 + size)), "guideline-2", True),
            ("too little β", with_beta(least * (1 - size)), "guideline-2", False),
            ("one term's mean", one_term, "polynomial-degree", False),
            ("capped", changed(capped), "guideline-2", False),
            ("negative at huge f", negated(lambda top: top > 10 * scale), psd, False),
            ("negative at tiny f", negated(lambda top: top < 1 / scale), psd, False),
            ("Hessians without P", unscaled, averaged, False),
        ],
    )
    return Case(f"ekf2, {label} by {size:.2g} at {scale:.2g}", rule, n, truth, (name,))


MAKERS = (
    *(sound, defective_points, defective_function) * 2,
    points_and_guideline,
    taylor_and_guideline,
)


def generate(seed, largest=8):
    rng = np.random.default_rng(seed)
    return MAKERS[seed % len(MAKERS)](rng, int(rng.integers(1, largest + 1)))


def generate_comparison(seed, largest=5):
    """A UKF beside `ukf`: right in any form and with any root, or with a bug or a wrong parameter.

    Each bug and each change moves the variance of x² by at least `LEAST_DEFECT`.
    """
    rng = np.random.default_rng(seed)
    n, root = int(rng.integers(1, largest + 1)), pick(rng, [np.linalg.cholesky, *OTHER_ROOTS])
    is_right = seed % 2 == 0
    alpha = pick(rng, [2, 0.9, 0.5, 0.1, 1e-2, *([1e-3, 1e-3, 1e-4] if is_right else [])])
    meant = {"alpha": alpha, "beta": pick(rng, [0, 2, 3.5]), "kappa": pick(rng, [0, 1, 3 - n])}
    used, slip = dict(meant), None if is_right else pick(rng, ["bug", "beta", "kappa"])
    if slip == "bug":
        meant["beta"] = 2  # At β = 0 its sign would not matter.
        slip = pick(rng, BUGS)
        rule = unscented(**meant, bug=slip, root=root)
    else:
        if slip:
            used[slip] += 10 ** rng.uniform(-5, -1) / (alpha**2 if slip == "kappa" else 1)
        points, Wm, Wc = axes(n, **used)
        rules = [
            unscented(**used, root=root),
            kalman.MerweScaledSigmaPoints(n, **used, sqrt_method=lambda cov: root(cov).T),
            in_some_form(rng, (points @ pick(rng, [np.eye(n), rotation(rng, n)]), Wm, Wc))[1],
        ]
        rule = pick(rng, rules)
    label = f"{used} with {root.__name__}, slip: {slip}"
    return Case(label, rule, n, is_right, ("equals",), {"equals": "ukf", **meant})


def main(make, count=1000, first=0):
    tally = Counter()
    for seed in range(first, first + count):
        case = make(seed)
        verdict = case.verdict()
        tally[case.truth, verdict] += 1
        if verdict != ("supported" if case.truth else "refuted"):
            asked = "defects" if case.properties == DEFECTS else case.properties[0]
            print(f"{seed}: {case.truth} but {verdict}: {asked}, n = {case.n}, {case.label}")
    for truth, kind, wrong in ((False, "defective", "supported"), (True, "sound", "refuted")):
        total = sum(number for (known, _), number in tally.items() if known == truth)
        print(
            f"{total} {kind}: {tally[truth, wrong]} {wrong}, {tally[truth, 'undecided']} undecided"
        )
    return bool(tally[False, "supported"] or tally[True, "refuted"])


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--equals"]
    sys.exit(main(generate_comparison if "--equals" in sys.argv else generate, *numbers))
