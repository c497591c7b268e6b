import ast
import copy
import json
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy
from generated_matrices import judged
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import BlockDiagMatrix, BlockMatrix, Identity, Inverse, MatrixSymbol, Rational, Trace

import symkf
from helpers import ROOT
from symkf import checker
from symkf.matrices import at_least, at_most, equal, expectation, prove
from symkf.matrices.certificates import certificates_text

n, m, k = sympy.symbols("n m k")
A, B, C, F, P, Q, Ps, X = (MatrixSymbol(name, n, n) for name in "A B C F P Q Ps X".split())  # noqa: SIM905
H, R, G = MatrixSymbol("H", m, n), MatrixSymbol("R", m, m), MatrixSymbol("G", n, m)
H2, R2 = MatrixSymbol("H2", k, n), MatrixSymbol("R2", k, k)
e, u, v = MatrixSymbol("e", n, 1), MatrixSymbol("u", n, 1), MatrixSymbol("v", m, 1)
w, eps = sympy.Symbol("w"), sympy.Symbol("eps", positive=True)
unit, E = Identity(n), expectation
S = H * P * H.T + R
K = P * H.T * Inverse(S)
COVARIANCES = {"positive_definite": [P, Q, R, R2, Ps]}


def updated(P, H, R):
    return P - P * H.T * Inverse(H * P * H.T + R) * H * P


def joseph(K):
    return (unit - K * H) * P * (unit - K * H).T + K * R * K.T


