"""A region is a list of row spans. These functions find its moments, its extent and its two sides of a curve.

The results steer the parse of a file, so each must be the one that exact integers give.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.curves import Curve
from gwformat.runtime.kernels import Record, Records, inlined, record, subkernel
from gwformat.runtime.signatures import ArrayOf

SPAN = record(y=np.int64, start=np.int64, stop=np.int64)  # A span is the pixels start ≤ x < stop of row y.
SpanArray: TypeAlias = Annotated[Records, ArrayOf(SPAN)]
SpanGrid: TypeAlias = Annotated[Records, ArrayOf(SPAN, rank=2)]
CURVE_BITS = 30  # A curve that splits spans has its terms rounded to this many binary places, as the format fixes.
_BEYOND_ANY_PICTURE = 1e9


class Moments(NamedTuple):
    """Moments are sums over a region's pixels, with u and v measured from the pixel (x, y) at its centroid."""

    area: int
    x: int
    y: int
    u: int
    v: int
    uu: int
    uv: int
    vv: int


def spans_of(inside: NDArray[np.bool_]) -> Records:
    """Return the spans of the true pixels, in reading order."""
    rows, columns = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    spans = np.empty(len(rows) // 2, SPAN)
    spans["y"], spans["start"], spans["stop"] = rows[::2], columns[::2], columns[1::2]
    return spans


def spans_of_rectangle(height: int, width: int) -> Records:
    spans = np.zeros(height, SPAN)
    spans["y"], spans["stop"] = np.arange(height), width
    return spans


def region_of(canvas: Canvas) -> Records:
    return spans_of_rectangle(canvas.height, canvas.width)


@subkernel
def sums_of(spans: Records) -> tuple[int, ...]:
    """Return the sums of 1, x, y, x², xy and y² over a region's pixels."""
    area = twice_x = sum_y = twelve_xx = twice_xy = sum_yy = 0
    for span in spans:
        count, ends = span.stop - span.start, span.start + span.stop - 1
        row_x, row_y = count * ends, count * span.y
        area, twice_x, sum_y = area + count, twice_x + row_x, sum_y + row_y
        twelve_xx += 3 * row_x * ends + count * count * count
        twice_xy, sum_yy = twice_xy + row_x * span.y, sum_yy + row_y * span.y
    return area, twice_x >> 1, sum_y, (twelve_xx - area) // 12, twice_xy >> 1, sum_yy


@inlined
def centred(sums: tuple[int, ...]) -> Moments:
    """Convert the result of `sums_of` into moments about the pixel at the centroid."""
    area, sum_x, sum_y, sum_xx, sum_xy, sum_yy = sums
    x, y = (sum_x + area // 2) // area, (sum_y + area // 2) // area
    u, v = sum_x - x * area, sum_y - y * area
    return Moments(area, x, y, u, v, sum_xx - x * (sum_x + u), sum_xy - x * sum_y - y * u, sum_yy - y * (sum_y + v))


@inlined
def moments_of(spans: Records) -> Moments:
    """Return the moments of a region, which must not be empty."""
    return centred(sums_of(spans))


@subkernel
def extent(spans: Records, normal_x: int, normal_y: int) -> tuple[int, int]:
    """Return the least and the greatest normal_x·x + normal_y·y in a region."""
    low, high = 1 << 62, -(1 << 62)
    for span in spans:
        one = normal_x * span.start + normal_y * span.y
        other = normal_x * (span.stop - 1) + normal_y * span.y
        low, high = min(low, min(one, other)), max(high, max(one, other))
    return low, high


@inlined
def _column(x: float, span: Record) -> int:
    """Return the first column past x, clamped to lie from the span's start to its stop."""
    x = x + 1 if x > -1 else 0.0
    return min(max(int(x if x < _BEYOND_ANY_PICTURE else _BEYOND_ANY_PICTURE), span.start), span.stop)


@inlined
def _is_near_a_column(x: float) -> bool:
    return bool(abs(x - np.rint(x)) < 1e-3)


@subkernel
def _settle(guess: float, low: int, high: int, a: int, c: int, k: int, side: bool) -> int:
    """Return the first u in [low, high) at which c + a·u - k·u² ≥ 0 has the truth value `side`, or else `high`.

    The quadratic must be monotone over that range. The guess only saves time: integers decide.
    """
    u = int(min(max(guess, low - 1.0), high - 1.0) + (1 - low)) + low
    while u > low and (c + (a - k * (u - 1)) * (u - 1) >= 0) == side:
        u -= 1
    while u < high and (c + (a - k * u) * u >= 0) != side:
        u += 1
    return u


@inlined
def _put(spans: Records, count: int, y: int, start: int, stop: int) -> int:
    """Append a span unless it is empty, and return the new count.

    An empty span is still written, to the place after the last, which saves a branch.
    """
    spans[count].y, spans[count].start, spans[count].stop = y, start, stop
    return count + int(start < stop)


@subkernel
def split(spans: Records, curve: Curve, firsts: Records, seconds: Records) -> tuple[int, int]:
    """Split a region by a curve into `firsts` and `seconds`, and return the number of spans on each side.

    The curve's origin must be a pixel. A curve meets a row at most twice, so the sides together gain at most two spans
    per row.
    """
    scale = float(1 << CURVE_BITS)
    whole = Curve(
        int(curve.a * scale),
        int(curve.b * scale),
        int(curve.c * scale),
        int(curve.k * scale),
        int(curve.x),
        int(curve.y),
    )
    # In each row one side is a run of columns: inside the circle, or right of the line.
    side = whole.k > 0 if whole.k else whole.a >= 0
    runs, rests = (firsts, seconds) if side else (seconds, firsts)
    in_runs, in_rests = (
        _split_by_circle(spans, whole, runs, rests) if whole.k else _split_by_line(spans, whole, runs, rests)
    )
    return (in_runs, in_rests) if side else (in_rests, in_runs)


@inlined
def _split_by_line(spans: Records, line: Any, runs: Records, rests: Records) -> tuple[int, int]:
    """Put the pixels right of a line in `runs` and the others in `rests`, and return the two counts of spans.

    F is an integer at every pixel, so the zero of F + ½ lies at least 2**-31 from any column. Floats resolve that
    distance without fail.
    """
    inverse, run_count, rest_count = -1 / line.a if line.a else -_BEYOND_ANY_PICTURE, 0, 0
    for span in spans:
        enter = _column(line.x + (line.c + line.b * (span.y - line.y) + 0.5) * inverse, span)
        rest_count = _put(rests, rest_count, span.y, span.start, enter)
        run_count = _put(runs, run_count, span.y, enter, span.stop)
    return run_count, rest_count


@inlined
def _split_by_circle(spans: Records, circle: Any, runs: Records, rests: Records) -> tuple[int, int]:
    """Put the pixels inside a circle in `runs` and the others in `rests`, and return the two counts of spans.

    Floats are off by under 1e-3 of a pixel unless the row grazes the circle. Where that matters, integers decide.
    """
    a, b, c, k, x, y = circle
    square, inverse, run_count, rest_count = float(a) * a, 1 / (2 * k), 0, 0
    for span in spans:
        row = c + (b - k * (span.y - y)) * (span.y - y)
        discriminant = square + 4.0 * k * row
        half = math.sqrt(discriminant if discriminant > 0 else 0.0) * abs(inverse)
        left, right = a * inverse - half, a * inverse + half
        enter, leave = _column(x + left, span), _column(x + right, span)
        if (abs(discriminant) <= 1e-8 * square) | _is_near_a_column(left) | _is_near_a_column(right):
            # F is monotone on either side of this column.
            middle = min(max(a // (2 * k) + 1, span.start - x), span.stop - x)
            enter = x + _settle(left, span.start - x, middle, a, row, k, k > 0)
            leave = x + _settle(right, middle, span.stop - x, a, row, k, k < 0)
        enter, leave = (enter, leave) if enter < leave else (span.stop, span.stop)
        rest_count = _put(rests, rest_count, span.y, span.start, enter)
        run_count = _put(runs, run_count, span.y, enter, leave)
        if leave < span.stop:
            rest_count = _put(rests, rest_count, span.y, leave, span.stop)
    return run_count, rest_count
