"""Fit the weights of a prediction by least squares, as the picture is coded.

A cell is a column of pixels. Its weights are fitted to the samples coded so far in it and in the cells on each side.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Records, inlined, record, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3, ArrayOf
from gwformat.runtime.simd import WIDE, Simd, aligned, clamp, load_wide, store_wide, total

# The format fixes every number below, since a reader must make the same predictions.
_CELL_WIDTH_BITS = 5
TARGET = WIDE - 1  # The value to predict is in this lane, after the features.
_CELL_WIDTH = 1 << _CELL_WIDTH_BITS
_MATRIX = WIDE * WIDE
_EQUATIONS_DECAY = np.float32(0.85)  # A cell's equations are multiplied by this whenever new samples are added.
_SIDE_CELL_SHARE = np.float32(0.35)  # The equations of the cells on each side count this much.
_RIDGE_SHARE = np.float32(1.00002)  # The matrix's diagonal is multiplied by this, to regularise the weights.
_RIDGE_FLOOR = np.float32(1)  # `_RIDGE_FLOOR` is then added to the diagonal.
_GRADIENT_STEPS = 5  # Each further step of conjugate gradients would gain about half as much as the last.
_MOST_FEATURE = 1e5  # Features are clamped to this, so that no sum overflows.
_LEAST_CURVATURE = np.float32(1e-6)
_SUBNORMAL_GUARD = np.float32(2**-40)  # Adding this keeps fading sums away from subnormal numbers, which are slow.
_FEATURES_ONLY = (np.arange(WIDE) < TARGET).astype(np.float32)

_WAITING_ROWS = record(cell=np.int64, count=np.int64)


class Regression(NamedTuple):
    """A regression holds the normal equations and the weights of each plane's cells."""

    # `products` holds the normal equations, as (plane, cell, lane x lane). The first and the last cell stay empty.
    products: Array3[np.float32]
    weights: Array3[np.float32]  # The axes are (plane, cell, lane).
    # Each plane has rows of features and a target that wait to be added to its current cell.
    samples: Array2[np.float32]
    # `pending` has each plane's current cell, and its number of waiting rows.
    pending: Annotated[Records, ArrayOf(_WAITING_ROWS)]
    system: Array1[np.float32]  # `system` is scratch space for the equations being solved, and one vector.


def new_regression(planes: int, width: int) -> Regression:
    def zeros(*shape: int) -> NDArray[np.float32]:
        return aligned(np.zeros(shape, np.float32)).reshape(shape)

    cells = (width - 1) // _CELL_WIDTH + 3
    return Regression(
        zeros(planes, cells, _MATRIX),
        zeros(planes, cells, WIDE),
        zeros(planes, _CELL_WIDTH * WIDE),
        np.zeros(planes, _WAITING_ROWS),
        zeros(_MATRIX + WIDE),
    )


@inlined
def weights_at(regression: Regression, plane: int, x: int) -> Simd:
    """Return the weights for column `x`. They are refitted on entering a cell, or when the queue of rows is full."""
    pending, cell = regression.pending[plane], (x >> _CELL_WIDTH_BITS) + 1
    if pending.cell != cell or pending.count == _CELL_WIDTH:
        _add_pending(regression, plane)
        _solve(regression, plane, cell)
        pending.cell = cell
    return load_wide(regression.weights[plane, cell], 0)


@inlined
def note_sample(regression: Regression, plane: int, features: Simd, target: np.float32, trust: np.float32) -> None:
    """Queue a sample's features and target, scaled by `trust`, to be added to the current cell's equations."""
    pending, samples = regression.pending[plane], regression.samples[plane]
    store_wide(samples, pending.count * WIDE, clamp(features * trust, -_MOST_FEATURE, _MOST_FEATURE))
    samples[pending.count * WIDE + TARGET] = min(max(float(target * trust), -_MOST_FEATURE), _MOST_FEATURE)
    pending.count += 1


@subkernel
def _add_pending(regression: Regression, plane: int) -> None:
    pending, samples = regression.pending[plane], regression.samples[plane]
    products = regression.products[plane, pending.cell]
    for lane in range(0, WIDE, 2):  # Working on two rows at a time keeps the processor busy.
        one = load_wide(products, lane * WIDE) * _EQUATIONS_DECAY + _SUBNORMAL_GUARD
        other = load_wide(products, lane * WIDE + WIDE) * _EQUATIONS_DECAY + _SUBNORMAL_GUARD
        for start in range(0, pending.count * WIDE, WIDE):
            features = load_wide(samples, start)
            one = one + features * samples[start + lane]
            other = other + features * samples[start + lane + 1]
        store_wide(products, lane * WIDE, one)
        store_wide(products, lane * WIDE + WIDE, other)
    pending.count = 0


@subkernel
def _solve(regression: Regression, plane: int, cell: int) -> None:
    """Update a cell's weights by a few steps of conjugate gradients, from the mean of its own and the last cell's."""
    products, system, keep = regression.products[plane], regression.system, load_wide(_FEATURES_ONLY, 0)
    for lane in range(WIDE):
        start = lane * WIDE
        beside = load_wide(products[cell - 1], start) + load_wide(products[cell + 1], start)
        store_wide(system, start, (load_wide(products[cell], start) + beside * _SIDE_CELL_SHARE) * keep)
    for lane in range(WIDE):
        system[lane * (WIDE + 1)] = system[_MATRIX + lane] = system[lane * (WIDE + 1)] * _RIDGE_SHARE + _RIDGE_FLOOR
    inverse = keep / load_wide(system, _MATRIX)
    fitted = regression.weights[plane]
    weights = (load_wide(fitted[cell], 0) + load_wide(fitted[max(cell - 1, 1)], 0)) * 0.5
    rest = load_wide(system, TARGET * WIDE) - _times_system(system, weights)
    direction = rest * inverse
    energy = np.float32(total(rest * direction))
    for _ in range(_GRADIENT_STEPS):
        product = _times_system(system, direction)
        curvature = np.float32(total(product * direction))
        if not (energy > _LEAST_CURVATURE and curvature > _LEAST_CURVATURE):
            break
        weights, rest = weights + direction * (energy / curvature), rest - product * (energy / curvature)
        earlier, energy = energy, np.float32(total(rest * (rest * inverse)))
        direction = rest * inverse + direction * (energy / earlier)
    store_wide(fitted[cell], 0, clamp(weights, -16, 16))


@inlined
def _times_system(system: Array1[np.float32], vector: Simd) -> Simd:
    store_wide(system, _MATRIX, vector)
    product = load_wide(system, 0) * system[_MATRIX]
    for lane in range(1, TARGET):
        product = product + load_wide(system, lane * WIDE) * system[_MATRIX + lane]
    return product
