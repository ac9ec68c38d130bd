"""This module finds which earlier leaves each leaf of a tree touches, and where."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.curves import curve_of
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import Walk, current, divide, leave, new_walk
from gwformat.runtime.kernels import Records, inlined, kernel, record, whole
from gwformat.runtime.signatures import Array1, ArrayOf

# A border is made of pairs of pixels that share a side, and `length` counts the pairs. `x` and `y` are sums of the
# coordinates over both pixels of each pair.
BORDER = record(leaf=np.int64, other=np.int64, length=np.int64, x=np.int64, y=np.int64)
BorderArray: TypeAlias = Annotated[Records, ArrayOf(BORDER)]
BorderGrid: TypeAlias = Annotated[Records, ArrayOf(BORDER, rank=2)]
# The format lets a leaf keep this many borders: those that are met first, in reading order.
MOST_BORDERS = 16
_LEAF_RUN = record(y=np.int32, start=np.int32, stop=np.int32, leaf=np.int32)
_LeafRunArray: TypeAlias = Annotated[Records, ArrayOf(_LEAF_RUN)]


def runs_of(nodes: Records, canvas: Canvas) -> Records:
    """Return the spans of all the leaves of a tree, in reading order, each with the index of its leaf."""
    room = min(canvas.width, len(nodes)) * canvas.height  # A cut adds at most two runs per row.
    runs, spare = np.empty((2, room), _LEAF_RUN)
    walk = new_walk(region_of(canvas), int(nodes["depth"].max()))
    return runs[: _find_runs(nodes, walk, runs, spare, np.empty(max(canvas.width, canvas.height) + 1, np.int64))]


@kernel
def _find_runs(
    nodes: NodeArray, walk: Walk, runs: _LeafRunArray, spare: _LeafRunArray, places: Array1[np.int64]
) -> int:
    count = 0
    while walk.state.pending:
        index, spans = current(walk)
        node = nodes[index]
        if not (node.first and divide(walk, curve_of(node), node.first, node.second)):
            for span in spans:
                run, count = runs[count], count + 1
                run.y, run.start, run.stop, run.leaf = span.y, span.start, span.stop, index
            leave(walk)
    _sort(runs[:count], spare, places, False)
    _sort(spare[:count], runs, places, True)
    return count


@inlined
def _sort(runs: Records, into: Records, places: NDArray[np.int64], by_row: bool) -> None:
    """Copy `runs` to `into`, ordered by row or else by first column. `places` is scratch.

    A counting sort is used, since it keeps the order of runs with equal keys.
    """
    for key in range(len(places)):
        places[key] = 0
    for run in runs:
        places[(run.y if by_row else run.start) + 1] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]
    for run in runs:
        key = run.y if by_row else run.start
        into[places[key]] = run
        places[key] += 1


def borders_of(nodes: Records, runs: Records) -> Records:
    """Return the borders of a tree in preorder, sorted by `leaf`. `other` is always the earlier of the two leaves."""
    table, counts = np.empty((len(nodes), MOST_BORDERS), BORDER), np.zeros(len(nodes), np.int64)
    return table.ravel()[: _find_borders(runs, table, counts, table.ravel())].copy()


@kernel
def _find_borders(runs: _LeafRunArray, table: BorderGrid, counts: Array1[np.int64], packed: BorderArray) -> int:
    """Gather each leaf's borders in its row of `table`, move them all to the front of `packed`, and count them."""
    above = 0  # This is the index of the run above the current pixel.
    for index, run in enumerate(runs):
        x, y = whole(run.start), whole(run.y)
        if x:
            _add_pairs(table, counts, run.leaf, runs[index - 1].leaf, 1, 2 * x - 1, 2 * y)
        while y and x < run.stop:
            stop = min(run.stop, runs[above].stop)
            _add_pairs(table, counts, run.leaf, runs[above].leaf, stop - x, x + stop - 1, 2 * y - 1)
            above, x = above + (stop == runs[above].stop), whole(stop)
    found = 0
    for leaf in range(len(counts)):
        for slot in range(counts[leaf]):
            packed[found] = table[leaf, slot]
            found += 1
    return found


@inlined
def _add_pairs(table: Records, counts: NDArray[np.int64], one: int, another: int, length: int, x: int, y: int) -> None:
    """Add `length` pairs of pixels to the border between two leaves, unless the later leaf has no room for it.

    `x` and `y` are the sums of a pair's two coordinates, averaged over the pairs.
    """
    leaf, other = max(one, another), min(one, another)
    for slot in range(MOST_BORDERS if leaf != other else 0):
        border = table[leaf, slot]
        if slot == counts[leaf]:
            border.leaf, border.other, border.length, border.x, border.y = leaf, other, 0, 0, 0
            counts[leaf] += 1
        if border.other == other:
            border.length, border.x, border.y = border.length + length, border.x + length * x, border.y + length * y
            break
