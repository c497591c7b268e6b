"""How many slips are found when they are planted in steps that hold.

    python benchmarks/proofreading/planted.py SET --clones DIR [--only TEXT] [--per-text N] [-v]

The script copies each text of a set in texts.tsv, and plants slips from slips.py in the source of
its proved and supported steps, one to a step. The choice is seeded. One run has several slips, far
apart. An edit that does not change its step is discarded. The planted step is then

- refuted;
- shown, if it is not refuted but its suggestion is the original step;
- still holds, if it is proved or supported: the meaning is the same, or else it is a false pass;
- missed, otherwise.

The share found leaves out the steps that still hold. `-v` lists those steps, and the missed ones.
"""

import json
import os
import random
import re
import shutil
import tempfile
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from corpus import Corpus, NotStored, each_result, label, parser_for, proofread, share, texts, title
from slips import right_sides, slips_in, transpose_of

from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import tokenised
from symkf.manuscripts.steps import CONFIRMED, ProofreadStep
from symkf.manuscripts.syntax.sides import parsed_chains

APART = 40
"""The least number of steps between two slips of one run."""
OUTCOMES = ("refuted", "shown", "still holds", "missed")


@dataclass(frozen=True)
class Plant:
    """A slip to plant in one step."""

    step: ProofreadStep
    number: int
    """The step's index among all the steps of the text."""
    position: int
    """The step's index among the steps on its line."""
    neighbours: int
    """The number of steps on its line."""
    kind: str
    line: str
    """The line of the file, with the slip."""


@dataclass(frozen=True)
class Trial:
    plant: Plant
    outcome: str
    step: ProofreadStep


def lines_of(path: Path) -> list[str]:
    lines = path.read_bytes().splitlines(keepends=True)
    return [line.decode(errors="surrogateescape") for line in lines]


def by_line(steps: list[ProofreadStep]) -> dict[tuple[str, int], list[int]]:
    numbers = defaultdict(list)
    for number, step in enumerate(steps):
        numbers[step.file, step.line].append(number)
    return numbers


def unquoted(file: str, line: str) -> str:
    """The source text of a line. In a notebook, each line of a cell is a JSON string."""
    if not file.endswith(".ipynb"):
        return line
    found = re.fullmatch(r'\s*("(?:[^"\\]|\\.)*"),?\s*', line)
    return json.loads(found[1]) if found else ""


def requoted(file: str, line: str, source: str) -> str:
    if not file.endswith(".ipynb"):
        return source
    return line[: line.index('"')] + json.dumps(source) + line[line.rindex('"') + 1 :]


def possible_plants(tree: Path, steps: list[ProofreadStep]) -> Iterator[Plant]:
    """A slip for each confirmed step whose relation sign can be found in the source.

    Each step has its own seed, so that its slip stays the same when other verdicts change.
    """
    files = {step.file: None for step in steps if step.verdict in CONFIRMED}
    lines = {file: lines_of(tree / file) for file in files}
    transposes = {
        file: transpose_of("".join(unquoted(file, line) for line in lines[file])) for file in files
    }
    for (file, place), numbers in by_line(steps).items():
        if file not in lines or not 0 < place <= len(lines[file]):
            continue
        line = lines[file][place - 1]
        source = unquoted(file, line)
        if len(sides := right_sides(source)) != len(numbers):
            continue
        for position, (number, side) in enumerate(zip(numbers, sides, strict=True)):
            if steps[number].verdict not in CONFIRMED:
                continue
            if slips := list(slips_in(source, side, transposes[file])):
                chance = random.Random(f"{file}:{place}:{position}")
                kind = chance.choice(sorted({slip.kind for slip in slips}))
                slip = chance.choice([slip for slip in slips if slip.kind == kind])
                edited = requoted(file, line, slip.made_in(source))
                yield Plant(steps[number], number, position, len(numbers), kind, edited)


def batches(plants: list[Plant]) -> list[list[Plant]]:
    """Group the slips into as few runs as keep them `APART`."""
    runs: list[list[Plant]] = []
    for plant in sorted(plants, key=lambda plant: plant.number):
        if free := [run for run in runs if plant.number - run[-1].number >= APART]:
            free[0].append(plant)
        else:
            runs.append([plant])
    return runs


def normalised(latex: str) -> str:
    latex = re.sub(r"\\(?:top|intercal)(?![A-Za-z])", "T", latex)
    return re.sub(r"\\(?:left|right|cdot|mathsf|mathrm)(?![A-Za-z])|\\[,;!]|[\s{}]", "", latex)


