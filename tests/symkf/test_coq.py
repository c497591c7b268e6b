"""Who is credited with checking a claim, and what Coq must accept before it is."""

import numpy as np
import pytest
import sympy

import symkf
from helpers import needs
from symkf.audit import Check, Claim, Comparisons, Evidence, Ledger, Proof, Witness, matrix_claim
from symkf.audit.coq import CoqProofs, CoqTheorem
from symkf.audit.matrix_claims import MatrixProof
from symkf.matrices import equal
from symkf.report.audit_page import credits

x = sympy.Symbol("x")


def by_algebra(context, subject):
    proof = Proof("all x")
    proof.equal("Expand.", (x + 1) ** 2, x**2 + 2 * x + 1)
    return proof.evidence()


def by_assertion(context, subject):
    proof = Proof("all x")
    proof.require("It is so.", True)
    return proof.evidence()


def by_numbers(context, subject):
    tests = Comparisons(context)
    tests.close("square", 1, 3.0**2, 9.0)
    return tests.evidence("One value.")


def by_counterexample(context, subject):
    return Evidence("search", False, "Found.", witness=Witness("x = 1 fails."))


def returning(evidence):
    return lambda context, subject: evidence


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([by_numbers, by_algebra], ["sympy", "sampling"]),
        ([by_numbers], ["sampling"]),
        ([by_counterexample], ["sympy"]),
        ([by_assertion], []),
        ([returning(Evidence("search", True, "None found."))], ["sampling"]),
        ([returning(Evidence("numeric", None, "Nothing ran."))], []),
        ([returning(Evidence("coq", True, "Says the check."))], []),
    ],
)
def test_a_claim_says_who_checked_it(runs, expected):
    ledger = Ledger("t", [Claim("a", "A", [Check(run) for run in runs])])
    assert symkf.run_audit(ledger=ledger).to_dict()["claims"][0]["checked_by"] == expected


def test_a_matrix_claim_is_checked_by_its_certificate():
    A, B = (sympy.MatrixSymbol(name, sympy.Symbol("n"), sympy.Symbol("n")) for name in "AB")
    claims = [
        matrix_claim("true", "T", equal(A * (A + B), A * A + A * B)),
        matrix_claim("false", "F", equal(A * B, B * A)),
    ]
    result = symkf.run_audit(ledger=Ledger("t", claims))
    assert [found.checked_by for found in result.claims] == [["certificate"]] * 2


def test_a_step_of_the_prover_says_if_its_sides_arrived_identical():
    A, B = (sympy.MatrixSymbol(name, sympy.Symbol("n"), sympy.Symbol("n")) for name in "AB")
    proof = MatrixProof("all n")
    proof.follows("SymPy cancels this.", equal(A * A.inv() * B, B))
    proof.follows("This is expanded.", equal(A * (A + B), A * A + A * B))
    assert ["arrived identical" in step.note for step in proof.evidence().steps] == [True, False]


def test_sympy_is_not_credited_with_asserted_steps():
    def partly_asserted(context, subject):
        proof = Proof("all x")
        proof.equal("Expand.", (x + 1) ** 2, x**2 + 2 * x + 1)
        proof.require("It is so.", True)
        return proof.evidence()

    result = symkf.run_audit(ledger=Ledger("t", [Claim("a", "A", [Check(partly_asserted)])]))
    assert "except for 1 asserted" in credits(result["a"])


def test_sympy_is_not_credited_with_a_witness_found_in_floats():
    def cubature(n):
        return np.sqrt(n) * np.vstack([np.eye(n), -np.eye(n)]), np.full(2 * n, 0.5 / n)

    (found,) = symkf.run_audit("guideline-1/cubature", rule=cubature).claims
    assert (found.verdict, found.evidence[-1].summary) == ("refuted", "A failure beyond rounding.")
    assert found.checked_by == ["sampling"]


STATEMENTS = """\
Definition sum : Prop := forall k, 0 + k = k.

Definition small : Prop := 1 <= 2.
"""
SUM = "Lemma sum_holds : forall k, 0 + k = k. Proof. reflexivity. Qed.\n"
SMALL = "Lemma small_holds : 1 <= 2. Proof. auto. Qed.\n"


