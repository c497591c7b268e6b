r"""The table of operators that `symkf proofread` knows, with the shape and value of each.

To add an operator, add one entry to `_TABLE` below. This one adds the symmetric part of a matrix:

    Operator(
        name="sym",
        latex=r"\operatorname{sym}(#)",  # How findings print it. # is the argument.
        shape=shape_rules.square,  # It takes a square matrix, and gives one of the same size.
        value=lambda matrix: (matrix + matrix.T) / 2,  # On a NumPy array of `Decimal`s.
        words=("sym",),  # Manuscripts may write \operatorname{sym}, \mathrm{sym} or sym(A).
    ),

Nothing else has to change: \operatorname{sym}(A) + \operatorname{sym}(A^T) = A + A^T is now tested
on random matrices. A real function that mpmath has takes one line, as `_of_scalars("erf", "erf")`
does. Add a test of the value to `EXPECTED` in tests/symkf/test_proofread_operators.py.

To write `value`, use +, -, *, @ and .T, and the module `decimals`, since `numpy.linalg` does not
take `Decimal`s. `decimals.inverse` and `decimals.determinant` return matrices, and `as_number`
turns a 1 × 1 matrix into a number. So the adjugate of an invertible matrix is

    value=lambda matrix: as_number(decimals.determinant(matrix)) * decimals.inverse(matrix),

For an operator of two arguments, set `arguments=2`. Then `value` gets two matrices, and `shape`
gets two shapes. The shape rule must require all that `value` needs, such as square matrices.

A true step that depends on what the new operator means is `supported`, and not `proved`, because
the prover sees sym(A) only as an unknown matrix. A step is still `proved` if it holds whatever that
matrix is, as (sym(A) B)^T = B^T sym(A)^T does. To have the others proved, write the operator in the
prover's terms, in `ProverInput._algebraic` in `checking/proof.py`.

Three kinds of operator need more than an entry:

- For a command of LaTeX's own, such as \sinh, also add it to `math_commands.NAMED_FUNCTIONS`.
- For an infix sign, such as \otimes, also add it to `_INFIX` in `grammar/parser.py`. If it is
  reported as an unknown macro, add it to `_OTHER_SYMBOLS` in `math_commands.py` too.
- Sums, integrals, derivatives and means bind a variable, and are not in the table. They are
  parsed in `grammar/`, and evaluated in the package `checking`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from symkf.manuscripts.sources.tokens import commands
from symkf.manuscripts.syntax import decimals, shape_rules, value_rules
from symkf.manuscripts.syntax.decimals import Matrix, as_number
from symkf.manuscripts.syntax.sizes import Shape


class Binding(IntEnum):
    """An operator's precedence. A lower one needs brackets when printed inside a higher one."""

    SUM = 0
    INFIX = 1
    PRODUCT = 2
    SCRIPT = 3
    ATOM = 4


@dataclass(frozen=True)
class Operator:
    """One entry of the table."""

    name: str
    """The `Expr.op` of its nodes."""
    latex: str
    """How it is printed. `#` stands for all the arguments, and `#1` and `#2` for one each."""
    shape: Callable[..., Shape]
    """Takes a `Sizes` and the arguments' shapes, and returns the shape of the result."""
    value: Callable[..., Matrix]
    """Takes the arguments as matrices of `Decimal`, and returns one. A scalar is 1 × 1."""
    words: tuple[str, ...] = ()
    """The names by which a manuscript can call it as a function."""
    binding: Binding = Binding.ATOM
    arguments: int | None = 1
    """How many arguments it takes as a function. None allows any number."""
    separator: str = ", "
    """What is printed between the arguments that `#` stands for."""


def _of_scalars(name: str, mpmath_name: str, *other_words: str, arguments: int = 1) -> Operator:
    """An entry for a real function of scalars that mpmath computes."""
    return Operator(
        name,
        rf"\operatorname{{{name}}}(#)",
        shape_rules.scalars,
        decimals.from_mpmath(mpmath_name),
        (name, *other_words),
        arguments=arguments,
    )


