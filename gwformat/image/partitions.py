"""A `Partition` and its parts describe a picture's geometry, as `partition` returns it.

Points are (row, column), with pixel centres on integers, as in napari.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Region:
    """A region is one leaf of a partition.

    Attributes:
        label: The value that the region's pixels have in `Partition.labels`.
        depth: The number of cuts above the region in its tree.
        area: The number of pixels in the region.
        centre: The region's centroid, as (row, column).
        value: The mean of the region's fitted shading, for each channel.
        bits: The bits that the region takes in the file, if the method is `gw` or `bsp`.
    """

    label: int
    depth: int
    area: int
    centre: tuple[float, float]
    value: tuple[float, ...]
    bits: float | None = None


@dataclass(frozen=True, eq=False)
class Cut:
    """A cut is a line or an arc that splits a region. Only `gw` and `bsp` fill in `term`, `bits` and `gain`.

    Attributes:
        depth: The number of cuts above this one in its tree.
        width: The width of the blend across the cut, in pixels, or 0 for a hard edge.
        curvature: The reciprocal of the radius, in pixels, so 0 for a line.
        paths: The stretches of the cut that lie inside the region it splits, each an array of shape (points, 2).
        labels: The labels of the regions under the cut.
        term: The least value of the option `terms` at which the cut is drawn.
        bits: The bits that the cut takes in the file, not counting the cuts under it.
        gain: The squared error that the cut removes, on a scale of 0 to 255 and with blending left out.
    """

    depth: int
    width: float
    curvature: float
    paths: tuple[NDArray[np.float64], ...]
    labels: range
    term: int | None = None
    bits: float | None = None
    gain: float | None = None


@dataclass(frozen=True, eq=False)
class Contour:
    """A contour is an outline in a `gpp` file. Contours enclose domains, which cuts then divide.

    Attributes:
        points: The points along the smoothed curve, with shape (points, 2). A closed contour ends where it starts.
        width: The width of the band in which the two sides are blended, in pixels, or 0 for a hard edge.
    """

    points: NDArray[np.float64]
    width: float


@dataclass(frozen=True, eq=False)
class Square:
    """A square is one leaf of a quadtree in a `bandelet` or `dpcm` file.

    Attributes:
        top: The square's first row.
        left: The square's first column.
        size: The length of a side, in pixels. The square may reach past the picture's border.
        band: The subband that the square belongs to, or None if it serves all subbands.
        paths: A few lines along the square's flow, each an array of shape (points, 2). Without a flow there are none.
    """

    top: int
    left: int
    size: int
    band: str | None
    paths: tuple[NDArray[np.float64], ...]


@dataclass(frozen=True, eq=False)
class Partition:
    """A partition holds the geometry of one frame.

    Attributes:
        labels: The label of each pixel's region. `regions[n]` has the label n + 1.
        depth: The depth of each pixel's region.
        regions: The leaves of the partition, in the order of their labels.
        cuts: The cuts, each listed before the cuts under it.
        contours: The contours of a `gpp` file. Other methods have none.
        squares: The quadtree leaves of a `bandelet` or `dpcm` file. Other methods have none.
        holes: The pixels that a mask covers, or None if there is no mask.
    """

    labels: NDArray[np.int32]
    depth: NDArray[np.int32]
    regions: tuple[Region, ...]
    cuts: tuple[Cut, ...]
    contours: tuple[Contour, ...] = ()
    squares: tuple[Square, ...] = ()
    holes: NDArray[np.bool_] | None = None

    def __repr__(self) -> str:
        parts = {"regions": self.regions, "cuts": self.cuts, "contours": self.contours, "squares": self.squares}
        counts = ", ".join(f"{len(part)} {name}" for name, part in parts.items() if part)
        return f"<Partition of {self.labels.shape} pixels: {counts}>"


def label_ranges(depths: NDArray[np.int64], is_cut: NDArray[np.bool_]) -> list[range]:
    """Return the range of leaf labels under each cut. Leaves are labelled in order from 1.

    The arguments describe the nodes of one or more trees, with each node listed before those under it.
    """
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
