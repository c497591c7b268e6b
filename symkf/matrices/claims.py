"""`prove`, and the functions that state a matrix claim in SymPy's terms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from sympy.core.assumptions import check_assumptions

from symkf.base.errors import InputError, quote
from symkf.base.tables import Table, Tabular
from symkf.checker import DEFINITE, PSD
from symkf.matrices.deciding import Decision, decide, holds_for_scalars
from symkf.matrices.reading.conversion import (
    Converter,
    MatrixMean,
    ScalarMean,
    UnsupportedError,
    as_sympy,
)
from symkf.matrices.reading.randomness import declared_constants, with_random_definitions
from symkf.matrices.reading.shape_inference import ShapeError, with_shapes
from symkf.matrices.reading.shape_mismatches import Misfit, existence_conditions, misfit
from symkf.matrices.terms import GENERAL, SYMMETRIC, Relation, Statement
from symkf.matrices.wording import witness_text
from symkf.symbolic.exact import Expr, Matrix, text

_SIGNS = {"=": "=", ">=": "⪰", ">": "≻"}
_WORDS = {SYMMETRIC: "symmetric", PSD: "PSD", DEFINITE: "positive definite"}
_KINDS_BY_STRENGTH = (GENERAL, SYMMETRIC, PSD, DEFINITE)
_PARTIAL = {"inverse": "inverses", "root": "PSD roots", "mean": "means"}
"""The operations whose result may not exist, as the scope names them."""
_IDENTICAL = (
    "Both sides arrived identical, so nothing was left to prove. If they were written differently, "
    "SymPy simplified them before the call, and that step is unchecked and may be wrong."
)


class MatrixRelation(NamedTuple):
    """An equation or an inequality, made by `equal`, `at_least` or `at_most`."""

    left: Any
    sign: str
    right: Any

    def __str__(self) -> str:
        return f"{text(self.left)} {_SIGNS[self.sign]} {text(self.right)}"


def equal(left: Any, right: Any) -> MatrixRelation:
    """The relation left = right. A side may be 0.

    Unlike `sympy.Eq`, it is never evaluated to True or False when it is made.
    """
    return MatrixRelation(left, "=", right)


def at_least(left: Any, right: Any, *, strictly: bool = False) -> MatrixRelation:
    """The relation that left − right is symmetric and PSD or, `strictly`, positive definite."""
    return MatrixRelation(left, ">" if strictly else ">=", right)


def at_most(left: Any, right: Any, *, strictly: bool = False) -> MatrixRelation:
    """The relation that right − left is symmetric and PSD or, `strictly`, positive definite."""
    return at_least(right, left, strictly=strictly)


def expectation(expr: Expr) -> Expr:
    """The mean E[expr]. Only the symbols that `prove` is given as `random` vary inside it."""
    expr = as_sympy(expr)
    return MatrixMean(expr) if isinstance(expr, sympy.MatrixExpr) else ScalarMean(expr)


@dataclass(frozen=True, repr=False)
class MatrixVerdict(Tabular):
    """The result of `prove`.

    `verdict` is "proved", "refuted" or "undecided", and `reason` says why in words. `scope` says
    what a proof covers, or the sizes of a counterexample. `witness` is that counterexample: each
    symbol's exact value by name or, for a random symbol, a list of equally likely values.
    `certificate` is what `symkf verify` checks.
    """

    claim: str
    verdict: str
    scope: str
    reason: str
    witness: Mapping[str, Any] | None = None
    certificate: Mapping[str, Any] | None = field(default=None, compare=False)
    _scope_parts: tuple[str | MatrixRelation, ...] = field(default=(), compare=False)

    def __bool__(self) -> bool:
        """True only if it is proved, so that `assert prove(...)` cannot pass falsely."""
        return self.verdict == "proved"

    def to_dict(self) -> dict[str, Any]:
        values = self.certificate and self.certificate.get("witness", {}).get("values")
        names = ("claim", "verdict", "scope", "reason")
        return {**{name: getattr(self, name) for name in names}, "witness": values}

    def _tables(self) -> list[Table]:
        rows = [("Verdict", self.verdict), ("Scope", self.scope), ("Why", self.reason)]
        return [Table(self.claim, (), rows)]


def as_relation(given: Any) -> MatrixRelation:
    """A `MatrixRelation` from one, or from a SymPy equation or inequality."""
    if isinstance(given, MatrixRelation):
        return given
    operator = getattr(given, "rel_op", None)
    if operator == "==":
        return equal(given.lhs, given.rhs)
    if operator in (">=", ">"):
        return at_least(given.lhs, given.rhs, strictly=operator == ">")
    if operator in ("<=", "<"):
        return at_most(given.lhs, given.rhs, strictly=operator == "<")
    raise InputError(
        f"{quote(given)} is not a relation; write equal(left, right), at_least or at_most, "
        "since == and sympy.Eq may turn into True or False at once"
    )


def several(given: Any) -> list[Any]:
    """One item or an iterable of them, always as a list."""
    is_one = isinstance(given, MatrixRelation | sympy.Basic) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def _witness_values(decision: Decision) -> dict[str, Matrix] | None:
    """The counterexample's values as SymPy numbers and matrices, if there is one."""
    if not decision.witness:
        return None
    found = {}
    for name, outcomes in decision.witness["values"].items():
        declared = decision.statement.letters[name]
        values = [sympy.Matrix([[*map(Fraction, row)] for row in matrix]) for matrix in outcomes]
        if declared.shape is None:
            values = [matrix[0] for matrix in values]
        found[name] = values if declared.random else values[0]
    return found


