"""A mask layer is a bitmap. Each pixel is coded with the pixels above it and to its left as context."""

import functools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import Contexts, ContextTable, code_flag, hashed
from gwformat.coding.entropy.range_coder import Coder, code_uniform, has_run_out, reading
from gwformat.limits import UNMETERED, Meter
from gwformat.runtime.kernels import Records, inlined, kernel
from gwformat.runtime.signatures import Array2
from gwformat.runtime.simd import bit_length

MASK_PRIORS = Path(__file__).with_name("priors.npy")

MASK_MARGIN = 4  # A bitmap has this many zeros on each side, so that every window lies inside it.
# The window's pixels are (rows up, columns right), nearest first. Bit n of a window is the pixel at MASK_WINDOW[n].
MASK_WINDOW = np.array(
    [
        *[(0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (1, 2), (2, -1), (2, 1)],
        *[(2, -2), (2, 2), (0, -3), (3, 0), (1, -3), (1, 3), (3, -1), (3, 1), (0, -4), (4, 0)],
    ]
)
FULL_WINDOW = (1 << len(MASK_WINDOW)) - 1
_MASK_HASH_BITS = 11  # The format fixes the size of the hashed context tables.
_WORK_PER_MASK_PIXEL = 3  # The meter is charged this much per pixel, on top of the coded decisions.

MASK_CONTEXTS = ContextTable()
_BY_SIX = MASK_CONTEXTS.add(1 << 6)
_MASK_BY_TEN = MASK_CONTEXTS.add(1 << 10)
_BY_FOURTEEN = MASK_CONTEXTS.add(1 << _MASK_HASH_BITS)
_BY_ALL = MASK_CONTEXTS.add(1 << _MASK_HASH_BITS)
_BROKEN = MASK_CONTEXTS.add(2)
_MASK_BREAK_BY_LENGTH = MASK_CONTEXTS.add(2 * 18)
_MASK_BREAK_BY_CALM = MASK_CONTEXTS.add(2 * 12)


@functools.cache
def priors() -> Records:
    return MASK_CONTEXTS.trained(MASK_PRIORS)


def read_mask(payload: bytes, height: int, width: int, meter: Meter = UNMETERED) -> NDArray[np.bool_]:
    meter.spend(_WORK_PER_MASK_PIXEL * height * width)
    bitmap = np.zeros((height + 2 * MASK_MARGIN, width + 2 * MASK_MARGIN), np.uint8)
    with reading(priors(), payload, meter) as coder:
        code_bitmap(coder, bitmap)
    return inside(bitmap)


def inside(bitmap: NDArray[np.uint8]) -> NDArray[np.bool_]:
    return bitmap[MASK_MARGIN:-MASK_MARGIN, MASK_MARGIN:-MASK_MARGIN].view(bool)


@inlined
def window_at(bitmap: NDArray[np.uint8], y: int, x: int) -> int:
    window = 0
    for place in range(len(MASK_WINDOW)):
        window |= int(np.int64(bitmap[y - MASK_WINDOW[place, 0], x + MASK_WINDOW[place, 1]]) << place)
    return window


@inlined
def contexts_of(window: int) -> Contexts:
    return (
        _BY_SIX + window % (1 << 6),
        _MASK_BY_TEN + window % (1 << 10),
        _BY_FOURTEEN + hashed(window % (1 << 14), _MASK_HASH_BITS),
        _BY_ALL + hashed(window, _MASK_HASH_BITS),
    )


@kernel
def code_bitmap(coder: Coder, bitmap: Array2[np.uint8]) -> None:
    """Write or read a bitmap of zeros and ones, leaving out its margins."""
    calm = 0  # `calm` counts the runs since one was last broken.
    for y in range(MASK_MARGIN, len(bitmap) - MASK_MARGIN):
        x, row = MASK_MARGIN, bitmap[y]
        while x < len(row) - MASK_MARGIN and not has_run_out(coder):
            window = window_at(bitmap, y, x)
            if 0 < window < FULL_WINDOW:
                row[x] = code_flag(coder, row[x] != 0, contexts_of(window))
                x += 1
            else:
                x, is_broken = _code_run(coder, bitmap, y, x, calm)
                calm = 0 if is_broken else calm + 1


@inlined
def _code_run(coder: Coder, bitmap: NDArray[np.uint8], y: int, start: int, calm: int) -> tuple[int, bool]:
    """Code a run, and return the column after it and whether it was broken.

    A run starts where the window is all one value. One flag covers the row for as long as the row above keeps that
    value.
    """
    row, above, stop = bitmap[y], bitmap[y - 1], start + 1
    value = row[start - 1]
    while stop < len(row) - MASK_MARGIN and above[stop + 3] == value:
        stop += 1
    end = start
    while end < stop and row[end] == value:
        end += 1
    kind = 1 if value else 0
    contexts = (
        _BROKEN + kind,
        _MASK_BREAK_BY_LENGTH + 2 * bit_length(stop - start) + kind,
        _MASK_BREAK_BY_CALM + 2 * min(bit_length(calm), 11) + kind,
    )
    is_broken = code_flag(coder, end < stop, contexts)
    end = start + code_uniform(coder, end - start, stop - start) if is_broken else stop
    for x in range(start, end):
        row[x] = value
    if is_broken:
        row[end] = 1 - kind
    return end + (1 if is_broken else 0), is_broken
