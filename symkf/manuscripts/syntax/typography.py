r"""Removing the typography from a formula: fonts, sizes, colours, spacing and synonyms.

In the result, braces stand only around arguments, and every script is braced. A word is one token,
such as `\text{where}`, and so is `\begin{matrix}`.
"""

import re
import unicodedata
from collections import Counter

from symkf.base.charset import greek_name
from symkf.manuscripts.sources.tokens import PARAGRAPH, Cursor, Token, spelled
from symkf.manuscripts.syntax import math_commands
from symkf.manuscripts.syntax.brackets import closes, opens
from symkf.manuscripts.syntax.math_commands import ACCENTS, DOTS, GAP, PRESCRIPT, ROW, TRANSPOSE
from symkf.manuscripts.syntax.operators import SPELLINGS

MAX_NESTING = 40
TOO_DEEP = r"\text{nested too deeply}"
"""The token that replaces a group that is nested too deeply. The parser refuses it."""

_BLANKS = {" ", PARAGRAPH, "~", "\\ ", "\\\n", "\\", "$"}
_WIDTHS = {r"\,": 1, **dict.fromkeys(("~", "\\ ", r"\;", r"\enspace", r"\hspace", GAP), 2)}
"""The widths of spaces. A total of 2 or more marks the next token as `spaced`."""
_ARGUMENTS = {**dict.fromkeys([*ACCENTS, "^", "_", r"\sqrt"], 1), r"\frac": 2, r"\binom": 2}
"""The commands that are kept with their arguments, and how many each takes."""
_FONT_SWITCHES = {r"\bf": r"\mathbf", r"\rm": r"\mathrm", r"\cal": r"\mathcal"}
_INFIX = {r"\over": r"\frac", r"\choose": r"\binom"}
_RAISED_CHARACTERS = {"ᵀ": [TRANSPOSE], "²": ["2"], "³": ["3"], "⁺": ["+"], "⁻": ["-"]}
_PAIRS = {("<", "<"): r"\ll", (">", ">"): r"\gg", (":", "="): ":=", ("=", ":"): ":="}
_PAIRS |= {("<", "="): r"\leq", (">", "="): r"\geq", (r"\not", "="): r"\neq", ("=", "="): "="}
_WITH_COLUMNS = {"array", "alignedat", "alignat", "tabular", "subarray", "IEEEeqnarray"}
_FONTS = math_commands.BOLD | math_commands.TEXT | math_commands.UPRIGHT | ACCENTS
_LONGEST_SPELLING = max(map(len, SPELLINGS))


def plain(tokens: list[Token]) -> list[Token]:
    """The same formula in the few spellings that the parser knows."""
    tokens = _cleaned(tokens, depth=0)
    tokens = _without_bookdown_labels(tokens)
    tokens = _with_function_names(tokens)
    return _with_double_bars(tokens)


def _without_bookdown_labels(tokens: list[Token]) -> list[Token]:
    r"""Remove the labels with which bookdown numbers equations, such as (\#eq:name)."""
    found: list[Token] = []
    cursor = Cursor(tokens)
    while cursor:
        if cursor.peek() == "(" and cursor.peek(1) == r"\#":
            cursor.until(")")
        else:
            found.append(cursor.take())
    return found


def _braced(token: Token, inner: list[Token]) -> list[Token]:
    return [token.with_text("{"), *inner, token.with_text("}")]


def _without_specials(text: str) -> str:
    """The text with a space in place of each character that is special in LaTeX."""
    return re.sub(r"[\\{}$%#&^_~]", " ", text)


def _word(token: Token, text: str, *, upright: bool) -> Token:
    return token._replace(text=rf"\text{{{_without_specials(text)}}}", upright=upright, fence="")


