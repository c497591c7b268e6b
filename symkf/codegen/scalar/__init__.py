"""The code generator for small steps: straight-line code, with one statement for each number.

1. Trace (`recorder.py`). Get arrays of placeholders from `Recorder.input`, and run the step on
   them with the arithmetic `RECORDED`. `Recorder.program` then returns a `Program` (`program.py`).
2. Print (`printers.py`). The languages `C`, `NUMPY` and `PYTHON` turn each statement into a line.
3. For C, wrap the lines in loops over time and over the runs (`c_scan.py`).

To add a language, define one more `Language`. To add an operation, list it in `PRIMITIVES` in
`symkf/numeric/arithmetic.py`, and give it a form in each language unless it is a plain call.
"""
