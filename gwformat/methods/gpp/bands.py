"""This module blends the two sides of each edge over a band, by replacing each pixel with a mean of those around it.

An edge allows its own radius for that mean, and slowly more with the distance from it. Each pixel takes the least
radius that any edge allows, so a wide band never smears a sharp edge nearby. A pixel's reach is its radius in units of
1 / _DISTANCE_PER_RADIUS pixels.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array1, Array2

RADII = np.array([0, 1, 2, 3, 5, 7, 11, 16])  # The format fixes each band's radius, in pixels.
_DISTANCE_PER_RADIUS = 3  # The format lets a radius grow by one pixel over this city-block distance.
# A ring buffer keeps this many rows of the summed-area table. It must be a power of two, and exceed the tallest box.
_KEPT_ROWS = 64
_RADIUS_OF_REACH = np.arange(256) // _DISTANCE_PER_RADIUS
_SIDES = 2 * np.arange(RADII[-1] + 1) + 1
# Each pixel of a box has this weight, indexed by the box's two radii. A box makes up half of the mean.
_SHARES = 0.5 / np.outer(_SIDES, _SIDES)


def width_of(band: int) -> float:
    """Return a band's width from side to side, in pixels."""
    return 2.0 * int(RADII[band])


def blended(planes: NDArray[np.float32], edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.float32]:
    """Return hard-edged planes with their edges blended. If every band is 0, the result is `planes` itself.

    In `edges`, a pixel beside the edge whose band is `bands[n]` has n + 1, and a pixel beside no edge has 0.
    """
    if not bands.any():
        return planes
    reach, result = _reach_of(edges, bands), np.empty_like(planes)
    sums = np.zeros((min(edges.shape[0] + 1, _KEPT_ROWS), edges.shape[1] + 1))
    for plane, target in zip(planes, result, strict=True):
        _average(plane, reach, sums, target)
    return result


def is_soft(edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return a mask of the pixels whose mean is wider than anti-aliasing would be."""
    return _reach_of(edges, bands) >= 2 * _DISTANCE_PER_RADIUS if bands.any() else np.zeros(edges.shape, bool)


def _reach_of(edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.uint8]:
    own, reach = (_DISTANCE_PER_RADIUS * RADII[bands]).astype(np.uint8), np.empty(edges.shape, np.uint8)
    _spread(edges, np.concatenate([own.max(keepdims=True), own]), reach)
    return reach


@kernel
def _spread(edges: Array2[np.int32], own: Array1[np.uint8], reach: Array2[np.uint8]) -> None:
    """Set each pixel's `reach` to the least, over all pixels, of their own reach plus their city-block distance.

    A pixel's own reach is `own[edges[y, x]]`.
    """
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
    """Write the means of row `y` into `result`. For speed, each run of pixels with one radius is set up only once."""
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
    """Set each pixel of `result` to the mean of two boxes around it in `plane`, one half as wide as the other.

    The boxes shrink at the picture's border so as to stay centred, which keeps slopes true. `sums` is scratch.
    """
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
