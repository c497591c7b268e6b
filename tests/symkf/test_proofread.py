import json
import re
import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symkf
from helpers import DATA, ROOT
from symkf import checker

MANUSCRIPTS = DATA / "manuscripts"
PAPER = ROOT.parent / "shared" / "paper.tex"
FILTER = r"$$S = H P H^T + R$$ $$K = P H^T S^{-1}$$ $$P^+ = (I - K H) P$$" + "\n\n"


@pytest.fixture
def read(tmp_path):
    def run(text, name="notes.md", symbols=None):
        (tmp_path / name).write_text(text, encoding="utf-8")
        if symbols:
            (tmp_path / "symbols.toml").write_text(symbols, encoding="utf-8")
        return symkf.proofread(tmp_path / name, symbols=symbols and tmp_path / "symbols.toml").steps

    return run


def listed(name):
    steps = symkf.proofread(MANUSCRIPTS / name).steps
    return {step.line: (step.verdict, step.suggestion) for step in steps if step.verdict != "given"}


def test_the_lecture():
    assert listed("lecture.tex") == {
        **dict.fromkeys((14, 15, 25, 29, 31), ("proved", None)),
        26: ("refuted", "(I-KH)P^{-} = P^{-} - K S K^T"),
        30: ("refuted", "K = P^{+} H^T R^{-1}"),
        32: ("refuted", "HK = I - R S^{-1}"),
    }


def test_the_notes():
    found = {line: verdict for line, (verdict, _) in listed("notes.md").items()}
    assert found == {8: "proved", 16: "proved", 28: "differs"}


@pytest.mark.skipif(not PAPER.exists(), reason="the paper is not in ../shared")
def test_the_paper_raises_no_alarm_and_40_follows_from_37(tmp_path):
    (tmp_path / "paper.toml").write_text("[aliases]\n'S(\\beta)' = 'S'\n")
    result = symkf.proofread(PAPER, symbols=tmp_path / "paper.toml")
    assert result.passed()
    (step,) = (step for step in result.steps if step.line == 423)
    assert step.verdict == "proved"
    assert any("line 408" in fact for fact in step.given)


@pytest.mark.parametrize(
    "step",
    [
        r"(P^+)^{-1} = P^{-1} + H^\top R^{-1} H",
        r"\mathbf{K}\mathbf{S} = \mathbf{PH}^\mathsf{T}",
        r"K^{\intercal} = S^{-T} H P",
        r"\left ( K \cdot S \right ) \Big[ K^{T} \Big] = \boxed{\textcolor{red}{K H} P}",
        r"\operatorname{tr}(K H) = \mathrm{Tr}\{H K\}",
        r"\frac{P^+}{\omega} + (1 - \omega^{-1}) P^+ \equiv P^+",
        r"\Rightarrow P \succeq P^+",
        r"\begin{bmatrix} I & -K \end{bmatrix} \begin{pmatrix} P \\[5px] H P \end{pmatrix} = P^+",
        r"S^{-1/2} S S^{-\frac{1}{2}} = I",
        r"\|H x\|^2 = \langle x, H^T H x \rangle",
        r"K = \underbrace{P^+}_{\text{new}} Hᵀ R⁻¹",
        r"\begin{aligned} P^+ &= P \\ &- KHP && \text{(so)} \\ &= P - KSK^T \end{aligned}",
        r"\begin{cases} K S = P H^T \\ S K^T = H P \end{cases}",
    ],
)
def test_notations(read, step):
    steps = read(f"{FILTER}$${step}$$")[3:]
    assert steps
    assert [found.verdict for found in steps] == ["proved"] * len(steps)
    assert all(checker.verify(json.loads(json.dumps(found.certificate)))[0] for found in steps)


@pytest.mark.parametrize(
    ("step", "suggestion"),
    [
        (r"P^+ = (I - K H) P (I - K H)^T - K R K^T", "+ K R K^T"),
        (r"P^+ = (I - K H) P (I - K H) + K R K^T", "(I - K H)^T + K"),
        (r"P^+ = P - K S^{-1} K^T", "K S K^T"),
        (r"K = P^+ H R^{-1}", "H^T R^{-1}"),
        (r"P^+ \succeq P", r"\preceq"),
        (r"(A B)^T = A^T B^T", "B^T A^T"),
        (r"(A + B)^{-1} = A^{-1} + B^{-1}", None),
    ],
)
def test_slips(read, step, suggestion):
    (found,) = read(f"{FILTER}$${step}$$")[3:]
    assert found.verdict == "refuted"
    assert found.witness
    assert checker.verify(json.loads(json.dumps(found.certificate)))[0]
    assert suggestion in found.suggestion if suggestion else found.suggestion is None
    if suggestion:
        assert read(f"{FILTER}$${found.suggestion}$$")[-1].verdict == "proved"


