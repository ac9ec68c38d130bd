"""The plane in hand and what guides it, as flat arrays with margins, so that a neighbour is an offset."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MARGIN = 4
OWN, EARLIER, EARLIEST, BASE = range(4)  # this plane, the two before it, and what the other layers drew


class Sheets(NamedTuple):
    stride: int
    values: NDArray[np.int64]  # (sheet, place). A writer's own sheet starts as the wanted values.
    errors: NDArray[np.float32]  # of the predictions, in steps, for OWN and EARLIER
    identity: NDArray[np.int64]  # a hash of each pixel's values in all earlier planes
    ranks: NDArray[np.uint8]  # which candidate each sample was
    holes: NDArray[np.bool_]


class Plane(NamedTuple):
    most: int  # values run from 0 to this
    tolerance: int
    has_matches: bool
    guides: int  # how many earlier planes there are, up to two


def new_sheets(height: int, width: int, holes: NDArray[np.bool_] | None) -> Sheets:
    stride = width + 2 * MARGIN
    size = (height + 2 * MARGIN) * stride
    values, errors = np.zeros((4, size), np.int64), np.zeros((2, size), np.float32)
    sheets = Sheets(stride, values, errors, np.zeros(size, np.int64), np.zeros(size, np.uint8), np.zeros(size, bool))
    if holes is not None:
        inside(sheets.holes, stride)[:] = holes
    return sheets


def inside(sheet: NDArray[Any], stride: int) -> NDArray[Any]:
    return sheet.reshape(-1, stride)[MARGIN:-MARGIN, MARGIN:-MARGIN]


def with_margins(plane: NDArray[Any]) -> NDArray[Any]:
    return np.pad(plane, MARGIN, mode="edge").ravel()
