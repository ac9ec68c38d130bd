"""Code samples row by row. The neighbours of each give a prediction, and the size of error to expect."""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import mixed
from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.layers.slab.coders import CODED, UNCHANGED
from gwformat.layers.slab.margins import SLAB_MARGIN, SLICES_HELD, Sheet, close_row, open_row, row_start
from gwformat.layers.slab.predicted.regression import Regression, new_regression, note_sample, weights_at
from gwformat.layers.slab.predicted.residuals import NO_HISTORY, Distributions, code_near, new_distributions
from gwformat.layers.slab.predicted.taps import taps_for
from gwformat.layers.slab.scales import MOST_INTERLEAVED
from gwformat.runtime.kernels import inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import WIDE, absolute, as_floats, clamp, gather_wide, load_wide, store_wide, total

_LEAST_VALUE, _GREATEST_VALUE, _PLANE_TOLERANCE = range(3)  # These constants index a plane's bounds.
# The format fixes every number below, since a reader must expect the same sizes of error.
_FIRST_SIZE_WEIGHTS = np.repeat(np.array([0.025, 0.003], np.float32), WIDE)
_LEAST_ERROR_SIZE = np.float32(0.02)
_MOST_ERROR_SIZE = np.float32(2**32)
_SIZE_LEARNING_RATE = np.float32(0.006)
_MOST_SURPRISE = np.float32(12)  # In learning, an error counts as at most this many times its expected size.
_DOUBT_BY_ERROR = np.float32(0.4)  # A sample's uncertainty in the regression includes this share of its own error.
_LEAST_DOUBT = np.float32(0.3)  # `_LEAST_DOUBT` is added to every such uncertainty, so that no weight is unbounded.


class SlabPredictor(NamedTuple):
    """A slab's predictor holds the recent planes of a slab, and all that has been learnt from them."""

    sheet: Sheet
    planes: int  # This many planes are coded together, pixel by pixel.
    current: int  # The current planes start here in `values`. At first they are copies of those before them.
    values: Array1[np.int32]
    errors: Array1[np.float32]  # `errors` holds the sizes of the prediction errors, in steps.
    taps: Array3[np.int64]  # These offsets are (plane, list, lane), for the three lists that `taps_for` returns.
    # Each plane weighs the nearby errors, and then the features, to get the size of error to expect.
    size_weights: Array2[np.float32]
    bounds: Array2[np.int64]  # Each plane of a slice has its least value, greatest value and tolerance.
    regression: Regression
    distributions: Distributions


