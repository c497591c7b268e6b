import itertools

import numpy as np
import pytest
import sympy
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform

import symkf
from helpers import every_rule, rounding
from symkf.numeric.arithmetic import EXACT, FLOATS, Precise
from symkf.numeric.linalg import cholesky, is_semidefinite
from symkf.numeric.maps import VectorFunction
from symkf.rules.moments import rule_moments

x, y = sympy.symbols("x y")
FUNCTION = VectorFunction([x * y + sympy.sin(x), sympy.exp(y / 3) - x**3, x + 2], [x, y])
MEAN, COV = [1, -2], [[4, 2], [2, 3]]


def moments_in(kind, rule):
    root = cholesky(kind.array(COV), kind).root
    found = rule_moments(symkf.get_rule(rule), FUNCTION.bind(kind), kind.array(MEAN), root)
    return np.concatenate([np.ravel(part) for part in found])


@every_rule
def test_one_definition_serves_every_kind_of_number(rule):
    precise = Precise(50)
    reference = moments_in(precise, rule)
    exact = precise.array(moments_in(EXACT, rule))
    assert float(np.abs(exact - reference).max()) < 1e-38
    size = float(np.abs(reference).max())
    assert np.abs(moments_in(FLOATS, rule) - reference.astype(float)).max() < rounding(rule) * size


@every_rule
def test_a_batch_equals_its_members(rule):
    rng, f, chosen = np.random.default_rng(0), FUNCTION.bind(FLOATS), symkf.get_rule(rule)
    means, roots = rng.normal(size=(4, 2)), rng.normal(size=(4, 2, 2))
    together = chosen.transform(f, means, roots)
    for k in range(4):
        for whole, alone in zip(together, chosen.transform(f, means[k], roots[k]), strict=True):
            assert whole[k] == pytest.approx(alone, abs=100 * rounding(rule))


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize(
    ("rule", "alpha", "beta", "kappa"),
    [
        ("ukf", 0.5, 2, 1),
        ("ukf", 1, 0, 2),
        ("ckf", 1, 0, 0),
        ("ckf", 1, 3, 0),
        ("sckf", 1e-3, 2, 0),
    ],
)
def test_points_and_moments_agree_with_filterpy(n, rule, alpha, beta, kappa):
    rng, names = np.random.default_rng(n), sympy.symbols(f"x:{n}")
    A, mean = rng.normal(size=(n, n + 2)), rng.normal(size=n)
    P, root = A @ A.T, np.linalg.cholesky(A @ A.T)
    f = VectorFunction([sympy.sin(sum(names)), names[0] * names[-1]], names).bind(FLOATS)
    peer, ours = (
        MerweScaledSigmaPoints(n, alpha, beta, kappa),
        symkf.get_rule(rule, alpha=alpha, beta=beta, kappa=kappa),
    )
    sigmas = peer.sigma_points(mean, P)
    points, weights = ours.points(n, FLOATS)
    assert mean + points @ root.T == pytest.approx(sigmas[1:], abs=1e-12)
    assert weights == pytest.approx(peer.Wm[1:], rel=rounding(rule))
    z, P_z = unscented_transform(f.value(sigmas), peer.Wm, peer.Wc)
    found, allowed = rule_moments(ours, f, mean, root), rounding(rule) * np.abs(P_z).max()
    assert found.mean == pytest.approx(z, abs=allowed)
    assert found.P_z == pytest.approx(P_z, abs=allowed)
    assert found.P_xz == pytest.approx(
        ((sigmas - mean).T * peer.Wc) @ (f.value(sigmas) - z), abs=allowed
    )


@every_rule
def test_correlated_covariance_is_reproduced_exactly(rule):
    found = symkf.moments(["x", "y"], "x,y", mean=MEAN, cov=COV, rules=rule).rules[rule].exact
    assert found.P_z == found.P_xz == sympy.Matrix(COV)
    assert list(found.mean) == MEAN


