"""The watch on a claim's sides, beside debuggers and profilers."""

import cProfile
import profile
import pstats
import subprocess
import sys

import pytest

import symkf
from symkf.audit import Ledger, Polynomials, identity
from symkf.audit.families.maps import generic_member
from symkf.audit.families.sides import FamilyRelation, evaluate

AT_A_PROMPT = """
import symkf
from symkf.audit import Ledger, Polynomials, identity
left = lambda f: 0 if f.jacobian[0] == 37 else 1
ledger = Ledger("test", [identity("c", "title", left, lambda f: 1, over=Polynomials(1, 1))])
import pdb; pdb.set_trace()
pass
"""


def judge(left):
    claim = identity("c", "title", left, lambda f: 1, over=Polynomials(1, 1))
    return symkf.run_audit(ledger=Ledger("test", [claim]))["c"]


def branching(f):
    return 0 if f.jacobian[0] == 37 else 1


def test_nothing_is_proved_at_a_debuggers_prompt():
    typed = "found = symkf.run_audit(ledger=ledger)['c']\np found.verdict.value, found.reason\nc\n"
    done = subprocess.run(
        [sys.executable, "-c", AT_A_PROMPT], input=typed, capture_output=True, text=True, check=True
    )
    assert "('undecided', \"The sides could not be watched" in done.stdout


def test_nothing_is_proved_of_a_side_that_removes_the_hook():
    def unhooked(f):
        sys.setprofile(None)
        return branching(f)

    found = judge(unhooked)
    assert found.verdict == "undecided"
    assert "could not be watched" in found.reason


@pytest.mark.parametrize("kind", [cProfile.Profile, profile.Profile])
def test_a_callers_profiler_keeps_running(kind):
    def afterwards():
        pass

    def left(f):
        return branching(f) * f.moments("ekf").P_z[0] / f.jacobian[0]

    def work():
        sides = evaluate(FamilyRelation(left, left, is_inequality=False), generic_member(1, 1, 1))
        afterwards()
        return sides.watch

    work()  # First calls fill caches, and are slow to profile.
    profiler = kind()
    watch = profiler.runcall(work)
    assert (watch.blind, watch.branch, bool(watch.conditions)) == (False, "a comparison", True)
    assert {"afterwards", "_exact_rule"} <= {name for _, _, name in pstats.Stats(profiler).stats}
