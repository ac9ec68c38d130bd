"""Least-squares planes on either side of a curve, in time that grows with a region's rows.

Each row keeps running sums of f², and of f and x·f in each channel. The sums over one side of a
curve are then two look-ups a span, and the other side is a subtraction.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.curves import Curve
from gwformat.geometry.tree import PIXEL_VARIANCE
from gwformat.jit import Records, inlined, subkernel
from gwformat.lanes import BLOCK, load_row, store_row

# A set of sums is five runs of lanes: of (1, x, x²), the same times y and times y², then of
# (f², f₀, x·f₀, f₁ ...), and the same times y.
_AREA, _X, _XX, _Y, _XY, _YY = 0, 1, 2, BLOCK, BLOCK + 1, 2 * BLOCK
_ENERGY, _F, _XF, _YF = 3 * BLOCK, 3 * BLOCK + 1, 3 * BLOCK + 2, 4 * BLOCK + 1
_SUMS = 5 * BLOCK
_LEFT_ENDS, WHOLE, _ONE_SIDE, _OTHER_SIDE = (n * _SUMS for n in range(4))


class Tables(NamedTuple):
    powers: NDArray[np.float64]  # for each column, the sums of 1, x and x² to its left
    running: NDArray[np.float64]  # for each pixel, the sums of the picture to its left, within its span
    sums: NDArray[np.float64]
    channels: int
    columns: int


def new_tables(channels: int, height: int, width: int) -> Tables:
    powers = np.zeros((width + 1, BLOCK))
    powers[1:, :3] = np.cumsum(np.arange(width, dtype=float)[:, None] ** np.arange(3), axis=0)
    # A load takes BLOCK lanes whatever the channel count, so the last one needs room to overrun.
    running = np.zeros(height * (width + 1) * (1 + 2 * channels) + BLOCK)
    return Tables(powers.ravel(), running, np.zeros(4 * _SUMS), channels, width + 1)


@subkernel
def tabulate(tables: Tables, spans: Records, residual: NDArray[np.float32], plane: NDArray[np.float64]) -> None:
    """Make the running sums of a plane plus the residual, over one region."""
    running, stride = tables.running, 1 + 2 * tables.channels
    for span in spans:
        at = (span.y * tables.columns + span.start) * stride
        for lane in range(stride):
            running[at + lane] = 0
        for x in range(span.start, span.stop):
            energy = running[at]
            for channel in range(tables.channels):
                f = (
                    residual[channel, span.y, x]
                    + plane[channel, 0]
                    + plane[channel, 1] * x
                    + plane[channel, 2] * span.y
                )
                energy += f * f
                running[at + stride + 1 + 2 * channel] = running[at + 1 + 2 * channel] + f
                running[at + stride + 2 + 2 * channel] = running[at + 2 + 2 * channel] + x * f
            at += stride
            running[at] = energy


@inlined
def _column(x: float, start: int, stop: int) -> int:
    """The first column of a span that is past x."""
    return int(min(max(x + 1, start), stop))


@subkernel
def _sum_inside(tables: Tables, spans: Records, curve: Curve, into: int) -> None:
    """Sum the pixels inside a circle; or all that lie left of a line, from the start of the tables."""
    a, b, c, k = curve.a, curve.b, curve.c, curve.k
    stride = 1 + 2 * tables.channels
    inverse = 1 / (2 * k) if k else -1 / a if abs(a) > 1e-9 else 1e9
    shape = shape_y = shape_yy = data = data_y = load_row(tables.powers, 0)
    for span in spans:
        y = float(span.y)
        v = y - curve.y
        row = span.y * tables.columns
        if k:
            root = math.sqrt(max(a * a + 4 * k * (c + (b - k * v) * v), 0.0)) * abs(inverse)
            start = _column(curve.x + a * inverse - root, span.start, span.stop)
            stop = _column(curve.x + a * inverse + root, span.start, span.stop)
            powers = load_row(tables.powers, stop * BLOCK) - load_row(tables.powers, start * BLOCK)
            running = load_row(tables.running, (row + stop) * stride) - load_row(tables.running, (row + start) * stride)
        else:
            stop = _column(curve.x + (c + b * v) * inverse, span.start, span.stop)
            powers, running = load_row(tables.powers, stop * BLOCK), load_row(tables.running, (row + stop) * stride)
        shape, shape_y, shape_yy = shape + powers, shape_y + powers * y, shape_yy + powers * (y * y)
        data, data_y = data + running, data_y + running * y
    for run, lanes in enumerate((shape, shape_y, shape_yy, data, data_y)):
        store_row(tables.sums, into + run * BLOCK, lanes)


@inlined
def _subtract(sums: NDArray[np.float64], whole: int, part: int, into: int) -> None:
    for at in range(0, _SUMS, BLOCK):
        store_row(sums, into + at, load_row(sums, whole + at) - load_row(sums, part + at))


@subkernel
def sum_region(tables: Tables, spans: Records) -> None:
    """Make a region's own sums, which `sum_sides` builds on."""
    _sum_inside(tables, spans, Curve(1.0, 0.0, 0.0, 0.0, -1e9, 0.0), _LEFT_ENDS)
    _sum_inside(tables, spans, Curve(1.0, 0.0, 0.0, 0.0, 1e9, 0.0), WHOLE)
    _subtract(tables.sums, WHOLE, _LEFT_ENDS, WHOLE)


@inlined
def sum_sides(tables: Tables, spans: Records, curve: Curve) -> tuple[int, int]:
    """Make the sums on each side of a curve, and say where they are, in no particular order."""
    _sum_inside(tables, spans, curve, _ONE_SIDE)
    if not curve.k:
        _subtract(tables.sums, _ONE_SIDE, _LEFT_ENDS, _ONE_SIDE)
    _subtract(tables.sums, WHOLE, _ONE_SIDE, _OTHER_SIDE)
    return _ONE_SIDE, _OTHER_SIDE


@inlined
def area_at(tables: Tables, at: int) -> float:
    return tables.sums[at + _AREA]


@inlined
def fit(tables: Tables, at: int, plane: NDArray[np.float64]) -> tuple[float, float]:
    """Fit a plane to sums that are not empty. Return the squared error of the best constant, and of the plane."""
    sums = tables.sums[at:]
    area = sums[_AREA]
    share = 1 / area
    mean_x, mean_y = sums[_X] * share, sums[_Y] * share
    xx = sums[_XX] - mean_x * sums[_X] + PIXEL_VARIANCE * area
    xy = sums[_XY] - mean_x * sums[_Y]
    yy = sums[_YY] - mean_y * sums[_Y] + PIXEL_VARIANCE * area
    inverse = 1 / (xx * yy - xy * xy)
    flat_error, sloped = sums[_ENERGY], 0.0
    for channel in range(tables.channels):
        f = sums[_F + 2 * channel]
        xf, yf = sums[_XF + 2 * channel] - mean_x * f, sums[_YF + 2 * channel] - mean_y * f
        slope_x, slope_y = (yy * xf - xy * yf) * inverse, (xx * yf - xy * xf) * inverse
        flat_error -= f * f * share
        sloped += slope_x * xf + slope_y * yf
        plane[channel, 0] = f * share - slope_x * mean_x - slope_y * mean_y
        plane[channel, 1], plane[channel, 2] = slope_x, slope_y
    return max(flat_error, 0.0), max(flat_error - sloped, 0.0)
