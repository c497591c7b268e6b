"""Parsing what starts with a letter or a word: symbols, function calls, means and densities."""

import re

from symkf.manuscripts.sources.tokens import Token, brace_change, spelled
from symkf.manuscripts.syntax.brackets import (
    BARS,
    has_outside_brackets,
    split,
    split_at_condition,
)
from symkf.manuscripts.syntax.expressions import Expr, multiplied, node, number, symbol
from symkf.manuscripts.syntax.grammar.base import BaseParser, UnreadError
from symkf.manuscripts.syntax.grammar.calculus import INCREMENT, read_extremum
from symkf.manuscripts.syntax.grammar.opaque import mentioned, opaque, opaque_since, text_of
from symkf.manuscripts.syntax.grammar.scripts import (
    Scripts,
    read_letter,
    read_scripts,
    script_of,
    with_scripts,
)
from symkf.manuscripts.syntax.math_commands import (
    ACCENTS,
    DOTS,
    INCREMENT_LETTERS,
    PRESCRIPT,
    is_letter,
    word_of,
)
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.operators import COVARIANCE_WORDS, FUNCTIONS, MEAN_WORDS, Operator

OPENERS = ("(", "[", r"\{")
_EXTREMA = {"min", "max", "sup", "inf", "lim", "liminf", "limsup", "argmin", "argmax", "plim"}
_EXTREMA |= {"minimize", "maximize"}
_DENSITIES = {"p", "q", r"\mathbb{P}", r"\text{Pr}", r"\text{Prob}", r"\text{prob}"}
_GAUSSIANS = {
    r"\mathcal{N}",
    "N",
    r"\mathscr{N}",
    r"\mathbb{N}",
    r"\text{Normal}",
    r"\text{MVN}",
    r"\text{Norm}",
}
_USUAL_FUNCTIONS = {"f", "g", "h", r"\sigma"}
_SKEW_SCRIPTS = (r"_{\times}", r"^{\times}", r"^{\wedge}")
_DIFFERENTIATED = {*_USUAL_FUNCTIONS, r"\phi", r"\varphi", r"\psi", r"\ell"}
"""A prime on one of these, before a bracket, is a derivative even if primes usually transpose."""
_CONDITIONS = {"=", "<", ">", r"\leq", r"\geq", r"\in", r"\neq", r"\|", r"\sim"}


def starts_with_letter(text: str) -> bool:
    return is_letter(text) or text in ACCENTS or text == PRESCRIPT


def is_one_operand(tokens: list[Token]) -> bool:
    """Whether a bracket's contents are a single symbol, a number, or a time such as k + 1.

    A factor of that kind would need no bracket, so the bracket suggests a function's argument.
    """
    outside = [token.text for token in _without_scripts(tokens)]
    operands = [text for text in outside if text not in ACCENTS and text not in "{}'"]
    is_time = len(operands) == 3 and operands[0] in "ktn" and operands[1] in "+-"
    if is_time and (operands[2].isdigit() or operands[2] in "ktnhs"):
        return True
    return len(operands) == 1 or (bool(operands) and all(text.isdigit() for text in operands))


def _without_scripts(tokens: list[Token]) -> list[Token]:
    kept = []
    depth = 0
    for place, token in enumerate(tokens):
        if depth or (token.text == "{" and place and tokens[place - 1].text in ("_", "^")):
            depth += brace_change(token.text)
        elif token.text not in ("_", "^"):
            kept.append(token)
    return kept


def _operand(parser: BaseParser, *, whole_term: bool) -> list[Token] | Expr:
    """Take a function's argument: the tokens in its brackets, or the expression in sin 2x.

    Without brackets, `whole_term` makes the argument run to the end of the term, as in tr A B.
    """
    if parser.peek() in OPENERS:
        return parser.enclosed()
    if not parser.has_factor():
        raise UnreadError("a function has no argument", "incomplete")
    if whole_term:
        return parser.term()
    is_delimited = parser.peek() in BARS or parser.peek().startswith(r"\begin")
    factors = [parser.factor()]
    while not is_delimited and starts_with_letter(parser.peek()):
        if factors[-1].op == "call" and not parser.context.takes_unlikely(
            "a function applies to more"
        ):
            break
        if parser.context.takes_unlikely("a function applies only to the symbol after it"):
            break
        factors.append(parser.factor())
    return multiplied(factors)


