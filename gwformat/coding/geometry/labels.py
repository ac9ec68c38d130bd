"""Labelling finds the leaf that each pixel belongs to, with every cut taken as hard."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.curves import curve_of
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import Walk, current, divide, leave, new_walk
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array2


def label_leaves(nodes: Records, canvas: Canvas) -> NDArray[np.int32]:
    """Return the number of each pixel's leaf. Leaves are numbered in preorder, from 1."""
    labels = np.zeros((canvas.height, canvas.width), np.int32)
    _label(nodes, new_walk(region_of(canvas)), labels)
    return labels


@kernel
def _label(nodes: NodeArray, walk: Walk, labels: Array2[np.int32]) -> None:
    label = 0
    while walk.state.pending:
        index, spans = current(walk)
        node = nodes[index]
        if node.first and divide(walk, curve_of(node), node.first, node.second):
            continue
        label += 1
        for span in spans:
            row = labels[span.y, span.start : span.stop]
            for x in range(len(row)):
                row[x] = label
        leave(walk)
