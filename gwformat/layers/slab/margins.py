"""Planes as flat arrays with margins, so that a neighbour is an offset."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.signatures import Array1

Neighbour = tuple[int, int, int]  # so many planes back, rows up, and columns to the right

SLAB_MARGIN = 4
SLICES_HELD = 3  # the one in hand, and two before it
_PIXELS_A_CALL = 1 << 16  # so that Ctrl-C is heard
_PIXELS_OF_A_FIRST_CALL = 1 << 13

# As (up, right), nearest first: the pixels that are coded before one, and those around it in a finished plane.
# fmt: off
CAUSAL = (
    (0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (1, 2), (2, -1), (2, 1), (2, -2), (2, 2),
    (0, -3), (3, 0), (1, -3), (1, 3), (3, -1), (3, 1), (2, -3), (2, 3), (3, -2), (3, 2), (0, -4), (4, 0),
    (1, -4), (1, 4), (4, -1), (4, 1), (3, -3), (3, 3), (2, -4), (2, 4),
)
SURROUNDING = (
    (0, 0), (0, -1), (1, 0), (0, 1), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1), (0, -2), (2, 0), (0, 2), (-2, 0),
)
# fmt: on


class Sheet(NamedTuple):
    """The shape of one plane."""

    height: int
    width: int
    stride: int
    size: int  # with its margins

    @classmethod
    def of(cls, height: int, width: int) -> "Sheet":
        stride = width + 2 * SLAB_MARGIN
        return cls(height, width, stride, (height + 2 * SLAB_MARGIN) * stride)

    def offsets(self, neighbours: Iterable[Neighbour]) -> NDArray[np.int64]:
        return np.array([right - up * self.stride - back * self.size for back, up, right in neighbours], np.int64)

    def inside(self, plane: NDArray[Any]) -> NDArray[Any]:
        return plane.reshape(-1, self.stride)[SLAB_MARGIN:-SLAB_MARGIN, SLAB_MARGIN:-SLAB_MARGIN]

    def bands(self, rows: int) -> Iterator[tuple[int, int]]:
        """Stretches of so many rows, each short enough for one call of a kernel. A writer may stop after the first."""
        top, pixels = 0, _PIXELS_OF_A_FIRST_CALL
        while top < rows:
            yield top, (top := min(top + max(pixels // self.stride, 1), rows))
            pixels = min(pixels * 3 // 2, _PIXELS_A_CALL)


def in_plane(back: int, neighbours: Iterable[tuple[int, int]]) -> list[Neighbour]:
    return [(back, up, right) for up, right in neighbours]


@inlined
def row_start(sheet: Sheet, y: int) -> int:
    return (y + SLAB_MARGIN) * sheet.stride + SLAB_MARGIN


@inlined
def open_row(sheet: Sheet, values: Array1[np.int32], start: int) -> None:
    """Until the row is finished, its left margin has the value above its first."""
    for margin in range(1, SLAB_MARGIN + 1):
        values[start - margin] = values[start - sheet.stride]


@subkernel
def close_row(sheet: Sheet, values: Array1[np.int32], start: int, y: int) -> None:
    """Each margin that a finished row touches takes its nearest value."""
    for margin in range(1, SLAB_MARGIN + 1):
        values[start - margin] = values[start]
        values[start + sheet.width - 1 + margin] = values[start + sheet.width - 1]
    for down in range(-SLAB_MARGIN if y == 0 else 0, SLAB_MARGIN + 1 if y == sheet.height - 1 else 0):
        for place in range(start - SLAB_MARGIN, start + sheet.width + SLAB_MARGIN):
            values[place + down * sheet.stride] = values[place]
