import numpy as np
import pytest
import sympy

import symkf
from derivations.derived import points, series
from derivations.derived.evaluate import evaluate
from derivations.derived.quadratic import compensation, haar_compensation
from derivations.notation import T, alpha, beta, n, tau_i, tau_j
from helpers import every_rule, needs, pdflatex
from symkf.audit.sampling import random_quadratic
from symkf.numeric.arithmetic import FLOATS, Precise
from symkf.numeric.maps import VectorFunction
from symkf.rules.moments import rule_moments
from symkf.symbolic.traces import gaussian_moment, matrix, trace, transpose


def test_only_two_printed_equations_differ():
    matches = {equation.id: equation.matches_printed for equation in symkf.derive()}
    assert [name for name, match in matches.items() if match is False] == ["eq-8", "eq-14"]
    assert all(matches[f"eq-{number}"] for number in (4, 5, 6, 7, 9, 17, 18, 20, 32, 33, 40))


def test_pairings_give_the_known_moments():
    A, B = matrix("A"), matrix("B")
    assert gaussian_moment([A, B], n) == trace(A, n) * trace(B, n) + trace(
        A * B + A * transpose(B), n
    )
    assert sympy.factor(gaussian_moment([sympy.S.One] * 3, n)) == n * (n + 2) * (n + 4)


def test_points_and_weights_by_hand():
    simplex = points.simplex()
    assert [value.subs(n, 3) for value in (simplex.stretch, simplex.offset, simplex.last)] == [
        2,
        1,
        1,
    ]
    assert points.cubature().coordinate == sympy.sqrt(n)
    weights = points.scaled_weights(simplex)
    assert [w.subs({n: 3, alpha: sympy.S.Half}) for w in weights] == [1, -3]


@every_rule
@pytest.mark.parametrize("size", [1, 2, 6])
def test_each_closed_form_is_its_rule(rule, size):
    values = {"alpha": 0.7, "beta": 1.3, "kappa": 2}
    chosen, f = (
        symkf.get_rule(rule, **values),
        random_quadratic(np.random.default_rng(size), size, 3),
    )
    form = compensation(series.symbolic_rule(rule))
    form = form.xreplace(
        {s: chosen.parameters[s.name] for s in form.free_symbols if s.name in values}
    )
    found = rule_moments(chosen, f, np.zeros(size), np.eye(size)).P_com
    assert evaluate(form, f, chosen) == pytest.approx(found, abs=1e-12)


@every_rule
def test_each_haar_average_is_its_rules(rule):
    # In the plane, P_com has degree 4 in the angle, so 12 turns and their mirrors average exactly.
    chosen, f = (
        symkf.get_rule(rule, alpha=0.7, beta=1.3, kappa=2),
        random_quadratic(np.random.default_rng(0), 2, 3),
    )
    turns = [(np.cos(k * np.pi / 6), np.sin(k * np.pi / 6)) for k in range(12)]
    group = np.array([[[c, -s * flip], [s, c * flip]] for c, s in turns for flip in (1, -1)])
    found = rule_moments(chosen, f, np.zeros(2), group).P_com.mean(axis=0)
    assert evaluate(haar_compensation(chosen), f) == pytest.approx(found, abs=1e-12)


def test_the_scaled_haar_mean():
    sphere = (n * T - tau_i * tau_j) / (2 * (n + 2))
    expected = alpha**2 * sphere + beta * tau_i * tau_j / 4
    assert sympy.simplify(haar_compensation(series.symbolic_rule("sskf")) - expected) == 0


@pytest.mark.parametrize(("name", "order"), [("sskf", 1), ("sckf", 2)])
def test_the_leading_error_term_against_mpmath(name, order):
    x, y, s = sympy.symbols("x y s")
    outputs = {"i": sympy.exp(x + y / 2) + x * y**2, "j": sympy.cos(1 + x - y) + y**3}
    limit, small, precise = (
        series.limit(series.symbolic_rule(name)),
        sympy.Rational(1, 10**10),
        Precise(60),
    )
    f, origin = VectorFunction(list(outputs.values()), [x, y]).bind(precise), precise.array([0, 0])
    near, at = (
        rule.transform(f, origin, precise.array([[1, 0], [0, 1]]))
        for rule in (symkf.get_rule(name, alpha=small), symkf.get_rule("sskf-limit"))
    )
    observed = [(near[k] - at[k])[index] for k, index in enumerate([0, (0, 1), (0, 0)])]

    def terms(point):
        found = {series.xi_a: point[0]}
        for index, output in outputs.items():
            along = output.subs({x: s * point[0], y: s * point[1]})
            found |= {
                t: along.diff(s, k).subs(s, 0) / sympy.factorial(k)
                for k, t in enumerate(series.TERMS[index], 1)
            }
        return found

    unit, weights = symkf.get_rule(name, alpha=1).points(2, FLOATS)
    at_points = [terms(point) for point in unit]
    known = {
        symbol: sum(
            w * monomial.xreplace(values) for w, values in zip(weights, at_points, strict=True)
        )
        for monomial, symbol in series.AVERAGES.items()
    }
    traces = [(g.diff(x, 2) + g.diff(y, 2)).subs({x: 0, y: 0}) for g in outputs.values()]
    known |= {alpha: small, beta: 2, tau_i: traces[0], tau_j: traces[1]}
    assert limit.order == order
    # The next term is smaller by a factor of α.
    assert [float(e.xreplace(known)) for e in limit.error] == pytest.approx(
        list(map(float, observed)), rel=1e-8, abs=0
    )


@needs("pdflatex")
def test_every_equation_compiles_and_fits_the_page(tmp_path):
    inputs = "".join(
        f"\\input{{{path.name}}}\n" for path in symkf.write_equations(symkf.derive(), tmp_path)
    )
    (tmp_path / "all.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{inputs}\\end{{document}}\n"
    )
    assert "Overfull" not in pdflatex(tmp_path, "all.tex")


def test_the_sphere_is_one_fraction_under_the_papers_name():
    ((left, right),) = symkf.derive("eq-6")[0].rows()
    assert left == r"P_{com}^{\mathrm{EKF2,Sphere}}"
    assert right.startswith(r"= \frac{n [")
    assert right.endswith("]_{ij}}{2 (n + 2)}")
