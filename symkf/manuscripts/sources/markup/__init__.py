"""Reading the formats other than LaTeX: Markdown, reST, HTML, notebooks, docstrings and Doxygen.

Each reader finds the formulas and the prose in an `Excerpt`, and reports them to a `Page`. Both
classes are in `page.py`, which is the file to read first.
"""
