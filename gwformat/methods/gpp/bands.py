"""Bands: near an edge, a pixel is a mean over its surroundings, which interpolates between the two sides.

The radius of that mean is the edge's own, and grows slowly with the distance from it. Each pixel
takes the least that any edge allows, so a wide band never smears a sharp edge nearby.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array1, Array2

RADII = np.array([0, 1, 2, 3, 5, 7, 11, 16])  # of each band, in pixels
_SLOPE = 3  # the city-block distance over which a radius grows by one
_KEPT_ROWS = 64  # of the summed-area table: a power of two, and more than the tallest box
_RADIUS_OF_REACH = np.arange(256) // _SLOPE
_SIDES = 2 * np.arange(RADII[-1] + 1) + 1
_SHARES = 0.5 / np.outer(_SIDES, _SIDES)  # of each pixel in a box, by its radii


def width_of(band: int) -> float:
    """From side to side, in pixels."""
    return 2.0 * int(RADII[band])


def blended(planes: NDArray[np.float32], edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.float32]:
    """Hard-edged planes with their bands. A pixel beside the edge with bands[n] has n + 1 in `edges`, others 0."""
    if not bands.any():
        return planes
    reach, result = _reach_of(edges, bands), np.empty_like(planes)
    sums = np.zeros((min(edges.shape[0] + 1, _KEPT_ROWS), edges.shape[1] + 1))
    for plane, target in zip(planes, result, strict=True):
        _average(plane, reach, sums, target)
    return result


def is_soft(edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The pixels whose mean is wider than anti-aliasing would be."""
    return _reach_of(edges, bands) >= 2 * _SLOPE if bands.any() else np.zeros(edges.shape, bool)


def _reach_of(edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.uint8]:
    own, reach = (_SLOPE * RADII[bands]).astype(np.uint8), np.empty(edges.shape, np.uint8)
    _spread(edges, np.concatenate([own.max(keepdims=True), own]), reach)
    return reach


@kernel
def _spread(edges: Array2[np.int32], own: Array1[np.uint8], reach: Array2[np.uint8]) -> None:
    """Each pixel's reach is the least, over all pixels, of their own plus the distance from them."""
    height, width = edges.shape
    for y in range(height):
        row, least = reach[y], np.int64(own[0])
        for x in range(width):
            least = min(least + 1, np.int64(own[edges[y, x]]))
            row[x] = least
        for x in range(width - 1, -1, -1):
            least = min(least + 1, np.int64(row[x]))
            row[x] = least
    for turn in range(2 * height - 2):
        y = turn + 1 if turn < height - 1 else 2 * height - 3 - turn
        row, last = reach[y], reach[y - 1 if turn < height - 1 else y + 1]
        for x in range(width):
            row[x] = min(row[x], np.uint8(last[x] + 1))


@inlined
def _box_rows(sums: NDArray[np.float64], y: int, down: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return sums[(y - down) & (_KEPT_ROWS - 1)], sums[(y + down + 1) & (_KEPT_ROWS - 1)]


@inlined
def _box_sum(rows: tuple[NDArray[np.float64], NDArray[np.float64]], x: int, across: int) -> float:
    top, bottom = rows
    return (bottom[x + across + 1] - bottom[x - across]) - (top[x + across + 1] - top[x - across])


@inlined
def _average_row(
    sums: NDArray[np.float64], reach: NDArray[np.uint8], y: int, most_down: int, result: NDArray[np.float32]
) -> None:
    """A run of pixels with one radius at a time, which is only for speed."""
    x, width = 0, len(reach)
    while x < width:
        radius = _RADIUS_OF_REACH[reach[x]]
        across, down = min(radius, x, width - 1 - x), min(radius, most_down)
        outer, outer_share = _box_rows(sums, y, down), _SHARES[across, down]
        inner, inner_share = _box_rows(sums, y, down >> 1), _SHARES[across >> 1, down >> 1]
        limit = width - radius if across == radius else 0
        while True:
            result[x] = _box_sum(outer, x, across) * outer_share + _box_sum(inner, x, across >> 1) * inner_share
            x += 1
            if x >= limit or _RADIUS_OF_REACH[reach[x]] != radius:
                break


@kernel
def _average(
    plane: Array2[np.float32], reach: Array2[np.uint8], sums: Array2[np.float64], result: Array2[np.float32]
) -> None:
    """The mean of two boxes, one half as wide as the other. They shrink at the border, so that slopes stay true."""
    height, width = plane.shape
    for x in range(width + 1):
        sums[0, x] = 0.0
    summed = 0
    for y in range(height):
        while summed < min(y + RADII[len(RADII) - 1] + 1, height):
            above, below, total = sums[summed % _KEPT_ROWS], sums[(summed + 1) % _KEPT_ROWS], np.float64(0)
            for x in range(width):
                total += np.float64(plane[summed, x])
                below[x + 1] = above[x + 1] + total
            summed += 1
        _average_row(sums, reach[y], y, min(y, height - 1 - y), result[y])
