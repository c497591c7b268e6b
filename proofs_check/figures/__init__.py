"""The paper's four figures, and the claims that it draws from them.

`experiments.py` computes the figures, and `drawing.py` draws them. `claims.py` has the claims.
Those on Fig. 4 are measured by `criteria.py` and judged by `replication.py`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symkf.report.pictures.paper_figures import PaperFigure


def figures() -> "list[PaperFigure]":
    from proofs_check.figures.drawing import FIGURES  # An audit alone needs no Matplotlib.

    return FIGURES
