"""Draw regions that are known only by their pixels, which are those of `gpp` and of masks, as SVG."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.distance_field import distance_field_of
from gwformat.coding.geometry.spans import spans_of
from gwformat.image.partitions import Partition
from gwformat.svg.markup import Definitions, colour, element, numbers, polygon
from gwformat.svg.shading import Floats, fills_for, painted

_TOLERANCE = 0.06  # An outline may stray by this many pixels when it is simplified. More gives a shorter file.
_MOST_POINTS = 300  # A region's shading is fitted to at most this many pixels. More would be truer, but slower.
_SHARP = 2.0  # A band of up to this many pixels wide only anti-aliases, so it is drawn with no blur.
_BLUR_PER_BAND_WIDTH = 0.25  # A band is drawn as a Gaussian blur whose standard deviation is this share of its width.
# `_OUTWARDS` holds the (x, y) steps out through each side of a pixel, clockwise from the top.
_OUTWARDS = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])


def path_of(where: NDArray[np.bool_]) -> str:
    """Return SVG path data that covers the pixels of a mask, with a rectangle for each run."""
    return "".join(f"M{start} {y}H{stop}v1H{start}z" for y, start, stop in spans_of(where).tolist())


def regions_drawn(partition: Partition, levels: Floats, definitions: Definitions) -> list[str]:
    """Return the elements that draw a partition's regions. `levels` is the picture with all its edges hard.

    A stroke lies under each outline, so that no gap shows between two regions.
    """
    order, under, over = np.argsort(partition.labels, axis=None, kind="stable"), list[str](), list[str]()
    outlines, start = _outlines(partition.labels, distance_field_of(partition)), 0
    for region in partition.regions:
        pixels, start = order[start : start + region.area], start + region.area
        rows, columns = np.divmod(
            pixels[np.linspace(0, len(pixels) - 1, min(len(pixels), _MOST_POINTS)).astype(int)], levels.shape[1]
        )
        path, colours = "".join(outlines[region.label]), levels[rows, columns]
        fills = fills_for(np.column_stack([columns, rows]) + 0.5, colours, 1, definitions)
        under.append(element("path", d=path, stroke=fills[0]))
        over += painted(path, fills)
    sharp = definitions.name("g", [element("g", under, fill="none", stroke_width=1.5, stroke_linejoin="round"), *over])
    return [element("use", href=f"#{sharp}"), *_bands(partition, sharp, definitions)]


def _bands(partition: Partition, sharp: str, definitions: Definitions) -> Iterator[str]:
    """Yield a blurred copy of the element `sharp` for each width of band.

    A mask shows each copy along the edges of its width, and keeps it off the narrower edges.
    """
    edges = [(each.width, each.points) for each in partition.contours]
    edges += [(cut.width, path) for cut in partition.cuts for path in cut.paths]
    box = (0, 0, *partition.labels.shape[::-1])
    for width in sorted({width for width, _ in edges if width > _SHARP}, reverse=True):
        same, narrower = (
            "".join(f"M{numbers(points[:, ::-1] + 0.5, 1)}" for own, points in edges if is_wanted(own))
            for is_wanted in (width.__eq__, width.__gt__)
        )
        strokes = [
            element("path", d=same, stroke=colour(255), stroke_width=1.2 * width),
            element("path", d=narrower, stroke=colour(0), stroke_width=width),
        ]
        mask = definitions.mask(
            element("g", strokes, fill="none", stroke_linecap="round", stroke_linejoin="round"), box
        )
        blur = definitions.url(
            "filter",
            element("feGaussianBlur", stdDeviation=_BLUR_PER_BAND_WIDTH * width),
            color_interpolation_filters="sRGB",
        )
        yield element("g", element("use", href=f"#{sharp}", filter=blur), mask=mask)


def _outlines(labels: NDArray[np.int32], distance_field: NDArray[np.float32]) -> dict[int, list[str]]:
    """Return the closed paths around each region, by label.

    Before it is simplified, a path has a vertex on each side of a pixel that borders another region.
    """
    labels, distance_field = np.pad(labels, 1), np.pad(distance_field, 1, constant_values=1e-3)
    flat, steps = labels.ravel(), _OUTWARDS @ (1, labels.shape[1])
    keys = np.flatnonzero(np.stack([(flat != np.roll(flat, -step)) & (flat > 0) for step in steps], axis=1))
    pixels, sides = np.divmod(keys, 4)
    ahead, outside = pixels + steps[(sides + 1) % 4], pixels + steps[sides]
    # From each side, the outline turns round this pixel's corner (0), goes straight on (1), or turns round the corner
    # of the pixel outside (2).
    turns = np.where(flat[ahead] != flat[pixels], 0, np.where(flat[ahead + steps[sides]] != flat[pixels], 1, 2))
    nexts = np.choose(
        turns, [4 * pixels + (sides + 1) % 4, 4 * ahead + sides, 4 * (ahead + steps[sides]) + (sides - 1) % 4]
    )
    own, other = distance_field.ravel()[pixels], distance_field.ravel()[outside]
    # At the picture's border the outline lies well outside it, so that the picture's corners are filled.
    shares = np.where(flat[outside] > 0, own / (own + other), 1.5)
    points = np.column_stack(np.divmod(pixels, labels.shape[1])[::-1]) - 0.5 + _OUTWARDS[sides] * shares[:, None]
    following, loops = np.searchsorted(keys, nexts).tolist(), {label: list[str]() for label in range(labels.max() + 1)}
    for first in range(len(keys)):
        loop, place = [], first
        while following[place] >= 0:
            loop.append(place)
            following[place], place = -1, following[place]
        if loop:
            loops[flat[pixels[first]]].append(polygon(_simplified(points[[*loop, first]])))
    return loops


def _simplified(points: Floats) -> Floats:
    """Simplify a loop by the Douglas–Peucker algorithm. The loop's first point must be repeated at its end."""
    kept, waiting = [0, len(points) // 2], list(itertools.pairwise([0, len(points) // 2, len(points) - 1]))
    while waiting:
        first, last = waiting.pop()
        if last - first > 1:
            (x, y), offsets = points[last] - points[first], points[first + 1 : last] - points[first]
            strays = abs(offsets @ (y, -x))
            if strays.max() >= _TOLERANCE * np.hypot(x, y):
                kept.append(middle := first + 1 + int(strays.argmax()))
                waiting += [(first, middle), (middle, last)]
    return points[sorted(kept)]
