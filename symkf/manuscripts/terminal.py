"""The findings as text, for the terminal, Jupyter and failed assertions."""

from collections.abc import Iterator, Sequence

from symkf.base.tables import Table, counted
from symkf.manuscripts.findings import (
    GUESSES_TITLE,
    Findings,
    caveats,
    guess_line,
    listed,
    macros_sentence,
    omission_line,
    places_of,
)
from symkf.manuscripts.steps import ProofreadStep

# Long lists are cut short, so that they do not bury the failures, which are all shown.
_MOST_SUSPECTS = 20
_MOST_QUESTIONS = 10
_MOST_OMISSIONS = 10
_MOST_GUESSES = 8
_MOST_SYMBOLS = 8
_ONE_SCREEN = 24
"""After more lines than this, the first findings may have scrolled away."""

_HOW_TO_ANSWER = Table(
    "",
    notes=["To settle a question, use the symbols file, or a comment beside the equation:"],
    code=["    % symkf: symmetric = ['A']"],
)


def findings_tables(found: Findings, tally: Sequence[str]) -> list[Table]:
    tables = [_step_table(step) for step in found.failures]
    if found.suspects:
        tables.append(_heading("Worth a look", len(found.suspects)))
        tables += _first_steps(found.suspects, _MOST_SUSPECTS)
    if found.questions:
        tables.append(_heading("Questions", len(found.questions)))
        tables += [*_first_steps(found.questions, _MOST_QUESTIONS), _HOW_TO_ANSWER]
    tables += _limits(found, in_full=False)
    return [*tables, *_ending(found, tally, [*caveats(found), *found.gaps], after=tables)]


def every_step_tables(
    steps: Sequence[ProofreadStep], found: Findings, tally: Sequence[str]
) -> list[Table]:
    """The steps in the manuscript's order, with no list cut short."""
    tables = [_step_table(step) for step in steps]
    if found.questions:
        tables.append(_HOW_TO_ANSWER)
    tables += _limits(found, in_full=True)
    return [*tables, *_ending(found, tally, found.gaps, after=tables)]


def _heading(title: str, count: int) -> Table:
    text = f"{title} ({count:,})"
    return Table("", code=[text, "-" * len(text)])


def _step_table(step: ProofreadStep) -> Table:
    return Table("", code=str(step).splitlines())


def _rest(count: int) -> str:
    return f"... and {count:,} more, which --all shows."


def _first_steps(steps: Sequence[ProofreadStep], most: int) -> Iterator[Table]:
    yield from map(_step_table, steps[:most])
    if len(steps) > most:
        yield Table("", code=[_rest(len(steps) - most)])


def _first_lines(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[:most], _rest(len(lines) - most)]


def _limits(found: Findings, *, in_full: bool) -> Iterator[Table]:
    """The parts that were not checked, and the guesses that the checks rest on."""
    if found.omissions:
        lines = [omission_line(omission) for omission in found.omissions]
        yield _heading("Skipped parts of the source", len(lines))
        yield Table("", code=lines if in_full else _first_lines(lines, _MOST_OMISSIONS))
    if found.with_unknown_macros:
        yield Table("", notes=[macros_sentence(found.with_unknown_macros)])
    if found.guesses:
        most = None if in_full else _MOST_SYMBOLS
        lines = [guess_line(words, symbols, most) for words, symbols in found.guesses.items()]
        shown = lines if in_full else _first_lines(lines, _MOST_GUESSES)
        yield Table(GUESSES_TITLE, code=[f"    {line}" for line in shown])


def _ending(
    found: Findings, tally: Sequence[str], notes: Sequence[str], *, after: Sequence[Table]
) -> Iterator[Table]:
    """The tally, the `notes` on it and, if the output is long, a reminder of what came first."""
    yield Table("", code=tally)
    if notes:
        yield Table("", notes=notes)
    if sum(len(table.text().splitlines()) + 1 for table in after) <= _ONE_SCREEN:
        return
    lines = []
    others = [
        (found.suspects, f"{counted(len(found.suspects), 'step')} worth a look"),
        (found.questions, counted(len(found.questions), "question")),
        (found.omissions, f"{counted(len(found.omissions), 'skipped part')} of the source"),
    ]
    if present := [words for group, words in others if group]:
        lines.append(f"Above: {listed(present)}.")
    if found.failures:
        count = counted(len(found.failures), "step")
        lines.append(f"Failed: {count} to mend, at {places_of(found.failures)}.")
    elif not found.gaps:
        lines.append("No step is refuted.")
    if lines:
        yield Table("", notes=lines)
