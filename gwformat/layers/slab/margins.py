"""A slab's planes are held as flat arrays with margins, so that a neighbour is an offset."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.signatures import Array1

Neighbour = tuple[int, int, int]  # A neighbour is given as (planes back, rows up, columns right).

SLAB_MARGIN = 4  # The furthest neighbour in a sheet's lanes or taps is this many pixels away.
SLICES_HELD = 3  # The format reads the current slice and the two before it.
_PIXELS_PER_CALL = 1 << 16  # Longer calls of a kernel have less overhead, but Ctrl-C is noticed only between calls.
_PIXELS_IN_FIRST_CALL = 1 << 13  # The first call is short, so that a writer over its size limit can stop early.

# These neighbours are (rows up, columns right), nearest first. CAUSAL has those that are coded before a pixel, and
# SURROUNDING those around it in a finished plane.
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
    """A sheet gives the shape of one plane with its margins."""

    height: int
    width: int
    stride: int
    size: int  # The size counts the margins too.

    @classmethod
    def of(cls, height: int, width: int) -> "Sheet":
        stride = width + 2 * SLAB_MARGIN
        return cls(height, width, stride, (height + 2 * SLAB_MARGIN) * stride)

    def offsets(self, neighbours: Iterable[Neighbour]) -> NDArray[np.int64]:
        return np.array([right - up * self.stride - back * self.size for back, up, right in neighbours], np.int64)

    def inside(self, plane: NDArray[Any]) -> NDArray[Any]:
        return plane.reshape(-1, self.stride)[SLAB_MARGIN:-SLAB_MARGIN, SLAB_MARGIN:-SLAB_MARGIN]

    def bands(self, rows: int, is_reading: bool = False) -> Iterator[tuple[int, int]]:
        """Yield (top, bottom) ranges that cover `rows` rows, each short enough for one call of a kernel.

        A writer's first ranges are the shortest, since it may stop after any of them.
        """
        top, pixels = 0, _PIXELS_PER_CALL if is_reading else _PIXELS_IN_FIRST_CALL
        while top < rows:
            yield top, (top := min(top + max(pixels // self.stride, 1), rows))
            pixels = min(pixels * 3 // 2, _PIXELS_PER_CALL)


def in_plane(back: int, neighbours: Iterable[tuple[int, int]]) -> list[Neighbour]:
    return [(back, up, right) for up, right in neighbours]


@inlined
def row_start(sheet: Sheet, y: int) -> int:
    return (y + SLAB_MARGIN) * sheet.stride + SLAB_MARGIN


@inlined
def open_row(sheet: Sheet, values: Array1[np.int32], start: int) -> None:
    """Fill a row's left margin with the value above its first pixel, to serve until the row is finished."""
    for margin in range(1, SLAB_MARGIN + 1):
        values[start - margin] = values[start - sheet.stride]


@subkernel
def close_row(sheet: Sheet, values: Array1[np.int32], start: int, y: int) -> None:
    """Fill each margin that a finished row touches with the row's nearest value."""
    for margin in range(1, SLAB_MARGIN + 1):
        values[start - margin] = values[start]
        values[start + sheet.width - 1 + margin] = values[start + sheet.width - 1]
    for down in range(-SLAB_MARGIN if y == 0 else 0, SLAB_MARGIN + 1 if y == sheet.height - 1 else 0):
        for place in range(start - SLAB_MARGIN, start + sheet.width + SLAB_MARGIN):
            values[place + down * sheet.stride] = values[place]