@pytest.mark.parametrize(
    "text",
    [
        r"$$A A^T = I$$ $$A B = B A$$ $$A^T X + X A = -Q$$ $$A^T X A - X \prec 0$$",
        r"Suppose that $$(A + B) C = C (A + B)$$",
        r"$$X = (V \Sigma U^T U \Sigma V^T)^{-1} U^T = (V \Sigma^2 V^T)^{-1} U^T$$",
        r"$$K = \frac{P H}{H P H + R}$$ $$X = (1 - K H) P = P (1 - K H)$$",
        r"$$y = e^{a + b} c$$ $$y = e^{b + a} c$$",
        r"$$x_{k+1} = A x_k + B u_k$$ $$x_{k+1} = A x_k + B u_{ref,k}$$",
        r"$t = 1$ and $t \geq 1$, then $t \geq 2$; $n > k$, or $n < k$; $I = 20$",
        r"$$A = \begin{bmatrix} a & b \\ 1 & 0 \end{bmatrix}$$ $$A^4 = I$$",
        r"$$y = \langle \lambda u, u \rangle = \lambda$$",
        r"$$L x_t = x_{t-1}$$ $$x_t = (z I - A)^{-1} w$$ $$z^{-1} x_t = x_{t-1}$$",
        r"$$X = A A^k = A^k A$$",
        r"$$z = (x^T y) w = w (x^T y)$$",
        r"$$x' = A x$$ $$P' = A P A^T$$ $$P' = (A P) A^T$$",
        r"$$K = \arg\min_G J(G)$$ $$X = K H P = P H^T K^T$$",
        FILTER + r"$$P = F P F^T + Q$$ $$X = K H P = P H^T K^T$$",
        r"$$C = E[(x - \mu)(x - \mu)^T] = E[x x^T] - E[\mu \mu^T]$$",
        r"$$d_t = S x_t$$ In this example, $s_t = d_t = 0$.",
        r"$$p = B - \tilde E_t B$$ $$\tilde E_t p = \tilde E_t B - \tilde E_t B$$",
    ],
)
def test_no_false_alarm(read, text):
    assert "refuted" not in [step.verdict for step in read(text)]


@pytest.mark.parametrize(
    "text",
    [
        r"$$X = (A + B)^T = A + B$$",
        r"$$X = E[(a + w)(a + w)^T] = E[a a^T] + E[w w^T]$$",
        r"$$X = E[A] = A$$",
        r"$$y = A z + B p$$ $$y = A z + p B$$",
        r"$$a = K (y - G z) = K y^T - K G z$$",
        r"$$k = \frac{P}{P + R}$$ $$a = y - G x$$ $$a = y - x G$$",
        r"If $K = H^{-1}$, all is well. $a = b$ $c = d$ $e = f$ $g = m$ $$X = K H P = P$$",
        r"$$y = h(x)$$ $$x = x + d$$ $$z = h(x) = y$$",
        r"$$X = A + B = (A + B$$",
        r"$$P^+ = (I - K H) P$$ $$X = F P^+ F^T = F (P^+)^T F^T$$",
    ],
)
def test_no_false_proof(read, text):
    assert read(text)[-1].verdict not in ("proved", "supported")


@pytest.mark.parametrize(
    ("text", "suggestion"),
    [
        (r"$$y = A z + B p$$ $$y = A z + p B$$", "y = A z + B p"),
        (
            r"$U$ is diagonal. $$X = U (A + B) C = U A C + U C B$$",
            "U(A+B)C = U A C + U B C",
        ),
    ],
)
def test_a_likely_slip_with_no_witness_is_shown(tmp_path, text, suggestion):
    (tmp_path / "notes.md").write_text(text)
    result = symkf.proofread(tmp_path / "notes.md")
    assert (result.steps[-1].verdict, result.steps[-1].suggestion) == ("undecided", suggestion)
    assert result.passed(strict=True)
    assert suggestion in str(result)


def test_a_zero_in_a_sum_makes_nothing_a_scalar(read):
    step = read(r"$$X = A B + 0 - C - 0 = A B - C$$")[-1]
    assert (step.verdict, list(step.given)) == ("proved", [])


def test_a_misprint_is_reported_once(read):
    steps = read(FILTER + r"$$P^+ = P - K H P = P + K S K^T = P - P H^T S^{-1} H P$$")
    assert [step.verdict for step in steps[3:]] == ["proved", "refuted", "proved"]
    steps = read(FILTER + r"$$P^+ = P + K S K^T$$ $$P^+ = P + P H^T K^T$$")
    assert [step.verdict for step in steps[3:]] == ["refuted", "undecided"]