def _cleaned(tokens: list[Token], depth: int) -> list[Token]:
    """The tokens of one group without their typography. `depth` counts the groups around it."""
    if depth > MAX_NESTING:
        return [token.with_text(TOO_DEEP) for token in tokens[:1]]
    cursor = Cursor(tokens)
    found: list[Token] = []
    space_before: Counter[int] = Counter()
    while cursor:
        token = _canonical(cursor.take())
        # A gap is itself kept as a token, so its width belongs to the token after it.
        next_place = len(found) + 1 if token.text == GAP else len(found)
        space_before[next_place] += _WIDTHS.get(token.text, 0)
        if token.text in _INFIX:
            below = _cleaned(cursor.until("}"), depth + 1)
            command = token.with_text(_INFIX[token.text])
            return [command, *_braced(token, found), *_braced(token, below)]
        if not (token.text in _BLANKS or token.text in math_commands.INVISIBLE):
            found += _translated(token, cursor, depth + 1)
        if token.text == "=" and spelled(found[-2:]) in ("+=", "-="):
            found[-2:] = [token.with_text(spelled(found[-2:]))]
    return [
        token._replace(spaced=True) if space_before[place] > 1 else token
        for place, token in enumerate(found)
    ]


def _canonical(token: Token) -> Token:
    r"""The token in the one spelling that the parser knows, as \leq for \le and \alpha for α."""
    text = token.text
    if len(text) == 1 and (name := greek_name(unicodedata.normalize("NFC", text)[0])):
        return token.with_text(f"\\{name}")
    if text in math_commands.FENCED_BARS:
        token = token._replace(fence=math_commands.FENCED_BARS[text])
    return token.with_text(math_commands.CANONICAL.get(text, text))


def _translated(token: Token, cursor: Cursor, depth: int) -> list[Token]:
    """The plain tokens for one token, together with the arguments that it takes from the cursor."""
    text = token.text
    if text == "{":
        return _group(token, cursor, depth)
    if text in math_commands.FENCES:
        if cursor.skip(".") or not cursor:
            return []
        bracket = _canonical(cursor.take())
        angle = {"<": r"\langle", ">": r"\rangle"}.get(bracket.text, bracket.text)
        return [bracket._replace(text=angle, fence=math_commands.FENCES[text] or bracket.fence)]
    if text in math_commands.INVISIBLE_WITH_ARGUMENT:
        cursor.skip("*")
        cursor.optional()
        cursor.argument()
        return []
    if text in (r"\mkern", r"\kern", r"\mskip", r"\hskip"):
        while re.fullmatch(r"[-0-9. ]", cursor.peek()):
            cursor.take()
        for _ in range(2):  # The two letters of the unit.
            cursor.argument()
        return []
    if text in (r"\allowdisplaybreaks", r"\displaybreak", r"\MoveEqLeft"):
        if cursor.peek(1).isdigit() and cursor.peek(2) == "]":
            cursor.optional()
        return []
    if text in _FONT_SWITCHES:
        rest = _braced(token, cursor.until("}"))
        return _cleaned([token.with_text(_FONT_SWITCHES[text]), *rest], depth)
    if text in math_commands.BOLD:
        return [part._replace(bold=True) for part in _argument(cursor, depth)]
    if text in math_commands.TEXT or text in math_commands.UPRIGHT:
        cursor.skip("*")
        return _lettering(token, cursor.argument(), depth)
    if text.endswith("intertext"):
        words = _word(token, spelled(cursor.argument()) + " ", upright=False)
        return [token.with_text(ROW), words, token.with_text(ROW)]
    if text in math_commands.NAMED_FUNCTIONS:
        return [_word(token, text[1:], upright=True)]
    if text in (r"\overset", r"\stackrel", r"\underset"):
        return _stacked(token, _argument(cursor, depth), _argument(cursor, depth))
    if text == r"\buildrel":
        return _stacked(token, _cleaned(cursor.until(r"\over"), depth), _argument(cursor, depth))
    if text in (r"\xrightarrow", r"\xleftarrow"):
        cursor.optional()
        cursor.argument()
        return [token.with_text(r"\to")]
    if text in (r"\underbrace", r"\overbrace", r"\underbracket"):
        inner = _argument(cursor, depth)
        if cursor.skip("_") or cursor.skip("^"):
            _argument(cursor, depth)
        return inner
    if text in (r"\begin", r"\end"):
        return [_environment(token, cursor)]
    if text == PRESCRIPT:
        above, below = (_braced(token, _argument(cursor, depth)) for _ in range(2))
        return [token, token.with_text("^"), *above, token.with_text("_"), *below]
    if text in _ARGUMENTS:
        return _with_arguments(token, cursor, depth)
    return _character(token, cursor)


