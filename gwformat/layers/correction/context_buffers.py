"""The current plane and the planes that guide it are flat arrays with margins, so a neighbour is an offset."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.signatures import Array1, Array2

PLANE_MARGIN = 4  # The furthest neighbour that the format reads is this many pixels away.
# These constants index the buffers of the current plane, the two planes before it, and what the other layers drew.
OWN, EARLIER, EARLIEST, BASE = range(4)


class PlaneBuffers(NamedTuple):
    stride: int
    values: Array2[np.int64]  # The axes are (buffer, place). A writer's OWN buffer starts as the wanted values.
    errors: Array2[np.float32]  # `errors` holds the prediction errors of OWN and EARLIER, in steps.
    identity: Array1[np.int64]  # `identity` is a hash of each pixel's values in all earlier planes.
    ranks: Array1[np.uint8]  # `ranks` records which candidate each sample matched.
    holes: Array1[np.bool_]


class PlaneSettings(NamedTuple):
    most: int  # The plane's values run from 0 to this.
    tolerance: int
    has_matches: bool
    guides: int  # `guides` counts the earlier planes, up to two.


def new_buffers(height: int, width: int, holes: NDArray[np.bool_] | None) -> PlaneBuffers:
    stride = width + 2 * PLANE_MARGIN
    size = (height + 2 * PLANE_MARGIN) * stride
    values, errors = np.zeros((4, size), np.int64), np.zeros((2, size), np.float32)
    buffers = PlaneBuffers(
        stride, values, errors, np.zeros(size, np.int64), np.zeros(size, np.uint8), np.zeros(size, bool)
    )
    if holes is not None:
        inside(buffers.holes, stride)[:] = holes
    return buffers


def inside(buffer: NDArray[Any], stride: int) -> NDArray[Any]:
    return buffer.reshape(-1, stride)[PLANE_MARGIN:-PLANE_MARGIN, PLANE_MARGIN:-PLANE_MARGIN]


def with_margins(plane: NDArray[Any]) -> NDArray[Any]:
    return np.pad(plane, PLANE_MARGIN, mode="edge").ravel()
