"""This module shows planes that are too large to decode at once, as dask pyramids that read only what is in view."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gw._document import PlaneStack
from napari_gw._planes import dask_array, new_dask_name

Region = tuple[int, int, int, int]
# A block reader takes the plane, the region of the picture, the block's (width, height), and the block's number.
BlockReader = Callable[[int, Region, tuple[int, int], int], NDArray[Any]]

# Levels are added until the longer side is at most this many pixels. A smaller last level is quicker to show, but
# coarser.
_SMALLEST_LEVEL = 1024
# Larger blocks mean fewer calls to the decoder, but more pixels decoded outside the view.
_TILES_PER_BLOCK_SIDE = 2
# Geometry is shown at levels up to this many times smaller than the picture. Further out the cuts would be a blur, and
# finding them would read the whole file.
_COARSEST_GEOMETRY = 2
# Each block's labels start this far after those of the block before. A wider gap allows more regions per block, but
# the labels, which wrap at 2**31, repeat after fewer blocks.
_LABELS_PER_BLOCK = 1 << 18


def pictures(document: PlaneStack) -> list[Any]:
    """Return the levels of the picture's pyramid, finest first."""

    def read(plane: int, region: Region, size: tuple[int, int], number: int) -> NDArray[Any]:
        return document.picture(plane, region=region, size=size)

    return [_level(document, read, factor, document.dtype, document.colours) for factor in _factors(document)]


def regions(document: PlaneStack) -> list[Any]:
    """Return a pyramid of region labels. A region that reaches into two blocks has a different label in each."""

    def read(plane: int, region: Region, size: tuple[int, int], number: int) -> NDArray[Any]:
        step = 1 if (region[2] - region[0], region[3] - region[1]) == size else _COARSEST_GEOMETRY
        labels = document.partition(plane, region=region).labels[::step, ::step]
        return labels.astype(np.uint32) + np.uint32(number * _LABELS_PER_BLOCK % (1 << 31))

    levels = (_level(document, read, factor, np.dtype(np.uint32), ()) for factor in _factors(document))
    return [
        level if 2**number <= _COARSEST_GEOMETRY else dask_array().zeros_like(level)
        for number, level in enumerate(levels)
    ]


def outlines(labels: list[Any]) -> list[Any]:
    """Return a pyramid that is 1 where a label differs from the one to its right or below it in the same block."""

    def find(block: NDArray[Any]) -> NDArray[np.uint8]:
        across, down = (np.diff(block, axis=axis, append=block.take([-1], axis)) != 0 for axis in (-1, -2))
        return (across | down).view(np.uint8)

    return [level.map_blocks(find, dtype=np.uint8, meta=np.empty((0,) * level.ndim, np.uint8)) for level in labels]


def _factors(document: PlaneStack) -> list[int]:
    """Return how many times smaller each level is than the picture. A picture without tiles has one level."""
    side = max(document.info.width, document.info.height) if document.info.tile_size else 1
    return [2**level for level in range(max(math.ceil(math.log2(side / _SMALLEST_LEVEL)), 0) + 1)]


def _level(document: PlaneStack, read: BlockReader, factor: int, dtype: np.dtype[Any], colours: tuple[int, ...]) -> Any:
    """Return one level as a dask array. At every level, a block has the same size in that level's own pixels."""
    info, tile, leading = document.info, document.info.tile_size, document.grid[:-2]
    pitches = [_TILES_PER_BLOCK_SIDE * side for side in tile[::-1]] if tile else [max(info.width, info.height)] * 2
    shape = (*leading, -(-info.height // factor), -(-info.width // factor), *colours)
    channels = leading[len(document.axes) :]
    chunks = dask_array().core.normalize_chunks((*[1] * len(document.axes), *channels, *pitches, *colours), shape)
    block = partial(_block, document, read, factor)
    return dask_array().map_blocks(
        block, chunks=chunks, dtype=dtype, meta=np.empty((0,) * len(shape), dtype), name=new_dask_name()
    )


def _block(document: PlaneStack, read: BlockReader, factor: int, block_info: Any = None) -> NDArray[Any]:
    """Read the block that dask describes in `block_info`."""
    own, info = block_info[None], document.info
    (top, bottom), (left, right) = own["array-location"][len(document.grid) - 2 :][:2]
    plane = (
        int(np.ravel_multi_index(own["chunk-location"][: len(document.axes)], document.axes)) if document.axes else 0
    )
    region = left * factor, top * factor, min(right * factor, info.width), min(bottom * factor, info.height)
    number = int(np.ravel_multi_index(own["chunk-location"], own["num-chunks"]))
    return np.broadcast_to(read(plane, region, (right - left, bottom - top), number), own["chunk-shape"])
