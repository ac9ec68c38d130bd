"""Labelling finds the leaf that each pixel belongs to, with every cut taken as hard."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.curves import curve_of, recentred
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import Walk, current, divide, leave, new_walk
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1, Array2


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


def label_enlarged(nodes: Records, labels: NDArray[np.int32], scale: int, shape: tuple[int, ...]) -> NDArray[np.int32]:
    """Return the labels of a tree drawn `scale` times as large, in an array of `shape`. `labels` are its own.

    A sliver that would fall between the new pixels keeps one of them, so that every label is used.
    """
    enlarged, numbers = np.empty(shape, np.int32), np.cumsum(nodes["first"] == 0)
    _label_points(nodes, numbers, 1 / scale, enlarged)
    while (is_lost := np.bincount(enlarged.ravel(), minlength=numbers[-1] + 1)[labels] == 0).any():
        lost, places = np.unique(labels[is_lost], return_index=True)
        points = np.minimum(np.argwhere(is_lost)[places] * scale + scale // 2, np.subtract(shape, 1))
        enlarged[points[:, 0], points[:, 1]] = lost
    return enlarged


@kernel
def _label_points(nodes: NodeArray, numbers: Array1[np.int64], step: float, labels: Array2[np.int32]) -> None:
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            index = 0
            while nodes[index].first:
                side = recentred(curve_of(nodes[index]), (x + 0.5) * step - 0.5, (y + 0.5) * step - 0.5).c
                index = nodes[index].first if side >= 0 else nodes[index].second
            labels[y, x] = numbers[index]
