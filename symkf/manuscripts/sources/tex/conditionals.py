r"""Conditionals such as \ifx and \ifthenelse: deciding the test, and skipping the other branch.

The source does not decide every test. A test may depend on a counter, say, or on a package that is
not at hand. The answer is then a guess, and an omission is reported if the skipped branch holds
mathematics.
"""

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


class _Answer(NamedTuple):
    """The result of a test."""

    holds: bool
    is_guess: bool = False

    def negated(self) -> "_Answer":
        return _Answer(not self.holds, self.is_guess)


_UNKNOWN = _Answer(False, is_guess=True)
"""A test that cannot be decided is guessed to be false, as a new switch is."""


def _test_defined(engine: Engine, name: str) -> _Answer:
    """Whether a command is defined. For an unknown name, the answer "no" is only a guess."""
    if engine.is_defined(name):
        return _Answer(True)
    return _Answer(False) if name in engine.macros.meanings else _UNKNOWN


def _same_meaning(engine: Engine) -> _Answer:
    r"""The test of \ifx. Comparing a name with \relax or \undefined asks if it is undefined."""
    first, second = engine.stream.take(), engine.stream.take()
    if first is None or second is None:
        return _UNKNOWN
    for name, other in ((first, second), (second, first)):
        is_relax = other.text == r"\relax" and name is engine.constructed
        if is_relax or (other.text.endswith("undefined") and not engine.is_defined(other.text)):
            return _test_defined(engine, name.text).negated()
    one, two = (engine.macros.meanings.get(t.text, Alias(t.text)) for t in (first, second))
    if isinstance(one, Macro) and isinstance(two, Macro):
        return _Answer((one.body, one.parameters) == (two.body, two.parameters))
    return _Answer(one == two)


def _two_expanded(engine: Engine) -> list[str]:
    tokens = engine.take_expanded(), engine.take_expanded()
    return [engine.resolved(token).text if token else "" for token in tokens]


def _same_character(engine: Engine) -> _Answer:
    r"""The test of \if, for which any two commands are equal."""
    first, second = _two_expanded(engine)
    return _Answer(first == second or first[:1] == second[:1] == "\\")


def _category(text: str) -> str:
    """A name for a token's category code. Each special character has a category of its own."""
    if text.isalpha():
        return "letter"
    return text[:1] if text[:1] in "\\{}$&#^_ " else "other"


def _same_category(engine: Engine) -> _Answer:
    first, second = _two_expanded(engine)
    return _Answer(_category(first) == _category(second))


def _read_number(engine: Engine) -> int | None:
    """Read a whole number. The value of a register or a counter is not known, and gives None."""
    digits = ""
    while (token := engine.take_expanded()) is not None:
        text = token.text
        if text in set("0123456789") or (text in ("-", "+") and not digits):
            digits += text
        elif text[0] == "\\" and not digits.strip("+-"):
            engine.stream.optional("{", "}")
            return None
        elif text != " " or digits:
            if text != " ":  # A space ends the number, and is dropped.
                engine.stream.push([token])
            break
    return int(digits) if 0 < len(digits.strip("+-")) < 11 else None


def _comparison(engine: Engine) -> _Answer:
    left = _read_number(engine)
    relation = next((sign for sign in _RELATIONS if engine.stream.skip(sign)), None)
    right = _read_number(engine) if relation else None
    if left is None or relation is None or right is None:
        return _UNKNOWN
    return _Answer(_RELATIONS[relation](left, right))


def _is_odd(engine: Engine) -> _Answer:
    value = _read_number(engine)
    return _UNKNOWN if value is None else _Answer(value % 2 == 1)


def _next_is_defined(engine: Engine) -> _Answer:
    token = engine.stream.take()
    return _test_defined(engine, token.text) if token else _UNKNOWN


_TESTS: dict[str, Callable[[Engine], _Answer]] = {
    r"\iftrue": lambda engine: _Answer(True),
    r"\iffalse": lambda engine: _Answer(False),
    r"\ifmmode": lambda engine: _Answer(engine.is_in_mathematics),
    r"\ifx": _same_meaning,
    r"\if": _same_character,
    r"\ifcat": _same_category,
    r"\ifnum": _comparison,
    r"\ifodd": _is_odd,
    r"\ifdefined": _next_is_defined,
    r"\ifcsname": lambda engine: _test_defined(engine, constructed_name(engine)),
    r"\ifpdf": lambda engine: _Answer(True, is_guess=True),
    **dict.fromkeys(
        commands("ifdim ifvmode ifhmode ifinner ifvoid ifhbox ifvbox ifeof"),
        lambda engine: _UNKNOWN,
    ),
}
r"""The conditionals that end with \fi, and the function that reads and decides each test."""


