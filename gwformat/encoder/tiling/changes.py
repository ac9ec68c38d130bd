"""What has changed from one slice to another, for lossy stacks. The rest is never coded again, so it cannot flicker."""

import numpy as np
from numpy.typing import NDArray

from gwformat.encoder.covering import boxes_around
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

_CLOSING = 2  # pixels: gaps of twice this inside a change are part of it, since they are equal only by chance
_LEAST_STILL = 0.1  # of the pixels: with fewer, a slice is coded afresh
_MOST_OUTLINE = 0.06  # for each pixel of a tile: a longer one costs more bits than the still pixels would


def changed_pixels(before: Samples, samples: Samples) -> NDArray[np.bool_]:
    bits = f"u{samples.itemsize}"
    differs, changed = before.view(bits) != samples.view(bits), np.zeros(samples.shape[:2], bool)
    rows = np.flatnonzero(differs.reshape(len(differs), -1).any(axis=1))
    if len(rows):
        band = np.pad(differs[rows[0] : rows[-1] + 1].any(axis=2), 2 * _CLOSING)
        changed[rows[0] : rows[-1] + 1] = ~_spread(~_spread(band))
    return changed


def patch_boxes(changed: NDArray[np.bool_]) -> list[Box] | None:
    """Boxes apart from each other that hold every change. None if the slice is better coded afresh."""
    outline = np.count_nonzero(changed[1:] != changed[:-1]) + np.count_nonzero(changed[:, 1:] != changed[:, :-1])
    if np.count_nonzero(changed) > (1 - _LEAST_STILL) * changed.size or outline > max(
        _MOST_OUTLINE * changed.size, 256
    ):
        return None
    return boxes_around(changed)


def _spread(where: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Dilated, and smaller on each side by as much."""
    for _ in range(2):
        where = np.logical_or.reduce(
            [where[shift : len(where) - 2 * _CLOSING + shift] for shift in range(2 * _CLOSING + 1)]
        ).T
    return where
