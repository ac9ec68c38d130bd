"""Hidden pixels may have any values, so they are given those that are cheapest to code."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.lifting import analyse, synthesise

# Each threshold takes one pass. More passes give a fill that is cheaper to code, but take longer.
_THRESHOLDS = 2.0 ** np.arange(7, 0, -0.5)


def filled(planes: NDArray[np.float32], visible: NDArray[np.bool_] | None) -> NDArray[np.float32]:
    """Return the planes with their hidden pixels filled, first smoothly and then so that few coefficients are large.

    Each pass redraws the hidden pixels from the coefficients above a threshold, which falls from pass to pass.
    """
    if visible is None:
        return planes
    guess = _smoothly_filled(np.where(visible, planes, np.float32(0)), visible.astype(np.float32))
    for threshold in _THRESHOLDS:
        coefficients = analyse(guess)
        coefficients *= np.square(coefficients).sum(axis=0) > threshold**2
        guess = np.where(visible, planes, synthesise(coefficients))
    return guess


def _smoothly_filled(sums: NDArray[np.float32], counts: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return sums / counts, with each pixel whose count is 0 interpolated from a copy of half the size."""
    means: NDArray[np.float32] = np.divide(sums, np.maximum(counts, 1), dtype=np.float32)
    if counts.all() or counts.size == 1:
        return means
    coarse = _smoothly_filled(_halved(sums), _halved(counts[None])[0])
    for axis in (1, 2):
        doubled = np.repeat(coarse, 2, axis)
        places = np.arange(sums.shape[axis])
        before, after = (doubled.take(places + shift, axis, mode="clip") for shift in (-1, 1))
        coarse = np.multiply(before + after + 2 * doubled.take(places, axis), np.float32(0.25))
    return np.where(counts > 0, means, coarse)


def _halved(planes: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the sum of each 2 × 2 square. A side of odd length is padded with zeros."""
    even = np.pad(planes, ((0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)))
    return even[:, ::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, ::2] + even[:, 1::2, 1::2]
