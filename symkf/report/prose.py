"""Finding the mathematics and the claim ids in a ledger's plain text, so that both can be set.

The HTML page and the LaTeX errata each render the pieces in their own way.
"""

import re
from collections import Counter
from collections.abc import Iterator

from symkf.audit.claims import Ledger
from symkf.base.charset import printable, scripted, written

_SQUARE_ROOT = r"√\((?P<long>[a-z0-9 +]+)\)|√(?P<short>[a-z]\b|[0-9]+)"
_BARRED = r"(?P<barred>[A-Za-z])\N{COMBINING MACRON}"
_MATCHES_NOTHING = "(?!)"


def claim_names(ledger: Ledger) -> dict[str, str]:
    """A short, unique name for each claim, by id.

    It is the title up to its colon, such as "Theorem 1". If another claim shares that, it is the
    whole title, or else the id.
    """
    heads = {claim.id: claim.title.partition(": ")[0] for claim in ledger.claims}
    head_counts = Counter(heads.values())
    names = {
        claim.id: heads[claim.id] if head_counts[heads[claim.id]] == 1 else claim.title
        for claim in ledger.claims
    }
    name_counts = Counter(names.values())
    return {id: name if name_counts[name] == 1 else id for id, name in names.items()}


def _any_of(words: list[str]) -> str:
    """A regular expression for any of these words, the longest first."""
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or _MATCHES_NOTHING


class ProseSplitter:
    def __init__(self, ledger: Ledger) -> None:
        self.names = claim_names(ledger)
        # Only a symbol or id that cannot be mistaken for an ordinary word is replaced.
        self._symbols = {
            written(str(symbol)): latex
            for symbol, latex in ledger.notation.items()
            if re.search(r"_|bar$", str(symbol)) and str(symbol) not in ("P_xz", "P_z")
        }
        ids = rf"(?<![\w/-])(?:{_any_of([id for id in self.names if '-' in id])})(?![\w/-]|\.\w)"
        symbols = rf"(?<![A-Za-z_])(?:{_any_of(list(self._symbols))})(?![A-Za-z_])"
        self._citation = re.compile(rf" \({ids}(?:, {ids})*\)")
        self._special = re.compile(
            rf"(?P<claim>{ids})|(?P<symbol>{symbols})|{_SQUARE_ROOT}|{_BARRED}"
        )

    def without_citations(self, text: str) -> str:
        """The text without claim ids in brackets, which mean nothing to a reader of the errata."""
        return self._citation.sub("", text)

    def pieces(self, text: object) -> Iterator[tuple[str, str]]:
        """The text as pairs of a kind and a piece.

        The kind is "" for plain text, "sub" or "sup" for a subscript or superscript, "math" for
        LaTeX, "claim" for a claim's id, and "cited" for an id in brackets.
        """
        source = written(printable(str(text)))
        end = 0
        citations = [found.span() for found in self._citation.finditer(source)]
        for found in self._special.finditer(source):
            yield from scripted(source[end : found.start()])
            end = found.end()
            if found["claim"]:
                cited = any(start < end <= stop for start, stop in citations)
                yield "cited" if cited else "claim", found["claim"]
            elif found["symbol"]:
                yield "math", self._symbols[found["symbol"]]
            elif found["barred"]:
                yield "math", rf"\bar{{{found['barred']}}}"
            else:
                yield "math", rf"\sqrt{{{found['long'] or found['short']}}}"
        yield from scripted(source[end:])
