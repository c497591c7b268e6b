"""`check-rule --equals`, and what the summary says without it."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from filterpy import kalman
from generated_rules import (
    as_function,
    axes,
    differences,
    exact_axes,
    generate_comparison,
    rotation,
    second_order,
    taylor,
)
from unscented_bugs import BUGS, OTHER_ROOTS, eigenvector_root, unscented

import symkf
from symkf import InputError, check_rule, testing
from symkf.numeric.arithmetic import FLOATS

ROOT_ONLY = "The only difference is the square root of P"


def compared(rule, named="ukf", **options):
    return check_rule(rule, only=(), equals=named, **options)["equals"]


def run(witness):
    names = {"np": np}
    exec(witness, names)
    return names


# At n = 2, α = 0.5, β = 2 and κ = 0, x² has the mean 1 and the variance (n + λ) − α² + β = 2.25.
BY_HAND = {
    "β with the wrong sign": "P_z = -1.75",
    "Wc equal to Wm": "P_z = -0.5",
    "α for α² in λ": "P_z = 2.75",
    "λ without −n": "P_z = 4.25",
    "a wrong centre weight": "P_z = 2.75",
    "covariance about the centre point": "P_z = 0.5",
    "f(mean) as the mean": "mean = 0.0",
}


@pytest.mark.parametrize("bug", BUGS)
def test_bugs_that_are_exact_on_linear_maps(bug):
    found = compared(unscented(0.5, 2, 0, bug), alpha=0.5)
    assert (found.verdict, found.binding) == ("refuted", True)
    assert found.detail.startswith(f"f = x^2 gives {BY_HAND[bug]}, where ukf")
    assert compared(unscented(1e-3, 2, 0, bug, eigenvector_root)).verdict == "refuted"


@pytest.mark.parametrize("alpha", [1, 1e-3, 1e-4])
def test_right_implementations_pass_in_spite_of_rounding(alpha):
    for rule in (kalman.MerweScaledSigmaPoints(2, alpha, 2, 1), unscented(alpha, 2, 1)):
        found = compared(rule, alpha=alpha, kappa=1)
        assert found.verdict == "supported"
        assert ROOT_ONLY not in found.detail


def test_raw_second_moments_are_not_blamed_for_the_rounding_of_a_constant():
    def cubature(f, mean, cov):
        x = mean + axes(3)[0][1:] @ np.linalg.cholesky(cov).T
        z, weights = f(x), np.full(6, 1 / 6)
        z_mean = weights @ z
        P_z = (z.T * weights) @ z - np.outer(z_mean, z_mean)
        return z_mean, P_z, (x.T * weights) @ z - np.outer(mean, z_mean)

    testing.assert_equals_rule(cubature, "ckf", dim=3)


def test_a_wrong_kappa_shows_at_a_tiny_alpha():
    assert compared(kalman.MerweScaledSigmaPoints(2, 1e-4, 2, 1), alpha=1e-4).verdict == "refuted"


@pytest.mark.parametrize("root", OTHER_ROOTS)
def test_another_root_passes_and_is_named(root):
    found = compared(unscented(1e-3, 2, 0, root=root))
    assert found.verdict == "supported"
    assert ROOT_ONLY in found.detail


def test_a_factor_that_is_no_root_is_not_excused():
    transposed = unscented(1, 2, 0, root=lambda cov: np.linalg.cholesky(cov).T)
    assert compared(transposed, alpha=1).verdict == "refuted"


@pytest.mark.parametrize(("name", "n"), [("skf", 3), ("ckf", 3), ("ckf5", 3), ("ckf5", 4)])
def test_turned_and_shuffled_points_of_any_shape(name, n):
    rng = np.random.default_rng(0)
    points, weights = symkf.get_rule(name).points(n, FLOATS)
    order = rng.permutation(np.flatnonzero(weights))
    turned = np.vstack([np.zeros(n), points[order] @ rotation(rng, n)])
    table = turned, [1 - weights.sum(), *weights[order]]
    assert ROOT_ONLY in compared(table, name).detail
    assert compared(table, name, beta=0.01).verdict == "refuted"


def test_the_witness_differs_under_the_root_that_it_names():
    points, Wm, Wc = axes(2, 0.5, 3)
    wrong = points @ rotation(np.random.default_rng(0), 2), Wm, Wc
    given = run(compared(wrong, alpha=0.5).witness)
    case, root = (given["f"], given["mean"], given["cov"]), given["root"]
    same, meant = (
        as_function(axes(2, 0.5, beta), lambda _: root, one_by_one=True)(*case)[1]
        for beta in (3, 2)
    )
    assert as_function(wrong, one_by_one=True)(*case)[1] == pytest.approx(same)
    assert same - meant == pytest.approx(1)


def test_rules_that_take_derivatives():
    assert compared(taylor(extra=second_order), "ekf2").verdict == "supported"
    assert compared(differences("complex", 1e-20), "ekf").verdict == "supported"
    assert compared(taylor(), "ekf2").detail.startswith("f = x^2 gives mean = 0.0")


def test_named_rules_are_equal_only_where_they_should_be():
    pairs = [(a, b) for a in symkf.RULE_NAMES for b in symkf.RULE_NAMES if a < b]
    assert [pair for pair in pairs if compared(*pair).verdict != "refuted"] == [("sckf", "ukf")]


def test_lost_digits_are_undecided_unless_the_numbers_are_exact():
    assert compared(axes(1, 1e-7, 2), alpha=1e-7).verdict == "undecided"
    alpha = Fraction(1, 10**7)
    assert compared(exact_axes(1, alpha), alpha=alpha, beta=alpha**2 - 1).verdict == "supported"


def test_a_difference_that_only_a_pair_of_outputs_shows():
    def uncorrelated(f, mean, cov):
        z, P_z, P_xz = unscented(1, 2, 0)(f, mean, cov)
        return z, np.diag(P_z.diagonal()), P_xz

    assert compared(uncorrelated, alpha=1).detail.startswith("f = (x^2, y^2) gives P_z")


def test_a_difference_that_no_monomial_shows():
    def capped(f, mean, cov):
        z, P_z, P_xz = unscented(1, 2, 0)(f, mean, cov)
        return z, np.minimum(P_z, 1000), P_xz

    assert compared(capped, alpha=1).verdict == "refuted"


def test_a_random_root_is_undecided():
    rng = np.random.default_rng(0)
    rule = unscented(1, 2, 0, root=lambda cov: np.linalg.cholesky(cov) @ rotation(rng, 2))
    assert compared(rule, alpha=1).verdict == "undecided"


def test_no_generated_comparison_gets_the_wrong_verdict():
    for case in (generate_comparison(seed, largest=3) for seed in range(8)):
        assert case.verdict() == ("supported" if case.truth else "refuted"), case.label


@pytest.mark.parametrize("bug", ["β with the wrong sign", "Wc equal to Wm"])
def test_a_negative_variance_is_a_warning_with_a_witness(bug):
    rule = unscented(0.5, 2, 0, bug)
    report = check_rule(rule, only="guideline-1")
    (warning,) = report.warnings
    assert report.passed()
    assert f"Warning: A variance can be negative. f = x^2 gives {BY_HAND[bug]}." in str(report)
    assert warning.witness in str(report)
    given = run(warning.witness)
    assert rule(given["f"], given["mean"], given["cov"])[1] < 0


def test_a_negative_centre_weight_alone_is_no_warning():
    assert not check_rule(kalman.MerweScaledSigmaPoints(2, 1e-3, 2, 0), only="guideline-1").warnings


def test_the_assertion():
    testing.assert_equals_rule(axes(1, 0.5, 2, 1), "ukf", alpha=0.5, kappa=1)
    with pytest.raises(AssertionError, match=r"(?s)equals: f = x\^2 .*f = lambda x"):
        testing.assert_equals_rule(axes(1, 0.5, 2, 1), "ukf", alpha=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0.5}, "needs --equals"),
        ({"require": "equals"}, "needs a rule to compare with"),
        ({"equals": "ufk"}, "unknown rule"),
        ({"equals": "ukf", "kappa": -2}, r"n \+ kappa > 0"),
        ({"equals": kalman.JulierSigmaPoints(3)}, "is for n = 3"),
    ],
)
def test_bad_comparisons(options, message):
    with pytest.raises(InputError, match=message):
        check_rule("ckf", **options)


def test_the_command(cli):
    Path("mine.py").write_text("rule = [[0], [0.5], [-0.5]], [-3, 2, 2]\n")  # Wc equals Wm.
    alone = cli("check-rule", "mine.py:rule", "--json")
    assert (alone.code, alone.json["warnings"][0]["id"]) == (0, "nonnegative-variance")
    assert "--equals" in cli("check-rule", "mine.py:rule").out
    line = ("check-rule", "mine.py:rule", "--equals", "ukf", "--alpha", "0.5", "--kappa", "0")
    assert cli(*line, "--beta", "2").code == 1
    assert cli(*line, "--beta", "-0.75").code == 0
