"""The partition of one plane, as arrays that a slider can thin out without reading the file again."""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import gwformat
from napari_gw._strokes import Strokes, strokes_of

_CUT = np.dtype([(name, np.intp) for name in ("depth", "term", "first", "stop")])  # over labels first to stop - 1


class Approximation(NamedTuple):
    labels: NDArray[np.int32]  # a region that stands for several has the label of their first
    depth: NDArray[np.int32]
    features: dict[str, NDArray[Any]]


class Geometry:
    """A node of the tree is known by the range of the labels under it. `terms` and `depth` are as in `decode`."""

    def __init__(self, partition: gwformat.Partition) -> None:
        self.partition, self.labels = partition, partition.labels
        self._depths = np.array([region.depth for region in partition.regions])
        cuts = [(cut.depth, cut.term or 0, cut.labels.start, cut.labels.stop) for cut in partition.cuts]
        self._cuts, self._strokes = np.array(cuts, _CUT), strokes_of(partition)
        self.most_terms, self.most_depth = int(self._cuts["term"].max(initial=0)), int(self._depths.max())
        self.is_all_trees = all(region.bits is not None and region.value for region in partition.regions)

    @property
    def whole(self) -> range:
        return range(1, len(self._depths) + 1)

    @property
    def has_strokes(self) -> bool:
        return len(self._strokes.vectors) > 0

    def strokes(self, **limits: int) -> Strokes:
        is_drawn = np.append(self._is_kept(**limits), True)[self._strokes.cuts]
        return Strokes(*(part[is_drawn] for part in self._strokes))

    def approximation(self, **limits: int) -> Approximation:
        """What `gwformat.partition` gives for the same arguments."""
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
        """The first cut that is dropped is the region now."""
        label = int(self.labels[row, column])
        dropped = self._cuts[self._holds(leaf := range(label, label + 1)) & ~self._is_kept(**limits)]
        return range(dropped[0]["first"], dropped[0]["stop"]) if len(dropped) else leaf

    def path_to(self, node: range) -> list[range]:
        """From the root of its tree down to the node itself."""
        above = [range(first, stop) for first, stop in self._cuts[self._holds(node)][["first", "stop"]].tolist()]
        return above if node in above else [*above, node]

    def chain(self, node: range) -> NDArray[np.int32]:
        """For each pixel, how many of the nodes on the path to this one it lies in."""
        firsts, stops = np.array([(each.start, each.stop) for each in self.path_to(node)]).T
        return np.append(0, self._coverage(firsts, stops)).astype(np.int32).take(self.labels)

    def children(self, node: range | None) -> list[range]:
        """With None, the roots: each tile and each domain has a tree of its own. Any that is covered is left out."""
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
        """The bits and the gain of a node and of all under it."""
        inside = (node.start <= self._cuts["first"]) & (self._cuts["stop"] <= node.stop)
        bits, gain = self._costs[inside].sum(axis=0)
        return bits + sum(each.bits or 0 for each in self.partition.regions[node.start - 1 : node.stop - 1]), gain

    @cached_property
    def _areas(self) -> NDArray[np.intp]:
        """As they are seen: tiles overlap, and patches cover each other."""
        return np.bincount(self.labels.ravel(), minlength=self.whole.stop)[1:]

    @cached_property
    def _values(self) -> NDArray[np.float64]:
        """A tile that has no geometry has no fitted values."""
        regions = self.partition.regions
        blank = (np.nan,) * max(len(region.value) for region in regions)
        return np.array([region.value or blank for region in regions], float)

    @cached_property
    def _costs(self) -> NDArray[np.float64]:
        return np.array([(cut.bits or 0, cut.gain or 0) for cut in self.partition.cuts], float).reshape(-1, 2)

    @cached_property
    def _cut_over(self) -> dict[range, gwformat.Cut]:
        return {cut.labels: cut for cut in self.partition.cuts}

    @cached_property
    def _stops(self) -> defaultdict[int, list[int]]:
        """Of the cuts that start at each label."""
        stops = defaultdict(list)
        for cut in self.partition.cuts:
            stops[cut.labels.start].append(cut.labels.stop)
        return stops

    def _is_kept(self, terms: float = np.inf, depth: float = np.inf) -> NDArray[np.bool_]:
        return (self._cuts["term"] <= terms) & (self._cuts["depth"] < depth)

    def _holds(self, node: range) -> NDArray[np.bool_]:
        return (self._cuts["first"] <= node.start) & (node.stop <= self._cuts["stop"])

    def _coverage(self, firsts: NDArray[np.intp], stops: NDArray[np.intp]) -> NDArray[np.intp]:
        """For each region, how many of these ranges of labels hold it."""
        count = len(self._depths) + 2
        return np.cumsum(np.bincount(firsts, minlength=count) - np.bincount(stops, minlength=count))[1:-1]


def _named(values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    names = {1: ["value"], 3: ["red", "green", "blue"]}.get(values.shape[1])
    greatest = np.abs(values[np.isfinite(values)]).max(initial=1e-30)
    with np.errstate(all="ignore"):
        rounded = values.round(max(3 - int(np.log10(greatest)), 0))  # to be read at a glance
    return dict(zip(names or [f"channel {n}" for n in range(values.shape[1])], rounded.T, strict=True))
