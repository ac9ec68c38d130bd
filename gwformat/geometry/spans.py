"""A region as a list of row spans: its moments, its extent, and its two sides of a curve.

These steer the parse, so all that they decide is decided in integers.
"""

import math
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
def _settle(guess: float, low: int, high: int, a: int, c: int, k: int, side: bool) -> int:
    """The first u in [low, high) where a monotone c + a·u - k·u² ≥ 0 becomes `side`, else high.

    The guess only saves time: integers decide.
    """
    u = int(min(max(guess, low - 1.0), high - 1.0) + (1 - low)) + low
    while u > low and (c + (a - k * (u - 1)) * (u - 1) >= 0) == side:
        u -= 1
    while u < high and (c + (a - k * u) * u >= 0) != side:
        u += 1
    return u


@inlined
def _put(spans: Records, count: int, y: int, start: int, stop: int) -> int:
    """Add a span unless it is empty. The place after the last is written too, which saves a branch."""
    spans[count].y, spans[count].start, spans[count].stop = y, start, stop
    return count + int(start < stop)


@subkernel
def split(spans: Records, curve: Curve, firsts: Records, seconds: Records) -> tuple[int, int]:
    """Deal a region's pixels to the two sides of a curve whose origin is a pixel; count each side's spans.

    A curve meets a row at most twice, so the sides together gain at most two spans a row.
    """
    scale = float(1 << CURVE_BITS)
    a, b, c, k = int(curve.a * scale), int(curve.b * scale), int(curve.c * scale), int(curve.k * scale)
    x, y = int(curve.x), int(curve.y)
    # In each row one side is a run of columns: inside the circle, or right of the line.
    side = k > 0 if k else a >= 0
    runs, rests = (firsts, seconds) if side else (seconds, firsts)
    inverse = 1 / (2 * k) if k else -1 / a if a else -1e9
    turn = a // (2 * k) + 1 if k else 0  # F is monotone on either side of this column
    run_count = rest_count = 0
    for span in spans:
        row = c + (b - k * (span.y - y)) * (span.y - y)
        start, stop = span.start - x, span.stop - x
        if k:
            root = math.sqrt(max(float(a) * a + 4.0 * k * row, 0.0)) * abs(inverse)
            middle = min(max(turn, start), stop)
            enter = _settle(a * inverse - root, start, middle, a, row, k, side)
            leave = _settle(a * inverse + root, middle, stop, a, row, k, not side)
            enter, leave = (enter, leave) if enter < leave else (stop, stop)
        else:
            enter, leave = _settle(row * inverse, start, stop, a, row, 0, side), stop
        rest_count = _put(rests, rest_count, span.y, span.start, enter + x)
        run_count = _put(runs, run_count, span.y, enter + x, leave + x)
        if leave < stop:
            rest_count = _put(rests, rest_count, span.y, leave + x, span.stop)
    return (run_count, rest_count) if side else (rest_count, run_count)
