"""A segment is a stretch of a chain that one line or arc can follow. Segments are chosen by D + λR."""

import math
from typing import Annotated, TypeAlias

import numpy as np

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.search.edgels import Chains
from gwformat.runtime.kernels import Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array1, ArrayOf

SEGMENT = record(start=np.int64, stop=np.int64)
SegmentArray: TypeAlias = Annotated[Records, ArrayOf(SEGMENT)]

_ENDS_TRIED = 100  # A chain's segments may end at about this many places. More fit better, and are slower.
_LEAST_STRIDE = 2  # Those places are at least this many edgels apart. A smaller stride fits better, and is slower.
_SAMPLES_PER_FIT = 16  # A curve is fitted to at least this many of a segment's edgels, and to under twice as many.
_ERROR_PER_WEIGHT = 0.8  # An anti-aliased edge that is drawn d pixels off has this times its weight times d² of error.
_BLEND_REACH = 0.4  # Past about this distance in pixels, that error grows only as d.
_BREADTH_PER_LENGTH = 0.25  # An edge that is left out spoils a strip whose breadth is this share of its length.
_MOST_FITTED_K = 0.4


def find_segments(chains: Chains, cut_cost: float, arc_cost: float) -> Records:
    segments, costs = np.empty(len(chains.points), SEGMENT), np.empty(2 * _ENDS_TRIED + 1)
    return segments[: _find_segments(chains, cut_cost, arc_cost, costs, np.empty(len(costs), np.int64), segments)]


@inlined
def error_without(chains: Chains, start: int, stop: int) -> float:
    """Return about the squared error of leaving some edgels of a chain without a cut."""
    return float((chains.weights_before[stop] - chains.weights_before[start]) * (stop - start) * _BREADTH_PER_LENGTH)


@kernel
def _find_segments(
    chains: Chains,
    cut_cost: float,
    arc_cost: float,
    costs: Array1[np.float64],
    links: Array1[np.int64],
    segments: SegmentArray,
) -> int:
    """Fill in the segments by dynamic programming, and return their number. `costs` and `links` are scratch."""
    count = 0
    for chain in range(len(chains.starts) - 1):
        first, length = chains.starts[chain], chains.starts[chain + 1] - chains.starts[chain]
        if error_without(chains, first, first + length) < cut_cost:
            continue
        ends, costs[0] = length // max(length // _ENDS_TRIED, _LEAST_STRIDE), 0.0
        for stop in range(1, ends + 1):
            costs[stop] = math.inf
            for start in range(stop - 1, -1, -1):
                edgels = first + length * start // ends, first + length * stop // ends
                cost = costs[start] + cut_cost + fitted_curve(chains, edgels[0], edgels[1], arc_cost)[1]
                if cost < costs[stop]:
                    costs[stop], links[stop] = cost, start
                elif cost > costs[stop] + 3 * cut_cost:  # A longer segment would only fit worse.
                    break
        stop = ends
        while stop:
            segments[count].start = first + length * links[stop] // ends
            segments[count].stop, stop, count = first + length * stop // ends, links[stop], count + 1
    return count


@inlined
def _drawn_error(squares: float, weight: float) -> float:
    """Return the squared error of drawing an edge, given the weighted sum of its squared distances from the curve."""
    knee = weight * _BLEND_REACH**2
    return _ERROR_PER_WEIGHT * 2 * (math.sqrt(knee * (knee + max(squares, 0.0))) - knee)


@subkernel
def fitted_curve(chains: Chains, start: int, stop: int, arc_cost: float) -> tuple[Curve, float]:
    """Return the line or arc of least cost along some edgels of a chain, and that cost.

    With s along the edge and d across it, from its middle, a circle is d = offset + tilt·s + k·r, where r = s² + d².
    That is linear in the three unknowns, and holds lines and whole circles alike.
    """
    points, quarter, stride = chains.points, (stop - start) // 4, max((stop - start) // _SAMPLES_PER_FIT, 1)
    x, y = points[(start + stop) // 2, 0], points[(start + stop) // 2, 1]
    a, b = (
        (points[stop - 1 - quarter, 0] - points[start + quarter, 0]),
        (points[stop - 1 - quarter, 1] - points[start + quarter, 1]),
    )
    length = math.sqrt(a * a + b * b) + 1e-9
    a, b = a / length, b / length
    w = ws = wr = wd = ss = sr = sd = rr = rd = dd = 0.0
    for edgel in range(start + stride // 2, stop, stride):
        u, v, weight = points[edgel, 0] - x, points[edgel, 1] - y, points[edgel, 2] * stride
        s, d, r = u * a + v * b, v * a - u * b, u * u + v * v
        w, ws, wr, wd = w + weight, ws + weight * s, wr + weight * r, wd + weight * d
        ss, sr, sd = ss + weight * s * s, sr + weight * s * r, sd + weight * s * d
        rr, rd, dd = rr + weight * r * r, rd + weight * r * d, dd + weight * d * d
    # Gaussian elimination takes out the offset and then the tilt. The small additions keep it from dividing by zero.
    ss, sr, sd = ss - ws * ws / w + 1e-6 * w, sr - ws * wr / w, sd - ws * wd / w
    rr, rd = rr - wr * wr / w - sr * sr / ss + 1e-3 * w, rd - wr * wd / w - sr * sd / ss
    dd -= wd * wd / w + sd * sd / ss
    as_line, as_arc = _drawn_error(dd, w), _drawn_error(dd - rd * rd / rr, w) + arc_cost
    k = rd / rr if as_arc < as_line and abs(rd / rr) < _MOST_FITTED_K else 0.0
    tilt = (sd - k * sr) / ss
    c = (tilt * ws + k * wr - wd) / w
    scale = math.sqrt(max(1 + tilt * tilt + 4 * k * c, 0.1))
    return Curve((-b - tilt * a) / scale, (a - tilt * b) / scale, c / scale, k / scale, x, y), as_arc if k else as_line
