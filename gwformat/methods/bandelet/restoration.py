"""This module codes and applies a restoration layer: a filter that follows a bandelet layer's flow.

The encoder fits the filter's weights. The filter works on the first plane, in the squares that have a flow, since small
differences along a flow are mostly noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_signed
from gwformat.coding.entropy.range_coder import Coder, metered, new_reader, reading
from gwformat.coding.entropy.steps import code_step, step_size
from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.bandelet.flow import FLOW_ACROSS, FLOW_CELL, FLOW_DOWN, facing, slopes_of, still_flow
from gwformat.methods.bandelet.lifting import ROW_MARGIN, filtered_at, taps_for
from gwformat.methods.bandelet.shifts import Shifter, shifters
from gwformat.methods.bandelet.syntax import code_flow, priors
from gwformat.runtime.kernels import Records, inlined, kernel, whole
from gwformat.runtime.signatures import Array2, Array3
from gwformat.runtime.simd import BLOCK, absolute, clamp, load_row, store_row, total

# The filter reads pairs of places that lie on opposite sides of a pixel. Each entry gives a number of rows along the
# flow, then a number of columns aside. The format fixes these, and the classes and units below.
PAIRS = np.array([(0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, -1), (2, 0), (2, 1), (3, 0), (4, 0), (6, 0)])
# These two entries of PAIRS measure the contrast across the flow and along it.
_ACROSS_PAIR, _ALONG_PAIR = 0, 3
# Each pair gives two features: the sum of its clipped differences from the pixel, and the sum of the unclipped ones.
FEATURES = 2 * len(PAIRS)
CONTRAST_CLASSES = 6  # Each class of cell has its own weights.
WEIGHT_UNIT = 128  # A coded weight of this size stands for 1.
_ROWS_BEYOND = int(PAIRS[:, 0].max())
# A reader is charged this much work per pixel. See `gwformat.limits.Meter`.
_WORK_PER_RESTORED_PIXEL = 30

RESTORATION_CONTEXTS = ContextTable()
_FILTER_WEIGHT = RESTORATION_CONTEXTS.add(MAGNITUDE_ROW)


class Flowing(NamedTuple):
    """This tuple holds a plane that is turned so that one course runs down it, and what is needed to filter it."""

    rows: Array2[np.float32]  # The plane is padded by repeating its edges.
    slopes: Array2[np.int8]
    cells: Array2[np.int64]  # Each entry is the (row, column) of a cell that has this course.
    shifter: Shifter
    limit: float  # Differences from the pixel are clipped at plus or minus this.


def restored(payload: bytes, bandelet: bytes, drawn: Floats, canvas: Canvas) -> Floats:
    """Read a restoration layer, and return a filtered copy of `drawn`.

    `bandelet` is the payload of the bandelet layer, and `drawn` is the planes that it drew.
    """
    canvas.meter.spend(_WORK_PER_RESTORED_PIXEL * canvas.height * canvas.width)
    with reading(RESTORATION_CONTEXTS.untrained(), payload, canvas.meter) as coder:
        limit, weights = code_filter(coder, 0, np.zeros((CONTRAST_CLASSES, FEATURES), np.int64))
    return with_filter(drawn, flow_in(bandelet, canvas), limit, weights)


def flow_in(bandelet: bytes, canvas: Canvas) -> Records:
    """Read only the flow from the payload of a bandelet layer, and return it."""
    flow = still_flow(canvas.height, canvas.width)
    with metered(coder := new_reader(priors(), bandelet), canvas.meter):
        if bandelet:
            code_flow(coder, flow, False)
    return flow


def code_filter(coder: Coder, limit: int, weights: NDArray[np.int64]) -> tuple[int, NDArray[np.int64]]:
    """Code the step index of the clipping limit, then the weights as (class, feature), and return both."""
    limit = code_step(coder, limit)
    _code_weights(coder, weights)
    return limit, weights


@kernel
def _code_weights(coder: Coder, weights: Array2[np.int64]) -> None:
    for kind in range(len(weights)):
        for feature in range(weights.shape[1]):
            weights[kind, feature] = code_signed(coder, weights[kind, feature], (_FILTER_WEIGHT,))


def with_filter(drawn: Floats, flow: Records, limit: int, weights: NDArray[np.int64]) -> Floats:
    """Return a copy of `drawn` with its first plane filtered. `limit` is the step index of the clipping limit."""
    planes, factors = drawn.copy(), (weights / WEIGHT_UNIT).astype(np.float32)
    for course, flowing in courses_of(drawn[0], flow, limit):
        plane = facing(planes[0], course)
        changes = np.zeros([-(-side // FLOW_CELL) * FLOW_CELL for side in plane.shape], np.float32)
        _filter_cells(flowing, factors, np.empty((FLOW_CELL, FEATURES, BLOCK), np.float32), changes)
        plane += changes[: plane.shape[0], : plane.shape[1]]
    return planes


def courses_of(plane: Floats, flow: Records, limit: int) -> Iterator[tuple[int, Flowing]]:
    """Yield each course that the flow uses, with the plane made ready for filtering along it."""
    for course in (FLOW_DOWN, FLOW_ACROSS):
        if len(cells := np.ascontiguousarray(np.argwhere(facing(flow, course)["course"] == course), np.int64)):
            margins = (_ROWS_BEYOND, _ROWS_BEYOND + FLOW_CELL), (ROW_MARGIN, ROW_MARGIN)
            rows = np.ascontiguousarray(np.pad(facing(plane, course), margins, "edge"))
            slopes = slopes_of(flow, course, 0)
            yield course, Flowing(rows, slopes, cells, shifters().plain, step_size(limit))


@kernel
def _filter_cells(
    flowing: Flowing, factors: Array2[np.float32], features: Array3[np.float32], changes: Array2[np.float32]
) -> None:
    for number in range(len(flowing.cells)):
        own, (row, column) = factors[find_features(flowing, number, features)], flowing.cells[number]
        for y in range(FLOW_CELL):
            change = load_row(features[y, 0], 0) * own[0]
            for feature in range(1, FEATURES):
                change = change + load_row(features[y, feature], 0) * own[feature]
            store_row(changes[FLOW_CELL * row + y], FLOW_CELL * column, change)


@inlined
def find_features(flowing: Flowing, number: int, features: NDArray[np.float32]) -> int:
    """Write the features of cell `number` into `features`, as (row, feature, column), and return the cell's class.

    The class follows from the contrast across the flow and along it.
    """
    rows, limit, column = flowing.rows, flowing.limit, flowing.cells[number, 1]
    top, x, across, along = FLOW_CELL * flowing.cells[number, 0], ROW_MARGIN + FLOW_CELL * column, 0.0, 0.0
    for y in range(top, top + FLOW_CELL):
        slope, middle = whole(flowing.slopes[y, column]), load_row(rows[_ROWS_BEYOND + y], x)
        for pair in range(len(PAIRS)):
            down, aside = PAIRS[pair, 0], PAIRS[pair, 1]
            one = filtered_at(rows[_ROWS_BEYOND + y + down], x + aside, taps_for(flowing.shifter, down * slope))
            other = filtered_at(rows[_ROWS_BEYOND + y - down], x - aside, taps_for(flowing.shifter, -down * slope))
            one, other = one - middle, other - middle
            store_row(features[y - top, 2 * pair], 0, clamp(one, -limit, limit) + clamp(other, -limit, limit))
            store_row(features[y - top, 2 * pair + 1], 0, one + other)
            across += total(absolute(one) + absolute(other)) if pair == _ACROSS_PAIR else 0.0
            along += total(absolute(one + other)) if pair == _ALONG_PAIR else 0.0
    return 2 * (int(across > 80 * limit) + int(across > 256 * limit)) + int(along > 32 * limit)
