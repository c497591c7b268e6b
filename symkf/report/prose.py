"""A ledger's plain text as an author would write it: its mathematics set, and its claims named."""

import re
from collections import Counter
from collections.abc import Iterator

from symkf.audit.claims import Ledger
from symkf.base.charset import printable, scripted, written

_ROOT = r"√\((?P<long>[a-z0-9 +]+)\)|√(?P<short>[a-z]\b|[0-9]+)"
_BARRED = r"(?P<barred>[A-Za-z])\N{COMBINING MACRON}"
_NEVER = "(?!)"


def claim_names(ledger: Ledger) -> dict[str, str]:
    """By id: the head of a title, such as "Theorem 1" or "(14)", if it is the claim's alone."""
    heads = {claim.id: claim.title.partition(": ")[0] for claim in ledger.claims}
    uses = Counter(heads.values())
    names = {c.id: heads[c.id] if uses[heads[c.id]] == 1 else c.title for c in ledger.claims}
    uses = Counter(names.values())
    return {id: name if uses[name] == 1 else id for id, name in names.items()}


def _any_of(words: list[str]) -> str:
    return "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or _NEVER


class Wording:
    def __init__(self, ledger: Ledger) -> None:
        self.names = claim_names(ledger)
        # Only a name that cannot be a word of the sentence is replaced.
        self._symbols = {
            written(str(symbol)): latex
            for symbol, latex in ledger.notation.items()
            if re.search(r"_|bar$", str(symbol)) and str(symbol) not in ("P_xz", "P_z")
        }
        ids = rf"(?<![\w/-])(?:{_any_of([id for id in self.names if '-' in id])})(?![\w/-]|\.\w)"
        symbols = rf"(?<![A-Za-z_])(?:{_any_of(list(self._symbols))})(?![A-Za-z_])"
        self._citation = re.compile(rf" \({ids}(?:, {ids})*\)")
        self._special = re.compile(rf"(?P<claim>{ids})|(?P<symbol>{symbols})|{_ROOT}|{_BARRED}")

    def uncited(self, text: str) -> str:
        """Without the ids in brackets, which mean nothing to a reader who lacks the report."""
        return self._citation.sub("", text)

    def pieces(self, text: object) -> Iterator[tuple[str, str]]:
        """Each is marked as by `scripted`, or "math" if it is LaTeX, or "claim" if an id.

        An id in brackets is "cited".
        """
        source, end = written(printable(str(text))), 0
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
