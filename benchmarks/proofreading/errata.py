"""How many slips that authors later fixed would have been caught.

    python benchmarks/proofreading/errata.py SET --clones DIR [--rows 0,3] [-v]

Each row of errata.tsv names a commit that fixed an equation, and its line before the fix. The file
is proofread before and after that commit. The slip is

- caught, if a step that the fix changed is refuted before and not after. It is also caught if a
  step within 15 lines is refuted before, and either is not refuted after or has an edit that names
  the slip's line;
- shown, if such a step has a suggestion before and none after;
- missed, otherwise.
"""

import re
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import partial

from corpus import (
    Corpus,
    NotStored,
    each_result,
    label,
    listed,
    parser_for,
    proofread,
    share,
    title,
)

from symkf.manuscripts.steps import ProofreadStep

SAME_DISPLAY = 6
"""The most lines between a step's relation sign and a change to one of its sides."""
NEARBY = 15
HUNK = re.compile(rb"^@@ -(\d+)(?:,(\d+))? ", re.MULTILINE)


@dataclass(frozen=True)
class Pair:
    """A step before the fix, and the steps that it became. Usually that is one step."""

    before: ProofreadStep
    after: list[ProofreadStep]

    @property
    def is_changed(self) -> bool:
        return [step.latex for step in self.after] != [self.before.latex]

    @property
    def is_cleared(self) -> bool:
        return self.before.verdict == "refuted" and all(s.verdict != "refuted" for s in self.after)

    @property
    def loses_suggestion(self) -> bool:
        return bool(self.before.suggestion) and not any(step.suggestion for step in self.after)

    def blames(self, lines: range) -> bool:
        named = re.findall(r"(?:\bline |\w:)(\d+)", self.before.edit or "")
        return self.before.verdict == "refuted" and any(int(line) in lines for line in named)


@dataclass(frozen=True)
class Finding:
    outcome: str
    note: str = ""
    pairs: list[Pair] = field(default_factory=list)


def distance(line: int, lines: range) -> int:
    return max(lines[0] - line, line - lines[-1], 0)


def changed_lines(corpus: Corpus, row: dict[str, str]) -> range:
    """The lines that the fix changed around the listed one, numbered as before the fix."""
    fix = row["fix_commit"]
    line = int(row["line"])
    diff = corpus.git(row["repo"], "diff-tree", "-p", "-U0", f"{fix}^", fix, "--", row["path"])
    lines = [line]
    for start, count in HUNK.findall(diff):
        hunk = range(int(start), int(start) + max(int(count or 1), 1))
        if distance(line, hunk) <= SAME_DISPLAY:
            lines += [each for each in hunk if abs(each - line) <= NEARBY]
    return range(min(lines), max(lines) + 1)


def paired(before: list[ProofreadStep], after: list[ProofreadStep]) -> list[Pair]:
    old, new = ([step.latex for step in steps] for steps in (before, after))
    pairs = []
    for _, i, j, k, m in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        for offset, step in enumerate(before[i:j]):
            pairs.append(Pair(step, [after[k + offset]] if j - i == m - k else after[k:m]))
    return pairs


def judged(pairs: list[Pair], lines: range) -> Finding:
    nearby = [pair for pair in pairs if distance(pair.before.line, lines) <= NEARBY]
    fixed = [
        pair
        for pair in nearby
        if distance(pair.before.line, lines) <= (SAME_DISPLAY if pair.is_changed else 0)
    ]
    if any(pair.is_cleared for pair in fixed):
        return Finding("caught", "", fixed)
    if others := [pair for pair in nearby if pair.is_cleared or pair.blames(lines)]:
        return Finding("caught", "by a step nearby", fixed + [p for p in others if p not in fixed])
    if any(pair.loses_suggestion for pair in fixed):
        return Finding("shown", "", fixed)
    if others := [pair for pair in nearby if pair.loses_suggestion]:
        return Finding("shown", "by a step nearby", fixed + others)
    return Finding("missed", "" if fixed else "no step is there", fixed)


def measured(corpus: Corpus, row: dict[str, str]) -> Finding:
    try:
        commits = f"{row['fix_commit']}^", row["fix_commit"]
        trees = [corpus.export(row["repo"], commit, row["path"]) for commit in commits]
        lines = changed_lines(corpus, row)
    except NotStored as error:
        return Finding("not stored", str(error))
    runs = [proofread(tree, row) for tree in trees]
    if refusal := runs[0].refusal or runs[1].refusal:
        return Finding("missed", f"refused: {refusal}")
    before, after = ([step for step in run.steps if step.file == row["path"]] for run in runs)
    return judged(paired(before, after), lines)


def print_pair(pair: Pair, in_full: bool) -> None:
    became = ", ".join(dict.fromkeys(label(step) for step in pair.after)) or "gone"
    print(f"      line {pair.before.line}: {label(pair.before)} -> {became}", flush=True)
    if in_full:
        for when, step in [("before", pair.before), *(("after", step) for step in pair.after)]:
            print(textwrap.indent(f"{when}: {step}", " " * 8))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rows", metavar="0,3", help="numbers within the set, from 0")
    parser.add_argument("-v", "--verbose", action="store_true", help="print the steps in full")
    options = parser.parse_args()
    corpus = Corpus(options.clones, options.work)
    rows = dict(enumerate(listed("errata.tsv", options.set)))
    if options.rows:
        numbers = options.rows.split(",")
        if not all(number.isdecimal() and int(number) in rows for number in numbers):
            parser.error(f"--rows takes numbers from 0 to {len(rows) - 1}")
        rows = {int(number): rows[int(number)] for number in numbers}
    corpus.require(rows.values())

    outcomes: dict[str, Counter[str]] = {"all": Counter()}
    findings = each_result(partial(measured, corpus), rows.values(), options.jobs)
    for (number, row), finding in zip(rows.items(), findings, strict=True):
        place = f"{title(row)}:{row['line']} at {row['fix_commit'][:10]}"
        note = f" ({finding.note})" if finding.note else ""
        print(f"{number:3} {finding.outcome:6} {place}{note}", flush=True)
        for pair in finding.pairs:
            print_pair(pair, options.verbose)
        outcomes["all"][finding.outcome] += 1
        if row["checkable"]:
            outcomes.setdefault(f"checkable = {row['checkable']}", Counter())[finding.outcome] += 1
    print()
    for group, counts in outcomes.items():
        names = dict.fromkeys(("caught", "shown", "missed", *counts))
        tally = ", ".join(f"{counts[name]} {name}" for name in names)
        caught = share(counts["caught"], counts.total())
        print(f"{group}: {tally}, of {counts.total()}; {caught} caught")


if __name__ == "__main__":
    main()
