"""This module works out what it would cost to give a set of leaves one plane, while all other leaves stay the same.

A quadric is a row that holds the six sums of a symmetric matrix A, a constant K, and a vector T for each channel. With
the plane q in each channel, the squared error would rise by K + Σ (qᵀ·A·q - 2·qᵀ·T). The quadrics of leaves that do not
overlap simply add.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.steps import STEP_PER_ROOT_LAMBDA
from gwformat.coding.geometry.bases import Matrix, Vector, combination, dot, orthonormaliser, transposed
from gwformat.coding.geometry.search.overlaps import Overlaps, matrix_of, repaint
from gwformat.coding.geometry.tree import PIXEL_VARIANCE, NodeArray
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3

# The constant K is at this index of a quadric.
_K = 6
# The linear terms T start at this index of a quadric.
_T = 7
# Rounding a level adds this much distortion on average, in units of λ.
_ROUNDING_BITS = STEP_PER_ROOT_LAMBDA**2 / 12
# A new paint's bits are estimated as if it differed from its prediction by this much, on the scale of 0 to 255.
_USUAL_CONTRAST = 60.0
# Sets of leaves that blend into each other are repainted at once, and would all correct the same error. So each set is
# charged this share of its overlaps with the others. More damps the overshoot, and slows the fit.
_CAUTION = 0.5
# Saying that a paint has slopes costs about this many bits.
_SLOPED_BITS = 1.5
# Coding a level of zero costs about this many bits.
_ZERO_BITS = 0.6


class Painting(NamedTuple):
    """A painting is a tree whose leaves are being repainted. Leaves with the same `paint` have the same plane."""

    nodes: NodeArray
    planes: Array3[np.float64]  # The axes are (node, channel, factor).
    overlaps: Overlaps
    pulls: Array3[np.float64]


def quadrics_of_paints(painting: Painting) -> NDArray[np.float64]:
    """Return a quadric for each paint, over all the leaves that share it."""
    paints = painting.nodes["paint"]
    own = np.repeat(paints, np.diff(painting.overlaps.starts))
    quadrics = np.zeros((paints.max() + 2, _T + 3 * painting.planes.shape[1]))
    shared = np.where(own == paints[painting.overlaps.others], own, len(quadrics) - 1)
    _add_links(painting, own, shared, quadrics)
    return quadrics[:-1]


def quadrics_of_nodes(painting: Painting) -> NDArray[np.float64]:
    """Return a quadric for each node, over all the leaves under it."""
    nodes = painting.nodes
    own = np.repeat(np.arange(len(nodes)), np.diff(painting.overlaps.starts))
    shared, quadrics = np.empty_like(own), np.zeros((len(nodes), _T + 3 * painting.planes.shape[1]))
    _find_ancestors(nodes, painting.overlaps, shared)
    _add_links(painting, own, shared, quadrics)
    _add_to_parents(nodes, quadrics)
    return quadrics


@kernel
def _find_ancestors(nodes: NodeArray, overlaps: Overlaps, owners: Array1[np.int64]) -> None:
    """Set `owners[link]` to the lowest node that has both of the link's leaves at or under it."""
    for leaf in range(len(nodes)):
        for link in range(overlaps.starts[leaf], overlaps.starts[leaf + 1]):
            owners[link] = max(leaf, overlaps.others[link])
            while owners[link] > min(leaf, overlaps.others[link]):
                owners[link] = nodes[owners[link]].parent


@kernel
def _add_to_parents(nodes: NodeArray, quadrics: Array2[np.float64]) -> None:
    for index in range(len(nodes) - 1, 0, -1):
        add_row(quadrics[nodes[index].parent], quadrics[index], quadrics[nodes[index].parent])


@inlined
def add_row(one: NDArray[np.float64], other: NDArray[np.float64], into: NDArray[np.float64]) -> None:
    for entry in range(len(into)):
        into[entry] = one[entry] + other[entry]


@inlined
def vector_at(row: NDArray[np.float64], start: int) -> Vector:
    return row[start], row[start + 1], row[start + 2]


