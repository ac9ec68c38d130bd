"""A nest is a node that holds other nodes, its parts: the frames of a stack, or a picture's tiles or patches.

A nest's index is a count of fields, those fields, and a width, all as varints. Each part's length follows, in as many
bytes as the width says, lowest first. A part that needs a palette and has none takes its nest's.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.container.anatomy import anatomy_of, check_size
from gwformat.container.bit_fields import FieldReader, varint
from gwformat.container.nodes import Contents, Header, Layer, read_header
from gwformat.container.windows import Window
from gwformat.errors import GWError, TruncatedError
from gwformat.image.boxes import Box

MAX_STACK_AXES = 29  # With a picture's own three axes, this makes the 32 that every version of NumPy allows.
FIRST_OVERVIEW = 8  # The format makes the first overview this many times smaller than the picture.
NEXT_OVERVIEW = 2  # The format makes each later overview this many times smaller than the one before.
_MAX_OVERVIEWS = 28  # The format fixes this limit.
_NEST_GRAMMAR = re.compile("(metadata )?(palette )?((places )?(frames|volume)|tiles|places patches)")


def pack_index(fields: Sequence[int], lengths: Sequence[int]) -> bytes:
    width = (max(lengths).bit_length() + 7) // 8
    numbers = b"".join(map(varint, (len(fields), *fields, width)))
    return numbers + b"".join(length.to_bytes(width, "little") for length in lengths)


def pack_places(places: Sequence[Sequence[int]]) -> Layer:
    return Layer("places", b"".join(varint(number) for place in places for number in place))


def patch_notes(places: Sequence[Sequence[int]], lengths: Sequence[int]) -> tuple[Layer, Layer]:
    """Return the last two notes of a nest of patches, given each patch's (slice, x, y) and the length of its node."""
    return pack_places(places), Layer("patches", pack_index([len(lengths)], lengths))


def palette_note(colours: NDArray[np.uint8]) -> Layer:
    return Layer("palette", bytes(colours.shape[1:]) + colours.tobytes())


def with_palette(part: Header, palette: Layer) -> Header:
    """Return a part's header with its nest's palette added, if the part needs a palette and has none."""
    outline, own = part.outline, dict(part.outline.layers)
    if not outline.layout.has_palette or "palette" in own:
        return part
    place = int("metadata" in own)
    outline = replace(outline, layers=(*outline.layers[:place], palette, *outline.layers[place:]))
    return part._replace(outline=outline, lengths=[*part.lengths[:place], 0, *part.lengths[place:]])


def stand_in(like: Contents) -> Header:
    """Return a header for a picture that a truncated file lacks. It has the size and the slices of `like`."""
    palette = [Layer("palette", dict(like.layers).get("palette", bytes([3, 0, 0, 0])))] * like.layout.has_palette
    outline = Contents(
        like.height, like.width, like.layout, (*palette, Layer("wavefront", b"")), 0, None, like.depth, like.z
    )
    return Header(outline, [0] * len(outline.layers), Window.on(b"").with_length(1), True, 0)


