"""Context buffers hold what is known of a picture's coefficients while they are being coded.

Contexts are made of marks. A coefficient's mark has its sign, and is about eight times the log of its size.
"""

from typing import NamedTuple

import numpy as np

from gwformat.coding.wavelet.bands import SKIP_BLOCK_BITS, BandArray, bands_of
from gwformat.runtime.kernels import Record, inlined, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import bit_length, load_row, store_row

# A flat buffer starts with a plane of zeros, which stands in for any missing band. A plane per channel follows.
BLANK, FIRST_CHANNEL = range(2)
MOST_MARK = 127
# A mark adds its size to the 5 × 5 spreads around it with these weights. Each row is padded to the length of a vector.
_SPREAD = np.pad(
    np.array([[1, 1, 2, 1, 1], [1, 4, 6, 4, 1], [2, 6, 0, 6, 2], [1, 4, 6, 4, 1], [1, 1, 2, 1, 1]], np.int16),
    ((0, 0), (0, 3)),
).ravel()


class SubbandBuffers(NamedTuple):
    bands: BandArray
    levels: Array3[np.int32]  # A writer codes these levels, which are (channel, row, column).
    values: Array3[np.float32]  # The decoded coefficients go here, as (channel, row, column).
    marks: Array1[np.int8]  # This buffer and the next three are flat, and laid out as `bands.BAND` says.
    spreads: Array1[np.int16]  # A spread is a weighted sum of the sizes of the marks around a place.
    flags: Array1[np.uint8]  # A block's flag says whether the block is coded.
    loads: Array1[np.int16]  # A block's load is the sum of the sizes of its marks.
    is_coded: Array2[np.uint8]  # Each (channel, band) entry says whether that band is coded.


def new_buffers(shape: tuple[int, ...]) -> SubbandBuffers:
    """Return zeroed buffers for coefficients of a (channel, row, column) shape."""
    channels, height, width = shape
    bands, planes = bands_of(height, width), FIRST_CHANNEL + channels
    size, blocks = planes * int(bands[-1].end), planes * int(bands[-1].block_end)
    # Levels and values share one allocation. glibc keeps up to twice its largest allocation for reuse, and would hand
    # two smaller ones back to the system after each tile.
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
    """Return the mark of a coefficient: 0, 4, 8, 10, 12, 14, 16, 17 ... for 0, 1, 2 ... steps, with its sign."""
    size = abs(multiple) + 2
    octave = bit_length(size) - 1
    mark = min(8 * octave - 16 + (size << 3 >> octave), MOST_MARK)
    return -mark if multiple < 0 else mark


@inlined
def origin_of(buffers: SubbandBuffers, plane: int, number: int) -> int:
    """Return the index in `marks` and `spreads` at which band `number` of a plane starts."""
    return plane * buffers.bands[len(buffers.bands) - 1].end + buffers.bands[number].origin


@inlined
def block_origin_of(buffers: SubbandBuffers, plane: int, number: int) -> int:
    """Return the index in `flags` and `loads` at which band `number` of a plane starts."""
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
    """Clear a band's marks, spreads and loads, so that the band can be quantised or coded again."""
    band = buffers.bands[number]
    origin, block_origin = origin_of(buffers, plane, number), block_origin_of(buffers, plane, number)
    marks, spreads = buffers.marks, buffers.spreads
    for at in range(origin - 2 * band.stride - 2, origin + band.end - band.origin):
        marks[at] = spreads[at] = 0
    for at in range(block_origin, block_origin + band.block_end - band.block_origin):
        buffers.loads[at] = 0


@inlined
def next_run(buffers: SubbandBuffers, band: Record, blocks: int, x: int) -> tuple[int, int]:
    """Return the start and stop columns of the first run of coded blocks from column `x` on.

    `blocks` is the index at which the row of blocks starts. The run is empty if no coded block is left.
    """
    while x < band.width and not buffers.flags[blocks + (x >> SKIP_BLOCK_BITS)]:
        x += 1 << SKIP_BLOCK_BITS
    stop = x
    while stop < band.width and buffers.flags[blocks + (stop >> SKIP_BLOCK_BITS)]:
        stop += 1 << SKIP_BLOCK_BITS
    return min(x, band.width), min(stop, band.width)