def parsed(latex: str, prime: bool) -> list:
    chains = parsed_chains([Passage(tokenised(latex), "", "", "", 0)], prime, {})
    return [side.expr for chain in chains for side in chain.sides]


def is_same(suggestion: str, original: str) -> bool:
    if normalised(suggestion) == normalised(original):
        return True
    sides = parsed(original, prime=True)
    return bool(sides) and None not in sides and sides == parsed(suggestion, prime=True)


def outcome_of(step: ProofreadStep, original: ProofreadStep) -> str:
    if step.verdict == "refuted":
        return "refuted"
    if step.verdict in CONFIRMED:
        return "still holds"
    return "shown" if step.suggestion and is_same(step.suggestion, original.latex) else "missed"


def tried(tree: Path, row: dict[str, str], plants: list[Plant]) -> Iterator[Trial]:
    """Plant these slips in a copy of the tree, and proofread it once."""
    with tempfile.TemporaryDirectory(dir=tree.parent) as folder:
        copy = shutil.copytree(tree, Path(folder, "copy"), copy_function=os.link)
        for plant in plants:
            path = copy / plant.step.file
            lines = lines_of(path)
            lines[plant.step.line - 1] = plant.line
            path.unlink()
            path.write_bytes("".join(lines).encode(errors="surrogateescape"))
        run = proofread(copy, row)
    places = by_line(run.steps)
    for plant in plants:
        numbers = places[plant.step.file, plant.step.line]
        if run.refusal:
            step = ProofreadStep(plant.step.file, plant.step.line, run.refusal, "refused")
            yield Trial(plant, "missed", step)
        elif len(numbers) == plant.neighbours:
            step = run.steps[numbers[plant.position]]
            if step.latex != plant.step.latex:
                yield Trial(plant, outcome_of(step, plant.step), step)


def measured(corpus: Corpus, count: int, row: dict[str, str]) -> tuple[list[Trial], str]:
    """The trials of one text, and a remark on them."""
    try:
        tree = corpus.export(row["repo"], row["commit"], row["path"])
    except NotStored as error:
        raise SystemExit(str(error)) from None
    run = proofread(tree, row)
    if run.refusal:
        return [], f"refused: {run.refusal}"
    plants = sorted(
        possible_plants(tree, run.steps),
        key=lambda plant: random.Random(f"order {plant.step.place}:{plant.position}").random(),
    )[:count]
    runs = batches(plants)
    trials = [trial for batch in runs for trial in tried(tree, row, batch)]
    return trials, f"{len(runs)} runs, {len(plants) - len(trials)} discarded"


def print_counts(trials: list[Trial], name: str) -> None:
    counts = Counter(trial.outcome for trial in trials)
    found = share(counts["refuted"] + counts["shown"], len(trials) - counts["still holds"])
    print(*(f"{counts[each]:{len(each)}}" for each in OUTCOMES), f"{found:>6}", name, flush=True)


def print_steps(done: list[tuple[str, Trial]], outcome: str) -> None:
    for repo, trial in done:
        if trial.outcome == outcome:
            print(f"\n{outcome}: {trial.plant.kind}, in {repo}")
            print(f"  was {trial.plant.step.verdict}: {trial.plant.step.latex}")
            print(textwrap.indent(str(trial.step), "  "))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="a part of repository:path")
    parser.add_argument("--per-text", type=int, default=12, metavar="N", help="at most; default 12")
    parser.add_argument("-v", "--verbose", action="store_true")
    options = parser.parse_args()
    corpus = Corpus(options.clones, options.work)
    rows = texts(options.set, options.only)
    corpus.require(rows)

    print(*OUTCOMES, " found text")
    done: list[tuple[str, Trial]] = []
    results = each_result(partial(measured, corpus, options.per_text), rows, options.jobs)
    for row, (trials, remark) in zip(rows, results, strict=True):
        print_counts(trials, f"{title(row)} ({remark})")
        done += [(row["repo"], trial) for trial in trials]

    if options.verbose:
        print_steps(done, "still holds")
        print_steps(done, "missed")

    trials = [trial for _, trial in done]
    print()
    print(*OUTCOMES, " found kind")
    for kind in sorted({trial.plant.kind for trial in trials}):
        print_counts([trial for trial in trials if trial.plant.kind == kind], kind)
    print_counts(trials, "total")
    missed = Counter(label(trial.step) for trial in trials if trial.outcome == "missed")
    if missed:
        print("\nMissed as:", ", ".join(f"{n} {name}" for name, n in missed.most_common()))


if __name__ == "__main__":
    main()
