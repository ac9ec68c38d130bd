"""A document that is too large to decode at once, as dask arrays that read only what is in view."""

import math
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from napari_gw._document import PlaneStack, StoredPlane

Region = tuple[int, int, int, int]
Reader = Callable[
    [StoredPlane, Region, tuple[int, int], int], NDArray[Any]
]  # also takes the size, and the block's number

_SMALLEST_LEVEL = 1024  # a side
_TILES_A_BLOCK = 2  # along a side
_COARSEST_GEOMETRY = 2  # further out, cuts would be a blur, and finding them would read the whole file
_LABELS_A_BLOCK = 1 << 18


def pictures(document: PlaneStack) -> list[Any]:
    def read(plane: StoredPlane, region: Region, size: tuple[int, int], number: int) -> NDArray[Any]:
        return document.picture(plane, region=region, size=size)

    sample = document.picture(document.planes[0], size=(1, 1)) if document.info.palette is not None else None
    channels = sample.shape[-1:] if sample is not None else (4 if document.info.mode in ("LA", "RGBA") else 3,)
    if document.info.mode == "channels" or not document.is_colour:
        channels = (document.info.channels,) * (document.info.channels > 1)
    dtype = document.info.dtype.newbyteorder("=")
    return [_level(document, read, factor, dtype, channels) for factor in _factors(document)]


def regions(document: PlaneStack) -> list[Any]:
    """A region that reaches into two blocks has a label in each."""

    def read(plane: StoredPlane, region: Region, size: tuple[int, int], number: int) -> NDArray[Any]:
        step = 1 if (region[2] - region[0], region[3] - region[1]) == size else _COARSEST_GEOMETRY
        labels = document.partition(plane, region=region).labels[::step, ::step]
        return labels.astype(np.uint32) + np.uint32(number * _LABELS_A_BLOCK % (1 << 31))

    levels = (_level(document, read, factor, np.dtype(np.uint32), ()) for factor in _factors(document))
    return [level if 2**number <= _COARSEST_GEOMETRY else da.zeros_like(level) for number, level in enumerate(levels)]


def outlines(labels: list[Any]) -> list[Any]:
    def find(block: NDArray[Any]) -> NDArray[np.uint8]:
        across, down = (np.diff(block, axis=axis, append=block.take([-1], axis)) != 0 for axis in (-1, -2))
        return (across | down).view(np.uint8)

    return [level.map_blocks(find, dtype=np.uint8, meta=np.empty((0,) * level.ndim, np.uint8)) for level in labels]


def _factors(document: PlaneStack) -> list[int]:
    side = max(document.info.width, document.info.height) if document.info.tile_size else 1
    return [2**level for level in range(max(math.ceil(math.log2(side / _SMALLEST_LEVEL)), 0) + 1)]


def _level(document: PlaneStack, read: Reader, factor: int, dtype: np.dtype[Any], channels: tuple[int, ...]) -> Any:
    """A block is as large in the result at every level."""
    info, tile = document.info, document.info.tile_size
    pitches = [_TILES_A_BLOCK * side for side in tile[::-1]] if tile else [max(info.width, info.height)] * 2
    sides = -(-info.height // factor), -(-info.width // factor)
    # An overlay has an axis of 1 where the picture has its channels.
    before = (channels or (1,) * bool(document.axes)) if document.has_channel_axis else ()
    after, first = () if document.has_channel_axis else channels, len(document.axes) + len(before)
    shape = (*document.axes, *before, *sides, *after)
    chunks = da.core.normalize_chunks((*[1] * len(document.axes), *before, *pitches, *after), shape)
    block = partial(_block, document, read, factor, first)
    name = f"gw-{uuid.uuid4().hex}"  # or dask would hash the whole document
    return da.map_blocks(block, chunks=chunks, dtype=dtype, meta=np.empty((0,) * len(shape), dtype), name=name)


def _block(document: PlaneStack, read: Reader, factor: int, first: int, block_info: Any = None) -> NDArray[Any]:
    own = block_info[None]
    (top, bottom), (left, right) = own["array-location"][first : first + 2]
    plane = document.planes[
        np.ravel_multi_index(own["chunk-location"][: len(document.axes)], document.axes) if document.axes else 0
    ]
    region = (
        left * factor,
        top * factor,
        min(right * factor, document.info.width),
        min(bottom * factor, document.info.height),
    )
    number = int(np.ravel_multi_index(own["chunk-location"], own["num-chunks"]))
    return read(plane, region, (right - left, bottom - top), number).reshape(own["chunk-shape"])
