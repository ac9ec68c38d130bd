"""Masking is the factor by which a step may be coarser at each place, since detail and brightness hide errors.

It is worked out from the lows (the low-pass band) that a reader already has, so it costs no bits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.bands import BandArray
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3

_ONE = np.float32(1)
# The format gives each channel's contrast this weight in the masking of the chromas.
_SHARES_IN_CHROMA = np.array([0.25, 2, 1], np.float32)


class LevelSteps(NamedTuple):
    """Each quantiser step in the bands from `first` up to `stop` is a size times a masking."""

    first: int
    stop: int
    sizes: Array2[np.float32]  # The axes are (channel, orientation).
    maskings: Array3[np.float32]  # The axes are (luma or chroma, row, column).


@kernel
def scale_bands(values: Array3[np.float32], bands: BandArray, steps: LevelSteps, divides: bool) -> None:
    """Multiply each coefficient by its step in place, or divide it if `divides` is set."""
    for number in range(steps.first, steps.stop):
        band = bands[number]
        for channel in range(len(values)):
            size = steps.sizes[channel, band.orientation]
            for y in range(band.height):
                maskings, row = steps.maskings[min(channel, 1), y], values[channel, band.top + y][band.left :]
                for x in range(band.width):
                    row[x] = row[x] / (maskings[x] * size) if divides else row[x] * (maskings[x] * size)


def maskings_of(values: NDArray[np.float32], shape: tuple[int, int], level: int) -> NDArray[np.float32]:
    """Return the maskings of the bands of one wavelet level, as (luma or chroma, row, column).

    The level's lows have the given shape, and lie at the top left of `values`.
    """
    contrasts, maskings = np.zeros((2, min(len(values), 2), *shape), np.float32)
    _find_maskings(values, np.float32(0.5 ** (level + 1)), contrasts, maskings, np.empty(shape[1] + 2, np.float32))
    return maskings


@kernel
def _find_maskings(
    values: Array3[np.float32],
    gain: np.float32,
    contrasts: Array3[np.float32],
    maskings: Array3[np.float32],
    sums: Array1[np.float32],
) -> None:
    """Fill in `maskings` from the contrast and brightness of the lows. `gain` scales the lows to pixel levels."""
    _add_contrast(contrasts[0], values[0], _ONE)
    for channel in range(len(values) if len(values) > 1 else 0):
        _add_contrast(contrasts[1], values[channel], _SHARES_IN_CHROMA[channel])
    scale = gain * gain / np.float32(2048)
    for kind in range(len(maskings)):
        for y in range(maskings.shape[1]):
            _sum_down(contrasts[kind], y, sums)
            lows, row = values[0, y], maskings[kind, y]
            for x in range(len(row)):
                hiding = _ONE + (sums[x] + sums[x + 2] + sums[x + 1] + sums[x + 1]) * scale
                brightness = max(lows[x] * gain * np.float32(1 / 128), -_ONE) + np.float32(1.25)
                row[x] = _eighth_root((hiding if kind else hiding * hiding) * brightness)


@inlined
def _eighth_root(value: np.float32) -> np.float32:
    return np.float32(math.sqrt(np.float32(math.sqrt(np.float32(math.sqrt(value))))))


@subkernel
def _add_contrast(contrast: NDArray[np.float32], lows: NDArray[np.float32], share: np.float32) -> None:
    """Add to `contrast` each low's squared differences from its four neighbours, times `share`."""
    height, width = contrast.shape
    for y in range(height):
        own, row = contrast[y], lows[y]
        _add_squares(own, row, lows[max(y - 1, 0)], share)
        _add_squares(own, row, lows[min(y + 1, height - 1)], share)
        _add_squares(own[: width - 1], row, row[1:], share)
        _add_squares(own[1:], row[1:], row, share)


@subkernel
def _add_squares(
    sums: NDArray[np.float32], one: NDArray[np.float32], other: NDArray[np.float32], share: np.float32
) -> None:
    for x in range(len(sums)):
        sums[x] += (one[x] - other[x]) * (one[x] - other[x]) * share


@inlined
def _sum_down(contrast: NDArray[np.float32], y: int, sums: NDArray[np.float32]) -> None:
    """Set `sums` to the rows around `y` added with weights 1, 2 and 1, and repeat each end once as a margin."""
    above, row, below = contrast[max(y - 1, 0)], contrast[y], contrast[min(y + 1, len(contrast) - 1)]
    for x in range(len(row)):
        sums[x + 1] = above[x] + below[x] + row[x] + row[x]
    sums[0], sums[len(row) + 1] = sums[1], sums[len(row)]