def scope_parts(verdict: MatrixVerdict) -> tuple[str | MatrixRelation, ...]:
    """The phrases and hypotheses that make up the scope. A function, so that it is not public."""
    return verdict._scope_parts or (verdict.scope,)  # noqa: SLF001


def _scope(statement: Statement, hypotheses: list[MatrixRelation]) -> list[str | MatrixRelation]:
    """What a proof of the statement covers, as phrases and hypotheses."""
    parts: list[str | MatrixRelation] = ["all sizes"]
    for kind, word in _WORDS.items():
        if names := [name for name, found in statement.letters.items() if found.kind == kind]:
            parts.append(f"{', '.join(names)} {word}")
    if names := [name for name, found in statement.letters.items() if found.random]:
        parts.append(f"only {', '.join(names)} random")
    if names := declared_constants(statement):
        parts.append(f"{', '.join(names)} constant")
    parts += hypotheses
    operations = {term[0] for term in statement.subterms()}
    if written := [word for name, word in _PARTIAL.items() if name in operations]:
        parts.append(f"wherever the {' and '.join(written)} exist")
    return parts


def prove(
    claim: Any,
    *,
    given: Any = (),
    symmetric: Iterable[Expr] = (),
    psd: Iterable[Expr] = (),
    positive_definite: Iterable[Expr] = (),
    random: Iterable[Expr] = (),
    seconds: float = 10,
) -> MatrixVerdict:
    """Prove a relation between real matrices for all sizes, or find a small counterexample.

    Args:
        claim: a relation between expressions in `sympy.MatrixSymbol`s, from `equal`, `at_least` or
            `at_most`. A `sympy.Eq` or a scalar inequality is accepted too.
        given: one or more such relations, which are assumed.
        symmetric, psd, positive_definite: the symbols or expressions that have that property.
        random: the symbols that vary inside an `expectation`. A symbol that `given` defines from
            them varies too.
        seconds: the time limit, after which the verdict is "undecided".
    """
    if not seconds > 0:
        raise InputError(f"seconds must be positive, not {seconds!r}")
    goal = as_relation(claim)
    hypotheses = [as_relation(each) for each in several(given)]
    kinds = {}
    for kind, group in ((SYMMETRIC, symmetric), (PSD, psd), (DEFINITE, positive_definite)):
        for expr in several(group):
            if isinstance(expr, sympy.MatrixSymbol | sympy.Symbol):
                kinds[expr] = kind
            elif not isinstance(expr, sympy.Expr):
                raise InputError(f"{quote(expr)} is not a SymPy symbol or expression")
            elif kind == SYMMETRIC:
                hypotheses.append(equal(expr, sympy.Transpose(expr)))
            else:
                hypotheses.append(at_least(expr, 0, strictly=kind == DEFINITE))
    question = _Question(goal, hypotheses, kinds, several(random))
    try:
        return _verdict(question, seconds)
    except (UnsupportedError, ShapeError) as error:
        # Unequal sizes were found earlier, so this ShapeError is of blocks that do not line up.
        return MatrixVerdict(str(goal), "undecided", "none", f"It cannot be read: {error}.")


class _Question(NamedTuple):
    goal: MatrixRelation
    hypotheses: list[MatrixRelation]
    kinds: Mapping[Expr, str]
    random: list[Expr]


def _verdict(question: _Question, seconds: float) -> MatrixVerdict:
    goal, hypotheses = question.goal, question.hypotheses
    relations = [*hypotheses, goal]
    converter = Converter(side for each in relations for side in (each.left, each.right))
    # Converting comes first. It refuses the expressions whose shapes `misfit` could misjudge.
    unshaped = _statement(converter, question)
    for hypothesis in hypotheses:
        if clash := misfit(*hypothesis):
            raise InputError(f"the shapes in the hypothesis {hypothesis} differ: {clash.text}")
    if clash := misfit(*goal):
        return _verdict_on_shapes(question, clash, seconds)
    statement = with_shapes(with_random_definitions(unshaped, [*map(str, hypotheses)]))
    found = decide(statement, seconds)
    scope = _scope(statement, hypotheses)
    reason = found.reason or "The checker accepts its certificate."
    values = _witness_values(found)
    if found.proof and _arrived_identical(goal):
        scope.append("both sides arrived identical")
        reason = _IDENTICAL
    if found.witness and values is not None:
        if broken := _broken_assumption(converter, {**values, **found.witness["sizes"]}):
            reason = f"The only counterexample found breaks SymPy's assumptions on {broken}."
            return _with_scope(MatrixVerdict(str(goal), "undecided", "", reason), scope)
        sizes = (f"{name} = {size}" for name, size in found.witness["sizes"].items())
        scope = [", ".join(sizes) or "the sizes as written"]
        reason = witness_text(found)
        is_larger = max(found.witness["sizes"].values(), default=1) > 1
        if is_larger and holds_for_scalars(statement, seconds / 10):
            reason += " It holds for scalars."
    verdict = MatrixVerdict(str(goal), found.verdict, "", reason, values, found.certificate)
    return _with_scope(verdict, scope)


