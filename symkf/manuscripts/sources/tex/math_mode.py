r"""The tokens that open and close formulas and groups: dollar signs, \[, \], and braces."""

from symkf.manuscripts.sources.tex.engine import BOLD, Engine, Handler
from symkf.manuscripts.sources.tex.macros import Alias
from symkf.manuscripts.sources.tex.open_formula import MAX_FORMULA, OpenFormula
from symkf.manuscripts.sources.tex.scanner import TexToken
from symkf.manuscripts.sources.tokens import PARAGRAPH, Token

_CLOSERS = {r"\[": r"\]", r"\(": r"\)"}


def open_formula(engine: Engine, token: TexToken, closer: str, environment: str) -> None:
    abandon_formula(engine)
    engine.formula = OpenFormula(token, closer, environment, engine.macros.depth)
    engine.macros.open_group("$")


def close_formula(engine: Engine, token: TexToken) -> None:
    formula, engine.formula = engine.formula, None
    if formula is not None:
        engine.macros.close_groups(formula.depth)
        report_formula(engine, formula, token.line)


def report_formula(engine: Engine, formula: OpenFormula, last_line: int) -> None:
    if len(formula.tokens) > MAX_FORMULA:
        message = f"a formula of more than {MAX_FORMULA:,} tokens is not read"
        engine.omit(formula.opening, "too-large", message)
    else:
        tokens = stripped(formula.tokens)
        engine.collector.passage(tokens, formula.environment, formula.opening.file, last_line)


def stripped(tokens: list[Token]) -> list[Token]:
    """The tokens without the spaces at either end."""
    visible = [index for index, token in enumerate(tokens) if not token.text.isspace()]
    return tokens[visible[0] : visible[-1] + 1] if visible else []


def abandon_formula(engine: Engine) -> None:
    """Drop the open formula, if there is one, and report that it was never closed."""
    formula, engine.formula = engine.formula, None
    if formula is not None:
        engine.macros.close_groups(formula.depth)
        is_named = formula.closer[:1].isalpha()
        ending = rf"\end{{{formula.closer}}}" if is_named else f"closing {formula.closer}"
        engine.omit(formula.opening, "unclosed-math", f"a formula has no {ending}, and is not read")
        engine.collector.prose(PARAGRAPH)


def is_in_embedded_formula(engine: Engine) -> bool:
    """Whether the open formula comes from another format, so that no token inside it can end it."""
    return engine.formula is not None and not engine.formula.closer


def close_group(engine: Engine, name: str) -> bool:
    """Close the innermost group of this name and those inside it. Return False if there is none."""
    depth = engine.macros.depth_outside(name)
    if depth is None:
        return False
    if engine.formula is not None and depth < engine.formula.depth:
        abandon_formula(engine)
    engine.macros.close_groups(depth)
    return True


def _open_brace(engine: Engine, token: TexToken) -> None:
    engine.macros.open_group("{")
    if engine.formula is not None:
        engine.formula.open_brace(engine.output_token(token))


def _close_brace(engine: Engine, token: TexToken) -> None:
    if engine.formula is not None and engine.formula.is_in_braces:
        engine.formula.close_brace(engine.output_token(token))
        depth = engine.macros.depth_outside("{")
        if depth is not None and depth >= engine.formula.depth:
            engine.macros.close_groups(depth)
    elif not close_group(engine, "{"):
        engine.write(token)


def _dollar(engine: Engine, token: TexToken) -> None:
    formula, stream = engine.formula, engine.stream
    if formula is None:
        if not engine.is_printing:
            return
        if stream.peek() == "$":
            stream.take()
            open_formula(engine, token, "$$", "display")
        else:
            open_formula(engine, token, "$", "")
    elif formula.is_in_braces:
        formula.add_inner_dollar(engine.output_token(token))
    elif formula.closer in ("$", r"\)"):
        close_formula(engine, token)
    elif formula.closer in ("$$", r"\]") and stream.peek() == "$":
        stream.take()
        close_formula(engine, token)
    else:
        engine.write(token)


def _open_delimiter(engine: Engine, token: TexToken) -> None:
    formula = engine.formula
    if formula is not None and formula.is_in_braces and token.text == r"\(":
        formula.add_inner_dollar(engine.output_token(token).with_text("$"))
    elif is_in_embedded_formula(engine):
        engine.write(token)
    elif engine.is_printing:
        open_formula(engine, token, _CLOSERS[token.text], "display" if token.text == r"\[" else "")


def _close_delimiter(engine: Engine, token: TexToken) -> None:
    formula = engine.formula
    if formula is None:
        return
    closes_display = token.text == r"\]"
    is_display = bool(formula.environment)
    if formula.is_in_braces and token.text == r"\)" and formula.is_in_box:
        formula.add_inner_dollar(engine.output_token(token).with_text("$"))
    elif formula.closer and closes_display == is_display:
        close_formula(engine, token)
    else:
        engine.write(token)


def _paragraph(engine: Engine, token: TexToken) -> None:
    """Handle a paragraph's end. It also ends a formula that a stray dollar sign opened."""
    formula = engine.formula
    if formula is None:
        if engine.is_printing:
            engine.collector.prose(PARAGRAPH)
    elif formula.closer in ("$", "$$", r"\)") and formula.inner_environments <= 0:
        abandon_formula(engine)
    else:
        engine.write(TexToken(" ", token.file, token.line))


def _math_version(engine: Engine, token: TexToken) -> None:
    r"""Handle \boldmath and \unboldmath, which LaTeX ignores inside mathematics."""
    if not engine.is_in_mathematics and engine.is_printing:
        engine.macros.define(BOLD, Alias(token.text))


def _begingroup(engine: Engine, token: TexToken) -> None:
    engine.macros.open_group(r"\begingroup")


def _endgroup(engine: Engine, token: TexToken) -> None:
    close_group(engine, r"\begingroup")


EXECUTABLE: dict[str, Handler] = {
    "{": _open_brace,
    "}": _close_brace,
    "$": _dollar,
    r"\[": _open_delimiter,
    r"\(": _open_delimiter,
    r"\]": _close_delimiter,
    r"\)": _close_delimiter,
    PARAGRAPH: _paragraph,
    r"\par": _paragraph,
    r"\begingroup": _begingroup,
    r"\endgroup": _endgroup,
    r"\boldmath": _math_version,
    r"\unboldmath": _math_version,
}
