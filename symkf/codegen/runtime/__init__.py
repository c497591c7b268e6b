"""Running a step many times, compiled or not.

`interface.py` defines a `StepFunction`, and a `Kernel`, which runs one over many rows. `kernels.py`
generates the code and builds the kernel. `retrying.py` repeats a row with more substeps where that
is needed, and `single_step.py` serves online filters, which take one step at a time.
"""
