"""Taking one branch of a conditional, and skipping the others."""

from collections.abc import Callable, Iterable
from functools import partial

from symkf.manuscripts.sources.tex import conditions
from symkf.manuscripts.sources.tex.conditions import TESTS, UNKNOWN, Answer
from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.macros import Macro
from symkf.manuscripts.sources.tex.parameters import NO_VALUE, TRUE, Unexpandable
from symkf.manuscripts.sources.tex.scanner import TexToken, name_of, texts_of
from symkf.manuscripts.sources.tex.vocabulary import commands, holds_mathematics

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
    case = conditions.number(engine)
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
    return conditions.is_defined(engine, "\\" + engine.name_argument())


def _is_command(engine: Engine) -> Answer:
    return conditions.is_defined(engine, _argument(engine))


def _is_on(engine: Engine) -> Answer:
    return conditions.switch(engine, engine.name_argument())


def _is_toggled(engine: Engine) -> Answer:
    return conditions.switch(engine, "toggle@" + engine.name_argument())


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
    r"\ifthenelse": (lambda engine: conditions.ifthen_test(engine, engine.stream.argument()), "TF"),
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
