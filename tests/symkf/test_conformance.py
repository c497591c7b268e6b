import numpy as np
import pytest
from filterpy import kalman

import symkf
from helpers import every_rule, model
from symkf import InputError, check_rule, testing


def refuted(rule, **options):
    return {
        found.id for found in check_rule(rule, **options).properties if found.verdict == "refuted"
    }


def simplex(n, offset):
    root = np.sqrt(n + 1)
    return np.vstack([np.eye(n), np.ones(n) / (root - 1)]) * root - offset


def correct_simplex(n):
    return simplex(n, (np.sqrt(n + 1) + 1) / n), np.full(n + 1, 1 / (n + 1))


def printed_8(n):
    return simplex(n, (n + 1 + np.sqrt(n + 1)) / (n * (n + 1))), np.full(n + 1, 1 / (n + 1))


def printed_14(n, alpha=0.5):
    points, weights = correct_simplex(n)
    return np.vstack([alpha * points, np.zeros(n)]), [
        *weights / alpha**2,
        (alpha**2 - 1) / (2 * alpha**2),
    ]


def transform(f, mean, cov, root=np.linalg.cholesky):
    points, weights = correct_simplex(len(mean))
    steps = points @ root(cov).T
    z = np.array([f(mean + step) for step in steps])
    spread = z - weights @ z
    return weights @ z, (spread.T * weights) @ spread, (steps.T * weights) @ spread


def transposed(f, mean, cov):
    return transform(f, mean, cov, lambda P: np.linalg.cholesky(P).T)


# Which of guideline-1, guideline-1-quadratic, guideline-2 and rotation-invariance hold, by hand.
GRID = {
    "ekf": "yyny", "ekf2": "yyyy", "ekf2-sphere": "yyyy", "skf": "nnyn", "ckf": "nyyn",
    "sskf": "nnnn", "sckf": "nynn", "sskf-limit": "yyny", "ukf": "nynn", "ckf5": "nyyn",
}  # fmt: skip


@every_rule
@pytest.mark.parametrize("dim", [2, 5])
def test_our_own_rules(rule, dim):
    report = check_rule(rule, dim=dim)
    assert report.passed()
    assert (
        "".join("yn"[found.verdict == "refuted"] for found in report.properties[-4:]) == GRID[rule]
    )


def test_degrees():
    name = "polynomial-degree"
    degrees = [check_rule(rule, only=name)[name].degree for rule in ("ekf", "skf", "ckf", "ckf5")]
    assert degrees == [1, 2, 3, 5]


def test_covariance_weights_need_not_sum_to_one():
    points = kalman.MerweScaledSigmaPoints(2, alpha=0.5, beta=2, kappa=1)
    assert points.Wc.sum() == pytest.approx(3.75)
    testing.assert_sound_rule(points)


def test_a_callable_with_tiny_alpha_is_not_blamed_for_rounding():
    def unscented(f, mean, cov):
        points = kalman.MerweScaledSigmaPoints(len(mean), 1e-4, 2, 0)
        x = points.sigma_points(mean, cov)
        z, P_z = kalman.unscented_transform(f(x), points.Wm, points.Wc)
        return z, P_z, ((x - mean).T * points.Wc) @ (f(x) - z)

    testing.assert_sound_rule(unscented, dim=3)


def test_every_form_of_one_rule_gets_the_same_verdicts():
    expected = refuted("skf")
    for rule in (correct_simplex, correct_simplex(2), transform):
        assert refuted(rule) == expected, rule


@pytest.mark.parametrize(
    ("rule", "caught", "spared"),
    [
        (transposed, "covariance", "mean"),
        (printed_8, "mean", "weights"),
        (printed_14, "weights", None),
    ],
)
def test_defects_are_caught(rule, caught, spared):
    found = refuted(rule, dim=3)
    assert caught in found
    assert spared not in found
    with pytest.raises(AssertionError, match=caught):
        testing.assert_sound_rule(rule)


def test_nan_is_a_defect():
    assert not check_rule(
        lambda f, mean, cov: [part * np.nan for part in transform(f, mean, cov)]
    ).passed()