def test_a_wrong_index_is_a_slip(read):
    (*_, step) = read(r"$$y = A x_k + B u_k$$ $$2 y = 2 A x_k + 2 B u_k = 2 (A x_{k+1} + B u_k)$$")
    assert (step.verdict, step.edit) == ("refuted", "write x_{k} for x_{k+1}")


def test_a_formula_holds_for_every_k(read):
    steps = read(r"$$x_{k+1} = A x_k$$ $$y = C x_{k+1} = C A^2 x_{k-1}$$")
    assert steps[-1].verdict == "proved"


SLIP = r"(A B)^T = A^T B^T"


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("a.tex", f"% $x = 1$\n\\begin{{verbatim}}\n$y = 2$\n\\end{{verbatim}}\n\\[\n{SLIP}\\]", 6),
        ("a.md", f"```python\nx = '$a = b$'\n```\nIt costs $5 or $6.\n\n```math\n{SLIP}\n```", 7),
        ("a.md", f"```{{note}}\n\n> $$\n> {SLIP}\n> $$\n```\n", 4),
        ("a.rst", f"Title\n=====\n\n.. math::\n   :label: one\n\n   {SLIP}\n\nText.", 7),
        ("a.py", f'x = "$a = b$"\ndef f():\n    """Doc.\n\n    :math:`{SLIP}`\n    """\n1/0', 5),
        (
            "a.ipynb",
            json.dumps(
                {"cells": [{"cell_type": "markdown", "source": ["$$\n", f"{SLIP}\n", "$$"]}]},
                indent=1,
            ),
            7,
        ),
    ],
)
def test_formats(read, name, text, line):
    assert [(step.line, step.verdict) for step in read(text, name)] == [(line, "refuted")]


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\n")]
)
def test_encodings(tmp_path, encoding, end):
    (tmp_path / "a.tex").write_bytes(f"Kálmán{end}{end}${SLIP}$".encode(encoding))
    assert [(s.line, s.verdict) for s in symkf.proofread(tmp_path / "a.tex").steps] == [
        (3, "refuted")
    ]


def test_the_symbols_file(read):
    shapes = '[shapes]\nH = "m x n"\nP = ["n", "n"]\nR = "m x m"\n'
    (step,) = read("$$S = H P_k H + R$$", symbols=shapes)
    assert (step.verdict, step.suggestion) == ("refuted", "S = H P_{k} H^T + R")
    assert (
        read("$$X = (A + B)^T = A + B$$", symbols="symmetric = ['A', 'B']")[1].verdict == "proved"
    )
    assert read("$$X = (P A)^T = A^T P$$", symbols="general = ['P']")[1].verdict == "refuted"
    assert read(f"$${SLIP}$$", symbols="skip = ['notes.md:1']")[0].verdict == "unread"
    for bad, message in (
        ("symetric = []", "did you mean"),
        ("psd = ['A + B']", "one symbol"),
        ("[shapes]\nA = 3", "shape"),
    ):
        with pytest.raises(symkf.InputError, match=message):
            read("$A = B$", symbols=bad)


def test_a_macro_that_cannot_be_expanded_costs_only_its_steps(read):
    names = [f"\\{letter}" for letter in "abcdefghij"]
    doubling = "".join(rf"\def{a}{{{b * 9}}}" for a, b in pairwise(names))
    for macros in (r"\def\a{\b}\newcommand{\b}{x\a}", doubling, ""):
        steps = read(rf"{macros} $\a = 1$ ${SLIP}$", "a.tex")
        assert [(step.verdict, step.code) for step in steps] == [
            ("unread", "unknown-macro"),
            ("refuted", "wrong-order"),
        ]


def test_deep_nesting_is_unread(read):
    steps = read(f"$X = {'(' * 500}A{')' * 500}$ $Y = {'{' * 500}A{'}' * 500}$")
    assert [(step.verdict, step.code) for step in steps] == [("unread", "too-large")] * 2


def test_a_huge_step_is_given_up(read):
    sums = "".join(rf"\sum_{{{k}=1}}^9 " for k in "ijklmp")
    steps = read(rf"$$X = {sums} A_{{ijkl}} = 2 {sums} A_{{klij}}$$ $$y = 9^{{9^{{9^9}}}} = 9$$")
    assert [step.code for step in steps[1::2]] == ["too-large", "undefined"]


def test_a_supported_step_says_how_it_was_checked(read):
    (step,) = read(r"$$\det(I + A B) = \det(I + B A)$$")
    assert (step.verdict, step.certificate, step.code) == ("supported", None, None)
    assert step.reason == "Its sides agree to 25 digits at 3 random points."


def test_a_counterexample_can_be_checked_by_hand(read):
    (step,) = read(r"$$\det(I + A B) = \det(I - B A)$$")
    a, b = (np.array(step.witness[name], dtype=float) for name in "AB")
    assert np.array_equal(a, a.round())
    assert np.linalg.det(np.eye(len(a)) + a @ b) != np.linalg.det(np.eye(len(b)) - b @ a)
    assert step.edit == "change the sign of B A"


