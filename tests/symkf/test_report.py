import json
import re
import shutil
from xml.etree import ElementTree

import pytest
import sympy

import symkf
from helpers import model, needs, pdflatex
from symkf.audit import Check, Claim, Equation, Evidence, Ledger, Line, Proof, Witness
from symkf.audit.evidence import Plot, Series
from symkf.base.tables import Table

pytestmark = pytest.mark.xdist_group("audit")

HOSTILE = "<script>console.error(1)</script> \\input{x} $_^%&#~ [bold]\x1b[2J 漢"


@pytest.fixture(scope="module")
def report(audit, tmp_path_factory):
    return symkf.write_report(audit, tmp_path_factory.mktemp("report"))[0].parent


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    def refute(context, subject):
        proof = Proof(HOSTILE, lemmas=[HOSTILE])
        proof.equal(HOSTILE, sympy.Symbol(r"\text{<script>console.error(2)</script>}"), 0)
        return proof.evidence(witness=Witness(HOSTILE, HOSTILE, command=HOSTILE))

    def sample(context, subject):
        plot = Plot(HOSTILE.rstrip("漢"), "$\\broken{$", [Series("</svg><script>", [1, 2], [1, 2])])
        return Evidence(
            "numeric", True, HOSTILE, table=Table(HOSTILE, [HOSTILE], [[HOSTILE]]), plot=plot
        )

    equation = Equation("e", HOSTILE, lambda: [Line(HOSTILE, "x", sympy.S.One, sympy.S(2))])
    texts = dict.fromkeys(("statement", "correction", "note", "caveat", "group"), HOSTILE)
    claims = [
        Claim("a_1", HOSTILE, [Check(refute)], equations=[equation], **texts),
        Claim("row/b", HOSTILE, [Check(sample)], rests_on=["a_1"], **texts),
        Claim("c", HOSTILE, [Check(lambda *_: {}[HOSTILE])]),
    ]
    result = symkf.run_audit(
        ledger=Ledger(HOSTILE, claims, authors=HOSTILE, notes={HOSTILE: HOSTILE})
    )
    assert "<script>" not in result._repr_html_() + result["a_1"]._repr_html_()
    return symkf.write_report(result, tmp_path_factory.mktemp("hostile"), strict=True)[0].parent


@pytest.fixture(scope="module")
def open_page():
    from playwright.sync_api import sync_playwright

    def load(folder, width, height):
        page, trouble = browser.new_page(viewport={"width": width, "height": height}), []
        address = (folder / "report.html").as_uri()
        page.on(
            "request",
            lambda r: r.url == address or r.url.startswith("data:") or trouble.append(r.url),
        )
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert trouble == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("script").count() == 0
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield load
        browser.close()


@needs("chromium")
@pytest.mark.parametrize(("width", "height"), [(1280, 800), (390, 844)])
def test_the_page(open_page, report, audit, width, height):
    page = open_page(report, width, height)
    cards = page.locator("#verdicts .card")
    assert [text.split()[1] for text in cards.all_inner_texts()] == [
        "refuted",
        "proved",
        "proved",
        "proved",
    ]
    first_screen = page.locator("#errata") if width > 1000 else cards.nth(1)
    assert first_screen.bounding_box()["y"] + first_screen.bounding_box()["height"] < height
    assert page.locator("article").count() == len(audit.claims)
    assert page.locator("#claim-eq-8 math").first.bounding_box()["height"] > 10
    assert "\\" not in "".join(page.locator("math, .formula, .aligned").all_text_contents())
    assert all(re.search("[=≠⪰≽]", text) for text in page.locator(".formula").all_text_contents())
    prose = " ".join(page.locator("main p, main li, main h3").all_inner_texts())
    assert not re.search(r"Pbar|\^|[0-9]\*|sqrt", prose)
    dangling = "[...document.querySelectorAll('a')].map(a => a.getAttribute('href').slice(1))"
    assert page.evaluate(f"{dangling}.filter(id => !document.getElementById(id))") == []


@needs("chromium")
def test_users_text_stays_text_in_the_page(open_page, hostile):
    page = open_page(hostile, 390, 844)
    assert "<script>console.error(1)</script> \\input{x}" in page.locator("h1").inner_text()


@needs("pdflatex")
def test_errata_compile(report, hostile):
    assert "Overfull" not in pdflatex(report, "errata.tex")
    text = (report / "errata.tex").read_text()
    assert all(words in text for words in ("Theorem 1", "(8)", "(14)", "printed:"))
    prose = "\n".join(line for line in text.splitlines() if "To reproduce" not in line)
    assert "Beyond Theorem 3" not in prose
    assert not re.search(r"(theorem|eq|fig)\{-\}|Pbar|\w\*\W*\\alpha|\\_|asciicircum", prose)
    pdflatex(hostile, "errata.tex")
    assert "\\input" not in (hostile / "errata.tex").read_text()


def test_json_and_junit(report, hostile, audit):
    document = json.loads((report / "report.json").read_text())
    assert (document["format"], document["seed"], document["versions"]["sympy"]) == (
        1,
        0,
        sympy.__version__,
    )
    assert all(
        bool(claim["witness"]) == (claim["verdict"] == "refuted") for claim in document["claims"]
    )
    suite = ElementTree.parse(report / "junit.xml").find("testsuite").attrib
    assert (suite["tests"], suite["failures"], suite["errors"]) == (
        str(len(audit.claims)),
        "0",
        "0",
    )
    suite = ElementTree.parse(hostile / "junit.xml").find("testsuite").attrib
    assert (suite["failures"], suite["errors"]) == ("1", "1")
    failure = ElementTree.parse(hostile / "junit.xml").find(".//failure")
    assert "refuted" in failure.get("message")
    assert "<script>console.error(2)</script>" in failure.text
    cases = ElementTree.parse(report / "junit.xml").findall(".//testcase")
    assert [case.get("time") for case in cases] == [f"{r.seconds:.3f}" for r in audit.claims]
    assert all(result.seconds > 0 for result in audit.claims)
    assert json.loads((hostile / "report.json").read_text())["claims"][0]["title"] == HOSTILE


def test_coverage_gives_each_equation_its_claims(tmp_path):
    check = Check(lambda *_: Evidence("numeric", True, "summary", "n ≤ 3"))
    claims = [Claim(id, "title", [check]) for id in "ab"]
    ledger = Ledger("t", claims, coverage={"<1>": (), "(2)": ("a", "b")})
    symkf.write_report(symkf.run_audit("a", ledger=ledger), tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["coverage"] == [
        {"equation": "<1>", "definition": True, "claims": []},
        {
            "equation": "(2)",
            "definition": False,
            "claims": [
                {"id": "a", "verdict": "supported", "scope": "n ≤ 3"},
                {"id": "b", "verdict": None, "scope": None},
            ],
        },
    ]
    table = (tmp_path / "report.html").read_text().split('id="coverage"')[1].split("</table>")[0]
    assert all(words in table for words in ("&lt;1&gt;", ">definition<", "n ≤ 3", "not run"))


def test_a_models_name_stays_text(tmp_path):
    name = "<script> \\input{x} $\\broken{$"
    system = model(["x"], {"z": "x"}, name=name, simulation={"steps": 3})
    for result in (
        symkf.Filter(system).run({"z": [1, 2]}),
        symkf.sweep(system, ["ekf", "ckf"], [1, 2], runs=4, backend="numpy"),
    ):
        assert "&lt;script&gt;" in result._repr_html_()
        symkf.plot(result, tmp_path / "plot.svg")
        assert name in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
