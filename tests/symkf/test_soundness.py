"""False claims that must not pass, and true ones that must not be refuted."""

import json
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy

import symkf
from symkf.audit import (
    Check,
    Claim,
    Comparisons,
    Context,
    Equation,
    Ledger,
    Line,
    Polynomials,
    Proof,
    identity,
    inequality,
)
from symkf.audit.families.maps import generic_member

x, p = sympy.Symbol("x", real=True), sympy.Symbol("p", nonnegative=True)
alpha, kappa = sympy.symbols("alpha kappa")
WIDE = sympy.Matrix(2, 3, range(6))


def judge(claim):
    return symkf.run_audit(ledger=Ledger("test", [claim]))[claim.id]


def of(rule, part="P_z", **parameters):
    return lambda f: getattr(f.moments(rule, **parameters), part)


def J(f):
    return f.jacobian[0]


def one(f):
    return 1


@pytest.mark.parametrize(
    ("relation", "left", "right", "over", "verdict", "words"),
    [
        # The points are ±α, where x − k x³ has the slope 1 − k α².
        (inequality, of("ukf"), lambda f: of("ekf")(f) / 2, (1, 3), "refuted", "-500000*x^3 + x"),
        (inequality, lambda f: 100, of("ekf"), (1, 1), "refuted", "f = 11*x gives 100"),
        (inequality, of("ekf2", beta=4 / 3), of("ekf2-sphere"), (4, 2), "proved", "fails at n = 5"),
        (inequality, of("ekf2", beta=2**0.5), of("ekf"), (1, 2), "error", "inexact number"),
        (inequality, lambda f: min(J(f), 10**6), J, (1, 1), "refuted", "1000000 on the left"),
        (inequality, lambda f: max(J(f), 0), J, (1, 1), "undecided", "a comparison"),
        (inequality, lambda f: (J(f) - 777) ** 4, lambda f: 1e-9, (1, 1), "refuted", "777*x"),
        (inequality, lambda f: abs(J(f) - 777), lambda f: 1e-3, (1, 1), "refuted", "777*x"),
        (
            inequality,
            lambda f: (f.jacobian - sympy.Matrix([[77, 55]])).norm() ** 4,
            one,
            (2, 1),
            "refuted",
            "77*x + 55*y",
        ),
        (
            identity,
            lambda f: sympy.exp(2 * J(f)),
            lambda f: sympy.exp(J(f)) ** 2,
            (1, 1),
            "proved",
            "m = 1.",
        ),
        (inequality, of("ekf2", beta=p), of("ekf"), (1, 2), "proved", "every real p ≥ 0"),
        (inequality, of("ekf2", beta=x), of("ekf"), (1, 2), "refuted", "with x = -1/2"),
        (
            identity,
            lambda f: of("skf")(f).rank(),
            lambda f: f.gaussian().P_z.rank(),
            (2, 2),
            "refuted",
            "f = x^2 + y^2",
        ),
        (identity, lambda f: int(J(f) != 12345), one, (1, 1), "undecided", "a comparison"),
        (identity, lambda f: 1 if J(f) - 12345 else 0, one, (1, 1), "undecided", "a comparison"),
        (identity, lambda f: J(f) / J(f), one, (1, 1), "proved", "where J ≠ 0"),
        (identity, lambda f: 1.0 * J(f) + 1e-20 * J(f), J, (1, 1), "error", "rounds a sum"),
        (
            identity,
            of("ukf", "mean", alpha=alpha, kappa=kappa),
            of("ekf2", "mean"),
            (1, 2),
            "proved",
            "where alpha > 0 and kappa + 1 > 0",
        ),
    ],
)
def test_relations(relation, left, right, over, verdict, words):
    result = judge(relation("c", "title", left, right, over=Polynomials(*over)))
    assert result.verdict == verdict
    assert words in result.finding
    assert sys.getprofile() is None
    assert not hasattr(sympy.Symbol, "__bool__")


def test_gaussian_moments_of_a_large_family():
    f = generic_member(4, 5, 1)
    at = dict.fromkeys(f.coefficients, 0) | {f.coefficients[-2]: 1}
    # f = x₄⁵ has the variance 9!! and E[x₄ f] = 5!!.
    assert f.gaussian().P_z.xreplace(at)[0] == 945
    assert list(f.gaussian().P_xz.xreplace(at)) == [0, 0, 0, 15]


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("equal", (WIDE, WIDE.reshape(3, 2))),
        ("equal", (WIDE[:, 0], WIDE[:, 0].T)),
        ("equal", (sympy.S.Zero / 0, 0)),
        ("equal", (0, x * (1 / ((x + 1) ** 2 - x**2 - 2 * x - 1)))),
        ("equal", (sympy.oo, sympy.oo)),
        ("equal", ([], [])),
        ("equal", (1.0 * x + 1e-20 * x, x)),
        ("require", ([False],)),
        ("require", (True,)),
        ("nonnegative", ((x - 10**8) ** 2 - 0.5,)),
        ("nonnegative", (sympy.expand((x - 10**8) ** 2 - 0.5),)),
        ("nonnegative", (sympy.exp(sympy.I * x),)),
        ("nonnegative", (1 / p,)),
        ("nonnegative", ([],)),
    ],
)
def test_what_is_no_proof(method, arguments):
    proof = Proof("all x")
    getattr(proof, method)("text", *arguments)
    assert not proof.evidence().holds


