"""A `PaintedTree` is a decoded tree of cuts, with a plane on each leaf."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.cuts import WIDTHS
from gwformat.coding.geometry.labels import label_leaves
from gwformat.coding.geometry.outlines import paths_of_cuts
from gwformat.coding.geometry.projections import projections_of
from gwformat.coding.geometry.render import render
from gwformat.coding.geometry.tree import first_terms, keeping, lone_leaf
from gwformat.coding.geometry.warped import render_warped
from gwformat.image.partitions import Cut, Partition, Region, label_ranges
from gwformat.image.warps import Warp
from gwformat.runtime.kernels import Records

# Tracing a cut tests each of its crossings with the cuts above it against each of those cuts. The meter is charged this
# much per test.
_WORK_PER_CROSSING_TEST = 20


@dataclass(frozen=True, eq=False)
class PaintedTree:
    canvas: Canvas
    nodes: Records  # The nodes are in preorder.
    planes: NDArray[np.float64]  # The axes are (paint, channel, factor of 1, x and y).
    norms: Callable[[], NDArray[np.float64]] = lambda: np.zeros(0)  # This returns the norm of each cut's wavelet.

    def approximation(self, terms: int | None, depth: int | None) -> "PaintedTree":
        """Return the tree with only the cuts that `terms` and `depth` allow, where None sets no limit.

        A cut may become a leaf, so each cut must have a paint of its own.
        """
        norms, nodes = self.norms(), self.nodes
        kept = first_terms(nodes, norms) <= (len(nodes) if terms is None else terms)
        kept &= nodes["depth"] < (len(nodes) if depth is None else depth)
        return PaintedTree(self.canvas, keeping(nodes, kept)[0], self.planes, lambda: norms[kept[nodes["first"] > 0]])

    def render(self) -> NDArray[np.float32]:
        return render(self.nodes, self.planes, self.canvas.height, self.canvas.width, self.canvas.meter)

    def warped(self, warp: Warp) -> NDArray[np.float32]:
        return render_warped(self.nodes, self.planes, warp, self.canvas.meter)

    def bit_map(self, bits: float) -> NDArray[np.float64]:
        """Return the bits per pixel, with each node's bits spread evenly over its region.

        `bits` is the total. The few of them that belong to no node are shared evenly among the nodes.
        """
        nodes, own = self.nodes, _bits_of(self.nodes)
        densities = (own + (bits - own.sum()) / len(nodes)).clip(0) / nodes["area"]
        for depth in range(1, nodes["depth"].max() + 1):
            level = nodes["depth"] == depth
            densities[level] += densities[nodes["parent"][level]]
        return densities[nodes["first"] == 0][label_leaves(nodes, self.canvas) - 1]

    def partition(self) -> Partition:
        is_leaf = self.nodes["first"] == 0
        leaves = self.nodes[is_leaf]
        labels = label_leaves(self.nodes, self.canvas)
        depth = np.concatenate([[0], leaves["depth"]]).astype(np.int32)[labels]
        return Partition(labels, depth, self._regions(leaves), self._cuts(~is_leaf))

    def _regions(self, leaves: Records) -> tuple[Region, ...]:
        centres = np.stack([np.ones(len(leaves)), leaves["mean_x"], leaves["mean_y"]], axis=1)
        values = (self.planes[leaves["paint"]] * centres[:, None]).sum(axis=2).tolist()
        shapes = leaves[["depth", "area", "mean_y", "mean_x"]].tolist()
        bits, paints = _bits_of(leaves).tolist(), [plane.tobytes() for plane in self.planes[leaves["paint"]]]
        return tuple(
            Region(number + 1, depth, area, (row, column), tuple(values[number]), bits[number], paints[number])
            for number, (depth, area, row, column) in enumerate(shapes)
        )

    def _cuts(self, is_cut: NDArray[np.bool_]) -> tuple[Cut, ...]:
        nodes, widths = self.nodes, [0.0, *WIDTHS[1:].tolist()]
        self.canvas.meter.spend(_WORK_PER_CROSSING_TEST * np.square(nodes["depth"][is_cut]).sum())
        paths, labels = (
            paths_of_cuts(nodes, self.canvas.height, self.canvas.width),
            label_ranges(nodes["depth"], is_cut),
        )
        terms = first_terms(nodes, self.norms())[is_cut].astype(int).tolist()
        bits, gains = _bits_of(nodes[is_cut]).tolist(), projections_of(nodes, self.planes)[1].clip(0).tolist()
        return tuple(
            Cut(
                depth,
                widths[width],
                2 * abs(k),
                paths[number],
                labels[number],
                terms[number],
                bits[number],
                gains[number],
            )
            for number, (depth, width, k) in enumerate(nodes[is_cut][["depth", "width", "k"]].tolist())
        )


def _bits_of(nodes: Records) -> NDArray[np.float64]:
    return nodes["bits"] + nodes["value_bits"]


def blank_tree(canvas: Canvas) -> PaintedTree:
    """Return a tree of one leaf, whose planes are zero."""
    nodes = lone_leaf()
    nodes[["area", "mean_x", "mean_y"]] = canvas.height * canvas.width, (canvas.width - 1) / 2, (canvas.height - 1) / 2
    return PaintedTree(canvas, nodes, np.zeros((1, canvas.channels, 3)))
