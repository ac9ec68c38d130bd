"""What is known of a picture's coefficients while they are being coded.

Contexts are made of marks: a mark is a coefficient's sign, and about eight times the log of its size.
"""

from typing import NamedTuple

import numpy as np

from gwformat.coding.wavelet.bands import SKIP_BLOCK_BITS, BandArray, bands_of
from gwformat.runtime.kernels import Record, inlined, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import bit_length, load_row, store_row

BLANK, FIRST_CHANNEL = range(2)  # the planes of a flat buffer
MOST_MARK = 127
# What a mark adds to the spreads about it. A row is padded to the length of a vector.
_SPREAD = np.pad(
    np.array([[1, 1, 2, 1, 1], [1, 4, 6, 4, 1], [2, 6, 0, 6, 2], [1, 4, 6, 4, 1], [1, 1, 2, 1, 1]], np.int16),
    ((0, 0), (0, 3)),
).ravel()


class SubbandBuffers(NamedTuple):
    bands: BandArray
    levels: Array3[np.int32]  # (channel, row, column): what a writer is to write
    values: Array3[np.float32]  # (channel, row, column): the coefficients as decoded
    marks: Array1[np.int8]  # flat, as are the rest; see `bands.BAND`
    spreads: Array1[np.int16]  # weighted sums of the sizes of the marks about each place
    flags: Array1[np.uint8]  # for each block, whether it is coded
    loads: Array1[np.int16]  # for each block, the sum of the sizes of its marks
    is_coded: Array2[np.uint8]  # (channel, band)


def new_buffers(shape: tuple[int, ...]) -> SubbandBuffers:
    """For coefficients of a (channel, row, column) shape."""
    channels, height, width = shape
    bands, planes = bands_of(height, width), FIRST_CHANNEL + channels
    size, blocks = planes * int(bands[-1].end), planes * int(bands[-1].block_end)
    # In one block: glibc keeps up to twice its largest for reuse, and would hand two smaller back after each tile.
    levels, values = np.zeros((2, *shape), np.int32)
    return SubbandBuffers(
        bands,
        levels,
        values.view(np.float32),
        np.zeros(size, np.int8),
        np.zeros(size, np.int16),
        np.zeros(blocks, np.uint8),
        np.zeros(blocks, np.int16),
        np.zeros((channels, len(bands)), np.uint8),
    )


@inlined
def mark_of(multiple: int) -> int:
    """0, 4, 8, 10, 12, 14, 16, 17 ... for 0, 1, 2 ... steps."""
    size = abs(multiple) + 2
    octave = bit_length(size) - 1
    mark = min(8 * octave - 16 + (size << 3 >> octave), MOST_MARK)
    return -mark if multiple < 0 else mark


@inlined
def origin_of(buffers: SubbandBuffers, plane: int, number: int) -> int:
    return plane * buffers.bands[len(buffers.bands) - 1].end + buffers.bands[number].origin


@inlined
def block_origin_of(buffers: SubbandBuffers, plane: int, number: int) -> int:
    return plane * buffers.bands[len(buffers.bands) - 1].block_end + buffers.bands[number].block_origin


@subkernel
def spread_marks(buffers: SubbandBuffers, plane: int, number: int, y: int, start: int, stop: int) -> None:
    """Add a stretch of a row's marks to the spreads and the loads."""
    band = buffers.bands[number]
    row = origin_of(buffers, plane, number) + y * band.stride
    blocks = block_origin_of(buffers, plane, number) + (y >> SKIP_BLOCK_BITS) * band.block_stride
    for x in range(start, stop):
        if buffers.marks[row + x]:
            size = abs(whole(buffers.marks[row + x]))
            buffers.loads[blocks + (x >> SKIP_BLOCK_BITS)] += size
            for down in range(5):
                at = row + (down - 2) * band.stride + x - 2
                store_row(buffers.spreads, at, load_row(buffers.spreads, at) + load_row(_SPREAD, 8 * down) * size)


@subkernel
def forget_band(buffers: SubbandBuffers, plane: int, number: int) -> None:
    """Clear a band's marks, spreads and loads, so that it can be gone through again."""
    band = buffers.bands[number]
    origin, block_origin = origin_of(buffers, plane, number), block_origin_of(buffers, plane, number)
    marks, spreads = buffers.marks, buffers.spreads
    for at in range(origin - 2 * band.stride - 2, origin + band.end - band.origin):
        marks[at] = spreads[at] = 0
    for at in range(block_origin, block_origin + band.block_end - band.block_origin):
        buffers.loads[at] = 0


@inlined
def next_run(buffers: SubbandBuffers, band: Record, blocks: int, x: int) -> tuple[int, int]:
    """The first stretch of coded blocks from column `x`, in the row of blocks at `blocks`. Empty at the end."""
    while x < band.width and not buffers.flags[blocks + (x >> SKIP_BLOCK_BITS)]:
        x += 1 << SKIP_BLOCK_BITS
    stop = x
    while stop < band.width and buffers.flags[blocks + (stop >> SKIP_BLOCK_BITS)]:
        stop += 1 << SKIP_BLOCK_BITS
    return min(x, band.width), min(stop, band.width)
