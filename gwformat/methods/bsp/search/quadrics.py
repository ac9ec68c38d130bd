"""What it would cost to give some leaves one plane, with all the others held still.

A quadric is a row of (A, K, T for each channel), and the squared error would rise by
K + Σ qᵀ·A·q - 2·qᵀ·T for a plane q. The rows of leaves that do not overlap simply add.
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

_K, _T = 6, 7  # where the constant and the linear terms start in a quadric
_ROUNDING_BITS = STEP_PER_ROOT_LAMBDA**2 / 12  # the distortion of rounding a level, over λ
_USUAL_CONTRAST = 60.0  # levels between a new paint and its prediction, for a guess at its bits
# Sets that blend into each other are repainted at once, and would all mend the same error. Charging each this
# share of its overlaps with the others keeps that from running away.
_CAUTION = 0.5
_SLOPED_BITS, _ZERO_BITS = 1.5, 0.6  # about what it costs to say that a paint slopes, and that a level is zero


class Painting(NamedTuple):
    """A tree whose leaves are being repainted. Leaves with the same `paint` have the same plane."""

    nodes: NodeArray
    planes: Array3[np.float64]  # for each node
    overlaps: Overlaps
    pulls: Array3[np.float64]


def quadrics_of_paints(painting: Painting) -> NDArray[np.float64]:
    paints = painting.nodes["paint"]
    own = np.repeat(paints, np.diff(painting.overlaps.starts))
    quadrics = np.zeros((paints.max() + 2, _T + 3 * painting.planes.shape[1]))
    shared = np.where(own == paints[painting.overlaps.others], own, len(quadrics) - 1)
    _add_links(painting, own, shared, quadrics)
    return quadrics[:-1]


def quadrics_of_nodes(painting: Painting) -> NDArray[np.float64]:
    nodes = painting.nodes
    own = np.repeat(np.arange(len(nodes)), np.diff(painting.overlaps.starts))
    shared, quadrics = np.empty_like(own), np.zeros((len(nodes), _T + 3 * painting.planes.shape[1]))
    _find_ancestors(nodes, painting.overlaps, shared)
    _add_links(painting, own, shared, quadrics)
    _add_to_parents(nodes, quadrics)
    return quadrics


@kernel
def _find_ancestors(nodes: NodeArray, overlaps: Overlaps, owners: Array1[np.int64]) -> None:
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
    """Each link names the row of its leaf, and the row of the first set that holds both its ends."""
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
    """Add by · (q - one)ᵀ·sums·(q - other), but for terms that the mirrored link evens out."""
    for entry in range(_K):
        row[entry] += by * sums[entry]
    for channel in range(len(one)):
        for factor, drawn in enumerate(combination(vector_at(other[channel], 0), matrix_of(sums))):
            row[_T + 3 * channel + factor] += by * drawn
            row[_K] += by * drawn * one[channel, factor]


@subkernel
def error_with(quadric: NDArray[np.float64], plane: NDArray[np.float64]) -> float:
    error, matrix = quadric[_K], matrix_of(quadric)
    for channel in range(len(plane)):
        own = vector_at(plane[channel], 0)
        error += dot(own, combination(own, matrix)) - 2 * dot(own, vector_at(quadric, _T + 3 * channel))
    return error


@inlined
def over_square_pixels(sums: NDArray[np.float64]) -> Matrix:
    """A's matrix, with pixels as unit squares, which keeps the slopes of a sliver from running wild."""
    (area, x, y), (_, xx, xy), (_, _, yy) = matrix_of(sums)
    ridge = PIXEL_VARIANCE * area + 1e-6
    return (area + 1e-9, x, y), (x, xx + ridge, xy), (y, xy, yy + ridge)


@inlined
def _slope_saving(amount: float, lmbda: float) -> float:
    bits = _ROUNDING_BITS + 2 + 1.5 * math.log2(1 + abs(amount) / (STEP_PER_ROOT_LAMBDA * math.sqrt(lmbda)))
    return max(amount * amount - lmbda * bits, 0.0)


@subkernel
def best_paint(quadric: NDArray[np.float64], lmbda: float, plane: NDArray[np.float64]) -> float:
    """Find the constant or plane that is best by D + λR, with its bits guessed, and return that cost."""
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
    """Give each leaf the plane that a table holds for its paint."""
    for leaf in range(len(painting.nodes)):
        if painting.nodes[leaf].first:
            continue
        for channel in range(table.shape[1]):
            old, new = painting.planes[leaf, channel], table[painting.nodes[leaf].paint, channel]
            repaint(
                painting.overlaps, painting.pulls, leaf, channel, (new[0] - old[0], new[1] - old[1], new[2] - old[2])
            )
            old[0], old[1], old[2] = new[0], new[1], new[2]
