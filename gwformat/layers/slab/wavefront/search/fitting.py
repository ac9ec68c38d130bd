"""Fit a model's weights to a sample of its planes.

The fits are kernels, and not calls to BLAS, so that they take one thread and give the same file with every NumPy.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.layers.slab.wavefront.grid import NE, NW, LaneGrid, N, W, cell_of, front_at, holes_at
from gwformat.layers.slab.wavefront.prediction import (
    CLASSIFYING_TAPS,
    OWN_ERRORS,
    REFERENCE_ERRORS,
    Taps,
    activity_level,
    aim_taps,
    class_of,
    difference,
    error_at,
)
from gwformat.layers.slab.wavefront.search.passes import NO_RING
from gwformat.layers.slab.wavefront.syntax import (
    CLASSES,
    MOST_STORED_WEIGHT,
    MOST_THRESHOLD,
    SIZE_TERMS,
    TAP_WEIGHT_UNIT,
    Model,
)
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import (
    WIDE,
    Simd,
    absolute,
    as_floats,
    clamp,
    gather_wide,
    load_wide,
    store_wide,
    total,
)

Floats = NDArray[np.float32]

_BUSY_QUANTILE = 0.7  # The pixels of more activity than this share of them have classes of their own.
# Least squares is reweighted so many times, towards the least sum of errors. More rounds gain under 0.1%.
_REWEIGHTINGS = 2
_FIT_RIDGE = 1e-5  # This share of each tap's energy keeps the equations solvable where taps depend on each other.
_SIZE_ROUNDS = 8  # The weights of the size are updated so many times. More rounds gain under 0.1%.
_MOST_SIZE_RATIO = 8.0  # An error counts as at most so many times its expected size, so that steps do not rule the fit.


def fit_prediction(grid: LaneGrid, cells: Array1[np.int32], model: Model, taps: Taps, places: Array2[np.int64]) -> None:
    """Set a model's threshold and weights. Each of `places` is a plane and a step, whose lanes are the samples."""
    fields, rows = model.fields, np.empty((len(places) * grid.lanes, WIDE), np.float32)
    rows = rows[: _collect_taps(grid, cells, model, taps, places, rows.reshape(-1), np.empty(WIDE, np.int32))]
    sizes, classes = np.abs(rows[:, :CLASSIFYING_TAPS]).T, np.zeros(len(rows), np.int32)
    across, down = sizes[0] + sizes[2] + sizes[3], sizes[1] + sizes[4] + sizes[5]
    if fields["classes"] > 1 and len(rows):
        levels, rank = activity_level(across + down), int(_BUSY_QUANTILE * len(rows))
        fields["threshold"] = min(max(np.partition(levels, rank)[rank] + 1, 0), MOST_THRESHOLD)
        classes = class_of(across, down, fields["threshold"])
    sums, weights = np.empty(CLASSES * WIDE * WIDE, np.float32), np.zeros(CLASSES * WIDE, np.float32)
    _fit_weights(model, rows.reshape(-1), classes, across + down, (sums, weights), np.empty((WIDE, WIDE)))


@inlined
def _is_left_out(grid: LaneGrid, cells: Array1[np.int32], at: int, step: int) -> Simd:
    return (front_at(grid, step).is_idle & 1) | holes_at(cells, at)


@kernel
def _collect_taps(
    grid: LaneGrid,
    cells: Array1[np.int32],
    model: Model,
    taps: Taps,
    places: Array2[np.int64],
    rows: Array1[np.float32],
    scratch: Array1[np.int32],
) -> int:
    """Give each sample a vector of its taps, whose last lane is what they should predict. Return how many there are."""
    count = 0
    for place in range(len(places)):
        at = cell_of(grid, places[place, 0], places[place, 1])
        aim_taps(grid, model.fields, places[place, 0], NO_RING, taps)
        for tap in range(model.fields.taps, WIDE):
            taps.plus[tap], taps.minus[tap] = 0, W if tap == WIDE - 1 else 0
        store_wide(scratch, 0, _is_left_out(grid, cells, at, int(places[place, 1])))
        for lane in range(grid.lanes):
            if not scratch[lane]:
                row = gather_wide(cells, at + lane, taps.plus) - gather_wide(cells, at + lane, taps.minus)
                store_wide(rows, count * WIDE, as_floats(row))
                count += 1
    return count


@kernel
def _fit_weights(
    model: Model,
    rows: Array1[np.float32],
    classes: Array1[np.int32],
    activities: Array1[np.float32],
    scratch: tuple[Array1[np.float32], Array1[np.float32]],
    matrix: Array2[np.float64],
) -> None:
    """Fit each class's weights by reweighted least squares. A sample counts for less where errors are large anyway."""
    taps, (sums, weights) = model.fields.taps, scratch
    for done in range(_REWEIGHTINGS + 1):
        for cell in range(model.fields.classes * WIDE * WIDE):
            sums[cell] = 0
        for sample in range(len(classes)):
            row, scale = load_wide(rows, sample * WIDE), 0.3 + activities[sample] / 12
            error = abs(total(row * load_wide(weights, classes[sample] * WIDE))) if done else 1.5 * scale
            row = row * np.float32(1 / (scale * (error + 0.5 * scale)))
            for tap in range(taps):
                at = (classes[sample] * WIDE + tap) * WIDE
                store_wide(sums, at, load_wide(sums, at) + row * rows[sample * WIDE + tap])
        for kind in range(model.fields.classes):
            _solve(sums[kind * WIDE * WIDE :], taps, matrix, weights[kind * WIDE :])
    for tap in range(taps):
        for kind in range(CLASSES):
            weight = np.rint(weights[min(kind, model.fields.classes - 1) * WIDE + tap] * TAP_WEIGHT_UNIT)
            model.weights[tap * CLASSES + kind] = (
                min(max(weight, -MOST_STORED_WEIGHT), MOST_STORED_WEIGHT) * 16 / TAP_WEIGHT_UNIT
            )