class Nest:
    """A `Nest` checks a nest's index, and reads the headers of its parts on demand."""

    def __init__(self, outline: Contents) -> None:
        assert outline.parts is not None
        self.outline, self._parts, (self.kind, index) = outline, outline.parts, outline.layers[-1]
        reader = FieldReader(index)
        self.fields = tuple(reader.varint() for _ in range(min(reader.varint(), MAX_STACK_AXES + 1)))
        width, table = reader.varint(), np.frombuffer(index, np.uint8)[reader.align() :]
        is_sound = _NEST_GRAMMAR.fullmatch(" ".join(name for name, _ in outline.layers)) and 1 <= width <= 7
        if not is_sound or len(table) % width or not 1 <= len(self.fields) <= MAX_STACK_AXES:
            raise GWError(f"damaged .gw file: its index of {self.kind} cannot be read")
        self._table = table.reshape(-1, width)
        self._starts: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self._table)

    def check_length(self) -> None:
        """Raise `GWError` unless the parts that the index lists fill the nest."""
        if not len(self._starts):
            self._starts = self._find_starts()

    def part(self, number: int) -> Header:
        self.check_length()
        header = read_header(self._parts.part(self._starts[number], self._starts[number + 1]))
        outline, own = header.outline, dict(header.outline.layers)
        if outline.orientation or outline.promise or outline.preview or "frames" in own or "volume" in own:
            raise GWError(f"damaged .gw file: part {number} of its {self.kind} is no plain picture")
        if self.kind == "tiles":
            header = header._replace(outline=replace(outline, depth=self.outline.depth, z=self.outline.z))
        palette = next((layer for layer in self.outline.layers if layer.name == "palette"), None)
        return with_palette(header, palette) if palette else header

    def part_of_size(self, number: int, height: int, width: int) -> Header:
        try:
            header = self.part(number)
        except TruncatedError:
            return stand_in(replace(self.outline, height=height, width=width))
        if (header.outline.height, header.outline.width, header.outline.layout) != (height, width, self.outline.layout):
            raise GWError(f"damaged .gw file: part {number} of its {self.kind} has the wrong size or type")
        return header

    def places(self, count: int) -> list[list[int]] | None:
        """Return the `count` numbers that the `places` layer has for each part, or None if there is no such layer."""
        if (payload := dict(self.outline.layers).get("places")) is None:
            return None
        reader = FieldReader(payload)
        places = [[reader.varint() for _ in range(count)] for _ in range(min(len(self), len(payload) // count))]
        if len(places) != len(self) or reader.align() != len(payload):
            raise GWError(f"damaged .gw file: it has not as many places as {self.kind}")
        return places

    def _find_starts(self) -> Sequence[int]:
        lengths = np.pad(self._table, ((1, 0), (0, 8 - self._table.shape[1]))).view("<i8").ravel()
        if lengths.sum(dtype=float) != len(self._parts):
            raise GWError(f"damaged .gw file: its {self.kind} are not as long as their index says")
        return np.cumsum(lengths).data


class Tile(NamedTuple):
    """A tile has a number in reading order, and a place in its picture."""

    number: int
    box: Box  # This box has all the pixels that the tile holds.
    own: Box  # This box leaves out the overlaps with the tiles above and to the left.


@dataclass(frozen=True)
class Tiling:
    """A tiling says how a picture is cut into tiles.

    The nest has the tiles in reading order, and then the overviews from fine to coarse.
    """

    height: int
    width: int
    tile_height: int
    tile_width: int
    overlap: int = 0
    overviews: int = 0

    @property
    def fields(self) -> tuple[int, ...]:
        return self.tile_height, self.tile_width, self.overlap, self.overviews

    @property
    def count(self) -> int:
        return -(-self.height // self.tile_height) * -(-self.width // self.tile_width)

    def rows(self, box: Box) -> Iterator[list[Tile]]:
        """Yield the tiles that reach into a box, as a list for each row."""
        across = -(-self.width // self.tile_width)
        columns = list(self._stretches(box.left, box.right, self.tile_width, self.width))
        for row, top, own_top, bottom in self._stretches(box.top, box.bottom, self.tile_height, self.height):
            yield [
                Tile(row * across + column, Box(left, top, right, bottom), Box(own_left, own_top, right, bottom))
                for column, left, own_left, right in columns
            ]

    def tiles(self, box: Box | None = None) -> Iterator[Tile]:
        return (tile for row in self.rows(box or Box(0, 0, self.width, self.height)) for tile in row)

    def _stretches(self, start: int, stop: int, pitch: int, side: int) -> Iterator[tuple[int, int, int, int]]:
        """Yield the index, start, start after the overlap, and end of each tile along one axis that meets a range."""
        for place in range(start // pitch, -(-min(stop + self.overlap, side) // pitch)):
            yield place, max(place * pitch - self.overlap, 0), place * pitch, min((place + 1) * pitch, side)


def shrinkage(overview: int) -> int:
    """Return how many times smaller than the picture an overview is. Overviews are numbered from 0."""
    return int(FIRST_OVERVIEW * NEXT_OVERVIEW**overview)


class Mosaic:
    """A mosaic reads the headers of the tiles and overviews of a picture that is stored as tiles."""

    def __init__(self, outline: Contents) -> None:
        self._nest = nest = Nest(outline)
        if nest.kind != "tiles" or len(nest.fields) != 4 or min(nest.fields[:2]) <= nest.fields[2]:
            raise GWError("damaged .gw file: its tiles have no sound size")
        self.tiling = Tiling(outline.height, outline.width, *nest.fields)
        most_overviews = _MAX_OVERVIEWS if outline.depth == 1 else 0
        if self.tiling.count + self.tiling.overviews != len(nest) or self.tiling.overviews > most_overviews:
            raise GWError("damaged .gw file: it has not as many tiles as its size calls for")

    def tile(self, tile: Tile) -> Header:
        header = self._nest.part_of_size(tile.number, *tile.box.shape)
        if header.outline.kind == "tiles":
            raise GWError("damaged .gw file: a tile has tiles")
        return header

    def overview(self, number: int) -> Header:
        sides = (math.ceil(side / shrinkage(number)) for side in (self.tiling.height, self.tiling.width))
        header = self._nest.part_of_size(self.tiling.count + number, *sides)
        if header.outline.kind == "tiles" and Mosaic(header.outline).tiling.overviews:
            raise GWError("damaged .gw file: an overview has overviews")
        return header


class Patch(NamedTuple):
    """A patch is a piece that is laid over part of the picture, from one slice of a slab onwards."""

    z: int  # The patch is first seen in this slice.
    box: Box
    piece: Header

    @property
    def restores(self) -> bool:
        """Return whether the patch restores pixels of the backdrop, which is the last piece that covered everything."""
        return self.piece.outline.kind == "kept"

    def covers(self, box: Box) -> bool:
        """Return whether the patch has exactly this box, and replaces every pixel in it."""
        return self.box == box and all(name != "kept" for name, _ in self.piece.outline.layers)


class Patches:
    """A nest of patches stores slices as pieces, each of which is laid over those before it."""

    def __init__(self, outline: Contents) -> None:
        check_size(outline)
        self._nest = Nest(outline)
        self._places = self._nest.places(3) or []
        self.slices = [z for z, _, _ in self._places]
        is_sound = (
            self._nest.fields == (len(self.slices),) and self.slices[:1] == [0] and self.slices[-1] < outline.depth
        )
        if not (is_sound and self.slices == sorted(self.slices) and self[0].covers(outline.box)):
            raise GWError("damaged .gw file: its patches do not make up its slices")

    def __iter__(self) -> Iterator[Patch]:
        return map(self.__getitem__, range(len(self.slices)))

    def __getitem__(self, number: int) -> Patch:
        (z, left, top), piece, whole = self._places[number], self._nest.part(number), self._nest.outline
        box = Box(left, top, left + piece.outline.width, top + piece.outline.height)
        if piece.outline.is_nest or piece.outline.layout != whole.layout or box.within(whole.box) != box:
            raise GWError(f"damaged .gw file: patch {number} is no piece of its picture")
        return Patch(z, box, piece)


def tiles_in(picture: Header, box: Box) -> Iterator[tuple[Tile, Header]]:
    """Yield each tile that reaches into a box, with its header. An untiled picture counts as one tile."""
    if picture.outline.kind == "tiles":
        mosaic = Mosaic(picture.outline)
        tiles = ((tile, mosaic.tile(tile)) for tile in mosaic.tiling.tiles(box))
    else:
        tiles = ((Tile(0, whole, whole), picture) for whole in [picture.outline.box])
    for tile, header in tiles:
        yield tile, stand_in(header.outline) if header.outline.is_nest and not header.body.is_whole else header


def pieces_of(picture: Header) -> Iterator[Header]:
    """Yield the nodes that hold a picture's samples, leaving out its overviews."""
    if not picture.outline.is_nest:  # The loop would give the same, but slowly beside the read of a small file.
        yield picture
        return
    for _, tile in tiles_in(picture, picture.outline.box):
        yield from (patch.piece for patch in Patches(tile.outline)) if tile.outline.is_nest else [tile]


def nodata_of(picture: Header) -> NDArray[Any] | None:
    """Return the nodata value of each channel of a picture, or None if it has none."""
    piece = next(pieces_of(picture))
    if (
        all(name != "nodata" for name, _ in piece.outline.layers)
        or piece.body.present < picture.outline.layout.pixel_bytes
    ):
        return None
    return anatomy_of(piece.first_bytes("nodata", picture.outline.layout.pixel_bytes)).nodata