# fmt: off
_TABLE = [
    Operator("add", "#", shape_rules.alike, value_rules.total, binding=Binding.SUM),
    Operator("pi", r"\pi", shape_rules.scalars, decimals.pi),
    Operator("decimal", "#", shape_rules.alike, np.positive),  # A number such as 0.33.
    Operator("negate", "-#", shape_rules.alike, np.negative, binding=Binding.SUM),
    Operator("multiply", "#", shape_rules.product, value_rules.product,
             binding=Binding.PRODUCT, separator=" "),
    Operator("divide", r"\frac{#1}{#2}", shape_rules.quotient, value_rules.quotient,
             binding=Binding.SCRIPT),
    Operator("dot", r"#1 \cdot #2", shape_rules.dot, value_rules.dot, binding=Binding.INFIX),
    Operator("cross", r"#1 \times #2", shape_rules.cross, value_rules.cross, binding=Binding.INFIX),
    Operator("inner", r"\langle # \rangle", shape_rules.inner, value_rules.inner),
    Operator("kronecker", r"#1 \otimes #2", shape_rules.kronecker, np.kron, binding=Binding.INFIX),
    Operator("hadamard", r"#1 \odot #2", shape_rules.alike, value_rules.entrywise_product,
             binding=Binding.INFIX),
    Operator("transpose", "#^T", shape_rules.transposed, np.transpose, binding=Binding.SCRIPT),
    Operator("inverse", "#^{-1}", shape_rules.square, decimals.inverse, ("inv",), Binding.SCRIPT),
    Operator("power", "#1^{#2}", shape_rules.power,
             lambda base, exponent: decimals.power(base, as_number(exponent)),
             binding=Binding.SCRIPT),
    Operator("root", r"\sqrt{#}", shape_rules.square, decimals.square_root, ("sqrt",)),
    Operator("cholesky", r"\operatorname{chol}(#)", shape_rules.square, decimals.cholesky),
    Operator("trace", r"\operatorname{tr}(#)", shape_rules.square_to_scalar, value_rules.trace,
             ("tr", "Tr", "trace", "Trace")),
    Operator("det", r"\det(#)", shape_rules.square_to_scalar, decimals.determinant, ("det", "Det")),
    Operator("bars", r"\left|#\right|", shape_rules.bars, value_rules.bars),
    Operator("norm", r"\|#\|", shape_rules.any_to_scalar, value_rules.norm),
    Operator("frobenius", r"\|#\|_F", shape_rules.any_to_scalar, value_rules.frobenius),
    Operator("skew", r"[#]_\times", shape_rules.skew, value_rules.skew, ("skew",)),
    Operator("unskew", r"(#)^\vee", shape_rules.unskew, value_rules.unskew),
    Operator("vec", r"\operatorname{vec}(#)", shape_rules.stacked_columns,
             lambda matrix: matrix.T.reshape(-1, 1), ("vec", "Vec")),
    Operator("diag", r"\operatorname{diag}(#)", shape_rules.diagonal, value_rules.diagonal,
             ("diag", "Diag", "blkdiag", "blockdiag"), arguments=None),
    Operator("beside", "#", shape_rules.beside, value_rules.beside, separator=" & "),
    Operator("above", r"\begin{bmatrix} # \end{bmatrix}", shape_rules.above, value_rules.above,
             separator=r" \\ "),
    Operator("gaussian", r"\mathcal{N}(#)", shape_rules.gaussian, value_rules.gaussian,
             arguments=3),
    Operator("exp", r"\exp(#)", shape_rules.square, decimals.exponential, ("exp", "expm")),
    Operator("log", r"\log(#)", shape_rules.scalars, value_rules.logarithm, ("log", "ln")),
    Operator("max", r"\max(#)", shape_rules.scalars, lambda *values: max(values, key=as_number),
             ("max",), arguments=None),
    Operator("min", r"\min(#)", shape_rules.scalars, lambda *values: min(values, key=as_number),
             ("min",), arguments=None),
    Operator("factorial", "#!", shape_rules.scalars, decimals.from_mpmath("factorial"),
             binding=Binding.SCRIPT),
    Operator("binomial", r"\binom{#1}{#2}", shape_rules.scalars, decimals.from_mpmath("binomial")),
    *(_of_scalars(name, name) for name in ("sin", "cos", "tan", "cot", "sec", "csc")),
    *(_of_scalars(name, name) for name in ("sinh", "cosh", "tanh", "coth")),
    _of_scalars("arcsin", "asin", "asin"),
    _of_scalars("arccos", "acos", "acos"),
    _of_scalars("arctan", "atan", "atan"),
    _of_scalars("atan2", "atan2", "arctan2", arguments=2),
    _of_scalars("erf", "erf"),
]
# fmt: on

OPERATORS = {operator.name: operator for operator in _TABLE}
"""Every operator, by its name."""
FUNCTIONS = {word: operator for operator in _TABLE for word in operator.words}
"""The operators that are called as functions, by each of their words."""

UNKNOWN_INFIX = commands(
    "circ bullet oplus ominus boxplus boxminus cup cap setminus circledast"
) | {"*"}
"""Signs whose meaning differs from text to text. Each is read as an unknown binary function."""

MEAN_WORDS = frozenset({"E"})
COVARIANCE_WORDS = frozenset({"cov", "Cov", "COV", "var", "Var", "VAR"})
SPELLINGS = frozenset(FUNCTIONS) | MEAN_WORDS | COVARIANCE_WORDS
"""Every word that names an operator."""