@subkernel
def _solve(sums: Array1[np.float32], taps: int, matrix: Array2[np.float64], weights: Array1[np.float32]) -> None:
    """Solve the normal equations by elimination. The last weight is -1, so that a dot product gives the error."""
    for row in range(taps):
        for column in range(WIDE):
            matrix[row, column] = sums[row * WIDE + column]
        matrix[row, row] += _FIT_RIDGE * matrix[row, row] + 0.5
    for pivot in range(taps):
        matrix[pivot, pivot] = max(matrix[pivot, pivot], 0.25)
        for row in range(pivot + 1, taps):
            factor = matrix[row, pivot] / matrix[pivot, pivot]
            for column in range(WIDE):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(taps - 1, -1, -1):
        rest = matrix[row, WIDE - 1]
        for column in range(row + 1, taps):
            rest -= matrix[row, column] * weights[column]
        weight = rest / matrix[row, row]
        weights[row] = weight if abs(weight) < MOST_STORED_WEIGHT / TAP_WEIGHT_UNIT else 0
    weights[WIDE - 1] = -1


def fit_sizes(grid: LaneGrid, cells: Array1[np.int32], model: Model, taps: Taps, places: Array2[np.int64]) -> Floats:
    """Set the weights of a model's expected size of an error, and return that size for each sample.

    The grid must have the errors of `places` and of their neighbours.
    """
    terms = np.empty((len(places), SIZE_TERMS + 2, WIDE), np.float32)
    _collect_terms(grid, cells, model, taps, places, terms.reshape(-1))
    _fit_size_weights(model, terms.reshape(-1), np.empty(2 * SIZE_TERMS * WIDE, np.float32))
    return terms[:, SIZE_TERMS][terms[:, SIZE_TERMS + 1] > 0]


@kernel
def _collect_terms(
    grid: LaneGrid,
    cells: Array1[np.int32],
    model: Model,
    taps: Taps,
    places: Array2[np.int64],
    terms: Array1[np.float32],
) -> None:
    """Give each place a vector for each term of the size, one of the errors, and one of 1 for each lane that counts."""
    for place in range(len(places)):
        at, own = cell_of(grid, places[place, 0], places[place, 1]), terms[place * (SIZE_TERMS + 2) * WIDE :]
        reference = aim_taps(grid, model.fields, places[place, 0], NO_RING, taps)
        counts = as_floats(1 - _is_left_out(grid, cells, at, int(places[place, 1])))
        store_wide(own, 0, counts * np.float32(0) + np.float32(1))
        store_wide(own, WIDE, absolute(difference(cells, at + N, at + NW)))
        store_wide(own, 2 * WIDE, absolute(difference(cells, at + NW, at + W)))
        store_wide(own, 3 * WIDE, absolute(difference(cells, at + NE, at + N)))
        for term in range(6):
            store_wide(own, (4 + term) * WIDE, error_at(cells, at + OWN_ERRORS[term]))
        for term in range(5):
            store_wide(own, (10 + term) * WIDE, error_at(cells, at + reference + REFERENCE_ERRORS[term]))
        store_wide(own, SIZE_TERMS * WIDE, error_at(cells, at))
        store_wide(own, (SIZE_TERMS + 1) * WIDE, counts)


@inlined
def _expected_size(weights: Array1[np.float32], count: int, terms: Array1[np.float32]) -> Simd:
    size = load_wide(terms, 0) * weights[0]
    for term in range(1, count):
        size = size + load_wide(terms, term * WIDE) * weights[term]
    return size


@kernel
def _fit_size_weights(model: Model, terms: Array1[np.float32], sums: Array1[np.float32]) -> None:
    """Fit the scale of a Laplace distribution, by multiplicative updates that keep every weight positive.

    The errors in `terms` are overwritten by the sizes that the fitted weights expect.
    """
    weights, count = model.size_weights, SIZE_TERMS if model.fields.references else SIZE_TERMS - 5
    for term in range(count):
        weights[term] = 0.7 if term < 4 else 0.8 / (count - 4)
    for _ in range(_SIZE_ROUNDS):
        for cell in range(len(sums)):
            sums[cell] = 1e-20
        for first in range(0, len(terms), (SIZE_TERMS + 2) * WIDE):
            own = terms[first:]
            expected = load_wide(own, (SIZE_TERMS + 1) * WIDE) / _expected_size(weights, count, own)
            seen = clamp(load_wide(own, SIZE_TERMS * WIDE) * expected, 0.0, _MOST_SIZE_RATIO) * expected
            for term in range(count):
                at, value = 2 * term * WIDE, load_wide(own, term * WIDE)
                store_wide(sums, at, load_wide(sums, at) + value * seen)
                store_wide(sums, at + WIDE, load_wide(sums, at + WIDE) + value * expected)
        for term in range(count):
            ratio = total(load_wide(sums, 2 * term * WIDE)) / total(load_wide(sums, (2 * term + 1) * WIDE))
            weights[term] *= ratio * np.sqrt(ratio)
    for term in range(count):
        weights[term] = min(np.rint(weights[term] * TAP_WEIGHT_UNIT), MOST_STORED_WEIGHT) / TAP_WEIGHT_UNIT
    for first in range(0, len(terms), (SIZE_TERMS + 2) * WIDE):
        store_wide(terms, first + SIZE_TERMS * WIDE, _expected_size(weights, count, terms[first:]))