def _character(token: Token, cursor: Cursor) -> list[Token]:
    """Translate a token that takes no argument. It may merge with the next, as in <= or :=."""
    text = token.text
    if text in _RAISED_CHARACTERS:
        raised = ["-", "1"] if text == "⁻" and cursor.skip("¹") else _RAISED_CHARACTERS[text]
        return [token.with_text("^"), *_braced(token, [*map(token.with_text, raised)])]
    if text == "." and cursor.peek() == ".":
        while cursor.peek() == ".":
            cursor.take()
        return [token.with_text(DOTS)]
    if text == ":" and cursor.peek() == "&" and cursor.peek(1) == "=":
        column, _ = cursor.take(), cursor.take()
        return [column, token.with_text(":=")]
    for (first, second), merged in _PAIRS.items():
        if text == first and cursor.skip(second):
            return [token.with_text(merged)]
    if text == ROW and cursor.peek() == "[" and re.match(r"[-0-9.]", cursor.peek(1)):
        cursor.optional()
    return [] if text.isspace() else [token]


def _argument(cursor: Cursor, depth: int) -> list[Token]:
    """Take and clean one argument."""
    inner = cursor.argument()
    command = _canonical(inner[0]).text if len(inner) == 1 else ""
    if command in _FONTS or command == r"\frac":  # As in x^\mathsf{T}.
        for _ in range(_ARGUMENTS.get(command, 1)):
            inner += _braced(inner[0], cursor.argument())
    return _cleaned(inner, depth)


def _group(opening: Token, cursor: Cursor, depth: int) -> list[Token]:
    """Translate a group, dropping its braces. Scripts on an empty group go to the next letter."""
    inner = _cleaned(cursor.until("}"), depth)
    if not inner:
        while cursor.peek() == " ":
            cursor.take()
        while cursor.peek() in ("^", "_"):
            inner += _with_arguments(cursor.take(), cursor, depth)
    starts_with_script = bool(inner) and inner[0].text in ("^", "_")
    is_operation = re.match(r"\^\{(-?T\}|-?\\top|-1|'|\*|2\}|\\wedge|\\dagger)", spelled(inner))
    if starts_with_script and not is_operation:
        return [opening.with_text(PRESCRIPT), *inner]
    return inner


def _with_arguments(token: Token, cursor: Cursor, depth: int) -> list[Token]:
    if token.text == r"\sqrt" and (degree := cursor.optional()):
        exponent = [token.with_text("1"), token.with_text("/"), *_cleaned(degree, depth)]
        base = [token.with_text("("), *_argument(cursor, depth), token.with_text(")")]
        return [*base, token.with_text("^"), *_braced(token, exponent)]
    parts = [_argument(cursor, depth) for _ in range(_ARGUMENTS[token.text])]
    is_operator_font = token.text == r"\mathbb" or (
        token.text == r"\mathcal" and cursor.peek() in ("[", r"\{", r"\left")
    )
    if is_operator_font and spelled(parts[0]) in ("E", r"\text{E}"):
        return [_word(token, "E", upright=True)]
    if token.text in ("^", "_") and not parts[0]:
        return []
    return [token, *(part for inner in parts for part in _braced(token, inner))]