def toy_ledger(folder, source, *, run=by_algebra, refutes=False, **keys):
    (folder / "Toy.v").write_text(source)
    (folder / "Statements.v").write_text(STATEMENTS)
    theorem = CoqTheorem("a", "sum", "Toy", "all k", example="small", refutes=refutes)
    proofs = CoqProofs(folder, [theorem], **keys)
    return Ledger("t", [Claim("a", "A", [Check(run)])], coq=proofs)


@needs("coqc")
def test_coq_is_credited_only_in_a_run_that_asks_for_it(tmp_path):
    ledger = toy_ledger(tmp_path, SUM + SMALL)
    found = symkf.run_audit(ledger=ledger, coq=True)["a"]
    assert (found.verdict, found.checked_by) == ("proved", ["coq", "sympy"])
    assert found.command.endswith("--coq")
    assert symkf.run_audit(ledger=ledger)["a"].checked_by == ["sympy"]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["Statements.v", "Toy.v"]


UNPROVED = {
    "admitted": ("Lemma sum_holds : forall k, 0 + k = k. Admitted.\n" + SMALL, "unproved"),
    "a weaker type": ("Definition sum_holds : 0 + 1 = 1 := eq_refl.\n" + SMALL, "expected to"),
    "an assumed example": (SUM + "Axiom small_holds : 1 <= 2.\n", "small rests on"),
    "a circular proof": (
        "Unset Guard Checking.\nFixpoint sum_holds k : 0 + k = k := sum_holds k.\n" + SMALL,
        "guarded",
    ),
}


@needs("coqc")
@pytest.mark.parametrize(("source", "cause"), UNPROVED.values(), ids=UNPROVED)
def test_what_is_no_proof_of_the_statement_leaves_the_claim_undecided(tmp_path, source, cause):
    found = symkf.run_audit(ledger=toy_ledger(tmp_path, source), coq=True)["a"]
    assert (found.verdict, found.checked_by) == ("undecided", ["sympy"])
    assert cause in found.reason


@needs("coqc")
def test_coq_against_a_counterexample_is_undecided(tmp_path):
    ledger = toy_ledger(tmp_path, SUM + SMALL, run=by_counterexample)
    found = symkf.run_audit(ledger=ledger, coq=True)["a"]
    assert (found.verdict, found.witness) == ("undecided", None)


@needs("coqc")
@pytest.mark.parametrize(
    ("refresh", "cause"),
    [(lambda text: text.replace("0 + k", "1 + k"), "expected to"), (float, "ValueError")],
)
def test_the_statements_are_printed_anew_in_each_run(tmp_path, refresh, cause):
    result = symkf.run_audit(ledger=toy_ledger(tmp_path, SUM + SMALL, refresh=refresh), coq=True)
    assert result["a"].verdict == "undecided"
    assert cause in result["a"].reason
    assert "Coq did not accept it" in page_of(result, tmp_path)


def page_of(result, folder):
    symkf.write_report(result, folder / "report")
    return (folder / "report" / "report.html").read_text()


@pytest.mark.parametrize("coq", [False, pytest.param(True, marks=needs("coqc"))])
def test_the_page_shows_the_statement_and_says_whether_coq_ran(tmp_path, coq):
    result = symkf.run_audit(ledger=toy_ledger(tmp_path, SUM + SMALL), coq=coq)
    claim = page_of(result, tmp_path).split("<article")[1].split("</article>")[0]
    assert "Definition sum : Prop := forall k, 0 + k = k." in claim
    assert "Definition small : Prop := 1 &lt;= 2." in claim
    assert ("Coq did not run" in claim) != coq
    assert ("Coq (the whole argument)" in claim) == coq
    assert "each step; prose joins the steps" in claim


@needs("coqc")
def test_a_missing_library_names_the_packages(tmp_path):
    ledger = toy_ledger(tmp_path, SUM, libraries=["no.such"], packages=["coq", "libcoq-such"])
    with pytest.raises(symkf.SymkfError, match="apt-get install coq libcoq-such"):
        symkf.run_audit(ledger=ledger, coq=True)


def test_a_ledger_without_coq_proofs_refuses_the_flag(cli):
    outcome = cli("audit", "--paper", "textbook", "--coq")
    assert outcome.code == 2
    assert "no proofs in Coq" in outcome.err
