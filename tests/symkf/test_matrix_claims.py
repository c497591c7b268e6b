import html
import json

import pytest
from sympy import Determinant, MatrixSymbol, Trace, symbols

import symkf
from symkf.audit import Ledger, matrix_claim
from symkf.matrices import at_least, equal

n = symbols("n")
A, B, P = (MatrixSymbol(name, n, n) for name in "ABP")


def judged(claim, **options):
    ledger = Ledger("Matrices", [matrix_claim("claim", "A claim", claim, **options)])
    return symkf.run_audit(ledger=ledger)["claim"]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (equal(Trace(A * B), Trace(B * A)), "proved"),
        (at_least(A * P * A.T, 0), "proved"),
        (at_least(Trace(P + A * A.T), Trace(P)), "proved"),
        (equal(A * B, B * A), "refuted"),
        (equal(A, MatrixSymbol("x", n, 1)), "refuted"),
        (equal(Determinant(A), Determinant(A.T)), "undecided"),
    ],
)
def test_a_claim_has_its_verdict_and_a_control(claim, verdict):
    found = judged(claim, positive_definite=iter([P]))
    assert found.verdict == verdict
    assert [control.passed for control in found.controls] == [True]


def test_bad_input_names_the_claim():
    with pytest.raises(symkf.InputError, match=r"claim.*not a relation"):
        judged(A == B)
    assert judged(equal(A, A), random=[A + B]).verdict == "error"


@pytest.mark.xdist_group("audit")
def test_the_textbook_has_the_verdicts_of_the_books(textbook):
    assert textbook.passed()
    exact = [r for r in textbook.claims if r.claim.group != "Frameworks compared"]
    assert len(exact) == 39
    refuted = {r.id: r.witness.text for r in exact if r.verdict != "proved"}
    assert {id: "holds for scalars" in text for id, text in refuted.items()} == {
        "joseph-no-transpose": True,
        "joseph-wrong-sign": False,
        "update-wrong-side": True,
        "degree-ckf-covariance": False,
        "regression-any-n": False,
    }
    assert "n = 4" in refuted["regression-any-n"]
    assert "= -4." in refuted["regression-any-n"]
    assert textbook["joseph-no-transpose"].scope == "m = 1, n = 2"


@pytest.mark.xdist_group("audit")
def test_the_report_has_certificates_that_stand(textbook, tmp_path):
    files = symkf.write_report(textbook, tmp_path)
    assert files[-1].name == "certificates.json"
    replayed = symkf.verify(files[-1])
    assert replayed.passed()
    assert len(replayed.certificates) == 19
    for replay in replayed.certificates:
        assert replay.statement.lower().startswith(textbook[replay.id].verdict)
    page = html.unescape((tmp_path / "report.html").read_text())
    assert page.count("⪰</m") >= 4  # An inequality is not shown as "=".
    assert '"relations"' not in json.dumps(textbook.to_dict())


@pytest.mark.xdist_group("audit")
def test_the_papers_matrix_steps_have_certificates(audit):
    certified = {r.id for r in audit.claims for e in r.evidence if e.certificates}
    assert certified == {"eq-33", "eq-40", "theorem-3-case-2"}


def test_only_audit_has_a_textbook(cli):
    for command in (["derive"], ["reproduce", "--out", "figures"]):
        done = cli(*command, "--paper", "textbook")
        assert (done.code, "symkf audit --paper textbook" in done.err) == (2, True)
