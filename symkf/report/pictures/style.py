"""The style of every picture, and saving one. This never touches pyplot or a user's settings."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from symkf.base.errors import InputError, notify, quote
from symkf.base.files import PathLike, check_writable, replacing
from symkf.report.palette import COLOURS
from symkf.rules.registry import RULE_NAMES

MARKERS = "os^Dv<>PXh"
FORMATS = (".png", ".pdf", ".svg")

_CJK_FONTS = re.compile(
    "Noto Sans CJK|Source Han Sans|WenQuanYi|PingFang|Hiragino|Microsoft YaHei|Yu Gothic|Malgun"
)
_NO_GLYPH = re.compile(r"Glyph ([0-9]+) .*missing from")
_SETTINGS: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    "legend.frameon": False,
    "text.parse_math": False,  # A $ in a user's name stays a $.
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "symkf",
    "savefig.dpi": 200,
}


class Picture(Figure):
    """A figure that Jupyter shows by itself."""

    def _repr_png_(self) -> bytes:
        return image(self, "png", dpi=110)


@contextmanager
def picture(width: float, height: float, layout: Any = "constrained") -> Iterator[Picture]:
    """A new figure, with the style in force. Any installed CJK fonts serve as fallbacks."""
    fallbacks = sorted({font.name for font in fontManager.ttflist if _CJK_FONTS.match(font.name)})
    families = [*matplotlib.rcParams["font.family"], *fallbacks]
    with matplotlib.rc_context(_SETTINGS | {"font.family": families}):
        yield Picture(figsize=(width, height), layout=layout)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def rule_look(rule: str, among: Iterable[str] = ()) -> dict[str, Any]:
    """A rule's colour and marker, which are the same in every picture.

    A user's rule gets a colour that no bundled rule `among` those drawn has.
    """
    if rule in RULE_NAMES:
        return look(RULE_NAMES.index(rule))
    drawn = list(dict.fromkeys([*among, rule]))
    taken = [rule_look(name)["color"] for name in drawn if name in RULE_NAMES]
    free = [colour for colour in COLOURS if colour not in taken] or list(COLOURS)
    place = [name for name in drawn if name not in RULE_NAMES].index(rule)
    return {"color": free[place % len(free)], "marker": "*"}


def logarithmic(axes: Any, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers and enough ticks for any range."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = getattr(axes, f"get_{which}lim")()
    if high < 2.5 * low:
        axis.set_major_locator(matplotlib.ticker.MaxNLocator(5))
    elif high < 200 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axis.set_minor_locator(matplotlib.ticker.NullLocator())


@contextmanager
def _noting_missing_glyphs(matters: bool) -> Iterator[None]:
    """Give one note on missing glyphs, in place of Matplotlib's many warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _NO_GLYPH.pattern)
        yield
    missing = []
    for warning in caught:
        if match := _NO_GLYPH.match(str(warning.message)):
            missing.append(chr(int(match[1])))
        else:
            warnings.warn(warning.message, stacklevel=1)
    if missing and matters:
        notify(
            f"the picture's font lacks {quote(''.join(dict.fromkeys(missing)))}, and shows boxes; "
            "save it as .svg, or install a font that has them, such as Noto Sans CJK"
        )


def image(figure: Figure, kind: str, dpi: int | None = None) -> bytes:
    # Without a date, the same picture always gives the same bytes.
    metadata: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with matplotlib.rc_context(_SETTINGS), io.BytesIO() as buffer:
        with _noting_missing_glyphs(kind != "svg"):  # SVG uses the viewer's own fonts.
            dpi = dpi or _SETTINGS["savefig.dpi"]
            figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
        return buffer.getvalue()


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in {', '.join(FORMATS)}")
    check_writable(path)


def save(figure: Figure, path: PathLike) -> Path:
    check_picture_path(path)
    with replacing(path) as scratch:
        scratch.write_bytes(image(figure, Path(path).suffix[1:].lower()))
    return Path(path)
