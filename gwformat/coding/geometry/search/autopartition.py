"""An autopartition is a tree in which every cut runs along a segment of an edge. It is the plan for a drawing's tree.

A scan of a region finds a compromise among its edges, which later cuts must mend sliver by sliver. A cut along one
segment is right at once. What is left to choose is the order, so that few segments are split and need two cuts.
"""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.geometry.curves import Curve, recentred, set_curve
from gwformat.coding.geometry.search.edgels import Chains
from gwformat.coding.geometry.search.segments import SEGMENT, SegmentArray, error_without, find_segments, fitted_curve
from gwformat.coding.geometry.tree import NODE, NodeArray, add_children
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2

_BITS_PER_PLANNED_CUT = 24
_BITS_PER_PLANNED_ARC = 6
_SEGMENTS_TRIED = 12  # Each node tries this many of its heaviest segments. More finds next to no better order.
_DEEPEST_PLANNED = 50  # Deeper segments are left to the scan, which balances its cuts.
# An edgel is on a curve if it is nearer than the first of these distances, or nearer than the second and its error is
# worth under a bit.
_ALWAYS_ON, _NEVER_ON = 0.12, 2.5
_BALANCE = 0.05  # Smaller regions make cheaper cuts, so a bit of imbalance per segment counts as this share of a cut.
_LENGTH = 0.3  # Each doubling of the length that a cut follows is worth this share of a cut.


class _Planning(NamedTuple):
    chains: Chains
    lmbda: float
    pending: SegmentArray  # The segments of the nodes on the stack lie here one after another.
    firsts: SegmentArray  # `_split` writes the two sides of a curve into these two arrays.
    seconds: SegmentArray


def autopartition(chains: Chains, lmbda: float) -> Records:
    """Return a tree of free curves that follow the edges which are worth their bits at λ.

    The tree is not in preorder. In place of an area, each cut has the length of its segment.
    """
    segments = find_segments(chains, _BITS_PER_PLANNED_CUT * lmbda, _BITS_PER_PLANNED_ARC * lmbda)
    # Segments share no edgel, and each has at least two.
    room = int((segments["stop"] - segments["start"]).sum()) // 2 + 1
    planning, nodes = _Planning(chains, lmbda, *np.empty((3, room), SEGMENT)), np.zeros(2 * room, NODE)
    planning.pending[: len(segments)] = segments
    stack = np.zeros((_DEEPEST_PLANNED + 2, 3), np.int64)
    stack[0, 2] = len(segments)
    return nodes[: _plan(planning, nodes, stack)]


@kernel
def _plan(planning: _Planning, nodes: NodeArray, stack: Array2[np.int64]) -> int:
    """Grow the tree, and return its number of nodes. A row of `stack` is a node, and the range of its segments."""
    count = height = 1
    while height:
        height -= 1
        index, start, stop = stack[height]
        segments = planning.pending[start:stop]
        if nodes[index].depth >= _DEEPEST_PLANNED or not _put_best_first(planning, segments):
            continue
        curve = _curve_along(planning, segments[0].start, segments[0].stop)
        set_curve(nodes[index], curve)
        add_children(nodes, index, count)
        nodes[index].area = segments[0].stop - segments[0].start
        _, firsts, seconds = _split(planning, segments[1:], curve)
        for side in (planning.firsts[:firsts], planning.seconds[:seconds]):
            for place in range(len(side)):
                planning.pending[start + place] = side[place]
            stack[height, 0], stack[height, 1], stack[height, 2] = count, start, start + len(side)
            count, height, start = count + 1, height + 1, start + len(side)
    return count


@inlined
def _curve_along(planning: _Planning, start: int, stop: int) -> Curve:
    return fitted_curve(planning.chains, start, stop, _BITS_PER_PLANNED_ARC * planning.lmbda)[0]


@inlined
def _swap(segments: Records, one: int, other: int) -> None:
    a, b = segments[one], segments[other]
    a.start, a.stop, b.start, b.stop = b.start, b.stop, a.start, a.stop


@inlined
def _put_best_first(planning: _Planning, segments: Records) -> bool:
    """Move the segment that leaves the fewest cuts to make to the front. Return False if none is worth a cut."""
    best, least = -1, math.inf
    for tried in range(min(_SEGMENTS_TRIED, len(segments))):
        heaviest, most = -1, _BITS_PER_PLANNED_CUT * planning.lmbda
        for place in range(tried, len(segments)):
            error = error_without(planning.chains, segments[place].start, segments[place].stop)
            if error > most and segments[place].stop - segments[place].start > 2:
                heaviest, most = place, error
        if heaviest < 0:
            break
        _swap(segments, tried, heaviest)
        _swap(segments, tried, 0)
        length = segments[0].stop - segments[0].start
        cuts = _split(planning, segments[1:], _curve_along(planning, segments[0].start, segments[0].stop))[0]
        _swap(segments, tried, 0)
        if cuts - _LENGTH * math.log2(length) < least:
            best, least = tried, cuts - _LENGTH * math.log2(length)
    if best >= 0:
        _swap(segments, best, 0)
    return best >= 0


@inlined
def _side_of_edgel(planning: _Planning, edgel: int, curve: Curve, margin: float) -> int:
    """Return 1 or -1 for an edgel's side of a curve, or 0 if it is within `margin` of being on the curve."""
    x, y, weight = planning.chains.points[edgel]
    distance = recentred(curve, x, y).c
    gap = abs(distance) - margin
    is_on = gap < _ALWAYS_ON or (gap < _NEVER_ON and weight * gap * gap < planning.lmbda)
    return 0 if is_on else 1 if distance > 0 else -1


@subkernel
def _split(planning: _Planning, segments: Records, curve: Curve) -> tuple[float, int, int]:
    """Split segments by a curve, dropping the edgels that lie on it.

    Return an estimate of the cuts that are left to make, and the number of segments on each side.
    """
    firsts, seconds, first_cuts, second_cuts = 0, 0, 0.0, 0.0
    for segment in segments:
        stop = segment.start
        while stop < segment.stop:
            start, stop = stop, segment.stop
            # Most segments are so far from the curve that their middles decide.
            side = _side_of_edgel(planning, (start + stop) // 2, curve, 1.0 * (stop - start))
            if not side:
                side, stop = _side_of_edgel(planning, start, curve, 0.0), start + 1
                while stop < segment.stop and _side_of_edgel(planning, stop, curve, 0.0) == side:
                    stop += 1
            if side and stop - start > 1:
                cuts = min(error_without(planning.chains, start, stop) / (_BITS_PER_PLANNED_CUT * planning.lmbda), 1.0)
                piece = planning.firsts[firsts] if side > 0 else planning.seconds[seconds]
                piece.start, piece.stop = start, stop
                firsts, first_cuts = (firsts + 1, first_cuts + cuts) if side > 0 else (firsts, first_cuts)
                seconds, second_cuts = (seconds + 1, second_cuts + cuts) if side < 0 else (seconds, second_cuts)
    imbalance = first_cuts * math.log2(first_cuts + 1) + second_cuts * math.log2(second_cuts + 1)
    return first_cuts + second_cuts + _BALANCE * imbalance, firsts, seconds
