"""What has changed from one slice to another, for lossy stacks. The rest is never coded again, so it cannot flicker."""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

_CLOSING = 2  # pixels: gaps of twice this inside a change are part of it, since they are equal only by chance
_LEAST_STILL = 0.1  # of the pixels: with fewer, a slice is coded afresh
_MOST_OUTLINE = 0.06  # for each pixel of a tile: a longer one costs more bits than the still pixels would
_LEAST_SAVED_AREA = 4096  # by cutting a patch in two, for the bytes and time of one more
_MOST_SPLITS = 3  # in depth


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
    return _split(changed, Box(0, 0, *changed.shape[::-1]), _MOST_SPLITS)


def _spread(where: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Dilated, and smaller on each side by as much."""
    for _ in range(2):
        where = np.logical_or.reduce(
            [where[shift : len(where) - 2 * _CLOSING + shift] for shift in range(2 * _CLOSING + 1)]
        ).T
    return where


def _split(changed: NDArray[np.bool_], box: Box, splits: int) -> list[Box]:
    """At the emptiest band between changes, again and again."""
    rows, columns = (np.flatnonzero(changed[box.slices].any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return []
    rows, columns = rows + box.top, columns + box.left
    box = Box(*map(int, (columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)))
    down, across = (
        (np.diff(lines, append=lines[-1] + 1) - 1) * side
        for lines, side in zip((rows, columns), box.shape[::-1], strict=True)
    )
    if not splits or max(down.max(), across.max()) < _LEAST_SAVED_AREA:
        return [box]
    if down.max() > across.max():
        middle = int(rows[down.argmax()]) + 1
        halves = box._replace(bottom=middle), box._replace(top=middle)
    else:
        middle = int(columns[across.argmax()]) + 1
        halves = box._replace(right=middle), box._replace(left=middle)
    return [part for half in halves for part in _split(changed, half, splits - 1)]
