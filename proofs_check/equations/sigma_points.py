"""The sigma points and weights: (8), (9) and (14).

(8) and (14) are misprinted. Each is refuted as printed, and proved in its corrected form.
"""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from itertools import product

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived import points
from derivations.derived.points import Weights
from derivations.notation import alpha, beta, kappa, n, named
from derivations.paper import printed
from proofs_check.support.point_averages import off_the_sphere
from proofs_check.support.sample_maps import (
    DIMENSIONS,
    largest_entry,
    point_rule,
    smooth_map,
    standard_moments,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.proof import Proof
from symkf.base.charset import written
from symkf.numeric.arithmetic import EXACT, FLOATS
from symkf.numeric.linalg import outer
from symkf.rules.shells import Shell
from symkf.symbolic.exact import Expr, text

# The subjects are functions, so that nothing is derived until a check runs.
ShellSource = Callable[[], Shell]
WeightSource = Callable[[], Weights]
FourthMoments = dict[str, tuple[Expr, Expr]]
"""For each rule, the means of ξ₁⁴ and of ξ₁²ξ₂²."""

_SCATTER = named("scatter", r"\textstyle\sum w d^2")


def _constants(shell: Shell) -> list[Expr]:
    return [sympy.S(getattr(shell, field.name)) for field in fields(shell)]


def _in_dimension(shell: Shell, size: int) -> Shell:
    """The shell with `size` in place of the symbol n."""
    values = {field.name: getattr(shell, field.name) for field in fields(shell)}
    formulas = {name: value for name, value in values.items() if isinstance(value, sympy.Basic)}
    return replace(shell, **{name: value.subs(n, size) for name, value in formulas.items()})


def _off_centre(shell: Shell) -> Witness | None:
    """A small n at which the points' mean is not 0, and is rational if possible."""
    means = {}
    for size in range(1, 5):
        sized = _in_dimension(shell, size)
        total = sum(point[0] for point in sized.points())
        means[size] = sympy.radsimp(total * sized.weight).expand()
    failures = [size for size, mean in means.items() if mean.is_zero is False]
    if not failures:
        return None
    size = min(failures, key=lambda size: not means[size].is_Rational)
    finding = f"At n = {size} the points' mean is {text(means[size])} in every coordinate."
    return Witness(finding, f"n = {size}", {"n": size, "mean": text(means[size])})


def _points_proof(rule: str, context: Context, source: ShellSource) -> Evidence:
    shell = source()
    proof = Proof("all n")
    mean, variance, correlation = points.conditions([shell])
    proof.equal(
        "The weights sum to 1.", shell.weight * shell.count, 1, quantity=r"\textstyle\sum_i w_i"
    )
    proof.equal("Each coordinate has mean 0.", mean, 0, quantity=r"\langle \xi_a \rangle")
    proof.equal(
        "Each coordinate has variance 1.", variance + 1, 1, quantity=r"\langle \xi_a^2 \rangle"
    )
    proof.equal(
        "Two coordinates are uncorrelated.", correlation, 0, quantity=r"\langle \xi_a \xi_b \rangle"
    )
    proof.equal("Every point has norm √n.", off_the_sphere(shell), 0)
    (in_code,) = point_rule(rule).shells(n)
    proof.equal(f"They are the points of {rule}.", _constants(shell), _constants(in_code))
    return proof.evidence(witness=_off_centre(shell))


def _points_trial(rule: str, context: Context, source: ShellSource) -> Evidence:
    tests = Comparisons(context)
    for size in DIMENSIONS:
        shell = _in_dimension(source(), size)
        xi = FLOATS.array(shell.points())
        weight = float(shell.weight)
        tests.close("mean", size, weight * xi.sum(axis=0), 0, scale=1)
        tests.close("covariance", size, weight * xi.T @ xi, np.eye(size), scale=1)
        tests.close("norm", size, (xi**2).sum(axis=1), size)
        tests.close(f"points of {rule}", size, xi, point_rule(rule).points(size, FLOATS)[0])
    return tests.evidence("The points written out, in floats.")


def _point_checks(rule: str, source: ShellSource, planted: dict[str, ShellSource]) -> list[Check]:
    return [
        Check(partial(run, rule), source, planted=planted) for run in (_points_proof, _points_trial)
    ]


def _weights_proof(context: Context, source: WeightSource) -> Evidence:
    weights = source()
    proof = Proof("all n, all α > 0")
    total = sympy.factor((n + 1) * weights.outer + weights.centre)
    proof.equal("The weights sum to 1.", total, 1, quantity=r"\textstyle\sum_i w_i")
    rule = point_rule("sskf", alpha=alpha, beta=beta)
    (shell,) = rule.shells(n)
    variance = alpha**2 * weights.outer * shell.moment(2) / shell.weight
    proof.equal("The scaled points keep variance 1.", sympy.factor(variance), 1)
    proof.equal(
        "They are the weights of sskf.",
        rule.scaled_weight(shell.weight),
        weights.outer,
        quantity="w_i",
    )
    mu = sympy.Symbol("mu", real=True)
    proof.equal(
        "With them, P_z of (15) and (16) is what sskf sums from the offsets to the centre.",
        _SCATTER - 2 * mu**2 + total * mu**2 + (1 - alpha**2 + beta) * mu**2,
        rule.covariance(np.array([mu]), np.array([[_SCATTER]]), EXACT)[0, 0],
        quantity="P_z",
    )
    witness = None
    at = {n: sympy.S.One, alpha: sympy.Rational(1, 2)}
    value = total.xreplace(at)
    if value != 1:
        finding = f"They sum to {written(text(total))}: {value} at α = {at[alpha]}."
        finding = finding.replace("^2", "²")
        witness = Witness(finding, "all n", {"alpha": text(at[alpha]), "sum": text(value)})
    return proof.evidence(witness=witness)


def _weights_trial(context: Context, source: WeightSource) -> Evidence:
    tests = Comparisons(context)
    for size, scale in product(DIMENSIONS, (0.25, 0.75)):
        rule = point_rule("sskf", alpha=scale)
        f = smooth_map(context, size)
        side, centre = (float(w.subs({n: size, alpha: scale})) for w in source())
        w = np.array([*[side] * (size + 1), centre])
        z = f.value(np.vstack([rule.points(size, FLOATS)[0], np.zeros(size)]))
        spread = z - w @ z
        added = (1 - scale**2 + float(rule.beta)) * outer(spread[-1], spread[-1])
        P_z = (spread.T * w) @ spread + added
        found = standard_moments(rule, f, size)
        rounding = np.abs(w).sum() * largest_entry(z, z**2)
        tests.close("mean", size, w @ z, found.mean, rounding)
        tests.close("P_z", size, P_z, found.P_z, rounding)
    return tests.evidence("(15) and (16) summed as written, against sskf, on analytic maps.")


def _fourth_moments_proof(context: Context, claimed: FourthMoments) -> Evidence:
    proof = Proof("all n")
    for name, (pure, mixed) in claimed.items():
        shells = point_rule(name, kappa=kappa).shells(n)
        found = [points.shell_moment(shells, *powers) for powers in ((4,), (2, 2))]
        proof.equal(f"The points of {name} give {pure} and {mixed}.", found, [pure, mixed])
    return proof.evidence()


def _fourth_moments_trial(context: Context, claimed: FourthMoments) -> Evidence:
    tests = Comparisons(context)
    for (name, values), size in product(claimed.items(), DIMENSIONS[1:]):
        xi, weights = point_rule(name, alpha=1, kappa=2).points(size, FLOATS)
        expected = FLOATS.array(sympy.Matrix(values).subs({n: size, kappa: 2}).flat())
        tests.close(name, size, weights @ (xi[:, :1] * xi[:, :2]) ** 2, expected)
    return tests.evidence("The points written out, in floats.")


def claims() -> list[Claim]:
    def derived_weights() -> Weights:
        return points.scaled_weights(points.simplex())

    def printed_points() -> Shell:
        return printed.EQ_8

    def printed_weights() -> Weights:
        return printed.EQ_14

    wide = replace(printed.EQ_9, coordinate=sympy.sqrt(n + 1))
    return [
        Claim(
            "eq-8",
            "(8): the simplex points as printed",
            [
                Check(
                    partial(_points_proof, "skf"),
                    printed_points,
                    repaired={"the derived offset": points.simplex},
                )
            ],
            statement="The points of (8) have mean 0 and covariance I.",
            expected="refuted",
            group="Equations",
            equations=by_id("eq-8"),
            correction="The offset should be (√(n + 1) + 1)/n (eq-8-corrected).",
        ),
        Claim(
            "eq-8-corrected",
            "(8), corrected: the offset is (√(n + 1) + 1)/n",
            _point_checks("skf", points.simplex, {"the printed offset": printed_points}),
            statement="With the offset (√(n + 1) + 1)/n, the points of (8) have mean 0, "
            "covariance I and norm √n.",
            expected="proved",
            group="Equations",
            corrects="eq-8",
            equations=by_id("eq-8"),
            published=False,
        ),
        Claim(
            "eq-9",
            "(9): the cubature points",
            _point_checks("ckf", lambda: printed.EQ_9, {"√(n + 1) in place of √n": lambda: wide}),
            statement="The points of (9) have mean 0 and covariance I.",
            expected="proved",
            group="Equations",
            equations=by_id("eq-9"),
        ),
        Claim(
            "eq-14",
            "(14): the SSKF weights as printed",
            [
                Check(
                    _weights_proof,
                    printed_weights,
                    repaired={"the derived weight": derived_weights},
                )
            ],
            statement="The weights of (14) sum to 1.",
            expected="refuted",
            group="Equations",
            equations=by_id("eq-14"),
            correction="The centre weight should be (α² − 1)/α² (eq-14-corrected).",
        ),
        Claim(
            "eq-14-corrected",
            "(14), corrected: the centre weight is (α² − 1)/α²",
            [
                Check(run, derived_weights, planted={"the printed centre weight": printed_weights})
                for run in (_weights_proof, _weights_trial)
            ],
            statement="With the centre weight (α² − 1)/α², the weights of (14) sum to 1 and keep "
            "the covariance.",
            expected="proved",
            group="Equations",
            rests_on=["eq-8-corrected"],
            corrects="eq-14",
            equations=by_id("eq-14"),
            published=False,
        ),
        Claim(
            "fourth-moments",
            "The fourth moments that define ckf, ukf and ckf5",
            [
                Check(
                    run,
                    {"ckf": (n, 0), "ukf": (n + kappa, 0), "ckf5": (3, 1)},
                    planted={"ckf taken to be of degree 5": {"ckf": (3, 1)}},
                )
                for run in (_fourth_moments_proof, _fourth_moments_trial)
            ],
            statement="Unscaled, the means of ξ₁⁴ and of ξ₁²ξ₂² are n and 0 for ckf, n + κ and "
            "0 for ukf, and the Gaussian's 3 and 1 for ckf5.",
            expected="proved",
            group="Equations",
            published=False,
        ),
    ]
