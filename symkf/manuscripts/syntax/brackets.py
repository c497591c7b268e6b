"""Matching brackets, and splitting a list of tokens outside them."""

from collections.abc import Collection, Iterator, Sequence

from symkf.manuscripts.sources.tokens import Token

CLOSER_OF = {
    "(": ")", "[": "]", r"\{": r"\}", "{": "}", r"\langle": r"\rangle", r"\lfloor": r"\rfloor",
    r"\lceil": r"\rceil",
}  # fmt: skip
_CLOSERS = frozenset(CLOSER_OF.values())
BARS = ("|", r"\|")


def opens(token: Token) -> bool:
    """Whether a token is an opening bracket or the start of an environment."""
    return token.text in CLOSER_OF or token.text.startswith(r"\begin{")


def closes(token: Token) -> bool:
    return token.text in _CLOSERS or token.text.startswith(r"\end{")


def outside_brackets(tokens: Sequence[Token], start: int = 0) -> Iterator[int]:
    """The positions of the tokens that are neither brackets nor inside brackets."""
    depth = 0
    for place in range(start, len(tokens)):
        token = tokens[place]
        if opens(token):
            depth += 1
        elif closes(token):
            depth -= 1
        elif depth == 0:
            yield place


def has_outside_brackets(tokens: Sequence[Token], marks: Collection[str]) -> bool:
    return any(tokens[place].text in marks for place in outside_brackets(tokens))


def closing_place(tokens: Sequence[Token], start: int) -> int | None:
    """The position of the partner of the bracket or bar at `start`, or None if it has none."""
    if tokens[start].text in BARS:
        return _closing_bar(tokens, start)
    depth = 0
    for place in range(start, len(tokens)):
        if opens(tokens[place]):
            depth += 1
        elif closes(tokens[place]):
            depth -= 1
        if depth == 0:
            return place
    return None


def _closing_bar(tokens: Sequence[Token], start: int) -> int | None:
    nested = 0
    for place in outside_brackets(tokens, start + 1):
        token = tokens[place]
        if token.text == tokens[start].text:
            if token.fence == "open":
                nested += 1
            elif nested == 0:
                return place
            elif token.fence == "close":
                nested -= 1
    return None


def split(tokens: Sequence[Token], marks: Collection[str]) -> list[list[Token]]:
    """The pieces between the marks that stand outside all brackets."""
    cuts = [place for place in outside_brackets(tokens) if tokens[place].text in marks]
    starts, ends = [0, *(cut + 1 for cut in cuts)], [*cuts, len(tokens)]
    return [list(tokens[start:end]) for start, end in zip(starts, ends, strict=True)]


def split_at_condition(tokens: Sequence[Token]) -> tuple[list[Token], list[Token]]:
    """Split "x | y" at its conditioning bar. Without such a bar, the second part is empty.

    Bars that come in pairs are absolute values, so only an odd number of them has a condition.
    """
    bars = [
        place
        for place in outside_brackets(tokens)
        if tokens[place].text == "|" and tokens[place].fence in ("", "middle")
    ]
    if len(bars) % 2 == 0:
        return list(tokens), []
    marked = [place for place in bars if tokens[place].fence == "middle"]
    cut = marked[0] if len(marked) == 1 else bars[-1]
    return list(tokens[:cut]), list(tokens[cut + 1 :])


def unbalanced(tokens: Sequence[Token]) -> Token | None:
    """A bracket that has no partner, or None. An interval such as (0, 1] counts as balanced."""
    waiting: list[Token] = []
    mismatched = None
    for token in tokens:
        if opens(token):
            waiting.append(token)
        elif closes(token):
            if not waiting:
                return token
            opening = waiting.pop()
            if (opening.text == "{") != (token.text == "}"):
                return token if opening.text == "{" else opening
            if CLOSER_OF.get(opening.text, token.text) != token.text:
                mismatched = mismatched or opening
    if not waiting:
        return None
    return mismatched or waiting[0]
