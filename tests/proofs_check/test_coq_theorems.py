"""The paper's statements in Coq follow the derivations. `.ci/run` has Coq check every proof."""

import os
import re

import pytest

from derivations.derived import radial
from derivations.paper import printed
from helpers import needs
from proofs_check import catalogue
from proofs_check.coq.formulas import with_fresh_formulas
from proofs_check.coq.theorems import PROOFS
from symkf.audit.coq import check_with_coq


def test_the_stored_statements_have_the_formulas_that_are_derived():
    if os.environ.get("UPDATE_DOCS"):
        (PROOFS.folder / "Statements.v").write_text(PROOFS.fresh_statements(), encoding="utf-8")
    assert PROOFS.source("Statements") == PROOFS.fresh_statements()


@pytest.mark.parametrize(("old", "new", "times"), [("eq5", "other", 0), ("eq6", "eq5", 2)])
def test_a_formula_that_is_missing_or_doubled_is_refused(old, new, times):
    spoilt = PROOFS.source("Statements").replace(f"Definition {old} ", f"Definition {new} ")
    with pytest.raises(ValueError, match=f"eq5 once, not {times} times"):
        with_fresh_formulas(spoilt)


def test_every_statement_is_examined():
    stated = re.findall(r"^Definition (\w+) : Prop", PROOFS.source("Statements"), re.MULTILINE)
    assert stated == [name for theorem in PROOFS.theorems for name in theorem.names]


def test_spoiling_the_printed_equation_6_changes_the_statement(monkeypatch):
    monkeypatch.setattr(printed, "EQ_6", printed.EQ_5)
    assert "eq6_printed (n trHiHj trHi trHj : R) : R := trHiHj / 2%:R." in PROOFS.fresh_statements()


@needs("coqc")
def test_spoiling_the_derived_equation_6_breaks_the_proof_of_theorem_2(monkeypatch):
    # Half of (6) is still a lower bound, so this is the harder fault to notice.
    halved = radial.sphere_compensation() / 2
    monkeypatch.setattr(radial, "sphere_compensation", lambda: halved)
    found = check_with_coq(PROOFS, ["theorem-2"])["theorem-2"]
    assert found.holds is None
    line = int(re.search(r'Theorem2.v", line (\d+)', found.summary)[1])
    assert "/eq6;" in PROOFS.source("Theorem2").splitlines()[line - 1]


@pytest.mark.parametrize("claim", ["theorem", "eq-4"])
def test_without_coq_the_packages_are_named(cli, monkeypatch, tmp_path, claim):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = cli("audit", claim, "--coq")
    assert done.code == 2
    assert "coq libcoq-mathcomp-algebra libcoq-mathcomp-algebra-tactics" in " ".join(
        done.err.split()
    )


def test_coq_is_not_asked_about_an_equation_that_a_manuscript_changes(tmp_path):
    (tmp_path / "other.tex").write_text(r"\begin{equation} S_k = P_{z,k} + R_k \end{equation}")
    asked = {t.claim for t in catalogue.ledger(manuscript=tmp_path / "other.tex").coq.theorems}
    assert {theorem.claim for theorem in PROOFS.theorems} - asked == {"eq-8", "eq-14"}
