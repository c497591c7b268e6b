"""The shape rules of the operators in `operators.py`.

A rule takes the shapes of the arguments, equates the sizes that must be equal, and returns the
shape of the result.
"""

from functools import reduce

from symkf.manuscripts.syntax.sizes import Shape, Sizes, is_scalar


def is_column(shape: Shape) -> bool:
    return shape[1].is_one and not shape[0].is_one


def alike(sizes: Sizes, *shapes: Shape) -> Shape:
    """All the arguments and the result have the same shape."""
    return reduce(sizes.equate_shapes, shapes)


def scalars(sizes: Sizes, *shapes: Shape) -> Shape:
    return alike(sizes, sizes.scalar, *shapes)


def any_to_scalar(sizes: Sizes, *_: Shape) -> Shape:
    return sizes.scalar


def transposed(_: Sizes, shape: Shape) -> Shape:
    return shape[1], shape[0]


def square(sizes: Sizes, shape: Shape) -> Shape:
    sizes.equate(*shape)
    return shape


def square_to_scalar(sizes: Sizes, shape: Shape) -> Shape:
    sizes.equate(*shape)
    return sizes.scalar


def product(sizes: Sizes, *factors: Shape) -> Shape:
    """A matrix product. A scalar may stand anywhere, and so may xᵀ y, as in A xᵀ y B.

    `runs` holds the shapes of the unfinished subproducts. A row that cannot multiply the factor
    before it starts a new run, which is dropped once it has become a scalar.
    """
    runs: list[Shape] = []
    for factor in factors:
        if is_scalar(factor):
            continue
        starts_a_scalar = bool(runs) and factor[0].is_one and not runs[-1][1].is_one
        if not runs or starts_a_scalar:
            runs.append(factor)
            continue
        sizes.equate(runs[-1][1], factor[0])
        runs[-1] = (runs[-1][0], factor[1])
        if is_scalar(runs[-1]):
            runs.pop()
    while len(runs) > 1:
        last = runs.pop()
        sizes.equate(runs[-1][1], last[0])
        runs[-1] = (runs[-1][0], last[1])
    return runs[0] if runs else sizes.scalar


def quotient(sizes: Sizes, top: Shape, bottom: Shape) -> Shape:
    scalars(sizes, bottom)
    return top


def power(sizes: Sizes, base: Shape, exponent: Shape) -> Shape:
    scalars(sizes, exponent)
    return square(sizes, base)


def bars(sizes: Sizes, shape: Shape) -> Shape:
    """|x| is a scalar: the length of a column, or the determinant of a square matrix."""
    return sizes.scalar if shape[1].is_one else square_to_scalar(sizes, shape)


def dot(sizes: Sizes, left: Shape, right: Shape) -> Shape:
    """A dot between two columns is their inner product, and otherwise an ordinary product."""
    if not (is_column(left) and is_column(right)):
        return product(sizes, left, right)
    alike(sizes, left, right)
    return sizes.scalar


def cross(sizes: Sizes, left: Shape, right: Shape) -> Shape:
    """A cross between two columns is their cross product, and otherwise an ordinary product."""
    if not (is_column(left) and is_column(right)):
        return product(sizes, left, right)
    return alike(sizes, (sizes.called("3"), sizes.one), left, right)


def skew(sizes: Sizes, vector: Shape) -> Shape:
    three = sizes.called("3")
    alike(sizes, (three, sizes.one), vector)
    return three, three


def unskew(sizes: Sizes, matrix: Shape) -> Shape:
    three = sizes.called("3")
    alike(sizes, (three, three), matrix)
    return three, sizes.one


def kronecker(sizes: Sizes, left: Shape, right: Shape) -> Shape:
    return sizes.product(left[0], right[0]), sizes.product(left[1], right[1])


def stacked_columns(sizes: Sizes, shape: Shape) -> Shape:
    return sizes.product(shape[1], shape[0]), sizes.one


def diagonal(sizes: Sizes, *shapes: Shape) -> Shape:
    """diag turns a vector into a matrix, a matrix into a vector, and blocks into one matrix."""
    if len(shapes) > 1:
        size = sizes.total([square(sizes, shape)[0] for shape in shapes])
        return size, size
    (shape,) = shapes
    return (shape[0], shape[0]) if shape[1].is_one else (square(sizes, shape)[0], sizes.one)


def beside(sizes: Sizes, *blocks: Shape) -> Shape:
    for block in blocks[1:]:
        sizes.equate(blocks[0][0], block[0])
    return blocks[0][0], sizes.total([block[1] for block in blocks])


def above(sizes: Sizes, *blocks: Shape) -> Shape:
    return transposed(sizes, beside(sizes, *(transposed(sizes, block) for block in blocks)))


def gaussian(sizes: Sizes, point: Shape, mean: Shape, covariance: Shape) -> Shape:
    alike(sizes, (square(sizes, covariance)[0], sizes.one), point, mean)
    return sizes.scalar


def inner(sizes: Sizes, left: Shape, right: Shape) -> Shape:
    alike(sizes, left, right)
    return sizes.scalar
