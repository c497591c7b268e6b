"""The findings as GitHub workflow commands, which annotate the lines of a pull request."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from symkf.base.charset import encodable
from symkf.manuscripts.findings import (
    GUESSES_TITLE,
    caveats,
    group_findings,
    guess_line,
    macros_sentence,
    omission_line,
)
from symkf.manuscripts.result import ProofreadResult
from symkf.manuscripts.steps import ProofreadStep

_IN_MESSAGES = {"%": "%25", "\r": "%0D", "\n": "%0A"}
_IN_PROPERTIES = {**_IN_MESSAGES, ":": "%3A", ",": "%2C"}


class _Annotation(NamedTuple):
    level: str
    code: str
    message: str
    file: str = ""
    line: int = 0


def github_lines(
    result: ProofreadResult, *, strict: bool, every: bool, encoding: str, complete: bool = False
) -> list[str]:
    """One command for each finding, or for `every` step, and then the tally.

    A manuscript's text appears only inside a command, escaped, so it cannot start another.
    """
    annotations = _annotations(result, strict=strict, complete=complete, every=every)
    return [*(_command(annotation, encoding) for annotation in annotations), *result.tally()]


def _annotations(
    result: ProofreadResult, *, strict: bool, complete: bool, every: bool
) -> Iterator[_Annotation]:
    steps = [replace(step, file=_relative(step.file)) for step in result.steps]
    omissions = [replace(each, file=_relative(each.file)) for each in result.omissions]
    found = group_findings(steps, omissions, strict=strict, complete=complete)
    yield from _of_steps("error", found.failures)
    for gap in found.gaps:
        yield _Annotation("error", "not-complete", gap)
    yield from _of_steps("warning", found.suspects)
    yield from _of_steps("notice", found.questions)
    level = "error" if complete else "warning"
    for each in found.omissions:
        yield _Annotation(level, each.code, omission_line(each), each.file, each.line)
    if unread := found.with_unknown_macros:
        message = macros_sentence(unread)
        yield _Annotation("warning", "unknown-macro", message, unread[0].file, unread[0].line)
    if found.guesses:
        lines = (guess_line(words, symbols) for words, symbols in found.guesses.items())
        yield _Annotation("notice", "assumed", "\n".join([GUESSES_TITLE, *lines]))
    if every:
        shown = {id(step) for step in (*found.failures, *found.suspects, *found.questions)}
        yield from _of_steps("notice", [step for step in steps if id(step) not in shown])
    elif sentences := caveats(found):
        yield _Annotation("notice", "not-vouched-for", "\n".join(sentences))


def _of_steps(level: str, steps: Sequence[ProofreadStep]) -> Iterator[_Annotation]:
    for step in steps:
        yield _Annotation(level, step.code or step.verdict, str(step), step.file, step.line)


def _relative(file: str) -> str:
    """The path from the current folder. A workflow starts in the repository's root."""
    with suppress(ValueError):  # On Windows, a file on another drive has no relative path.
        file = os.path.relpath(os.path.realpath(file))
    return Path(file).as_posix()


def _command(annotation: _Annotation, encoding: str) -> str:
    def escaped(text: str, escapes: dict[str, str]) -> str:
        # Spelling a character in ASCII can give a sign that needs escaping, so that comes first.
        return encodable(text, encoding).translate(str.maketrans(escapes))

    properties = {"title": f"symkf ({annotation.code})"}
    if annotation.file:
        properties |= {"file": annotation.file, "line": str(annotation.line)}
    written = ",".join(f"{k}={escaped(value, _IN_PROPERTIES)}" for k, value in properties.items())
    return f"::{annotation.level} {written}::{escaped(annotation.message, _IN_MESSAGES)}"
