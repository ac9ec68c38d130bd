"""Part of one picture, put together from its pieces and turned as its file says."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.nests import Mosaic, nodata_of, tiles_in
from gwformat.container.nodes import Header
from gwformat.decoder.composition import Composition
from gwformat.decoder.patchwork import patched, turned
from gwformat.decoder.resampling import coarsest_for, resampled
from gwformat.decoder.seams import join_tiles
from gwformat.image.boxes import Box
from gwformat.image.layout import Layout, Samples
from gwformat.image.orientations import Orientation
from gwformat.image.partitions import Partition
from gwformat.image.warps import Warp
from gwformat.limits import Meter
from gwformat.runtime.threads import mapped


@dataclass(frozen=True, eq=False)
class View:
    picture: Header
    box: Box  # as the picture is stored
    orientation: Orientation
    meter: Meter
    approximation: dict[str, int]
    warp: Warp | None = None  # in place of the box, for the array

    @property
    def layout(self) -> Layout:
        return self.picture.outline.layout

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.orientation.shape(*(self.warp or self.box).shape), *self.layout.channel_axis

    def array(self, threads: int) -> NDArray[Any]:
        samples = self._samples(threads)
        return np.ascontiguousarray(self.orientation.shown(samples), self.layout.dtype).reshape(self.shape)

    def partition(self) -> Partition:
        parts = ((tile, self._composition(header).partition()) for tile, header in tiles_in(self.picture, self.box))
        return turned(patched(parts, self.box), self.orientation)

    def bit_map(self) -> NDArray[np.float32]:
        from gwformat.decoder.bit_maps import bit_map_of

        bits = np.zeros(self.box.shape, np.float32)
        for tile, header in tiles_in(self.picture, self.box):
            shown = tile.box.within(self.box)
            own = bit_map_of(self._composition(header), tile.box.shape)
            bits[shown.seen_from(self.box).slices] += own[shown.seen_from(tile.box).slices]
        return np.ascontiguousarray(self.orientation.shown(bits))

    def _samples(self, threads: int) -> Samples:
        if self.warp:
            picture, warp = (self.picture, self.warp) if self.approximation else coarsest_for(self.picture, self.warp)
            return resampled(picture, warp, self._composition, threads)
        if not self.picture.outline.is_nest:
            return self._composition(self.picture).samples()[self.box.slices]
        tiles = mapped(lambda piece: self._composition(piece[1]).samples(), tiles_in(self.picture, self.box), threads)
        return join_tiles(Mosaic(self.picture.outline).tiling, self.box, tiles, self.layout, nodata_of(self.picture))

    def _composition(self, piece: Header) -> Composition:
        return Composition(piece.contents(), self.meter, **self.approximation)
