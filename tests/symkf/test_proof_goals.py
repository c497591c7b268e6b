"""A proof's goal, the links that lead to it, and the signs that its symbols carry."""

import pytest
import sympy

from symkf.audit import Proof
from symkf.base.errors import InputError
from symkf.matrices import at_least, equal

x, y = sympy.symbols("x y", real=True)
p, n = sympy.Symbol("p", positive=True), sympy.Symbol("n", integer=True, positive=True)
ENTRYWISE = sympy.Matrix([[0, 1], [1, 0]])
X, Y = sympy.MatrixSymbol("X", 2, 2), sympy.MatrixSymbol("Y", 2, 2)


@pytest.mark.parametrize(
    ("scope", "value", "shown"),
    [
        ("all p", p, "all p, p > 0"),
        ("all p > 0", p, "all p > 0"),
        ("1 - p > 0", p, "1 - p > 0, p > 0"),
        ("all n", n, "all n"),
        ("all x", n, "all x, n > 0"),
        ("all x", -sympy.Symbol("alpha", nonpositive=True), "all x, α ≤ 0"),
        ("all x", 1 / sympy.Symbol("q", nonzero=True) ** 2, "all x, q ≠ 0"),
        ("all x", sympy.Function("g", positive=True)(x), "all x, g(x) > 0"),
        ("all x", x**2, "all x"),
    ],
)
def test_a_declared_sign_is_in_the_scope(scope, value, shown):
    signs, identity = Proof(scope), Proof(scope)
    signs.nonnegative("text", value)
    identity.equal("text", sympy.sqrt(value**2), value)
    for found in (signs.evidence(), identity.evidence()):
        assert (found.holds, found.scope) == (True, shown)


def test_a_least_value_is_used_and_shown():
    for least, value, holds in [(2, (n - 2) / (n - 1), True), (1, n - 2, False)]:
        proof = Proof("all n")
        proof.nonnegative("text", value, least={n: least})
        assert proof.evidence().holds is holds
        assert ("n ≥ 2" in proof.evidence().scope) is holds
    pole = Proof("all n")
    pole.nonnegative("text", (n - 2) / (2 * n - 4), least={n: 2})
    assert not pole.holds


@pytest.mark.parametrize(
    ("goal", "reached"),
    [
        (at_least(x**2 + y**2, 2 * x * y), True),
        (equal((x - y) ** 2, x**2 + y**2 - 2 * x * y), True),
        (at_least(p * x**2 + 1 / p, 0), True),
        (at_least(x**2 + y**2, 2 * x * y, strictly=True), False),
        (at_least(2 * x * y, x**2 + y**2), False),
        (at_least(p * x, 0), False),
        (at_least(-p, 0), False),
        (at_least(n, 0), False),
        (at_least(sympy.Symbol("z") ** 2, 0), False),
        (at_least(ENTRYWISE, 0), False),
        (at_least(X * Y, 0), False),
        (equal(x, y), False),
    ],
)
def test_what_the_steps_add_up_to(goal, reached):
    proof = Proof("all x", goal={"it holds": goal})
    proof.equal("Complete the square.", x**2 + y**2 - 2 * x * y, (x - y) ** 2)
    proof.nonnegative("Signs.", p)
    proof.nonnegative("Entries.", ENTRYWISE)
    proof.trust("Both are PSD.", [at_least(X, 0), at_least(Y, 0)])
    found = proof.evidence()
    assert found.holds is reached
    assert ("incomplete" in found.summary) is not reached


def test_a_trusted_link_needs_its_premises_first():
    square = equal(x**2 + 2 * x + 1, (x + 1) ** 2)
    for order, holds in [((0, 1), True), ((1, 0), False), ((1,), False)]:
        proof = Proof("all x", goal={"p ≥ 0": at_least(p, 0)})
        for step in order:
            if step == 0:
                proof.equal("Expand.", square.left, square.right)
            else:
                proof.trust("Trust me.", at_least(p, 0, strictly=True), given=square)
        found = proof.evidence()
        assert found.holds is holds
        assert found.scope == ("all x, given 1 asserted step" if holds else "all x, p > 0")


def test_a_goal_brings_its_denominators_into_the_scope():
    proof = Proof("all x", goal={"it is not negative": at_least(1 / x**2, 0)})
    proof.equal("text", x, x)
    assert proof.evidence().scope == "all x, where x ≠ 0"


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ([equal(x, x)], "write a goal as"),
        ({"part": p >= 0}, "is not a relation"),
        ({"part": []}, "states nothing"),
        ({"part": at_least(1.0 * x, 1.0 * x)}, "float"),
        ({"part": at_least([x, y], 0)}, "not a list"),
        ({"part": equal([x, y], [x, y, x])}, "different shapes"),
    ],
)
def test_bad_goals(goal, words):
    with pytest.raises(InputError, match=words):
        Proof("all x", goal=goal)
