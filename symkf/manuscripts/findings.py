"""Sorting a result's steps into the groups that an author should read, the most important first.

The terminal, the HTML report and GitHub's annotations all show these groups, in this order.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from symkf.base.tables import counted
from symkf.manuscripts.sources.document import Omission
from symkf.manuscripts.steps import CONFIRMED, POSSIBLE_SLIP, LatexPhrase, ProofreadStep, is_excused

GUESSES_TITLE = "symkf assumed the following, which it did not find in the text:"

_MOST_PLACES = 5
_LIKELY_FAULTS = ("unclosed-bracket", POSSIBLE_SLIP)
_QUESTIONS = ("if-", "narrow-shapes", "uncertain-reading")
"""A step whose code starts with one of these holds under an extra assumption."""
_NOT_FOLLOWING = ("not-derived", "condition-unused", "unknown-symbol")
"""A step with one of these codes fails at random points, but may rest on a condition."""


@dataclass
class Findings:
    """The steps that need attention, each in one group at most, and the limits of the check."""

    failures: list[ProofreadStep] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """Why a run that must be complete fails, apart from its steps. Each reason is a sentence."""
    suspects: list[ProofreadStep] = field(default_factory=list)
    """Steps that are worth a look, the likelier slips first."""
    questions: list[ProofreadStep] = field(default_factory=list)
    not_following: list[ProofreadStep] = field(default_factory=list)
    """Steps that do not follow from the earlier formulas, with nothing that points to a slip."""
    passes_unchecked: bool = False
    """Whether some step is undecided or unread, and yet does not fail the run."""
    omissions: list[Omission] = field(default_factory=list)
    with_unknown_macros: list[ProofreadStep] = field(default_factory=list)
    guesses: dict[str, list[str]] = field(default_factory=dict)
    """Each guessed property with its symbols, as in {"is a covariance": ["P", "R"]}.

    A guess that is a plain string, and not a `LatexPhrase`, has no symbols.
    """


def group_findings(
    steps: Sequence[ProofreadStep],
    omissions: Sequence[Omission],
    *,
    strict: bool,
    complete: bool = False,
) -> Findings:
    found = Findings(omissions=list(omissions))
    if complete:
        found.gaps = gaps_of(steps, omissions)
    for step in steps:
        if step.fails(strict, complete=complete):
            found.failures.append(step)
        elif _is_suspect(step):
            found.suspects.append(step)
        elif step.verdict == "undecided" and (step.code or "").startswith(_QUESTIONS):
            found.questions.append(step)
        elif step.code == "unknown-macro":
            found.with_unknown_macros.append(step)
        elif step.code in _NOT_FOLLOWING or is_excused(step):
            found.not_following.append(step)
    found.passes_unchecked = any(
        step.verdict in ("undecided", "unread") and not step.fails(strict, complete=complete)
        for step in steps
    )
    found.failures.sort(key=lambda step: step.verdict != "refuted")
    found.suspects.sort(key=lambda step: (step.code not in _LIKELY_FAULTS, not step.suggestion))
    for guess in guesses_of(steps):
        if isinstance(guess, LatexPhrase):
            found.guesses.setdefault(guess.words, []).append(guess.latex)
        else:
            found.guesses.setdefault(guess, [])
    return found


def gaps_of(steps: Sequence[ProofreadStep], omissions: Sequence[Omission]) -> list[str]:
    """Why the check is not complete, even if none of its steps fails."""
    gaps = []
    if not any(step.verdict in CONFIRMED for step in steps):
        gaps.append("The check is not complete, because no step was proved or supported.")
    if omissions:
        parts = counted(len(omissions), "part")
        gaps.append(f"The check is not complete, because it left out {parts} of the source.")
    gaps += [
        f"The check is not complete, because the step at {step.place} does not follow from the "
        "earlier formulas. If it is a condition, mark it skip."
        for step in steps
        if is_excused(step)
    ]
    return gaps


def _is_suspect(step: ProofreadStep) -> bool:
    if step.verdict == "differs":
        return step.code != "redefined"  # Reusing a letter for something else is seldom a slip.
    return step.code in _LIKELY_FAULTS or bool(step.suggestion)


def guesses_of(steps: Sequence[ProofreadStep]) -> list[str]:
    """What the proved and supported steps assume, each once, with the most used first."""
    uses = Counter(guess for step in steps if step.verdict in CONFIRMED for guess in step.assumes)
    return [guess for guess, _ in uses.most_common()]


def listed(names: Sequence[str], most: int | None = None) -> str:
    """Join names as in "P and R". With `most`, cut them short as in "P, R and 5 more"."""
    shown = list(names[:most])
    if len(shown) < len(names):
        shown.append(f"{len(names) - len(shown):,} more")
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def guess_line(words: str, symbols: Sequence[str], most: int | None = None) -> str:
    """A guess as a sentence, with its symbols as the subject."""
    if len(symbols) > 1:
        return f"Each of {listed(symbols, most)} {words}."
    return " ".join([*symbols, words]) + "."


def macros_sentence(steps: Sequence[ProofreadStep]) -> str:
    return (
        f"Unknown macros left {counted(len(steps), 'step')} unread, starting at {steps[0].place}. "
        'If another file defines them, name it first, or under "macros" in the symbols file.'
    )


def caveats(found: Findings) -> list[str]:
    """Sentences on the steps that were not confirmed, and yet do not fail the run."""
    sentences = []
    if steps := found.not_following:
        sentences.append(
            f"{counted(len(steps), 'step')} did not follow from the earlier formulas, at "
            f"{places_of(steps)}. Such a step is not refuted, because it may state a condition "
            "or rest on one. Check it yourself; --all shows it."
        )
    if found.passes_unchecked:
        sentences.append("Undecided and unread steps are not vouched for. --all lists every step.")
    return sentences


def places_of(steps: Sequence[ProofreadStep]) -> str:
    return listed(list(dict.fromkeys(step.place for step in steps)), _MOST_PLACES)


def omission_line(omission: Omission) -> str:
    return f"{omission.file}:{omission.line}: skipped [{omission.code}]: {omission.message}"
