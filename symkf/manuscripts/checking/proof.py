"""Handing a step to the algebraic prover, for a proof that holds at all sizes.

A part that is not matrix algebra, such as a logarithm, is replaced by a new letter. A proof then
holds for any value of that letter, and so for the part's true value too.
"""

from collections.abc import Sequence
from fractions import Fraction

from symkf.checker import DEFINITE, PSD, Term
from symkf.manuscripts.checking.budget import TooLargeError
from symkf.manuscripts.checking.substitution.prepared_claim import PreparedClaim
from symkf.manuscripts.checking.substitution.unfolding import covariance_as_mean
from symkf.manuscripts.inference.formula_store import StatedCondition
from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.syntax.expressions import Expr, form
from symkf.manuscripts.syntax.shape_rules import is_column
from symkf.manuscripts.syntax.sizes import Size, SizeConflictError, is_scalar
from symkf.manuscripts.syntax.to_latex import written
from symkf.matrices import terms
from symkf.matrices.deciding import Decision, find_proof
from symkf.matrices.reading import conversion, shape_inference
from symkf.matrices.refuting.search import Sampler
from symkf.matrices.terms import GENERAL, SYMMETRIC, Letter, Relation, Statement

_QUICK_SEARCH = 4000
"""The steps that the prover may take for an equation that already holds at random points."""
_LONG_SEARCH = 20_000
"""The steps that the prover may take where a proof is the only way to confirm a step."""
_MAX_LEAVES = 300
_KINDS = {
    Property.DEFINITE: DEFINITE,
    Property.SEMIDEFINITE: PSD,
    Property.COVARIANCE: DEFINITE,
    Property.SYMMETRIC: SYMMETRIC,
}
"""The prover's kind of matrix for each property. The first that a symbol has decides."""
_UNDERSTOOD = {*_KINDS, Property.SCALAR, Property.CONSTANT, Property.POSITIVE}
"""The properties that the prover's counterexamples respect."""
_SAME_NAME = {"add", "transpose", "inverse", "root", "trace"}
"""The operators that have the same name in the prover's terms."""


class _NotAlgebraicError(Exception):
    """The step cannot be written in the prover's terms."""


