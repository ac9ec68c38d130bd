"""Samples, row by row: the neighbours of each give a forecast, and the size of error to expect."""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import mixed
from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.layers.slab.margins import SLAB_MARGIN, SLICES_HELD, Sheet, close_row, open_row, row_start
from gwformat.layers.slab.predicted.regression import Regression, new_regression, note_sample, weights_at
from gwformat.layers.slab.predicted.residuals import NO_HISTORY, Distributions, code_near, new_distributions
from gwformat.layers.slab.predicted.taps import taps_for
from gwformat.layers.slab.scales import MOST_INTERLEAVED
from gwformat.runtime.kernels import inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import WIDE, absolute, as_floats, clamp, gather_wide, load_wide, store_wide, total

CODED, UNCHANGED, FIRST_GIVEN = range(3)  # ids in a slice's map. The others are pixels that are given outright
_LEAST_VALUE, _GREATEST_VALUE, _PLANE_TOLERANCE = range(3)
_FIRST_SIZE_WEIGHTS = np.repeat(np.array([0.025, 0.003], np.float32), WIDE)
_LEAST_ERROR_SIZE, _MOST_ERROR_SIZE = np.float32(0.02), np.float32(2**32)
_SIZE_PACE, _MOST_SURPRISE = np.float32(0.006), np.float32(12)
_DOUBT_BY_ERROR, _LEAST_DOUBT = np.float32(0.4), np.float32(0.3)


class Forecaster(NamedTuple):
    sheet: Sheet
    planes: int  # that are coded together, pixel by pixel
    current: int  # where the planes in hand start. They start as copies of those before them
    values: Array1[np.int32]
    errors: Array1[np.float32]  # the sizes of the forecasts' errors, in steps
    taps: Array3[np.int64]  # (plane, kind, lane), as offsets
    size_weights: Array2[np.float32]  # (plane, lane): of the errors around, and then of the features
    bounds: Array2[np.int64]  # for each plane of a slice
    regression: Regression
    distributions: Distributions


