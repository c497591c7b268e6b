"""Taking one branch of a conditional, and skipping the others."""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.expansion import constructed_name
from symkf.manuscripts.sources.tex.macros import Alias, Macro
from symkf.manuscripts.sources.tex.parameters import NO_VALUE, TRUE, Unexpandable
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of, texts_of
from symkf.manuscripts.sources.tex.standard_names import holds_mathematics
from symkf.manuscripts.sources.tex.stream import Stream, TokenSource
from symkf.manuscripts.sources.tokens import commands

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
    stream.open(TokenSource(None, stream.source.role, pending=tokens[::-1]))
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


_DEFINERS = commands("newif let def gdef edef newcommand renewcommand providecommand")


def _is_foreign_switch(engine: Engine, name: str) -> bool:
    r"""Whether it looks like a switch that a class or package made with \newif.

    Commands such as \ifthenelse take their branches in braces instead.
    """
    if not name.startswith(r"\if") or name == r"\iff" or name in EXPANDABLE:
        return False
    if engine.stream.peek() in ("{", "["):
        return "@" in name
    return not name.startswith((r"\ifdef", r"\ifundef"))


def find_switch(engine: Engine, token: TexToken) -> Handler | None:
    r"""Without any \fi in its file, a name such as \ifft is only an unknown macro."""
    if not _is_foreign_switch(engine, token.text):
        return None
    scanner = engine.stream.source.scanner
    return _conditional if token.origin or scanner is None or scanner.ends_conditionals else None


def _report_guess(engine: Engine, token: TexToken, skipped: Iterable[str]) -> None:
    if engine.formula is not None or holds_mathematics(skipped, engine.macros):
        name = (token.origin or token).text
        message = f"{name} cannot be decided from the source, and one of its branches is not read"
        engine.omit(token, "undecided-conditional", message)


def _refuse_to_guess(engine: Engine, token: TexToken, answer: Answer) -> None:
    """Inside a formula, a guess would be one about the meaning of a macro."""
    if answer.is_guess and token.origin and engine.is_inside_formula(token):
        raise Unexpandable


def _skip(engine: Engine, opening: TexToken, is_guess: bool, stops: tuple[str, ...]) -> str:
    r"""Pass tokens up to this conditional's \fi or another of the stops, and give that."""
    depth, previous, skipped = 0, "", []
    engine.is_skipping = True
    while (token := engine.stream.take()) is not None:
        is_macro = isinstance(engine.macros.meanings.get(token.text), Macro)
        text = "" if is_macro else engine.resolved(token).text
        if depth == 0 and text in (r"\fi", *stops):
            break
        if text in TESTS or text == r"\ifcase":
            depth += previous != r"\newif"
        elif text == r"\fi":
            depth -= 1
        elif previous not in _DEFINERS and _is_foreign_switch(engine, text):
            depth += 1
        previous = token.text
        if is_guess:
            skipped.append(token.text)
    engine.is_skipping = False
    if token is None:
        message = rf"{opening.text} has no \fi, so the rest of the file is not read"
        engine.omit(opening, "unclosed-conditional", message)
        return r"\fi"
    if skipped:
        _report_guess(engine, opening, skipped)
    return engine.resolved(token).text


def _conditional(engine: Engine, token: TexToken, *, negated: bool = False) -> None:
    answer = TESTS[token.text](engine) if token.text in TESTS else UNKNOWN
    _refuse_to_guess(engine, token, answer)
    if answer.holds != negated or _skip(engine, token, answer.is_guess, (r"\else",)) != r"\fi":
        engine.conditionals.append((token, answer.is_guess))


def _unless(engine: Engine, token: TexToken) -> None:
    if following := engine.stream.take():
        _conditional(engine, engine.resolved(following), negated=True)


def _ifcase(engine: Engine, token: TexToken) -> None:
    case = number(engine)
    _refuse_to_guess(engine, token, Answer(True, case is None))
    remaining = case or 0
    while remaining != 0:
        stop = _skip(engine, token, False, (r"\or", r"\else"))
        if stop == r"\fi":
            return
        remaining = 0 if stop == r"\else" else remaining - 1
    engine.conditionals.append((token, case is None))