class ProverInput:
    """A step translated into the prover's `statement`, which is None if that is impossible."""

    def __init__(
        self, prepared: PreparedClaim, sign: str = "=", conditions: Sequence[StatedCondition] = ()
    ):
        self._prepared = prepared
        self._letters: dict[str, Letter] = {}
        self._names: dict[Expr, str] = {}
        self._size_names: dict[Size, str] = {}
        self._given: list[Relation] = []
        self.is_exact = True
        """Whether the statement says all that the step does, so a counterexample carries over."""
        self.statement: Statement | None = None
        claim = prepared.claim
        bodies = [formula.body for formula in prepared.used.values() if formula.body]
        if sum(part.leaves for part in (claim.left, claim.right, *bodies)) > _MAX_LEAVES:
            return
        try:
            relation = Relation(self._term(claim.left), sign, self._term(claim.right))
            for each in conditions:
                self._given.append(
                    Relation(self._term(each.left), each.sign, self._term(each.right))
                )
            self.statement = shape_inference.with_shapes(
                Statement(self._letters, self._given, relation)
            )
        except (_NotAlgebraicError, shape_inference.ShapeError, SizeConflictError, TooLargeError):
            pass

    def proof(self, steps: int = _QUICK_SEARCH) -> Decision | None:
        if self.statement is None:
            return None
        decision = find_proof(self.statement, self._prepared.claim.budget.deadline, steps)
        return decision if decision.proof else None

    def checked_proof(self) -> Decision | None:
        """A proof from conditions, provided that some values are found that meet the conditions.

        Contradictory conditions would prove anything.
        """
        if self.statement is None or Sampler(self.statement).seems_false() is not False:
            return None
        return self.proof(_LONG_SEARCH)

    def counterexample(self) -> Decision | None:
        """An exact counterexample from the prover, if one is found and applies to the step."""
        if self.statement is None or not self.is_exact:
            return None
        witness = Sampler(self.statement).witness(self._prepared.claim.budget.deadline)
        return Decision("refuted", self.statement, witness=witness) if witness else None

    def _sizes(self, size: Size) -> terms.Sizes:
        root = size.root
        if root.is_product:
            raise _NotAlgebraicError
        if root.parts:
            return tuple(name for part in root.parts for name in self._sizes(part))
        if root.value:
            return (str(root.value),)
        count = len(self._size_names)
        return (self._size_names.setdefault(root, "nmpqrs"[count] if count < 6 else f"n{count}"),)

    def _is_scalar(self, expr: Expr) -> bool:
        return is_scalar(self._prepared.shape_of(expr))

    def _term(self, expr: Expr) -> Term:
        if form(expr) in self._prepared.used or expr.op == "symbol":
            return self._letter(expr)
        term = self._algebraic(expr)
        if term is None:
            self.is_exact = False
            return self._letter(expr)
        # The prover tells a scalar from a 1 × 1 matrix, and a trace turns the one into the other.
        return ("trace", term) if term[0] in ("mul", "above") and self._is_scalar(expr) else term

    def _algebraic(self, expr: Expr) -> Term | None:
        """The prover's term for an expression, or None if it has no such operator."""
        op, args = expr.op, expr.args
        if op == "number":
            return terms.number(expr.data)
        if op in ("identity", "zero"):
            rows, columns = map(self._sizes, self._prepared.shape_of(expr))
            if self._is_scalar(expr):
                return terms.number(int(op == "identity"))
            return (op, rows) if op == "identity" else (op, rows, columns)
        if op in _SAME_NAME or (op == "mean" and not expr.data):
            return (op, *map(self._term, args))
        if op == "covariance" and not expr.data:
            return self._term(covariance_as_mean(expr))
        if op == "decimal":
            return self._term(args[0])
        if op == "negate":
            return terms.negated(self._term(args[0]))
        if op == "divide":
            return ("mul", self._term(args[0]), ("inverse", self._term(args[1])))
        if op == "power":
            return self._power(*args)
        if op in ("above", "beside"):
            entries = [self._term(arg) for arg in args]
            return terms.block([[entry] for entry in entries] if op == "above" else [entries])
        if op in ("multiply", "dot", "cross", "inner"):
            return self._product(expr)
        return None

    def _product(self, expr: Expr) -> Term | None:
        of_columns = all(is_column(self._prepared.shape_of(arg)) for arg in expr.args)
        if expr.op == "cross" and of_columns:
            return None
        first, *rest = map(self._term, expr.args)
        if expr.op == "inner" or (expr.op == "dot" and of_columns):
            first = terms.transposed(first)
        return ("mul", first, *rest)

    def _power(self, base: Expr, exponent: Expr) -> Term | None:
        value = _rational(exponent)
        is_length = base.op == "norm" and self._prepared.shape_of(base.args[0])[1].is_one
        if value == 2 and (is_length or base.op == "frobenius"):
            inside = self._term(base.args[0])
            return ("mul", terms.transposed(inside), inside)
        if value is None or conversion.power(("letter", ""), value) is None:
            return None
        return conversion.power(self._term(base), value)

    def _letter(self, expr: Expr) -> Term:
        """The letter for a symbol or a non-algebraic part. It is declared on first use."""
        prepared = self._prepared
        formula = prepared.used.get(form(expr))
        substituted = prepared.prepare(expr)
        key = form(expr) if formula else substituted
        if key not in self._names:
            name = self._names[key] = self._unused_name(expr)
            shape = prepared.shapes.of(substituted)
            rows, columns = (None, None) if is_scalar(shape) else map(self._sizes, shape)
            is_free = substituted.op in ("symbol", "call") and not formula
            properties = prepared.properties[substituted.data] if is_free else frozenset()
            kind = _kind(properties, rows, columns)
            self._letters[name] = Letter(rows, columns, kind, self._is_random(substituted))
            is_stand_in = substituted.op != "symbol" and not formula
            if is_stand_in or not properties <= _UNDERSTOOD:
                self.is_exact = False
            self._add_definition(
                terms.letter(name), formula.body if formula else None, properties, rows, columns
            )
        return terms.letter(self._names[key])

    def _unused_name(self, expr: Expr) -> str:
        """The expression's LaTeX. If that is taken, its font is added, and then braces."""
        name = expr.data.key if expr.op == "symbol" else written(expr)
        while name in self._letters:
            if expr.op == "symbol" and name != expr.data.latex:
                name = expr.data.latex
            else:
                name = f"{{{name}}}"
        return name

    def _add_definition(
        self,
        letter: Term,
        body: Expr | None,
        properties: frozenset[Property],
        rows: terms.Sizes | None,
        columns: terms.Sizes | None,
    ) -> None:
        """Give the prover the letter's formula, or the equations that its properties imply."""
        transposed = terms.transposed(letter)
        if body is not None:
            relation = Relation(letter, "=", self._term(body))
            self._given.append(relation)
        elif properties & {Property.ORTHOGONAL, Property.ROTATION} and rows and rows == columns:
            self._given.append(Relation(("mul", transposed, letter), "=", ("identity", rows)))
            self._given.append(Relation(("mul", letter, transposed), "=", ("identity", rows)))
        elif Property.UNIT in properties and columns == terms.UNIT:
            self._given.append(Relation(("mul", transposed, letter), "=", ("identity", terms.UNIT)))

    def _is_random(self, substituted: Expr) -> bool:
        if substituted.names.isdisjoint(self._prepared.random):
            return False
        if substituted.op == "mean":
            return bool(substituted.data)
        return substituted.data in self._prepared.random or any(
            map(self._is_random, substituted.args)
        )


def _kind(
    properties: frozenset[Property], rows: terms.Sizes | None, columns: terms.Sizes | None
) -> str:
    """The prover's kind for a letter. A scalar has None for its rows and columns."""
    kind = next((_KINDS[prop] for prop in _KINDS if prop in properties), GENERAL)
    if rows is not None:
        return kind if rows == columns else GENERAL
    if Property.POSITIVE in properties:
        return DEFINITE
    return GENERAL if kind == SYMMETRIC else kind


def _rational(expr: Expr) -> Fraction | None:
    """The value of an exponent such as 2, -1 or 1/2, or None if it is not such a number."""
    if expr.op == "number":
        return Fraction(expr.data)
    values = [_rational(arg) for arg in expr.args]
    if expr.op not in ("negate", "divide", "decimal") or not all(values):
        return None
    top, bottom = values[0], values[-1]
    assert top is not None
    assert bottom is not None
    return {"negate": -top, "divide": top / bottom, "decimal": top}[expr.op]
