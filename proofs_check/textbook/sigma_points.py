"""What sigma points get right and wrong.

The proofs hold for all n because they read the points of symkf's own rules at a symbolic n.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy
from sympy import Identity, MatMul, MatrixSymbol, Transpose
from sympy.utilities.iterables import partitions

import symkf
from symkf.audit import (
    Check,
    Claim,
    Context,
    Evidence,
    Polynomials,
    Proof,
    Witness,
    identity,
    matrix_claim,
)
from symkf.matrices import at_least, equal, expectation

n, m = sympy.symbols("n m", positive=True, integer=True)
alpha, spread = sympy.symbols("alpha s", positive=True)
kappa = sympy.Symbol("kappa", real=True)
_LARGEST_N = 4


def _rule_moment(rule: Any, *powers: int) -> Any:
    """The rule's mean of x₁^p x₂^q ...; the centre adds nothing to it."""
    total = sum(shell.moment(*powers) for shell in rule.shells(n))
    # Any κ with n + κ > 0 is s − n for some s > 0.
    return rule.scaled_weight(total * rule.scale ** sum(powers)).xreplace({kappa: spread - n})


def _gaussian_moment(*powers: int) -> Any:
    return sympy.prod(0 if power % 2 else sympy.factorial2(power - 1) for power in powers)


def _patterns(degree: int) -> Iterator[list[int]]:
    """The monomials of this degree, up to the order of the coordinates."""
    for counts in partitions(degree):
        yield [power for power, count in counts.items() for _ in range(count)]


def _exact_to(rule: Any, scope: str, context: Context, degree: int) -> Evidence:
    lemma = "The mean is linear in f, and the centre's weight makes it exact for a constant."
    proof = Proof(scope, lemmas=[lemma])
    for each in range(1, degree + 1):
        proof.equal(
            f"Each monomial of degree {each} has its Gaussian mean.",
            [_rule_moment(rule, *powers) for powers in _patterns(each)],
            [_gaussian_moment(*powers) for powers in _patterns(each)],
        )
    return proof.evidence()


def _degree_claim(
    name: str, label: str, degree: int, scope: str = "all n", **parameters: Any
) -> Claim:
    run = partial(_exact_to, symkf.get_rule(name, **parameters), scope)
    return Claim(
        f"degree-{name}",
        f"The mean of {label} is exact to degree {degree}",
        [Check(run, degree, planted={"one degree more": degree + 1})],
        expected="proved",
        group="Sigma points",
    )


def _moments_of_squared_norm(size: int, total: Any = 3) -> symkf.MomentComparison:
    """The moments of xᵀx, by the unscented transform at α = 1, β = 0 and n + κ = `total`."""
    x = sympy.symbols(f"x:{size}")
    return symkf.moments(
        [sum(v**2 for v in x)], x, rules="ukf", alpha=1, beta=0, kappa=total - size
    )


def _variance_of_squared_norm(moment: Any) -> Any:
    return n * moment(4) + n * (n - 1) * moment(2, 2) - (n * moment(2)) ** 2


def _variance_proof(unscented: bool, context: Context, claimed: Any) -> Evidence:
    rule = symkf.get_rule("ukf", alpha=1, beta=0, kappa=kappa)
    moment = partial(_rule_moment, rule) if unscented else _gaussian_moment
    lemma = "At α = 1 and β = 0, the mean and the covariance have the same weights."
    proof = Proof("all n", lemmas=[lemma] if unscented else [])
    proof.equal(
        "(xᵀx)² has n fourth powers, and n (n − 1) products of two squares.",
        _variance_of_squared_norm(moment).xreplace({spread: 3}),
        claimed,
    )
    sizes = range(1, _LARGEST_N + 1)
    found: list[Any] = [
        r.rules["ukf"] if unscented else r.gaussian for r in map(_moments_of_squared_norm, sizes)
    ]
    proof.equal(
        f"symkf.moments gives the same for n = 1 to {_LARGEST_N}.",
        [moments.exact.P_z[0] for moments in found],
        [claimed.subs(n, size) for size in sizes],
    )
    return proof.evidence()


