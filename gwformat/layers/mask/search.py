"""Write a mask, either exactly or with only the detail that is worth its bits."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import bits_of_flag
from gwformat.coding.entropy.range_coder import Coder, finish, new_counter, new_writer
from gwformat.layers.mask.syntax import (
    FULL_WINDOW,
    MASK_MARGIN,
    MASK_WINDOW,
    code_bitmap,
    contexts_of,
    inside,
    priors,
    window_at,
)
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2

_BREAK_BITS = 13.0  # Breaking a run costs about this many bits.
# Flipping one pixel is taken to save at most this many bits. A lower figure rules out more flips without counting their
# bits, which is quicker but may miss some that pay.
_MOST_BITS_PER_FLIP = 24.0
_MOST_BYTES_PER_PIXEL = 5  # A writer reserves this much room per pixel that it may have to code.
_PASSES = 2  # A mask is simplified in this many passes. Each takes the same time, but saves fewer bits than the last.


class Mask(NamedTuple):
    """A `Mask` is a coded bitmap of holes, with the error that it causes."""

    holes: NDArray[np.bool_]
    payload: bytes
    error: float  # `error` is the squared error at the pixels where the mask is wrong.

    def cost(self, lmbda: float) -> float:
        return self.error + 8 * lmbda * len(self.payload)


def _write(bitmap: NDArray[np.uint8]) -> Coder:
    changes = np.count_nonzero(bitmap[1:] != bitmap[:-1]) + np.count_nonzero(bitmap[:, 1:] != bitmap[:, :-1])
    coder = new_writer(
        priors(), _MOST_BYTES_PER_PIXEL * min(len(MASK_WINDOW) * int(changes) + len(bitmap), bitmap.size)
    )
    code_bitmap(coder, bitmap)
    return coder


class ExactMask:
    """An `ExactMask` gives the same, exact mask at every λ."""

    def __init__(self, holes: NDArray[np.bool_]) -> None:
        self._exact = np.pad(holes, MASK_MARGIN).view(np.uint8)

    def improve(self, lmbda: float) -> Mask:
        return self.whole

    def tune(self, lmbda: float) -> Mask:
        return self.whole

    def rough(self, lmbda: float) -> Mask:
        """Return a mask that is quick to find, and costs a little more than `improve` would."""
        return self.whole

    @cached_property
    def whole(self) -> Mask:
        return Mask(inside(self._exact), finish(_write(self._exact)), 0.0)


class LossyMask(ExactMask):
    """A `LossyMask` leaves out the holes, and the details of their outlines, that are not worth their bits."""

    def __init__(self, holes: NDArray[np.bool_], pixels: NDArray[np.float32]) -> None:
        from scipy import ndimage  # SciPy is slow to import, and most pictures have no holes.

        super().__init__(holes)
        # A hole that the mask misses is drawn in about the colour of its nearest valid pixel.
        rows, columns = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
        stakes = np.square(pixels[rows, columns] - pixels[holes][0]).sum(axis=2)
        self._gains = np.pad(np.where(holes, stakes, -stakes), MASK_MARGIN)
        self._counter = new_counter(_write(self._exact).models)
        # Flipping one pixel at a time never removes a wide bump, so the search also starts from smoother masks.
        smoothed = (ndimage.uniform_filter(self._gains, size) > 0 for size in (3, 5, 9))
        self._starts = [
            self._exact,
            *(np.pad(inside(each.view(np.uint8)), MASK_MARGIN).view(np.uint8) for each in smoothed),
        ]
        self._last = self._exact

    def improve(self, lmbda: float) -> Mask:
        bitmaps = [self._simplified(start, lmbda) for start in self._worth_trying(lmbda)]
        masks = [self._judged(bitmap) for bitmap in bitmaps]
        best = int(np.argmin([mask.cost(lmbda) for mask in masks]))
        self._last = bitmaps[best]
        return masks[best]

    def tune(self, lmbda: float) -> Mask:
        return self._judged(self._simplified(self._last, lmbda))

    def rough(self, lmbda: float) -> Mask:
        return min(self._judged_starts, key=lambda mask: mask.cost(lmbda))

    @cached_property
    def _judged_starts(self) -> list[Mask]:
        return list(map(self._judged, self._starts))

    def _worth_trying(self, lmbda: float) -> list[NDArray[np.uint8]]:
        """Return the two starting bitmaps that cost least at this λ."""
        costs = [mask.cost(lmbda) for mask in self._judged_starts]
        return [self._starts[place] for place in np.argsort(costs, kind="stable")[:2]]

    def _judged(self, bitmap: NDArray[np.uint8]) -> Mask:
        """Code a bitmap, and measure its error."""
        error = float(np.abs(self._gains[bitmap != self._exact]).sum())
        return Mask(inside(bitmap), finish(_write(bitmap)), error)

    def _simplified(self, start: NDArray[np.uint8], lmbda: float) -> NDArray[np.uint8]:
        """Return a copy of a bitmap with pixels flipped, and whole holes removed, wherever that lowers D + λR."""
        from scipy import ndimage

        bitmap = start.copy()
        for _ in range(_PASSES):
            _flip_pixels(self._counter, bitmap, self._gains, lmbda)
        # A hole's bits are spent on its own pixels and on those just below and right of it, so its label covers both.
        labels, count = ndimage.label(bitmap | np.roll(bitmap, 1, 0) | np.roll(bitmap, 1, 1), np.ones((3, 3)))
        worth = np.zeros(count + 1)
        _weigh_holes(self._counter, bitmap, labels, self._gains, lmbda, worth)
        bitmap *= (worth > 0)[labels]
        return bitmap


@subkernel
def _bits(counter: Coder, is_hole: bool, window: int) -> float:
    """Estimate the bits of one pixel, given its window of neighbours."""
    if not 0 < window < FULL_WINDOW:
        return 0.0 if is_hole == (window > 0) else _BREAK_BITS
    return bits_of_flag(counter, is_hole, contexts_of(window))


@inlined
def _bits_saved_by_flipping(counter: Coder, bitmap: NDArray[np.uint8], y: int, x: int) -> float:
    window, is_hole = window_at(bitmap, y, x), bitmap[y, x] != 0
    saved = _bits(counter, is_hole, window) - _bits(counter, not is_hole, window)
    for place in range(len(MASK_WINDOW)):
        row, column = y + MASK_WINDOW[place, 0], x - MASK_WINDOW[place, 1]
        if row < len(bitmap) - MASK_MARGIN and MASK_MARGIN <= column < bitmap.shape[1] - MASK_MARGIN:
            window, is_hole = window_at(bitmap, row, column), bitmap[row, column] != 0
            saved += _bits(counter, is_hole, window) - _bits(counter, is_hole, window ^ (1 << place))
    return saved


@kernel
def _flip_pixels(counter: Coder, bitmap: Array2[np.uint8], gains: Array2[np.float32], lmbda: float) -> None:
    for y in range(MASK_MARGIN, len(bitmap) - MASK_MARGIN):
        for x in range(MASK_MARGIN, bitmap.shape[1] - MASK_MARGIN):
            own = bitmap[y, x]
            unlike = (bitmap[y - 1, x] ^ own) + (bitmap[y + 1, x] ^ own) + (bitmap[y, x - 1] ^ own)
            if unlike + (bitmap[y, x + 1] ^ own) == 0:
                continue
            loss = gains[y, x] if own else -gains[y, x]
            if loss < lmbda * _MOST_BITS_PER_FLIP and loss < lmbda * _bits_saved_by_flipping(counter, bitmap, y, x):
                bitmap[y, x] = 0 if own else 1


@kernel
def _weigh_holes(
    counter: Coder,
    bitmap: Array2[np.uint8],
    labels: Array2[np.int32],
    gains: Array2[np.float32],
    lmbda: float,
    worth: Array1[np.float64],
) -> None:
    """Add to `worth` the squared error that each labelled hole saves, less λ times its bits."""
    for y in range(MASK_MARGIN, len(bitmap) - MASK_MARGIN):
        for x in range(MASK_MARGIN, bitmap.shape[1] - MASK_MARGIN):
            if labels[y, x]:
                bits = _bits(counter, bitmap[y, x] != 0, window_at(bitmap, y, x))
                worth[labels[y, x]] += gains[y, x] * bitmap[y, x] - lmbda * bits
