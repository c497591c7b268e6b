r"""Commands that control expansion and scanning, such as \expandafter and \makeatletter."""

from symkf.manuscripts.sources.tex.engine import Engine, Handler
from symkf.manuscripts.sources.tex.parameters import Unexpandable
from symkf.manuscripts.sources.tex.scanner import TexToken


def _expandafter(engine: Engine, token: TexToken) -> None:
    first, second = engine.stream.take(), engine.stream.take()
    if second is not None and not engine.expand(second):
        engine.stream.push([second])
    if first is not None:
        engine.stream.push([first])


def constructed_name(engine: Engine) -> str:
    r"""Read up to \endcsname, and return the command whose name is spelled there."""
    letters = []
    while (token := engine.take_expanded()) is not None and token.text != r"\endcsname":
        if token.text[0] == "\\" or token.text == "\n\n":
            engine.stream.push([token])
            raise Unexpandable
        letters.append(token.text)
    return "\\" + "".join(letters)


def _csname(engine: Engine, token: TexToken) -> None:
    (engine.constructed,) = token.derived([constructed_name(engine)])
    engine.stream.push([engine.constructed])


def _as_characters(token: TexToken, tokens: list[TexToken]) -> list[TexToken]:
    """Tokens as plain characters. TeX's special characters are replaced by full-width ones."""
    text = "".join(each.text for each in tokens)
    return token.derived(text.translate(str.maketrans("\\{}$#", "＼｛｝＄＃")))


def _string(engine: Engine, token: TexToken) -> None:
    if following := engine.stream.take():
        engine.stream.push(_as_characters(token, [following]))


def _detokenize(engine: Engine, token: TexToken) -> None:
    if following := engine.take_expanded():
        engine.stream.push([following])
        engine.stream.push(_as_characters(token, engine.stream.argument()))


def _expanded(engine: Engine, token: TexToken) -> None:
    engine.stream.push(engine.expanded(engine.stream.argument()))


def _if_next_character(engine: Engine, token: TexToken) -> None:
    stream = engine.stream
    wanted, present, absent = stream.argument(), stream.argument(), stream.argument()
    following = stream.take_visible()
    if following is not None:
        stream.push([following])
    texts = [engine.resolved(each).text for each in (*wanted[:1], following) if each]
    engine.read_again(token, present if len(texts) == 2 and texts[0] == texts[1] else absent)


def _if_star(engine: Engine, token: TexToken) -> None:
    starred, plain = engine.stream.argument(), engine.stream.argument()
    engine.read_again(token, starred if engine.stream.skip("*") else plain)


def _letters(extra: str) -> Handler:
    """A handler that lets these extra characters appear in the names of commands."""

    def set_letters(engine: Engine, token: TexToken) -> None:
        engine.stream.extra_letters = extra

    return set_letters


def _catcode(engine: Engine, token: TexToken) -> None:
    r"""Handle \catcode. Only a change to the category of @ has any effect here."""
    stream = engine.stream
    if stream.skip("`") and (character := stream.take()) and character.text in ("@", r"\@"):
        stream.skip("=")
        stream.extra_letters = "@" if stream.skip("1") and stream.skip("1") else ""


def _nothing(engine: Engine, token: TexToken) -> None:
    pass


EXPANDABLE: dict[str, Handler] = {
    r"\expandafter": _expandafter,
    r"\csname": _csname,
    r"\string": _string,
    r"\detokenize": _detokenize,
    r"\expanded": _expanded,
}
EXECUTABLE: dict[str, Handler] = {
    r"\@ifnextchar": _if_next_character,
    r"\kernel@ifnextchar": _if_next_character,
    r"\new@ifnextchar": _if_next_character,
    r"\@ifstar": _if_star,
    r"\makeatletter": _letters("@"),
    r"\makeatother": _letters(""),
    r"\ExplSyntaxOn": _letters("@_:"),
    r"\ExplSyntaxOff": _letters(""),
    r"\catcode": _catcode,
    **dict.fromkeys(
        (r"\relax", r"\protect", r"\noexpand", r"\unexpanded", r"\long", r"\outer", r"\protected"),
        _nothing,
    ),
    **dict.fromkeys((r"\ignorespaces", r"\ignorespacesafterend", r"\unskip"), _nothing),
}
