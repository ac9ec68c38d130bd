"""A region's basis is three planes that are orthonormal over it.

A plane is its three factors of (1, x, y), and the inner product is the integral over a region's
square pixels. Matrices are tuples of rows, multiplied in a fixed order: BLAS would round
differently from one processor to the next.
"""

import math
from typing import TypeAlias

from gwformat.runtime.kernels import Record, inlined, subkernel

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]
_LEAST_PIVOT = 1e-9  # This floor keeps Gram-Schmidt from dividing by zero. The format fixes it.


@inlined
def combination(amounts: Vector, rows: Matrix) -> Vector:
    """Return the sum of three rows, each multiplied by its amount."""
    (a, b, c), (p, q, r) = amounts, rows
    return a * p[0] + b * q[0] + c * r[0], a * p[1] + b * q[1] + c * r[1], a * p[2] + b * q[2] + c * r[2]


@inlined
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@subkernel
def product(left: Matrix, right: Matrix) -> Matrix:
    return combination(left[0], right), combination(left[1], right), combination(left[2], right)


@inlined
def transposed(matrix: Matrix) -> Matrix:
    p, q, r = matrix
    return (p[0], q[0], r[0]), (p[1], q[1], r[1]), (p[2], q[2], r[2])


@subkernel
def gram(region: Record, x: float, y: float) -> Matrix:
    """Return the inner products of (1, x, y) over a region, with the coordinates measured from the point (x, y)."""
    area, u, v = region.area * 1.0, region.mean_x - x, region.mean_y - y
    xx, xy, yy = (region.xx + u * u) * area, (region.xy + u * v) * area, (region.yy + v * v) * area
    return (area, u * area, v * area), (u * area, xx, xy), (v * area, xy, yy)


@subkernel
def orthonormaliser(g: Matrix) -> Matrix:
    """Return the Gram-Schmidt rows that mix three functions, whose inner products are `g`, into orthonormal ones."""
    first = 1 / math.sqrt(max(g[0][0], _LEAST_PIVOT))
    l10, l20 = g[1][0] * first, g[2][0] * first
    second = 1 / math.sqrt(max(g[1][1] - l10 * l10, _LEAST_PIVOT))
    l21 = (g[2][1] - l20 * l10) * second
    third = 1 / math.sqrt(max(g[2][2] - l20 * l20 - l21 * l21, _LEAST_PIVOT))
    first_in_second = -l10 * first * second
    first_in_third = -(l20 * first + l21 * first_in_second) * third
    return (first, 0.0, 0.0), (first_in_second, second, 0.0), (first_in_third, -l21 * second * third, third)


@inlined
def from_origin(planes: Matrix, x: float, y: float) -> Matrix:
    """Convert rows of planes that are measured from (x, y) into rows measured from the picture's origin."""
    return product(planes, ((1.0, 0.0, 0.0), (-x, 1.0, 0.0), (-y, 0.0, 1.0)))


@inlined
def centred_basis(region: Record) -> Matrix:
    """Return three orthonormal planes over a region, as rows measured from its centroid. The first is constant."""
    return orthonormaliser(gram(region, region.mean_x, region.mean_y))
