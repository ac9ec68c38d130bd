"""This module fits a restoration layer's weights by least squares."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.entropy.steps import step_and_lambda
from gwformat.coding.search import Attempt
from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.bandelet.flow import FLOW_CELL, facing
from gwformat.methods.bandelet.restoration import (
    CONTRAST_CLASSES,
    FEATURES,
    RESTORATION_CONTEXTS,
    WEIGHT_UNIT,
    Flowing,
    code_filter,
    courses_of,
    find_features,
    flow_in,
    with_filter,
)
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1, Array4
from gwformat.runtime.simd import BLOCK

# Differences are clipped at this multiple of the root mean square error. A higher limit takes in more of the noise, and
# more real detail too.
_LIMIT_PER_RMS_ERROR = 1.8
# Features are gathered for this many cells at a time. More takes fewer calls, and more memory.
_CELLS_AT_ONCE = 256
# The layer is charged this many bytes for its entry in the header, on top of its payload.
_BYTES_IN_THE_HEADER = 3


def write_restoration(bandelet: Attempt, wanted: Floats, visible: NDArray[np.bool_], lmbda: float) -> Attempt:
    """Return a restoration layer for a bandelet layer, with the filtered planes.

    If the layer would not pay for its bits, the payload is empty and the planes are unchanged.
    """
    drawn, unchanged = bandelet.picture, Attempt(b"", bandelet.picture)
    flow = flow_in(bandelet.payload, Canvas(drawn.shape[1], drawn.shape[2], len(drawn)))
    if not flow["course"].any():
        return unchanged
    errors = (wanted[0] - drawn[0]) * visible
    limit, _ = step_and_lambda(_LIMIT_PER_RMS_ERROR * math.sqrt(np.square(errors).mean(where=visible) + 1e-6), lmbda)
    sums = np.zeros((CONTRAST_CLASSES, FEATURES + 1, FEATURES + 1))
    for course, flowing in courses_of(drawn[0], flow, limit):
        _add_products(flowing, facing(errors, course), facing(visible, course), sums)
    weights = np.array([_best_weights(each[:-1, :-1], each[:-1, -1], lmbda) for each in sums], np.int64)
    code_filter(coder := new_writer(RESTORATION_CONTEXTS.untrained(), 16 * weights.size), limit, weights)
    payload, planes = finish(coder), with_filter(drawn, flow, limit, weights)
    saved = np.square(errors).sum(dtype=float) - np.square((wanted[0] - planes[0]) * visible).sum(dtype=float)
    return Attempt(payload, planes) if saved > 8 * lmbda * (len(payload) + _BYTES_IN_THE_HEADER) else unchanged


def _add_products(flowing: Flowing, errors: Floats, visible: NDArray[np.bool_], sums: NDArray[np.float64]) -> None:
    """Add to `sums` the products of the features with each other, for each class, over the visible pixels.

    The error counts as one more feature, which comes last.
    """
    whole_cells = [(0, -side % FLOW_CELL) for side in errors.shape]
    shape = -(-len(errors) // FLOW_CELL), FLOW_CELL, -1, FLOW_CELL
    by_cell = [np.pad(each, whole_cells).reshape(shape).swapaxes(1, 2) for each in (errors, visible)]
    for start in range(0, len(flowing.cells), _CELLS_AT_ONCE):
        cells = flowing.cells[start : start + _CELLS_AT_ONCE]
        features, classes = (
            np.empty((len(cells), FLOW_CELL, FEATURES + 1, BLOCK), np.float32),
            np.empty(len(cells), np.int64),
        )
        _find_all_features(flowing._replace(cells=cells), features, classes)
        features[:, :, -1] = by_cell[0][tuple(cells.T)]
        features *= by_cell[1][tuple(cells.T)][:, :, None]
        for kind, own in enumerate(sums):
            rows = np.moveaxis(features[classes == kind], 2, 0).reshape(FEATURES + 1, -1).astype(float)
            own += rows @ rows.T


@kernel
def _find_all_features(flowing: Flowing, features: Array4[np.float32], classes: Array1[np.int64]) -> None:
    for number in range(len(classes)):
        classes[number] = find_features(flowing, number, features[number])


def _best_weights(products: NDArray[np.float64], pulls: NDArray[np.float64], lmbda: float) -> NDArray[np.float64]:
    """Return whole-number weights for one class, chosen by D + λR.

    `products` and `pulls` are the two sides of the normal equations. The weights are rounded one at a time, and those
    still free make up for each rounding.
    """
    products, pulls = products / WEIGHT_UNIT**2 + lmbda / 40 * np.eye(FEATURES), pulls / WEIGHT_UNIT
    weights, free = np.zeros(FEATURES), list(np.argsort(-products.diagonal(), kind="stable"))
    while free:
        inverse = np.linalg.inv(products[np.ix_(free, free)])
        ideal, feature = inverse[0] @ (pulls - products @ weights)[free], free.pop(0)
        choices = np.array([0, math.floor(ideal), math.ceil(ideal)])
        costs = (choices - ideal) ** 2 / inverse[0, 0] + lmbda * (2 * (choices != 0) + 1.5 * np.log2(1 + abs(choices)))
        weights[feature] = choices[costs.argmin()]
    return weights
