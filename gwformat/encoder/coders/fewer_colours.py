"""This coder gives a screenshot fewer colours, which then code exactly in fewer bytes.

Flat areas keep their colours, and the pixels of sharp edges take the nearest of a few. A pixel's new colour depends
on its neighbours alone, so a glyph that repeats still does.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.goals import Outcome, PerceptualGoal
from gwformat.encoder.rate.bisection import Bisection
from gwformat.encoder.source import Source
from gwformat.image.pixels import PEAK
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3

# The tolerance, in levels, is looked for between these multiples of √λ. With more, a blank page would lose its colours.
_TOLERANCES_PER_ROOT_LAMBDA = 0.15, 1.5
_TOLERANCES_TRIED = 5
_CONTRASTS = 6, 20, 60  # A pixel's grade is the number of these that its contrast is past.
_LEEWAYS = np.array([1, 1.6, 2.6, 4.0])  # A pixel of each grade may move so many times as far as a flat one.
_COMMON_SHARE = 0.003  # A colour that more than this share of the pixels have is offered to every grade.
_PIXELS_PER_RARE_COLOUR = 12  # A colour of so few pixels may move further, since naming it costs as much as using it.
# The rows are red, green, blue and alpha. The columns are luma, red less green, blue less yellow and alpha, each
# scaled by how much it shows.
_AS_SEEN = np.array([[0.27, 0.6, -0.12, 0], [0.65, -0.6, -0.36, 0], [0.08, 0, 0.48, 0], [0, 0, 0, 1]], np.float32)
_CHANNELS_AS_RGBA = {1: [0, 0, 0], 2: [0, 0, 0, 1], 3: [0, 1, 2], 4: [0, 1, 2, 3]}
_MOST_COLOURS = 2048  # With more colours kept, the search for the nearest would be slow.
_FAR = 1e4
# A tint on grey shows at once, so grey is this much further from any colour of well over this chroma.
_GREY_DISTANCE, _FAINT_TINT = 40, 4
_AXES = 5  # A colour is seen along the four columns of `_AS_SEEN`, and by how grey it is.
_ENTRIES_AT_ONCE = 1 << 14


def with_fewer_colours(source: Source, goal: PerceptualGoal) -> Outcome | None:
    """Code an 8-bit tile with as few colours as the goal allows. The error moves in jumps, so this bisects."""
    reducer, samples, error = ColourReducer(source.samples), source.samples, 0.0
    low, high = (each * math.sqrt(goal.lmbda) for each in _TOLERANCES_PER_ROOT_LAMBDA)
    for tolerance in (bisection := Bisection(low, high, _TOLERANCES_TRIED)):
        source.settings.progress(0)
        found = source.perceptual_error(reduced := reducer.reduced(tolerance), by_worst_place=True)
        bisection.narrow(is_too_high=found >= goal.most_error)
        if found < goal.most_error or goal.is_near(found):
            samples, error = reduced, found
        if goal.is_near(found):
            break
    if not (layers := Slab(samples[None], source.settings).exact_layers("screen")):
        return None
    return Outcome(source.pack(layers), source.distortion(samples), tuple(name for name, _ in layers), error)


class ColourReducer:
    """A reducer merges the similar colours of a picture that is grey or RGB, with or without alpha.

    An entry is one colour at one grade of contrast. The axes of `pixels` are (row, column, channel).
    """

    def __init__(self, pixels: NDArray[np.uint8]) -> None:
        self._shape, keys = pixels.shape, np.empty(pixels.shape[:2], np.int64)
        _find_keys(pixels, keys)
        starts = np.flatnonzero(np.diff(keys.ravel(), prepend=-1))
        self._lengths = np.diff(starts, append=keys.size)
        entries, firsts, self._entries = np.unique(keys.ravel()[starts], return_index=True, return_inverse=True)
        counts, grades = np.bincount(self._entries, self._lengths), entries >> 32
        self._colours = pixels.reshape(-1, pixels.shape[2])[starts[firsts]]
        as_rgba = _CHANNELS_AS_RGBA[pixels.shape[2]]
        seen = self._colours[:, as_rgba] @ _AS_SEEN[: len(as_rgba)]
        greyness = np.exp(-np.square(seen[:, 1:3] / _FAINT_TINT).sum(axis=1))
        self._seen = np.column_stack([seen, _GREY_DISTANCE * greyness])
        if pixels.shape[2] % 2 == 0:  # What is clear stays clear, and what is opaque stays opaque.
            self._seen[:, 3] += _FAR * ((self._colours[:, -1] == PEAK).astype(int) - (self._colours[:, -1] == 0))
        self._leeways = _LEEWAYS[grades] * np.sqrt(1 + _PIXELS_PER_RARE_COLOUR / counts)
        turns = np.where(counts > _COMMON_SHARE * keys.size, -len(_LEEWAYS), -grades)
        order = np.lexsort((-counts, turns))
        self._turns = np.split(order, np.flatnonzero(np.diff(turns[order])) + 1)

    def reduced(self, tolerance: float) -> NDArray[np.uint8]:
        """Return the picture with fewer colours. A flat pixel moves by at most `tolerance` levels of luma."""
        kept, targets, count = np.zeros((_AXES + 1, _MOST_COLOURS), np.float32), np.zeros(len(self._seen), np.int64), 0
        reaches = np.square(tolerance * self._leeways)
        for turn in self._turns:
            for start in range(0, len(turn), _ENTRIES_AT_ONCE):
                count = _keep_colours(self._seen, reaches, turn[start : start + _ENTRIES_AT_ONCE], kept, count, targets)
        return np.repeat(self._colours[targets][self._entries], self._lengths, axis=0).reshape(self._shape)


@kernel
def _find_keys(pixels: Array3[np.uint8], keys: Array2[np.int64]) -> None:
    """Fill `keys` with each pixel's colour in the low 32 bits, and its grade of contrast above those."""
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
    """Keep each entry that has no kept colour within reach, map each to the nearest, and return the number kept.

    `kept` has a column per kept colour, which holds its perceptual coordinates and then its entry.
    """
    for entry in entries:
        if count < kept.shape[1] and _nearest_kept(seen[entry], kept, count, reaches[entry])[1] > reaches[entry]:
            for axis in range(_AXES):
                kept[axis, count] = seen[entry, axis]
            kept[_AXES, count], count = entry, count + 1
    for entry in entries:
        targets[entry] = int(kept[_AXES, _nearest_kept(seen[entry], kept, count, 0.0)[0]])
    return count


@inlined
def _nearest_kept(colour: NDArray[np.float32], kept: NDArray[np.float32], count: int, near: float) -> tuple[int, float]:
    """Return the first kept colour within a squared distance of `near`, or else the nearest, with that distance."""
    best, least = 0, np.inf
    for number in range(count):
        distance = np.float32(0)
        for axis in range(_AXES):
            distance += (colour[axis] - kept[axis, number]) * (colour[axis] - kept[axis, number])
        if distance < least:
            best, least = number, float(distance)
            if least <= near:
                break
    return best, least
