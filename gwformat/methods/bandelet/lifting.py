"""This module does one level of 9/7 lifting down a plane, along a flow.

A sample's two neighbours are read where its own slope meets the rows above and below, whichever squares
those places lie in. A step reads only rows that it does not change, so it can be undone for any flow.
"""

from typing import NamedTuple

import numpy as np

from gwformat.coding.wavelet.lifting import HIGH_GAIN, LIFTS, LOW_GAIN, Floats
from gwformat.methods.bandelet.shifts import Shifter
from gwformat.runtime.kernels import inlined, subkernel, whole
from gwformat.runtime.signatures import Array2
from gwformat.runtime.simd import BLOCK, Simd, load_row, store_row

# A filter reads at most this many samples past a row's end, for the steepest flow at the greatest depth.
FILTER_REACH = 16
ROW_MARGIN = FILTER_REACH + BLOCK  # The margin has a block to spare, since a row's last SIMD vector may overrun.


class Lines(NamedTuple):
    """A sample at (y, x) moves `slopes[y, x >> cell_bits] << doublings` phases from one row to the next."""

    slopes: Array2[np.int8]
    cell_bits: int
    doublings: int


def new_rows(height: int, width: int) -> Floats:
    """Return a zeroed buffer for `lift`. The samples start at column ROW_MARGIN, and the extra last row is scratch."""
    return np.zeros((height + 1, width + 2 * ROW_MARGIN), np.float32)


@subkernel
def lift(rows: Floats, height: int, width: int, lines: Lines, shifter: Shifter, is_inverse: bool) -> None:
    """Lift `rows` in place, leaving the lows in the even rows and the highs in the odd, or undo that.

    There must be at least two rows and, if the shifter is mirrored, more than FILTER_REACH columns.
    """
    # Each lifting step runs one row behind the step before it, so that its rows are still in the cache.
    for front in range(-2 if is_inverse else -1, height + 5, 2):
        if is_inverse:
            _scale(rows, height, width, front, HIGH_GAIN)
            _scale(rows, height, width, front + 1, LOW_GAIN)
        for y in range(max(front, 0), min(front + 2, height)):
            _fill_margins(rows[y], width, shifter.is_mirrored)
        for step in range(4):
            if 0 <= front - step < height:
                amount = -LIFTS[3 - step] if is_inverse else LIFTS[step]
                _lift_row(rows, height, width, front - step, lines, shifter, amount)
        if not is_inverse:
            _scale(rows, height, width, front - 4, HIGH_GAIN)
            _scale(rows, height, width, front - 3, LOW_GAIN)


@subkernel
def _scale(rows: Floats, height: int, width: int, y: int, gain: np.float32) -> None:
    if 0 <= y < height:
        for x in range(ROW_MARGIN, ROW_MARGIN + width, BLOCK):
            store_row(rows[y], x, load_row(rows[y], x) * gain)


@subkernel
def _fill_margins(row: Floats, width: int, is_mirrored: bool) -> None:
    last = ROW_MARGIN + width - 1
    for out in range(1, FILTER_REACH + 1):
        row[ROW_MARGIN - out] = row[ROW_MARGIN + out] if is_mirrored else np.float32(0)
        row[last + out] = row[last - out] if is_mirrored else np.float32(0)


@subkernel
def _lift_row(
    rows: Floats, height: int, width: int, y: int, lines: Lines, shifter: Shifter, amount: np.float32
) -> None:
    """Add to row `y` the sum of its two neighbours along the flow, times `amount`.

    The top and bottom rows have only one neighbour, which counts twice.
    """
    up, down = -1 if y else 1, 1 if y + 1 < height else -1
    row, above, below, sums = rows[y], rows[y + up], rows[y + down], rows[len(rows) - 1]
    slopes, bits, start = lines.slopes[y], lines.cell_bits, 0
    while start < width:
        slope, stop = slopes[start >> bits], start + (1 << bits)
        while stop < width and slopes[stop >> bits] == slope:
            stop += 1 << bits
        shift, end = whole(slope) << lines.doublings, ROW_MARGIN + min(stop, width)
        if shift:
            one, other = taps_for(shifter, up * shift), taps_for(shifter, down * shift)
            for x in range(ROW_MARGIN + start, end, BLOCK):
                store_row(sums, x, filtered_at(above, x, one) + filtered_at(below, x, other))
        else:
            for x in range(ROW_MARGIN + start, end, BLOCK):
                store_row(sums, x, load_row(above, x) + load_row(below, x))
        start = stop
    for x in range(ROW_MARGIN, ROW_MARGIN + width, BLOCK):
        store_row(row, x, load_row(row, x) + load_row(sums, x) * amount)
    _fill_margins(row, width, shifter.is_mirrored)


@inlined
def taps_for(shifter: Shifter, shift: int) -> tuple[Floats, int]:
    """Return the filter weights for a shift in phases, and the offset of the sample that the first weight takes."""
    phases, taps, _ = shifter.weights.shape
    return shifter.weights[shift % phases], shift // phases * shifter.period + 1 - taps // 2


@inlined
def filtered_at(row: Floats, x: int, taps: tuple[Floats, int]) -> Simd:
    """Return one SIMD vector of a row from column `x`, shifted by a filter from `taps_for`."""
    weights, first = taps
    sums = load_row(row, x + first) * load_row(weights[0], x & 1)
    for tap in range(1, len(weights)):
        sums = sums + load_row(row, x + first + tap) * load_row(weights[tap], x & 1)
    return sums
