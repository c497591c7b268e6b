"""Taking the R code out of a Sweave or knitr file, which leaves LaTeX."""

import re

_CHUNK = re.compile(r"\s*<<(.*)>>=")
_END = re.compile(r"\s*@(?:\s|%|$)")
_CHILD = re.compile(r"""\bchild\s*=\s*["']([^"'{}\\%]+)["']""")


def without_chunks(text: str) -> str:
    """Each line keeps its number. A chunk that names a child document becomes its inclusion."""
    lines, is_code = [], False
    for line in text.split("\n"):
        if chunk := _CHUNK.match(line):
            child = _CHILD.search(chunk[1])
            is_code = True
            lines.append(rf"\input{{{child[1]}}}" if child else "%")
        elif _END.match(line):
            is_code = False
            lines.append("%")
        else:
            lines.append("%" if is_code else line)
    if is_code:
        lines[-1] = r"\begin{Scode}"  # So that the chunk is reported as unclosed.
    return "\n".join(lines)
