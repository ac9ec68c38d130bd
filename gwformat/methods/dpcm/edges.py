"""This module is the edge predictor, which needs nothing of a level but its lows.

The lows are brought to the undecimated grid, with zeros for the high bands. There they are averaged along
the direction, which takes out their aliasing and noise, and made twice as steep across it, as a sharp edge
is at this level. The band's own filters then give the prediction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.bands import ACROSS, DOWN
from gwformat.coding.wavelet.lifting import Floats, merge_level
from gwformat.methods.dpcm.predictors import CELL, EDGE, RUN, TILE, heading_of, kind_of
from gwformat.runtime.kernels import inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE, clamp, load_wide, store_wide

_EDGE_TAPS = 9
# These are the 9/7 analysis filters, low and then high. Both start four samples before the position of a low.
_FILTERS = np.array(
    [
        [0.037828, -0.023849, -0.110624, 0.377403, 0.852699, 0.377403, -0.110624, -0.023849, 0.037828],
        [0, 0, 0.064539, -0.040689, -0.418092, 0.788486, -0.418092, -0.040689, 0.064539],
    ],
    np.float32,
)
# A tile's coefficients are made from a square with this many samples per side.
_TILE_SAMPLES = 2 * TILE + _EDGE_TAPS - 2
# The format averages this many samples on either side of each one, along the direction.
_AVERAGING_REACH = 7
# The format looks for the values on an edge's two sides this many samples away. _TILE_SAMPLES + 2 * _SHORE_DISTANCE
# must fit within WIDE.
_SHORE_DISTANCE = 4
# These margins, in samples, hold all that a tile reads, even a tile that starts at the last sample.
_MARGIN_BEFORE = 16
_MARGIN_AFTER = 48
_HALF = np.float32(0.5)
_SHARPENING = np.float32(1.25)  # The format fixes this gain, by which `_steepen` sharpens an edge.


class Upsampled(NamedTuple):
    """This tuple holds a level's samples as its lows alone give them, mirrored into margins, with scratch arrays."""

    upright: Array2[np.float32]
    transposed: Array2[np.float32]  # Shallow directions read this transposed copy.
    # This holds the sharpened edge over one tile, as (_TILE_SAMPLES, WIDE). It is transposed for a shallow direction.
    drawn: Array2[np.float32]
    line: Array1[np.float32]
    tile: Array2[np.float32]  # This holds the prediction for one tile, as (TILE, TILE).


def estimate_from(lows: Floats, height: int, width: int) -> Upsampled:
    """Return the samples of a level of this height and width, merged from its lows with zeros for its high bands."""
    samples = np.zeros((height, width), np.float32)
    samples[: lows.shape[0], : lows.shape[1]] = lows
    merge_level(samples, np.empty_like(samples))
    upright = samples[np.ix_(_mirrored(height), _mirrored(width))]
    room = (np.zeros(shape, np.float32) for shape in ((_TILE_SAMPLES, WIDE), WIDE, (TILE, TILE)))
    return Upsampled(upright, np.ascontiguousarray(upright.T), *room)


def _mirrored(length: int) -> NDArray[np.int64]:
    """Return the indices that extend a side of this length into its margins by mirroring.

    `np.pad` is avoided, since its result differs between versions when a margin is longer than the side.
    """
    return length - 1 - abs(np.arange(-_MARGIN_BEFORE, length + _MARGIN_AFTER) % (2 * length - 2) - (length - 1))


@kernel
def predict_edges(
    estimate: Upsampled, field: Array2[np.uint8], orientation: int, predictions: Array2[np.float32]
) -> None:
    """Fill in `predictions` for the cells that have an edge predictor. The array must hold whole cells."""
    for top in range(0, len(field), 2):
        for left in range(0, field.shape[1], 2):
            last = -1
            for row in range(top, min(top + 2, len(field))):
                for column in range(left, min(left + 2, field.shape[1])):
                    predictor = whole(field[row, column])
                    if kind_of(predictor) != EDGE:
                        continue
                    if predictor != last:
                        draw_edge(estimate, predictor, CELL * top, CELL * left)
                        analyse_edge(estimate, predictor, orientation)
                        last = predictor
                    for y in range(CELL * row, CELL * row + CELL):
                        for x in range(CELL * column, CELL * column + CELL):
                            predictions[y, x] = estimate.tile[y % TILE, x % TILE]


@subkernel
def draw_edge(estimate: Upsampled, predictor: int, top: int, left: int) -> None:
    """Fill in `estimate.drawn` for the tile whose first coefficient is at (top, left)."""
    down, right = heading_of(predictor)
    samples, slope = estimate.upright, right
    if down != RUN:
        samples, slope, top, left = estimate.transposed, down, left, top
    top, left = (
        2 * top + _MARGIN_BEFORE - _EDGE_TAPS // 2,
        2 * left + _MARGIN_BEFORE - _EDGE_TAPS // 2 - _SHORE_DISTANCE,
    )
    for y in range(_TILE_SAMPLES):
        sums = clamp(load_wide(estimate.line, 0), 0, 0)
        for ahead in range(-_AVERAGING_REACH, _AVERAGING_REACH + 1):
            row, x, part = samples[top + y + ahead], left + ahead * slope // RUN, ahead * slope % RUN
            weight = (_AVERAGING_REACH + 1 - abs(ahead)) / (RUN * (_AVERAGING_REACH + 1) ** 2)
            left_share, right_share = np.float32(weight * (RUN - part)), np.float32(weight * part)
            sums = sums + (load_wide(row, x) * left_share + load_wide(row, x + 1) * right_share)
        store_wide(estimate.line, 0, sums)
        _steepen(estimate.line, estimate.drawn[y])


@inlined
def _steepen(line: Floats, steeper: Floats) -> None:
    """Write into `steeper` a copy of `line` with its edges sharpened. A ramp stays as it is, and so does a ridge."""
    for x in range(_TILE_SAMPLES + 1):
        before, here, after = line[x], line[x + _SHORE_DISTANCE], line[x + 2 * _SHORE_DISTANCE]
        rise = here - (before + after) * _HALF
        least, most = min(before, here, after) - here, max(before, here, after) - here
        steeper[x] = here + min(max(rise, least), most) * _SHARPENING


@subkernel
def analyse_edge(estimate: Upsampled, predictor: int, orientation: int) -> None:
    """Apply one band's analysis filters to `estimate.drawn`, and write the prediction into `estimate.tile`."""
    is_steep, line = heading_of(predictor)[0] == RUN, estimate.line
    down, across = _FILTERS[int(orientation != ACROSS)], _FILTERS[int(orientation != DOWN)]
    first, second = (down, across) if is_steep else (across, down)
    for y in range(TILE):
        sums = load_wide(estimate.drawn[2 * y], 0) * first[0]
        for tap in range(1, _EDGE_TAPS):
            sums = sums + load_wide(estimate.drawn[2 * y + tap], 0) * first[tap]
        store_wide(line, 0, sums)
        for x in range(TILE):
            value = line[2 * x] * second[0]
            for tap in range(1, _EDGE_TAPS):
                value += line[2 * x + tap] * second[tap]
            estimate.tile[(y, x) if is_steep else (x, y)] = value
