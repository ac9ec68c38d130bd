"""This module holds the autoregressive predictors, which continue a band from the rows above.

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

SERIES_LENGTH = 8  # A series has this many terms, as the format fixes.
# The format makes this many estimates from one coefficient to the next, which is one per quarter of a sample.
SERIES_PHASES = 8
# A ring buffer keeps this many rows of estimates: enough for a series, and for a block of rows that the encoder tries
# ahead.
_RING_ROWS = 16
_SERIES_MARGIN = RUN * SERIES_LENGTH + TILE  # The shallowest line moves RUN coefficients per row.
# For each direction and each number of rows up, this table says how many phases to the right the line lies. A
# horizontal line never meets the rows above, so it is treated as vertical.
_SHIFTS = np.array(
    [
        [round(-SERIES_PHASES * up * right / down) if down else 0 for up in range(1, SERIES_LENGTH + 1)]
        for down, right in map(heading_of, range(DIRECTIONS))
    ]
)
# These filters interpolate at 0, 1, 2 and 3 quarters of a sample past the fourth of eight samples.
_QUARTERS = np.array(
    [
        [0, 0, 0, 64, 0, 0, 0, 0],
        [-1, 4, -10, 58, 17, -5, 1, 0],
        [-1, 4, -11, 40, 40, -11, 4, -1],
        [0, 1, -5, 17, 58, -10, 4, -1],
    ],
    np.float32,
) / np.float32(64)
# A ridge draws each fit towards usual weights, which the format fixes. This is the one weight of order 1.
_USUAL_SINGLE = np.float32(0.85)
# This is the usual weight of the nearest term in order 2.
_USUAL_NEAREST = np.float32(0.55)
# This is the usual weight of the second nearest term in order 2.
_USUAL_SECOND = np.float32(0.35)
# The format makes the ridge from this share of the series' energy.
_ENERGY_SHARE = np.float32(0.1)
# The ridge also has this multiple of the squared step.
_STEP_SHARE = np.float32(4)


class Series(NamedTuple):
    """This tuple holds the estimates from a band's recent rows, and scratch arrays for predicting its next row."""

    estimates: Array3[np.float32]  # The axes are (row in the ring, phase, column with margins).
    samples: Array3[np.float32]  # This is scratch of shape (2, 1, samples per row).
    padded: Array1[np.float32]
    sums: Array2[np.float32]  # This is scratch of shape (7, TILE).
    guesses: Array2[np.float32]  # `extrapolate` leaves its predictions here, as (order - 1, TILE).
    noise: np.float32  # This is the part of the ridge that comes from the step.


def new_series(width: int, step: float) -> Series:
    """Return an empty `Series` for one band of a level that has `width` samples per row."""
    shapes = (
        (_RING_ROWS, SERIES_PHASES, (width + 1) // 2 + 2 * _SERIES_MARGIN),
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
        samples[0, x] = row[x] if x < stop else 0  # The band further right has not been decoded yet.
    merge_level(samples, spare)
    for x in range(width + 8):
        padded[x] = samples[0, min(max(x - 3, 0), width - 1)]
    for phase in range(SERIES_PHASES):
        _interpolate(padded[phase // 4 :], _QUARTERS[phase % 4], samples[0])
        split_level(samples, spare)
        estimates, shifted = series.estimates[y % _RING_ROWS, phase][_SERIES_MARGIN:], samples[0][start:stop]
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
    """Fill in `predictions` for row `y`, in the cells that have an autoregressive predictor.

    The array must hold whole cells.
    """
    for column in range(field.shape[1]):
        predictor = whole(field[y // CELL, column])
        if FIRST_ORDER <= kind_of(predictor) <= SECOND_ORDER:
            extrapolate(series, predictor % DIRECTIONS, y, CELL * column)
            for x in range(CELL):
                predictions[CELL * column + x] = series.guesses[kind_of(predictor) - FIRST_ORDER, x]


@inlined
def _term(series: Series, direction: int, y: int, x: int, up: int) -> Floats:
    """Return the terms that lie `up` rows above (y, x) along a direction, for TILE coefficients from there.

    Rows above the band's first fall on rows of the ring that have not been written yet, and so are zero.
    """
    shift = _SHIFTS[direction, up - 1]
    return load_row(
        series.estimates[(y - up) % _RING_ROWS, shift % SERIES_PHASES], _SERIES_MARGIN + x + shift // SERIES_PHASES
    )


@subkernel
def extrapolate(series: Series, direction: int, y: int, left: int) -> None:
    """Fit both orders by least squares, and fill in `series.guesses` for TILE coefficients from (y, left)."""
    sums = series.sums
    now, last = _term(series, direction, y, left, 1), _term(series, direction, y, left, 2)
    store_row(sums[5], 0, now)
    store_row(sums[6], 0, last)
    lasts = olders = cross = by_last = by_older = now * 0
    for up in range(3, SERIES_LENGTH + 1):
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
    """Solve the normal equations in `sums`, and write the predictions of both orders into `guesses`.

    On entry, `guesses[0]` holds the right-hand side for order 1. Each prediction is clamped to the larger magnitude of
    the two nearest terms, so that no series grows by itself.
    """
    for x in range(TILE):
        lasts, olders, cross, by_last, by_older = sums[0, x], sums[1, x], sums[2, x], sums[3, x], sums[4, x]
        nearest, second = sums[5, x], sums[6, x]
        most = max(abs(nearest), abs(second))
        both = (by_last * olders - by_older * cross) * nearest + (by_older * lasts - by_last * cross) * second
        guesses[0, x] = min(max(guesses[0, x] / lasts * nearest, -most), most)
        guesses[1, x] = min(max(both / (lasts * olders - cross * cross), -most), most)
