"""A covering is a few boxes that hold all the set pixels of a bitmap. Each box becomes a patch."""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.boxes import Box

_LEAST_SAVED_AREA = 4096  # Cutting a box in two must leave out so many pixels, to repay one more patch.
_MOST_SPLITS = 3  # Boxes are split only to this depth.


def boxes_around(where: NDArray[np.bool_]) -> list[Box]:
    """Return boxes that hold every set pixel, and do not overlap."""
    return _split(where, Box(0, 0, *where.shape[::-1]), _MOST_SPLITS)


def _split(where: NDArray[np.bool_], box: Box, splits: int) -> list[Box]:
    """Shrink a box to its set pixels, and split it at the widest empty band between them, recursively."""
    rows, columns = (np.flatnonzero(where[box.slices].any(axis=axis)) for axis in (1, 0))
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
    return [part for half in halves for part in _split(where, half, splits - 1)]


def outline_length(marked: NDArray[np.bool_]) -> int:
    """Return how many pairs of neighbours have one pixel marked and the other not."""
    return int(np.count_nonzero(marked[1:] != marked[:-1]) + np.count_nonzero(marked[:, 1:] != marked[:, :-1]))
