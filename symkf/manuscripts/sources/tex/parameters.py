r"""The kinds of argument that a macro can take, as \def and xparse declare them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

from symkf.manuscripts.sources.tex.scanner import TexToken, name_of
from symkf.manuscripts.sources.tex.stream import MAX_ARGUMENT, Runaway, Stream
from symkf.manuscripts.sources.tokens import brace_change

NO_VALUE = "-NoValue-"
"""The value that xparse gives an optional argument that is absent."""
TRUE, FALSE = r"\BooleanTrue", r"\BooleanFalse"


class Unexpandable(Exception):
    """A macro call cannot be expanded, so its result is not known."""


class Parameter(Protocol):
    """One entry in a macro's signature."""

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        """Read this parameter's arguments from the stream. Most kinds have exactly one."""


@dataclass(frozen=True)
class Mandatory:
    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        return [stream.argument()]


@dataclass(frozen=True)
class Bracketed:
    """An optional argument between two delimiters."""

    default: tuple[str, ...] = (NO_VALUE,)
    opening: str = "["
    closing: str = "]"
    after_space: bool = True
    """Whether a space may stand before the argument."""

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        may_follow = self.after_space or stream.peek() != " "
        given = stream.optional(self.opening, self.closing) if may_follow else None
        return [call.derived(self.default) if given is None else _unbraced(given)]


@dataclass(frozen=True)
class Flag:
    """An optional token, such as a star."""

    text: str

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        return [call.derived([TRUE if stream.skip(self.text) else FALSE])]


@dataclass(frozen=True)
class Delimited:
    r"""An argument that runs up to certain tokens, as #1 does in \def\pair(#1,#2)."""

    delimiter: tuple[str, ...]

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        found = stream.until(self.delimiter, long=True)
        if self.delimiter[-1] == "{":  # That brace belongs to what follows.
            stream.push(call.derived(["{"]))
        return [_unbraced(found)]


@dataclass(frozen=True)
class Prefix:
    """Tokens that must follow the macro's name."""

    texts: tuple[str, ...]

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        for text in self.texts:
            if stream.peek() != text:
                raise Unexpandable
            stream.take()
        return []


@dataclass(frozen=True)
class Embellishments:
    """Optional arguments in any order, each after its mark, such as ^ or _."""

    marks: tuple[str, ...]
    defaults: tuple[tuple[str, ...], ...] = ()

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        given: dict[str, list[TexToken]] = {}
        while mark := self._take_mark(stream, given):
            given[mark] = stream.argument()
        defaults = dict(zip(self.marks, self.defaults, strict=False))
        return [given.get(m, call.derived(defaults.get(m, [NO_VALUE]))) for m in self.marks]

    def _take_mark(self, stream: Stream, used: Collection[str]) -> str | None:
        for mark in self.marks:
            if mark not in used and stream.skip(mark):
                return mark
        return None


@dataclass(frozen=True)
class Body:
    r"""The whole contents of an environment. Its \end is left on the stream."""

    environment: str

    def read(self, stream: Stream, call: TexToken) -> list[list[TexToken]]:
        found: list[TexToken] = []
        depth = 0
        while len(found) < MAX_ARGUMENT and (token := stream.take()) is not None:
            piece = [token]
            if token.text in (r"\begin", r"\end") and (name := stream.optional("{", "}")):
                piece += [*token.derived("{"), *name, *token.derived("}")]
                if name_of(name) == self.environment:
                    depth += 1 if token.text == r"\begin" else -1
            if depth < 0:
                stream.push(piece)
                return [found]
            found += piece
        raise Runaway(found)


def _unbraced(tokens: list[TexToken]) -> list[TexToken]:
    """The tokens without their outer braces if they are one group, as TeX passes an argument."""
    if len(tokens) < 2 or tokens[0].text != "{":
        return tokens
    depth = 0
    for token in tokens[:-1]:
        depth += brace_change(token.text)
        if depth == 0:
            return tokens
    return tokens[1:-1]


def def_parameters(pattern: Sequence[str]) -> tuple[Parameter, ...]:
    r"""The parameters of a \def, from the tokens between its name and its body, such as (#1,#2)."""
    pieces: list[list[str]] = [[]]
    texts = iter(pattern)
    for text in texts:
        if text != "#":
            pieces[-1].append(text)
        elif next(texts, None) is None:  # After a final #, the argument runs up to a brace.
            pieces[-1].append("{")
        else:
            pieces.append([])
    prefix, *delimiters = pieces
    parameters: list[Parameter] = [Prefix(tuple(prefix))] if prefix not in ([], ["{"]) else []
    parameters += [Delimited(tuple(each)) if each else Mandatory() for each in delimiters]
    return tuple(parameters)


def xparse_parameters(signature: list[TexToken], environment: str = "") -> tuple[Parameter, ...]:
    """The parameters of an xparse command, from its signature, such as "s O{1} m" or "e{^_}"."""
    letters = Stream()
    letters.push(signature)
    parameters: list[Parameter] = []
    after_space = True
    while (letter := letters.take_visible()) is not None:
        if letter.text == "!":
            after_space = False
        elif letter.text == "=":
            letters.argument()
        elif letter.text != "+":
            parameters.append(_xparse_parameter(letter.text, letters, after_space, environment))
            after_space = True
    return tuple(parameters)


def _xparse_parameter(letter: str, rest: Stream, after_space: bool, environment: str) -> Parameter:
    def following() -> tuple[str, ...]:
        return tuple(token.text for token in rest.argument())

    def bracketed(opening: str, closing: str) -> Bracketed:
        default = following() if letter.isupper() else (NO_VALUE,)
        return Bracketed(default, opening, closing, after_space)

    match letter:
        case "m":
            return Mandatory()
        case "o" | "O":
            return bracketed("[", "]")
        case "g" | "G":
            return bracketed("{", "}")
        case "d" | "D" | "r" | "R":
            return bracketed("".join(following()), "".join(following()))
        case "s":
            return Flag("*")
        case "t":
            return Flag("".join(following()))
        case "l":
            return Delimited(("{",))
        case "u" if delimiter := following():
            return Delimited(delimiter)
        case "e":
            return Embellishments(following())
        case "E":
            marks = following()
            defaults = []
            listed = Stream()
            listed.push(rest.argument())
            while listed.peek():
                defaults.append(tuple(token.text for token in listed.argument()))
            return Embellishments(marks, tuple(defaults))
        case "b" if environment:
            return Body(environment)
    raise Unexpandable
