"""Reading the right side of one of the paper's equations into a SymPy expression.

The proofreader's parser builds a tree from the tokens, and the tree is then evaluated node by
node. Anything outside the paper's notation is refused with an `UnreadError`, and never guessed.
"""

from collections.abc import Mapping, Sequence

import sympy

from derivations.notation import H_i, H_j, n, tau_i, tau_j
from derivations.paper.names import WrittenName, bare_text, read_name
from symkf.manuscripts.sources.tokens import Cursor, Token
from symkf.manuscripts.syntax.brackets import CLOSER_OF, unbalanced
from symkf.manuscripts.syntax.expressions import Expr as Tree
from symkf.manuscripts.syntax.expressions import node
from symkf.manuscripts.syntax.grammar.base import AuthorStyle, ParseContext, UnreadError
from symkf.manuscripts.syntax.grammar.parser import Parser
from symkf.manuscripts.syntax.grammar.scripts import with_scripts
from symkf.symbolic.exact import Expr, expanded_terms
from symkf.symbolic.traces import SymmetricMatrix, matrix, terms, trace, transpose

Names = Mapping[WrittenName, Expr]
"""What each name in a formula stands for."""

ENTRIES = matrix("[.]_ij")
"""Marks a matrix that is given by its entries: [x]ᵢⱼ is read as x times this."""
TRACES = matrix("tau")
"""The vector [tr Hᵢ]ᵢ."""
ONES = matrix("1")
"""The vector of n ones."""

# These limits keep a damaged or hostile file from taking all the time or memory.
_MOST_TOKENS = 1000
_MOST_TERMS = 200
_HIGHEST_POWER = 8
_LARGEST_NUMBER = 10**12
_DEEPEST_NESTING = 30
_TALLEST_TREE = 150
_TOO_LONG = "it is too long, or nested too deeply"

_BRACKETS = ("(", "[", r"\{", "{")
_HESSIANS = {H_i, H_j}


def parse(tokens: Sequence[Token], names: Names) -> Expr:
    """The expression that these tokens write, given what each name stands for."""
    if len(tokens) > _MOST_TOKENS:
        raise UnreadError(_TOO_LONG)
    if bracket := unbalanced(tokens):
        raise UnreadError(f"a bracket, {bracket.text}, has no partner")
    tree = _PaperParser(tokens, names, depth=0).expression()
    if tree.height > _TALLEST_TREE:
        raise UnreadError(_TOO_LONG)
    return _evaluate(tree)


def is_trace(symbol: Expr) -> bool:
    """Whether the symbol is the trace of a product of Hessians."""
    return bool(symbol.name.startswith("tr(H_"))


class _PaperParser(Parser):
    """The proofreader's parser, without its guesses.

    Sums, products, numbers, fractions, roots, powers and transposes are read as in any manuscript.
    But only the paper's names are accepted, a bracket is never a call or a list, (·) repeats the
    factor before it, and a/bc is refused.
    """

    def __init__(self, tokens: Sequence[Token], names: Names, depth: int) -> None:
        if depth > _DEEPEST_NESTING:
            raise UnreadError(_TOO_LONG)
        super().__init__(tokens, ParseContext(AuthorStyle(star_multiplies=False)))
        self._names = names
        self._nesting = depth
        self._previous: Tree | None = None
        self._follows_divisor = False

    def over(self, tokens: Sequence[Token]) -> "_PaperParser":
        return _PaperParser(tokens, self._names, self._nesting + 1)

    def term(self) -> Tree:
        self._previous = None
        return super().term()

    def factor(self) -> Tree:
        """One factor with any divisors, so that the base class never has to guess at a/bc."""
        tree = self._previous = self._undivided_factor()
        if self._follows_divisor:
            tree = node("after a divisor", tree)
        self._follows_divisor = False
        while self.skip("/") or self.skip(r"\div"):
            tree = node("divide", tree, self._undivided_factor())
            self._follows_divisor = self.has_factor()
        return tree

    def _undivided_factor(self) -> Tree:
        text = self.peek()
        if not text or text.isdigit() or text in (r"\frac", r"\sqrt"):
            return super().factor()
        if text in _BRACKETS:
            return with_scripts(self, self._bracketed())
        if text.lower() in (r"\text{tr}", r"\text{trace}"):
            self.take()
            if self.peek() not in _BRACKETS:
                raise UnreadError("a trace must be of Hessians, in brackets")
            return with_scripts(self, node("trace", self._bracketed()))
        return with_scripts(self, self._paper_symbol())

    def _bracketed(self) -> Tree:
        opener = self.peek()
        inside = self.enclosed()
        if self.tokens[self.place - 1].text != CLOSER_OF[opener]:
            raise UnreadError(f"a {opener} is never closed")
        if self._previous is not None and bare_text(inside) == r"\cdot":
            return self._previous
        return self.read(inside)

    def _paper_symbol(self) -> Tree:
        cursor = Cursor(self.tokens[self.place :])
        name = read_name(cursor)
        if name not in self._names:
            raise UnreadError(f"{name} is not in the paper's notation for this equation")
        # The name's powers were put back, so the cursor now has the tokens that are left.
        self.tokens = []
        self.place = 0
        while cursor:
            self.tokens.append(cursor.take())
        return node("paper symbol", data=self._names[name])


