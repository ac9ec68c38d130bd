"""From the node of a tile to one slice of it, whether that node is a plain piece, a slab's, or a nest of patches."""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.container.anatomy import anatomy_of, leading_values
from gwformat.container.nests import Patch, Patches, Tile, tiles_in
from gwformat.container.nodes import SLAB_LAYERS, Header
from gwformat.container.windows import Window
from gwformat.decoder.cache import SliceCache, SliceSource
from gwformat.decoder.composition import Composition
from gwformat.decoder.outliers import Holes, pixels_of_value
from gwformat.errors import GWError
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples
from gwformat.limits import WORK_A_RESULT_BYTE, Meter

_WORK_A_PATCH = 200_000  # to read its header


class SeenPiece(NamedTuple):
    """A piece that is seen in a picture."""

    tile: Tile  # with the piece's own box
    piece: Composition
    seen: NDArray[np.bool_] | None  # which of its pixels, if not all


class SlabSlice(Composition):
    """One slice of a piece that a slab's layer codes."""

    def __init__(self, header: Header, reader: "PieceReader") -> None:
        outline, self._header, self._reader = header.outline, header, reader
        start = header.contents() if outline.depth == 1 else header.first_bytes("nodata", outline.layout.pixel_bytes)
        super().__init__(start, reader.meter, **reader.approximation)
        self.share_of_slab = header.lengths[-1] / outline.depth  # in bytes

    @cached_property
    def holes(self) -> Holes | None:
        if (value := self.anatomy.nodata) is None:
            return None
        return Holes(value, pixels_of_value(self.samples(), value, by_bits=False), True)

    def samples(self) -> Samples:
        # A node in a nest ends with the checksum of its layers, which tells it from any other.
        return self._reader.slice_of(self._header, lambda: self._header.body[-4:], self.source)

    def source(self) -> SliceSource:
        from gwformat.layers.slab.syntax import SlabReader

        outline = self._header.outline
        whole = self.anatomy.whole if outline.depth == 1 else anatomy_of(self._header.contents()).whole
        if "nodata" in whole and leading_values(whole["nodata"], outline.layout, outline.layout.channels)[1]:
            raise GWError("damaged .gw file: its nodata is more than a value")
        shape = outline.depth, outline.height, outline.width
        return SlabReader(outline.kind, whole[outline.kind], shape, outline.layout, self.anatomy.nodata, self._meter)


class _PatchedSlices:
    """Each is the slice before, with its own patches laid over it."""

    def __init__(self, nest: Header, approximation: dict[str, int]) -> None:
        held = replace(nest.outline, parts=Window.on(nest.body[:]))  # its file may be closed before the next slice
        self._patches, self._box, self._approximation = Patches(held), nest.outline.box, approximation
        self._slices = dict[int, tuple[Samples, Samples]]()  # each with its backdrop, by how many patches are laid

    def slice(self, z: int, meter: Meter, is_forward: bool = False) -> Samples:
        count, waiting = bisect.bisect_right(self._patches.slices, z), list[Patch]()
        while count not in self._slices and not (waiting and waiting[-1].covers(self._box)):
            meter.spend(_WORK_A_PATCH)
            waiting.append(self._patches[count := count - 1])
        for patch in reversed(waiting):
            piece = PieceReader(meter, self._approximation).piece(patch.piece)
            if patch.covers(self._box):
                samples = backdrop = piece.samples()
            else:
                before, backdrop = self._slices[count]
                meter.spend(WORK_A_RESULT_BYTE * before.nbytes)
                samples, is_new = before.copy(), True if piece.kept is None else ~piece.kept[..., None]
                own = backdrop[patch.box.slices] if patch.restores else piece.samples()
                np.copyto(samples[patch.box.slices], own, where=is_new)
            if is_forward or (count and self._patches.slices[count - 1] == patch.z):
                self._slices.pop(count, None)  # that is no finished slice, or will not be asked for
            self._slices[count := count + 1] = samples, backdrop
        return self._slices[count][0]


