"""This module finds what has changed from one slice of a lossy stack to another."""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Samples

_CLOSING = 2  # Gaps of up to twice so many pixels inside a change are part of it, since they are equal only by chance.


def changed_pixels(before: Samples, samples: Samples) -> NDArray[np.bool_]:
    bits = f"u{samples.itemsize}"
    differs, changed = before.view(bits) != samples.view(bits), np.zeros(samples.shape[:2], bool)
    rows = np.flatnonzero(differs.reshape(len(differs), -1).any(axis=1))
    if len(rows):
        band = np.pad(differs[rows[0] : rows[-1] + 1].any(axis=2), 2 * _CLOSING)
        changed[rows[0] : rows[-1] + 1] = ~_dilated(~_dilated(band))
    return changed


def _dilated(where: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Dilate a bitmap by `_CLOSING` pixels, and crop as many from each side."""
    for _ in range(2):
        where = np.logical_or.reduce(
            [where[shift : len(where) - 2 * _CLOSING + shift] for shift in range(2 * _CLOSING + 1)]
        ).T
    return where