def _evaluate(tree: Tree) -> Expr:
    """The tree as a sum of products of matrices, with scalar coefficients."""
    match tree.op, [_evaluate(arg) for arg in tree.args]:
        case "paper symbol", []:
            return tree.data
        case "number", []:
            return _bounded(sympy.Rational(tree.data))
        case "decimal", [value]:
            return value
        case "zero", [] if not tree.data[0]:
            return sympy.S.Zero
        case "ones", []:
            if tree.data[0] not in ("", "n", r"n\times1"):
                raise UnreadError("its vector of ones is not n × 1")
            return ONES
        case "add", summands:
            return _bounded(sympy.Add(*summands))
        case "negate", [value]:
            return -value
        case "multiply" | "dot" | "cross", [product, *factors]:
            for factor in factors:
                product = _bounded(product * factor)
            return product
        case "divide", [top, bottom]:
            if not bottom.is_commutative:
                raise UnreadError("it divides by a matrix")
            return _bounded(top / bottom)
        case "after a divisor", [value]:
            # A matrix cannot be part of the divisor, but a scalar could be.
            if value.is_commutative:
                raise UnreadError("a/bc can be read in two ways")
            return value
        case "transpose", [value]:
            return transpose(value)
        case "inverse", [value]:
            return _power(value, sympy.S.NegativeOne)
        case "root", [value]:
            return _power(value, sympy.S.Half)
        case "power", [base, exponent]:
            return _power(base, exponent)
        case "trace", [value]:
            return _trace_of_hessians(value)
        case "call", [entry] if tree.data.subscript and not tree.data.base:
            return _from_entry(entry, "".join(tree.data.subscript))
    raise UnreadError("it has an operation that is not in the paper's notation")


def _bounded(value: Expr) -> Expr:
    """The value, once it is known to be real, finite and small enough to multiply out."""
    if value.has(sympy.zoo, sympy.nan, sympy.I):
        raise UnreadError("it divides by zero, or is not real")
    powers = value.atoms(sympy.Pow)
    if (
        any(_height(power.exp) > _HIGHEST_POWER for power in powers)
        or any(_height(number) > _LARGEST_NUMBER for number in value.atoms(sympy.Rational))
        or expanded_terms(value) > _MOST_TERMS
        or any(expanded_terms(power.base) > _MOST_TERMS for power in powers)
    ):
        raise UnreadError("it is too large to multiply out")
    return value


def _height(fraction: Expr) -> int:
    """The larger of a fraction's numerator and denominator, in magnitude."""
    return int(max(abs(fraction.p), fraction.q))


def _power(base: Expr, exponent: Expr) -> Expr:
    if not exponent.is_Rational or _height(exponent) > _HIGHEST_POWER:
        raise UnreadError(f"a power must be a fraction of numbers up to {_HIGHEST_POWER}")
    if base.is_commutative:
        if not exponent.is_Integer:
            base = sympy.factor(base)
        return _bounded(base**exponent)
    if exponent.is_Integer and exponent > 0:
        return _bounded(base**exponent)
    # What is left is an inverse or a root. Only a product of covariances is sure to have one.
    (scalar, factors), *other_terms = terms(base)
    matrices = {factor.as_base_exp()[0] for factor in factors}
    if not other_terms and all(isinstance(x, SymmetricMatrix) for x in matrices):
        if exponent.is_Integer and not matrices & _HESSIANS:
            inverse = sympy.Mul(*(1 / factor for factor in reversed(factors))) / scalar
            return _bounded(inverse**-exponent)
        total_power = len(factors) * exponent
        if len(matrices) == 1 and total_power.is_Integer and total_power != 0:
            return _bounded(scalar**exponent * factors[0] ** total_power)
    raise UnreadError("it takes an inverse or a root of a matrix that need not have one")


def _trace_of_hessians(value: Expr) -> Expr:
    if any(set(factors) - _HESSIANS for _, factors in terms(value)):
        raise UnreadError("a trace must be of Hessians, in brackets")
    if value.is_commutative:
        raise UnreadError("it takes the trace of a number")
    return trace(value, n)


def _from_entry(entry: Expr, index: str) -> Expr:
    """The matrix [entry]ᵢⱼ, or the vector [entry]ᵢ if that is a multiple of the traces."""
    if entry.is_commutative and index in ("ij", "i,j"):
        return entry * ENTRIES
    if entry.is_commutative and index in ("i", "j"):
        scalar = sympy.cancel(entry / (tau_i if index == "i" else tau_j))
        if not any(map(is_trace, scalar.free_symbols)):
            return scalar * TRACES
    raise UnreadError(f"[…]_{{{index}}} is neither a matrix of traces nor the vector of them")
