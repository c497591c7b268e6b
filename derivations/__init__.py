"""The equations of "Design Guidelines for Nonlinear Kalman Filters via Covariance Compensation".

`derived/` computes each equation with SymPy. `paper/` holds the forms that the paper prints, and
can read them from its LaTeX. Start with `catalogue.py`, which sets the two side by side, and
`notation.py`, which defines the symbols.

Users reach the equations through `symkf.derive`. The modules here are not public API.
"""

from derivations.catalogue import equations

__all__ = ["equations"]
