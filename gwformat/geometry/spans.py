"""A region as a list of row spans: its moments, its extent, and its two sides of a curve.

These steer the parse, so all that they decide is decided in integers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.curves import Curve
from gwformat.jit import Records, inlined, record, subkernel

SPAN = record(y=np.int64, start=np.int64, stop=np.int64)  # pixels start ≤ x < stop of row y
CURVE_BITS = 30  # a curve that splits spans has its terms rounded to this many binary places


class Moments(NamedTuple):
    """Sums over a region's pixels, with u and v measured from the pixel (x, y) at its centroid."""

    area: int
    x: int
    y: int
    u: int
    v: int
    uu: int
    uv: int
    vv: int


def spans_of(inside: NDArray[np.bool_]) -> Records:
    """The spans of the true pixels, in reading order."""
    rows, columns = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    spans = np.empty(len(rows) // 2, SPAN)
    spans["y"], spans["start"], spans["stop"] = rows[::2], columns[::2], columns[1::2]
    return spans


def spans_of_rectangle(height: int, width: int) -> Records:
    spans = np.zeros(height, SPAN)
    spans["y"], spans["stop"] = np.arange(height), width
    return spans


@subkernel
def moments_of(spans: Records) -> Moments:
    """The moments of a region that is not empty."""
    area = sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0
    for span in spans:
        count = span.stop - span.start
        row_x = count * (span.start + span.stop - 1) >> 1
        area += count
        sum_x += row_x
        sum_y += count * span.y
        sum_xx += count * span.start * (span.stop - 1) + (count - 1) * count * (2 * count - 1) // 6
        sum_xy += row_x * span.y
        sum_yy += count * span.y * span.y
    x, y = (sum_x + area // 2) // area, (sum_y + area // 2) // area
    u, v = sum_x - x * area, sum_y - y * area
    return Moments(area, x, y, u, v, sum_xx - x * (sum_x + u), sum_xy - x * sum_y - y * u, sum_yy - y * (sum_y + v))


@subkernel
def extent(spans: Records, normal_x: int, normal_y: int) -> tuple[int, int]:
    """The least and the greatest normal_x·x + normal_y·y in a region."""
    low, high = 1 << 62, -(1 << 62)
    for span in spans:
        one = normal_x * span.start + normal_y * span.y
        other = normal_x * (span.stop - 1) + normal_y * span.y
        low, high = min(low, min(one, other)), max(high, max(one, other))
    return low, high


@inlined
def _first_change(a: int, c: int, k: int, low: int, high: int) -> int:
    """The first u in [low, high) where a monotone c + a·u - k·u² has left its first side, else high."""
    side = c + (a - k * low) * low >= 0
    last = high - 1
    if (c + (a - k * last) * last >= 0) == side:
        return high
    while last - low > 1:
        middle = (low + last) >> 1
        same = (c + (a - k * middle) * middle >= 0) == side
        low, last = (middle, last) if same else (low, middle)
    return last


@subkernel
def split(spans: Records, curve: Curve, firsts: Records, seconds: Records) -> tuple[int, int]:
    """Deal a region's pixels to the two sides of a curve whose origin is a pixel; count each side's spans.

    A curve meets a row at most twice, so the sides together gain at most two spans a row.
    """
    scale = float(1 << CURVE_BITS)
    a, b, c, k = int(curve.a * scale), int(curve.b * scale), int(curve.c * scale), int(curve.k * scale)
    x, y = int(curve.x), int(curve.y)
    turn = a // (2 * k) + 1 if k else 1 << 62  # F is monotone on either side of this column
    first_count = second_count = 0
    for span in spans:
        v = span.y - y
        row = c + (b - k * v) * v
        start, stop = span.start - x, span.stop - x
        while start < stop:
            on_first = row + (a - k * start) * start >= 0
            end = start
            while end < stop and (row + (a - k * end) * end >= 0) == on_first:
                end = _first_change(a, row, k, end, turn if end < turn < stop else stop)
            piece = firsts[first_count] if on_first else seconds[second_count]
            piece.y, piece.start, piece.stop = span.y, start + x, end + x
            first_count += on_first
            second_count += not on_first
            start = end
    return first_count, second_count
