"""The smoother and the likelihood against one joint Gaussian, proved on the filter's code."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import BlockMatrix, Inverse, MatrixSymbol

from proofs_check.support.arbitrary import ArbitraryRule
from proofs_check.support.filter_harness import FilterHarness
from proofs_check.support.symbolic_arithmetic import SymbolicArithmetic
from proofs_check.support.symbolic_step import placeholder_system, sample_covariance
from symkf.audit import Check, Claim, Context, Evidence, Proof, matrix_claim
from symkf.filtering.algorithm import Estimate
from symkf.filtering.batch.backward import BackStep
from symkf.filtering.row_step import (
    RowStep,
    log_density,
    pack_estimate,
    unpack_estimate,
    unpack_reports,
)
from symkf.filtering.smoother import Correction, step_back
from symkf.matrices import equal
from symkf.numeric.arithmetic import Array
from symkf.numeric.linalg import gram, joined
from symkf.numeric.spaces import Space
from symkf.rules.base import Transformed
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr, rational

GROUP = "Smoothing and likelihood"
_SIZE, _ROWS = 2, 2
_LEMMAS = (
    "A positive definite covariance is L Lᵀ for a lower-triangular L with a positive diagonal.",
    "The code's decisions test a pivot or a trace, or report a fault. On a linear system with "
    "positive definite covariances, they come out as they do at the sample point.",
    "On a linear system every rule takes the EKF's path, and the filter's estimate is the "
    "posterior given the rows so far.",
)


class _WithLogarithms(SymbolicArithmetic):
    """Gives each logarithm a new symbol. `logs` maps those symbols to their arguments."""

    def __init__(self) -> None:
        super().__init__()
        self.logs: dict[Expr, Expr] = {}
        (self.log_two_pi,) = self.symbols("log2pi", [1.0])
        self.operations = {**self.operations, "log": self._log}

    def _log(self, value: Expr) -> Expr:
        (symbol,) = self.symbols(f"log{len(self.logs)}", [1.0])
        self.logs[symbol] = value
        return symbol

    def number(self, value: Expr) -> Expr:
        return self.log_two_pi if value == sympy.log(2 * sympy.pi) else value

    def density_gap(self, found: Expr, residual: Array, cov: Array, constant: int) -> list[Expr]:
        """Zeros if `found` is the Gaussian log density of the residual.

        That is −½ (residualᵀ cov⁻¹ residual + log det cov + `constant` × size × log 2π), with a
        true `constant` of 1.
        """
        # The code counts the measurements in floats, which are whole numbers.
        found = found.xreplace({x: rational(x) for x in found.atoms(sympy.Float)})
        squares = residual @ self.inverse(cov) @ residual
        expected = -(squares + constant * len(cov) * self.log_two_pi) / 2 - sum(self.logs)
        determinant = sympy.Matrix(cov.tolist()).det(method="berkowitz")
        return [
            self.gap(found, expected),
            self.gap(sympy.prod(self.logs.values()) ** 2, determinant),
        ]


class _SymbolicInputs:
    """Symbols for an estimate, a noise, and any moments from a rule. S is P_z plus the noise."""

    def __init__(self, exact: SymbolicArithmetic) -> None:
        sample = sample_covariance(_SIZE)
        symbols = exact.symbols
        self.estimate = Estimate(symbols("x", sample[0]), symbols("L", np.tril(sample)))
        noise = symbols("N", sample / 3, symmetric=True)
        P_uz = symbols("C", sample / 2)
        self.S = symbols("S", 3 * sample, symmetric=True)
        self.P_xz = self.estimate.L @ P_uz
        P_z = self.S - noise
        self.mean = symbols("f", sample[1])
        moments = Transformed(self.mean, P_z, P_uz, P_z - P_uz.T @ P_uz, np.diagonal(P_z))
        self.spec, _, self.conditions = placeholder_system(_SIZE, _SIZE).configured(
            ArbitraryRule.answering(moments), exact, noise, noise, framework="conventional"
        )


@cache
def _scalar_line() -> FilterHarness:
    x, a, c = sympy.symbols("x a c")
    return FilterHarness([a * x], [c * x], [x], [a, c])


class _FilteredLog:
    """A filtered log of x ← aₖ x + w and z = cₖ x + v, and the joint Gaussian of its x and z."""

    def __init__(self, exact: SymbolicArithmetic) -> None:
        samples = 1 + np.arange(_ROWS) / 7
        a, c, q, r, self.z = (exact.symbols(name, samples + k) for k, name in enumerate("acqrz"))
        start = exact.symbols("start", [0.3, 0.9])
        self.beta = exact.array([0])
        self.spec = _scalar_line().configured(get_rule("ekf"), exact, q[None, :1], r[None, :1])[0]
        self.conditions = np.column_stack([exact.array([[0, 1]] * _ROWS), a, c, q, r])
        carry = joined(start, self.beta)
        reports = []
        # Each state is a linear function of the first state and of each row's w. Row k of A has
        # the coefficients for the state at row k.
        unit = np.eye(_ROWS + 1, dtype=int)
        coefficients = unit[0]
        rows_of_A = []
        for k in range(_ROWS):
            data = joined(self.conditions[k], self.z[k, None])
            carry, report = RowStep(self.spec)(exact, carry, exact.array([]), data)
            reports.append(report)
            coefficients = a[k] * coefficients + unit[k + 1]
            rows_of_A.append(coefficients)
        self.rows = unpack_reports(self.spec, np.array(reports))
        A = np.array(rows_of_A)
        self.x_mean = A[:, 0] * start[0]
        self.P_x = A * [start[1] ** 2, *q] @ A.T
        self.P_xz, self.residual = self.P_x * c, self.z - c * self.x_mean
        self.P_z = c[:, None] * self.P_xz + np.diag(r)

    def smoothed(self, exact: SymbolicArithmetic) -> list[list[Expr]]:
        """The first row's smoothed mean and variance, and the correction that it passes back."""
        x, L = self.rows.estimate
        moved = self.rows.moved
        carry = pack_estimate(Estimate(moved[-1], L[-1]), self.beta)
        for k in reversed(range(_ROWS - 1)):
            data = pack_estimate(Estimate(x[k], L[k]), moved[k], *self.conditions[k : k + 2])
            carry, report = BackStep(self.spec)(exact, carry, exact.array([]), data)
        estimates = (unpack_estimate(packed, Space({"x": 1}))[0] for packed in (report[1:], carry))
        return [[mean[0], gram(root)[0, 0]] for mean, root in estimates]