@every_rule
def test_the_unexplained_part_completes_P_z(rule):
    f = VectorFunction([x * y - x**3, x + y**2], [x, y]).bind(EXACT)
    found = symkf.get_rule(rule, beta=3, kappa=1).transform(
        f, EXACT.array(MEAN), EXACT.array([[2, 0], [1, 3]])
    )
    assert (
        sympy.Matrix(found.P_uz.T @ found.P_uz + found.unexplained - found.P_z)
        .expand()
        .is_zero_matrix
    )


@pytest.mark.parametrize("n", [1, 3, 5])
def test_ckf5_integrates_degree_five(n):
    points, weights = symkf.get_rule("ckf5").points(n, FLOATS)
    assert len(points) == 2 * n * n
    for degree in range(1, 6):
        for axes in itertools.combinations_with_replacement(range(n), degree):
            true = np.prod([[1, 0, 1, 0, 3, 0][axes.count(k)] for k in range(n)])
            assert weights @ points[:, axes].prod(axis=1) == pytest.approx(true, abs=1e-13)


def test_hand_calculations():
    def P_com(f, names, rule, **options):
        return symkf.moments(f, names, rules=rule, **options).rules[rule].exact.P_com[0]

    assert P_com("x - x^3", "x", "ckf") == -1
    assert sympy.simplify(P_com("sin(x)", "x", "ckf") + sympy.cos(1) ** 2) == 0
    assert P_com("x - x*y", "x,y", "skf", beta=7) == sympy.Rational(-1, 2)
    assert (
        P_com("x*y", "x,y", "ckf", rotation=[["sqrt(2)/2", "-sqrt(2)/2"], ["sqrt(2)/2"] * 2]) == 1
    )
    assert [P_com("x^2", "x,y", rule) for rule in ("ekf", "ekf2", "ekf2-sphere")] == [
        0,
        2,
        sympy.S.Half,
    ]


def test_gaussian_moments():
    sine = symkf.moments("sin(x)", "x", rules="ekf").gaussian
    assert sine.exact.P_z[0] == (1 - sympy.exp(-2)) / 2
    assert sine.psd is False
    product = symkf.moments("x*y", "x,y", mean=[1, 2], cov=COV, rules="ekf").gaussian
    assert (product.mean[0], product.P_z[0, 0], product.P_xz.ravel().tolist()) == (4, 43, [10, 7])
    folded = symkf.moments("abs(x - 1)", "x", rules="ekf").gaussian
    mean = np.sqrt(2 / np.pi) * np.exp(-0.5) + float(sympy.erf(1 / sympy.sqrt(2)))
    assert folded.exact is None
    assert abs(folded.mean[0] - mean) < 6 * folded.standard_error
    assert symkf.moments("log(x)", "x", mean=[1], rules="ekf").gaussian is None


def test_psd_is_decided_exactly():
    found = symkf.moments(["x^2", "2*x^2"], "x", rules="ekf2").rules["ekf2"]
    assert found.psd
    assert not symkf.moments("x - 1e-40*x^3", "x", rules="ckf").rules["ckf"].psd


def test_singular_covariance_is_ordinary():
    found = symkf.moments("x + y^2", "x,y", mean=[0, 5], cov=[[1, 0], [0, 0]])
    assert {(r.mean[0], r.P_z[0, 0]) for r in found.rules.values()} == {(25, 1)}


def test_cholesky_tells_rounding_from_indefinite():
    rng = np.random.default_rng(0)
    thin = rng.normal(size=(3000, 6, 3)) * 10.0 ** rng.integers(-6, 6, (3000, 6, 1))
    P = thin @ thin.swapaxes(1, 2)
    assert cholesky(P, FLOATS).semidefinite.all()
    for bad in ([[1, 2], [2, 1]], [[0, 1], [1, 1]], [[1, 0], [0, -1e-30]], [[1, 1], [1, 1 - 1e-9]]):
        assert not is_semidefinite(np.array(bad, dtype=float), FLOATS)