def new_slab_predictor(sheet: Sheet, bounds: Array2[np.int64], depth: int) -> SlabPredictor:
    """Return a predictor for a slab. Planes that are too many to interleave are coded as if each were a slice."""
    planes = len(bounds) if len(bounds) <= MOST_INTERLEAVED else 1
    held = min(depth * len(bounds) // planes, SLICES_HELD)
    return SlabPredictor(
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


def code_predicted(coder: Coder, predictor: SlabPredictor, planes: Array3[np.int32], kinds: Array1[np.int32]) -> None:
    """Code the next slices, and overwrite `planes` with what a reader gets.

    `kinds` is the sheet of the map if there is a single slice with a map, and is otherwise empty.
    """
    for top, bottom in predictor.sheet.bands(len(planes) // predictor.planes * predictor.sheet.height):
        _code_predicted_rows(coder, predictor, planes, kinds, top, bottom)


@kernel
def _code_predicted_rows(
    coder: Coder, predictor: SlabPredictor, planes: Array3[np.int32], kinds: Array1[np.int32], top: int, bottom: int
) -> None:
    sheet, values = predictor.sheet, predictor.values
    for row in range(top, bottom):
        if has_run_out(coder):
            return
        first, y = row // sheet.height * predictor.planes, row % sheet.height
        if y == 0:
            _move_planes_on(predictor)
        start = row_start(sheet, y)
        for place in range(predictor.current + start, len(values), sheet.size):
            open_row(sheet, values, place)
        for x in range(sheet.width):
            kind = kinds[start + x] if len(kinds) else CODED
            if kind == CODED:
                _code_pixel(coder, predictor, planes, first, y, x)
            elif kind != UNCHANGED:
                _copy_neighbour(
                    predictor, start + x, 1 if kinds[start + x - sheet.stride] > UNCHANGED else sheet.stride
                )
        for place in range(predictor.current + start, len(values), sheet.size):
            close_row(sheet, values, place, y)


@subkernel
def _move_planes_on(predictor: SlabPredictor) -> None:
    values, errors, step = predictor.values, predictor.errors, predictor.planes * predictor.sheet.size
    for place in range(predictor.current):
        values[place], errors[place] = values[place + step], errors[place + step]
    for place in range(predictor.current, len(errors)):
        errors[place] = 0


@inlined
def _copy_neighbour(predictor: SlabPredictor, start: int, back: int) -> None:
    values, errors = predictor.values, predictor.errors
    for place in range(predictor.current + start, len(values), predictor.sheet.size):
        values[place], errors[place] = values[place - back], errors[place - back]


@inlined
def _code_pixel(coder: Coder, predictor: SlabPredictor, planes: Array3[np.int32], first: int, y: int, x: int) -> None:
    sheet, context = predictor.sheet, 0
    row_of_bounds = first % len(predictor.bounds) if first >= len(predictor.bounds) else first
    for plane in range(predictor.planes):
        place, bounds = (
            predictor.current + plane * sheet.size + row_start(sheet, y) + x,
            predictor.bounds[row_of_bounds + plane],
        )
        value = _code_amount(coder, predictor, plane, place, x, whole(planes[first + plane, y, x]), bounds, context)
        planes[first + plane, y, x], context = value, mixed(context + 1, value)
        if y == 0:
            _copy_upwards(predictor, place, min(sheet.width - x, SLAB_MARGIN) + SLAB_MARGIN)


@subkernel
def _copy_upwards(predictor: SlabPredictor, place: int, length: int) -> None:
    """Copy a sample of the first row into the margin above it, since that row has nothing else to predict from."""
    for up in range(1, SLAB_MARGIN + 1):
        for right in range(length):
            predictor.values[place - up * predictor.sheet.stride + right] = predictor.values[place]


@inlined
def _code_amount(
    coder: Coder,
    predictor: SlabPredictor,
    plane: int,
    place: int,
    x: int,
    wanted: int,
    bounds: Array1[np.int64],
    context: int,
) -> int:
    """Predict and code one sample, learn from its error, and return the value that a reader gets."""
    values, taps, left = predictor.values, predictor.taps[plane], whole(predictor.values[place - 1])
    features = as_floats(gather_wide(values, place, taps[0]) - gather_wide(values, place, taps[1]))
    prediction = left + total(features * weights_at(predictor.regression, plane, x))
    prediction = min(max(prediction, float(bounds[_LEAST_VALUE])), float(bounds[_GREATEST_VALUE]))

    step, size_weights = 2 * bounds[_PLANE_TOLERANCE] + 1, predictor.size_weights[plane]
    per_step = np.float32(1) / np.float32(step)
    by_errors, by_features = load_wide(size_weights, 0), load_wide(size_weights, WIDE)
    of_errors = by_errors * gather_wide(predictor.errors, place, taps[2])
    of_features = by_features * (absolute(features) * per_step)
    size = min(np.float32(total(of_errors + of_features)) + _LEAST_ERROR_SIZE, _MOST_ERROR_SIZE)

    centre, near = 0, prediction
    if step > 1:
        centre, context = math.floor(prediction + 0.5), NO_HISTORY
        wanted, near = (wanted - centre + bounds[_PLANE_TOLERANCE]) // step, (prediction - centre) / step
    steps = code_near(coder, predictor.distributions, plane, wanted, near, size, context)
    # Only a damaged file has more steps, and the product below must not overflow.
    steps = min(max(steps, -(1 << 31)), 1 << 31)
    value = values[place] = min(max(centre + steps * step, bounds[_LEAST_VALUE]), bounds[_GREATEST_VALUE])

    error = predictor.errors[place] = np.float32(abs(value - prediction)) * per_step
    pull = (min(error / size, _MOST_SURPRISE) - np.float32(1)) * _SIZE_LEARNING_RATE / size
    store_wide(size_weights, 0, clamp(by_errors + of_errors * pull, 2e-3, 4))
    store_wide(size_weights, WIDE, clamp(by_features + of_features * pull, 1e-7, 4))
    # A sample counts for less where errors are large, or edges would decide every weight.
    trust = per_step / (size + error * _DOUBT_BY_ERROR + _LEAST_DOUBT)
    note_sample(predictor.regression, plane, features, np.float32(value - left), trust)
    return whole(value)