def _with_scope(verdict: MatrixVerdict, parts: list[str | MatrixRelation]) -> MatrixVerdict:
    return replace(verdict, scope="; ".join(map(str, parts)), _scope_parts=tuple(parts))


def _arrived_identical(goal: MatrixRelation) -> bool:
    left, right = as_sympy(goal.left), as_sympy(goal.right)
    are_zero = all(side == 0 or isinstance(side, sympy.ZeroMatrix) for side in (left, right))
    return are_zero or bool(left == right)


def _verdict_on_shapes(question: _Question, clash: Misfit, seconds: float) -> MatrixVerdict:
    """The verdict on a claim whose shapes fit only if two sizes, say n and m, are equal.

    The claim is refuted if the sizes can differ. They may not be able to: n = m may be given, or
    follow from H Hᵀ = I and Hᵀ H = I, or from both products having an inverse. So this function
    searches for a counterexample to n = m, under the same hypotheses.
    """
    claim = str(question.goal)
    reason = f"The shapes differ: {clash.text}."
    if (clash.size - clash.other_size).is_number:
        return MatrixVerdict(claim, "refuted", "all sizes", reason)
    sizes = (sympy.Trace(sympy.Identity(size)) for size in (clash.size, clash.other_size))
    # The hypothesis X = X says only that X exists.
    must_exist = existence_conditions([question.goal.left, question.goal.right])
    conditions = [equal(part, part) for part in must_exist]
    agree = question._replace(goal=equal(*sizes), hypotheses=[*question.hypotheses, *conditions])
    found = _verdict(agree, seconds)
    if found.verdict == "refuted":
        return MatrixVerdict(claim, "refuted", found.scope, reason)
    reason += (
        f" What is assumed may force {clash.size} and {clash.other_size} to be equal;"
        " if so, use one symbol for both."
    )
    return MatrixVerdict(claim, "undecided", "none", reason)


def _broken_assumption(converter: Converter, values: Mapping[str, Any]) -> str:
    """The name of a symbol whose value breaks its SymPy assumptions, or "" if there is none.

    The search respects only signs. It does not know that a scalar or a size is even, for example.
    """
    for name, symbol in converter.symbols.items():
        if isinstance(symbol, sympy.Symbol) and name in values:
            outcomes = values[name] if isinstance(values[name], list) else [values[name]]
            if not all(check_assumptions(x, **symbol.assumptions0) for x in outcomes):
                return name
    return ""


def _statement(converter: Converter, question: _Question) -> Statement:
    """The question in the checker's terms. Some of its sizes are still to be inferred."""

    def converted(relation: MatrixRelation) -> Relation:
        return Relation(
            converter.term(relation.left), relation.sign, converter.term(relation.right)
        )

    goal, given, kinds, random = question
    for symbol in random:
        if not isinstance(symbol, sympy.MatrixSymbol | sympy.Symbol):
            raise InputError(f"only a symbol can be random, and {quote(symbol)} is not one")
    hypotheses = [converted(relation) for relation in given]
    claim = converted(goal)
    for symbol in (*kinds, *random):
        if converter.symbols.get(symbol.name, symbol) != symbol:
            raise InputError(f"two different symbols are called {quote(symbol.name)}")
    for symbol in list(converter.symbols.values()):
        if isinstance(symbol, sympy.Symbol) and symbol.is_nonpositive:
            hypotheses.append(converted(at_most(symbol, 0, strictly=bool(symbol.is_negative))))
    letters = converter.letters
    for name, found in letters.items():
        symbol = converter.symbols[name]
        if symbol in kinds and found.rows and symbol.rows != symbol.cols:
            raise InputError(f"{name} is said to be {_WORDS[kinds[symbol]]}, but is not square")
        kind = max(found.kind, kinds.get(symbol, GENERAL), key=_KINDS_BY_STRENGTH.index)
        letters[name] = found._replace(kind=kind, random=symbol in random)
    raw = Statement(letters, hypotheses, claim)
    if any(term[0] == "mean" for term in raw.subterms()) and not random:
        raise InputError("an expectation needs to be told which symbols are random")
    return raw
