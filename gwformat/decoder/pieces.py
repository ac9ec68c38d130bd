"""Decode one slice of a tile, whether its node is a plain piece, a slab's piece or a nest of patches."""

import bisect
import itertools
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
from gwformat.limits import WORK_PER_RESULT_BYTE, Meter

_WORK_PER_PATCH = 200_000  # Reading a patch's header is charged this much.


class SeenPiece(NamedTuple):
    """A seen piece is a piece of which some pixels are visible in a picture."""

    tile: Tile  # `tile` is the piece's tile, but with the piece's own box.
    piece: Composition
    seen: NDArray[np.bool_] | None  # `seen` marks the piece's visible pixels, or is None if all are visible.


class SlabSlice(Composition):
    """A `SlabSlice` decodes one slice of a piece whose samples are in a slab's layer."""

    def __init__(self, header: Header, reader: "PieceReader") -> None:
        outline, self._header, self._reader = header.outline, header, reader
        start = header.contents() if outline.depth == 1 else header.first_bytes("nodata", outline.layout.pixel_bytes)
        super().__init__(start, reader.meter, **reader.approximation)
        # `share_of_slab` is the layer's mean size per slice, in bytes.
        self.share_of_slab = header.lengths[-1] / outline.depth

    @cached_property
    def holes(self) -> Holes | None:
        if (value := self.anatomy.nodata) is None:
            return None
        return Holes(value, pixels_of_value(self.samples(), value, by_bits=False), True)

    def samples(self) -> Samples:
        # A node in a nest ends with the checksum of its layers, which identifies it in the cache.
        return self._reader.slice_of(self._header, lambda: self._header.body[-4:], self.source)

    def source(self) -> SliceSource:
        """Return a new reader of all the slab's slices."""
        from gwformat.layers.slab.syntax import SlabReader

        outline = self._header.outline
        whole = self.anatomy.whole if outline.depth == 1 else anatomy_of(self._header.contents()).whole
        if "nodata" in whole and leading_values(whole["nodata"], outline.layout, outline.layout.channels)[1]:
            raise GWError("damaged .gw file: its nodata is more than a value")
        shape = outline.depth, outline.height, outline.width
        return SlabReader(outline.kind, whole[outline.kind], shape, outline.layout, self.anatomy.nodata, self._meter)


class _PatchedSlices:
    """A patched slice source makes each slice by laying its patches over the slice before."""

    def __init__(self, nest: Header, approximation: dict[str, int]) -> None:
        # The nest's bytes are copied, since its file may be closed before the next slice is asked for.
        held = replace(nest.outline, parts=Window.on(nest.body[:]))
        self._patches, self._box, self._approximation = Patches(held), nest.outline.box, approximation
        # `_slices` maps the number of patches laid so far to the samples and the backdrop at that point.
        self._slices = dict[int, tuple[Samples, Samples]]()

    def slice(self, z: int, meter: Meter, is_forward: bool = False) -> Samples:
        count, waiting = bisect.bisect_right(self._patches.slices, z), list[Patch]()
        while count not in self._slices and not (waiting and waiting[-1].covers(self._box)):
            meter.spend(_WORK_PER_PATCH)
            waiting.append(self._patches[count := count - 1])
        for patch in reversed(waiting):
            piece = PieceReader(meter, self._approximation).piece(patch.piece)
            if patch.covers(self._box):
                samples = backdrop = piece.samples()
            else:
                before, backdrop = self._slices[count]
                meter.spend(WORK_PER_RESULT_BYTE * before.nbytes)
                samples, is_new = before.copy(), True if piece.kept is None else ~piece.kept[..., None]
                own = backdrop[patch.box.slices] if patch.restores else piece.samples()
                np.copyto(samples[patch.box.slices], own, where=is_new)
            if is_forward or (count and self._patches.slices[count - 1] == patch.z):
                self._slices.pop(count, None)  # Those samples are not a finished slice, or will not be asked for again.
            self._slices[count := count + 1] = samples, backdrop
        return self._slices[count][0]


