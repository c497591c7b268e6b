"""Experiments on a model: `simulate`, `sweep` over rules and β, and `tune`.

- `simulation` draws true paths and their measurements.
- `sweeps` runs the Monte Carlo; read it first. It splits the work into `chunks`, which `executors`
  runs on threads or on a Dask `cluster`. `sweep_result` turns their sums into statistics, with
  confidence intervals from `resampling`.
- `tuning` scores `candidates`, by a sweep or on a log. `beta_advice` picks a rule and β within one
  framework, `framework_advice` compares the frameworks, and `tune_result` shows the outcome.
"""
