"""Small manuscripts, one file each. The folder that a case is in says what must come out.

To add a case, put a file in tests/data/manuscripts/cases/. A case of several files is a folder
with a main.tex.
"""

import pytest

import symkf
from helpers import DATA

CASES = DATA / "manuscripts" / "cases"
PASSES = ("proved", "supported")


def cases(folder):
    paths = sorted((CASES / folder).iterdir())
    return pytest.mark.parametrize("case", paths, ids=[path.name for path in paths])


def verdicts(case):
    steps = symkf.proofread(case / "main.tex" if case.is_dir() else case).steps
    assert "internal-error" not in [step.code for step in steps]
    return [step.code if step.code == "possible-slip" else step.verdict for step in steps]


@cases("right")
def test_a_correct_text_is_not_refuted(case):
    assert not {"refuted", "possible-slip"} & set(verdicts(case))


@cases("holds")
def test_the_last_step_is_confirmed(case):
    found = verdicts(case)
    assert "refuted" not in found
    assert found[-1] in PASSES


@cases("wrong")
def test_a_mistake_is_refuted(case):
    assert "refuted" in verdicts(case)


@cases("suspect")
def test_a_slip_with_little_evidence_is_shown_and_fails_only_when_strict(case):
    result = symkf.proofread(case)
    assert "[possible-slip]" in str(result)
    assert result.passed()
    assert not result.passed(strict=True)


@cases("unproved")
def test_the_last_step_is_not_confirmed(case):
    assert verdicts(case)[-1] not in PASSES
