import importlib.util
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
from filterpy import kalman

import symkf
from helpers import EXAMPLES, model, needs

HERMITE = f"{EXAMPLES}/gauss_hermite.py:points"
SHELLS = f"{EXAMPLES}/fifth_degree.py:FifthDegree"
backends = pytest.mark.parametrize("backend", ["numpy", pytest.param("c", marks=needs("cc"))])


def cubature(n):
    return np.sqrt(n) * np.vstack([np.eye(n), -np.eye(n)]), np.full(2 * n, 1 / (2 * n))


def two_weights(n):
    """Wc differs from Wm away from the centre too, and the points are lopsided."""
    return [[-1], [0], [2]], [0.2, 0.7, 0.1], [0.6, 0.3, 0.1]


def verdicts(rule):
    result = symkf.run_audit(rule=rule)
    assert result.passed()
    return [(found.verdict, found.scope) for found in result.claims]


@backends
def test_the_cubature_points_filter_exactly_as_ckf(backend):
    log = symkf.simulate("terrain")
    own, ckf = (
        symkf.Filter("terrain", rule, beta=2, backend=backend).run(log, keep_cov=True)
        for rule in (cubature, "ckf")
    )
    assert np.array_equal(own.mean, ckf.mean)
    assert np.array_equal(own.cov, ckf.cov)
    swept = symkf.sweep("terrain", [cubature, "ckf"], [2], runs=32, backend=backend)
    assert swept.rules == ["cubature", "ckf"]
    assert swept.points[0].actual == swept.points[1].actual


def test_a_filterpy_object_gives_filterpys_moments():
    points = kalman.MerweScaledSigmaPoints(2, alpha=0.3, beta=2, kappa=1)
    mean, cov = np.array([1.0, 2.0]), np.array([[4.0, 2.0], [2.0, 3.0]])
    z = np.array([[x * y, np.sin(x)] for x, y in points.sigma_points(mean, cov)])
    expected = kalman.unscented_transform(z, points.Wm, points.Wc)
    (found,) = symkf.moments(
        ["x*y", "sin(x)"], "x,y", mean=mean, cov=cov, rules=points
    ).rules.values()
    assert found.exact is None
    np.testing.assert_allclose(found.mean, expected[0], rtol=1e-12)
    np.testing.assert_allclose(found.P_z, expected[1], rtol=1e-12)


def test_two_sets_of_weights_are_both_used():
    # f = 1, 0, 4: the mean is 0.6, and the deviations are 0.4, -0.6 and 3.4.
    found = symkf.moments("x^2", "x", rules=two_weights).rules["two_weights"].exact
    assert [part[0] for part in found[:3]] == [sympy.Rational(k) for k in ("3/5", "34/25", "11/25")]
    kf = symkf.Filter(model(["x"], {"z": "x^2"}), two_weights, framework="conventional")
    kf.update([1.6])
    assert kf.x[0] == pytest.approx(0.44 / 2.36, rel=1e-14)
    assert kf.P[0, 0] == pytest.approx(1 - 0.44**2 / 2.36, rel=1e-14)


@pytest.mark.parametrize("rule", [HERMITE, SHELLS])
def test_the_examples_are_exact_to_degree_five(rule):
    found = symkf.moments("x^4 + x^2*y^2 + x*y*z^3", "x,y,z", rules=rule).rules[rule]
    assert found.exact.mean[0] == 3 + 1


def test_rounding_never_decides_whether_a_float_rule_is_psd():
    found = symkf.moments("3*x + y", "x,y", rules=cubature).rules["cubature"]
    assert found.psd is None
    assert symkf.moments("x - x^3", "x,y", rules=cubature).rules["cubature"].psd is None
    assert symkf.moments("3*x - x^3", "x,y", rules=cubature).rules["cubature"].psd is False


def test_shells_are_proved_for_all_n():
    found = verdicts(SHELLS)
    assert [verdict for verdict, _ in found] == ["refuted", "proved", "proved", "refuted"]
    assert found[1][1].startswith("all n ≥ 2")


def test_exact_points_are_proved_where_they_were_examined():
    assert verdicts(HERMITE)[1:3] == [("proved", "n = 2, 3, 4")] * 2


def test_floats_are_never_proved():
    result = symkf.run_audit("guideline-1-quadratic", rule=cubature)
    assert result.claims[0].verdict == "supported"


