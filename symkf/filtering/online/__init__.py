"""A filter that is stepped by its caller, one predict or update at a time.

Start with `state.py`, which holds the estimate and runs the step in `online_step.py`. The other
files check what the user passes or sets, and save the state to a file.
"""
