"""Which earlier leaves each leaf touches, and where."""

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.geometry.labels import label_leaves
from gwformat.jit import Records, inlined, kernel, record

# A border is made of pairs of pixels that share a side. x and y are sums over both pixels of each pair.
BORDER = record(leaf=np.int64, other=np.int64, length=np.int64, x=np.int64, y=np.int64)
MOST_BORDERS = 16  # for one leaf: those met first, in reading order


def borders_of(nodes: Records, canvas: Canvas) -> Records:
    """The borders of a tree in order, sorted by leaf. `other` is always the earlier leaf."""
    leaves = np.flatnonzero(nodes["first"] == 0)
    table, counts = np.empty((len(leaves), MOST_BORDERS), BORDER), np.zeros(len(leaves), np.int64)
    found = _find_borders(label_leaves(nodes, canvas), leaves, table, counts, table.ravel())
    return table.ravel()[:found].copy()


@kernel
def _find_borders(
    labels: NDArray[np.int32], leaves: NDArray[np.int64], table: Records, counts: NDArray[np.int64], packed: Records
) -> int:
    for y in range(len(labels)):
        row, above = labels[y], labels[max(y - 1, 0)]
        left = row[0]
        for x in range(len(row)):
            if row[x] != left:
                _add_pair(table, counts, row[x] - 1, left - 1, 2 * x - 1, 2 * y)
            left = row[x]
            if above[x] != left:
                _add_pair(table, counts, left - 1, above[x] - 1, 2 * x, 2 * y - 1)
    found = 0
    for leaf in range(len(leaves)):
        for slot in range(counts[leaf]):
            packed[found] = table[leaf, slot]
            packed[found].leaf, packed[found].other = leaves[leaf], leaves[packed[found].other]
            found += 1
    return found


@inlined
def _add_pair(table: Records, counts: NDArray[np.int64], one: int, another: int, x: int, y: int) -> None:
    leaf, other = max(one, another), min(one, another)
    for slot in range(MOST_BORDERS):
        border = table[leaf, slot]
        if slot == counts[leaf]:
            border.other, border.length, border.x, border.y = other, 0, 0, 0
            counts[leaf] += 1
        if border.other == other:
            border.length, border.x, border.y = border.length + 1, border.x + x, border.y + y
            break