def _regression() -> Claim:
    x = MatrixSymbol("x", n, 1)
    z = MatrixSymbol("z", m, 1)
    P_xz = MatrixSymbol("P_xz", n, m)
    P_z = MatrixSymbol("P_z", m, m)
    P_r = MatrixSymbol("P_r", m, m)
    r = z - P_xz.T * x
    moments = {Identity(n): x * x.T, P_z: z * z.T, P_xz: x * z.T, P_r: MatMul(r, Transpose(r))}
    return matrix_claim(
        "regression",
        "With no negative weight, what a regression on x leaves of P_z is PSD",
        at_least(P_z, P_xz.T * P_xz),
        given=[equal(value, expectation(product)) for value, product in moments.items()],
        random=[x, z],
        note="Weights that are not negative are, up to a factor, a law on the points. E is the "
        "sum over them, and z is the output less its mean.",
        expected="proved",
        group="Sigma points",
    )


def _weights_proof(context: Context, largest: int) -> Evidence:
    proof = Proof(f"n ≤ {largest}")
    for size in range(1, largest + 1):
        rule: Any = symkf.get_rule("ukf", alpha=1, beta=0, kappa=3 - size)
        weights = [shell.count * shell.weight for shell in rule.shells(sympy.Integer(size))]
        proof.nonnegative(f"At n = {size} no weight is negative.", [*weights, 1 - sum(weights)])
    return proof.evidence()


def _residual_search(context: Context, total: int) -> Evidence:
    for size in range(1, _LARGEST_N + 1):
        found = _moments_of_squared_norm(size, total).rules["ukf"].exact
        assert found is not None
        residual = (found.P_z - found.P_xz.T * found.P_xz)[0]
        if residual < 0:
            finding = f"At n = {size}, xᵀx gives P_z − P_xzᵀ P_xz = {residual}."
            witness = Witness(finding, f"n = {size}", {"n": size, "residual": str(residual)})
            return Evidence("search", False, "The least n at which xᵀx fails.", witness=witness)
    return Evidence("search", True, "xᵀx does not fail.", f"n ≤ {_LARGEST_N}")


def claims() -> list[Claim]:
    proved = partial(Claim, expected="proved", group="Sigma points")
    refuted: dict[str, Any] = {"expected": "refuted", "group": "Sigma points", "published": False}
    return [
        _degree_claim("ckf", "the CKF", 3),
        _degree_claim("ckf5", "the fifth-degree CKF", 5),
        _degree_claim("ukf", "the scaled UKF", 3, "all n, α > 0, κ > −n", alpha=alpha, kappa=kappa),
        identity(
            "degree-ckf-covariance",
            "The covariance of the CKF is exact to degree 3",
            lambda f: f.moments("ckf").P_z,
            lambda f: f.gaussian().P_z,
            over=Polynomials(n=1, degree=3),
            correction="Its mean is exact to degree 3 (degree-ckf).",
            **refuted,
        ),
        proved(
            "variance-gaussian",
            "The Gaussian variance of xᵀx is 2n",
            [Check(partial(_variance_proof, False), 2 * n, planted={"n for 2n": n})],
        ),
        proved(
            "variance-unscented",
            "At α = 1, β = 0 and κ = 3 − n, the UKF gives it as (3 − n) n",
            [Check(partial(_variance_proof, True), (3 - n) * n, planted={"the truth": 2 * n})],
            headline=True,
        ),
        _regression(),
        proved(
            "regression-small-n",
            "Up to n = 3, that residual is PSD for κ = 3 − n",
            [Check(_weights_proof, 3, planted={"n = 4 too": 4})],
            rests_on=["regression"],
        ),
        Claim(
            "regression-any-n",
            "That residual is PSD for κ = 3 − n at every n",
            [Check(_residual_search, 3, repaired={"κ = 4 − n": 4})],
            correction="It holds up to n = 3 (regression-small-n).",
            **refuted,
        ),
    ]
