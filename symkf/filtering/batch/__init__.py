"""Filtering and smoothing whole logs.

Start with `log_runner.py`, which feeds the rows to the compiled step. `collector.py` turns what the
step reports into a result, and `backward.py` smooths that result.
"""
