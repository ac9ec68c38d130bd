"""The autoregressive predictors, which carry a band on from its rows above.

Each decoded row gives estimates of the undecimated transform: the band's coefficients as they would be had
the picture been moved sideways. Those on a line through a coefficient make a series, to which a model of
order 1 or 2 is fitted. The series starts a whole row up, since the estimates nearer than that are unsure.
"""

from typing import NamedTuple

import numpy as np

from gwformat.coding.wavelet.bands import DOWN
from gwformat.coding.wavelet.lifting import Floats, merge_level, split_level
from gwformat.methods.dpcm.predictors import (
    CELL,
    DIRECTIONS,
    FIRST_ORDER,
    RUN,
    SECOND_ORDER,
    TILE,
    heading_of,
    kind_of,
)
from gwformat.runtime.kernels import inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import load_row, store_row

LENGTH = 8  # of a series
SERIES_PHASES = 8  # estimates from one coefficient to the next: every quarter of a sample
_KEPT = 16  # rows of estimates, in a ring: a series, and a block of rows that an encoder tries ahead
_SERIES_MARGIN = RUN * LENGTH + TILE  # the shallowest line moves RUN coefficients a row
# For each direction and each row up, how many phases to the right the line is. A level line is taken as upright.
_SHIFTS = np.array(
    [
        [round(-SERIES_PHASES * up * right / down) if down else 0 for up in range(1, LENGTH + 1)]
        for down, right in map(heading_of, range(DIRECTIONS))
    ]
)
# Interpolation at 0, 1, 2 and 3 quarters past the fourth of eight samples.
_QUARTERS = np.array(
    [
        [0, 0, 0, 64, 0, 0, 0, 0],
        [-1, 4, -10, 58, 17, -5, 1, 0],
        [-1, 4, -11, 40, 40, -11, 4, -1],
        [0, 1, -5, 17, 58, -10, 4, -1],
    ],
    np.float32,
) / np.float32(64)
# The fit is drawn towards these weights, by a share of the series' energy and a share of the squared step.
_USUAL_SINGLE, _USUAL_NEAREST, _USUAL_SECOND = np.float32(0.85), np.float32(0.55), np.float32(0.35)
_ENERGY_SHARE, _STEP_SHARE = np.float32(0.1), np.float32(4)


class Series(NamedTuple):
    estimates: Array3[np.float32]  # (row in the ring, phase, column with margins)
    samples: Array3[np.float32]  # (2, 1, samples in a row): room to work
    padded: Array1[np.float32]
    sums: Array2[np.float32]  # (7, TILE): room to work
    guesses: Array2[np.float32]  # (order - 1, TILE)
    noise: np.float32


def new_series(width: int, step: float) -> Series:
    """For a band of a level that has `width` samples in a row."""
    shapes = (
        (_KEPT, SERIES_PHASES, (width + 1) // 2 + 2 * _SERIES_MARGIN),
        (2, 1, width),
        width + 8,
        (7, TILE),
        (2, TILE),
    )
    estimates, samples, padded, sums, guesses = (np.zeros(shape, np.float32) for shape in shapes)
    return Series(estimates, samples, padded, sums, guesses, _STEP_SHARE * np.float32(step * step))


@kernel
def add_row(series: Series, row: Array1[np.float32], orientation: int, y: int) -> None:
    """Make the estimates of a band's row `y`, from the level's whole row of coefficients that holds it."""
    samples, spare, padded = series.samples[0], series.samples[1], series.padded
    width = samples.shape[1]
    middle = (width + 1) // 2
    start, stop = (0, middle) if orientation == DOWN else (middle, width)
    for x in range(width):
        samples[0, x] = row[x] if x < stop else 0  # what lies further right is yet to be decoded
    merge_level(samples, spare)
    for x in range(width + 8):
        padded[x] = samples[0, min(max(x - 3, 0), width - 1)]
    for phase in range(SERIES_PHASES):
        _interpolate(padded[phase // 4 :], _QUARTERS[phase % 4], samples[0])
        split_level(samples, spare)
        estimates, shifted = series.estimates[y % _KEPT, phase][_SERIES_MARGIN:], samples[0][start:stop]
        for x in range(len(shifted)):
            estimates[x] = shifted[x]


@inlined
def _interpolate(padded: Floats, taps: Floats, target: Floats) -> None:
    for x in range(len(target)):
        value = padded[x] * taps[0]
        for tap in range(1, 8):
            value += padded[x + tap] * taps[tap]
        target[x] = value


@kernel
def predict_row(series: Series, field: Array2[np.uint8], y: int, predictions: Array1[np.float32]) -> None:
    """Fill in the cells of one row that have an autoregressive predictor. `predictions` holds whole cells."""
    for column in range(field.shape[1]):
        predictor = whole(field[y // CELL, column])
        if FIRST_ORDER <= kind_of(predictor) <= SECOND_ORDER:
            extrapolate(series, predictor % DIRECTIONS, y, CELL * column)
            for x in range(CELL):
                predictions[CELL * column + x] = series.guesses[kind_of(predictor) - FIRST_ORDER, x]


@inlined
def _term(series: Series, direction: int, y: int, x: int, up: int) -> Floats:
    """Rows above the band's first are those of the ring that have not been written yet, and so are zero."""
    shift = _SHIFTS[direction, up - 1]
    return load_row(
        series.estimates[(y - up) % _KEPT, shift % SERIES_PHASES], _SERIES_MARGIN + x + shift // SERIES_PHASES
    )


@subkernel
def extrapolate(series: Series, direction: int, y: int, left: int) -> None:
    """Fill in `guesses`, for TILE coefficients from (y, left), by least squares."""
    sums = series.sums
    now, last = _term(series, direction, y, left, 1), _term(series, direction, y, left, 2)
    store_row(sums[5], 0, now)
    store_row(sums[6], 0, last)
    lasts = olders = cross = by_last = by_older = now * 0
    for up in range(3, LENGTH + 1):
        older = _term(series, direction, y, left, up)
        lasts, olders, cross = lasts + last * last, olders + older * older, cross + last * older
        by_last, by_older = by_last + now * last, by_older + now * older
        now, last = last, older
    ridge = (lasts + olders) * _ENERGY_SHARE + series.noise
    store_row(sums[0], 0, lasts + ridge)
    store_row(sums[1], 0, olders + ridge)
    store_row(sums[2], 0, cross)
    store_row(sums[3], 0, by_last + ridge * _USUAL_NEAREST)
    store_row(sums[4], 0, by_older + ridge * _USUAL_SECOND)
    store_row(series.guesses[0], 0, by_last + ridge * _USUAL_SINGLE)
    _solve(sums, series.guesses)


@inlined
def _solve(sums: Floats, guesses: Floats) -> None:
    """No guess is larger than the two nearest terms are, so no series grows by itself."""
    for x in range(TILE):
        lasts, olders, cross, by_last, by_older = sums[0, x], sums[1, x], sums[2, x], sums[3, x], sums[4, x]
        nearest, second = sums[5, x], sums[6, x]
        most = max(abs(nearest), abs(second))
        both = (by_last * olders - by_older * cross) * nearest + (by_older * lasts - by_last * cross) * second
        guesses[0, x] = min(max(guesses[0, x] / lasts * nearest, -most), most)
        guesses[1, x] = min(max(both / (lasts * olders - cross * cross), -most), most)