def _lettering(token: Token, inner: list[Token], depth: int) -> list[Token]:
    r"""Translate the argument of \text or \mathrm: to a word, one letter, or other mathematics."""
    is_text = token.text in math_commands.TEXT
    cleaned = _cleaned(inner, depth)
    if len(cleaned) == 1 and math_commands.word_of(cleaned[0].text) is not None:
        return cleaned
    source = spelled(inner if is_text else cleaned)
    if spelled(cleaned) == "E" and token.text != r"\textbf":
        return [_word(token, "E", upright=True)]
    is_one_letter = len(cleaned) == 1 and math_commands.is_letter(cleaned[0].text)
    if is_one_letter and source != " a ":
        bold = cleaned[0].bold or token.text == r"\textbf"
        return [cleaned[0]._replace(upright=True, bold=bold)]
    if not is_text and not source.isalpha():
        return cleaned
    if re.fullmatch(r"[\s.,;]*", source):
        return [token.with_text(",")] if source.strip() else []
    if re.fullmatch(r"[0-9]+", source):
        return [part._replace(bold=token.text == r"\textbf") for part in cleaned]
    return [_word(token, source, upright=not is_text)]


def _stacked(token: Token, label: list[Token], main: list[Token]) -> list[Token]:
    r"""Translate \overset and its variants.

    A label on a relation is dropped, except that "def" makes = a definition. On anything else, such
    as min, the label becomes a script.
    """
    if spelled(main) == "=":
        return [token.with_text(":=" if re.search(r"def|Delta|triangle", spelled(label)) else "=")]
    if spelled(main) in (r"\leq", r"\geq", r"\approx", r"\sim", "<", ">", r"\Rightarrow"):
        return main
    script = token.with_text("_" if token.text == r"\underset" else "^")
    return [*main, script, *_braced(token, label)]


def _environment(token: Token, cursor: Cursor) -> Token:
    r"""A \begin or \end and its name as one token. Arguments that set the layout are dropped."""
    name = spelled(cursor.argument())
    if token.text == r"\begin":
        if re.fullmatch(r"\[[tbcrl]\]", "".join(map(cursor.peek, range(3)))):
            cursor.optional()
        if name.rstrip("*") in _WITH_COLUMNS:
            cursor.argument()
    name = _without_specials(name.rstrip("*"))
    if name == "array":
        name = "matrix"
    return token.with_text(f"{token.text}{{{name}}}")


def _with_function_names(tokens: list[Token]) -> list[Token]:
    """Join italic letters into a word if they spell an operator before a bracket, as in tr(A)."""
    found: list[Token] = []
    for token in tokens:
        if token.text in ("(", "[", r"\{"):
            for length in range(min(_LONGEST_SPELLING, len(found)), 1, -1):
                letters = "".join(each.text for each in found[-length:])
                if letters.isalpha() and letters in SPELLINGS:
                    found[-length:] = [_word(found[-length], letters, upright=True)]
                    break
        found.append(token)
    return found


def _with_double_bars(tokens: list[Token]) -> list[Token]:
    r"""Join two bars into the \| of a norm, unless the first one closes a pair, as in |A||B|."""
    found: list[Token] = []
    is_single_open = False
    outer: list[bool] = []
    cursor = Cursor(tokens)
    while cursor:
        token = cursor.take()
        if token.text == "|" and cursor.peek() == "|" and not is_single_open:
            second = cursor.take()
            if (token.fence, second.fence) != ("close", "open"):
                found.append(token._replace(text=r"\|", fence=""))
                continue
            cursor.push([second])
        if token.text == "|" and token.fence != "middle":
            is_single_open = not is_single_open
        elif opens(token):
            outer.append(is_single_open)
            is_single_open = False
        elif closes(token) and outer:
            is_single_open = outer.pop()
        elif token.text in ("=", ROW):
            is_single_open = False
        found.append(token)
    return found
