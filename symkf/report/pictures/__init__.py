"""Matplotlib pictures: `plot` is in `plots.py`, and `reproduce` is in `paper_figures.py`."""
