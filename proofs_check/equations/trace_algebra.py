"""The algebra of traces that the proofs for all n rest on, against actual matrices.

That algebra gives each product of matrices, called a word, a symbol for its trace. Words that get
the same symbol must really have the same trace.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, reduce
from itertools import permutations, product

import numpy as np
import sympy

from derivations.notation import n
from symkf.audit.claims import Check, Claim, Context
from symkf.audit.comparisons import Comparisons
from symkf.audit.evidence import Evidence
from symkf.audit.proof import Proof
from symkf.audit.sampling import haar
from symkf.numeric.arithmetic import Array
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import Word, matrix, orthogonal, symmetric, trace, transpose

A = matrix("A")
B = matrix("B")
S = symmetric("S")
Q = orthogonal("Q")
_LETTERS = (A, transpose(A), B, S)
_WORDS = (*product(_LETTERS, repeat=2), *product(_LETTERS, repeat=3), *permutations(_LETTERS))
_WORDS_WITH_Q = tuple(permutations((A, S, Q, transpose(Q))))
_LONGEST = max(map(len, _WORDS))

TraceName = Callable[[Word], object]
"""Names the trace of a word. Words with equal names are claimed to have equal traces."""


@cache
def _trace_symbol(word: Word) -> Expr:
    return trace(sympy.Mul(*word), n)


def _pairs(words: tuple[Word, ...], name: TraceName) -> list[tuple[Word, Word]]:
    """Pairs of words whose traces are claimed to be equal."""
    classes = defaultdict(list)
    for word in words:
        classes[name(word)].append(word)
    return [(first, other) for first, *others in classes.values() for other in others]


def _value(word: Word, matrices: dict[Expr, Array]) -> Expr:
    """The trace of the word, for these matrices."""
    *most, last = (matrices[letter] for letter in word)
    return (reduce(np.matmul, most) * last.T).sum()


def _matrices(a: Array, b: Array, s: Array) -> dict[Expr, Array]:
    return {A: a, transpose(A): a.T, B: b, S: s + s.T}


@cache
def _generic_matrices() -> dict[Expr, Array]:
    """Matrices whose entries are the variables of a polynomial ring."""
    _, *entries = sympy.ring(f"m:{3 * _LONGEST**2}", sympy.ZZ)
    flat = np.fromiter(entries, dtype=object)
    return _matrices(*flat.reshape(3, _LONGEST, _LONGEST))


@cache
def _generic_value(word: Word) -> Expr:
    return _value(word, _generic_matrices())


def _traces_proof(context: Context, name: TraceName) -> Evidence:
    proof = Proof(
        f"all n; {len(_WORDS)} words of up to {_LONGEST} factors",
        lemmas=[
            "Each term in the trace of k factors has at most k indices, so an identity between "
            "such traces that holds for n = k holds for all n."
        ],
    )
    gaps = (_generic_value(a) - _generic_value(b) for a, b in _pairs(_WORDS, name))
    proof.equal(
        f"Words in A, Aᵀ, B and a symmetric S that are given one trace have one, on generic "
        f"{_LONGEST} × {_LONGEST} matrices.",
        next((gap.leading_term().as_expr() for gap in gaps if gap), sympy.S.Zero),
        0,
    )
    return proof.evidence()


def _traces_trial(context: Context, name: TraceName) -> Evidence:
    tests = Comparisons(context)
    rng = context.rng("traces")
    size = 7
    (turn,) = haar(rng, size, 1)
    matrices = _matrices(*rng.uniform(-1, 1, (3, size, size))) | {Q: turn, transpose(Q): turn.T}
    values = np.array(
        [[_value(w, matrices) for w in pair] for pair in _pairs(_WORDS + _WORDS_WITH_Q, name)]
    )
    tests.close("trace", size, values[:, 0], values[:, 1], size**_LONGEST)
    return tests.evidence("The same words, and some with an orthogonal Q, on random matrices.")


def claims() -> list[Claim]:
    commuting = {"tr ABC = tr ACB": lambda word: tuple(sorted(map(str, word)))}
    return [
        Claim(
            "trace-algebra",
            "The proofs' trace algebra equates only equal traces",
            [
                Check(run, _trace_symbol, planted=commuting)
                for run in (_traces_proof, _traces_trial)
            ],
            statement="The proofs for all n give two products of matrices the same trace only if "
            "it is the same. In particular, tr ABC is not tr ACB.",
            expected="proved",
            group="Equations",
            published=False,
        )
    ]
