"""The code generator for large steps: loops over whole arrays.

1. Trace. `trace` (`tracing.py`) runs the step on `TracedArray`s (`array.py`), which stand in for
   NumPy's. `operations.py` simplifies each operation, and `builder.py` lays out its memory and adds
   it to a `LoopProgram` (`program.py`).
2. Prune (`pruning.py`). Drop what no output needs, and merge loops.
3. Print. `c_loops.py` prints C, which calls the linear algebra in `c_routines.py`, and
   `symkf/exporting/numpy_loops.py` prints NumPy. What they share is in `loop_printer.py`.
4. For C, wrap the result in loops over time and over the runs (`c_looped_scan.py`).

To support another NumPy function, add it to `TracedArray`. To add a language, subclass
`LoopPrinter`, with a method for each operation in the table of `ArrayStatement`.
"""