def test_a_guess_is_listed_and_what_is_stated_is_not(read):
    step = r"$$(x + y)^T P (x + y) = x^T P x + 2 x^T P y + y^T P y$$"
    guessed, stated = (read(words + step)[-1] for words in ("", "Let $P$ be symmetric. "))
    assert (list(guessed.assumes), list(guessed.given)) == (["P is a covariance"], [])
    assert (list(stated.assumes), list(stated.given)) == ([], ["P is symmetric (line 1)"])


@pytest.mark.parametrize(
    ("text", "code", "reason"),
    [
        (r"They commute. $$X = (A B)^2 = A^2 B^2$$", "if-commuting", "A and B commute"),
        (r"$$X = (V D V^T)^2 = V D^2 V^T$$", "if-orthogonal", "V is orthogonal"),
        (r"$$X = (P_{xy} A)^T = A^T P_{yx}$$", "if-transposed", "is the transpose of"),
        (r"$$X = E[x y^T] = E[x] E[y]^T$$", "if-independent", "independent"),
        (r"$$y = \sqrt{a^2 b} = a \sqrt{b}$$", "if-positive", "a is positive"),
        (r"$$y = 2 x^k x = 2 x^{k+1}$$", "uncertain-reading", "a superscript is a power"),
        (r"$$X = A + B = A C$$ $$X D = A C D$$", "rests-on-undecided", "if line 1 does"),
    ],
)
def test_a_doubt_has_a_name_and_asks_a_question(read, text, code, reason):
    step = read(text)[-1]
    assert (step.verdict, step.code) == ("undecided", code)
    assert reason in step.reason


def test_a_comment_settles_a_doubt_from_where_it_stands(read):
    step = r"\[ X = (V D V^T)^2 = V D^2 V^T \]"
    other = step.replace("X", "Y").replace("D", "C")
    steps = read(f"{step}\n% symkf: orthogonal = ['V']; general = ['C']\n{other}", "a.tex")
    assert [each.verdict for each in steps[1::2]] == ["undecided", "proved"]
    assert list(steps[3].given) == ["V is orthogonal (line 2)"]
    skipped, checked = read(f"\\[ {SLIP} \\] % symkf: skip\n\\[ {SLIP} \\]", "a.tex")
    assert (skipped.code, checked.verdict) == ("skipped", "refuted")
    with pytest.raises(symkf.InputError, match=r"a.tex:2: .*did you mean"):
        read("$x = y$\n% symkf: symetric = ['A']", "a.tex")


def test_a_second_formula_is_shown_only_within_its_section(read):
    first, second = r"\[ y = A B x + B x \]", r"\[ y = x + A x + B A x \]"
    assert read(first + second, "a.tex")[-1].code == "differs"
    assert read(first + r"\section{Next}" + second, "a.tex")[-1].code == "redefined"


PIECES = r"""A B P x \alpha I 0 2 . = = + - ^T ^{-1} ^{1/2} ^ _ ' ( ) [ ] { } & \\ , / E
\mathrm{tr} \frac \hat \left \preceq
\text{a} \begin{bmatrix} \end{bmatrix} \sqrt \| % # $ \def \newcommand \input
\sum_{i=1}^n \int d \partial \nabla \log \det | \mid \min \times \mathcal{N} ; \otimes"""


@settings(max_examples=250)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=16), st.sampled_from(["md", "tex"]))
def test_any_soup_gets_verdicts_or_a_message(tmp_path_factory, pieces, suffix):
    path = tmp_path_factory.getbasetemp() / f"soup.{suffix}"
    path.write_text(f"$$B = A P A^T$$ and $${' '.join(pieces)}$$")
    with warnings.catch_warnings(action="ignore", category=symkf.SymkfWarning):
        try:
            steps = symkf.proofread(path).steps
        except symkf.InputError:
            return
    assert steps[0].verdict == "given"
    assert "internal-error" not in [step.code for step in steps]
    assert all(
        checker.verify(json.loads(json.dumps(s.certificate)))[0]
        for s in steps
        if s.verdict == "proved"
    )


def test_the_manual_explains_every_code():
    source = "".join(
        path.read_text() for path in (ROOT / "symkf/manuscripts/checking").rglob("*.py")
    )
    before_a_code = r'(?:Doubt\(|ExtraAssumption\(|StepOutcome\(\s*"[a-z]+",)'
    codes = set(re.findall(before_a_code + r'\s*"([a-z-]+)"', source))
    manual = (ROOT / "docs" / "proofreading.md").read_text()
    assert len(codes) > 30
    # A step that may be a condition is given, and so never shows that code.
    assert [code for code in codes - {"condition"} if f"`{code}`" not in manual] == []
