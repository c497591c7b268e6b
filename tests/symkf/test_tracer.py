"""Random programs in NumPy's notation, traced and printed, against NumPy itself."""

import operator

import numpy as np
import sympy

from helpers import needs, rounding
from symkf.codegen.looped.c_looped_scan import looped_scan_source
from symkf.codegen.looped.c_routines import PADDING
from symkf.codegen.looped.tracing import trace
from symkf.codegen.runtime.kernels import CompiledKernel
from symkf.exporting.numpy_loops import NumpyLoops
from symkf.numeric.arithmetic import FLOATS
from symkf.numeric.formulas import Formulas
from symkf.numeric.linalg import joined, pack, unpack

N = 11
DATA = np.cos(np.arange(2 * N * N) ** 2)


def overwritten(A, B, k):
    C = A.copy()
    C[k:, ::2] = B[k:, ::2].T.T
    C[:, k] += A[k]
    return C


def repeated(arithmetic, A, B):
    def one(j, state):
        C, D = state
        return (D.T + C[j] / 4, C - D[:, j, None] / 4), (C[:, j],)

    (C, _), (columns,) = arithmetic.repeat(N, one, (A, B))
    return (C + columns) / 4


def program(seeds, arithmetic, data):
    results = []
    for rng in map(np.random.default_rng, seeds):
        sparse = rng.normal(size=(N, N)) * (rng.random((N, N)) < 0.2)
        pool = [*data.reshape(2, N, N), sparse + 0 * data[0], np.eye(N)[::-1] + 0 * data[0]]
        moves = [
            *(lambda A, B, k, f=f: f(A, B) for f in (operator.add, operator.sub, operator.mul)),
            lambda A, B, k: A @ B / 3,
            lambda A, B, k: A[:, : k + 1] @ B[-k - 1 :] / 3,
            lambda A, B, k: A.T @ A / 3,
            lambda A, B, k: A.T,
            lambda A, B, k: A[::-1] - B[k],
            lambda A, B, k: A[k, :, None] * A[k],
            lambda A, B, k: A.diagonal() * B.sum(axis=k % 2, keepdims=True) / 3 - A,
            lambda A, B, k: np.broadcast_to(A @ B[k], (N, N)),
            lambda A, B, k: unpack(pack(A), N),
            lambda A, B, k: np.where(np.tri(N, k=k - 5, dtype=bool), A, 0),
            lambda A, B, k: np.where((A > 0.1) & ~(B.T < -0.2), A, -B),
            lambda A, B, k: np.concatenate([A[:, k:], B.T[:, :k]], axis=1),
            lambda A, B, k: (np.stack([A, B]) @ A).sum(axis=0) / 4,
            lambda A, B, k: np.roll(A.ravel(), k).reshape(N, N),
            lambda A, B, k: repeated(arithmetic, A, B),
            overwritten,
        ]
        for _ in range(8):
            A, B = pool[-1 - rng.integers(2)], pool[rng.integers(len(pool))]
            pool.append(
                moves[rng.integers(len(moves))](*(A, B)[:: rng.choice([1, -1])], rng.integers(N))
            )
        results += [pack(pool[-1]), pool[-2].diagonal(), pool[-3][2:5].ravel()]
    return joined(*results)


def assert_as_numpy(found, seeds):
    expected = program(seeds, FLOATS, DATA)
    np.testing.assert_allclose(found, expected, atol=rounding("ckf") * np.abs(expected).max())


def test_as_python():
    for seed in range(20):
        loops = trace(lambda *x, s=seed: {"out": program([s], *x)}, {"data": DATA.size}, 1)
        printer, namespace = NumpyLoops({}), {"np": np, "data": DATA}
        lines = printer.lines(loops.statements)
        exec("\n".join([*printer.declarations(), *lines]), namespace)
        assert_as_numpy(namespace["out"], [seed])


@needs("cc")
def test_as_c():
    seeds = range(8)
    loops = trace(
        lambda *x: {"report": program(seeds, *x), "next": np.zeros(1)}, {"data": DATA.size}, PADDING
    )
    source = looped_scan_source(loops, (1, 0, DATA.size), 1)
    kernel = CompiledKernel(source, loops.outputs["report"].size, None)
    found = kernel.scan(np.zeros((1, 1, 1, 1)), np.zeros((1, 0)), DATA.reshape(1, 1, 1, -1, 1))
    assert_as_numpy(found.ravel(), seeds)


def test_formulas_read_their_points_side_by_side():
    x, y = sympy.symbols("x y")
    formulas = Formulas([[x, y]], [x * y])

    def at_points(arithmetic, data):
        return {"out": arithmetic.evaluate(formulas, data.reshape(N, 2))}

    loops = trace(at_points, {"data": 2 * N}, PADDING)
    (loop,) = (statement for statement in loops.statements if statement.operation == "formulas")
    (points,) = loop.operands
    assert points.shape == (2, N)
    assert points.strides[1] == 1
