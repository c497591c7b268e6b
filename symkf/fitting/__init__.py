"""Fitting a model's parameters to logs, by maximum likelihood.

Read the modules in this order:

- `fit` is the entry point, and `result` is what it returns.
- `bounds` reads the ranges that the user allows.
- `likelihood` runs the filter for many values of the parameters at once.
- `surface` rescales the parameters, and remembers the best point so far.
- `climbing` goes uphill to one peak, and `search` looks for other peaks and chooses among them.
- `findings` has the sentences about the likelihood. Each is made by a function that evaluates it.
- `uncertainty` gives each parameter a status, a standard error and an interval.
- `advice` says what the fitted filter's own run suggests.
"""
