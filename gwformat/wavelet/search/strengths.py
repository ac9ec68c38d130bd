"""Choosing how strongly each level of a decoded plane is restored."""

import numpy as np
from numpy.typing import NDArray

from gwformat.wavelet.lifting import Floats
from gwformat.wavelet.restoration import (
    FULL_STRENGTH,
    STRENGTHS,
    Strengths,
    add_guesses,
    inputs_of,
    restored_levels,
    split_levels,
)

_BITS_A_LEVEL = 2.3
_LEAST_GAIN = 0.002  # of the plane's error, for the finest level to be worth a decoder's time


def best_strengths(
    decoded: Floats, wanted: Floats, visible: NDArray[np.bool_] | None, filters: Floats, step: float, price: float
) -> Strengths:
    shapes = restored_levels(*decoded.shape)
    missing = wanted - decoded if visible is None else np.where(visible, wanted - decoded, np.float32(0))
    error, strengths, gains = float(np.vdot(missing, missing)), [], 0.0
    choices = np.arange(STRENGTHS) / FULL_STRENGTH
    pairs = zip(split_levels(decoded.copy(), shapes), split_levels(missing, shapes), strict=True)
    for level, (bands, lost) in enumerate(pairs):
        guesses = np.zeros(bands.shape, np.float32)
        add_guesses(guesses, inputs_of(bands, step), filters[min(level, 1)], np.float32(step))
        saved = 2 * choices * float(np.vdot(guesses, lost)) - choices**2 * float(np.vdot(guesses, guesses))
        saved[1:] -= _LEAST_GAIN * error / 4**level
        strengths.append(int(saved.argmax()))
        gains += saved.max()
    return tuple(strengths) if gains > price * _BITS_A_LEVEL * len(shapes) else ()
