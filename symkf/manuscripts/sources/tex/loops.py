r"""Loops over explicit lists, such as \foreach. Authors use them to define \bA to \bZ at once."""

from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.parameters import Unexpandable
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of
from symkf.manuscripts.sources.tex.stream import Stream
from symkf.manuscripts.sources.tokens import brace_change

_MAX_RANGE = 100


def _items(tokens: list[TexToken]) -> list[list[TexToken]]:
    """The parts between commas, without the spaces around them."""
    items: list[list[TexToken]] = [[]]
    depth = 0
    for token in tokens:
        depth += brace_change(token.text)
        if token.text == "," and depth == 0:
            items.append([])
        elif token.text != " " or depth > 0:
            items[-1].append(token)
    return [item for item in items if item]


def _with_ranges(token: TexToken, items: list[list[TexToken]]) -> list[list[TexToken]]:
    """The items, with a range such as "A,...,D" or "1,...,4" filled in."""
    names = [name_of(item) for item in items]
    if "..." not in names:
        return items
    if len(names) != 3 or names[1] != "...":
        raise Unexpandable
    first, _, last = names
    if len(first) == len(last) == 1 and ord(last) - ord(first) < _MAX_RANGE:
        return [token.derived(chr(code)) for code in range(ord(first), ord(last) + 1)]
    if first.isdecimal() and last.isdecimal() and len(first) <= len(last) <= 2:
        return [token.derived(str(number)) for number in range(int(first), int(last) + 1)]
    raise Unexpandable


def _repeat(engine: Engine, token: TexToken, rounds: list[list[list[TexToken]]]) -> None:
    """Push the rounds of a loop on the stream. Each round is a list of runs of tokens."""
    if not engine.spend(token, sum(len(piece) for pieces in rounds for piece in pieces)):
        raise Unexpandable
    engine.stream.push([each for pieces in rounds for piece in pieces for each in piece])


def _rounds(
    token: TexToken, variable: str, items: list[list[TexToken]], body: list[TexToken]
) -> list[list[list[TexToken]]]:
    """For each item, the tokens that define the loop's variable, followed by the body."""
    opening, closing = token.derived([r"\def", variable, "{"]), token.derived("}")
    return [[opening, item, closing, body] for item in items]


def _foreach(engine: Engine, token: TexToken) -> None:
    r"""Handle the \foreach of pgffor, in which each round is a group."""
    stream = engine.stream
    variable = name_of(stream.argument())
    if not (stream.skip("i") and stream.skip("n")):
        raise Unexpandable
    listed = stream.argument()
    items = _with_ranges(token, _items(engine.expanded(listed) if len(listed) == 1 else listed))
    begin, end = token.derived([r"\begingroup"]), token.derived([r"\endgroup"])
    rounds = _rounds(token, variable, items, stream.argument())
    _repeat(engine, token, [[begin, *pieces, end] for pieces in rounds])


def _for(engine: Engine, token: TexToken) -> None:
    r"""Handle \@for, which loops over a list with commas, and \@tfor, which loops over tokens."""
    stream = engine.stream
    variable = name_of(stream.until((":", "=")))
    listed = stream.until((r"\do",))
    items = _items(engine.expanded(listed)) if token.text == r"\@for" else _arguments(listed)
    _repeat(engine, token, _rounds(token, variable, items, stream.argument()))


def _arguments(tokens: list[TexToken]) -> list[list[TexToken]]:
    stream = Stream()
    stream.push(tokens)
    found = []
    while argument := stream.argument():
        found.append(argument)
    return found


def _for_each_in_list(engine: Engine, token: TexToken) -> None:
    r"""Handle the \forcsvlist of etoolbox."""
    handler, items = engine.stream.argument(), _items(engine.stream.argument())
    opening, closing = token.derived("{"), token.derived("}")
    _repeat(engine, token, [[handler, opening, item, closing] for item in items])


EXECUTABLE: dict[str, Handler] = {
    r"\foreach": _foreach,
    r"\@for": _for,
    r"\@tfor": _for,
    r"\forcsvlist": _for_each_in_list,
}