def test_a_claim_inherits_the_assertions_of_its_premises_whatever_their_scopes_say():
    def claim(id, scope, *, asserts=False, rests_on=()):
        def run(context, subject):
            proof = Proof(scope)
            proof.equal("Expand.", (x + 1) ** 2, x**2 + 2 * x + 1)
            if asserts:
                proof.require("Trust me.", True)
            return replace(proof.evidence(), scope=scope)

        return Claim(id, "title", [Check(run)], rests_on=rests_on)

    claims = [
        claim("trusting", "all x", asserts=True),
        claim("checked", "all x, with no asserted step"),
        claim("middle", "all x", rests_on=["trusting", "checked"]),
        claim("top", "all x", rests_on=["middle"]),
    ]
    result = symkf.run_audit(ledger=Ledger("test", claims))
    assert result["middle"].scope == "all x; given the asserted steps of trusting"
    assert result["top"].scope == "all x; given the asserted steps of middle"


def test_a_verdict_travels_with_its_scope_and_its_assertions(tmp_path):
    def run(context, subject):
        proof = Proof("n ≤ 3")
        proof.equal("Cancel.", (x**2 - 1) / (x - 1), x + 1)
        proof.require("Trust me.", True)
        return proof.evidence()

    claims = [Claim(id, "title", [Check(run)]) for id in ("c", "row/cell")]
    result = symkf.run_audit(ledger=Ledger("test", claims))
    scope = "n ≤ 3, where x - 1 ≠ 0, given 1 asserted step"
    assert (result["c"].verdict, result["c"].scope) == ("proved", scope)
    assert " ".join(str(result).split()).count(scope) == 2
    assert "take 2 asserted steps on trust" in result.tally()[0]
    assert "asserted  Trust me." in str(result["c"])
    symkf.write_report(result, tmp_path)
    document = json.loads((tmp_path / "report.json").read_text())
    assert (document["asserted_steps"], document["claims"][0]["asserted"]) == (2, ["Trust me."])
    assert "asserted by the caller</span> Trust me." in (tmp_path / "report.html").read_text()
    errata = (tmp_path / "errata.tex").read_text()
    assert errata.count(r"For $n$ $\leq$ 3, where") == 2
    assert "c: Trust me." in errata
    junit = ElementTree.parse(tmp_path / "junit.xml")
    assert junit.find(".//testcase//property[@name='scope']").get("value") == scope


NORMAL = np.random.default_rng(0).standard_normal(10_000)


@pytest.mark.parametrize(
    ("method", "arguments", "holds"),
    [
        ("close", (np.array([1e12, 0.001]), np.array([1e12, 0.2])), False),
        ("close", (np.array([1e12, 0.001]), np.array([1e12, 0.002])), None),
        ("close", (np.array([1e12, 0.1 + 0.2]), np.array([1e12, 0.3])), True),
        ("close", (np.array([np.inf]), np.array([1.0])), False),
        ("semidefinite", (np.diag([1e12, -0.1]),), False),
        ("semidefinite", (np.outer([1e9, 0, 0.3], [1e9, 0, 0.3]),), True),
        ("mean_is", (NORMAL[:3], 50), None),
        ("mean_is", (NORMAL[:1], NORMAL[0]), None),
        ("mean_is", (np.exp(4 * NORMAL), 1), None),
        ("mean_is", (NORMAL, 0.1), False),
    ],
)
def test_comparisons(method, arguments, holds):
    tests = Comparisons(Context(0, 1e-3))
    getattr(tests, method)("label", 1, *arguments)
    assert tests.evidence("").holds is holds


def test_a_heavy_tail_never_supports_a_wrong_mean():
    for seed in range(300):
        tests, draws = (
            Comparisons(Context(0, 1e-5)),
            np.random.default_rng(seed).normal(size=10_000),
        )
        tests.mean_is("the truth is e⁸", 1, np.exp(4 * draws), 1)
        assert not tests.evidence("").holds


def test_support_states_what_it_rules_out():
    tests = Comparisons(Context(0, 1e-3))
    tests.mean_is("mean", 1, NORMAL, 0)
    found = tests.evidence("")
    # Two-sided at 0.001, z is 3.29, and the standard error is 0.01.
    assert found.figures["rules_out"] == pytest.approx(abs(NORMAL.mean()) + 0.0329, abs=0.002)
    assert found.scope == f"n = 1, to within {found.figures['rules_out']}"


@pytest.mark.parametrize("n", [3, sympy.Symbol("n", integer=True, positive=True)])
def test_equations_of_matrices(n):
    H, P = sympy.MatrixSymbol("H", 2, n), sympy.MatrixSymbol("P", n, n)
    for derived, printed, same in [
        (H * P * H.T, H * P * H.T, True),
        (H * (P + P.T) * H.T, H * P * H.T + (H * P * H.T).T, True),
        (H * P * H.T, H * P.T * H.T, False),
        (H, H.T, False),
        (WIDE, WIDE.reshape(3, 2), False),
    ]:
        equation = Equation("e", "title", lambda line=Line("S", "S", derived, printed): [line])  # noqa: B008
        assert equation.to_dict()["matches_printed"] is same
