"""A header of two rows, in which a merged cell of the upper row names a group of columns."""

from collections.abc import Sequence
from itertools import zip_longest

from symkf.logs.cells import are_units


def joined_names(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    """Names such as `Gyroscope X`, or None if these rows cannot be one header.

    A merged cell is saved once with blanks after it, or once for each of its columns. Without one,
    the lower row is a row of units. If it holds anything like a value, it is data.
    """
    if not (are_units(upper) and are_units(lower)):
        return None
    names, group, merged = [], "", False
    for cells in zip_longest(upper, lower, fillvalue=""):
        above, below = (cell.strip() for cell in cells)
        if group and below and above in ("", group):
            merged = True
        else:
            group = above
        names.append(f"{group} {below}".strip())
        if not below:  # A name that stands alone heads no group.
            group = ""
    return names if merged else None
