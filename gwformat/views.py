"""Part of one picture, put together from its pieces and turned as its file says."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.anatomy import anatomy_of
from gwformat.boxes import Box
from gwformat.composition import Composition
from gwformat.container import Header
from gwformat.layout import Layout, Samples
from gwformat.limits import Meter
from gwformat.nests import Mosaic, Tile
from gwformat.orientations import Orientation
from gwformat.parallel import mapped
from gwformat.partitions import Partition
from gwformat.patchwork import patched, turned
from gwformat.seams import join_tiles


@dataclass(frozen=True, eq=False)
class View:
    picture: Header
    box: Box  # as the picture is stored
    orientation: Orientation
    meter: Meter
    approximation: dict[str, int]

    @property
    def layout(self) -> Layout:
        return self.picture.outline.layout

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.orientation.shape(*self.box.shape), *self.layout.channel_axis

    def array(self, threads: int) -> NDArray[Any]:
        samples = self._samples(threads)
        return np.ascontiguousarray(self.orientation.shown(samples), self.layout.dtype).reshape(self.shape)

    def partition(self) -> Partition:
        parts = ((tile, self._composition(header).partition()) for tile, header in self._pieces())
        return turned(patched(parts, self.box), self.orientation)

    def bit_map(self) -> NDArray[np.float32]:
        from gwformat.bit_maps import bit_map_of

        bits = np.zeros(self.box.shape, np.float32)
        for tile, header in self._pieces():
            shown = tile.box.within(self.box)
            own = bit_map_of(self._composition(header), tile.box.shape)
            bits[shown.seen_from(self.box).slices] += own[shown.seen_from(tile.box).slices]
        return np.ascontiguousarray(self.orientation.shown(bits))

    def _samples(self, threads: int) -> Samples:
        if not self.picture.outline.is_nest:
            return self._composition(self.picture).samples()[self.box.slices]
        mosaic = Mosaic(self.picture.outline)
        first = mosaic.tile(next(mosaic.tiling.tiles()))
        nodata = anatomy_of(first.first_bytes("nodata", self.layout.pixel_bytes)).nodata
        tiles = mapped(lambda piece: self._composition(piece[1]).samples(), self._pieces(), threads)
        return join_tiles(mosaic.tiling, self.box, tiles, self.layout, nodata)

    def _pieces(self) -> Iterator[tuple[Tile, Header]]:
        outline = self.picture.outline
        if outline.is_nest:
            mosaic = Mosaic(outline)
            yield from ((tile, mosaic.tile(tile)) for tile in mosaic.tiling.tiles(self.box))
        else:
            whole = Box(0, 0, outline.width, outline.height)
            yield Tile(0, whole, whole), self.picture

    def _composition(self, piece: Header) -> Composition:
        return Composition(piece.contents(), self.meter, **self.approximation)