class _Posterior(NamedTuple):
    """The weight of P_pred in a step back, and the rows conditioned on. The defaults are true."""

    weight: int = 1
    rows: int = _ROWS


def _batch_posterior_proof(context: Context, claimed: _Posterior) -> Evidence:
    proof = Proof(
        f"a step at n = {_SIZE}, a whole log of {_ROWS} rows at n = m = 1; positive definite "
        "covariances, no angles",
        lemmas=[
            *_LEMMAS,
            "All later measurements are M x′ + noise, for the next state x′ and noise that is "
            "independent of x and x′. So one step back, by induction, covers a log of any length.",
        ],
    )
    exact = SymbolicArithmetic()
    step = _SymbolicInputs(exact)
    sample = sample_covariance(_SIZE)
    later = Correction(exact.symbols("d", sample[0]), exact.symbols("M", np.tril(sample) / 2))
    found, _ = step_back(step.spec, exact, step.estimate, step.conditions, later)
    G = step.P_xz @ exact.inverse(step.S)
    P = gram(step.estimate.L) + G @ (gram(later.L) - claimed.weight * step.S) @ G.T
    proof.equal(
        "For any moments, with G = P_xz P_pred⁻¹, the code of a step back moves the mean by G "
        "times the later revision, and gives P + G (P_later − P_pred) Gᵀ.",
        exact.gap([found.shift, gram(found.L)], [G @ later.shift, P]),
        0,
    )
    if proof.holds:
        exact = _WithLogarithms()
        log = _FilteredLog(exact)
        seen = slice(claimed.rows)
        K = log.P_xz[:, seen] @ exact.inverse(log.P_z[seen, seen])
        mean = log.x_mean + K @ log.residual[seen]
        P = log.P_x - K @ log.P_xz[:, seen].T
        proof.equal(
            "The code that filters a log and then smooths it gives the first state's mean and "
            "variance given all the measurements, and hands them on to the row before.",
            exact.gap(
                log.smoothed(exact), [[mean[0], P[0, 0]], [mean[0] - log.x_mean[0], P[0, 0]]]
            ),
            0,
        )
    return proof.evidence()


