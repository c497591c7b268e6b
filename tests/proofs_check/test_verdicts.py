import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symkf
from helpers import ROOT

pytestmark = pytest.mark.xdist_group("audit")

# From an independent check of the paper.
REFUTED = "theorem-1 theorem-2-radial-step theorem-3-general eq-8 eq-14 sskf-equals-sckf"
PROVED = (
    "theorem-1-corrected theorem-1-quadratic theorem-2 remark-1 theorem-3-case-1 theorem-3-case-2 "
    "eq-5 eq-6 eq-8-corrected eq-9 eq-14-corrected eq-17 eq-20 eq-32 eq-33 eq-40 pcom-quadratic "
    "algorithm-1-linear algorithm-1-conventional standardisation eq-4 eq-7 eq-16 eq-21 eq-37 "
    "eq-41 skf-is-sskf ekf2-meets-sskf"
)


def test_verdicts(audit):
    assert audit.passed()
    assert {audit[name].verdict for name in REFUTED.split()} == {"refuted"}
    assert {audit[name].verdict for name in PROVED.split()} == {"proved"}
    assert all(audit[name].scope.startswith("all n") for name in PROVED.split())


def test_exact_and_float_checks_agree_on_every_rule(audit):
    guidelines = ["guideline-1", "guideline-1-quadratic", "guideline-2", "rotation-invariance"]
    for rule in symkf.RULE_NAMES:
        for found in symkf.check_rule(rule, only=guidelines).properties:
            assert (audit[f"{found.id}/{rule}"].verdict == "proved") == (
                found.verdict == "supported"
            )


def test_witnesses_by_hand(audit):
    assert audit["theorem-1"].witness.values == {
        "n": 1,
        "f": "x - x^3",
        "variables": "x",
        "P_com": "-1",
    }
    assert audit["eq-8"].witness.values == {"n": 3, "mean": "1/2"}
    assert audit["eq-14"].witness.values == {"alpha": "1/2", "sum": "5/2"}
    assert audit["theorem-3-general"].witness.values["b"] == "-1/18"
    assert [step.holds for step in audit["theorem-1"].evidence[0].steps] == [
        True,
        True,
        True,
        False,
    ]
    assert audit["eq-17"].evidence[1].figures["observed_order"] == pytest.approx(
        {"sskf": 1, "sckf": 2}, abs=1e-6
    )


def test_every_verdict_carries_what_it_needs(audit):
    for found in audit.claims:
        assert found.controls, found.id
        if found.verdict == "proved":
            assert {"proof", "numeric"} <= {evidence.kind for evidence in found.evidence}, found.id
            assert sum(control.planted for control in found.controls) >= len(found.evidence), (
                found.id
            )
        if found.verdict == "refuted":
            assert found.correction, found.id
    planted, caught = audit.planted
    assert planted == caught > 100


def test_a_witness_command_shows_its_value(audit, cli):
    shown = 0
    for found in audit.claims:
        if found.witness and found.witness.command.startswith("symkf moments"):
            document = cli(*shlex.split(found.witness.command)[1:], "--json").json
            values = found.witness.values
            value = next(values[key] for key in ("P_com", "other_P_z", "variance") if key in values)
            results = [*document["rules"].values(), document["gaussian"]]
            assert any([[value]] in (r["exact"]["P_com"], r["exact"]["P_z"]) for r in results), (
                found.id
            )
            shown += 1
    assert shown > 15


def test_sampled_verdicts_do_not_depend_on_the_seed():
    ids = ["eq-5", "eq-6", "theorem-3-case-1", "eq-32", "fig-3"]
    for seed in (1, 2, 3):
        assert symkf.run_audit(ids, seed=seed).passed()


@pytest.mark.parametrize(
    ("file", "old", "new", "claim"),
    [
        ("sigma.py", "SignedShell(n, 1 / (2 * n),", "SignedShell(n, 1 / (2 * n + 1),", "eq-9"),
        ("sigma.py", "weight / self.scale**2", "weight / self.scale", "eq-14-corrected"),
        ("sigma.py", "(4 - n) /", "(5 - n) /", "guideline-1-quadratic/ckf5"),
        ("sigma.py", "n + self.kappa", "n + 7 * self.kappa", "fourth-moments"),
        ("taylor.py", "tau) * (parameter(self.beta, arithmetic) / 4)", "tau) / 2", "eq-17"),
        ("taylor.py", "(2 * (n + 2))", "(2 * (n + 1))", "eq-6"),
        ("sigma.py", "f.value(mean) + mu", "f.value(0 * mean) + mu", "standardisation"),
        ("base.py", "return value if is_array", "return value / 2 if is_array", "algorithm-1"),
    ],
)
def test_breaking_a_rule_turns_the_audit_red(tmp_path, file, old, new, claim):
    shutil.copytree(ROOT / "symkf", tmp_path / "symkf")
    source = Path(tmp_path, "symkf", "rules", file)
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    command = [sys.executable, "-m", "symkf", "audit", claim]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "UNEXPECTED" in done.stdout