def _else(engine: Engine, token: TexToken) -> None:
    """The branch that was taken ends here."""
    if engine.conditionals:
        _skip(engine, *engine.conditionals.pop(), stops=())


def _fi(engine: Engine, token: TexToken) -> None:
    if engine.conditionals:
        engine.conditionals.pop()


def _choose(test: Callable[[Engine], Answer], form: str, engine: Engine, token: TexToken) -> None:
    """A conditional whose branches are arguments. `form` says which it has: T, F or both."""
    answer = test(engine)
    branches = {letter: engine.stream.argument() for letter in form}
    _refuse_to_guess(engine, token, answer)
    taken, other = "TF" if answer.holds else "FT"
    if answer.is_guess and branches.get(other):
        _report_guess(engine, token, texts_of(branches[other]))
    engine.read_again(token, branches.get(taken, []))


def _argument(engine: Engine) -> str:
    return name_of(engine.stream.argument())


def _is_empty_macro(engine: Engine) -> Answer:
    meaning = engine.macros.meanings.get(_argument(engine))
    return (
        UNKNOWN
        if meaning is None
        else Answer(meaning.body == () if isinstance(meaning, Macro) else False)
    )


def _is_loaded(engine: Engine) -> Answer:
    return Answer(True) if engine.name_argument() in engine.macros.packages else UNKNOWN


def _names_a_command(engine: Engine) -> Answer:
    return is_defined(engine, "\\" + engine.name_argument())


def _is_command(engine: Engine) -> Answer:
    return is_defined(engine, _argument(engine))


def _is_on(engine: Engine) -> Answer:
    return switch(engine, engine.name_argument())


def _is_toggled(engine: Engine) -> Answer:
    return switch(engine, "toggle@" + engine.name_argument())


_XPARSE_TESTS: dict[str, Callable[[Engine], Answer]] = {
    r"\IfBoolean": lambda engine: Answer(_argument(engine) == TRUE),
    r"\IfNoValue": lambda engine: Answer(_argument(engine) == NO_VALUE),
    r"\IfValue": lambda engine: Answer(_argument(engine) != NO_VALUE),
    r"\IfBlank": lambda engine: Answer(not _argument(engine)),
}
_BRACED_TESTS: dict[str, tuple[Callable[[Engine], Answer], str]] = {
    **{
        name + form: (test, form)
        for name, test in _XPARSE_TESTS.items()
        for form in ("TF", "T", "F")
    },
    r"\ifthenelse": (lambda engine: ifthen_test(engine, engine.stream.argument()), "TF"),
    r"\ifblank": (lambda engine: Answer(not _argument(engine)), "TF"),
    r"\notblank": (lambda engine: Answer(not _argument(engine)), "FT"),
    r"\ifstrempty": (lambda engine: Answer(not engine.stream.argument()), "TF"),
    r"\ifstrequal": (lambda engine: Answer(_argument(engine) == _argument(engine)), "TF"),
    r"\ifdefempty": (_is_empty_macro, "TF"),
    r"\ifdef": (_is_command, "TF"),
    r"\ifundef": (_is_command, "FT"),
    r"\ifcsdef": (_names_a_command, "TF"),
    r"\ifcsundef": (_names_a_command, "FT"),
    r"\@ifundefined": (_names_a_command, "FT"),
    r"\@ifpackageloaded": (_is_loaded, "TF"),
    r"\@ifclassloaded": (_is_loaded, "TF"),
    r"\ifbool": (_is_on, "TF"),
    r"\notbool": (_is_on, "FT"),
    r"\iftoggle": (_is_toggled, "TF"),
    r"\nottoggle": (_is_toggled, "FT"),
}

EXPANDABLE: dict[str, Handler] = {
    **dict.fromkeys(TESTS, _conditional),
    **{name: partial(_choose, test, form) for name, (test, form) in _BRACED_TESTS.items()},
    r"\unless": _unless,
    r"\ifcase": _ifcase,
    r"\else": _else,
    r"\or": _else,
    r"\fi": _fi,
}
