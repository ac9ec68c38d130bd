"""Predict a sample by weighted least squares over the samples recently decoded near it.

The plane is divided into cells, which are columns WEIGHT_CELL pixels wide. Each keeps the normal equations of its past
samples, which fade row by row. When a row enters a cell, the equations of that cell and its neighbours are summed, and
a few Gauss-Seidel sweeps bring its weights up to date. All the arithmetic is in float32, in a fixed order.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.layers.correction.context_buffers import BASE, EARLIER, EARLIEST, OWN, PlaneBuffers
from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import BLOCK, load_row, store_row

# The format fixes every number below, since a reader must make the same predictions.
TAPS = 24
WEIGHT_CELL = 16
_EQUATIONS = (TAPS + 1) * TAPS  # The equations are the matrix, followed by the right-hand side.
_FADE = np.float32(0.85)  # A cell's equations are multiplied by this whenever a row enters it.
_TAP_RIDGE = np.float32(8)  # `_TAP_RIDGE` is added to the matrix's diagonal, to regularise the weights.
_FAR_TAP_SHARE = np.float32(0.5)  # The equations of the cells two away count this much.
_FLOOR = np.float32(2**-40)  # Adding this keeps fading sums away from subnormal numbers, which are slow.
_MOST_TAP_WEIGHT = np.float32(8)
_SOLVER_SWEEPS = 3

# Taps are (rows up, columns right). A feature is a tap less the mean of the west and north samples in its buffer, so a
# tap at north would only be the negative of the one at west.
_OWN_TAPS = (
    *((0, -1), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (2, 1), (1, 2), (2, -1), (2, -2), (2, 2), (0, -3)),
    *((3, 0), (1, -3), (1, 3), (3, 1), (3, -1), (2, -3), (2, 3), (3, -2), (3, 2), (0, -4), (4, 0), (1, 4)),
)
_GUIDE_TAPS = ((0, 0), (0, -1), (0, 1), (-1, 0), (1, 1), (1, -1), (0, -2), (2, 0), (-1, -1), (-1, 1))
_TAPS_OF_GUIDES = ((0, 0), (10, 0), (8, 6))  # With 0, 1 or 2 earlier planes, EARLIER and EARLIEST get this many taps.
_TAPS_OF_BASE = 4


class Predictor(NamedTuple):
    """A predictor holds the taps of one plane, and the weights and normal equations of each cell."""

    buffers: Array1[np.int64]  # `buffers` says which buffer each tap reads.
    offsets: Array1[np.int64]
    means: Array1[np.int64]  # `means` has twice the mean of the west and north samples in each buffer.
    features: Array1[np.float32]
    weights: Array2[np.float32]  # The axes are (cell, tap). There are two unused cells at each end.
    equations: Array2[np.float32]  # The axes are (cell, entry).
    summed: Array1[np.float32]  # `summed` is scratch space for the equations that are being solved.


def new_predictor(stride: int, guides: int, has_base: bool) -> Predictor:
    base_taps = _TAPS_OF_BASE if has_base else 0
    counts = zip((EARLIER, EARLIEST, BASE), (*_TAPS_OF_GUIDES[guides], base_taps), strict=True)
    taps = [(buffer, *tap) for buffer, count in counts for tap in _GUIDE_TAPS[:count]]
    buffers, up, right = np.array([*taps, *((OWN, *tap) for tap in _OWN_TAPS)][:TAPS]).T.copy()
    cells = stride // WEIGHT_CELL + 5
    floats = (np.zeros(shape, np.float32) for shape in (TAPS, (cells, TAPS), (cells, _EQUATIONS), _EQUATIONS))
    return Predictor(buffers, right - up * stride, np.zeros(4, np.int64), *floats)


@inlined
def cell_of(column: int) -> int:
    return column // WEIGHT_CELL + 2


@subkernel
def enter_cell(predictor: Predictor, cell: int) -> None:
    """Update a cell's weights from its own and its neighbours' equations, and fade its own equations."""
    equations, summed, weights = predictor.equations, predictor.summed, predictor.weights[cell]
    own = equations[cell]
    for entry in range(0, _EQUATIONS, BLOCK):
        near = load_row(equations[cell - 1], entry) + load_row(equations[cell + 1], entry)
        far = load_row(equations[cell - 2], entry) + load_row(equations[cell + 2], entry)
        store_row(summed, entry, load_row(own, entry) + near + far * _FAR_TAP_SHARE)
        store_row(own, entry, load_row(own, entry) * _FADE + _FLOOR)
    # The right-hand side becomes the residual of the equations at the current weights.
    rest = summed[TAPS * TAPS :]
    for tap in range(TAPS):
        summed[tap * TAPS + tap] = summed[tap * TAPS + tap] * np.float32(1.0001) + _TAP_RIDGE
        weights[tap] = (weights[tap] + predictor.weights[cell - 1, tap]) * np.float32(0.5)
        _add_scaled(rest, 0, summed, tap * TAPS, -weights[tap])
    for _ in range(_SOLVER_SWEEPS):
        for tap in range(TAPS):
            wanted = weights[tap] + rest[tap] / summed[tap * TAPS + tap]
            wanted = min(max(wanted, -_MOST_TAP_WEIGHT), _MOST_TAP_WEIGHT)
            _add_scaled(rest, 0, summed, tap * TAPS, weights[tap] - wanted)
            weights[tap] = wanted


@inlined
def _add_scaled(
    target: NDArray[np.float32], start: int, source: NDArray[np.float32], source_start: int, factor: np.float32
) -> None:
    for lane in range(0, TAPS, BLOCK):
        store_row(target, start + lane, load_row(target, start + lane) + load_row(source, source_start + lane) * factor)


@inlined
def predict(predictor: Predictor, buffers: PlaneBuffers, place: int, cell: int) -> float:
    values, means, features = buffers.values, predictor.means, predictor.features
    for buffer in range(len(means)):
        means[buffer] = values[buffer, place - 1] + values[buffer, place - buffers.stride]
    total = np.float32(0)
    for tap in range(TAPS):
        buffer = predictor.buffers[tap]
        features[tap] = np.float32(2 * values[buffer, place + predictor.offsets[tap]] - means[buffer])
        total += features[tap] * predictor.weights[cell, tap]
    return (np.float64(means[OWN]) + np.float64(total)) * 0.5


@inlined
def learn(predictor: Predictor, cell: int, value: int, weight: np.float32) -> None:
    """Add the sample that was last predicted to its cell's equations."""
    equations, features = predictor.equations[cell], predictor.features
    for tap in range(TAPS):
        _add_scaled(equations, tap * TAPS, features, 0, features[tap] * weight)
    _add_scaled(equations, TAPS * TAPS, features, 0, np.float32(2 * value - predictor.means[OWN]) * weight)
