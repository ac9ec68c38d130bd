"""This module does the bandeletisation: the band that is low-pass along a square's flow is split again along it.

Each split stays inside the square, and puts the lows before the highs. The next split works on those lows.
"""

import numpy as np

from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.bandelet.flow import (
    FLOW_ACROSS,
    FLOW_CELL,
    FLOW_CELL_BITS,
    FLOW_DOWN,
    TOP_RANK,
    SquareGrid,
    facing,
    slopes_of,
)
from gwformat.methods.bandelet.lifting import ROW_MARGIN, Lines, lift, new_rows
from gwformat.methods.bandelet.shifts import Shifter, shifters
from gwformat.methods.bandelet.warping import warped_shapes
from gwformat.runtime.kernels import Records, kernel, subkernel, whole
from gwformat.runtime.signatures import Array2, Strided2

# A square's part of a band is at most 2**_WIDEST_BITS coefficients wide.
_WIDEST_BITS = FLOW_CELL_BITS + TOP_RANK - 1


def band_along(plane: Floats, shape: tuple[int, int], course: int) -> Floats:
    """Return a view of the band that flows of this course split again, turned so that they run down it.

    The band belongs to the level that splits lows of the given `shape`.
    """
    plane, (height, width) = (plane, shape) if course == FLOW_DOWN else (plane.T, shape[::-1])
    return plane[: (height + 1) // 2, (width + 1) // 2 : width]


def bandeletise(planes: Floats, flow: Records, is_inverse: bool) -> None:
    """Bandeletise the coefficients of a `WarpedTransform` in place, or undo that if `is_inverse`."""
    rows = new_rows(1 << _WIDEST_BITS, 1 << _WIDEST_BITS)
    for course in (FLOW_DOWN, FLOW_ACROSS):
        squares = np.ascontiguousarray(facing(flow, course))
        for level, shape in enumerate(warped_shapes(*planes.shape[1:])):
            slopes = slopes_of(flow, course, level)
            for plane in planes:
                band = band_along(plane, shape, course)
                _split_band(band, level, squares, course, slopes, shifters().high, rows, is_inverse)


@kernel
def _split_band(
    band: Strided2[np.float32],
    level: int,
    squares: SquareGrid,
    course: int,
    slopes: Array2[np.int8],
    high: Shifter,
    rows: Array2[np.float32],
    is_inverse: bool,
) -> None:
    """Split each square's patch of one band as often as its depth allows at this level, or undo those splits."""
    cell = FLOW_CELL >> level + 1
    for row in range(squares.shape[0]):
        for column in range(squares.shape[1]):
            square = squares[row, column]
            side, depth = 1 << whole(square.rank), whole(square.depth) - level
            if square.course != course or level >= square.levels or (row | column) & side - 1:
                continue
            patch = band[row * cell : (row + side) * cell, column * cell : (column + side) * cell]
            for done in range(depth):
                split = depth - 1 - done if is_inverse else done
                lines = Lines(slopes[row * FLOW_CELL :: 2 << level + split, column:], _WIDEST_BITS, split + 1)
                _split_patch(patch[: -(-len(patch) >> split)], lines, high, rows, is_inverse)


@subkernel
def _split_patch(patch: Floats, lines: Lines, high: Shifter, rows: Floats, is_inverse: bool) -> None:
    """Lift a patch down its columns and put its lows before its highs, or undo that. `rows` is scratch."""
    height, width = patch.shape
    if height < 2:
        return
    for y in range(height):
        source = patch[y // 2 + y % 2 * ((height + 1) // 2) if is_inverse else y]
        for x in range(width):
            rows[y, ROW_MARGIN + x] = source[x]
    lift(rows, height, width, lines, high, is_inverse)
    for y in range(height):
        target = patch[y if is_inverse else y // 2 + y % 2 * ((height + 1) // 2)]
        for x in range(width):
            target[x] = rows[y, ROW_MARGIN + x]
