"""A `Partition` and its parts describe a picture's geometry, as `partition` returns it.

Points are (row, column), with pixel centres on integers, as in napari.
"""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gwformat.image.shapes import Polygon, Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_SHOWN = 1024  # A notebook shows a partition with up to this many pixels along a side.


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
        paint: A key that is equal for regions that are drawn with the same plane, if the method is `gw` or `bsp`.
    """

    label: int
    depth: int
    area: int
    centre: tuple[float, float]
    value: tuple[float, ...]
    bits: float | None = None
    paint: Hashable = field(default=None, repr=False, compare=False)
    _shapes: Shapes = field(init=False, repr=False, compare=False)

    @property
    def box(self) -> tuple[int, int, int, int] | None:
        """The (left, top, right, bottom) around the region's pixels, or None if a crop left it none."""
        return self._shapes.boxes.get(self.label)

    @property
    def polygon(self) -> Polygon:
        """The outline of the region's pixels, with any holes."""
        return self._shapes.polygon(self.label)

    @property
    def neighbours(self) -> tuple[int, ...]:
        """The labels of the regions that share a side of a pixel with this one."""
        return self._shapes.neighbours.get(self.label, ())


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

    def __post_init__(self) -> None:
        shapes, regions = Shapes(self.labels), tuple(map(copy.copy, self.regions))
        for region in regions:
            object.__setattr__(region, "_shapes", shapes)
        object.__setattr__(self, "regions", regions)

    def merged(self) -> "Partition":
        """Return a partition in which neighbours that have the same paint are one region. It has no cuts."""
        from gwformat.image.components import linked

        paints = [None, *(region.paint or region.value for region in self.regions)]
        pairs = [(one, other) for one, other in Shapes(self.labels).pairs.tolist() if paints[one] == paints[other]]
        numbers = linked(len(paints), pairs)
        groups: list[list[Region]] = [[] for _ in range(numbers.max())]
        for region in self.regions:
            groups[numbers[region.label] - 1].append(region)
        regions = tuple(_joined(group, label) for label, group in enumerate(groups, 1))
        labels, depths = numbers[self.labels], np.array([0, *(region.depth for region in regions)], np.int32)
        return Partition(labels, depths[labels], regions, (), holes=self.holes)

    def to_geojson(self) -> dict[str, Any]:
        """Return a GeoJSON FeatureCollection, with a feature for each region that has pixels.

        Coordinates are (x, y) in pixels, with pixel corners on integers, as in QuPath.
        """
        features = [
            {
                "type": "Feature",
                "geometry": region.polygon.__geo_interface__,
                "properties": {"label": region.label, "area": region.area, "value": list(region.value)},
            }
            for region in self.regions
            if region.box
        ]
        return {"type": "FeatureCollection", "features": features}

    def plot(self, axes: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the cuts, or else the regions' outlines, on matplotlib axes, and return those. They fit over `imshow`.

        Args:
            axes: The axes to draw on. The default is the current ones.
            **style: Keywords for matplotlib's `LineCollection`, such as `color` and `linewidth`.
        """
        from matplotlib import pyplot
        from matplotlib.collections import LineCollection

        axes, (height, width) = axes or pyplot.gca(), self.labels.shape
        lines = [path for cut in self.cuts for path in cut.paths] + [contour.points for contour in self.contours]
        lines = lines or [ring for region in self.regions for part in region.polygon.parts for ring in part]
        drawn = LineCollection(
            [line[:, ::-1] for line in lines], color="yellow" if axes.images else "black", linewidth=0.5
        )
        drawn.set(**style)
        axes.add_collection(drawn)
        if not axes.images:
            axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal")
        return axes

    def _repr_png_(self) -> bytes:
        """Show each region in its mean colour, with its outline, in a notebook."""
        from imagecodecs import png_encode

        values = np.nan_to_num(
            [region.value[:3] if len(region.value) > 2 else region.value[:1] for region in self.regions]
        )
        if values.min() < 0 or not 1 < values.max() <= 255:
            values = 255 * (values - values.min()) / (np.ptp(values) or 1)
        labels = self.labels[:: (step := -(-max(self.labels.shape) // _LONGEST_SHOWN)), ::step]
        pixels = np.broadcast_to(values, (len(values), 3)).astype(np.uint8)[labels - 1]
        is_border = (np.diff(labels, axis=0, prepend=labels[:1]) | np.diff(labels, axis=1, prepend=labels[:, :1])) != 0
        pixels[is_border] = np.where(pixels[is_border].mean(axis=1, keepdims=True) > 96, 0, 200)
        return bytes(png_encode(pixels))

    def __repr__(self) -> str:
        parts = {"regions": self.regions, "cuts": self.cuts, "contours": self.contours, "squares": self.squares}
        counts = ", ".join(f"{len(part)} {name}" for name, part in parts.items() if part)
        return f"<Partition of {self.labels.shape} pixels: {counts}>"


def _joined(regions: list[Region], label: int) -> Region:
    areas = [max(region.area, 1) for region in regions]
    centre, value = (np.average([getattr(each, name) for each in regions], 0, areas) for name in ("centre", "value"))
    return Region(
        label,
        min(region.depth for region in regions),
        sum(region.area for region in regions),
        tuple(centre.tolist()),
        regions[0].value if len({region.value for region in regions}) == 1 else tuple(value.tolist()),
        None if regions[0].bits is None else sum(region.bits or 0 for region in regions),
        regions[0].paint,
    )


def measured(regions: Sequence[Region], labels: NDArray[np.int32]) -> tuple[Region, ...]:
    """Return the regions with the areas and centres of their pixels in `labels`. Each must have some."""
    areas = np.bincount(labels.ravel())[1:]
    centres = np.stack(
        [np.bincount(labels.ravel(), axis.ravel())[1:] / areas for axis in np.indices(labels.shape, np.int32)], 1
    )
    shapes = zip(regions, areas.tolist(), centres.tolist(), strict=True)
    return tuple(replace(region, area=area, centre=tuple(centre)) for region, area, centre in shapes)


def partition_of(labels: NDArray[np.int32], values: Sequence[Sequence[float]]) -> Partition:
    """Return the partition, with no cuts, of labels that count from 1. `values` has a row for each."""
    regions = [Region(label, 0, 0, (0, 0), tuple(value)) for label, value in enumerate(values, 1)]
    return Partition(labels, np.zeros_like(labels), measured(regions, labels), ())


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
