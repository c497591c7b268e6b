"""A small TeX interpreter, which expands a manuscript's macros and collects its formulas.

Read `engine.py` first: its loop takes one token at a time, as TeX does. The tokens come from
`stream.py` and `scanner.py`, and the macros are stored in `macros.py`. `reader.py` is the entry
point.

Each of `conditionals`, `definitions`, `environments`, `expansion`, `includes`, `loops`,
`math_mode`, `prose` and `verbatim` implements one family of commands, and ends with the tables that
map the commands' names to their handlers. The folder `packages` has short definitions, written in
TeX, for the commands of LaTeX and of some common packages.
"""
