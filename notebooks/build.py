"""Generate the notebooks from notebooks/lessons, and execute them: python notebooks/build.py

A lesson is Python in which "# %%" starts a code cell and "# %% [markdown]" a cell of comments.
"""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from symkf.base.files import write_text

FOLDER = Path(__file__).parent
LESSONS = sorted((FOLDER / "lessons").glob("*.py"))
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def notebook_path(lesson):
    return FOLDER / f"{lesson.stem}.ipynb"


def generate(lesson):
    _, *parts = re.split(r"^# %%(.*)\n", lesson.read_text(encoding="utf-8"), flags=re.MULTILINE)
    cells = []
    for number, (kind, text) in enumerate(zip(parts[::2], parts[1::2], strict=True)):
        if kind:
            prose = re.sub(r"^# ?", "", text, flags=re.MULTILINE)
            cells.append(nbformat.v4.new_markdown_cell(prose.strip(), id=f"cell-{number}"))
        else:
            cells.append(nbformat.v4.new_code_cell(text.strip(), id=f"cell-{number}"))
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


def execute(notebook):
    return NotebookClient(notebook, timeout=300, record_timing=False).execute()


if __name__ == "__main__":
    for lesson in LESSONS:
        print(write_text(notebook_path(lesson), nbformat.writes(execute(generate(lesson))) + "\n"))
