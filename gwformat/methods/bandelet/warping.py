"""This module does the warped wavelet transform: the finest levels are split along the flow, and the rest as usual.

A level is lifted down, then across, and its bands lie as in `gwformat.coding.wavelet.bands`. The second pass shifts
interleaved ("woven") lows and highs as if they were pixels, so a flow across is served as well as a flow down.
"""

import numpy as np

from gwformat.coding.wavelet.bands import level_shapes
from gwformat.coding.wavelet.lifting import Floats, analyse, synthesise
from gwformat.methods.bandelet.flow import FLOW_ACROSS, FLOW_CELL_BITS, FLOW_DOWN, WARPED_LEVELS, slopes_of
from gwformat.methods.bandelet.lifting import FILTER_REACH, ROW_MARGIN, Lines, lift, new_rows
from gwformat.methods.bandelet.shifts import Shifter, shifters
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2, Strided2

# This many rows are transposed at a time. Fewer take more passes, and more may not stay in the cache.
_TRANSPOSED_ROWS = 16


def warped_shapes(height: int, width: int) -> list[tuple[int, int]]:
    """Return the shape of the lows that each warped level splits, from fine to coarse."""
    return [shape for shape in level_shapes(height, width)[:WARPED_LEVELS] if min(shape) > FILTER_REACH]


class WarpedTransform:
    """This transform takes (channel, row, column) planes of one size. Both directions work in place."""

    def __init__(self, height: int, width: int) -> None:
        self.shapes = warped_shapes(height, width)
        self._rest = -(-height >> len(self.shapes)), -(-width >> len(self.shapes))
        self._work = new_rows(height, width), new_rows(width, height)

    def analyse(self, planes: Floats, flow: Records) -> None:
        for level in range(len(self.shapes)):
            self.lift_level(planes, flow, level, False)
        rest = planes[:, : self._rest[0], : self._rest[1]]
        rest[:] = analyse(rest)

    def synthesise(self, planes: Floats, flow: Records) -> None:
        rest = planes[:, : self._rest[0], : self._rest[1]]
        rest[:] = synthesise(rest.copy())
        for level in reversed(range(len(self.shapes))):
            self.lift_level(planes, flow, level, True)

    def lift_level(self, planes: Floats, flow: Records, level: int, is_inverse: bool) -> None:
        """Split one warped level of every plane in place, or merge it if `is_inverse`."""
        slopes = slopes_of(flow, FLOW_DOWN, level), slopes_of(flow, FLOW_ACROSS, level)
        for plane in planes:
            _warp_level(plane, self.shapes[level], level, slopes, shifters()[:2], self._work, is_inverse)


@kernel
def _warp_level(
    plane: Strided2[np.float32],
    shape: tuple[int, int],
    level: int,
    slopes: tuple[Array2[np.int8], Array2[np.int8]],
    shifter: tuple[Shifter, Shifter],
    work: tuple[Array2[np.float32], Array2[np.float32]],
    is_inverse: bool,
) -> None:
    (height, width), (rows, columns) = shape, work
    down, across = (
        Lines(slopes[0][:: 1 << level], FLOW_CELL_BITS - level, 0),
        Lines(slopes[1][:: 1 << level], FLOW_CELL_BITS - level, 0),
    )
    if is_inverse:
        _sort_bands(plane, columns, height, width, True)
        lift(columns, width, height, across, shifter[1], True)
        _transpose(rows, columns, height, width)
    for y in range(0 if is_inverse else height):
        _copy(rows[y][ROW_MARGIN:], plane[y], width)
    lift(rows, height, width, down, shifter[0], is_inverse)
    for y in range(height if is_inverse else 0):
        _copy(plane[y], rows[y][ROW_MARGIN:], width)
    if not is_inverse:
        _transpose(columns, rows, width, height)
        lift(columns, width, height, across, shifter[1], False)
        _sort_bands(plane, columns, height, width, False)


@inlined
def _copy(target: Floats, source: Floats, count: int) -> None:
    for x in range(count):
        target[x] = source[x]


@subkernel
def _transpose(target: Floats, source: Floats, height: int, width: int) -> None:
    for left in range(0, width, _TRANSPOSED_ROWS):
        for y in range(height):
            for x in range(left, min(left + _TRANSPOSED_ROWS, width)):
                target[y, ROW_MARGIN + x] = source[x, ROW_MARGIN + y]


@subkernel
def _sort_bands(plane: Floats, columns: Floats, height: int, width: int, is_inverse: bool) -> None:
    """Copy the woven, transposed coefficients in `columns` to four bands in `plane`, or back if `is_inverse`."""
    for odd in range(2):
        first, count = odd * ((width + 1) // 2), (width + 1 - odd) // 2
        for left in range(0, count, _TRANSPOSED_ROWS):
            for y in range(height):
                row = plane[y // 2 + y % 2 * ((height + 1) // 2)][first:]
                for x in range(left, min(left + _TRANSPOSED_ROWS, count)):
                    if is_inverse:
                        columns[2 * x + odd, ROW_MARGIN + y] = row[x]
                    else:
                        row[x] = columns[2 * x + odd, ROW_MARGIN + y]
