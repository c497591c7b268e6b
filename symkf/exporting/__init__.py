"""Stand-alone filters in C and Python, which do not need symkf. Read `export.py` first.

1. `step_code.py` traces the filter's steps with `symkf.codegen`, and prints their bodies.
   `numpy_loops.py` prints those of a large model for Python.
2. `export.py` puts the bodies into the files in `templates/`, which hold the hand-written rest.

To add a language, give it a template, a `Language` and a `LoopPrinter`, and list it in those two
modules.
"""
