"""The first stage of proofreading: finding a manuscript's formulas and the prose around them.

`read_document` turns a file into a `Document`. It sees what a reader of the printed page would:
macros are expanded, included files are followed, and comments and code are left out.

Read `document.py` first, for the result, and then `formats.py`, which chooses a reader by the
file's suffix. `tex` reads LaTeX. `markup` reads the other formats, and passes their formulas to
`tex`.
"""

from symkf.manuscripts.sources.files import read_text
from symkf.manuscripts.sources.formats import read_document
from symkf.manuscripts.sources.tex.macros import Macros

__all__ = ["Macros", "read_document", "read_text"]
