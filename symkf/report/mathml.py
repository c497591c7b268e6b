"""LaTeX as MathML that is safe to put in a page."""

import html
from collections.abc import Iterable
from functools import lru_cache
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

_ATTRIBUTES = frozenset(
    [
        "accent",
        "displaystyle",
        "fence",
        "form",
        "linethickness",
        "lspace",
        "mathvariant",
        "maxsize",
        "minsize",
        "rspace",
        "stretchy",
        "width",
    ]
)
"""The only attributes that are kept, so that a user's LaTeX cannot add a link or a style."""


def _markup(element: Element) -> str:
    """The element as HTML. latex2mathml does not escape its text, so that is done here."""
    if element.tag == "mover" and html.unescape(element[-1].text or "") == "¯":
        # As an accent, the bar that tells P̄ from P can hardly be seen.
        return f'<mrow class="barred">{_markup(element[0])}</mrow>'
    if element.tag == "mi" and html.unescape(element.text or "") in ("⪯", "⪰"):
        element.tag = "mo"  # The library takes these two for letters, and sets no space about them.
    attributes = {k: v for k, v in element.attrib.items() if k in _ATTRIBUTES}
    if element.tag == "mo" and attributes.get("fence") == "true":
        attributes |= {"lspace": "0", "rspace": "0"}
    elif element.tag == "mo":
        attributes["stretchy"] = "false"
    # Browsers know only the variant "normal".
    if attributes.get("mathvariant", "").startswith("bold"):
        attributes["class"] = "bold"
    opening = "".join(f' {name}="{escape(value)}"' for name, value in attributes.items())
    inner = str(escape(html.unescape(element.text or ""))) + "".join(map(_markup, element))
    return f"<{element.tag}{opening}>{inner}</{element.tag}>"


@lru_cache(maxsize=1024)
def inline(latex: str, *, display: bool = True) -> Markup:
    try:
        root = convert_to_element(latex.replace("''", r"^{\prime\prime}"))
    except Exception:  # Its errors share no base class. A ledger's LaTeX may be anything.
        return Markup("<code>{}</code>").format(latex)
    style = ' displaystyle="true"' if display else ""
    return Markup(f"<math{style}>{''.join(map(_markup, root))}</math>")


def display(rows: Iterable[tuple[str, str]]) -> Markup:
    """Rows of two parts, aligned between them. CSS does this, since browsers' MathML does not."""
    cells = (
        Markup("<span>{}</span>").format(inline(part) if part else "")
        for row in rows
        for part in row
    )
    return Markup('<div class="aligned">{}</div>').format(Markup().join(cells))
