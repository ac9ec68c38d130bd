"""Least squares that follow the picture: each stretch of a row has weights fitted to those above and beside it."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Records, inlined, record, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3, ArrayOf
from gwformat.runtime.simd import WIDE, Simd, aligned, clamp, load_wide, store_wide, total

_CELL_WIDTH_BITS = 5
TARGET = WIDE - 1  # the lane after the features
_CELL_WIDTH = 1 << _CELL_WIDTH_BITS
_MATRIX = WIDE * WIDE
_FADING, _BESIDE = np.float32(0.85), np.float32(0.35)  # the say of older rows, and of the cells on each side
_RIDGE_SHARE, _RIDGE_FLOOR = np.float32(1.00002), np.float32(1)
_GRADIENT_STEPS = 5  # each further one gains about half as much as the last
_MOST_FEATURE = 1e5  # so that no sum overflows
_LEAST_CURVATURE = np.float32(1e-6)
_TRACE = np.float32(2**-40)  # keeps sums that fade away from subnormal numbers, which are slow
_FEATURES_ONLY = (np.arange(WIDE) < TARGET).astype(np.float32)

_WAITING_ROWS = record(cell=np.int64, count=np.int64)


class Regression(NamedTuple):
    """Each array's first axis is the plane."""

    products: Array3[np.float32]  # (plane, cell, lane x lane): the normal equations. The first and last cell are empty
    weights: Array3[np.float32]  # (plane, cell, lane)
    samples: Array2[np.float32]  # the features and targets that wait to be added to the cell in hand
    pending: Annotated[Records, ArrayOf(_WAITING_ROWS)]
    system: Array1[np.float32]  # the equations being solved, and a vector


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
    pending, cell = regression.pending[plane], (x >> _CELL_WIDTH_BITS) + 1
    if pending.cell != cell or pending.count == _CELL_WIDTH:
        _add_pending(regression, plane)
        _solve(regression, plane, cell)
        pending.cell = cell
    return load_wide(regression.weights[plane, cell], 0)


@inlined
def note_sample(regression: Regression, plane: int, features: Simd, target: np.float32, trust: np.float32) -> None:
    pending, samples = regression.pending[plane], regression.samples[plane]
    store_wide(samples, pending.count * WIDE, clamp(features * trust, -_MOST_FEATURE, _MOST_FEATURE))
    samples[pending.count * WIDE + TARGET] = min(max(float(target * trust), -_MOST_FEATURE), _MOST_FEATURE)
    pending.count += 1


@subkernel
def _add_pending(regression: Regression, plane: int) -> None:
    pending, samples = regression.pending[plane], regression.samples[plane]
    products = regression.products[plane, pending.cell]
    for lane in range(0, WIDE, 2):  # two rows at a time keep the processor busy
        one = load_wide(products, lane * WIDE) * _FADING + _TRACE
        other = load_wide(products, lane * WIDE + WIDE) * _FADING + _TRACE
        for start in range(0, pending.count * WIDE, WIDE):
            features = load_wide(samples, start)
            one = one + features * samples[start + lane]
            other = other + features * samples[start + lane + 1]
        store_wide(products, lane * WIDE, one)
        store_wide(products, lane * WIDE + WIDE, other)
    pending.count = 0


@subkernel
def _solve(regression: Regression, plane: int, cell: int) -> None:
    """A few steps of conjugate gradients, from the weights of this cell and of the one before."""
    products, system, keep = regression.products[plane], regression.system, load_wide(_FEATURES_ONLY, 0)
    for lane in range(WIDE):
        start = lane * WIDE
        beside = load_wide(products[cell - 1], start) + load_wide(products[cell + 1], start)
        store_wide(system, start, (load_wide(products[cell], start) + beside * _BESIDE) * keep)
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
