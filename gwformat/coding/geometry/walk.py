"""A walk visits a tree's nodes in preorder, each with the spans of its region."""

import itertools
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.spans import SPAN, SpanArray, SpanGrid, split
from gwformat.runtime.kernels import Record, Records, inlined, record, subkernel
from gwformat.runtime.signatures import ArrayOf

MAX_DEPTH = 255  # The format allows no node to be deeper than this.

_PENDING = record(node=np.int64, start=np.int64, stop=np.int64)
_PendingArray: TypeAlias = Annotated[Records, ArrayOf(_PENDING)]
_WALK_STATE = record(pending=np.int64)
_WalkStateRecord: TypeAlias = Annotated[Record, _WALK_STATE]


class Walk(NamedTuple):
    """A walk is a stack of the nodes still to visit, whose regions lie one after another in `spans`."""

    state: _WalkStateRecord
    stack: _PendingArray
    spans: SpanArray
    sides: SpanGrid  # `divide` splits a region into these two rows of scratch space.


def new_walk(root: Records, depth: int = MAX_DEPTH) -> Walk:
    return walk_over([root], depth)


def walk_over(regions: list[Records], depth: int) -> Walk:
    """Start a walk from several roots, through trees of at most `depth` levels. Node n has `regions[n]`."""
    ends, stack = [0, *itertools.accumulate(map(len, regions))], np.zeros((len(regions) + depth + 1, 3), np.int64)
    stack[: len(regions)] = list(zip(itertools.count(), ends, ends[1:], strict=False))
    roots = np.frombuffer(b"".join(regions), np.int64).reshape(-1, 3)
    # Two bounds limit the pending spans. They come from a root split by one path of cuts, each of which adds at most
    # two spans per row. They also share no pixel, so there cannot be more spans than pixels.
    rows = int(roots[:, 0].max()) + 1
    capacity = min(len(roots) + 2 * rows * (depth + 1), rows * int(roots[:, 2].max()) + 1)
    spans = np.empty((3, capacity, 3), np.int64)
    spans[0, : len(roots)] = roots
    spans = spans.view(SPAN)[..., 0]
    return Walk(np.array([len(regions)]).view(_WALK_STATE)[0], stack.view(_PENDING)[:, 0], spans[0], spans[1:])


@inlined
def current(walk: Walk) -> tuple[int, Records]:
    """Return the index of the node being visited, and the spans of its region."""
    top = walk.stack[walk.state.pending - 1]
    return top.node, walk.spans[top.start : top.stop]


@inlined
def leave(walk: Walk) -> None:
    """Go on to the next node, without visiting the children of the current one."""
    walk.state.pending -= 1


@subkernel
def divide(walk: Walk, curve: Curve, first: int, second: int) -> bool:
    """Go on to the current node's children and return True, or return False if the curve leaves one of them empty.

    The caller must keep the node's depth under MAX_DEPTH.
    """
    counts = split(current(walk)[1], curve, walk.sides[0], walk.sides[1])
    if counts[0] == 0 or counts[1] == 0:
        return False
    leave(walk)
    position = walk.stack[walk.state.pending].start
    for side in range(1, -1, -1):
        entry = walk.stack[walk.state.pending]
        entry.node, entry.start, entry.stop = second if side else first, position, position + counts[side]
        for index in range(counts[side]):
            walk.spans[position + index] = walk.sides[side, index]
        position += counts[side]
        walk.state.pending += 1
    return True
