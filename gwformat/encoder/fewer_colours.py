"""A screenshot with fewer colours, which then codes exactly in fewer bytes.

Flat areas keep theirs, and the pixels of sharp edges take the nearest of a few. A pixel's new colour depends on its
neighbours alone, so a glyph that repeats still does.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.pixels import PEAK
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3

# A pixel's grade is how many of these its contrast is past. Each grade may move so many times as far as a flat pixel.
_CONTRASTS, _LEEWAYS = (6, 20, 60), np.array([1, 1.6, 2.6, 4.0])
_COMMON_SHARE = 0.003  # of the pixels: a colour with more is offered to every grade
_PIXELS_A_COLOUR = 12  # a colour of so few pixels may move further, since naming it costs as much as using it
# Luma, red less green, blue less yellow and alpha, by how much each shows. The rows are red, green, blue and alpha.
_AS_SEEN = np.array([[0.27, 0.6, -0.12, 0], [0.65, -0.6, -0.36, 0], [0.08, 0, 0.48, 0], [0, 0, 0, 1]], np.float32)
_CHANNELS_AS_RGBA = {1: [0, 0, 0], 2: [0, 0, 0, 1], 3: [0, 1, 2], 4: [0, 1, 2, 3]}
_MOST_COLOURS = 2048  # that are kept: the search for the nearest is slow past that
_FAR = 1e4
_ENTRIES_AT_ONCE = 1 << 14


class ColourReducer:
    """`pixels` is (row, column, channel): grey or RGB, and perhaps alpha."""

    def __init__(self, pixels: NDArray[np.uint8]) -> None:
        self._shape, keys = pixels.shape, np.empty(pixels.shape[:2], np.int64)
        _find_keys(pixels, keys)
        starts = np.flatnonzero(np.diff(keys.ravel(), prepend=-1))
        self._lengths = np.diff(starts, append=keys.size)
        entries, firsts, self._entries = np.unique(keys.ravel()[starts], return_index=True, return_inverse=True)
        counts, grades = np.bincount(self._entries, self._lengths), entries >> 32
        self._colours = pixels.reshape(-1, pixels.shape[2])[starts[firsts]]
        as_rgba = _CHANNELS_AS_RGBA[pixels.shape[2]]
        self._seen = np.ascontiguousarray(self._colours[:, as_rgba] @ _AS_SEEN[: len(as_rgba)])
        if pixels.shape[2] % 2 == 0:  # what is clear stays clear, and what is opaque stays opaque
            self._seen[:, 3] += _FAR * ((self._colours[:, -1] == PEAK).astype(int) - (self._colours[:, -1] == 0))
        self._leeways = _LEEWAYS[grades] * np.sqrt(1 + _PIXELS_A_COLOUR / counts)
        turns = np.where(counts > _COMMON_SHARE * keys.size, -len(_LEEWAYS), -grades)
        order = np.lexsort((-counts, turns))
        self._turns = np.split(order, np.flatnonzero(np.diff(turns[order])) + 1)

    def reduced(self, tolerance: float) -> NDArray[np.uint8]:
        """The tolerance is in levels of luma, for a flat pixel."""
        kept, targets, count = np.zeros((5, _MOST_COLOURS), np.float32), np.zeros(len(self._seen), np.int64), 0
        reaches = np.square(tolerance * self._leeways)
        for turn in self._turns:
            for start in range(0, len(turn), _ENTRIES_AT_ONCE):
                count = _keep_colours(self._seen, reaches, turn[start : start + _ENTRIES_AT_ONCE], kept, count, targets)
        return np.repeat(self._colours[targets][self._entries], self._lengths, axis=0).reshape(self._shape)


@kernel
def _find_keys(pixels: Array3[np.uint8], keys: Array2[np.int64]) -> None:
    """Each pixel's grade, above its 32 bits of colour."""
    height, width, channels = pixels.shape
    for y in range(height):
        for x in range(width):
            left, right = _contrast(pixels, y, x, y, max(x - 1, 0)), _contrast(pixels, y, x, y, min(x + 1, width - 1))
            up, down = _contrast(pixels, y, x, max(y - 1, 0), x), _contrast(pixels, y, x, min(y + 1, height - 1), x)
            most = max(left, right, up, down) if min(left, right) + min(up, down) > 1 else 0
            key = int(most > _CONTRASTS[0]) + int(most > _CONTRASTS[1]) + int(most > _CONTRASTS[2]) << 32
            for channel in range(channels):
                key |= whole(pixels[y, x, channel]) << 8 * channel
            keys[y, x] = key


@inlined
def _contrast(pixels: NDArray[np.uint8], y: int, x: int, other_y: int, other_x: int) -> int:
    most = 0
    for channel in range(pixels.shape[2]):
        most = max(most, abs(whole(pixels[y, x, channel]) - whole(pixels[other_y, other_x, channel])))
    return most


@kernel
def _keep_colours(
    seen: Array2[np.float32],
    reaches: Array1[np.float64],
    entries: Array1[np.int64],
    kept: Array2[np.float32],
    count: int,
    targets: Array1[np.int64],
) -> int:
    """Keep each entry that has no kept one within reach; then give each the nearest. Returns how many are kept.

    `kept` has a column for each: how it is seen, and then its entry.
    """
    for entry in entries:
        if count < kept.shape[1] and _nearest_kept(seen[entry], kept, count, reaches[entry])[1] > reaches[entry]:
            for axis in range(4):
                kept[axis, count] = seen[entry, axis]
            kept[4, count], count = entry, count + 1
    for entry in entries:
        targets[entry] = int(kept[4, _nearest_kept(seen[entry], kept, count, 0.0)[0]])
    return count


@inlined
def _nearest_kept(colour: NDArray[np.float32], kept: NDArray[np.float32], count: int, near: float) -> tuple[int, float]:
    """And its squared distance. The first that is near will do."""
    best, least = 0, np.inf
    for number in range(count):
        distance = np.float32(0)
        for axis in range(4):
            distance += (colour[axis] - kept[axis, number]) * (colour[axis] - kept[axis, number])
        if distance < least:
            best, least = number, float(distance)
            if least <= near:
                break
    return best, least