def _read_known_function(parser: BaseParser, operator: Operator) -> Expr:
    """Parse a call of a function from the table of operators, after its name."""
    scripts = read_scripts(parser)
    operand = _operand(parser, whole_term=operator.name == "trace")
    if isinstance(operand, Expr):
        args = [operand]
    elif has_outside_brackets(operand, {DOTS}):
        return node("call", opaque(parser, operand), data=Name(rf"\text{{{operator.name}}}"))
    else:
        args = [parser.read(piece) for piece in split(operand, {",", ";"})]
    is_inverse = scripts.applied(number(2)).op == "inverse"  # Any operand would show this.
    if is_inverse and operator.name in ("sin", "cos", "tan"):
        operator = FUNCTIONS[f"arc{operator.name}"]
        scripts = Scripts()
    is_misused = operator.arguments is not None and len(args) != operator.arguments
    if is_misused or (operator.name in ("min", "max") and len(args) == 1) or scripts.label:
        value = node("call", *args, data=Name(rf"\text{{{operator.name}}}", label=scripts.label))
    elif scripts.subscript:  # As in log₂, which is some other function.
        value = node("call", *args, data=Name(rf"\text{{{operator.name}}}", scripts.subscript))
    else:
        value = node(operator.name, *args)
    return with_scripts(parser, scripts.applied(value))


def _read_moment(parser: BaseParser, op: str) -> Expr:
    """Parse a mean or a covariance, after its name. A script on the name counts as a condition."""
    scripts = read_scripts(parser)
    label = Name("E", scripts.subscript, scripts.label)
    given = [label] if label != Name("E") else []
    operand = _operand(parser, whole_term=True)
    if isinstance(operand, Expr):
        args = [operand]
    else:
        inside, condition = split_at_condition(operand)
        args = [parser.read(piece) for piece in split(inside, {","})]
        given += [_condition(parser, piece) for piece in split(condition, {",", ";"}) if piece]
    if len(args) > (1 if op == "mean" else 2):
        raise UnreadError(f"a {op} has too many arguments")
    return with_scripts(parser, scripts.applied(node(op, *args, data=tuple(sorted(set(given))))))


def _condition(parser: BaseParser, tokens: list[Token]) -> Name:
    """The name of one condition of a mean: a symbol's own name, or else the condition's text."""
    try:
        if (expr := parser.read(tokens)).op == "symbol":
            return Name(*expr.data)
    except UnreadError:
        pass
    return Name("", arguments=text_of(tokens))


def _has_operand(parser: BaseParser) -> bool:
    """Whether a factor follows the next letter and its scripts."""
    ahead = parser.over(parser.tokens[parser.place :])
    read_letter(ahead)
    return ahead.has_factor()


def read_word(parser: BaseParser) -> Expr:
    """Parse what starts with a word: a known function, an extremum, a moment, or a symbol."""
    word = (word_of(parser.peek()) or "").strip()
    if word == "arg" and word_of(parser.peek(1)) in ("min", "max"):
        parser.take()
        word += word_of(parser.peek()) or ""
    if word.replace(" ", "") in _EXTREMA and (parser.peek(1) != "(" or word not in FUNCTIONS):
        start = parser.place
        parser.take()
        if parser.peek() == r"\{":
            parser.enclosed()
            return opaque_since(parser, start)
        return read_extremum(parser, word.replace(" ", ""))
    if word in FUNCTIONS:
        parser.take()
        return _read_known_function(parser, FUNCTIONS[word])
    if word in MEAN_WORDS and not _has_operand(parser):  # An upright E that is only a letter.
        name, scripts = read_letter(parser)
        return scripts.applied(symbol(name._replace(base=word)))
    if word in MEAN_WORDS | COVARIANCE_WORDS:
        parser.take()
        return _read_moment(parser, "mean" if word in MEAN_WORDS else "covariance")
    if word in ("dt", "dx"):
        parser.take()
        return with_scripts(parser, symbol(Name(f"d {word[1]}")))
    if word.startswith(("+", "-", "plus ", "minus", "times")):
        raise UnreadError(f'the words "{word}" are part of the formula')
    expr = read_symbol(parser)
    if expr.op == "symbol" and starts_with_letter(parser.peek()):
        raise UnreadError(f'the word "{word}" may be a function of what follows')
    return expr


