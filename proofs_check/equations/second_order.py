"""EKF2's moments and the magnitude of its compensation: (4) and (7)."""

from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import sympy

from derivations.catalogue import by_id
from derivations.derived.quadratic import compensation
from derivations.derived.radial import Entries, gaussian_entries, tunable_compensation
from derivations.notation import G, J_ia, T, beta, f_i
from derivations.paper import printed
from proofs_check.equations.rule_definitions import TRIAL_DIMENSIONS, from_entries
from proofs_check.support import arbitrary, proof_steps
from proofs_check.support.arbitrary import ArbitraryMap
from proofs_check.support.sample_maps import (
    generic_quadratic,
    sample_quadratic,
    squared_scale,
    standard_moments,
)
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.numeric.arithmetic import EXACT
from symkf.numeric.linalg import identity
from symkf.numeric.maps import Map, VectorFunction
from symkf.rules.moments import Moments, exact_gaussian
from symkf.rules.registry import get_rule
from symkf.symbolic.exact import Expr


@cache
def _integrated() -> tuple[Map, Moments]:
    """A generic quadratic with one output, and its Gaussian moments by direct integration."""
    pair = generic_quadratic(arbitrary.N)
    x = sympy.symarray("x", arbitrary.N)
    f = replace(pair, J=pair.J[:1], H=pair.H[:1])
    function = VectorFunction(list(f.value(x)), list(x))
    moments = exact_gaussian(function, EXACT.array([0] * arbitrary.N), identity(arbitrary.N, EXACT))
    assert moments is not None
    return f, moments


def _gaussian_proof(context: Context, entries: Entries) -> Evidence:
    proof = Proof(
        f"all n; the code at n = {arbitrary.N}", lemmas=[proof_steps.ISSERLIS, proof_steps.ISOTROPY]
    )
    proof.equal(
        "The Gaussian mean, P_z and P_xz of a quadratic, with pairings reduced to traces, are (4).",
        list(gaussian_entries()),
        list(entries),
    )
    f = ArbitraryMap()
    proof.equal(
        "The code of ekf2, at its default β, gives all three for every f.",
        np.vstack(standard_moments(get_rule("ekf2"), f, arbitrary.N)[:3]),
        np.vstack(from_entries(entries, f, arbitrary.N)),
    )
    generic, integrated = _integrated()
    proof.equal(
        "Integrating a generic scalar quadratic term by term, as symkf moments does, agrees.",
        np.vstack([integrated.mean.T, integrated.P_z, integrated.P_xz]),
        np.vstack(from_entries(entries, generic, arbitrary.N)),
    )
    return proof.evidence()


def _gaussian_trial(context: Context, entries: Entries) -> Evidence:
    tests = Comparisons(context)
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    for dimension in TRIAL_DIMENSIONS:
        f = sample_quadratic(context, dimension)
        grid = np.array(list(np.ndindex(*[3] * dimension)))
        x = nodes[grid]
        w = (weights / weights.sum())[grid].prod(axis=1)
        z = f.value(x)
        found = np.vstack([w @ z, np.cov(z.T, aweights=w, ddof=0), (x.T * w) @ z])
        tests.close(
            "(4)",
            dimension,
            found,
            np.vstack(from_entries(entries, f, dimension)),
            squared_scale(f),
        )
    return tests.evidence("Gauss–Hermite quadrature, which is exact here, on random quadratics.")


def _magnitude_proof(context: Context, entry: Expr) -> Evidence:
    proof = Proof("all n, β ≥ 0, any increase δ of β, δ ≥ 0")
    proof.equal(
        "The multiple of (5) that is proportional to β is (7).",
        tunable_compensation(),
        entry,
        quantity=r"[P_{com}(\beta)]_{ij}",
    )
    proof.equal(
        "At β = 2 it is (5).", entry.xreplace({beta: 2}), printed.EQ_5, quantity="[P_{com}(2)]_{ij}"
    )
    proof.equal(
        "It is what ekf2 adds.",
        compensation(get_rule("ekf2", beta=beta)),
        entry,
        quantity=r"[P_{com}(\beta)]_{ij}",
    )
    step = sympy.Symbol("delta", nonnegative=True)
    proof_steps.prove_psd(
        proof, "What a larger β adds", entry.xreplace({beta: beta + step}) - entry
    )
    return proof.evidence()


def _magnitude_trial(context: Context, entry: Expr) -> Evidence:
    tests = Comparisons(context)
    for dimension, magnitude in product(TRIAL_DIMENSIONS, (0.5, 2, 7)):
        f = sample_quadratic(context, dimension)
        found = standard_moments(get_rule("ekf2", beta=magnitude), f, dimension).P_com
        _, expected, _ = from_entries(printed.EQ_4._replace(P_z=entry), f, dimension, magnitude)
        tests.close("(7)", dimension, found, expected, squared_scale(f))
    return tests.evidence("The P_com of ekf2 at three values of β, on random quadratics.")


def claims() -> list[Claim]:
    wrong_entries = {
        "a mean without the trace": printed.EQ_4._replace(mean=f_i),
        "T/4 in place of T/2": printed.EQ_4._replace(P_z=G + T / 4),
        "P_xz doubled": printed.EQ_4._replace(P_xz=2 * J_ia),
    }
    proved = partial(Claim, expected="proved", group="Equations")
    return [
        proved(
            "eq-4",
            "(4): EKF2 gives the Gaussian moments of a quadratic",
            [
                Check(run, printed.EQ_4, planted=wrong_entries)
                for run in (_gaussian_proof, _gaussian_trial)
            ],
            statement="For a quadratic f and a Gaussian x, the mean, P_z and P_xz are (4).",
            equations=by_id("eq-4"),
        ),
        proved(
            "eq-7",
            "(7): EKF2's compensation of magnitude β",
            [
                Check(run, printed.EQ_7, planted={"β/2 in place of β/4": 2 * printed.EQ_7})
                for run in (_magnitude_proof, _magnitude_trial)
            ],
            statement="(7) is (5) at β = 2, and a larger β adds a PSD matrix to it.",
            rests_on=["eq-5"],
            equations=by_id("eq-7"),
        ),
    ]
