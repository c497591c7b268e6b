"""Verdicts as JUnit XML, for CI."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from symkf.audit.claims import Verdict
from symkf.audit.results import AuditResult, ClaimResult, fails
from symkf.base.charset import printable

_COUNTED = {
    "tests": "testcase",
    "failures": "*/failure",
    "errors": "*/error",
    "skipped": "*/skipped",
}
"""Each count that a suite states, with the XPath of the elements that it counts."""


class JunitCase(NamedTuple):
    """One test case. `outcome` is "failure", "error", "skipped", or empty for a pass."""

    attributes: Mapping[str, str]
    outcome: str
    message: str
    details: str
    properties: Mapping[str, str]


def _add_properties(parent: Element, properties: Mapping[str, str]) -> None:
    listed = SubElement(parent, "properties")
    for name, value in properties.items():
        SubElement(listed, "property", name=name, value=printable(value))


def junit_text(name: str, cases: Iterable[JunitCase], properties: Mapping[str, str]) -> str:
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name=printable(name))
    _add_properties(suite, properties)
    for case in cases:
        element = SubElement(
            suite, "testcase", {k: printable(v) for k, v in case.attributes.items()}
        )
        _add_properties(element, case.properties)
        if case.outcome:  # GitLab shows this element's text, and Jenkins its message.
            failure = SubElement(element, case.outcome, message=printable(case.message))
            failure.text = printable(case.details)
        SubElement(element, "system-out").text = printable(case.details)
    suite.attrib |= {key: str(len(suite.findall(path))) for key, path in _COUNTED.items()}
    suite.attrib["time"] = f"{sum(float(case.get('time', 0)) for case in suite):.3f}"
    indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root, "unicode") + "\n"


def _case(claim: ClaimResult, strict: bool) -> JunitCase:
    if claim.verdict == Verdict.ERROR:
        outcome = "error"
    elif fails(claim, strict):
        outcome = "failure"
    elif claim.verdict == Verdict.UNDECIDED:
        outcome = "skipped"
    else:
        outcome = ""
    return JunitCase(
        {"name": claim.id, "classname": claim.claim.group, "time": f"{claim.seconds:.3f}"},
        outcome,
        f"{claim.verdict}: {claim.finding}",
        str(claim),
        {
            "verdict": claim.verdict.value,
            "scope": claim.extent,
            "asserted_steps": str(len(claim.asserted)),
        },
    )


def junit(result: AuditResult, strict: bool) -> str:
    cases = (_case(claim, strict) for claim in result.claims)
    return junit_text(result.ledger.title, cases, {"seed": str(result.seed), **result.versions})
