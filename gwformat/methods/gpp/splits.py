"""This module splits a region by a straight line, through its deepest notch or across its extent, all in integers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.spans import extent
from gwformat.runtime.kernels import Record, Records, inlined, subkernel

# At precision p, a split has 2 << p angles, and divides its region's extent into as many parts. The format allows
# precisions up to this one.
FINEST_PRECISION = 6
# The format lets a pixel be in at most this many splits, which bounds a reader's work.
MOST_SPLIT_DEPTH = 40
_NORMAL_SCALE = 1 << (FINEST_PRECISION - 1)  # The greater component of every normal has this size.
HULL_SIDES = 16  # The format takes a region's hull to be a polygon with this many sides.
# The normals of the hull's sides are 64 times the cosine and the sine of their angles, rounded.
_HULL_X = np.array([64, 59, 45, 24, 0, -24, -45, -59, -64, -59, -45, -24, 0, 24, 45, 59])
_HULL_Y = np.roll(_HULL_X, HULL_SIDES // 4)


class Line(NamedTuple):
    """A line divides the pixels in two. Its first side is the pixels with a·x + b·y < c."""

    a: int
    b: int
    c: int


@inlined
def normal_of(angle: int, precision: int) -> tuple[int, int]:
    """Return the normal (a, b) for an angle. Normals are evenly spaced round half of a square, from the x axis."""
    place = ((angle << (FINEST_PRECISION - precision)) + _NORMAL_SCALE) % (4 * _NORMAL_SCALE)
    return (
        (_NORMAL_SCALE, place - _NORMAL_SCALE)
        if place < 2 * _NORMAL_SCALE
        else (3 * _NORMAL_SCALE - place, _NORMAL_SCALE)
    )


@subkernel
def notch_of(spans: Records, hull: NDArray[np.int64]) -> tuple[int, int]:
    """Return the (x, y) of a region's notch, where it is least convex. `hull` is scratch.

    The notch is the end of a span that lies deepest inside the region's hull.
    """
    for side in range(HULL_SIDES):
        hull[side] = extent(spans, _HULL_X[side], _HULL_Y[side])[1]
    deepest, notch = -1, (0, 0)
    for span in spans:
        for end in range(2):
            x, y, depth = span.stop - 1 if end else span.start, span.y, 1 << 40
            for side in range(HULL_SIDES):
                depth = min(depth, hull[side] - _HULL_X[side] * x - _HULL_Y[side] * y)
            if depth > deepest:
                deepest, notch = depth, (x, y)
    return notch


@inlined
def line_across(ends: tuple[int, int], precision: int, angle: int, offset: int) -> Line:
    """Return the line that lies `offset` parts of the way between `ends`, the region's extremes of a·x + b·y."""
    a, b = normal_of(angle, precision)
    return Line(a, b, ends[0] + 1 + ((ends[1] - ends[0]) * offset >> (precision + 1)))


@inlined
def line_through(notch: tuple[int, int], precision: int, angle: int) -> Line:
    a, b = normal_of(angle, precision)
    return Line(a, b, a * notch[0] + b * notch[1] + 1)


@subkernel
def line_of(spans: Records, precision: int, angle: int, offset: int, hull: NDArray[np.int64]) -> Line:
    """Return a split's line. Offset 0 passes through the notch, and the others divide the region's extent evenly."""
    if offset == 0:
        return line_through(notch_of(spans, hull), precision, angle)
    a, b = normal_of(angle, precision)
    return line_across(extent(spans, a, b), precision, angle, offset)


@inlined
def opposite(line: Line) -> Line:
    """Return the same line with its first and second sides exchanged."""
    return Line(-line.a, -line.b, 1 - line.c)


@inlined
def clipped(span: Record, line: Line) -> tuple[int, int]:
    """Return the start and stop of a span's pixels on the first side of a line. If there are none, stop ≤ start."""
    room, start, stop = line.c - line.b * span.y, span.start, span.stop
    if line.a > 0:
        return start, min(stop, (room - 1) // line.a + 1)
    if line.a < 0:
        return max(start, room // line.a + 1), stop
    return start, stop if room > 0 else start


@subkernel
def divide(stack: Records, start: int, stop: int, line: Line) -> tuple[int, int]:
    """Replace the region stack[start:stop] with its second side and then its first, and return where each stops.

    The stack needs room for the region twice over.
    """
    second, first = start, stop
    for index in range(start, stop):
        y, left, right = stack[index].y, stack[index].start, stack[index].stop
        low, high = clipped(stack[index], line)
        if low < high:
            stack[first].y, stack[first].start, stack[first].stop = y, low, high
            first += 1
            left, right = (high, right) if low == left else (left, low)
        if left < right:
            stack[second].y, stack[second].start, stack[second].stop = y, left, right
            second += 1
    return second, second + copy_spans(stack[stop:first], stack[second:])


@subkernel
def copy_spans(spans: Records, target: Records) -> int:
    for index in range(len(spans)):
        target[index] = spans[index]
    return len(spans)


@subkernel
def mark_edge(spans: Records, line: Line, edge: int, edges: NDArray[np.int32]) -> None:
    """Write `edge` into `edges` at the region's pixels beside a line, except where an earlier edge has them."""
    for span in spans:
        room = line.c - line.b * span.y
        first, last = line.a * span.start - room, line.a * (span.stop - 1) - room
        if min(first, last) >= _NORMAL_SCALE or max(first, last) < -_NORMAL_SCALE:
            continue  # The line misses this span, so skipping it only saves the divisions.
        start, stop = clipped(span, Line(line.a, line.b, line.c + _NORMAL_SCALE))
        other_start, other_stop = clipped(span, opposite(Line(line.a, line.b, line.c - _NORMAL_SCALE)))
        for x in range(max(start, other_start), min(stop, other_stop)):
            if edges[span.y, x] == 0:
                edges[span.y, x] = edge


@subkernel
def area_of(spans: Records) -> int:
    area = 0
    for span in spans:
        area += span.stop - span.start
    return area
