"""This module measures the error of any curve that one contour might follow, from the pixels near it.

By Green's theorem, the error of a picture split by a curve is a constant plus a sum along the
curve. Each row that the curve crosses adds the running sum, along that row, of how much worse a pixel
would be on the curve's right than on its left. Those running sums are the evidence.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.methods.gpp.chains import PIXEL, SEGMENTS, Lattice, Point, on_piece
from gwformat.methods.gpp.search.picture import SearchPicture
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2

# Pixels count as evidence within this many lattice cells of a path. More sees further, but is slower, and takes each
# side's colour from a less local mean.
_EVIDENCE_REACH = 2.5
# No curve that is tried for a path strays more than this many cells from it, so the sums need cover no more.
_CORRIDOR = 4


class Evidence(NamedTuple):
    # The sums cover a box round the path, whose corner is at (left, top). A column of zeros comes first.
    sums: Array2[np.float64]
    left: int
    top: int


def evidence_for(
    picture: SearchPicture,
    labels: NDArray[np.int32],
    lattice: Lattice,
    points: NDArray[np.int64],
    sides: tuple[int, int],
) -> Evidence:
    """Return the evidence for a path between the two regions in `sides`, left then right.

    Each region is taken to be of one colour locally.
    """
    places = np.minimum(points * lattice.cell // 4, (lattice.width, lattice.height))
    margin = _CORRIDOR * lattice.cell // 4 + 3
    left, top = np.maximum(places.min(axis=0) - margin, 0).tolist()
    right, bottom = np.minimum(places.max(axis=0) + margin, (lattice.width, lattice.height)).tolist()
    evidence = Evidence(np.zeros((bottom - top, right - left + 1)), left, top)
    nearness, colours = np.zeros(evidence.sums.shape, np.int32), np.zeros((2, len(picture.planes) + 1))
    _gather(picture, labels, places, sides, int(_EVIDENCE_REACH * lattice.cell / 4) + 1, evidence, nearness, colours)
    return evidence


@kernel
def _gather(
    picture: SearchPicture,
    labels: Array2[np.int32],
    places: Array2[np.int64],
    sides: tuple[int, int],
    reach: int,
    evidence: Evidence,
    nearness: Array2[np.int32],
    colours: Array2[np.float64],
) -> None:
    """Fill in `evidence.sums`, judging each pixel by the two sides' colours around the nearest of the path's `places`.

    `nearness` and `colours` are scratch, and `nearness` must start as zeros.
    """
    sums, (height, width) = evidence.sums, labels.shape
    for index in range(len(places)):
        column, row = places[index, 0], places[index, 1]
        box = max(column - reach, 0), max(row - reach, 0), min(column + reach, width), min(row + reach, height)
        if not _find_colours(picture, labels, sides, box, colours):
            continue
        for y in range(box[1], box[3]):
            for x in range(box[0], box[2]):
                near, at = 2 * reach + 1 - abs(x - column) - abs(y - row), (y - evidence.top, x - evidence.left + 1)
                if near > nearness[at] and (labels[y, x] == sides[0] or labels[y, x] == sides[1]):
                    worse = 0.0
                    for channel in range(len(picture.planes)):
                        value = picture.planes[channel, y, x]
                        worse += (value - colours[1, channel]) ** 2 - (value - colours[0, channel]) ** 2
                    nearness[at], sums[at] = near, worse * picture.weights[y, x]
    for y in range(sums.shape[0]):
        total = 0.0
        for x in range(sums.shape[1]):
            total += sums[y, x]
            sums[y, x] = total


@subkernel
def _find_colours(
    picture: SearchPicture,
    labels: NDArray[np.int32],
    sides: tuple[int, int],
    box: tuple[int, int, int, int],
    colours: NDArray[np.float64],
) -> bool:
    """Write into `colours` the mean of each side within a box, and return whether both sides have pixels there."""
    channels = len(picture.planes)
    for channel in range(channels + 1):
        colours[0, channel] = colours[1, channel] = 0.0
    for y in range(box[1], box[3]):
        for x in range(box[0], box[2]):
            if labels[y, x] == sides[0] or labels[y, x] == sides[1]:
                side = 0 if labels[y, x] == sides[0] else 1
                colours[side, channels] += 1
                for channel in range(channels):
                    colours[side, channel] += picture.planes[channel, y, x]
    for side in range(2):
        for channel in range(channels):
            colours[side, channel] /= max(colours[side, channels], 1.0)
    return colours[0, channels] > 0 and colours[1, channels] > 0


@inlined
def error_along(evidence: Evidence, start: Point, end: Point) -> float:
    """Return a straight segment's share of a curve's error. Its ends are in the units of `on_piece`."""
    first, last = (start[1] + PIXEL // 2) // PIXEL, (end[1] + PIXEL // 2) // PIXEL
    if first == last:
        return 0.0
    slope, total = (end[0] - start[0]) / (end[1] - start[1]), 0.0
    for y in range(min(first, last), max(first, last)):
        x = (start[0] + slope * (y * PIXEL + PIXEL // 2 - start[1])) / PIXEL
        total += evidence.sums[y - evidence.top, int(x + 0.5) - evidence.left]
    return total if last > first else -total


@subkernel
def error_of_piece(evidence: Evidence, before: Point, here: Point, after: Point) -> float:
    """Return the share of a curve's error that belongs to the piece of spline round the corner `here`."""
    total = 0.0
    for segment in range(SEGMENTS):
        total += error_along(
            evidence, on_piece(before, here, after, segment), on_piece(before, here, after, segment + 1)
        )
    return total