class _Density(NamedTuple):
    """The weight of log 2π, and whether the rows are correlated. The defaults are true."""

    constant: int = 1
    correlated: bool = True


def _joint_density_proof(context: Context, claimed: _Density) -> Evidence:
    proof = Proof(
        f"an update at n = m = {_SIZE}, a whole log of {_ROWS} rows at n = m = 1; positive "
        "definite covariances, no angles",
        lemmas=[
            *_LEMMAS,
            "A sum of logarithms of positive numbers is the logarithm of their product.",
            "A joint density is the product of each row's density given the rows before it.",
        ],
    )
    exact = _WithLogarithms()
    step = _SymbolicInputs(exact)
    z = exact.symbols("z", np.arange(_SIZE) - 3)
    present = np.ones(_SIZE, dtype=bool)
    update = step.spec.update(exact, step.estimate, step.conditions, z, present)
    proof.equal(
        "For any moments, the code gives a row the log density of its innovation under N(0, S).",
        exact.density_gap(log_density(update, exact)[0], z - step.mean, step.S, claimed.constant),
        [0, 0],
    )
    if proof.holds:
        exact = _WithLogarithms()
        log = _FilteredLog(exact)
        cov = log.P_z if claimed.correlated else np.diag(np.diagonal(log.P_z))
        proof.equal(
            "Over a log, those sum to the log density of all the measurements as one Gaussian.",
            exact.density_gap(log.rows.innovations.log_likelihood.sum(), log.residual, cov, 1),
            [0, 0],
        )
    return proof.evidence()


def _smoother_step_claim(**details: Any) -> Claim:
    n, m = sympy.symbols("n m")
    P, F, Q, P_pred, G = (MatrixSymbol(name, n, n) for name in ("P", "F", "Q", "P_pred", "G"))
    M = MatrixSymbol("M", m, n)
    N = MatrixSymbol("N", m, m)
    S = MatrixSymbol("S", m, m)
    K_later, K = P_pred * M.T * Inverse(S), P * F.T * M.T * Inverse(S)
    return matrix_claim(
        "smoother-step",
        "A step back gives the gain and covariance of conditioning on the later rows directly",
        equal(
            BlockMatrix([[G * K_later, P - G * K_later * M * P_pred * G.T]]),
            BlockMatrix([[K, P - K * M * F * P]]),
        ),
        given=[
            equal(P_pred, F * P * F.T + Q),
            equal(G, P * F.T * P_pred.I),
            equal(S, M * P_pred * M.T + N),
        ],
        positive_definite=[P, Q, N],
        **details,
    )


def claims() -> list[Claim]:
    details: dict[str, Any] = {"expected": "proved", "group": GROUP, "published": False}
    posteriors = {
        "P_pred taken away twice": _Posterior(weight=2),
        "the last row left out": _Posterior(rows=_ROWS - 1),
    }
    densities = {
        "no log 2π": _Density(constant=0),
        "independent rows": _Density(correlated=False),
    }
    return [
        _smoother_step_claim(**details),
        Claim(
            "smoother-batch",
            "On a linear system, the smoother is the batch posterior",
            [Check(_batch_posterior_proof, _Posterior(), planted=posteriors)],
            rests_on=["smoother-step"],
            **details,
        ),
        Claim(
            "likelihood-joint",
            "On a linear system, the log-likelihood is the joint Gaussian's",
            [Check(_joint_density_proof, _Density(), planted=densities)],
            **details,
        ),
    ]
