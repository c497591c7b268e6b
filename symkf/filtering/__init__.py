"""The filter: its equations, and the ways to run them. Read `algorithm.py` first.

| File or folder | Job |
|---|---|
| `algorithm.py` | One step: `predict`, `update`, and Algorithm 1's recalibration |
| `frameworks.py`, `gating.py` | Other ways to end an update; tests that reject outliers |
| `faults.py`, `accuracy.py`, `cautions.py` | What makes a step fail, or look wrong |
| `smoother.py` | One step of the smoother |
| `spec.py`, `local_coordinates.py` | Applying those steps to a model, which may have rotations |
| `row_step.py` | One row of a log, in the form that `symkf.codegen` compiles |
| `filter.py` | The public `Filter`, which runs steps through `online/` and logs through `batch/` |
| `filtered_log.py`, `result.py`, `diagnostics/` | The results, their tests, and the messages |
"""
