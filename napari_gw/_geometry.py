"""This module holds the partition of one plane as arrays, which a slider can prune without reading the file again."""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import gwformat
from napari_gw._strokes import Strokes, strokes_of

# The regions under a cut have the labels from `first` to `stop` - 1.
_CUT = np.dtype([(name, np.intp) for name in ("depth", "term", "first", "stop")])


class Approximation(NamedTuple):
    """An approximation is what is left of a partition after pruning: each pixel's label and depth, and a table."""

    labels: NDArray[np.int32]  # Regions that were merged by pruning take the lowest of their labels.
    depth: NDArray[np.int32]
    features: dict[str, NDArray[Any]]


class Geometry:
    """A geometry answers questions about the tree of cuts in one plane.

    A node of the tree is identified by the range of the region labels under it. `limits` are `terms` and `depth`, as in
    `gwformat.decode`.
    """

    def __init__(self, partition: gwformat.Partition) -> None:
        self.partition, self.labels = partition, partition.labels
        self._depths = np.array([region.depth for region in partition.regions])
        cuts = [(cut.depth, cut.term or 0, cut.labels.start, cut.labels.stop) for cut in partition.cuts]
        self._cuts, self._strokes = np.array(cuts, _CUT), strokes_of(partition)
        self.most_terms, self.most_depth = int(self._cuts["term"].max(initial=0)), int(self._depths.max())
        self.is_all_trees = all(region.bits is not None and region.value for region in partition.regions)

    @property
    def whole(self) -> range:
        """Return the range of all the region labels."""
        return range(1, len(self._depths) + 1)

    @property
    def has_strokes(self) -> bool:
        return len(self._strokes.vectors) > 0

    def strokes(self, **limits: int) -> Strokes:
        """Return the strokes of the cuts that the limits keep, and those that belong to no cut."""
        is_drawn = np.append(self._is_kept(**limits), True)[self._strokes.cuts]
        return Strokes(*(part[is_drawn] for part in self._strokes))

    def approximation(self, **limits: int) -> Approximation:
        """Return the regions that `gwformat.partition` would give for the same limits, though under other labels."""
        dropped = self._cuts[~self._is_kept(**limits)]
        is_first = self._coverage(dropped["first"] + 1, dropped["stop"]) == 0
        depths = (self._depths - self._coverage(dropped["first"], dropped["stop"])).astype(np.int32)
        firsts = np.flatnonzero(is_first)
        areas = np.add.reduceat(self._areas, firsts)
        with np.errstate(all="ignore"):
            values = np.add.reduceat(self._values * self._areas[:, None], firsts) / areas[:, None]
        # napari matches rows to labels by the column "index".
        features = {"index": firsts + 1, "depth": depths[firsts], "area": areas} | _named(values)
        merged = np.append(0, firsts[np.cumsum(is_first) - 1] + 1).astype(np.int32)
        return Approximation(merged.take(self.labels), np.insert(depths, 0, 0).take(self.labels), features)

    def node_at(self, row: int, column: int, **limits: int) -> range:
        """Return the node that is shown as the region at a pixel: the highest pruned cut over it, or else its leaf."""
        label = int(self.labels[row, column])
        dropped = self._cuts[self._holds(leaf := range(label, label + 1)) & ~self._is_kept(**limits)]
        return range(dropped[0]["first"], dropped[0]["stop"]) if len(dropped) else leaf

    def path_to(self, node: range) -> list[range]:
        """Return the nodes from the root of a node's tree down to the node itself."""
        above = [range(first, stop) for first, stop in self._cuts[self._holds(node)][["first", "stop"]].tolist()]
        return above if node in above else [*above, node]

    def chain(self, node: range) -> NDArray[np.int32]:
        """Return, for each pixel, how many of the nodes on the path to `node` contain it."""
        firsts, stops = np.array([(each.start, each.stop) for each in self.path_to(node)]).T
        return np.append(0, self._coverage(firsts, stops)).astype(np.int32).take(self.labels)

    def children(self, node: range | None) -> list[range]:
        """Return a node's children, or the roots if `node` is None. Nodes with no visible pixels are left out.

        There may be several roots, since each tile and each domain has a tree of its own.
        """
        found, label, stop = list[range](), (node or self.whole).start, (node or self.whole).stop
        while label < stop and (node is None or len(node) > 1):
            stops = [each for each in self._stops[label] if node is None or each - label < len(node)]
            found.append(range(label, label := max(stops, default=label + 1)))
        return list(filter(self.area_of, found))

    def part(self, node: range) -> gwformat.Cut | gwformat.Region:
        return self._cut_over[node] if len(node) > 1 else self.partition.regions[node.start - 1]

    def area_of(self, node: range) -> int:
        return int(self._areas[node.start - 1 : node.stop - 1].sum())

    def totals_of(self, node: range) -> tuple[float, float]:
        """Return the bits spent on a node's cuts and regions, and the squared error that those cuts remove.

        `node` is the range of the region labels under the node. Its own cut and every cut below it are counted.
        """
        inside = (node.start <= self._cuts["first"]) & (self._cuts["stop"] <= node.stop)
        bits, gain = self._costs[inside].sum(axis=0)
        return bits + sum(each.bits or 0 for each in self.partition.regions[node.start - 1 : node.stop - 1]), gain

    @cached_property
    def _areas(self) -> NDArray[np.intp]:
        """Return each region's visible area, which is less than its own where tiles overlap or patches cover it."""
        return np.bincount(self.labels.ravel(), minlength=self.whole.stop)[1:]

    @cached_property
    def _values(self) -> NDArray[np.float64]:
        """Return each region's fitted value for each channel, or NaN in a tile that has no geometry."""
        regions = self.partition.regions
        blank = (np.nan,) * max(len(region.value) for region in regions)
        return np.array([region.value or blank for region in regions], float)

    @cached_property
    def _costs(self) -> NDArray[np.float64]:
        """Return the bits and the gain of each cut, as two columns."""
        return np.array([(cut.bits or 0, cut.gain or 0) for cut in self.partition.cuts], float).reshape(-1, 2)

    @cached_property
    def _cut_over(self) -> dict[range, gwformat.Cut]:
        return {cut.labels: cut for cut in self.partition.cuts}

    @cached_property
    def _stops(self) -> defaultdict[int, list[int]]:
        """Map each label to the ends of the ranges of those cuts that start at it."""
        stops = defaultdict(list)
        for cut in self.partition.cuts:
            stops[cut.labels.start].append(cut.labels.stop)
        return stops

    def _is_kept(self, terms: float = np.inf, depth: float = np.inf) -> NDArray[np.bool_]:
        return (self._cuts["term"] <= terms) & (self._cuts["depth"] < depth)

    def _holds(self, node: range) -> NDArray[np.bool_]:
        """Return, for each cut, whether `node` is that cut or lies under it."""
        return (self._cuts["first"] <= node.start) & (node.stop <= self._cuts["stop"])

    def _coverage(self, firsts: NDArray[np.intp], stops: NDArray[np.intp]) -> NDArray[np.intp]:
        """Return, for each region, how many of the given ranges of labels contain it."""
        count = len(self._depths) + 2
        return np.cumsum(np.bincount(firsts, minlength=count) - np.bincount(stops, minlength=count))[1:-1]


def _named(values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Return the regions' values as a named column per channel, rounded so that they can be read at a glance."""
    names = {1: ["value"], 3: ["red", "green", "blue"]}.get(values.shape[1])
    greatest = np.abs(values[np.isfinite(values)]).max(initial=1e-30)
    with np.errstate(all="ignore"):
        rounded = values.round(max(3 - int(np.log10(greatest)), 0))
    return dict(zip(names or [f"channel {n}" for n in range(values.shape[1])], rounded.T, strict=True))
