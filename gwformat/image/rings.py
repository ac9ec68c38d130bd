"""Trace the outlines of connected components."""

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array1, Array2


def rings_of(parts: NDArray[np.int32]) -> list[NDArray[np.int32]]:
    """Return the closed outlines of connected components, as (row, column) corners. A part's holes follow its outside.

    Each ring starts at the top left corner of one of its part's pixels.
    """
    padded = np.pad(parts, 1, constant_values=-1)
    tops, sides = (np.count_nonzero(np.diff(padded, axis=axis)) for axis in (0, 1))
    corners, ends = np.empty((4 * (tops + sides), 2), np.int32), np.zeros(tops + 1, np.int64)
    count = _trace(padded, np.zeros(padded.shape, bool), corners, ends)
    return np.split(corners[: ends[count]], ends[1:count])


@kernel
def _trace(
    parts: Array2[np.int32], is_traced: Array2[np.bool_], corners: Array2[np.int32], ends: Array1[np.int64]
) -> int:
    count = 0
    for y in range(1, parts.shape[0] - 1):
        for x in range(1, parts.shape[1] - 1):
            if parts[y, x] != parts[y - 1, x] and not is_traced[y, x]:
                ends[count + 1] = _trace_ring(parts, is_traced, y, x, corners, ends[count])
                count += 1
    return count


@inlined
def _trace_ring(
    parts: NDArray[np.int32], is_traced: NDArray[np.bool_], top: int, left: int, corners: NDArray[np.int32], count: int
) -> int:
    """Walk round a ring with the part on the right, from the top of one of its pixels. Return the new count of corners.

    Where the part touches itself at a corner, the walk crosses over, so no ring ever touches itself.
    """
    part, y, x, down, across = parts[top, left], top, left, 0, 1
    corners[count, 0], corners[count, 1], count = y - 1, x - 1, count + 1
    while True:
        if across == 1:
            is_traced[y, x] = True
        y, x, before = y + down, x + across, (down, across)
        if parts[y + (down - across - 1) // 2, x + (across + down - 1) // 2] == part:
            down, across = -across, down
        elif parts[y + (down + across - 1) // 2, x + (across - down - 1) // 2] != part:
            down, across = across, -down
        is_closed = y == top and x == left and across == 1
        if is_closed or (down, across) != before:
            corners[count, 0], corners[count, 1], count = y - 1, x - 1, count + 1
        if is_closed:
            return count
