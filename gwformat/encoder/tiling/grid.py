"""Whether and how to cut a picture into tiles, and the overviews of a very large one."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gwformat.container.anatomy import MAX_PIECE_SIDE, fits_one_piece, most_piece_pixels
from gwformat.container.nests import FIRST_OVERVIEW, NEXT_OVERVIEW, Tiling
from gwformat.encoder.intake import Picture
from gwformat.errors import GWError
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

_LARGEST_UNTILED = 1 << 21  # pixels; a picture of 1920 x 1080 is just under
_TILE_SIDE = 640  # a larger tile compresses better, but each thread needs about 200 bytes for each of its pixels
_LEAST_BYTES_A_TILE = 1500  # with fewer, what each tile must say again would count
_OVERLAP = 6  # pixels: more hides seams better, and codes more pixels twice
_GRAIN = 16  # a tile's pitch is a multiple of this, where it can be
_LEAST_WITH_OVERVIEWS = 48_000_000  # pixels: a smaller picture decodes fast enough to save their bytes
_SMALL_OVERVIEW = 1024  # a side; nothing coarser is needed
_SHRUNK_AT_ONCE = 1024  # a side


def tiling_for(picture: Picture, tile_size: int | None, is_lossy: bool, budget: float) -> Tiling | None:
    (height, width), layout = picture.box.shape, picture.layout
    overlap = _OVERLAP if is_lossy and not layout.is_discrete else 0
    most_side = math.isqrt(most_piece_pixels(layout)) - overlap - _GRAIN
    if tile_size is not None:
        tiling = Tiling(height, width, min(tile_size or height, height), min(tile_size or width, width), overlap)
        largest = min(tiling.tile_height + overlap, height), min(tiling.tile_width + overlap, width)
        if not fits_one_piece(*largest, layout):
            raise GWError(
                f"tile_size={tile_size} is past the limit for {width}x{height} pixels of this type: try {most_side}"
            )
    else:
        wanted = max(_TILE_SIDE**2, height * width * _LEAST_BYTES_A_TILE / max(budget, 1))
        if height * width <= max(_LARGEST_UNTILED, 2 * wanted) and fits_one_piece(height, width, layout):
            return None
        area = min(wanted, most_side**2)
        across = min(max(math.sqrt(area), area / height), width, MAX_PIECE_SIDE // 2)
        tile_width = _even_pitch(width, across)
        tiling = Tiling(
            height, width, _even_pitch(height, min(area / across, MAX_PIECE_SIDE // 2)), tile_width, overlap
        )
    # A side that is not cut has no overlap, but the index wants a pitch above it.
    tiling = replace(
        tiling, tile_height=max(tiling.tile_height, overlap + 1), tile_width=max(tiling.tile_width, overlap + 1)
    )
    return tiling if tiling.count > 1 else None


def _even_pitch(side: int, most: float) -> int:
    count = math.ceil(side / most)
    return min(math.ceil(side / count / _GRAIN) * _GRAIN, side)


def has_overviews(picture: Picture) -> bool:
    return picture.box.area >= _LEAST_WITH_OVERVIEWS


def overviews_of(picture: Picture) -> Iterator[Picture]:
    factor = FIRST_OVERVIEW if has_overviews(picture) else 0
    while factor:
        height, width = picture.box.shape
        shrunk = np.empty((-(-height // factor), -(-width // factor), picture.layout.channels), picture.layout.native)
        for tile in Tiling(height, width, _SHRUNK_AT_ONCE, _SHRUNK_AT_ONCE).tiles():
            shrunk[Box(*(-(-end // factor) for end in tile.box)).slices] = _shrunk(picture, tile.box, factor)
        yield (picture := replace(picture, array=shrunk, place=(), metadata=()))
        factor = NEXT_OVERVIEW if max(picture.box.shape) > _SMALL_OVERVIEW else 0


def _shrunk(picture: Picture, box: Box, factor: int) -> Samples:
    """The mean of each square; or its middle pixel, where values must not be blended."""
    samples = np.pad(picture.samples(box), [*((0, -side % factor) for side in box.shape), (0, 0)], "edge")
    middles = samples[factor // 2 :: factor, factor // 2 :: factor]
    if picture.layout.is_discrete or picture.nodata is not None or samples.dtype.itemsize == 8:
        return middles
    with np.errstate(all="ignore"):
        means = samples.reshape(len(middles), factor, -1).mean(axis=1, dtype=float)
        means = means.reshape(len(middles), -1, factor, samples.shape[2]).mean(axis=2)
    return (means if samples.dtype.kind == "f" else np.rint(means)).astype(samples.dtype)
