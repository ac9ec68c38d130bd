"""These functions lay a grid of tiles over a picture, and shrink a very large one to its overviews."""

import itertools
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

_GRAIN = 16  # A tile's pitch is a multiple of this, where it can be.
_SHRUNK_AT_ONCE = 1024  # A picture is shrunk in squares of this side.


def given_tiling(picture: Picture, tile_size: int, overlap: int) -> Tiling | None:
    """Return the tiles of the size that the caller asked for, or None if one covers the picture. A size of 0 does."""
    height, width = picture.box.shape
    tile_height, tile_width = min(tile_size or height, height), min(tile_size or width, width)
    if not fits_one_piece(min(tile_height + overlap, height), min(tile_width + overlap, width), picture.layout):
        raise GWError(
            f"tile_size={tile_size} is past the limit for {width}x{height} pixels of this type: "
            f"try {_most_side(picture, overlap)}"
        )
    return _tiling(picture, tile_height, tile_width, overlap)


def even_tiling(picture: Picture, area: float, overlap: int) -> Tiling | None:
    """Return tiles of nearly equal size, each of at most about this area."""
    (height, width), area = picture.box.shape, min(area, _most_side(picture, overlap) ** 2)
    across = min(max(math.sqrt(area), area / height), width, MAX_PIECE_SIDE // 2)
    down = min(area / across, MAX_PIECE_SIDE // 2)
    return _tiling(picture, _even_pitch(height, down), _even_pitch(width, across), overlap)


def _tiling(picture: Picture, tile_height: int, tile_width: int, overlap: int) -> Tiling | None:
    # A side that is not cut has no overlap, but the index still wants a pitch above it.
    tiling = Tiling(*picture.box.shape, max(tile_height, overlap + 1), max(tile_width, overlap + 1), overlap)
    return tiling if tiling.count > 1 else None


def _most_side(picture: Picture, overlap: int) -> int:
    return math.isqrt(most_piece_pixels(picture.layout)) - overlap - _GRAIN


def _even_pitch(side: int, most: float) -> int:
    count = math.ceil(side / most)
    return min(math.ceil(side / count / _GRAIN) * _GRAIN, side)


def overviews_of(picture: Picture) -> Iterator[Picture]:
    """Yield ever smaller overviews of a picture, without end."""
    for factor in itertools.chain([FIRST_OVERVIEW], itertools.repeat(NEXT_OVERVIEW)):
        yield (picture := reduced(picture, factor))


def reduced(picture: Picture, factor: int) -> Picture:
    """Return a picture that is `factor` times smaller, reading the original a part at a time."""
    (height, width), side = picture.box.shape, -(-_SHRUNK_AT_ONCE // factor) * factor
    shrunk = np.empty((-(-height // factor), -(-width // factor), picture.layout.channels), picture.layout.native)
    for tile in Tiling(height, width, side, side).tiles():
        shrunk[Box(*(-(-end // factor) for end in tile.box)).slices] = _shrunk(picture, tile.box, factor)
    return replace(picture, array=shrunk, place=(), metadata=())


def _shrunk(picture: Picture, box: Box, factor: int) -> Samples:
    """Return the mean of each square of a box, or its middle pixel where values must not be blended."""
    samples = np.pad(picture.samples(box), [*((0, -side % factor) for side in box.shape), (0, 0)], "edge")
    middles = samples[factor // 2 :: factor, factor // 2 :: factor]
    if picture.layout.is_discrete or picture.nodata is not None or samples.dtype.itemsize == 8:
        return middles
    with np.errstate(all="ignore"):
        means = samples.reshape(len(middles), factor, -1).mean(axis=1, dtype=float)
        means = np.einsum("yxfc->yxc", means.reshape(len(middles), -1, factor, samples.shape[2])) / factor
    return (means if samples.dtype.kind == "f" else np.rint(means)).astype(samples.dtype)