def _is_differential(parser: BaseParser) -> bool:
    token = parser.tokens[parser.place]
    return (
        token.text == "d" and not token.bold and (token.upright or parser.context.has_differentials)
    )


def _read_name(parser: BaseParser) -> tuple[Name, Scripts]:
    """Parse a letter with its scripts. Δt, δx and dx are each one symbol."""
    prefix: list[Token] = []
    if parser.skip(PRESCRIPT) or parser.peek() in ("^", "_"):
        start = parser.place
        while parser.peek() in ("^", "_"):
            parser.script(parser.peek())
        prefix = list(parser.tokens[start : parser.place])
    increment = ""
    is_increment = parser.peek() in INCREMENT_LETTERS or (
        parser.peek() and _is_differential(parser)
    )
    if is_increment and (is_letter(parser.peek(1)) or parser.peek(1) in ACCENTS):
        increment = parser.take().text + " "
    name, scripts = read_letter(parser)
    bold = parser.context.style.bold.get(name.base, name.bold)
    return name._replace(base=increment + name.base, prefix=script_of(prefix), bold=bold), scripts


def _is_called(parser: BaseParser, name: Name) -> bool:
    """Whether the bracket after a name holds its arguments, and is not a factor."""
    context = parser.context
    opener = parser.peek()
    if opener not in OPENERS:
        return False
    inside = parser.look_inside()
    bracket_length = len(inside) + 2
    after = parser.place + bracket_length
    if spelled(parser.tokens[after : after + 4]) in _SKEW_SCRIPTS:
        return False
    if not name.letter or not inside:
        return True
    has_several = has_outside_brackets(inside, {",", ";", *_CONDITIONS})
    _, condition = split_at_condition(inside)
    if (has_several and opener == "(") or condition:
        return True
    is_bare = name.base in context.bare
    is_called_elsewhere = name.base in context.style.functions and not is_bare
    if name.base in _DENSITIES and is_called_elsewhere:
        return True

    # The remaining cases, such as f(x + y), may be either a call or a product.
    is_squared = spelled(parser.tokens[max(parser.place - 4, 0) : parser.place]) == "^{2}"
    is_usual = name.base in _USUAL_FUNCTIONS and not is_squared
    if is_one_operand(inside):
        is_raised = parser.peek(bracket_length) in ("^", "'")
        has_superscript = any(token.text in ("^", "'") for token in inside)
        # In A (B^T)^{-1} and A (B)^T, the bracket is only there to carry its superscript.
        is_likely = not (is_raised and (has_superscript or (name.is_capital and is_bare)))
        if is_likely and not is_bare:
            return True
    elif (name.base in context.called or is_usual) and not is_bare:
        is_likely = True
    else:
        subscript_fits = not name.subscript or name.base + "_" in context.style.functions
        is_likely = opener == "(" and is_called_elsewhere and subscript_fits
    other = "a factor" if is_likely else "a function"
    return context.choose(is_likely, f"{name.base} is {other}")


