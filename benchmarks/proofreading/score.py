"""How much of real manuscripts is read, and what is refuted in them.

    python benchmarks/proofreading/score.py SET --clones DIR [--only TEXT] [--sample N]

For each text of a set in texts.tsv, and in total, the script prints the steps by verdict, the share
that is read, the `differs` that are shown by default, the refusals and the CPU seconds. It then
prints every refutation, for a reader to judge. `--sample` adds some proved and supported steps, to
be checked for false proofs.

Every set in texts.tsv except "eighth" was used to develop the rules. If that one is ever used so, a
figure for unseen texts will need a new set.
"""

import json
import random
from collections import Counter
from functools import partial
from pathlib import Path

from corpus import Corpus, NotStored, Run, each_result, parser_for, proofread, share, texts, title

from symkf.manuscripts.steps import CONFIRMED, VERDICTS

COLUMNS = ("steps", *VERDICTS, "read", "shown", "refused", "CPU s")


def measured(corpus: Corpus, row: dict[str, str]) -> Run:
    try:
        return proofread(corpus.export(row["repo"], row["commit"], row["path"]), row)
    except NotStored as error:
        raise SystemExit(str(error)) from None


def print_row(cells: tuple, name: str) -> None:
    widths = (max(len(column), 6) for column in COLUMNS)
    print(*(f"{cell:>{w}}" for cell, w in zip(cells, widths, strict=True)), name, flush=True)


def figures(runs: list[Run]) -> tuple:
    steps = [step for run in runs for step in run.steps]
    counts = Counter(step.verdict for step in steps)
    return (
        len(steps),
        *(counts[verdict] for verdict in VERDICTS),
        share(len(steps) - counts["unread"], len(steps)),
        sum(step.code == "differs" for step in steps),
        sum(bool(run.refusal) for run in runs),
        f"{sum(run.seconds for run in runs):.1f}",
    )


def print_steps(heading: str, steps: list) -> None:
    print(f"\n{heading}: {len(steps)}")
    for number, (repo, step) in enumerate(steps, 1):
        print(f"\n{number}. {repo}:{step}")


def save(path: Path, done: list[tuple[dict[str, str], Run]]) -> None:
    entries = [
        row
        | {"seconds": run.seconds, "refusal": run.refusal}
        | {"steps": [step.to_dict() for step in run.steps]}
        for row, run in done
    ]
    path.write_text(json.dumps(entries, indent=1), encoding="utf-8")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="a part of repository:path")
    parser.add_argument("--save", type=Path, metavar="FILE.json", help="write every step")
    parser.add_argument("--sample", type=int, default=0, metavar="N")
    options = parser.parse_args()
    corpus = Corpus(options.clones, options.work)
    rows = texts(options.set, options.only)
    corpus.require(rows)

    print_row(COLUMNS, "text")
    done = []
    runs = each_result(partial(measured, corpus), rows, options.jobs)
    for row, run in zip(rows, runs, strict=True):
        print_row(figures([run]), title(row))
        done.append((row, run))
    print_row(figures([run for _, run in done]), "total")
    if options.save:
        save(options.save, done)

    for row, run in done:
        if run.refusal:
            print(f"\nRefused {title(row)}: {run.refusal}")
    steps = [(row["repo"], step) for row, run in done for step in run.steps]
    print_steps("Refutations", [each for each in steps if each[1].verdict == "refuted"])
    if options.sample:
        confirmed = [each for each in steps if each[1].verdict in CONFIRMED]
        sample = random.Random(0).sample(confirmed, min(options.sample, len(confirmed)))
        print_steps("Sampled from the proved and supported steps", sample)


if __name__ == "__main__":
    main()
