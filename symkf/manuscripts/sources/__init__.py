"""Finding the live mathematics of a manuscript, as TeX or its renderer would."""

from symkf.manuscripts.sources.files import read_text
from symkf.manuscripts.sources.formats import read_document
from symkf.manuscripts.sources.tex.macros import Macros

__all__ = ["Macros", "read_document", "read_text"]
