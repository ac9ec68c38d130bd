"""An id window holds the ids of the current slice and those before it, and the neighbours of the current pixel."""

from typing import Annotated, NamedTuple

import numpy as np

from gwformat.coding.entropy.models import hashed, mixed
from gwformat.image.layout import Samples
from gwformat.layers.slab.margins import SLICES_HELD, Sheet, row_start
from gwformat.layers.slab.matched.stretches import flat_length
from gwformat.runtime.kernels import Record, inlined, kernel, record
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE, bit_count, load_wide, store_wide

NO_ID = -1
VOTE_MODELS = 3 * 17 * 17

# `calm` counts the runs since one was broken, and `last` says what came last in the current row.
_RUN_HISTORY = record(calm=np.int64, last=np.int64)


class IdWindow(NamedTuple):
    sheet: Sheet
    z: int  # `z` counts the slices coded before the current one.
    current: int  # The current slice starts here in `ids`. At first it is a copy of the slice before.
    ids: Array1[np.int32]
    offsets: Array1[np.int64]  # Each lane is the neighbour at this offset.
    near: Array1[np.int32]  # `near` has the id in each lane.
    runs: Annotated[Record, _RUN_HISTORY]


def new_window(sheet: Sheet, depth: int) -> IdWindow:
    """Return a window that stands before the first slice."""
    held = min(depth, SLICES_HELD)
    ids, offsets = np.full(held * sheet.size + WIDE, NO_ID, np.int32), np.zeros(WIDE, np.int64)
    return IdWindow(
        sheet, -1, (held - 1) * sheet.size, ids, offsets, np.zeros(WIDE, np.int32), np.zeros(1, _RUN_HISTORY)[0]
    )


def moved_on(window: IdWindow, lanes: Array2[np.int64]) -> IdWindow:
    """Move the buffer on to the next slice, and return its window. A lane before the first slice reads the first.

    Each row of `lanes` is a neighbour, as (slices back, rows up, columns right).
    """
    size, z = window.sheet.size, window.z + 1
    for start in range(0, window.current if z else 0, size):
        window.ids[start : start + size] = window.ids[start + size : start + 2 * size]
    if z < SLICES_HELD:
        _aim_lanes(window.sheet, lanes, z, window.offsets)
    return window._replace(z=z)


@kernel
def _aim_lanes(sheet: Sheet, lanes: Array2[np.int64], z: int, offsets: Array1[np.int64]) -> None:
    for lane in range(WIDE):
        offsets[lane] = lanes[lane, 2] - lanes[lane, 1] * sheet.stride - min(lanes[lane, 0], z) * sheet.size


def painted(window: IdWindow, pixels: Samples) -> Samples:
    """Return the current slice's samples, given each id's pixel."""
    samples = np.empty((window.sheet.height, window.sheet.width, pixels.shape[1]), pixels.dtype)
    _paint_rows(window, pixels.view(np.uint8), samples.view(np.uint8).reshape(-1))
    return samples


@kernel
def _paint_rows(window: IdWindow, pixels: Array2[np.uint8], samples: Array1[np.uint8]) -> None:
    sheet, ids, size = window.sheet, window.ids, pixels.shape[1]
    for y in range(sheet.height):
        start, x = window.current + row_start(sheet, y), 0
        while x < sheet.width:
            count = max(flat_length(ids, start + x, sheet.width - x, ids[start + x]), min(sheet.width - x, WIDE))
            own, place = ids[start + x : start + x + count], samples[(y * sheet.width + x) * size :]
            # A constant size lets the compiler unroll the loop over a pixel's bytes.
            if size == 1:
                _paint(own, pixels, place, 1)
            elif size == 2:
                _paint(own, pixels, place, 2)
            elif size == 3:
                _paint(own, pixels, place, 3)
            elif size == 4:
                _paint(own, pixels, place, 4)
            else:
                _paint(own, pixels, place, size)
            x += count


@inlined
def _paint(ids: Array1[np.int32], pixels: Array2[np.uint8], samples: Array1[np.uint8], size: int) -> None:
    """Paint up to WIDE pixels of any ids, or a longer run of one id."""
    for x in range(min(len(ids), WIDE)):
        pixel = pixels[ids[x]]
        for byte in range(size):
            samples[x * size + byte] = pixel[byte]
    # The rest of a run copies its first bytes. The last vector overlaps the one before, so that it ends with the run.
    for first in range(WIDE * size, len(ids) * size, WIDE):
        own = min(first, len(ids) * size - WIDE)
        store_wide(samples, own, load_wide(samples, own % size))


@inlined
def by_votes(same: int, rank: int) -> int:
    """Return a context under VOTE_MODELS, from a candidate's rank and how many lanes of each half have it."""
    return 289 * min(rank, 2) + 17 * bit_count(same & 0xFFFF) + bit_count(same >> 16)


@inlined
def by_pattern(lanes: int, salt: int, bits: int) -> int:
    """Return a context of `bits` bits, by hashing a pattern of lanes with a salt."""
    return hashed(mixed(lanes, salt * 0x3D4D51CB), bits)
