"""A view is part of one picture, put together from its pieces and turned as its file says."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.nests import Mosaic, Tile, nodata_of, tiles_in
from gwformat.container.nodes import Header
from gwformat.container.stored import slices_of
from gwformat.decoder.cache import SliceCache
from gwformat.decoder.pieces import PieceReader
from gwformat.decoder.seams import join_tiles
from gwformat.image.boxes import Box
from gwformat.image.layout import Layout, Samples
from gwformat.image.orientations import Orientation
from gwformat.image.partitions import Partition, partition_of
from gwformat.image.warps import Warp
from gwformat.runtime.threads import mapped

# The meter is charged these amounts for each slice of a slab after the first. See `work_of_slices`.
_WORK_PER_PLAIN_SLICE = 6000
_WORK_PER_JOINED_TILE = 200_000
_WORK_PER_WARPED_TILE = 600_000
_WORK_PER_SEAM_SAMPLE = 30
# The meter is charged these amounts for the partition of a file of labels.
_WORK_PER_LABELLED_PIXEL = 60
_WORK_PER_LABELLED_REGION = 10_000


@dataclass(eq=False)
class View:
    picture: Header
    box: Box  # The box refers to the picture as it is stored, before any turning.
    orientation: Orientation
    reader: PieceReader
    warp: Warp | None = None  # If there is a warp, `array` and `arrays` use it in place of the box.

    @property
    def layout(self) -> Layout:
        return self.picture.outline.layout

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.orientation.shape(*(self.warp or self.box).shape), *self.layout.channel_axis

    def array(self, threads: int) -> NDArray[Any]:
        return np.require(self._shown(self._samples(threads)), self.layout.dtype, ["C", "W"])

    def arrays(self, threads: int) -> Iterator[NDArray[Any]]:
        """Yield an array for each slice of the picture's slab. The caller must copy any that it keeps or changes."""
        if (depth := self.picture.outline.depth) == 1:
            return iter([self.array(threads)])
        tiles = list(tiles_in(self.picture, self.box))
        self.reader.meter.spend(work_of_slices(self.picture, [tile for tile, _ in tiles], bool(self.warp)))
        if self.warp:
            reader = replace(self.reader, cache=SliceCache())
            return (replace(self, picture=each, reader=reader).array(threads) for each in slices_of(self.picture))
        slices = [self.reader.all_slices(header) for _, header in tiles]
        return (self._shown(self._joined(mapped(next, slices, threads))) for _ in range(depth))

    def partition(self) -> Partition:
        from gwformat.decoder.patchwork import patched, turned

        return turned(patched(self.reader.parts(self.picture, self.box), self.box), self.orientation)

    def partition_of_labels(self) -> Partition:
        """Return a region for each connected area of one value."""
        from gwformat.image.components import components_of

        pixels = np.atleast_3d(self.array(1))
        self.reader.meter.spend(_WORK_PER_LABELLED_PIXEL * self.box.area)
        parts = components_of(pixels)
        self.reader.meter.spend(_WORK_PER_LABELLED_REGION * (int(parts.max()) + 1))
        values = np.empty((parts.max() + 1, pixels.shape[2]), int if pixels.dtype == bool else pixels.dtype)
        values[parts] = pixels
        return partition_of(parts + 1, values.tolist())

    def bit_map(self) -> NDArray[np.float32]:
        from gwformat.decoder.bit_maps import bit_map_of

        bits = np.zeros(self.box.shape, np.float32)
        for tile, piece, seen in self.reader.parts(self.picture, self.box):
            shown = tile.box.within(self.box)
            own = bit_map_of(piece, tile.box.shape) * (True if seen is None else seen)
            bits[shown.seen_from(self.box).slices] += own[shown.seen_from(tile.box).slices]
        return np.ascontiguousarray(self.orientation.shown(bits))

    def _samples(self, threads: int) -> Samples:
        if self.warp:
            from gwformat.decoder.resampling import coarsest_for, resampled

            is_whole = not self.reader.approximation
            picture, warp = coarsest_for(self.picture, self.warp) if is_whole else (self.picture, self.warp)
            return resampled(picture, warp, self.reader, threads)
        tiles = self.reader.tiles(self.picture, self.box)
        return self._joined(mapped(self.reader.samples, [header for _, header in tiles], threads))

    def _shown(self, samples: Samples) -> NDArray[Any]:
        return self.orientation.shown(samples).reshape(self.shape)

    def _joined(self, tiles: Iterator[Samples]) -> Samples:
        if self.picture.outline.kind != "tiles":
            return next(tiles)[self.box.slices]
        return join_tiles(Mosaic(self.picture.outline).tiling, self.box, tiles, self.layout, nodata_of(self.picture))


def work_of_slices(slab: Header, tiles: list[Tile], is_warped: bool) -> int:
    """Return the work of showing every slice of a slab after the first.

    The work is charged separately because a slice that repeats another takes no bytes and no decoding.
    """
    if is_warped:
        work = _WORK_PER_WARPED_TILE * len(tiles)
    elif slab.outline.kind == "tiles":
        seams = sum(tile.box.area - tile.own.area for tile in tiles) * slab.outline.layout.channels
        work = _WORK_PER_JOINED_TILE * (len(tiles) + 1) + _WORK_PER_SEAM_SAMPLE * seams
    else:
        work = _WORK_PER_PLAIN_SLICE
    return (slab.outline.depth - 1) * work