def test_witnesses_can_be_pasted():
    names = {"np": np}
    exec(check_rule(transposed, only="covariance")["covariance"].witness, names)
    assert names["cov"].tolist() == [[4, 2], [2, 3]]
    assert not np.allclose(transposed(names["f"], names["mean"], names["cov"])[1], names["cov"])
    exec(check_rule(transform, only="guideline-1")["guideline-1"].witness, names)
    slope = (names["f"](np.eye(2) * 1e-4) - names["f"](np.eye(2) * -1e-4)) / 2e-4
    assert transform(names["f"], names["mean"], names["cov"])[1][0, 0] < (slope**2).sum() - 0.1


def test_guidelines_bind_only_when_required():
    testing.assert_sound_rule("ckf", require="guideline-2")
    testing.assert_property("ckf", "polynomial-degree", degree=3)
    for name, options in (("guideline-1", {}), ("polynomial-degree", {"degree": 4})):
        with pytest.raises(AssertionError, match="f = lambda x"):
            testing.assert_property("ckf", name, **options)


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (42, {}, "not a rule"),
        ((np.eye(2), [1, 2, 3]), {}, "2 row.* for 3 weights"),
        (kalman.JulierSigmaPoints(2), {"dim": 3}, "is for n = 2"),
        (lambda f, mean, cov: 1 / 0, {}, "raised ZeroDivisionError"),
        (lambda f, mean, cov: (f(mean), cov), {}, "must return"),
        ("ckf", {"require": "guideline-9"}, "unknown property"),
    ],
)
def test_bad_subjects(rule, options, message):
    with pytest.raises(InputError, match=message):
        check_rule(rule, **options)


def filterpy_filter(kind, system, **options):
    kf = kind(
        dim_x=system.n,
        dim_z=system.m,
        dt=1,
        hx=lambda x: system.H @ x,
        fx=lambda x, dt: system.F @ x,
        **options,
    )
    kf.x, kf.P, kf.Q, kf.R = system.x, system.P, system.Q, system.R
    return kf


def test_whole_filters():
    def ours(system):
        states = [f"x{k}" for k in range(system.n)]
        F, H = (
            [" + ".join(f"({c})*{s}" for c, s in zip(row, states, strict=True)) for row in A]
            for A in (system.F, system.H)
        )
        measured = {f"z{k}": h for k, h in enumerate(H)}
        return symkf.Filter(
            model(states, measured, dynamics=F, mean=system.x, P=system.P, Q=system.Q, R=system.R)
        )

    testing.assert_matches_kalman(ours)
    testing.assert_matches_kalman(
        lambda s: filterpy_filter(
            kalman.UnscentedKalmanFilter, s, points=kalman.MerweScaledSigmaPoints(s.n, 1, 0, 0)
        )
    )
    with pytest.raises(AssertionError, match=r"(?s)x is \[\[1.5\]\].*kf.update"):
        testing.assert_matches_kalman(lambda s: filterpy_filter(kalman.CubatureKalmanFilter, s))


def with_correlations(change):
    def root(cov):
        scale = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        return np.linalg.cholesky(np.where(np.eye(len(cov)), cov, change(cov / scale) * scale))

    return lambda f, mean, cov: transform(f, mean, cov, root)


def unpivoted_twice(cov):
    order = np.argsort(-cov.diagonal()) if np.triu(cov, 1).any() else np.arange(len(cov))
    return np.linalg.cholesky(cov[np.ix_(order, order)])[order]


def square_cross_transposed(f, mean, cov):
    z, P_z, P_xz = transform(f, mean, cov)
    return z, P_z, P_xz.T if len(z) == len(mean) else P_xz


@pytest.mark.parametrize(
    "rule",
    [
        with_correlations(lambda C: np.clip(C, -0.999, 0.999)),
        with_correlations(lambda C: C * (np.abs(C) > 0.01)),
        lambda f, mean, cov: transform(f, mean, cov, unpivoted_twice),
        lambda f, mean, cov: transform(f, np.where(np.abs(mean) > 0.5, mean.round(), mean), cov),
        lambda f, mean, cov: transform(
            f, mean, cov + np.diag(np.maximum((mean / 100) ** 2 - cov.diagonal(), 0))
        ),
        square_cross_transposed,
    ],
)
def test_defects_that_tidy_cases_would_hide(rule):
    assert check_rule(rule, dim=3, only="linear-exact")["linear-exact"].verdict == "refuted"