@dataclass(eq=False)
class PieceReader:
    """A piece reader decodes the pieces that one call needs. `Group` explains `approximation`."""

    meter: Meter
    approximation: dict[str, int] = field(default_factory=dict)
    cache: SliceCache = field(default_factory=SliceCache)

    def piece(self, header: Header) -> Composition:
        if not header.body.is_whole:
            from gwformat.decoder.salvage import Salvage

            return Salvage(header, self.meter)
        if header.outline.kind in SLAB_LAYERS and not (self.approximation and anatomy_of(header.outline).groups):
            return SlabSlice(header, self)
        return Composition(header.contents(), self.meter, **{} if header.outline.kind == "kept" else self.approximation)

    def tiles(self, picture: Header, box: Box) -> list[tuple[Tile, Header]]:
        """Return the tiles that reach into a box with their headers, and make room for them in the cache."""
        tiles, outline = list(tiles_in(picture, box)), picture.outline
        area = sum(tile.box.area for tile, _ in tiles)
        self.cache.make_room(len(tiles), outline.depth * area * outline.layout.pixel_bytes)
        return tiles

    def samples(self, tile: Header) -> Samples:
        if tile.outline.kind != "patches":
            return self._whole_piece(tile).samples()
        return self.slice_of(tile, lambda: hash(tile.body[:]), lambda: _PatchedSlices(tile, self.approximation))

    def all_slices(self, tile: Header) -> Iterator[Samples]:
        """Yield a tile's slices in order, keeping none longer than it is needed. The caller must not change them."""
        if tile.outline.kind == "patches":
            source: SliceSource = _PatchedSlices(tile, self.approximation)
        elif isinstance(piece := self._whole_piece(tile), SlabSlice):
            source = piece.source()
        else:
            return itertools.repeat(piece.samples(), tile.outline.depth)
        return (source.slice(z, self.meter, is_forward=True) for z in range(tile.outline.depth))

    def parts(self, picture: Header, box: Box) -> Iterator[SeenPiece]:
        """Yield the visible pieces of a picture that reach into a box."""
        for tile, header in self.tiles(picture, box):
            if header.outline.kind != "patches":
                yield SeenPiece(tile, self._whole_piece(header), None)
                continue
            for own, piece, seen in self._seen_patches(header):
                placed = own.moved(*tile.box[:2])
                if min(placed.within(box).shape) > 0:
                    yield SeenPiece(tile._replace(box=placed), piece, seen)

    def slice_of(self, slab: Header, digest: Callable[[], object], start: Callable[[], SliceSource]) -> Samples:
        """Return the slice that a slab's header asks for, through the cache if the slab has several.

        `digest` identifies the slab's bytes, and `start` makes a new source of its slices.
        """
        outline = slab.outline
        if outline.depth == 1:
            return start().slice(0, self.meter)
        notes = tuple(layer for layer in outline.layers if layer.name != "metadata")
        key = outline.depth, outline.shape, outline.layout, notes, len(slab.body), digest(), *self.approximation.items()
        size = outline.depth * math.prod(outline.shape) * outline.layout.dtype.itemsize
        return self.cache.slice(key, size, start, outline.z, self.meter)

    def _whole_piece(self, header: Header) -> Composition:
        """Return a piece that is not a patch, and so may have no `kept` layer."""
        if any(name == "kept" for name, _ in header.outline.layers):
            raise GWError("damaged .gw file: a piece keeps pixels, but is no patch")
        return self.piece(header)

    def _seen_patches(self, nest: Header) -> list[tuple[Box, Composition, NDArray[np.bool_] | None]]:
        """Return the box, piece and visible pixels of each patch that shows in the wanted slice, earliest first."""
        patches, whole, found = Patches(nest.outline), nest.outline.box, []
        is_open, is_restored = np.ones(whole.shape, bool), np.zeros(whole.shape, bool)
        for number in reversed(range(bisect.bisect_right(patches.slices, nest.outline.z))):
            patch = patches[number]
            self.meter.spend(_WORK_PER_PATCH + patch.box.area)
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