def _test_switch(engine: Engine, name: str) -> _Answer:
    r"""The state of a switch that \newif or \newboolean made."""
    meaning = engine.macros.meanings.get(rf"\if{name}", Alias(rf"\if{name}"))
    is_set = meaning in (Alias(r"\iftrue"), Alias(r"\iffalse"), Alias(r"\ifmmode"))
    return _TESTS[meaning.text](engine) if is_set and isinstance(meaning, Alias) else _UNKNOWN


def _ifthen_test(engine: Engine, tokens: list[TexToken]) -> _Answer:
    r"""Decide the first argument of \ifthenelse. Its \and and \or apply from left to right."""
    stream = engine.stream
    stream.open(TokenSource(None, stream.source.role, pending=tokens[::-1]))
    try:
        return _ifthen_terms(engine, stream)
    finally:
        stream.close()


def _ifthen_terms(engine: Engine, stream: Stream) -> _Answer:
    answer = _ifthen_term(engine, stream)
    while (joiner := stream.take_visible()) is not None and joiner.text != r"\)":
        if joiner.text.lower() not in (r"\and", r"\or"):
            return _UNKNOWN
        other = _ifthen_term(engine, stream)
        combine = all if joiner.text.lower() == r"\and" else any
        answer = _Answer(combine((answer.holds, other.holds)), answer.is_guess or other.is_guess)
    return answer


def _ifthen_term(engine: Engine, stream: Stream) -> _Answer:
    token = stream.take_visible()
    if token is None:
        return _UNKNOWN
    match token.text:
        case r"\not" | r"\NOT":
            return _ifthen_term(engine, stream).negated()
        case r"\(":
            return _ifthen_terms(engine, stream)
        case r"\equal":
            first, second = (texts_of(engine.expanded(stream.argument())) for _ in range(2))
            return _Answer(first == second)
        case r"\isempty":
            return _Answer(not name_of(stream.argument()))
        case r"\boolean":
            return _test_switch(engine, engine.name_argument())
        case r"\isundefined":
            return _test_defined(engine, name_of(stream.argument())).negated()
    stream.push([token])
    return _comparison(engine)


_DEFINERS = commands("newif let def gdef edef newcommand renewcommand providecommand")


def _is_foreign_switch(engine: Engine, name: str) -> bool:
    r"""Whether a command looks like a \newif switch from a class or package that was not read.

    A command that is followed by an argument is more likely a macro such as \ifthenelse.
    """
    if not name.startswith(r"\if") or name == r"\iff" or name in EXPANDABLE:
        return False
    if engine.stream.peek() in ("{", "["):
        return "@" in name
    return not name.startswith((r"\ifdef", r"\ifundef"))


def find_switch(engine: Engine, token: TexToken) -> Handler | None:
    r"""The handler for an unknown command whose name starts with \if, if it is a switch.

    In a file without any \fi, a name such as \ifft is only an unknown macro.
    """
    if not _is_foreign_switch(engine, token.text):
        return None
    scanner = engine.stream.source.scanner
    if token.origin or scanner is None or scanner.has_fi:
        return _conditional
    return None


def _report_guess(engine: Engine, token: TexToken, skipped: Iterable[str]) -> None:
    """Report a branch that was skipped on a guess, if mathematics may be lost with it."""
    if engine.formula is not None or holds_mathematics(skipped, engine.macros):
        name = (token.origin or token).text
        message = f"{name} cannot be decided from the source, and one of its branches is not read"
        engine.omit(token, "undecided-conditional", message)


def _refuse_to_guess(engine: Engine, token: TexToken, answer: _Answer) -> None:
    """Give up on a macro in a formula if its expansion depends on a guess."""
    if answer.is_guess and token.origin and engine.is_inside_formula(token):
        raise Unexpandable


def _skip(engine: Engine, opening: TexToken, is_guess: bool, stops: tuple[str, ...]) -> str:
    r"""Skip a branch, up to this conditional's \fi or one of `stops`. Return the command found."""
    depth = 0
    previous = ""
    skipped = []
    engine.is_skipping = True
    while (token := engine.stream.take()) is not None:
        is_macro = isinstance(engine.macros.meanings.get(token.text), Macro)
        text = "" if is_macro else engine.resolved(token).text
        if depth == 0 and text in (r"\fi", *stops):
            break
        if text in _TESTS or text == r"\ifcase":
            if previous != r"\newif":
                depth += 1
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
    answer = _TESTS[token.text](engine) if token.text in _TESTS else _UNKNOWN
    _refuse_to_guess(engine, token, answer)
    if negated:
        answer = answer.negated()
    if not answer.holds:
        stop = _skip(engine, token, answer.is_guess, (r"\else",))
        if stop == r"\fi":
            return
    engine.conditionals.append((token, answer.is_guess))


