"""What `partition` returns. Points are (row, column), with pixel centres on integers, as in napari."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Region:
    label: int
    depth: int  # how many cuts lie above it
    area: int  # pixels
    centre: tuple[float, float]
    value: tuple[float, ...]  # the mean of its fitted shading, for each channel
    bits: float | None = None  # that it takes in the file, if its method is gw or bsp


@dataclass(frozen=True, eq=False)
class Cut:
    depth: int
    width: float  # of the blend across it, in pixels; 0 for a hard edge
    curvature: float  # 1 / radius, so 0 for a line
    paths: tuple[NDArray[np.float64], ...]  # the stretches inside the region that it cuts, each as (points, 2)
    labels: range  # of the regions under it
    term: int | None = None  # the least `terms` that draws it, if its method takes that
    bits: float | None = None  # that it takes in the file, without those under it; for the same methods
    gain: float | None = None  # the squared error that it removes, on a scale of 0 to 255 and with blending left out


@dataclass(frozen=True, eq=False)
class Contour:
    points: NDArray[np.float64]  # along the smoothed curve, as (points, 2); a closed one ends where it starts
    width: float  # of the band in which its two sides are blended, in pixels; 0 for a hard edge


@dataclass(frozen=True, eq=False)
class Square:
    top: int
    left: int
    size: int  # in pixels; it may reach past the picture's border
    band: str | None  # the subband that it belongs to, or None if it serves them all
    paths: tuple[NDArray[np.float64], ...]  # a few lines along its flow, each as (points, 2); none if it has no flow


@dataclass(frozen=True, eq=False)
class Partition:
    labels: NDArray[np.int32]  # each pixel's region; regions[n] has the label n + 1
    depth: NDArray[np.int32]  # of each pixel's region
    regions: tuple[Region, ...]
    cuts: tuple[Cut, ...]  # each before the cuts under it
    contours: tuple[Contour, ...] = ()  # each with its band; cuts divide the domains that they enclose
    squares: tuple[Square, ...] = ()  # the leaves of a wavelet method's quadtrees
    holes: NDArray[np.bool_] | None = None  # the pixels that a mask covers, if there is one

    def __repr__(self) -> str:
        parts = {"regions": self.regions, "cuts": self.cuts, "contours": self.contours, "squares": self.squares}
        counts = ", ".join(f"{len(part)} {name}" for name, part in parts.items() if part)
        return f"<Partition of {self.labels.shape} pixels: {counts}>"


def label_ranges(depths: NDArray[np.int64], is_cut: NDArray[np.bool_]) -> list[range]:
    """The labels under each cut, for the nodes of some trees, each node before those under it."""
    ranges, open_cuts, label = list[range](), list[int](), 1
    for depth, cuts in zip([*depths.tolist(), 0], [*is_cut.tolist(), False], strict=True):
        while len(open_cuts) > depth:
            number = open_cuts.pop()
            ranges[number] = range(ranges[number].start, label)
        if cuts:
            open_cuts.append(len(ranges))
            ranges.append(range(label, label))
        else:
            label += 1
    return ranges
