"""This module draws a partition's lines as napari vectors, since a Shapes layer would take seconds to build."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import gwformat

Points = NDArray[np.float64]

# Every line has a strong colour of middling lightness, so that it shows on white as well as on black.
LINE_RGB = (1.0, 0.1, 0.4)
# These RGBA colours run from the shallowest cuts to the deepest. The many deep cuts are faint, or they would hide the
# picture.
_COARSE_TO_FINE = np.array([(*LINE_RGB, 1.0), (0.7, 0.25, 1.0, 0.85), (0.0, 0.55, 1.0, 0.6)])
_CONTOUR_RGBA, _BAND_RGBA = (*LINE_RGB, 1.0), (*LINE_RGB, 0.4)
_FLOW_RGBA, _SQUARE_RGBA = (*LINE_RGB, 0.75), (0.0, 0.55, 1.0, 0.55)
# Clipping allows this margin, in pixels, so that a stroke along the border counts as inside.
_CLIP_MARGIN = 1e-9
# The sides of a contour's band are drawn if it is at least this many pixels wide. Any closer, they would only thicken
# the contour.
_NARROWEST_BAND = 2.5


class Strokes(NamedTuple):
    """Strokes are straight segments, each with a colour and with the cut that it belongs to."""

    vectors: Points  # The shape is (strokes, 2, 2): a start and a step, each as (row, column).
    colours: NDArray[np.float64]
    cuts: NDArray[np.intp]  # Each is an index into `Partition.cuts`, or -1 for a stroke that belongs to no cut.


NO_STROKES = Strokes(np.empty((0, 2, 2)), np.empty((0, 4)), np.empty(0, np.intp))


def strokes_of(partition: gwformat.Partition) -> Strokes:
    """Return a partition's strokes. The most important come last, so that they are drawn on top."""
    cuts, lines = partition.cuts, list[tuple[Points, Sequence[float], int]]()
    depths = np.array([cut.depth for cut in cuts])
    shares = depths / max(np.quantile(depths, 0.75), 4) if cuts else depths
    colours = np.stack([np.interp(shares, [0, 0.5, 1], part) for part in _COARSE_TO_FINE.T], axis=1).tolist()
    for number in np.argsort(-depths, kind="stable").tolist():
        lines += [(path, colours[number], number) for path in cuts[number].paths]
    for contour in partition.contours:
        lines += [(side, _BAND_RGBA, -1) for side in _sides_of_band(contour)]
    lines += [(contour.points, _CONTOUR_RGBA, -1) for contour in partition.contours]
    squares = _busiest_band(partition.squares)
    lines += [(_border(square, partition.labels.shape), _SQUARE_RGBA, -1) for square in squares]
    lines += [(path, _FLOW_RGBA, -1) for square in squares for path in square.paths]
    return _inside(_joined(lines), partition.labels.shape)


def _joined(lines: list[tuple[Points, Sequence[float], int]]) -> Strokes:
    """Split lines, each given as its points, its colour and its cut's number, into one array of strokes."""
    if not lines:
        return NO_STROKES
    paths, colours, cuts = zip(*lines, strict=True)
    points, owners = np.concatenate(paths), np.repeat(np.arange(len(paths)), list(map(len, paths)))
    starts = np.flatnonzero(owners[:-1] == owners[1:])
    vectors = np.stack([points[starts], points[starts + 1] - points[starts]], axis=1)
    return Strokes(vectors, np.array(colours)[owners[starts]], np.array(cuts)[owners[starts]])


def _inside(strokes: Strokes, shape: tuple[int, ...]) -> Strokes:
    """Clip strokes at the centres of the outermost pixels. Any further would shift napari's sliders by half a pixel."""
    starts, steps, last = strokes.vectors[:, 0], strokes.vectors[:, 1], np.subtract(shape, 1)
    crossings = np.sort(
        np.stack([-_CLIP_MARGIN - starts, last + _CLIP_MARGIN - starts]) / np.where(steps == 0, _CLIP_MARGIN**2, steps),
        axis=0,
    )
    enters, leaves = crossings[0].max(axis=1, initial=0)[:, None], crossings[1].min(axis=1, initial=1)[:, None]
    firsts, ends = ((starts + share * steps).clip(0, last) for share in (enters, leaves))
    is_seen = (enters < leaves)[:, 0]
    return Strokes(np.stack([firsts, ends - firsts], axis=1)[is_seen], strokes.colours[is_seen], strokes.cuts[is_seen])


def _sides_of_band(contour: gwformat.Contour) -> list[Points]:
    if contour.width < _NARROWEST_BAND or len(contour.points) < 2:
        return []
    tangents = np.gradient(contour.points, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    return [contour.points + side * contour.width * normals for side in (-0.5, 0.5)]


def _busiest_band(squares: Sequence[gwformat.Square]) -> list[gwformat.Square]:
    """Return the squares of the subband that has most. `dpcm` has a quadtree in each, and all would be a tangle."""
    counts = Counter(square.band for square in squares)
    return [square for band, _ in counts.most_common(1) for square in squares if square.band == band]


def _border(square: gwformat.Square, shape: tuple[int, ...]) -> Points:
    corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]) * square.size + (square.top, square.left)
    return (corners - 0.5).clip(0, np.subtract(shape, 1))
