import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest

import symkf
from helpers import EXAMPLES, subprocess_symkf

COMMANDS = [
    "audit",
    "derive",
    "moments",
    "check-rule",
    "filter",
    "simulate",
    "sweep",
    "tune",
    "export",
    "reproduce",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    done = cli(command, "--help")
    assert done.code == 0
    assert f"\n    symkf {command} " in done.out
    assert "--json" in done.out
    assert max(map(len, done.out.splitlines())) <= 80


def test_help_imports_nothing_heavy():
    code = (
        "import sys, symkf.cli; print({'numpy', 'sympy', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_public_names_exist_and_are_documented():
    import symkf.audit
    import symkf.testing

    for module in (symkf, symkf.audit, symkf.testing):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_moments(cli):
    found = cli("moments", "x - x^3", "--vars", "x", "--rule", "ckf", "--json").json["rules"]["ckf"]
    assert (found["P_com"], found["psd"]) == ([[-1]], False)
    found = cli(
        "moments", "-x*y", "x", "y", "--vars", "x,y", "--mean", "-1,2", "--cov", "4,2;2,3", "--json"
    ).json
    assert list(found["rules"]) == list(symkf.RULE_NAMES)
    assert found["rules"]["ekf"]["P_xz"] == [[-6, 4, 2], [-1, 2, 3]]
    assert cli("moments", "-h*x", "--vars", "h,x", "--mean", "1,2", "--json").json["gaussian"][
        "mean"
    ] == [-2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("audit theorem-9", "unknown claim 'theorem-9'"),
        ("audit --ledger nowhere.py", "no such Python file"),
        ("audit --seed -1", "seed must be"),
        ("derive eq-99", "unknown equation"),
        ("derive --format pdf", "unknown format"),
        ("moments x --vars x --rule cfk", "did you mean 'ckf'"),
        ("moments x+ --vars x", "it ends"),
        ("moments x --vars x,y --cov 1,2;2,1", "negative eigenvalue -1"),
        ("moments x --vars x,y --cov 1,0", "2 x 2"),
        ("moments x --vars x,x", "used twice"),
        ("moments x --vars x --alpha 0", "alpha must be positive"),
        ("moments x --vars x --beta nan", "not a finite"),
        ("moments x --vars x --kappa -1", "n + kappa > 0"),
        ("moments x --vars x --rotation 2", "not orthogonal"),
        ("moments log(x) --vars x", "not finite at the mean"),
        ("moments x --vars x --rulle ckf", "no option --rulle"),
        ("check-rule nowhere.py:rule", "no such Python file"),
        ("filter trackng log.csv", "did you mean 'tracking'"),
        ("filter tracking log.csv", "log.csv: cannot be read"),
        ("filter tracking log.csv --framework new", "unknown framework"),
        ("filter tracking log.csv --plot a.txt", "must end in"),
        ("simulate tracking --out .", "not a regular file"),
        (f"simulate {EXAMPLES / 'plaza2.toml'} --out a.csv", "no [simulation]"),
        ("sweep terrain --runs 0", "runs must be"),
        ("sweep terrain --betas 1,x", "unknown name 'x'"),
        ("sweep terrain --backend gpu", "unknown back end"),
        ("sweep terrain --jobs 0", "jobs must be"),
        ("export terrain --lang rust --out a", "unknown language"),
        ("reproduce fig-9 --out a", "unknown figure"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, arguments, message):
    done = cli(*arguments.split())
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert list(Path().iterdir()) == []


def test_simulate_then_filter(cli):
    assert cli("simulate", "terrain", "--out", "log.csv", "--json").json == {"files": ["log.csv"]}
    done = cli(
        "filter",
        "terrain",
        "log.csv",
        "--rule",
        "ekf",
        "--beta",
        2,
        "--out",
        "out.csv",
        "--plot",
        "a.png",
        "--json",
    )
    assert "--beta has no effect on ekf" in done.err
    assert set(done.json["rmse"]) == {"x", "y"}
    *_, last = rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert list(last) == ["t", "x", "y", "x_std", "y_std", "nis", "backed_out"]
    assert [float(last["x"]), float(last["y"])] == done.json["final_mean"]
    assert sum(float(row["nis"]) for row in rows) / 100 == pytest.approx(done.json["nis"])
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    before = Path("log.csv").read_text()
    assert cli("filter", "terrain", "log.csv", "--out", "log.csv").code == 2
    assert Path("log.csv").read_text() == before


def test_a_failure_keeps_the_rows_before_it(cli):
    Path("log.csv").write_text("ux,uy,height\n0,0,346\n0,0,346\n1e300,0,346\n")
    done = cli("filter", "terrain", "log.csv", "--out", "out.csv")
    assert done.code == 2
    assert "row 3 (line 4): the expression for height" in done.err
    assert len(Path("out.csv").read_text().splitlines()) == 3


def test_sweep_tune_and_export_in_json(cli):
    common = (
        "terrain",
        "--rules",
        "ekf,ckf",
        "--betas",
        "0,2",
        "--runs",
        1,
        "--backend",
        "numpy",
        "--json",
    )
    results = cli("sweep", *common, "--plot", "a.pdf").json["results"]
    assert [(row["rule"], row["beta"]) for row in results] == [
        ("ekf", None),
        ("ckf", 0),
        ("ckf", 2),
    ]
    assert {"actual", "estimated", "nis", "failed_runs"} <= set(results[0])
    assert {"rule", "beta", "gain_interval"} <= set(cli("tune", *common).json)
    assert cli("export", "terrain", "--lang", "python", "--out", "a", "--json").json == {
        "files": ["a/terrain_filter.py"]
    }


def test_check_rule_exit_codes(cli):
    Path("mine.py").write_text(
        "print('noise')\ngood = [[1], [-1]], [0.5, 0.5]\nbad = [[1], [-1]], [0.5, 0.4]\n"
    )
    assert cli("check-rule", "mine.py:good").code == 0
    assert cli("check-rule", "mine.py:good", "--require", "guideline-1").code == 1
    done = cli("check-rule", "mine.py:bad", "--json")
    assert (done.code, done.json["properties"][0]["id"], done.json["properties"][0]["verdict"]) == (
        1,
        "weights",
        "refuted",
    )


def test_audit_of_one_claim(cli):
    done = cli("audit", "theorem-1")
    assert done.code == 0
    assert "Step 4 of 4 fails" in done.out
    assert 'symkf moments "x - x^3" --vars x --rule ckf' in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    assert cli("audit", "theorem-1", "--strict").code == 1
    assert [claim["id"] for claim in cli("audit", "theorem-1", "--json").json["claims"]] == [
        "theorem-1"
    ]


def test_derive_notices_drift(cli):
    assert cli("derive", "--out", "tex").code == cli("derive", "--check", "tex").code == 0
    Path("tex/eq-5.tex").rename("tex/eq-55.tex")
    Path("tex/eq-6.tex").write_text("edited")
    Path("tex/paper.tex").write_text("the author's own")
    done = cli("derive", "--check", "tex", "--json")
    assert (done.code, done.json["drifted"]) == (
        1,
        {"eq-5.tex": "missing", "eq-55.tex": "stale", "eq-6.tex": "changed"},
    )


def test_derive_says_that_a_check_needs_the_same_rule(cli):
    assert cli("derive", "--rule", "ekf", "--out", "tex").code == 0
    assert cli("derive", "--rule", "ekf", "--check", "tex").code == 0
    done = cli("derive", "--rule", "ekf2", "--check", "tex")
    assert done.code == 1
    assert "needs the same --rule, --paper and ids as --out had" in " ".join(done.out.split())


def test_derive_points_to_proofread_for_a_text_of_ones_own(cli):
    done = cli("derive", "--rule", "ekf", "--manuscript", "mine.tex")
    assert done.code == 2
    assert "symkf proofread" in " ".join(done.err.split())


def test_a_console_that_is_not_utf8():
    done = subprocess_symkf("audit", "eq-14", PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert "(alpha^2 - 1)/alpha^2" in done.stdout


def test_a_closed_pipe_leaves_the_exit_code_alone():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "symkf", "moments", "x^2", "--vars", "x"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, timeout=200)
    refused = subprocess.run([*command, "--rule", "cfk"], stderr=writing, timeout=200)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert refused.returncode == 2
