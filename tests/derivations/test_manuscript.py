import json
import random
from pathlib import Path

import pytest
from typer.testing import CliRunner

import symkf
from derivations.catalogue import transcribed_equation
from derivations.paper.manuscript import read_manuscript
from symkf.base.errors import InputError
from symkf.cli import app
from symkf.symbolic.exact import residual

NOTES = Path(__file__).with_name("notes.tex")
PAPER = Path(__file__).parents[3] / "shared" / "paper.tex"
NUMBERS = [4, 5, 6, 7, 8, 9, 14, 16, 17, 18, 20, 30, 32, 33, 37, 39, 40, 41]


@pytest.fixture
def edited(tmp_path):
    def write(old, new):
        assert NOTES.read_text().count(old) == 1
        (path := tmp_path / "edited.tex").write_text(NOTES.read_text().replace(old, new))
        return path

    return write


def differing(path, side, numbers=NUMBERS):
    readings = read_manuscript(path)
    assert {k: readings[k].reason for k in numbers} == dict.fromkeys(numbers, "")
    wanted = {k: [getattr(line, side) for line in transcribed_equation(k).lines] for k in numbers}
    forms = {k: list(readings[k].form) for k in numbers}
    return [k for k in numbers if residual(forms[k], wanted[k][: len(forms[k])]) != 0]


@pytest.mark.skipif(not PAPER.is_file(), reason="the paper's source is not beside the repository")
def test_the_transcription_is_the_paper():
    assert list(read_manuscript(PAPER)) == NUMBERS
    assert differing(PAPER, "printed") == []


def test_equivalent_forms_in_any_order_are_read():
    assert differing(NOTES, "derived") == []
    assert differing(NOTES, "printed") == [8, 14]


def test_what_derive_writes_reads_back(tmp_path):
    numbers = [4, 5, 6, 7, 8, 9, 14, 17, 18, 20, 32, 33, 40]
    files = [equation.latex_file() for equation in symkf.derive([f"eq-{k}" for k in numbers])]
    (path := tmp_path / "derived.tex").write_text(r"\[ [\xi_1', \xi_n'] = I \]" + "".join(files))
    assert differing(path, "derived", numbers) == []


def test_mended_equations_are_proved_and_pass():
    result = symkf.run_audit(["eq-8", "eq-14"], manuscript=NOTES)
    assert [found.verdict for found in result.claims] == ["proved", "proved"]
    assert result.passed(strict=True)
    assert result["eq-8"].scope == "all n"
    assert all(e.matches_printed for e in symkf.derive(["eq-8", "eq-14"], manuscript=NOTES))


def test_another_valid_set_of_points_is_proved(edited):
    mirrored = edited(r"\sqrt{n+1}\, \xi_i' - \frac", r"-\sqrt{n+1}\, \xi_i' + \frac")
    assert symkf.run_audit("eq-8", manuscript=mirrored)["eq-8"].verdict == "proved"


def test_the_published_misprint_is_on_record(edited):
    result = symkf.run_audit("eq-14", manuscript=edited(r"1 - 1/\alpha^2", r"(1 - \alpha^{-2})/2"))
    assert result["eq-14"].verdict == "refuted"
    assert (result.passed(), result.passed(strict=True)) == (True, False)


@pytest.mark.parametrize(
    ("claim", "old", "new", "words"),
    [
        ("eq-4", r"0.5 [", "0.25 [", "but the manuscript gives"),
        ("eq-4", r"\J \J^T", r"\J^T \J", "a term is 3 × 3, where P_z of EKF2 is 2 × 2"),
        ("eq-5", r"\frac12 [\tr(\Hess i \Hess j)", r"\frac12 [\tr(\Hess i \Hess i)", "n = 1"),
        ("eq-6", "2n + 4", "2n + 2", "n = 2"),  # At n = 1 both are 0.
        ("eq-7", r"\beta/4", r"\beta/2", "β = "),
        ("eq-8", r"\frac{\sqrt{n+1} + 1}{n}", r"\frac{2}{n}", "is -1/6, not 0"),
        ("eq-9", "-n^{1/2}", "n^{1/2}", "is sqrt(3)/3, not 0"),
        ("eq-14", r"1 - 1/\alpha^2", r"1 - 1/\alpha", "is -3, but the manuscript gives -1"),
        ("eq-16", r"1 - \alpha^2)", r"1 + \alpha^2)", "α = "),
        ("eq-17", r"{4} \right]", r"{2} \right]", "but the manuscript gives"),
        ("eq-20", r"P_z^{\mathrm{CKF}} + ", "", "but the manuscript gives"),
        ("eq-30", "R_k + P", "-R_k + P", "n = m = 1"),
        ("eq-32", "+ (K - K_{op})", "+ (K + K_{op})", "n = m = 1"),
        ("eq-33", "R_k)^{-1}", "R_k)^{-1} S_{k|k-1}", "n = m = 1"),
        ("eq-37", "K_{est} S_k", "K_{est} S_{k|k-1}", "n = m = 1"),
        ("eq-37", "- K_{est} P_{xz,k}^T", "- P_{xz,k} K_{est}^T", "n = m = 2"),
        ("eq-39", "S_k^{-1/2}", "S_k^{-1}", "n = m = 1"),
        ("eq-40", "P S^{-1}", "P S^{-2}", "n = m = 1"),
        ("eq-41", r"- \beta_0 \Delta", r"+ \beta_0 \Delta", "n = m = 1"),
    ],
)
def test_a_spoiled_equation_is_refuted(edited, claim, old, new, words):
    result = symkf.run_audit(claim, manuscript=edited(old, new))
    assert (result[claim].verdict, result.passed()) == ("refuted", False)
    assert words in result[claim].witness.text
    assert "--manuscript" in result[claim].witness.command


