"""Bands: near an edge, a pixel is a mean over its surroundings, which interpolates between the two sides.

The radius of that mean is the edge's own, and grows slowly with the distance from it. Each pixel
takes the least that any edge allows, so a wide band never smears a sharp edge nearby.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.jit import inlined, kernel

RADII = np.array([0, 1, 2, 3, 5, 7, 11, 16])  # of each band, in pixels
_SLOPE = 3  # the city-block distance over which a radius grows by one


def width_of(band: int) -> float:
    """From side to side, in pixels."""
    return 2.0 * int(RADII[band])


def blended(planes: NDArray[np.float32], edges: NDArray[np.int32], bands: NDArray[np.int64]) -> NDArray[np.float32]:
    """Hard-edged planes with their bands. A pixel beside the edge with bands[n] has n + 1 in `edges`, others 0."""
    if not bands.any():
        return planes
    own = (_SLOPE * RADII[bands]).astype(np.uint8)
    reach, result = np.empty(edges.shape, np.uint8), np.empty_like(planes)
    _spread(edges, np.concatenate([own.max(keepdims=True), own]), reach)
    sums = np.zeros((edges.shape[0] + 1, edges.shape[1] + 1))
    for plane, target in zip(planes, result, strict=True):
        _average(plane, reach, sums, target)
    return result


@kernel
def _spread(edges: NDArray[np.int32], own: NDArray[np.uint8], reach: NDArray[np.uint8]) -> None:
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
def _box_mean(sums: NDArray[np.float64], x: int, y: int, across: int, down: int) -> float:
    left, right, top, bottom = x - across, x + across + 1, y - down, y + down + 1
    total = sums[bottom, right] - sums[bottom, left] - sums[top, right] + sums[top, left]
    return total / ((right - left) * (bottom - top))


@kernel
def _average(
    plane: NDArray[np.float32], reach: NDArray[np.uint8], sums: NDArray[np.float64], result: NDArray[np.float32]
) -> None:
    """The mean of two boxes, one half as wide as the other. They shrink at the border, so that slopes stay true."""
    height, width = plane.shape
    for y in range(height):
        total = np.float64(0)
        for x in range(width):
            total += np.float64(plane[y, x])
            sums[y + 1, x + 1] = sums[y, x + 1] + total
    for y in range(height):
        for x in range(width):
            radius = np.int64(reach[y, x]) // _SLOPE
            across, down = min(radius, x, width - 1 - x), min(radius, y, height - 1 - y)
            result[y, x] = (_box_mean(sums, x, y, across, down) + _box_mean(sums, x, y, across >> 1, down >> 1)) / 2
