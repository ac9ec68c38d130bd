"""A plan says which tiles a file has, and joins their nodes under the indexes. Nothing is encoded here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.container.bit_fields import varint
from gwformat.container.nests import Tiling, pack_index, pack_places, patch_notes
from gwformat.container.nodes import Contents, Layer, file_start, pack_node
from gwformat.container.windows import Window
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.intake import Picture, PictureStack, slices_in
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import Source
from gwformat.encoder.tiling.changes import changed_pixels
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

Chunks = list[Window]  # These are the bytes of a node, in order.


@dataclass(eq=False)
class TileTask:
    """A task is one piece to encode, with its best node so far."""

    pictures: Sequence[Picture]  # These are its slices.
    box: Box
    overlap: int  # Other tiles hold so many of its pixels too.
    settings: TileSettings
    under: Sequence[Picture] = ()  # A patch holds only the pixels that differ from all of these.
    copies: int = 1  # A backdrop is stored again in each slab that starts from it.
    node: Window = Window.on(b"")  # noqa: RUF009 (it is immutable)
    distortion: float = math.inf

    def slab(self) -> Slab:
        return Slab(slices_in(self.pictures, self.box), self.settings)

    def _kept(self, samples: Samples) -> NDArray[np.bool_] | None:
        changes = [changed_pixels(picture.samples(self.box), samples) for picture in self.under]
        return ~drawn if changes and not (drawn := np.logical_and.reduce(changes)).all() else self.settings.kept

    def source(self) -> Source:
        """Return its first slice as a source."""
        samples = self.pictures[0].samples(self.box)
        return Source.of(samples, replace(self.settings, kept=self._kept(samples)))


class Restoring(NamedTuple):
    """This patch brings back the backdrop where something has moved off it."""

    box: Box
    node: Window


class Laid(NamedTuple):
    z: int  # This is the first slice that the piece is seen in.
    task: TileTask | Restoring


@dataclass(frozen=True, eq=False)
class TilePlan:
    """This plan covers one tile through all the slices of a slab, as a single piece or as patches."""

    box: Box
    overlap: int
    notes: tuple[Layer, ...]  # These go in its nest, if it has patches.
    pieces: list[Laid]
    is_patched: bool = False

    @property
    def tasks(self) -> list[TileTask]:
        return [task for _, task in self.pieces if isinstance(task, TileTask)]

    def overhead(self, longest: int) -> int:
        restoring = sum(len(task.node) for _, task in self.pieces if isinstance(task, Restoring))
        return len(self._header([longest] * len(self.pieces))) + restoring

    def chunks(self) -> Chunks:
        nodes = [task.node for _, task in self.pieces]
        return [Window.on(self._header(list(map(len, nodes)))), *nodes]

    def _header(self, lengths: list[int]) -> bytes:
        if not self.is_patched:
            return b""
        places = [(z, *task.box.seen_from(self.box)[:2]) for z, task in self.pieces]
        notes = *self.notes, *patch_notes(places, lengths)
        return pack_node(Contents(*self.box.shape, self.tasks[0].settings.layout, notes))


@dataclass(frozen=True, eq=False)
class SlabPlan:
    name: str  # The log calls the slab this.
    pictures: Sequence[Picture]
    notes: tuple[Layer, ...]
    tiling: Tiling | None
    tiles: list[TilePlan]
    overviews: list[Chunks] = field(default_factory=list)

    @property
    def tasks(self) -> list[TileTask]:
        return [task for tile in self.tiles for task in tile.tasks]

    def overhead(self, longest: int) -> int:
        """Return the most bytes that it has outside its pieces, if no node is longer than `longest`."""
        patches = sum(tile.overhead(longest) for tile in self.tiles)
        lengths = [longest] * (len(self.tiles) + len(self.overviews))
        return patches + (len(self._header(lengths)) + sum(map(length_of, self.overviews)) if self.tiling else 0)

    def chunks(self) -> Chunks:
        parts = [*(tile.chunks() for tile in self.tiles), *self.overviews]
        return _joined(self._header(list(map(length_of, parts))), parts) if self.tiling else parts[0]

    def _header(self, lengths: list[int]) -> bytes:
        assert self.tiling
        fields = replace(self.tiling, overviews=len(self.overviews)).fields
        return _nest_header(self.pictures[0], (*self.notes, Layer("tiles", pack_index(fields, lengths))))


@dataclass(frozen=True, eq=False)
class FilePlan:
    stack: PictureStack
    notes: tuple[Layer, ...]  # These go in the stack's nest.
    slabs: list[SlabPlan]

    @property
    def is_one_piece(self) -> bool:
        return not self.stack.kind and not self.slabs[0].tiling

    @property
    def metadata_bytes(self) -> int:
        return sum(len(note.payload) for notes in (self.notes, *(each.notes for each in self.slabs)) for note in notes)

    def overhead(self, size: int) -> int:
        """Return the most bytes that a file of this size has outside its pieces."""
        header = self._header([size] + [0] * (len(self.slabs) - 1))
        return len(header) + sum(slab.overhead(size) for slab in self.slabs)

    def chunks(self) -> Chunks:
        nodes = [slab.chunks() for slab in self.slabs]
        return _joined(self._header(list(map(length_of, nodes))), nodes)

    def _header(self, lengths: list[int]) -> bytes:
        stack, node, notes = self.stack, b"", self.notes
        if len(self.slabs) < len(stack.pictures):
            notes += (pack_places([(len(slab.pictures) - 1,) for slab in self.slabs]),)
        if stack.kind:
            node = _nest_header(stack.pictures[0], (*notes, Layer(stack.kind, pack_index(stack.axes, lengths))))
        return file_start(len(node) + sum(lengths)) + node


def metadata_of(slices: Sequence[Picture]) -> tuple[Layer, ...]:
    """Return a slab's metadata. For several slices it has the length of each one's own, and then each of those."""
    payloads = [picture.metadata[0].payload if picture.metadata else b"" for picture in slices]
    if len(slices) == 1 or not any(payloads):
        return slices[0].metadata
    return (Layer("metadata", b"".join([*(varint(len(each)) for each in payloads), *payloads])),)


def tasks_of(slabs: list[SlabPlan]) -> list[TileTask]:
    """Return the tasks of some slabs. A backdrop comes once, however many slabs start from it."""
    return list(dict.fromkeys(task for slab in slabs for task in slab.tasks))


def length_of(chunks: Chunks) -> int:
    return sum(map(len, chunks))


def _nest_header(first: Picture, notes: tuple[Layer, ...]) -> bytes:
    return pack_node(Contents(*first.box.shape, first.layout, notes))


def _joined(header: bytes, parts: list[Chunks]) -> Chunks:
    return [Window.on(header), *(chunk for part in parts for chunk in part)]