@pytest.mark.parametrize(
    ("claim", "old", "new", "reason"),
    [
        ("eq-6", "EKF2,Sphere", "Ball", "edited.tex: (6) is unread: no displayed equation defines"),
        ("eq-6", "2n + 4", "2m + 4", "edited.tex:32: (6) is unread: m is not"),
        ("eq-6", "2n + 4", "n - n", "divides by zero"),
        ("eq-6", "2n + 4", "((n + 2)^8 + 1)^8 + 9^{9^9}", "too large"),
        ("eq-6", "2n + 4", "__import__('os')", "is not in the paper's notation"),
        ("eq-6", "2n + 4", "2(n + 2]", "is never closed"),
        ("eq-6", "2n + 4", "2n^) + 4", "has no partner"),
        ("eq-6", "2n + 4", "(2n + 4)!", "an operation that is not"),
        ("eq-6", "2n + 4", "n/" * 200 + "n", "nested too deeply"),
        ("eq-5", r"\succeq 0", r"\preceq 0", r"it has \preceq"),
        ("eq-14", r"1/\alpha^2", r"1/\alpha\alpha", "two ways"),
        ("eq-14", r"i = 1, \dots, n + 1", r"i = 1, \dots, n", "no one formula for i = 1, …, n + 1"),
        ("eq-30", "After whitening,", r"\[ S_k = R_k \]", "forms that differ (line 9 and 14)"),
        ("eq-9", r"\xi_n'] = I", r"\xi_n'] = 2I", "the columns of I"),
    ],
)
def test_an_unread_equation_is_undecided(edited, claim, old, new, reason):
    result = symkf.run_audit(claim, manuscript=edited(old, new))
    assert (result[claim].verdict, result.passed()) == ("undecided", False)
    assert reason in result[claim].reason
    assert all(equation.matches_printed is None for equation in result[claim].claim.equations)


def test_claims_say_how_they_depend_on_the_file(edited):
    ledger = symkf.run_audit("eq-6", manuscript=edited("2n + 4", "2n")).ledger
    claims = {claim.id: claim for claim in ledger.claims}
    assert "does not depend on the manuscript" in claims["theorem-1"].note
    assert "does not depend" not in claims["theorem-2"].note
    assert "theorem-2" in ledger.notes["Equations"]


def test_the_commands(edited):
    path = str(edited("EKF2,Sphere", "Ball"))
    run = CliRunner().invoke(app, ["derive", "eq-6", "--manuscript", path, "--json"])
    (equation,) = json.loads(run.stdout)["equations"]
    assert (run.exit_code, equation["printed_latex"], equation["source"]) == (1, None, path)
    assert CliRunner().invoke(app, ["audit", "eq-8", "--manuscript", path]).exit_code == 0
    for wrong in ({"manuscript": "absent.tex"}, {"manuscript": NOTES, "rule": "ckf"}):
        for command in (symkf.run_audit, symkf.derive):
            with pytest.raises(InputError):
                command(**wrong)


def test_damaged_sources_are_read_or_refused(tmp_path):
    rng, path = random.Random(0), tmp_path / "damaged.tex"
    head, body = NOTES.read_text().split(r"\begin{document}")
    for _ in range(10):
        letters = list(body)
        for _ in range(40):
            letters[rng.randrange(len(letters))] = rng.choice(["", *"^_{}()[]'/-0nIS,&="])
        path.write_text(head + "".join(letters))
        assert all(bool(r.form) != bool(r.reason) for r in read_manuscript(path).values())
