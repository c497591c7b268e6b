"""The number of jobs changes only how long an audit takes."""

import multiprocessing
import os
import sys

import pytest
import sympy

import symkf
from symkf.audit import Check, Claim, Evidence, Ledger

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux runs several jobs")
TEST_PROCESS = os.getpid()


def where_it_ran(context, subject):
    return Evidence("numeric", True, "It ran.", figures={"process": os.getpid(), "extra": subject})


def ledger_of(*checks):
    return Ledger("Jobs", [Claim(f"c{k}", "A claim", [check]) for k, check in enumerate(checks)])


def processes(result):
    return [claim.evidence[0].figures["process"] for claim in result.claims]


def test_verdicts_and_witnesses_do_not_depend_on_the_jobs():
    ids = ["theorem-1", "eq-14", "eq-14-corrected", "fig-2", "guideline-1/skf"]
    alone = symkf.run_audit(ids).to_dict()
    assert {claim["verdict"] for claim in alone["claims"]} == {"proved", "refuted", "supported"}
    for jobs in (2, 3):
        assert symkf.run_audit(ids, jobs=jobs).to_dict() == alone


def test_an_expression_comes_back_in_the_form_that_it_had():
    factored = sympy.factor(sum(sympy.symbols("a b")) / 2)
    result = symkf.run_audit(ledger=ledger_of(*[Check(where_it_ran, factored)] * 2), jobs=2)
    assert os.getpid() not in processes(result)
    assert str(result["c0"].evidence[0].figures["extra"]) == "(a + b)/2"


def test_checks_run_in_this_process_unless_jobs_are_asked_for():
    ledger = ledger_of(*[Check(where_it_ran)] * 4)
    assert set(processes(symkf.run_audit(ledger=ledger))) == {os.getpid()}
    others = set(processes(symkf.run_audit(ledger=ledger, jobs=2)))
    assert len(others) == 2
    assert os.getpid() not in others
    assert not multiprocessing.active_children()


def test_a_result_that_cannot_be_pickled_is_computed_here():
    ledger = ledger_of(Check(where_it_ran, lambda: None), Check(where_it_ran))
    unpicklable, plain = processes(symkf.run_audit(ledger=ledger, jobs=2))
    assert unpicklable == os.getpid() != plain


def test_the_claims_of_workers_that_die_are_computed_here():
    def dies_in_a_worker(context, subject):
        if os.getpid() != TEST_PROCESS:
            os._exit(1)
        return where_it_ran(context, subject)

    result = symkf.run_audit(ledger=ledger_of(*[Check(dies_in_a_worker)] * 5), jobs=2)
    assert processes(result) == [os.getpid()] * 5


def test_a_check_that_raises_in_a_worker_is_an_error():
    ledger = ledger_of(Check(lambda *_: 1 / 0), Check(where_it_ran))
    result = symkf.run_audit(ledger=ledger, jobs=2)
    assert [claim.verdict for claim in result.claims] == ["error", "supported"]
    assert "ZeroDivisionError" in result["c0"].reason


def test_where_no_process_can_be_forked_the_audit_still_runs(monkeypatch):
    def refuse():
        raise OSError("Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", refuse)
    result = symkf.run_audit(ledger=ledger_of(*[Check(where_it_ran)] * 2), jobs=2)
    assert processes(result) == [os.getpid()] * 2


def test_a_users_ledger_runs_in_the_commands_own_process(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from symkf.audit import Check, Claim, Evidence\n"
        "calls = []\n"
        "def count(context, subject):\n"
        "    calls.append(subject)\n"
        "    return Evidence('numeric', len(calls) == subject, 'It ran in its turn.')\n"
        "ledger = [Claim(f'c{k}', 'A claim', [Check(count, k)]) for k in (1, 2, 3)]\n"
    )
    claims = cli("audit", "--ledger", "mine.py", "--json").json["claims"]
    assert [claim["verdict"] for claim in claims] == ["supported"] * 3
    refused = cli("audit", "--ledger", "mine.py", "--jobs", 0)
    assert (refused.code, "jobs" in refused.err) == (2, True)
