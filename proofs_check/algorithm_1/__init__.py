"""The claims on Algorithm 1. They run the filter's own code, on symbols and in floats.

Start with `printed_lines.py`, which proves the code equal to the printed lines. `special_cases.py`
and `noises.py` build on that.
"""
