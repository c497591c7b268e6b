"""How a proofreading is shown. Most results are written out here, so no verdict can move them."""

import json
import pickle
from pathlib import Path
from xml.etree import ElementTree

import pytest

import symkf
from helpers import EXAMPLES
from symkf import ProofreadResult
from symkf.manuscripts.github import github_lines
from symkf.manuscripts.sources.document import Omission
from symkf.manuscripts.steps import LatexPhrase, ProofreadStep
from symkf.testing import assert_proofread

FILTER = r"$$S = H P H^T + R$$ $$K = P H^T S^{-1}$$ $$P^+ = (I - K H) P$$" + "\n\n"


def step(line, verdict, code=None, **fields):
    return ProofreadStep("a.tex", line, f"x_{line} = y", verdict, code=code, **fields)


def covariances(*names):
    return [LatexPhrase(name, "is a covariance") for name in names]


MIXED = ProofreadResult(
    ["a.tex"],
    [
        step(1, "given"),
        step(2, "proved", assumes=covariances("R", "P")),
        step(3, "supported", assumes=[*covariances("P"), "all is well"], reason="They agree."),
        step(4, "undecided", "if-symmetric", reason="It holds if A is symmetric."),
        step(5, "differs", "redefined"),
        step(6, "differs", "differs"),
        step(7, "undecided", "variant", suggestion="x = -y", edit="change the sign of y"),
        step(8, "unread", "unclosed-bracket"),
        step(9, "unread", "unknown-macro"),
        step(10, "unread", "unknown-macro"),
        step(11, "undecided", "not-derived", assumes=covariances("Q")),
        step(
            12,
            "refuted",
            "wrong-sign",
            reason="At y = 1, they differ.",
            given=[LatexPhrase("x = -y", "(line 1)"), "y is real"],
            witness={"A": [["1", "2e-07"]], "w": [[["3"]], [["4"]]]},
            suggestion="x = -y",
            edit="change the sign of y",
            _sides=([["55"]], [["66"]]),
        ),
    ],
    [Omission("a.tex", 20, "missing-file", "'b' is not read")],
)
MIXED_TEXT = """\
a.tex:12: refuted [wrong-sign]: x_12 = y
    At y = 1, they differ.
    Given: x = -y (line 1); y is real.
    To mend it, change the sign of y:
      x = -y

Worth a look (3)
----------------

a.tex:8: unread [unclosed-bracket]: x_8 = y

a.tex:7: undecided [variant]: x_7 = y
    If it is a slip, change the sign of y:
      x = -y

a.tex:6: differs: x_6 = y

Questions (1)
-------------

a.tex:4: undecided [if-symmetric]: x_4 = y
    It holds if A is symmetric.

To settle a question, use the symbols file, or a comment beside the equation:
    % symkf: symmetric = ['A']

Skipped parts of the source (1)
-------------------------------

a.tex:20: skipped [missing-file]: 'b' is not read

Unknown macros left 2 steps unread, starting at a.tex:9. If another file defines
them, name it first, or under "macros" in the symbols file.

symkf assumed the following, which it did not find in the text:
    Each of P and R is a covariance.
    all is well.

12 steps: 1 proved, 1 supported, 1 given, 1 refuted, 2 differs, 3 undecided, 3 unread.

1 step did not follow from the earlier formulas, at a.tex:11. Such a step is not
refuted, because it may state a condition or rest on one. Check it yourself;
--all shows it.
Undecided and unread steps are not vouched for. --all lists every step.

Above: 3 steps worth a look, 1 question and 1 skipped part of the source.
Failed: 1 step to mend, at a.tex:12."""
REDEFINED = ProofreadResult(["a.tex"], [step(1, "proved"), step(5, "differs", "redefined")])
BOOK = ProofreadResult(
    ["a.tex"],
    [
        *(step(k, "undecided", "if-scalar") for k in range(300)),
        *(step(k, "proved", assumes=covariances(f"P_{k}")) for k in range(300, 570)),
        *(step(k, "refuted", "wrong-sign") for k in range(570, 600)),
    ],
)


