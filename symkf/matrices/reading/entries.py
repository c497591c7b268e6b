"""Reading the only entry of a 1 × 1 product as a trace.

SymPy turns (x.T*A*y)[0, 0] into a sum over products of single entries, which the prover cannot
read. This module puts the matrix product back together.
"""

from collections.abc import Mapping

import sympy
from sympy.matrices.expressions.matexpr import MatrixElement

from symkf.symbolic.exact import Expr


def _ranges(expr: Expr) -> tuple[Expr, dict[Expr, Expr]] | None:
    """A sum's summand, and how many values each index takes. None unless all start from 0."""
    if not isinstance(expr, sympy.Sum):
        return expr, {}
    lengths = {index: last + 1 for index, first, last in expr.limits if first == 0}
    return (expr.function, lengths) if len(lengths) == len(expr.limits) else None


def _chained(entries: list[Expr], lengths: Mapping[Expr, Expr]) -> Expr | None:
    """A summed product of entries as traces: Σ a[0, i] B[i, j] c[j, 0] is tr(a B c).

    The result is None unless every index occurs twice, and runs over the whole of both its axes.
    """
    axes = [pair for e in entries for pair in zip((e.i, e.j), e.parent.shape, strict=True)]
    indices = [index for index, _ in axes]
    if any(indices.count(index) != 2 or index == 0 for index in lengths):
        return None
    if any(size != (1 if index == 0 else lengths.get(index)) for index, size in axes):
        return None
    traces = []
    rest = list(entries)
    while rest:
        # Begin at an end if there is one. Otherwise the chain is a loop, which is a trace too.
        ends = (entry for entry in rest if 0 in (entry.i, entry.j))
        entry = next(ends, rest[0])
        start = index = entry.j if entry.j == 0 else entry.i
        factors = []
        while True:
            rest.remove(entry)
            factors.append(entry.parent if entry.i == index else sympy.Transpose(entry.parent))
            index = entry.j if entry.i == index else entry.i
            if index == start:
                break
            entry = next(each for each in rest if index in (each.i, each.j))
        traces.append(sympy.Trace(sympy.MatMul(*factors)))
    return sympy.Mul(*traces)


def as_trace(expr: Expr) -> Expr | None:
    """An entry, or a sum over products of entries, in terms of traces. Otherwise None."""
    if not isinstance(expr, MatrixElement | sympy.Sum) or not (ranges := _ranges(expr)):
        return None
    summand, lengths = ranges
    terms = []
    for product in sympy.Add.make_args(sympy.expand_mul(summand, deep=False)):
        entries, coefficients = [], []
        for factor in sympy.Mul.make_args(product):
            base, power = factor.as_base_exp()
            if isinstance(base, MatrixElement) and power in (1, 2):
                entries += [base] * int(power)
            else:
                coefficients.append(factor)
        others = [*coefficients, *(entry.parent for entry in entries), *lengths.values()]
        if not entries or any(other.has(*lengths) for other in others):
            return None
        if (trace := _chained(entries, lengths)) is None:
            return None
        terms.append(sympy.Mul(trace, *coefficients))
    return sympy.Add(*terms)
