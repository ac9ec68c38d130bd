"""A decoded tree of cuts, with a plane on each leaf."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.geometry.cuts import WIDTHS
from gwformat.geometry.labels import label_leaves
from gwformat.geometry.outlines import paths_of_cuts
from gwformat.geometry.render import render
from gwformat.geometry.tree import lone_leaf
from gwformat.jit import Records
from gwformat.partitions import Cut, Partition, Region


@dataclass(frozen=True, eq=False)
class PaintedTree:
    canvas: Canvas
    nodes: Records  # in order
    planes: NDArray[np.float64]  # (paint, channel, factor of 1, x and y)

    def render(self) -> NDArray[np.float32]:
        return render(self.nodes, self.planes, self.canvas.height, self.canvas.width)

    def partition(self) -> Partition:
        is_leaf = self.nodes["first"] == 0
        leaves = self.nodes[is_leaf]
        labels = label_leaves(self.nodes, self.canvas)
        depth = np.concatenate([[0], leaves["depth"]]).astype(np.int32)[labels]
        return Partition(labels, depth, self._regions(leaves), self._cuts(self.nodes[~is_leaf]))

    def _regions(self, leaves: Records) -> tuple[Region, ...]:
        centres = np.stack([np.ones(len(leaves)), leaves["mean_x"], leaves["mean_y"]], axis=1)
        values = (self.planes[leaves["paint"]] * centres[:, None]).sum(axis=2).tolist()
        shapes = leaves[["depth", "area", "mean_y", "mean_x"]].tolist()
        return tuple(
            Region(number + 1, depth, area, (row, column), tuple(values[number]))
            for number, (depth, area, row, column) in enumerate(shapes)
        )

    def _cuts(self, cut_nodes: Records) -> tuple[Cut, ...]:
        paths = paths_of_cuts(self.nodes, self.canvas.height, self.canvas.width)
        return tuple(
            Cut(depth, float(WIDTHS[width]) if width else 0.0, 2 * abs(k), paths[number])
            for number, (depth, width, k) in enumerate(cut_nodes[["depth", "width", "k"]].tolist())
        )


def blank_tree(canvas: Canvas) -> PaintedTree:
    """One leaf of zeros."""
    nodes = lone_leaf()
    nodes[["area", "mean_x", "mean_y"]] = canvas.height * canvas.width, (canvas.width - 1) / 2, (canvas.height - 1) / 2
    return PaintedTree(canvas, nodes, np.zeros((1, canvas.channels, 3)))
