r"""The tests of TeX's conditionals and of \ifthenelse, as far as the source decides them."""

import operator
from collections.abc import Callable
from typing import NamedTuple

from symkf.manuscripts.sources.tex.engine import Engine
from symkf.manuscripts.sources.tex.expansion import constructed_name
from symkf.manuscripts.sources.tex.macros import Alias, Macro
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of, texts_of
from symkf.manuscripts.sources.tex.stream import Source, Stream
from symkf.manuscripts.sources.tex.vocabulary import commands

_RELATIONS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}


class Answer(NamedTuple):
    holds: bool
    is_guess: bool = False


UNKNOWN = Answer(False, is_guess=True)
"""A switch is off until something turns it on."""


def is_defined(engine: Engine, name: str) -> Answer:
    """A name that is not known here may still be defined by a package that is not at hand."""
    if engine.is_defined(name):
        return Answer(True)
    return Answer(False) if name in engine.macros.meanings else UNKNOWN


def _same_meaning(engine: Engine) -> Answer:
    first, second = engine.stream.take(), engine.stream.take()
    if first is None or second is None:
        return UNKNOWN
    for name, other in ((first, second), (second, first)):
        is_relax = other.text == r"\relax" and name is engine.constructed
        if is_relax or (other.text.endswith("undefined") and not engine.is_defined(other.text)):
            answer = is_defined(engine, name.text)
            return answer._replace(holds=not answer.holds)
    one, two = (engine.macros.meanings.get(t.text, Alias(t.text)) for t in (first, second))
    if isinstance(one, Macro) and isinstance(two, Macro):
        return Answer((one.body, one.parameters) == (two.body, two.parameters))
    return Answer(one == two)


def _two_expanded(engine: Engine) -> list[str]:
    tokens = engine.take_expanded(), engine.take_expanded()
    return [engine.resolved(token).text if token else "" for token in tokens]


def _same_character(engine: Engine) -> Answer:
    first, second = _two_expanded(engine)
    return Answer(first == second or first[:1] == second[:1] == "\\")


def _same_category(engine: Engine) -> Answer:
    def category(text: str) -> str:
        return "letter" if text.isalpha() else text[:1] if text[:1] in "\\{}$&#^_ " else "other"

    first, second = _two_expanded(engine)
    return Answer(category(first) == category(second))


def number(engine: Engine) -> int | None:
    """A whole number that is written out. A register is passed, and gives None."""
    digits = ""
    while (token := engine.take_expanded()) is not None:
        text = token.text
        if text in set("0123456789") or (text in ("-", "+") and not digits):
            digits += text
        elif text[0] == "\\" and not digits.strip("+-"):
            engine.stream.optional("{", "}")
            return None
        elif text != " " or digits:
            engine.stream.push([token] if text != " " else [])
            break
    return int(digits) if 0 < len(digits.strip("+-")) < 11 else None


def _comparison(engine: Engine) -> Answer:
    left = number(engine)
    relation = next((sign for sign in _RELATIONS if engine.stream.skip(sign)), None)
    right = number(engine) if relation else None
    if left is None or relation is None or right is None:
        return UNKNOWN
    return Answer(_RELATIONS[relation](left, right))


def _is_odd(engine: Engine) -> Answer:
    value = number(engine)
    return UNKNOWN if value is None else Answer(value % 2 == 1)


def _next_is_defined(engine: Engine) -> Answer:
    token = engine.stream.take()
    return is_defined(engine, token.text) if token else UNKNOWN


TESTS: dict[str, Callable[[Engine], Answer]] = {
    r"\iftrue": lambda engine: Answer(True),
    r"\iffalse": lambda engine: Answer(False),
    r"\ifmmode": lambda engine: Answer(engine.is_in_mathematics),
    r"\ifx": _same_meaning,
    r"\if": _same_character,
    r"\ifcat": _same_category,
    r"\ifnum": _comparison,
    r"\ifodd": _is_odd,
    r"\ifdefined": _next_is_defined,
    r"\ifcsname": lambda engine: is_defined(engine, constructed_name(engine)),
    r"\ifpdf": lambda engine: Answer(True, is_guess=True),
    **dict.fromkeys(
        commands("ifdim ifvmode ifhmode ifinner ifvoid ifhbox ifvbox ifeof"), lambda engine: UNKNOWN
    ),
}


def switch(engine: Engine, name: str) -> Answer:
    r"""The state of what \newif or \newboolean made."""
    meaning = engine.macros.meanings.get(rf"\if{name}", Alias(rf"\if{name}"))
    is_set = meaning in (Alias(r"\iftrue"), Alias(r"\iffalse"), Alias(r"\ifmmode"))
    return TESTS[meaning.text](engine) if is_set and isinstance(meaning, Alias) else UNKNOWN


def ifthen_test(engine: Engine, tokens: list[TexToken]) -> Answer:
    r"""The first argument of \ifthenelse, whose \and and \or apply from left to right."""
    stream = engine.stream
    stream.open(Source(None, stream.source.role, pending=tokens[::-1]))
    try:
        return _ifthen_terms(engine, stream)
    finally:
        stream.close()


def _ifthen_terms(engine: Engine, stream: Stream) -> Answer:
    answer = _ifthen_term(engine, stream)
    while (joiner := stream.take_visible()) is not None and joiner.text != r"\)":
        if joiner.text.lower() not in (r"\and", r"\or"):
            return UNKNOWN
        other = _ifthen_term(engine, stream)
        combine = all if joiner.text.lower() == r"\and" else any
        answer = Answer(combine((answer.holds, other.holds)), answer.is_guess or other.is_guess)
    return answer


def _ifthen_term(engine: Engine, stream: Stream) -> Answer:
    token = stream.take_visible()
    if token is None:
        return UNKNOWN
    match token.text:
        case r"\not" | r"\NOT":
            answer = _ifthen_term(engine, stream)
            return answer._replace(holds=not answer.holds)
        case r"\(":
            return _ifthen_terms(engine, stream)
        case r"\equal":
            first, second = (texts_of(engine.expanded(stream.argument())) for _ in range(2))
            return Answer(first == second)
        case r"\isempty":
            return Answer(not name_of(stream.argument()))
        case r"\boolean":
            return switch(engine, engine.name_argument())
        case r"\isundefined":
            answer = is_defined(engine, name_of(stream.argument()))
            return answer._replace(holds=not answer.holds)
    stream.push([token])
    return _comparison(engine)
