"""The message for a row whose measurements contradict each other, and which of them is to blame."""

from collections.abc import Sequence

import numpy as np

from symkf.base.tables import number
from symkf.filtering.gating import PLAIN_OUTLIER, as_suspect, leave_one_out
from symkf.filtering.row_step import Innovations
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.linalg import cholesky, masked, whitener

_GATE_JOINTLY = "To reject such outliers, use --gate 0.999 --joint"
_CHECK = "Check these sensors, and the noise that the model gives them"


def _listed(names: Sequence[str], chosen: Array) -> str:
    *first, last = (name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)
    return f"{', '.join(first)} and {last}" if first else last


def _suspects(seen: Innovations, among: Array) -> tuple[Array, float] | None:
    """Which of those measurements may be the wrong one, and by how many stds.

    It is None if the prior is so much wider than the sensors that S has lost them to rounding.
    """
    factor = cholesky(masked(seen.S, among, FLOATS), FLOATS)
    if not factor.reciprocals[among].all():
        return None
    stds = leave_one_out(whitener(factor, FLOATS), np.where(among, seen.innovation, 0), FLOATS)
    return among & as_suspect(stds, stds.max(), FLOATS), float(stds.max())


def _of_used(seen: Innovations, used: Array, names: Sequence[str], remedy: str) -> str:
    """The message for a disagreement among the measurements that were used."""
    if (found := _suspects(seen, used)) is None:
        return f"some of {_listed(names, used)} disagree far beyond chance. {remedy}"
    suspects, stds = found
    if suspects.sum() > 1:
        return (
            f"{_listed(names, suspects)} disagree by {number(stds, 3)} std, and were used all the "
            f"same. The row cannot tell which is wrong. {_CHECK}"
        )
    k = int(suspects.argmax())
    own = abs(seen.innovation[k]) / seen.std[k]
    return (
        f"{names[k]} is {number(stds, 3)} std from what the other measurements and the prediction "
        f"give together, though only {number(own, 2)} std from the prediction alone. {remedy}"
    )


def _disputed(seen: Innovations, used: Array) -> Array | None:
    """A rejected measurement, and those that were kept though they were as suspect, if any were."""
    for k in np.flatnonzero(seen.rejected):
        among = used | (np.arange(len(used)) == k)
        suspects, stds = _suspects(seen, among) or (among, np.inf)
        if stds > PLAIN_OUTLIER and suspects[k] and (suspects & used).any():
            return suspects
    return None


def disagreement(seen: Innovations, names: Sequence[str], *, joint: bool) -> str:
    """The text for `Caution.DISAGREEMENT`. It follows "In row 5, ", and has no last full stop."""
    used = ~np.isnan(seen.innovation) & ~seen.rejected & (seen.std > 0)
    if joint and (suspects := _disputed(seen, used)) is not None:
        return (
            f"the gate rejected {_listed(names, suspects & seen.rejected)} and kept "
            f"{_listed(names, suspects & used)}. They disagree far beyond chance, but the row "
            f"cannot tell which is wrong. {_CHECK}"
        )
    return _of_used(seen, used, names, _CHECK if joint else _GATE_JOINTLY)
