"""This module draws regions at points between their pixels, to enlarge a picture with sharp edges.

The distance field at the four pixels around a point says which region the point is in.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.warps import ANTI_ALIASING, Warp
from gwformat.methods.gpp.polynomials import Shading, value_at
from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array2, Array3


def enlarged(
    shading: Shading, labels: NDArray[np.int32], distance_field: NDArray[np.float32], warp: Warp
) -> NDArray[np.float32]:
    """Return the planes at the pixels of a warp, with anti-aliased edges and no bands. `labels` count from 0."""
    planes = np.empty((len(shading.planes), *warp.shape), np.float32)
    _enlarge(
        shading,
        labels,
        distance_field,
        warp.matrix,
        ANTI_ALIASING * warp.least_step if warp.may_blend else 1e-6,
        planes,
    )
    return planes


@kernel
def _enlarge(
    shading: Shading,
    labels: Array2[np.int32],
    distance_field: Array2[np.float32],
    matrix: Array2[np.float64],
    blend: float,
    planes: Array3[np.float32],
) -> None:
    height, width = labels.shape
    for row in range(planes.shape[1]):
        for column in range(planes.shape[2]):
            x = matrix[0, 0] * (column + 0.5) + matrix[0, 1] * (row + 0.5) + matrix[0, 2] - 0.5
            y = matrix[1, 0] * (column + 0.5) + matrix[1, 1] * (row + 0.5) + matrix[1, 2] - 0.5
            own, other, inside = _owners(
                labels, distance_field, min(max(x, 0.0), width - 1.0), min(max(y, 0.0), height - 1.0)
            )
            through = min(inside / blend + 0.5, 1.0)
            share = through * through * (3 - 2 * through)
            for channel in range(len(planes)):
                one, another = _value(shading, own, channel, x, y), _value(shading, other, channel, x, y)
                planes[channel, row, column] = another + share * (one - another)


@inlined
def _value(shading: Shading, region: int, channel: int, x: float, y: float) -> float:
    return value_at(shading.factors[region, channel], x - shading.origins[region, 0], y - shading.origins[region, 1])


@inlined
def _owners(
    labels: NDArray[np.int32], distance_field: NDArray[np.float32], x: float, y: float
) -> tuple[int, int, float]:
    """Return the region that a point is in, the next nearest region, and the point's distance from that one."""
    left, top = int(x), int(y)
    right, bottom = min(left + 1, labels.shape[1] - 1), min(top + 1, labels.shape[0] - 1)
    u, v = x - left, y - top
    regions = labels[top, left], labels[top, right], labels[bottom, left], labels[bottom, right]
    claims = (
        (1 - u) * (1 - v) * distance_field[top, left],
        u * (1 - v) * distance_field[top, right],
        (1 - u) * v * distance_field[bottom, left],
        u * v * distance_field[bottom, right],
    )
    own, other, most, next_most = regions[0], regions[0], 0.0, 0.0
    for region in regions:
        claim = 0.0
        for corner in range(4):
            claim += claims[corner] if regions[corner] == region else 0.0
        if claim > most:
            own, other, most, next_most = region, own if most else region, claim, most
        elif region != own and claim > next_most:
            other, next_most = region, claim
    return own, other, most - next_most