def _unless(engine: Engine, token: TexToken) -> None:
    if following := engine.stream.take():
        _conditional(engine, engine.resolved(following), negated=True)


def _ifcase(engine: Engine, token: TexToken) -> None:
    case = _read_number(engine)
    _refuse_to_guess(engine, token, _Answer(True, case is None))
    remaining = case or 0
    while remaining != 0:
        stop = _skip(engine, token, False, (r"\or", r"\else"))
        if stop == r"\fi":
            return
        remaining = 0 if stop == r"\else" else remaining - 1
    engine.conditionals.append((token, case is None))


def _else(engine: Engine, token: TexToken) -> None:
    """The branch that was taken ends here, so skip the rest of the conditional."""
    if engine.conditionals:
        opening, is_guess = engine.conditionals.pop()
        _skip(engine, opening, is_guess, stops=())


def _fi(engine: Engine, token: TexToken) -> None:
    if engine.conditionals:
        engine.conditionals.pop()


def _choose(test: Callable[[Engine], _Answer], form: str, engine: Engine, token: TexToken) -> None:
    """Handle a conditional whose branches are braced arguments.

    `form` lists the branches in order: "TF" has the true branch first, and "F" has only a false
    one.
    """
    answer = test(engine)
    branches = {letter: engine.stream.argument() for letter in form}
    _refuse_to_guess(engine, token, answer)
    taken, other = ("T", "F") if answer.holds else ("F", "T")
    if answer.is_guess and branches.get(other):
        _report_guess(engine, token, texts_of(branches[other]))
    engine.read_again(token, branches.get(taken, []))


def _argument(engine: Engine) -> str:
    return name_of(engine.stream.argument())


def _is_empty_macro(engine: Engine) -> _Answer:
    meaning = engine.macros.meanings.get(_argument(engine))
    if meaning is None:
        return _UNKNOWN
    return _Answer(isinstance(meaning, Macro) and meaning.body == ())


def _is_loaded(engine: Engine) -> _Answer:
    return _Answer(True) if engine.name_argument() in engine.macros.packages else _UNKNOWN


def _names_a_command(engine: Engine) -> _Answer:
    return _test_defined(engine, "\\" + engine.name_argument())


def _is_command(engine: Engine) -> _Answer:
    return _test_defined(engine, _argument(engine))


def _is_on(engine: Engine) -> _Answer:
    return _test_switch(engine, engine.name_argument())


def _is_toggled(engine: Engine) -> _Answer:
    return _test_switch(engine, "toggle@" + engine.name_argument())


_XPARSE_TESTS: dict[str, Callable[[Engine], _Answer]] = {
    r"\IfBoolean": lambda engine: _Answer(_argument(engine) == TRUE),
    r"\IfNoValue": lambda engine: _Answer(_argument(engine) == NO_VALUE),
    r"\IfValue": lambda engine: _Answer(_argument(engine) != NO_VALUE),
    r"\IfBlank": lambda engine: _Answer(not _argument(engine)),
}
_BRACED_TESTS: dict[str, tuple[Callable[[Engine], _Answer], str]] = {
    **{
        name + form: (test, form)
        for name, test in _XPARSE_TESTS.items()
        for form in ("TF", "T", "F")
    },
    r"\ifthenelse": (lambda engine: _ifthen_test(engine, engine.stream.argument()), "TF"),
    r"\ifblank": (lambda engine: _Answer(not _argument(engine)), "TF"),
    r"\notblank": (lambda engine: _Answer(not _argument(engine)), "FT"),
    r"\ifstrempty": (lambda engine: _Answer(not engine.stream.argument()), "TF"),
    r"\ifstrequal": (lambda engine: _Answer(_argument(engine) == _argument(engine)), "TF"),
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
    **dict.fromkeys(_TESTS, _conditional),
    **{name: partial(_choose, test, form) for name, (test, form) in _BRACED_TESTS.items()},
    r"\unless": _unless,
    r"\ifcase": _ifcase,
    r"\else": _else,
    r"\or": _else,
    r"\fi": _fi,
}
