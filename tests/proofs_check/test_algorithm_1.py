import re
from dataclasses import replace

import numpy as np
import pytest
import sympy

from derivations.paper.printed_algorithm import ALGORITHM_1
from helpers import ROOT
from proofs_check.algorithm_1 import printed_lines
from proofs_check.support.symbolic_arithmetic import SymbolicArithmetic
from symkf.audit import Context
from symkf.numeric.linalg import cholesky

pytestmark = pytest.mark.xdist_group("audit")

SLIGHT = sympy.Rational(1, 10**30)
"""Far too small for a sample to show, so only the algebra can."""


def test_the_printed_lines_by_hand():
    """h = a + b² under the EKF, from mean (0, 1), P = I and R = 1."""

    def h(x, P):
        H = np.array([[1, 2 * x[1]]])
        return np.array([x[0] + x[1] ** 2]), H @ P @ H.T, P @ H.T

    prior = np.array([0.0, 1.0]), np.eye(2)
    kept = ALGORITHM_1.update(h, *prior, np.array([4.0]), np.eye(1))
    assert kept.x == pytest.approx([1 / 2, 2])
    assert pytest.approx(np.array([[7 / 6, 0], [0, 1 / 3]])) == kept.P
    undone = ALGORITHM_1.update(h, *prior, np.array([-5.0]), np.eye(1))
    assert undone.updated_x == pytest.approx([-1, -1])
    assert (undone.x.tolist(), undone.P.tolist()) == ([0, 1], [[1, 0], [0, 1]])


def test_generic_algebra_sees_through_roots_and_divisors():
    exact = SymbolicArithmetic()
    P = exact.symbols("P", np.eye(3) + 1, symmetric=True)
    L = cholesky(P, exact).root
    assert exact.gap(L @ L.T, P) == 0
    assert exact.gap(P @ exact.inverse(P), np.eye(3, dtype=int)) == 0
    assert exact.gap(L @ L.T, P * (1 + SLIGHT)) != 0
    # These agree at the sample point, and nowhere near it.
    assert exact.gap(P[0, 0], P[1, 1]) != 0
    assert exact.gap(L[0, 0] ** 3, 2 * L[0, 0]) != 0
    assert exact.gap(1 / L[0, 0] ** 2, sympy.S.Half) != 0


@pytest.mark.parametrize(
    "slip",
    [
        {"line_4": lambda P_f, Q: P_f + Q * (1 + SLIGHT)},
        {"line_7": lambda P_xz, S_inverse: P_xz @ S_inverse * (1 + SLIGHT)},
        {"line_9": lambda prior_x, updated_x: updated_x + SLIGHT * prior_x},
        {"line_11": lambda P, *rest: ALGORITHM_1.line_11(P, *rest) + SLIGHT * P},
        {"line_12": lambda new, old: np.trace(new - old) - SLIGHT},
    ],
    ids=lambda slip: next(iter(slip)),
)
def test_the_proof_is_exact(slip):
    (claim,) = printed_lines.claims()
    assert not claim.checks[0].run(Context(0, 1e-3), replace(ALGORITHM_1, **slip)).holds


def test_the_witness_for_units(audit):
    values = audit["algorithm-1-units"].witness.values
    assert values == {"x": "(1/2, 2)", "scaled_x": "(0, 1)", "backed_out": True}


def test_the_numeric_check_meets_both_sides_of_line_12(audit):
    summary = audit["algorithm-1"].evidence[-1].summary
    undone, updates = map(int, re.search(r"(\d+) of (\d+) updates back out", summary).groups())
    assert 0 < undone < updates


def test_the_findings_have_these_verdicts(audit):
    page = (ROOT / "docs" / "findings.md").read_text()
    rows = re.findall(r"^\| `(algorithm-1[\w-]*)` \|.*?\| (\w+) \|", page, re.MULTILINE)
    assert dict(rows) == {r.id: r.verdict for r in audit.claims if r.claim.group == "Algorithm 1"}