def test_shells_that_fail_in_four_dimensions_are_refuted():
    class Julier(symkf.ShellRule):
        def shells(self, n):
            return [symkf.SignedShell(n, sympy.Rational(1, 6), sympy.sqrt(3))]

    (found,) = symkf.run_audit("guideline-1-quadratic", rule=Julier).claims
    assert (found.verdict, found.scope) == ("refuted", "n = 4")


def test_shells_that_branch_on_n_are_not_proved_for_all_n():
    class Branching(symkf.ShellRule):
        def shells(self, n):
            spread = sympy.Integer(3) if n == 40 else n
            return [symkf.SignedShell(n, 1 / (2 * spread), sympy.sqrt(spread))]

    (found,) = symkf.run_audit("guideline-1-quadratic", rule=Branching).claims
    assert (found.verdict, found.scope) == ("proved", "n = 2, 3, 4, 5")


def test_derive_gives_the_gaussian_compensation_for_a_fifth_degree_rule(cli):
    for rule in (HERMITE, SHELLS):
        line = symkf.derive("pcom-quadratic", rule=rule)[0].lines[0]
        assert str(line.derived.subs(sympy.Symbol("beta", real=True), 0)) == "tr(H_i H_j)/2"
    assert len(cli("derive", "--rule", HERMITE, "--json").json["equations"]) == 2


def test_every_command_takes_a_file(cli):
    Path("mine.py").write_text(
        "import numpy as np\nprint('loading')\n"
        "def points(n):\n"
        "    return np.sqrt(n) * np.vstack([np.eye(n), -np.eye(n)]), [0.5 / n] * (2 * n)\n"
    )
    mine, quick = "mine.py:points", ["--betas", "2", "--runs", "32", "--backend", "numpy"]
    cli("simulate", "terrain", "--out", "log.csv")
    assert cli("filter", "terrain", "log.csv", "--rule", mine, "--json").json["rule"] == mine
    assert cli("tune", "terrain", "--rules", mine, *quick, "--json").json["rule"] == mine
    assert mine in cli("moments", "x", "--vars", "x", "--rule", mine, "--json").json["rules"]
    done = cli("export", "terrain", "--rule", mine, "--lang", "python", "--out", "out", "--json")
    spec = importlib.util.spec_from_file_location("exported", done.json["files"][0])
    spec.loader.exec_module(importlib.util.module_from_spec(spec))


def test_a_rule_can_be_sent_to_a_worker():
    rule = symkf.get_rule(kalman.JulierSigmaPoints(2, kappa=1))
    assert pickle.loads(pickle.dumps(rule)).rounding_gain(2) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda n: ([[1], [-1]], [0.5, 0.6]), "sum of the mean weights is not 1"),
        (lambda n: ([[1.5], [-0.5]], [0.5, 0.5]), "mean is not 0"),
        (lambda n: ([[2], [-2]], [0.5, 0.5]), "covariance is not I"),
        (lambda n: ([[1e-7], [-1e-7], [0]], [1e14, 1e14, 1 - 2e14]), "covariance is not I"),
        (lambda n: ([[1, 0], [-1, 0]], [0.5, 0.5]), "shape"),
        (lambda n: ([[1], [np.nan]], [0.5, 0.5]), "not a finite number"),
        (lambda n: ([["1"], ["-1"]], [0.5, 0.5]), "not a number"),
        (lambda n: 1 / 0, "ZeroDivisionError"),
        (lambda n: None, "expected \\(points, Wm\\)"),
        (lambda f, mean, cov: None, "not a rule that a filter can run"),
        (kalman.JulierSigmaPoints(3), "it is for n = 3"),
        ("absent.py:points", "no such Python file"),
        (f"{EXAMPLES}/my_rule.py:pionts", "did you mean 'points'"),
    ],
)
def test_a_defective_rule_is_refused_even_on_a_linear_model(rule, message):
    with pytest.raises(symkf.InputError, match=message):
        symkf.Filter(model(["x"], {"z": "x"}, dynamics=["x"]), rule)


def test_a_model_file_cannot_name_a_rule(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(f'rule = "{HERMITE}"\n' + (EXAMPLES / "pendulum.toml").read_text())
    with pytest.raises(symkf.InputError, match="unknown key 'rule'"):
        symkf.Model.load(path)


def test_a_rule_knows_the_one_dimension_that_it_is_for():
    points = np.sqrt(3) * np.vstack([np.eye(3), -np.eye(3)])
    table = (points, np.full(6, 1 / 6), np.full(6, 1 / 6))
    given = [table, kalman.JulierSigmaPoints(4, kappa=1), lambda n: table]
    assert [symkf.get_rule(rule).source.dimension for rule in given] == [3, 4, None]
