"""A paper's figures with their data: `symkf reproduce`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from symkf.audit.selection import select
from symkf.base.errors import require_count
from symkf.base.files import PathLike, check_writable, write_records
from symkf.base.plugins import load_entry_point
from symkf.base.progress import Progress, silent
from symkf.codegen.runtime.kernels import check_backend
from symkf.report.pictures.style import save


@dataclass(frozen=True)
class Settings:
    """The arguments of `reproduce` that each figure's simulation needs."""

    runs: int
    seed: int
    backend: str
    jobs: int | None
    progress: Progress


@dataclass(frozen=True)
class PaperFigure:
    """`draw` returns the picture and its data, one mapping for each row."""

    id: str
    draw: Callable[[Settings], tuple[Figure, Sequence[Mapping[str, Any]]]]


def reproduce(
    out: PathLike,
    ids: str | Iterable[str] = (),
    *,
    runs: int = 10_000,
    seed: int = 0,
    backend: str = "auto",
    jobs: int | None = None,
    paper: str | None = None,
    progress: Progress = silent,
) -> list[Path]:
    """Write each figure, or those in `ids`, into `out` as PDF and PNG, with its data as CSV."""
    require_count("runs", runs, 1)
    require_count("seed", seed, 0)
    check_backend(backend)
    check_writable(out, folder=True)
    figures: Sequence[PaperFigure] = load_entry_point("symkf.figures", paper)
    files = []
    for figure in select("figure", figures, ids):
        picture, rows = figure.draw(Settings(runs, seed, backend, jobs, progress))
        files += [save(picture, Path(out, figure.id + suffix)) for suffix in (".pdf", ".png")]
        files.append(write_records(Path(out, f"{figure.id}.csv"), rows))
    return files