@dataclass(frozen=True, eq=False)
class PieceReader:
    """For one call. An approximation is as in `Group`."""

    meter: Meter
    approximation: dict[str, int] = field(default_factory=dict)
    cache: SliceCache = field(default_factory=SliceCache)

    def piece(self, header: Header) -> Composition:
        if header.outline.kind in SLAB_LAYERS and not (self.approximation and anatomy_of(header.outline).groups):
            return SlabSlice(header, self)
        return Composition(header.contents(), self.meter, **{} if header.outline.kind == "kept" else self.approximation)

    def tiles(self, picture: Header, box: Box) -> list[tuple[Tile, Header]]:
        tiles, outline = list(tiles_in(picture, box)), picture.outline
        area = sum(tile.box.area for tile, _ in tiles)
        self.cache.make_room(len(tiles), outline.depth * area * outline.layout.pixel_bytes)
        return tiles

    def samples(self, tile: Header) -> Samples:
        if tile.outline.kind != "patches":
            return self._whole_piece(tile).samples()
        return self.slice_of(tile, lambda: hash(tile.body[:]), lambda: _PatchedSlices(tile, self.approximation))

    def all_slices(self, tile: Header) -> Iterator[Samples]:
        """In order, with none kept longer than it is needed. They must not be changed."""
        if tile.outline.kind == "patches":
            source: SliceSource = _PatchedSlices(tile, self.approximation)
        elif isinstance(piece := self._whole_piece(tile), SlabSlice):
            source = piece.source()
        else:
            return iter([piece.samples()])
        return (source.slice(z, self.meter, is_forward=True) for z in range(tile.outline.depth))

    def parts(self, picture: Header, box: Box) -> Iterator[SeenPiece]:
        """Those that reach into a box."""
        for tile, header in self.tiles(picture, box):
            if header.outline.kind != "patches":
                yield SeenPiece(tile, self._whole_piece(header), None)
                continue
            for own, piece, seen in self._seen_patches(header):
                placed = own.moved(*tile.box[:2])
                if min(placed.within(box).shape) > 0:
                    yield SeenPiece(tile._replace(box=placed), piece, seen)

    def slice_of(self, slab: Header, digest: Callable[[], object], start: Callable[[], SliceSource]) -> Samples:
        outline = slab.outline
        if outline.depth == 1:
            return start().slice(0, self.meter)
        notes = tuple(layer for layer in outline.layers if layer.name != "metadata")
        key = outline.depth, outline.shape, outline.layout, notes, len(slab.body), digest(), *self.approximation.items()
        size = outline.depth * math.prod(outline.shape) * outline.layout.dtype.itemsize
        return self.cache.slice(key, size, start, outline.z, self.meter)

    def _whole_piece(self, header: Header) -> Composition:
        if any(name == "kept" for name, _ in header.outline.layers):
            raise GWError("damaged .gw file: a piece keeps pixels, but is no patch")
        return self.piece(header)

    def _seen_patches(self, nest: Header) -> list[tuple[Box, Composition, NDArray[np.bool_] | None]]:
        patches, whole, found = Patches(nest.outline), nest.outline.box, []
        is_open, is_restored = np.ones(whole.shape, bool), np.zeros(whole.shape, bool)
        for number in reversed(range(bisect.bisect_right(patches.slices, nest.outline.z))):
            patch = patches[number]
            self.meter.spend(_WORK_A_PATCH + patch.box.area)
            piece, at = self.piece(patch.piece), patch.box.slices
            seen = (
                is_open[at] & ~piece.kept
                if piece.kept is not None
                else is_open[at] | (is_restored[at] & patch.covers(whole))
            )
            is_open[at] &= ~seen
            if patch.restores:
                is_restored[at] |= seen
            elif seen.any():
                found.append((patch.box, piece, None if seen.all() else seen))
            if patch.covers(whole):
                break
        return found[::-1]
