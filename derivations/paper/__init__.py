"""The equations as the paper prints them, errors included.

`printed.py` and `printed_algorithm.py` are transcriptions, and are used by default. With
`--manuscript`, `manuscript.py` reads the equations from the paper's LaTeX instead. The other
modules here are the parts of that reader.
"""