@kernel
def _add_links(
    painting: Painting, own: Array1[np.int64], shared: Array1[np.int64], quadrics: Array2[np.float64]
) -> None:
    """Add every overlap between leaves, and every leaf's pulls, to the rows of `quadrics`.

    For each link, `own` names the row of its leaf, and `shared` the row of the smallest set that holds both its ends.
    """
    overlaps = painting.overlaps
    for leaf in range(len(painting.nodes)):
        planes = painting.planes[leaf]
        for link in range(overlaps.starts[leaf], overlaps.starts[leaf + 1]):
            row, other, sums = quadrics[shared[link]], overlaps.others[link], overlaps.sums[link]
            _add_product(row, sums, planes, painting.planes[other], 1.0)
            if own[link] != shared[link]:
                _add_product(quadrics[own[link]], sums, planes, planes, _CAUTION)
                _add_product(row, sums, planes, planes, -_CAUTION)
            for channel in range(len(planes) if other == leaf else 0):
                for factor in range(3):
                    row[_T + 3 * channel + factor] += painting.pulls[leaf, channel, factor]
                    row[_K] += 2 * planes[channel, factor] * painting.pulls[leaf, channel, factor]


@subkernel
def _add_product(
    row: NDArray[np.float64], sums: NDArray[np.float64], one: NDArray[np.float64], other: NDArray[np.float64], by: float
) -> None:
    """Add by · (q - one)ᵀ·sums·(q - other) to the quadric `row`.

    The linear term is taken from `other` alone, twice. The mirrored link takes it from `one`, so the total is right.
    """
    for entry in range(_K):
        row[entry] += by * sums[entry]
    for channel in range(len(one)):
        for factor, drawn in enumerate(combination(vector_at(other[channel], 0), matrix_of(sums))):
            row[_T + 3 * channel + factor] += by * drawn
            row[_K] += by * drawn * one[channel, factor]


@subkernel
def error_with(quadric: NDArray[np.float64], plane: NDArray[np.float64]) -> float:
    """Return how much the squared error would rise if a quadric's leaves took `plane`, which is (channel, 3)."""
    error, matrix = quadric[_K], matrix_of(quadric)
    for channel in range(len(plane)):
        own = vector_at(plane[channel], 0)
        error += dot(own, combination(own, matrix)) - 2 * dot(own, vector_at(quadric, _T + 3 * channel))
    return error


@inlined
def over_square_pixels(sums: NDArray[np.float64]) -> Matrix:
    """Return a quadric's matrix A with pixels taken as unit squares, which keeps the slopes of a sliver bounded."""
    (area, x, y), (_, xx, xy), (_, _, yy) = matrix_of(sums)
    ridge = PIXEL_VARIANCE * area + 1e-6
    return (area + 1e-9, x, y), (x, xx + ridge, xy), (y, xy, yy + ridge)


@inlined
def _slope_saving(amount: float, lmbda: float) -> float:
    """Return about how much D + λR is saved by coding a slope's coefficient, or 0 if it is better left at zero."""
    bits = _ROUNDING_BITS + 2 + 1.5 * math.log2(1 + abs(amount) / (STEP_PER_ROOT_LAMBDA * math.sqrt(lmbda)))
    return max(amount * amount - lmbda * bits, 0.0)


@subkernel
def best_paint(quadric: NDArray[np.float64], lmbda: float, plane: NDArray[np.float64]) -> float:
    """Write into `plane` the constant or plane that is best by D + λR, with estimated bits, and return that cost."""
    basis = orthonormaliser(over_square_pixels(quadric))
    levels = _USUAL_CONTRAST * math.sqrt(max(quadric[0], 0.0) / lmbda) / STEP_PER_ROOT_LAMBDA
    cost, saving = quadric[_K], -lmbda * (_SLOPED_BITS + 2 * _ZERO_BITS * len(plane))
    for channel in range(len(plane)):
        mean, across, down = combination(vector_at(quadric, _T + 3 * channel), transposed(basis))
        cost += lmbda * (_ROUNDING_BITS + 1 + math.log2(1 + (levels / 3 if channel else levels))) - mean * mean
        savings = _slope_saving(across, lmbda), _slope_saving(down, lmbda)
        saving += savings[0] + savings[1]
        own = plane[channel]
        own[0], own[1], own[2] = mean, across if savings[0] else 0.0, down if savings[1] else 0.0
    for own in plane:
        own[0], own[1], own[2] = combination(vector_at(own, 0) if saving > 0 else (own[0], 0.0, 0.0), basis)
    return cost - max(saving, 0.0)


@kernel
def repaint_leaves(painting: Painting, table: Array3[np.float64]) -> None:
    """Give each leaf the plane that `table` holds for its paint, and update the pulls to match."""
    for leaf in range(len(painting.nodes)):
        if painting.nodes[leaf].first:
            continue
        for channel in range(table.shape[1]):
            old, new = painting.planes[leaf, channel], table[painting.nodes[leaf].paint, channel]
            repaint(
                painting.overlaps, painting.pulls, leaf, channel, (new[0] - old[0], new[1] - old[1], new[2] - old[2])
            )
            old[0], old[1], old[2] = new[0], new[1], new[2]