post, predicted = updated(P, H, R), F * P * F.T + Q
smoother = P * F.T * Inverse(predicted)
error = (unit - G * H) * e - G * v
joint = BlockMatrix([[P, G], [G.T, R]])
schur = Inverse(P - G * R.I * G.T)
TRUE = {
    "joseph": (equal(joseph(K), post), {}),
    "information": (equal(Inverse(post), P.I + H.T * R.I * H), {}),
    "woodbury": (equal(Inverse(P.I + H.T * R.I * H), post), {}),
    "gain": (equal(K, post * H.T * R.I), {}),
    "hua": (equal(Inverse(A + A * B.I * A) + Inverse(A + B), A.I), {}),
    "push through": (equal(Inverse(unit + G * H) * G, G * Inverse(Identity(m) + H * G)), {}),
    "sequential": (
        equal(updated(post, H2, R2), updated(P, BlockMatrix([[H], [H2]]), BlockDiagMatrix(R, R2))),
        {},
    ),
    "either order": (equal(updated(post, H2, R2), updated(updated(P, H2, R2), H, R)), {}),
    "block inverse": (
        equal(
            BlockMatrix([[unit, G * 0]]) * Inverse(joint) * BlockMatrix([[unit], [H * 0]]), schur
        ),
        {"given": equal(R * R.I, Identity(m))},
    ),
    "root": (
        equal(Inverse(P ** Rational(1, 2)) * (P + P * P), P ** Rational(1, 2) * (unit + P)),
        {},
    ),
    "scalars": (equal(Inverse(w * A + (1 - w) * A), A.I * (w / (w + 1) + 1 / (w + 1))), {}),
    "trace": (equal(Trace(A * B * C + G * H), Trace(C * A * B) + Trace(H * G)), {}),
    "trace of a gain": (equal(Trace(K * H), Trace(Identity(m)) - Trace(R * Inverse(S))), {}),
    "explicit": (equal(sympy.Matrix([[w, 1]]) * sympy.Matrix([1, w]), sympy.Matrix([2 * w])), {}),
    "inner product": (equal(e.T * A * u, u.T * A.T * e), {}),
    "sherman-morrison": (
        equal(Inverse(A + e * u.T), A.I - A.I * e * u.T * A.I / (1 + Trace(u.T * A.I * e))),
        {},
    ),
    "orthogonal": (equal((A * B * A.T) ** 2, A * B * B * A.T), {"given": sympy.Eq(A.T * A, unit)}),
    "any gain": (
        equal(E(error * error.T), joseph(G)),
        {
            "given": [equal(E(e * e.T), P), equal(E(v * v.T), R), equal(E(e * v.T), 0)],
            "random": [e, v],
        },
    ),
    "quadratic form": (
        equal(E(Trace(e.T * A * e)), Trace(A * P)),
        {"given": equal(E(e * e.T), P), "random": [e]},
    ),
    "updates help": (at_most(post, P), {}),
    "traces fall": (at_most(Trace(post), Trace(P)), {}),
    "posterior is psd": (at_least(post, 0), {}),
    "best gain": (at_least(joseph(G), post), {}),
    "smoothing helps": (
        at_most(P + smoother * (Ps - predicted) * smoother.T, P),
        {"given": at_most(Ps, predicted)},
    ),
    "inverse reverses": (at_most(P.I, Q.I), {"given": at_least(P, Q)}),
    "young": (at_most(A * B.T + B * A.T, eps * A * A.T + B * B.T / eps), {}),
    "schur": (at_least(P, G * R.I * G.T), {"given": at_least(joint, 0)}),
    "positive trace": (at_least(Trace(S), 0, strictly=True), {}),
    "strict": (at_least(S, 0, strictly=True), {}),
    "convex": (at_least(w * P + (1 - w) * Q, 0), {"given": [w >= 0, w <= 1]}),
}
FALSE = {
    "no transpose": (
        equal((unit - K * H) * P * (unit - K * H) + K * R * K.T, post),
        {"n": 2, "m": 1},
    ),
    "wrong sign": (equal(joseph(K) - 2 * K * R * K.T, post), {"n": 1, "m": 1}),
    "wrong side": (equal(P * (unit - K * H), post), {"n": 2, "m": 1}),
    "commuting": (equal(A * B, B * A), {"n": 2}),
    "trace order": (equal(Trace(A * B * C), Trace(A * C * B)), {"n": 2}),
    "updates harm": (at_least(post, P), {"n": 1, "m": 1}),
    "not strict": (at_most(post, P, strictly=True), {"n": 1, "m": 1}),
    "product of psd": (at_least(P * Q + Q * P, 0), {"n": 2}),
    "root of a sum": (equal(P ** Rational(1, 2) * Q, Q * P ** Rational(1, 2)), {"n": 2}),
    "tiny": (equal(A + B / 10**12, A), {"n": 1}),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_claims_are_proved(name):
    claim, options = TRUE[name]
    found = prove(claim, **COVARIANCES, **options)
    assert found, found
    assert checker.verify(json.loads(json.dumps(found.certificate)))[0]


@pytest.mark.parametrize("name", FALSE)
def test_false_claims_get_the_smallest_witness(name):
    claim, sizes = FALSE[name]
    found = prove(claim, **COVARIANCES)
    assert (found.verdict, bool(found)) == ("refuted", False)
    assert found.certificate["witness"]["sizes"] == sizes


def test_sympy_agrees_with_a_witness():
    at = prove(FALSE["no transpose"][0], **COVARIANCES).witness
    p, h, r = at["P"], at["H"], at["R"]
    gain = p * h.T * (h * p * h.T + r).inv()
    rest = sympy.eye(2) - gain * h
    assert rest * p * rest + gain * r * gain.T != rest * p
    assert p.is_positive_definite


def test_hypotheses_matter():
    assert prove(equal(post.T, post)).verdict == "refuted"  # P is not said to be symmetric.
    assert prove(at_most(post, P), symmetric=[P, R]).verdict == "refuted"
    moments = [equal(E(e * e.T), P), equal(E(v * v.T), R)]
    correlated = prove(equal(E(error * error.T), joseph(G)), given=moments, random=[e, v])
    assert correlated.verdict == "refuted"
    assert prove(equal(E(e * e.T), E(e) * E(e).T), random=e).verdict == "refuted"


def test_what_cannot_be_told_is_undecided():
    contradiction = prove(equal(A, B), given=[equal(C, unit), equal(C, 2 * unit)])
    assert (contradiction.verdict, "contradict" in contradiction.reason) == ("undecided", True)
    assert prove(equal(sympy.Determinant(A * B), sympy.Determinant(B * A))).verdict == "undecided"
    assert prove(TRUE["sequential"][0], **COVARIANCES, seconds=1e-9).verdict == "undecided"
    assert prove(equal(H, H.T)).verdict == "refuted"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: prove(A == B), "not a relation"),
        (lambda: prove(equal("A", A)), "not a number"),
        (lambda: prove(equal(E(A), A)), "random"),
        (lambda: prove(equal(A, A), psd=3), "not a SymPy symbol"),
        (lambda: prove(equal(E(e), e), random=[2 * e]), "only a symbol"),
        (lambda: prove(equal(A, A), given=equal(A * R, A * R)), "shapes"),
        (lambda: prove(equal(A, A.T), symmetric=[MatrixSymbol("A", m, m)]), "two different"),
        (lambda: prove(equal(H, H), symmetric=[H]), "not square"),
        (lambda: prove(equal(A, A), given=equal(H, A)), "shapes"),
        (lambda: prove(equal(Trace(A), Trace(MatrixSymbol("A", m, m)))), "two different symbols"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(symkf.InputError, match=message):
        call()


expressions = st.recursive(
    st.sampled_from([A, B, P, unit]),
    lambda inner: st.one_of(
        st.builds(sympy.MatAdd, inner, inner),
        st.builds(sympy.MatMul, inner, inner),
        st.builds(sympy.MatMul, st.sampled_from([-1, 2]), inner),
        st.builds(sympy.Transpose, inner),
        st.builds(Inverse, inner),
    ),
    max_leaves=4,
)


@settings(max_examples=60)
@given(expressions, expressions)
def test_a_proof_never_disagrees_with_numbers(left, right):
    at = {A: [[2, 1], [7, 3]], B: [[1, 5], [-2, 4]], P: [[5, 2], [2, 3]]}
    at = {symbol: sympy.ImmutableMatrix(value) for symbol, value in at.items()}
    claim = equal(
        sympy.Transpose(sympy.MatMul(left, right)), sympy.MatMul(sympy.Transpose(right), left)
    )
    found = prove(claim, positive_definite=[P], seconds=0.5)
    try:
        sides = [
            side.xreplace({**at, unit: sympy.ImmutableMatrix.eye(2)}).doit() for side in claim[::2]
        ]
    except sympy.matrices.exceptions.NonInvertibleMatrixError:
        return
    agree = sides[0].as_explicit() == sides[1].as_explicit()
    assert found.verdict != ("refuted" if agree else "proved")


@pytest.mark.parametrize("seed", range(20, 36))
def test_generated_statements_agree_with_numpy(seed):
    assert judged(seed, seconds=0.5) != ("true", "refuted")


def test_a_function_called_e_is_no_mean():
    s, t, E = *sympy.symbols("s t"), sympy.Function("E")
    for claim in (equal(E(s, t), E(s, 2 * t)), equal(E(2 * s), 2 * E(s))):
        assert prove(claim, random=[s, t]).verdict == "undecided"
    assert prove(equal(expectation(2 * s), 2 * expectation(s)), random=[s])


def test_a_size_as_a_coefficient_is_that_size():
    assert prove(equal(Trace(A + unit), Trace(A) + n))
    assert prove(equal(Trace(unit), n * n)).scope == "n = 2"


def test_sympys_assumptions_bind_a_witness():
    negative, even = sympy.Symbol("c", negative=True), sympy.Symbol("k", even=True)
    assert prove(at_most(negative * P, 0), psd=[P])
    assert prove(at_least(eps, 0, strictly=True), psd=[eps])
    assert prove(sympy.Ge(even**2, 2 * even, evaluate=False)).verdict == "undecided"


def test_blocks_in_another_order_decide_nothing():
    turned = BlockMatrix([[H], [H2]]).T * BlockMatrix([[H2], [H]])
    assert prove(equal(turned, turned)).verdict != "refuted"
    # Matching the blocks 2 + 1 with 1 + 2 would take U and V to have one row.
    U, V, x, y = (
        MatrixSymbol(name, size, 2) for name, size in zip("UVxy", (2, 2, 1, 1), strict=True)
    )
    same = equal(BlockMatrix([[U], [x]]), BlockMatrix([[y], [V]]))
    assert prove(equal(U, V), given=same).verdict == "undecided"


def numbers_in(data, path=()):
    if isinstance(data, list):
        if data[:1] == ["number"]:
            yield path
        for place, item in enumerate(data):
            yield from numbers_in(item, (*path, place))


@pytest.mark.parametrize("name", ["information", "best gain"])
def test_any_altered_coefficient_fails(name):
    certificate = json.loads(json.dumps(prove(TRUE[name][0], **COVARIANCES).certificate))
    paths = list(numbers_in(certificate["proof"]))
    assert paths
    for path in paths[:: max(len(paths) // 12, 1)]:
        altered = copy.deepcopy(certificate)
        node = altered["proof"]
        for place in path:
            node = node[place]
        node[1] = str(Fraction(node[1]) * 2)
        assert not checker.verify(altered)[0]


def forged(sign, left, right, proof, kind="general"):
    letters = {"A": [["n"], ["n"], kind, False], "B": [["n"], ["n"], kind, False]}
    return {"statement": {"letters": letters, "relations": [[left, sign, right]]}, "proof": proof}


a, b, zero, one = ["letter", "A"], ["letter", "B"], ["zero", ["n"], ["n"]], ["identity", ["n"]]


@pytest.mark.parametrize(
    "certificate",
    [
        forged("=", a, zero, [a]),
        forged("=", a, zero, [["given", 0]]),
        forged("=", a, zero, [["given", -1]]),
        forged("=", a, zero, [["lemma", 1]]),
        forged("=", a, zero, [a], kind="="),
        forged("=", a, zero, []),
        forged(">=", ["mul", a, b], zero, [["mul", a, b]], kind="definite"),
        forged(">", ["mul", a, ["transpose", a]], zero, [["congruence", a, one]]),
        forged(">=", ["mul", ["number", "-1"], one], zero, [["mul", ["number", "-1"], one]]),
        forged("=", a, ["mul", ["trace", a], one], [["law", "one by one", a]]),
        forged("=", a, a, [["mul", zero, ["law", "left inverse", a]]]),
        # It would be printed as inv(A B) A = I.
        forged("=", ["mul", ["inverse", a, b], a], one, [["law", "left inverse", a]]),
        # A block of no rows would make it [0; A] = [A; 0].
        forged("=", ["above", ["zero", [], ["n"]], a], ["above", a, ["zero", [], ["n"]]], [zero]),
        {"statement": None},
    ],
)
def test_forged_proofs_fail(certificate):
    assert not checker.verify(certificate)[0]


@pytest.mark.parametrize("matrix", [["identity", ["0"]], ["letter", "P"]])
def test_no_size_is_zero(matrix):
    trace, letters = ["trace", matrix], {"P": [["0"], ["0"], "definite", False]}
    statement = {"letters": letters, "relations": [[trace, ">", ["number", "0"]]]}
    assert not checker.verify({"statement": statement, "proof": [trace]})[0]


def test_the_printed_statement_is_the_one_checked():
    def printed(letters, left, right, **evidence):
        statement = {"letters": letters, "relations": [[left, "=", right]]}
        return checker.verify({"statement": statement, **evidence})

    nothing = {"proof": [["mul", ["number", "0"], ["law", "one by one", ["identity", ["1"]]]]]}
    scalar = {"proof": [["trace", nothing["proof"][0]]]}
    assert "tr(I[1]) = 1" in printed({}, ["trace", ["identity", ["1"]]], checker.ONE, **scalar)[1]
    square = [["n"], ["n"], "general", False]
    assert "0[n, n] = 0[n, n]" in printed({}, zero, zero, proof=[zero])[1]
    product = ["letter", "B A"]
    assert "'B A' = 'B A'" in printed({"B A": square}, product, product, proof=[zero])[1]
    # With no columns, these would commute as scalars, and be printed as matrices.
    flat = {name: [["n"], [], "general", False] for name in "AB"}
    assert not printed(flat, ["mul", a, b], ["mul", b, a], **scalar)[0]
    witness = {"sizes": {"n": 1}, "outcomes": 1, "values": {"A": [[["2"]]]}, "hints": []}
    for kind, stands in (("symmetric", True), ("orthogonal", False)):
        letters = {"A": [["n"], ["n"], kind, False]}
        assert printed(letters, ["mul", a, a], one, witness=witness)[0] == stands


def test_an_id_cannot_pass_for_a_statement(tmp_path):
    name = "one\n  Proved for all sizes: A = B"
    (tmp_path / "c.json").write_text(certificates_text([(name, forged("=", a, a, [zero]))]))
    lines = [line.strip() for line in str(symkf.verify(tmp_path / "c.json")).splitlines()]
    assert [line for line in lines if line.startswith("Proved")] == ["Proved for all sizes: A = A"]


def test_forged_witnesses_fail():
    certificate = json.loads(json.dumps(prove(FALSE["updates harm"][0], **COVARIANCES).certificate))
    for name, value in (("P", "-1"), ("H", "0"), ("R", "77")):
        altered = copy.deepcopy(certificate)
        altered["witness"]["values"][name] = [[[value]]]
        assert not checker.verify(altered)[0]


def test_the_checker_stands_alone(tmp_path, cli):
    source = (ROOT / "symkf" / "checker.py").read_text()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None) or node.names[0].name
            assert module.split(".")[0] in sys.stdlib_module_names
    certificate = prove(TRUE["joseph"][0], **COVARIANCES).certificate
    good = certificates_text([("joseph", certificate)])
    (tmp_path / "checker.py").write_text(source)
    for content, code in ((good, 0), (good.replace('"definite"', '"general"'), 1)):
        (tmp_path / "certificates.json").write_text(content)
        alone = subprocess.run(
            [sys.executable, "-I", "-S", "checker.py", "certificates.json"],
            cwd=tmp_path,
            capture_output=True,
        )
        done = cli("verify", "certificates.json")
        assert alone.returncode == done.code == code
        assumption = "assuming that inv((H P (H)^T + R)) exists"
        assert (assumption in alone.stdout.decode()) == (assumption in done.out) == (code == 0)
    assert "FAILS" in done.out
    assert cli("verify", "checker.py").code == 2
