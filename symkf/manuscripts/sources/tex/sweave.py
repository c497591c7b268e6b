"""Taking the R code out of a Sweave or knitr file, which leaves LaTeX."""

import re

_CHUNK = re.compile(r"\s*<<(.*)>>=")
_END = re.compile(r"\s*@(?:\s|%|$)")
_CHILD = re.compile(r"""\bchild\s*=\s*["']([^"'{}\\%]+)["']""")


def without_chunks(text: str) -> str:
    r"""The text with each line of R code replaced by a comment, so that line numbers stay the same.

    A chunk that names a child document becomes an \input of that document.
    """
    lines: list[str] = []
    chunk_row: int | None = None
    for line in text.split("\n"):
        if chunk := _CHUNK.match(line):
            child = _CHILD.search(chunk[1])
            chunk_row = len(lines)
            lines.append(rf"\input{{{child[1]}}}" if child else "%")
        elif _END.match(line):
            chunk_row = None
            lines.append("%")
        else:
            lines.append(line if chunk_row is None else "%")
    if chunk_row is not None:
        lines[chunk_row] = r"\begin{Scode}"  # So that the chunk is reported as unclosed.
    return "\n".join(lines)
