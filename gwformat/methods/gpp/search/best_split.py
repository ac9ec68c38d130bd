"""This module finds the split of a region that gains most, judged by fitting planes to its two sides."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.spans import extent
from gwformat.methods.gpp.search.picture import SHAPE_MOMENTS, SearchPicture, plane_worth
from gwformat.methods.gpp.splits import (
    FINEST_PRECISION,
    HULL_SIDES,
    Line,
    clipped,
    line_across,
    line_through,
    normal_of,
    notch_of,
)
from gwformat.runtime.kernels import Records, inlined, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3

# Every split is tried at this precision. A finer one misses fewer good splits, and is slower.
_SCANNED_PRECISION = 2
# A tall region is scanned on only some of its rows, but on at least about this many. More is surer, and slower.
_ROWS_SCANNED = 10
_SHAPE_SUMS = 3  # The running sums of 1, x and x² come before those of the channels.


class RunningSums(NamedTuple):
    # The axes are (row, column, kind). The kinds are running sums along the row, over its visible pixels: of 1, x and
    # x², then of f and x·f for each channel f.
    sums: Array3[np.float64]
    moments: Array2[np.float64]  # This is scratch for the moments of a whole region, and of each of its sides.
    hull: Array1[np.int64]  # This is scratch for `notch_of`.


class _SplitScan(NamedTuple):
    tables: RunningSums
    spans: Records
    notch: tuple[int, int]
    lmbda: float


class Split(NamedTuple):
    gain: float  # The split lowers D + λR by this much, with its own bits counted.
    precision: int
    angle: int
    offset: int


def tables_of(picture: SearchPicture) -> RunningSums:
    weights, x = picture.weights, np.arange(picture.weights.shape[1], dtype=float)
    terms = [(weights, 0), (weights, 1), (weights, 2), *((f * weights, k) for f in picture.planes for k in (0, 1))]
    sums = np.zeros((len(weights), len(x) + 1, len(terms)))
    for kind, (values, power) in enumerate(terms):
        np.cumsum(values * x**power, axis=1, out=sums[:, 1:, kind])
    return RunningSums(sums, np.empty((3, picture.moment_count)), np.empty(HULL_SIDES, np.int64))


@inlined
def split_bits(precision: int, offset: int) -> float:
    """Return about how many bits a split costs, including its flags and its band."""
    return 7.0 + (precision + 1 + 2.5 if offset == 0 else 2 * precision + 2 - 1 / (precision + 1))


@subkernel
def sum_side(sums: NDArray[np.float64], spans: Records, line: Line, stride: int, moments: NDArray[np.float64]) -> None:
    """Write into `moments` those of a region's first side, from one row in every `stride`, which is a power of two."""
    for moment in range(len(moments)):
        moments[moment] = 0.0
    area = sum_x = sum_y = xx = xy = yy = 0.0
    for span in spans:
        if span.y & (stride - 1):
            continue
        start, stop = clipped(span, line)
        if start < stop:
            y = span.y
            count, along = sums[y, stop, 0] - sums[y, start, 0], sums[y, stop, 1] - sums[y, start, 1]
            area, sum_x, sum_y = area + count, sum_x + along, sum_y + count * y
            xx, xy, yy = xx + sums[y, stop, 2] - sums[y, start, 2], xy + along * y, yy + count * y * y
            for channel in range((sums.shape[2] - _SHAPE_SUMS) // 2):
                kind, at = _SHAPE_SUMS + 2 * channel, SHAPE_MOMENTS + 3 * channel
                value = sums[y, stop, kind] - sums[y, start, kind]
                moments[at] += value
                moments[at + 1] += sums[y, stop, kind + 1] - sums[y, start, kind + 1]
                moments[at + 2] += value * y
    moments[0], moments[1], moments[2], moments[3], moments[4], moments[5] = area, sum_x, sum_y, xx, xy, yy


@subkernel
def _better(best: Split, tried: tuple[int, int, int], line: Line, scan: _SplitScan, stride: int) -> Split:
    """Return `best`, or the split `tried`, given as (precision, angle, offset), if that gains more.

    `scan.tables.moments[0]` must hold the whole region's moments, at the same stride.
    """
    precision, angle, offset = tried
    whole, first, second = scan.tables.moments[0], scan.tables.moments[1], scan.tables.moments[2]
    sum_side(scan.tables.sums, scan.spans, line, stride, first)
    if not 0.5 < first[0] < whole[0] - 0.5:
        return best
    for moment in range(len(whole)):
        second[moment] = whole[moment] - first[moment]
    worth = stride * (plane_worth(first, scan.lmbda / stride) + plane_worth(second, scan.lmbda / stride))
    # If the same line lies on a coarser grid, it is cheaper to code there.
    while precision > 0 and angle % 2 == 0 and offset % 2 == 0:
        precision, angle, offset = precision - 1, angle // 2, offset // 2
    gain = worth - scan.lmbda * split_bits(precision, offset)
    return Split(gain, precision, angle, offset) if gain > best.gain else best


@subkernel
def _best_of(best: Split, precision: int, angle: int, offsets: tuple[int, int], scan: _SplitScan, stride: int) -> Split:
    """Try a range of offsets at one angle, and return the best split, which may still be `best`."""
    a, b = normal_of(angle, precision)
    ends = extent(scan.spans, a, b)
    for offset in range(offsets[0], offsets[1]):
        line = line_across(ends, precision, angle, offset) if offset else line_through(scan.notch, precision, angle)
        best = _better(best, (precision, angle, offset), line, scan, stride)
    return best


@subkernel
def _refined(best: Split, scan: _SplitScan) -> Split:
    """Try the neighbours of a split on ever finer grids, and return the best."""
    for precision in range(_SCANNED_PRECISION + 1, FINEST_PRECISION + 1):
        parts, finer = 2 << precision, precision - best.precision
        angle, offset = best.angle << finer, best.offset << finer
        offsets = (max(offset - 1, 1), min(offset + 2, parts)) if offset else (0, 1)
        for turn in range(-1, 2):
            best = _best_of(best, precision, (angle + turn) % parts, offsets, scan, 1)
        if best.precision < precision - 1:
            break
    return best


@subkernel
def best_split(tables: RunningSums, spans: Records, lmbda: float, sector: int, sectors: int) -> Split:
    """Return a region's best split whose angle is in or near range number `sector`, out of `sectors` equal ranges.

    The gain is -inf if no split divides the region's visible pixels.
    """
    everything, nothing = Line(0, 0, 1), Split(-np.inf, 0, 0, 1)
    scan, parts, stride = _SplitScan(tables, spans, notch_of(spans, tables.hull), lmbda), 2 << _SCANNED_PRECISION, 1
    while 2 * stride * _ROWS_SCANNED <= spans[len(spans) - 1].y - spans[0].y:
        stride *= 2
    sum_side(tables.sums, spans, everything, stride, tables.moments[0])
    best = nothing
    for angle in range(sector * parts // sectors, (sector + 1) * parts // sectors):
        best = _best_of(best, _SCANNED_PRECISION, angle, (0, parts), scan, stride)
    sum_side(tables.sums, spans, everything, 1, tables.moments[0])
    best = _refined(_best_of(nothing, best.precision, best.angle, (best.offset, best.offset + 1), scan, 1), scan)
    return Split(best.gain - plane_worth(tables.moments[0], lmbda), best.precision, best.angle, best.offset)
