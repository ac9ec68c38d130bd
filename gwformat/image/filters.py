"""Filters resample a picture that is known only at its pixels, with no geometry to redraw."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.image.boxes import Box
from gwformat.image.warps import Warp

_LOBES = 3  # The Lanczos filter has this many lobes on each side. More lobes are sharper, but slower, and ring more.


def nearest(array: NDArray[Any], warp: Warp) -> NDArray[Any]:
    """Resample an array, whose first axes are rows and columns, by taking the nearest pixel."""
    x, y = (
        np.clip(at, 0, side - 1).astype(np.intp) for at, side in zip(warp.centres(), array.shape[1::-1], strict=True)
    )
    return array.take(y[:, 0], 0).take(x[0], 1) if warp.is_upright else array[y, x]


def filtered(planes: NDArray[Any], warp: Warp) -> NDArray[Any]:
    """Resample (channel, row, column) floats with a Lanczos filter, or a cubic spline if the warp is not upright."""
    (_, height, width), (x, y) = planes.shape, warp.centres()
    if warp.is_upright:
        down = _weights(y[:, 0], abs(warp.matrix[1, 1]), height).astype(planes.dtype)
        across = _weights(x[0], abs(warp.matrix[0, 0]), width).astype(planes.dtype)
        return np.array([(across @ (down @ plane).T).T for plane in planes], order="C")
    from scipy import ndimage

    # A spline only interpolates, so planes that must shrink are first reduced by the Lanczos filter, against aliasing.
    if (step := warp.least_step) > 1.2:
        rows, columns = max(round(height / step), 1), max(round(width / step), 1)
        planes = filtered(planes, Warp.onto(Box(0, 0, width, height), (rows, columns)))
        x, y = warp.over(width / columns, height / rows).centres()
    places = np.array(np.broadcast_arrays(y, x)) - 0.5
    return np.array([ndimage.map_coordinates(plane, places, mode="nearest") for plane in planes])


def _weights(centres: NDArray[np.float64], step: float, length: int) -> Any:
    """Return the sparse matrix that samples a line of `length` pixels at `centres`, which lie `step` pixels apart."""
    from scipy import sparse

    scale = min(max(step, 1), length)
    taps = np.arange(int(2 * _LOBES * scale) + 1) + np.ceil(centres - 0.5 - _LOBES * scale)[:, None]
    offsets = (taps + 0.5 - centres[:, None]) / scale
    weights = np.sinc(offsets) * np.sinc(offsets / _LOBES) * (abs(offsets) < _LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    entries = (
        weights.ravel(),
        taps.clip(0, length - 1).astype(np.int32).ravel(),
        np.arange(len(taps) + 1) * taps.shape[1],
    )
    return sparse.csr_array(entries, (len(taps), length))


def halved(planes: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the mean of each 2 × 2 square of pixels. A side of odd length repeats its last pixel."""
    if (planes.shape[1] | planes.shape[2]) % 2:
        planes = np.pad(planes, ((0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)), "edge")
    rows = planes[:, ::2] + planes[:, 1::2]
    return np.multiply(rows[:, :, ::2] + rows[:, :, 1::2], np.float32(0.25))
