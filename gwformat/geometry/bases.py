"""Orthonormal planes over regions, for many regions at once.

A plane is its three factors of (1, x, y), and the inner product is the integral over a region's
square pixels. Matrices are arrays of (3, 3, region), multiplied element by element in a fixed
order: BLAS would round differently from one processor to the next.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.jit import Records

Matrices: TypeAlias = NDArray[np.float64]
_LEAST_PIVOT = 1e-9


def product(*factors: Matrices) -> Matrices:
    left = factors[0]
    for right in factors[1:]:
        left = left[:, 0, None] * right[0] + left[:, 1, None] * right[1] + left[:, 2, None] * right[2]
    return left


def transposed(matrices: Matrices) -> Matrices:
    return matrices.swapaxes(0, 1)


def gram(regions: Records, x: NDArray[np.float64], y: NDArray[np.float64]) -> Matrices:
    """The inner products of (1, x, y) over each region, with the coordinates measured from (x, y)."""
    u, v = regions["mean_x"] - x, regions["mean_y"] - y
    xx, xy, yy = regions["xx"] + u * u, regions["xy"] + u * v, regions["yy"] + v * v
    return np.array([[np.ones_like(u), u, v], [u, xx, xy], [v, xy, yy]]) * regions["area"]


def orthonormaliser(g: Matrices) -> Matrices:
    """Gram-Schmidt: columns that mix three functions, whose inner products are g, into orthonormal ones."""
    first = 1 / np.sqrt(np.maximum(g[0, 0], _LEAST_PIVOT))
    l10, l20 = g[1, 0] * first, g[2, 0] * first
    second = 1 / np.sqrt(np.maximum(g[1, 1] - l10 * l10, _LEAST_PIVOT))
    l21 = (g[2, 1] - l20 * l10) * second
    third = 1 / np.sqrt(np.maximum(g[2, 2] - l20 * l20 - l21 * l21, _LEAST_PIVOT))
    first_in_second, zero = -l10 * first * second, np.zeros_like(first)
    first_in_third = -(l20 * first + l21 * first_in_second) * third
    return np.array(
        [[first, first_in_second, first_in_third], [zero, second, -l21 * second * third], [zero, zero, third]]
    )


def from_origin(planes: Matrices, x: NDArray[np.float64], y: NDArray[np.float64]) -> Matrices:
    """Columns of planes measured from (x, y), measured from the picture's origin instead."""
    return np.array([planes[0] - planes[1] * x - planes[2] * y, planes[1], planes[2]])


def centred_basis(regions: Records) -> Matrices:
    """Columns of orthonormal planes over each region, measured from its centroid. The first is constant."""
    return orthonormaliser(gram(regions, regions["mean_x"], regions["mean_y"]))
