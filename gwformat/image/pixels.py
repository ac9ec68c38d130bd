"""Levels from 0 to 255 are converted to the planes that methods code, and back.

Colour goes through an orthonormal opponent transform, so an error in the planes is the same error
in the pixels, and one quantiser step serves every channel.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array1, Array2, Array3

PEAK = 255
_MIDDLE = np.float32(128)  # Planes are centred on zero, which stands for this level.
_HALF = np.float32(0.5)
_ROOT_THIRD, _ROOT_HALF, _ROOT_SIXTH = (np.float32(1 / math.sqrt(n)) for n in (3, 2, 6))


def to_planes(pixels: NDArray[Any], is_correlated: bool = True) -> NDArray[np.float32]:
    """Convert (row, column, channel) levels from 0 to 255 into (channel, row, column) planes."""
    planes = np.moveaxis(pixels, -1, 0).astype(np.float32, order="C") - _MIDDLE
    if len(planes) == 1 or not is_correlated:
        return planes
    red, green, blue = planes
    return np.stack(
        [(red + green + blue) * _ROOT_THIRD, (red - blue) * _ROOT_HALF, (red + blue - 2 * green) * _ROOT_SIXTH]
    )


def to_levels(planes: NDArray[Any], is_correlated: bool, clips: bool = True) -> NDArray[np.float64]:
    """Undo `to_planes` without rounding, for planes of any shape. The channel axis moves from first to last."""
    with np.errstate(all="ignore"):  # Only a damaged file overflows.
        if len(planes) == 3 and is_correlated:
            light, warm, purple = planes[0] * _ROOT_THIRD, planes[1] * _ROOT_HALF, planes[2] * _ROOT_SIXTH
            planes = np.stack([light + purple + warm, light - purple - purple, light + purple - warm])
        levels = np.moveaxis(planes, 0, -1).astype(np.float64, order="C") + _MIDDLE
        return np.fmin(np.fmax(levels, 0), PEAK) if clips else levels


def to_pixels(planes: NDArray[np.float32], height: int, width: int) -> NDArray[np.uint8]:
    """Convert the top left `height` × `width` of the planes into (row, column, channel) bytes, rounded and clipped."""
    pixels = np.empty((height, width, len(planes)), np.uint8)
    _to_pixels(np.ascontiguousarray(planes, np.float32), pixels.reshape(height, -1))
    return pixels


@kernel
def _to_pixels(planes: Array3[np.float32], rows: Array2[np.uint8]) -> None:
    for y in range(len(rows)):
        row = rows[y]
        if len(planes) == 1:
            for x in range(len(row)):
                row[x] = _rounded(planes[0, y, x])
            continue
        for x in range(len(row) // 3):
            light, warm, purple = (
                planes[0, y, x] * _ROOT_THIRD,
                planes[1, y, x] * _ROOT_HALF,
                planes[2, y, x] * _ROOT_SIXTH,
            )
            row[3 * x] = _rounded(light + purple + warm)
            row[3 * x + 1] = _rounded(light - purple - purple)
            row[3 * x + 2] = _rounded(light + purple - warm)


@inlined
def _rounded(value: np.float32) -> np.uint8:
    value += _MIDDLE + _HALF
    # The comparison is this way round so that a NaN, which only a damaged file can make, becomes 0.
    value = value if value > np.float32(0) else np.float32(0)
    return np.uint8(np.int32(value if value < np.float32(PEAK) else np.float32(PEAK)))


def squared_error(one: NDArray[np.uint8], other: NDArray[np.uint8]) -> int:
    return _squared_error(one.ravel(), other.ravel())


@kernel
def _squared_error(one: Array1[np.uint8], other: Array1[np.uint8]) -> int:
    error = 0
    for index in range(len(one)):
        difference = np.int64(one[index]) - np.int64(other[index])
        error += int(difference * difference)
    return error