def _read_call(parser: BaseParser, name: Name) -> Expr:
    """Parse the arguments of a function that is not in the table, or of a density."""
    start = parser.place
    inside = parser.enclosed()
    written = parser.tokens[start : parser.place]
    if alias := parser.context.style.aliases.get(name.key + spelled(written)):
        return symbol(alias)
    if spelled(inside) in (r"\cdot", ".", ""):
        return symbol(name)
    before, condition = split_at_condition(inside)
    pieces = [piece for part in (before, condition) for piece in split(part, {",", ";"}) if piece]
    if name.base in _GAUSSIANS and len(pieces) == 3:
        return node("gaussian", *map(parser.read, pieces))
    is_event = has_outside_brackets(inside, {DOTS, ":", *_CONDITIONS}) or inside[-1].text in "+-"
    is_event |= name.base == "P" and re.fullmatch("[A-Z]{2,}", spelled(inside)) is not None
    if name.base in _DENSITIES or condition or is_event:
        # p(x) and p(y) are different functions, so the arguments' text is part of the name.
        named = name._replace(arguments=("(", *text_of(inside), ")"))
        return node("call", *mentioned(parser, inside), data=named)
    args = [symbol(Name(r"\cdot")) if spelled(p) == r"\cdot" else parser.read(p) for p in pieces]
    return node("call", *args, data=name)


def _read_exponential(parser: BaseParser) -> Expr | None:
    """Parse e to a power. Return None if e is a symbol with a transpose, a square or a label."""
    start = parser.place
    token = parser.tokens[start]
    if token.text != "e" or token.bold or parser.peek(1) != "^":
        return None
    parser.take()
    exponent = parser.script("^")
    is_label = re.fullmatch(r"T|\\top|[2+*'-]|\(.\)", spelled(exponent)) or parser.peek() == "_"
    if is_label:
        parser.place = start
        return None
    return with_scripts(parser, node("exp", parser.read(exponent)))


def _constant(name: Name, parser: BaseParser) -> Expr | None:
    """The identity matrix or π, or None if the name is neither."""
    if name == Name(r"\pi") and parser.context.style.pi_is_a_number:
        return node("pi")
    is_named_identity = name.base in ("I", r"\mathbb{I}") and not (name.label or name.prefix)
    size = _identity_size(name) if is_named_identity else None
    return None if size is None else parser.context.unsized("identity", size)


def _is_a_primed_function(parser: BaseParser, name: Name) -> bool:
    """Whether the prime just read marks a derivative, as in f'(x + y), but not in x'(A + B)."""
    if parser.tokens[parser.place - 1].text != "'" or parser.peek() != "(":
        return False
    return name.base in _DIFFERENTIATED or is_one_operand(parser.look_inside())


def read_symbol(parser: BaseParser) -> Expr:
    """Parse what starts with a letter: a symbol, a constant, a call, a mean or a differential."""
    context = parser.context
    start = parser.place
    is_of_an_expression = parser.peek(1) in OPENERS or word_of(parser.peek(1)) in FUNCTIONS
    if _is_differential(parser) and is_of_an_expression:
        parser.take()
        return node("derivative", parser.factor(), INCREMENT, INCREMENT)
    if exponential := _read_exponential(parser):
        return exponential
    name, scripts = _read_name(parser)
    if name.base == "E" and not name.bold and "E" not in context.bare and parser.peek() in OPENERS:
        parser.place = start + 1
        return _read_moment(parser, "mean")
    if _is_a_primed_function(parser, name):
        # The primes were read either as a label or as transposes. They become part of the name.
        primes = max(len(name.label), len(scripts.operations))
        name = name._replace(label=("'",) * primes)
        scripts = Scripts()
    if _is_called(parser, name):
        return with_scripts(parser, scripts.applied(_read_call(parser, name)))
    value = _constant(name, parser) or symbol(context.style.aliases.get(name.key, name))
    return with_scripts(parser, scripts.applied(value))


def _identity_size(name: Name) -> str | None:
    """The size in Iₙ or I_{n×n}. It is "" for a plain I, and None if I is some other symbol."""
    text = "".join(name.subscript)
    rows, _, columns = text.partition(r"\times")
    if columns and rows != columns:
        return None
    is_moment_of_inertia = text in ("x", "y", "z", "xx", "yy", "zz", "xy", "xz", "yz")
    is_indexed = text in ("0", "1", "i", "j", "t") or "," in text
    return None if is_moment_of_inertia or is_indexed else rows
