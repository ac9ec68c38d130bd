"""A table of bands says where each subband of a picture lies.

A plane is halved until one sample is left, the lows keeping any odd sample. Its coefficients fill
an array of its own shape, each level's lows at the top left. Band 0 is that last low sample; three
bands follow for each level, from coarse to fine. Once a side is down to 1, some of them have no area.
"""

import functools
from typing import Annotated, TypeAlias

import numpy as np

from gwformat.runtime.kernels import Record, Records, record
from gwformat.runtime.signatures import ArrayOf

ACROSS, DOWN, BOTH = range(3)  # A band's orientation is the direction in which it is high-pass.
SKIP_BLOCK_BITS = 3
SKIP_BLOCK = 1 << SKIP_BLOCK_BITS  # A block has this many coefficients per side, and is skipped if all are zero.
BAND_MARGIN = 8  # The context buffers keep this many zeros between the rows of a band.

BAND = record(
    level=np.int64,  # Level 0 is the finest.
    orientation=np.int64,
    top=np.int64,
    left=np.int64,
    height=np.int64,
    width=np.int64,
    origin=np.int64,  # The band's first coefficient has this index in a flat buffer.
    stride=np.int64,  # Rows lie this far apart in a flat buffer. The bands of one level have the same stride.
    block_origin=np.int64,  # The band's first block has this index in a buffer of blocks, whose margin is 1.
    block_stride=np.int64,
    end=np.int64,  # The band and its margin end at this index in a flat buffer.
    block_end=np.int64,
)
BandArray: TypeAlias = Annotated[Records, ArrayOf(BAND)]


def level_shapes(height: int, width: int) -> list[tuple[int, int]]:
    """Return the shape of the lows that each level splits, from the whole picture down. (1, 1) is left out."""
    return [(-(-height >> level), -(-width >> level)) for level in range((max(height, width) - 1).bit_length())]


@functools.lru_cache(16)
def bands_of(height: int, width: int) -> Records:
    shapes = level_shapes(height, width)
    places = [(len(shapes), BOTH, 0, 0, 1, 1, 1, 1)]
    for level, (rows, columns) in reversed(list(enumerate(shapes))):
        top, left = (rows + 1) // 2, (columns + 1) // 2
        places.append((level, ACROSS, 0, left, top, columns - left, top, left))
        places.append((level, DOWN, top, 0, rows - top, left, top, left))
        places.append((level, BOTH, top, left, rows - top, columns - left, top, left))
    bands, end, block_end = [], 0, 0
    for *place, rows, columns in places:
        stride, block_stride = columns + BAND_MARGIN, -(-columns // SKIP_BLOCK) + 2
        origin, block_origin = end + 4 * stride + BAND_MARGIN, block_end + block_stride + 1
        end, block_end = origin + (rows + 3) * stride, block_origin + (-(-rows // SKIP_BLOCK) + 1) * block_stride
        bands.append((*place, origin, stride, block_origin, block_stride, end, block_end))
    return np.array(bands, BAND)


def window(band: Record) -> tuple[slice, slice]:
    """Return the band's rows and columns in an array of coefficients."""
    return slice(band.top, band.top + band.height), slice(band.left, band.left + band.width)
