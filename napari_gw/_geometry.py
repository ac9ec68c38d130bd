"""The partitions of all of a document's planes, as arrays that a slider can thin out without reading the file again."""

from collections.abc import Sequence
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
    strokes: Strokes


class Geometry:
    """Labels count on from one plane to the next."""

    def __init__(self, partitions: Sequence[gwformat.Partition], axes: tuple[int, ...]) -> None:
        befores = np.cumsum([0, *(len(each.regions) for each in partitions)]).tolist()
        labels = [each.labels + before for each, before in zip(partitions, befores, strict=False)]
        self.labels = np.stack(labels).reshape(*axes, *labels[0].shape)
        regions = [region for each in partitions for region in each.regions]
        self._depths, self._areas = np.array([(region.depth, region.area) for region in regions]).T
        self._values = np.array([region.value for region in regions], float)
        cuts = [
            (cut.depth, cut.term or 0, cut.labels.start + before, cut.labels.stop + before)
            for each, before in zip(partitions, befores, strict=False)
            for cut in each.cuts
        ]
        self._cuts, self._strokes = np.array(cuts, _CUT), _stacked_strokes(partitions, axes)
        self.most_terms, self.most_depth = int(self._cuts["term"].max(initial=0)), int(self._depths.max())

    def approximation(self, terms: float = np.inf, depth: float = np.inf) -> Approximation:
        """What `gwformat.partition` gives for the same arguments."""
        is_kept = (self._cuts["term"] <= terms) & (self._cuts["depth"] < depth)
        dropped = self._cuts[~is_kept]
        is_first = self._coverage(dropped["first"] + 1, dropped["stop"]) == 0
        depths = (self._depths - self._coverage(dropped["first"], dropped["stop"])).astype(np.int32)
        firsts = np.flatnonzero(is_first)
        areas = np.add.reduceat(self._areas, firsts)
        with np.errstate(all="ignore"):
            values = np.add.reduceat(self._values * self._areas[:, None], firsts) / areas[:, None]
        # napari matches rows to labels by the column "index".
        features = {"index": firsts + 1, "depth": depths[firsts], "area": areas} | _named(values)
        merged = np.append(0, firsts[np.cumsum(is_first) - 1] + 1).astype(np.int32)
        is_drawn = np.append(is_kept, True)[self._strokes.cuts]
        strokes = Strokes(*(part[is_drawn] for part in self._strokes))
        return Approximation(merged.take(self.labels), np.insert(depths, 0, 0).take(self.labels), features, strokes)

    def chain(self, place: tuple[int, ...], terms: float = np.inf, depth: float = np.inf) -> NDArray[np.int32]:
        """For each pixel, how many of the regions from the whole down to that at `place` it lies in."""
        label, cuts = self.labels[place], self._cuts
        above = cuts[(cuts["first"] <= label) & (label < cuts["stop"])]
        # The first cut that is dropped is the region now.
        count = np.count_nonzero((above["term"] <= terms) & (above["depth"] < depth)) + 1
        firsts, stops = np.append(above["first"], label)[:count], np.append(above["stop"], label + 1)[:count]
        return np.append(0, self._coverage(firsts, stops)).astype(np.int32).take(self.labels)

    def _coverage(self, firsts: NDArray[np.intp], stops: NDArray[np.intp]) -> NDArray[np.intp]:
        """For each region, how many of these ranges of labels hold it."""
        count = len(self._areas) + 2
        return np.cumsum(np.bincount(firsts, minlength=count) - np.bincount(stops, minlength=count))[1:-1]


def _stacked_strokes(partitions: Sequence[gwformat.Partition], axes: tuple[int, ...]) -> Strokes:
    parts, before = [], 0
    for place, partition in zip(np.ndindex(axes), partitions, strict=True):
        vectors, colours, cuts = strokes_of(partition)
        vectors = np.pad(vectors, ((0, 0), (0, 0), (len(axes), 0)))
        vectors[:, 0, : len(axes)] = place
        parts.append((vectors, colours, np.where(cuts < 0, -1, cuts + before)))
        before += len(partition.cuts)
    return Strokes(*map(np.concatenate, zip(*parts, strict=True)))


def _named(values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    names = {1: ["value"], 3: ["red", "green", "blue"]}.get(values.shape[1])
    greatest = np.abs(values[np.isfinite(values)]).max(initial=1e-30)
    with np.errstate(all="ignore"):
        rounded = values.round(max(3 - int(np.log10(greatest)), 0))  # to be read at a glance
    return dict(zip(names or [f"channel {n}" for n in range(values.shape[1])], rounded.T, strict=True))
