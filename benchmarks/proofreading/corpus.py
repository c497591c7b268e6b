"""What the benchmark scripts share: exporting the listed texts from clones, and proofreading them.

None of the texts is kept in this repository. Each script takes `--clones DIR`, where
DIR/<owner>+<name> is a clone or a git directory with its history. The exported files are kept in
`--work DIR`.
"""

import argparse
import csv
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import symkf
from symkf.manuscripts.steps import ProofreadStep

SUFFIXES = {
    *(".tex", ".ltx", ".sty", ".cls", ".clo", ".def", ".cfg", ".inc", ".tikz", ".rnw", ".snw"),
    *(".md", ".markdown", ".qmd", ".rmd", ".mdx", ".rst", ".txt", ".html", ".htm", ".dox"),
    *(".py", ".yml", ".yaml", ".js", ""),
}
"""The files that a manuscript may include, or take macros from. Notebooks are exported singly."""
READ_FIRST = {"calcmogul/controls-engineering-in-frc": "preamble/macros.tex"}
"""A file of macros to read first, for a book whose chapters cannot find their main file."""


class NotStored(Exception):
    """A clone lacks a commit or a file."""


def parser_for(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("set", help="a name in the list's first column")
    parser.add_argument("--clones", type=Path, required=True, metavar="DIR")
    work = Path(tempfile.gettempdir(), "symkf-proofreading")
    parser.add_argument("--work", type=Path, default=work, metavar="DIR")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    return parser


def listed(table: str, name: str) -> list[dict[str, str]]:
    """The rows of a TSV table that belong to the named set."""
    with Path(__file__).with_name(table).open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    if not (chosen := [row for row in rows if row["set"] == name]):
        names = ", ".join(dict.fromkeys(row["set"] for row in rows))
        raise SystemExit(f"{table} has no set {name!r}; it has {names}")
    return chosen


def title(row: dict[str, str]) -> str:
    return f"{row['repo']}:{row['path']}"


def texts(name: str, only: str) -> list[dict[str, str]]:
    """The texts of a set that have `only` in their title."""
    rows = [row for row in listed("texts.tsv", name) if only.lower() in title(row).lower()]
    if not rows:
        raise SystemExit(f"no text of the set {name!r} has {only!r} in its repository or path")
    return rows


def each_result(function: Callable, rows: Iterable, jobs: int) -> Iterator:
    """The function's result for each row, in order, computed in `jobs` processes."""
    if jobs <= 1:
        yield from map(function, rows)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(function, rows)


@dataclass(frozen=True)
class Corpus:
    clones: Path
    work: Path

    def clone(self, repo: str) -> Path:
        return self.clones / repo.replace("/", "+")

    def require(self, rows: Iterable[dict[str, str]]) -> None:
        """Stop, and say what to clone, unless every row has its clone."""
        commands = [
            f"  git clone --bare https://github.com/{repo} {self.clone(repo)}"
            for repo in dict.fromkeys(row["repo"] for row in rows)
            if not self.clone(repo).is_dir()
        ]
        if commands:
            raise SystemExit("\n".join(["Some clones are missing. Make them with:", *commands]))

    def git(self, repo: str, *arguments: str, given: bytes = b"") -> bytes:
        clone = self.clone(repo)
        folder = clone / ".git" if (clone / ".git").exists() else clone
        command = ["git", f"--git-dir={folder}", *arguments]
        done = subprocess.run(command, input=given, capture_output=True, check=False)
        if done.returncode:
            raise NotStored(f"{repo}: {done.stderr.decode(errors='replace').strip()}")
        return done.stdout

    def export(self, repo: str, commit: str, path: str) -> Path:
        """Write a commit's text files, and `path`, into a folder, and return that folder."""
        commit = self.git(repo, "rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
        tree = self.work.resolve() / f"{repo.replace('/', '+')}@{commit[:12]}"
        if not (tree / ".git").exists():
            self._write(repo, commit, tree, lambda name: name.suffix.lower() in SUFFIXES)
            # This marks the export as complete, and lets a text include any file in it.
            (tree / ".git").touch()
        if not (tree / path).is_file():
            self._write(repo, commit, tree, lambda name: str(name) == path)
        if not (tree / path).is_file():
            raise NotStored(f"{repo}: the clone has no {path} at {commit[:12]}")
        return tree

    def _write(self, repo: str, commit: str, tree: Path, is_wanted: Callable) -> None:
        blobs = {}
        for entry in self.git(repo, "ls-tree", "-r", "-z", commit).split(b"\0")[:-1]:
            details, spelling = entry.split(b"\t", 1)
            mode, _, blob = details.split()
            name = PurePosixPath(os.fsdecode(spelling))
            is_inside = not name.is_absolute() and {"..", ".git"}.isdisjoint(name.parts)
            if mode.startswith(b"100") and is_inside and is_wanted(name):
                blobs[name] = blob
        request = b"".join(blob + b"\n" for blob in blobs.values())
        output = self.git(repo, "cat-file", "--batch", given=request)
        start = 0
        tree.mkdir(parents=True, exist_ok=True)
        for name in blobs:
            end = output.index(b"\n", start)
            size = output[start:end].split()[-1]
            start = end + 1
            if size == b"missing":
                continue
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            draft = tree / f".draft-{os.getpid()}"  # Another job may be reading the same file.
            draft.write_bytes(output[start : start + int(size)])
            draft.replace(tree / name)
            start += int(size) + 1


@dataclass(frozen=True)
class Run:
    """The steps of one text, with files named from the top of the repository."""

    steps: list[ProofreadStep] = field(default_factory=list)
    seconds: float = 0.0
    refusal: str = ""


def proofread(tree: Path, row: dict[str, str]) -> Run:
    names = [name for name in (READ_FIRST.get(row["repo"]), row["path"]) if name]
    start = time.process_time()
    try:
        result = symkf.proofread([tree / name for name in names])
    except Exception as error:
        return Run([], time.process_time() - start, f"{type(error).__name__}: {error}")
    seconds = time.process_time() - start
    steps = [
        replace(step, file=os.path.relpath(step.file, tree), certificate=None)
        for step in result.steps
    ]
    return Run(steps, seconds)


def label(step: ProofreadStep) -> str:
    """A step's verdict, with its code if that says more."""
    return step.verdict + (f" [{step.code}]" if step.code not in (None, step.verdict) else "")


def share(part: int, whole: int) -> str:
    return f"{part / whole:.1%}" if whole else "-"