@pytest.fixture
def showing(cli, monkeypatch):
    """Runs the command as if the manuscript had given this result."""

    def run(result, *options):
        monkeypatch.setattr(symkf, "proofread", lambda *_, **__: result)
        return cli("proofread", "a.tex", *options)

    return run


def page_of(result, folder):
    symkf.write_report(result, folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_command(cli):
    Path("a<b>.md").write_text(FILTER + r"$$P^+ = P + K S K^T$$")
    done = cli("proofread", "a<b>.md", "--out", "report")
    assert done.code == 1
    assert done.out.startswith("a<b>.md:3: refuted [wrong-sign]: ")
    assert "4 steps: 0 proved, 0 supported, 3 given, 1 refuted, 0 differs" in done.out
    page = Path("report/report.html").read_text(encoding="utf-8")
    assert "Left side" in page
    assert "a<b>" not in page
    assert cli("verify", "report/certificates.json").code == 0
    assert cli("proofread", "absent.tex").code == 2


def test_the_text_leads_with_what_must_be_mended(showing):
    assert str(MIXED) == MIXED_TEXT
    assert showing(MIXED).out == MIXED_TEXT + "\n"
    assert str(pickle.loads(pickle.dumps(MIXED))) == MIXED_TEXT


def test_a_redefinition_is_shown_only_on_request(showing):
    runs = [showing(REDEFINED, *options) for options in ([], ["--all"], ["--strict"])]
    assert [(run.code, "a.tex:5" in run.out) for run in runs] == [(0, False), (0, True), (1, True)]


def test_a_long_book_is_cut_short_but_for_its_failures(showing):
    text = showing(BOOK).out
    assert (text.count("[wrong-sign]"), text.count("[if-scalar]")) == (30, 10)
    assert "... and 290 more, which --all shows." in text
    assert "P_307 and 262 more" in text
    assert " ".join(text.split()).endswith(
        "Above: 300 questions. Failed: 30 steps to mend, at "
        "a.tex:570, a.tex:571, a.tex:572, a.tex:573, a.tex:574 and 25 more."
    )
    text = showing(BOOK, "--all").out
    assert (text.count(" = y"), text.count("% symkf:")) == (600, 1)
    assert "P_568 and P_569" in text


def test_the_tally_warns_if_nothing_was_confirmed():
    tallies = [ProofreadResult([], [step(1, each)]).tally() for each in ("given", "supported")]
    assert [len(tally) for tally in tallies] == [2, 1]


def test_the_json(showing):
    document = showing(MIXED, "--json").json
    assert document["counts"]["supported"] == 1
    assert document["assumes"] == ["P is a covariance", "R is a covariance", "all is well"]
    assert document["skipped"] == [
        {"file": "a.tex", "line": 20, "code": "missing-file", "message": "'b' is not read"}
    ]
    always = {"file": "a.tex", "line": 1, "latex": "x_1 = y", "verdict": "given"}
    assert document["steps"][0] == {**always, "given": [], "assumes": []}
    more = {"given", "assumes", "code", "witness", "suggestion", "edit", "reason"}
    assert set(document["steps"][-1]) == {*always, *more}
    assert document == json.loads(json.dumps(MIXED.to_dict()))


def test_the_annotations(showing):
    done = showing(MIXED, "--format", "github")
    *commands, tally = done.out.splitlines()
    assert [command.split("::")[1] for command in commands] == [
        "error title=symkf (wrong-sign),file=a.tex,line=12",
        "warning title=symkf (unclosed-bracket),file=a.tex,line=8",
        "warning title=symkf (variant),file=a.tex,line=7",
        "warning title=symkf (differs),file=a.tex,line=6",
        "notice title=symkf (if-symmetric),file=a.tex,line=4",
        "warning title=symkf (missing-file),file=a.tex,line=20",
        "warning title=symkf (unknown-macro),file=a.tex,line=9",
        "notice title=symkf (assumed)",
        "notice title=symkf (not-vouched-for)",
    ]
    assert (done.code, tally) == (1, MIXED.tally()[0])
    assert showing(MIXED, "--format", "github", "--strict").out.count("::error") == 3
    assert showing(MIXED, "--format", "github", "--all").out.count(" = y") == 12


def test_a_manuscript_cannot_start_a_workflow_command(showing):
    file = str(Path.cwd() / "ch" / "a,line=9::%.tex")
    result = ProofreadResult([file], [ProofreadStep(file, 2, "1%0A\r\n::error::x", "refuted")])
    assert showing(result, "--format", "github").out.splitlines()[:-1] == [
        "::error title=symkf (refuted),file=ch/a%2Cline=9%3A%3A%25.tex,line=2"
        "::ch/a,line=9::%25.tex:2: refuted: 1%250A%0D%0A::error::x"
    ]


def test_signs_are_escaped_after_they_are_spelled_in_ascii():
    wide = ProofreadStep("a\N{FULLWIDTH COLON}b", 1, "\N{FULLWIDTH PERCENT SIGN}0A", "refuted")
    lines = github_lines(ProofreadResult([], [wide]), strict=False, every=False, encoding="ascii")
    assert lines[0].endswith("file=a%3Ab,line=1::a:b:1: refuted: %250A")


def test_a_bad_format_is_refused(showing):
    for options, message in (
        (["gitub"], "did you mean 'github'"),
        (["github", "--json"], "cannot be combined"),
    ):
        done = showing(MIXED, "--format", *options)
        assert (done.code, done.out) == (2, "")
        assert message in done.err


def test_the_page(tmp_path):
    page = page_of(MIXED, tmp_path)
    parts = ["failures", "suspects", "questions", "skipped", "assumed", "steps", "verdicts"]
    assert sorted(parts, key=lambda part: page.index(f'id="{part}"')) == parts
    counterexample = page.split('<div class="counterexample">')[1].split("</div>")[0]
    assert "<mtable>" in counterexample
    assert all(f"<mn>{value}</mn>" in counterexample for value in (10, 3, 4, 55, 66))
    assert "<details open>" in page
    assert "<details open>" not in page_of(BOOK, tmp_path)
    assert "nothing was checked" in page_of(ProofreadResult(["a.tex"], []), tmp_path)


def test_a_manuscripts_text_stays_text_on_the_page(tmp_path):
    bad = r"\text{<script>} \href{javascript:a}{\text{<img src=x>}}"
    facts = [bad, LatexPhrase(bad, bad)]
    fields = {"given": facts, "assumes": facts, "witness": {bad: [[bad]]}}
    fields |= dict.fromkeys(("suggestion", "edit", "reason", "code"), bad)
    steps = [ProofreadStep(bad, 1, bad, each, **fields) for each in MIXED.counts]
    page = page_of(ProofreadResult([bad], steps, [Omission(bad, 1, bad, bad)]), tmp_path)
    assert not any(markup in page for markup in ("<script", "<img", '="javascript'))
    assert "default-src 'none'" in page


@pytest.mark.parametrize(("strict", "failures", "skipped"), [(False, "1", "8"), (True, "3", "6")])
def test_junit(tmp_path, strict, failures, skipped):
    symkf.write_report(MIXED, tmp_path, strict=strict)
    suite = ElementTree.parse(tmp_path / "junit.xml").getroot()[0]
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["12", failures, skipped]
    code = suite.find("testcase[@name='a.tex:12']/properties/property[@name='code']")
    assert code.get("value") == "wrong-sign"


def test_a_false_step_that_is_undecided_is_named_and_fails_a_complete_check(cli):
    right = FILTER + "$$P - K S K^T = (I - K H) P$$\n\n"
    Path("a.md").write_text(right + "$$P - K S K^T = 2 (I + K H) P$$")
    done = cli("proofread", "a.md", "--strict")
    assert done.code == 0
    assert "1 step did not follow from the earlier formulas, at a.md:5." in done.out
    with pytest.raises(AssertionError, match=r"a\.md:5: undecided \[not-derived\]"):
        assert_proofread("a.md", complete=True)
    Path("a.md").write_text(right + "$$P - K S K^T = 2 (I + K H) P$$ <!-- symkf: skip -->")
    assert_proofread("a.md", complete=True)


def test_an_equation_that_is_excused_as_a_condition_is_named(cli):
    Path("a.md").write_text(FILTER + "$$K H = I$$\n\n$$A x = b$$")
    text = cli("proofread", "a.md").out
    assert "5 given" in text
    assert "1 step did not follow from the earlier formulas, at a.md:3." in text


def test_a_complete_check_fails_on_a_condition_until_it_is_skipped(cli):
    right = FILTER + "$$P - K S K^T = (I - K H) P$$\n\n"
    Path("a.md").write_text(right + "$$K H = I$$")
    assert cli("proofread", "a.md", "--strict").code == 0
    done = cli("proofread", "a.md", "--complete")
    assert done.code == 1
    assert "the step at a.md:5 does not follow" in " ".join(done.out.split())
    Path("a.md").write_text(right + "$$K H = I$$ <!-- symkf: skip -->")
    assert cli("proofread", "a.md", "--complete").code == 0


def test_the_steps_that_do_not_follow_are_cut_short(showing):
    result = ProofreadResult(["a.tex"], [step(k, "undecided", "not-derived") for k in range(9)])
    assert "a.tex:4 and 4 more." in " ".join(showing(result).out.split())
    assert "did not follow" not in showing(result, "--all").out


@pytest.mark.parametrize(
    ("steps", "omissions", "shown"),
    [
        ([step(1, "given"), step(2, "supported"), step(3, "unread", "skipped")], [], None),
        ([], [], "no step was proved or supported"),
        ([step(1, "given"), step(2, "unread", "skipped")], [], "no step was proved or supported"),
        ([step(1, "proved")], MIXED.omissions, "a.tex:20: skipped [missing-file]"),
        ([step(1, "proved"), step(2, "undecided", "inequality")], [], "a.tex:2: undecided"),
        ([step(1, "proved"), step(2, "unread", "unknown-macro")], [], "a.tex:2: unread"),
        (REDEFINED.steps, [], "a.tex:5: differs"),
    ],
)
def test_a_complete_check_shows_why_it_fails_in_every_format(showing, steps, omissions, shown):
    result = ProofreadResult(["a.tex"], steps, omissions)
    assert showing(result).code == 0
    text = showing(result, "--complete", "--out", "report")
    github = showing(result, "--complete", "--format", "github")
    errors = [line for line in github.out.splitlines() if line.startswith("::error")]
    failures = [each.text for each in ElementTree.parse("report/junit.xml").iter("failure")]
    if shown is None:
        assert (text.code, github.code, errors, failures) == (0, 0, [], [])
    else:
        assert (text.code, github.code) == (1, 1)
        assert all(shown in each for each in (text.out, "".join(errors), "".join(failures)))


def test_the_assertion(tmp_path):
    (tmp_path / "right.md").write_text("$$(A B)^T = B^T A^T$$")
    (tmp_path / "empty.md").write_text("No mathematics.")
    assert_proofread(tmp_path / "right.md", least_proved=1)
    with pytest.raises(AssertionError, match=r"update\.tex:8: refuted"):
        assert_proofread(EXAMPLES / "update.tex")
    with pytest.raises(AssertionError, match="nothing was checked"):
        assert_proofread(tmp_path / "empty.md")


def test_the_assertion_counts_only_proofs_and_shows_what_fails(monkeypatch):
    result = ProofreadResult(["a.tex"], [*REDEFINED.steps, step(6, "supported")])
    monkeypatch.setattr("symkf.testing.proofread", lambda *_, **__: result)
    with pytest.raises(AssertionError, match="Fewer than 2"):
        assert_proofread("a.tex", least_proved=2)
    with pytest.raises(AssertionError, match=r"a\.tex:5: differs \[redefined\]"):
        assert_proofread("a.tex", strict=True)