def new_forecaster(sheet: Sheet, bounds: Array2[np.int64], depth: int) -> Forecaster:
    """Planes that are too many to interleave are coded as if each were a slice."""
    planes = len(bounds) if len(bounds) <= MOST_INTERLEAVED else 1
    held = min(depth * len(bounds) // planes, SLICES_HELD)
    return Forecaster(
        sheet,
        planes,
        (held - 1) * planes * sheet.size,
        np.zeros(held * planes * sheet.size, np.int32),
        np.zeros(held * planes * sheet.size, np.float32),
        np.array([list(map(sheet.offsets, taps_for(plane, planes, held))) for plane in range(planes)]),
        np.tile(_FIRST_SIZE_WEIGHTS, (planes, 1)),
        bounds,
        new_regression(planes, sheet.width),
        new_distributions(planes, depth * planes * sheet.height * sheet.width),
    )


def code_predicted(coder: Coder, forecaster: Forecaster, planes: Array3[np.int32], kinds: Array1[np.int32]) -> None:
    """The next slices. `planes` become what a reader gets. `kinds` is the sheet of a lone one's map, or is empty."""
    for top, bottom in forecaster.sheet.bands(len(planes) // forecaster.planes * forecaster.sheet.height):
        _code_predicted_rows(coder, forecaster, planes, kinds, top, bottom)


@kernel
def _code_predicted_rows(
    coder: Coder, forecaster: Forecaster, planes: Array3[np.int32], kinds: Array1[np.int32], top: int, bottom: int
) -> None:
    sheet, values = forecaster.sheet, forecaster.values
    for row in range(top, bottom):
        if has_run_out(coder):
            return
        first, y = row // sheet.height * forecaster.planes, row % sheet.height
        if y == 0:
            _move_planes_on(forecaster)
        start = row_start(sheet, y)
        for place in range(forecaster.current + start, len(values), sheet.size):
            open_row(sheet, values, place)
        for x in range(sheet.width):
            kind = kinds[start + x] if len(kinds) else CODED
            if kind == CODED:
                _code_pixel(coder, forecaster, planes, first, y, x)
            elif kind != UNCHANGED:
                _copy_neighbour(
                    forecaster, start + x, 1 if kinds[start + x - sheet.stride] > UNCHANGED else sheet.stride
                )
        for place in range(forecaster.current + start, len(values), sheet.size):
            close_row(sheet, values, place, y)


@subkernel
def _move_planes_on(forecaster: Forecaster) -> None:
    values, errors, step = forecaster.values, forecaster.errors, forecaster.planes * forecaster.sheet.size
    for place in range(forecaster.current):
        values[place], errors[place] = values[place + step], errors[place + step]
    for place in range(forecaster.current, len(errors)):
        errors[place] = 0


@inlined
def _copy_neighbour(forecaster: Forecaster, start: int, back: int) -> None:
    values, errors = forecaster.values, forecaster.errors
    for place in range(forecaster.current + start, len(values), forecaster.sheet.size):
        values[place], errors[place] = values[place - back], errors[place - back]


@inlined
def _code_pixel(coder: Coder, forecaster: Forecaster, planes: Array3[np.int32], first: int, y: int, x: int) -> None:
    sheet, context = forecaster.sheet, 0
    row_of_bounds = first % len(forecaster.bounds) if first >= len(forecaster.bounds) else first
    for plane in range(forecaster.planes):
        place, bounds = (
            forecaster.current + plane * sheet.size + row_start(sheet, y) + x,
            forecaster.bounds[row_of_bounds + plane],
        )
        value = _code_amount(coder, forecaster, plane, place, x, whole(planes[first + plane, y, x]), bounds, context)
        planes[first + plane, y, x], context = value, mixed(context + 1, value)
        if y == 0:
            _copy_upwards(forecaster, place, min(sheet.width - x, SLAB_MARGIN) + SLAB_MARGIN)


@subkernel
def _copy_upwards(forecaster: Forecaster, place: int, length: int) -> None:
    """The first row has only its own last sample to go by."""
    for up in range(1, SLAB_MARGIN + 1):
        for right in range(length):
            forecaster.values[place - up * forecaster.sheet.stride + right] = forecaster.values[place]


@inlined
def _code_amount(
    coder: Coder,
    forecaster: Forecaster,
    plane: int,
    place: int,
    x: int,
    wanted: int,
    bounds: Array1[np.int64],
    context: int,
) -> int:
    values, taps, left = forecaster.values, forecaster.taps[plane], whole(forecaster.values[place - 1])
    features = as_floats(gather_wide(values, place, taps[0]) - gather_wide(values, place, taps[1]))
    forecast = left + total(features * weights_at(forecaster.regression, plane, x))
    forecast = min(max(forecast, float(bounds[_LEAST_VALUE])), float(bounds[_GREATEST_VALUE]))

    step, size_weights = 2 * bounds[_PLANE_TOLERANCE] + 1, forecaster.size_weights[plane]
    per_step = np.float32(1) / np.float32(step)
    by_errors, by_features = load_wide(size_weights, 0), load_wide(size_weights, WIDE)
    of_errors = by_errors * gather_wide(forecaster.errors, place, taps[2])
    of_features = by_features * (absolute(features) * per_step)
    size = min(np.float32(total(of_errors + of_features)) + _LEAST_ERROR_SIZE, _MOST_ERROR_SIZE)

    centre, near = 0, forecast
    if step > 1:
        centre, context = math.floor(forecast + 0.5), NO_HISTORY
        wanted, near = (wanted - centre + bounds[_PLANE_TOLERANCE]) // step, (forecast - centre) / step
    steps = code_near(coder, forecaster.distributions, plane, wanted, near, size, context)
    steps = min(max(steps, -(1 << 31)), 1 << 31)  # only a damaged file has more, and the product must not overflow
    value = values[place] = min(max(centre + steps * step, bounds[_LEAST_VALUE]), bounds[_GREATEST_VALUE])

    error = forecaster.errors[place] = np.float32(abs(value - forecast)) * per_step
    pull = (min(error / size, _MOST_SURPRISE) - np.float32(1)) * _SIZE_PACE / size
    store_wide(size_weights, 0, clamp(by_errors + of_errors * pull, 2e-3, 4))
    store_wide(size_weights, WIDE, clamp(by_features + of_features * pull, 1e-7, 4))
    # A sample counts for less where errors are large, or edges would decide every weight.
    trust = per_step / (size + error * _DOUBT_BY_ERROR + _LEAST_DOUBT)
    note_sample(forecaster.regression, plane, features, np.float32(value - left), trust)
    return whole(value)
