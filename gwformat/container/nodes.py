"""A node wraps a picture's layers in a header of about eight bytes, and in checksums.

A file is the magic, a varint of the length that follows, and one node. A node is:

bit fields   version, any promise, orientation, kind of pixel, size, the kind of each layer; zeros up to a whole byte
lengths      a varint for each layer, except the last layer of a node that is not a nest
notes        the layers that describe the picture
checksum     CRC-16 of the node so far
layers       the rest; or in a nest, whose last note is an index, the nodes that are its parts
checksum     CRC-32 of those layers; a nest has none

A small file, which is one of up to 1 KB that is not a nest, has neither of these checksums. If it has a promise, it
ends with one CRC-32 of its whole node instead.
"""

import binascii
import itertools
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gwformat.container.bit_fields import FETCHED_AT_ONCE, FieldReader, FieldWriter, varint
from gwformat.container.layout_fields import read_layout, write_layout
from gwformat.container.promises import Promise, read_promise, write_promise
from gwformat.container.windows import Window
from gwformat.errors import GWError, TruncatedError, unknown
from gwformat.image.boxes import Box
from gwformat.image.layout import Layout

MAGIC = b"\x9dW"
"""Every .gw file starts with these two bytes. No UTF-8 text starts with the first of them."""
VERSION = 1
# A node of this version has a promise. Versions 2 and 3 are skipped because their codes are one flipped bit from that
# of version 1, in which a small file has no checksum to reveal the damage.
VERSION_WITH_PROMISE = 4
MAX_SIDE = 1 << 31  # The format fixes this limit, in pixels.
# A file stores a layer's kind as its position in this tuple. The first seven take the fewest bits.
LAYER_NAMES = (
    *("gw", "bsp", "residual", "mask", "edges", "correction", "range"),
    *("gpp", "values", "metadata", "nodata", "holes", "palette", "bandelet", "dpcm", "specials", "raw"),
    *("frames", "volume", "tiles"),
    *("labels", "screen", "predicted", "rice", "places", "patches", "kept"),
    *("atoms", "perceptual", "restoration", "wavefront", "preview"),
)
SLAB_LAYERS = ("labels", "screen", "predicted", "rice", "wavefront")
INDEXES = ("frames", "volume", "tiles", "patches")
NOTES = ("preview", "metadata", "palette", "range", "places", *INDEXES)

SMALL_FILE_BYTES = 1024  # The format fixes the size up to which a file counts as small.
_LAYERS_PER_GROUP = 6  # A reader accepts this many layers in a node per group of channels.
_LAYERS_BESIDE_GROUPS = 8  # A reader accepts this many more, for the layers that serve all channels.
_CHECKSUM_BYTES = 6  # A piece has a CRC-16 and a CRC-32.


class Layer(NamedTuple):
    name: str
    payload: bytes


@dataclass(slots=True, unsafe_hash=True)  # Contents are never changed, but frozen ones would be slower to make.
class Contents:
    """The contents of a node are its header's fields, its layers, and any parts."""

    height: int
    width: int
    layout: Layout
    layers: tuple[Layer, ...]
    orientation: int = 0
    parts: Window | None = None  # In a nest that has been read, these are the bytes of the nodes inside it.
    depth: int = 1  # The node holds this many slices. A file records that only in the nest around the node.
    z: int = 0  # `z` is the index of the slice that the caller has asked for.
    promise: Promise | None = None  # Only the outermost node may have one.
    preview: bytes = b""  # The same holds for this payload. A file stores it as the first note.

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.height, self.width, *self.layout.channel_axis)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.width, self.height)

    @property
    def is_nest(self) -> bool:
        return self.kind in INDEXES

    @property
    def kind(self) -> str:
        """Return the name of the node's last layer, which says what kind of node it is."""
        return self.layers[-1].name


class Header(NamedTuple):
    """A header is a node that has been read only as far as its notes."""

    outline: Contents  # The layers after the notes have empty payloads here.
    lengths: list[int]  # Every layer has its length here, in bytes.
    body: Window  # The body is the layers after the notes, and their checksum if there is one.
    is_checked: bool  # `is_checked` says whether the header and the body each end with a checksum.
    size: int  # `size` is the length of the whole node, in bytes.

    def contents(self) -> Contents:
        """Read the rest of the layers, verify their checksum if they have one, and return the whole contents."""
        outline, data = self.outline, b"" if self.outline.is_nest else self.body[:]
        if self.is_checked and not outline.is_nest and data[-4:] != _crc32(data[:-4]):
            raise GWError("damaged .gw file: the layers fail their checksum")
        notes = _count_notes([name for name, _ in outline.layers])
        ends = itertools.pairwise(itertools.accumulate([0, *self.lengths[notes:]]))
        rest = (
            Layer(name, data[start:stop]) for (name, _), (start, stop) in zip(outline.layers[notes:], ends, strict=True)
        )
        return replace(outline, layers=(*outline.layers[:notes], *rest))

    def first_bytes(self, name: str, count: int) -> Contents:
        """Return the outline, with up to `count` bytes of the first layer after the notes if that is called `name`."""
        layers, notes = list(self.outline.layers), _count_notes([name for name, _ in self.outline.layers])
        if layers[notes].name == name:
            layers[notes] = Layer(name, self.body[: min(count, self.lengths[notes])])
        return replace(self.outline, layers=tuple(layers))


def pack(contents: Contents) -> bytes:
    """Return the bytes of a whole file whose outermost node has these contents."""
    node = pack_node(contents)
    if not contents.is_nest and len(node) < SMALL_FILE_BYTES + _CHECKSUM_BYTES:
        small = pack_node(contents, is_checked=False)
        small += _crc32(small) if contents.promise else b""
        if len(file_start(len(small))) + len(small) <= SMALL_FILE_BYTES:
            node = small
    return file_start(len(node)) + node


def with_fields(file: Window, **fields: Any) -> Window:
    """Return a whole file with another `promise` or `preview`. The parts of a nest are not read or copied."""
    top = read_file_header(file)
    if all(getattr(top.outline, name) == value for name, value in fields.items()):
        return file
    if not top.outline.is_nest:
        return Window.on(pack(replace(top.contents(), **fields)))
    header = pack_node(replace(top.outline, parts=None, **fields))
    return Window.joining([Window.on(file_start(len(header) + len(top.body)) + header), top.body])


def file_start(node_length: int) -> bytes:
    return MAGIC + varint(node_length)


def pack_node(contents: Contents, is_checked: bool = True) -> bytes:
    fields = FieldWriter()
    fields.escaped((VERSION_WITH_PROMISE if contents.promise else VERSION) - 1, 2)
    if contents.promise:
        write_promise(fields, contents.promise)
    fields.bits(contents.orientation, 3)
    write_layout(fields, contents.layout)
    side_bits = (max(contents.height, contents.width) - 1).bit_length()
    fields.escaped(side_bits, 4)
    fields.bits(contents.width - 1, side_bits)
    fields.bits(contents.height - 1, side_bits)
    layers = (Layer("preview", contents.preview), *contents.layers) if contents.preview else contents.layers
    for number, layer in enumerate(layers, 1):
        fields.escaped(LAYER_NAMES.index(layer.name), 3)
        fields.bits(number < len(layers), 1)
    payloads, notes = [layer.payload for layer in layers], _count_notes([name for name, _ in layers])
    lengths = (varint(len(payload)) for payload in (payloads if contents.is_nest else payloads[:-1]))
    header, body = b"".join([fields.finish(), *lengths, *payloads[:notes]]), b"".join(payloads[notes:])
    if contents.is_nest:
        return header + _crc16(header) + (contents.parts[:] if contents.parts else b"")
    return b"".join([header, _crc16(header), body, _crc32(body)] if is_checked else [header, body])


def unpack(data: bytes) -> Contents:
    return read_file_header(Window.on(data)).contents()


def read_file_header(file: Window) -> Header:
    """Read the header of the outermost node. The file may be truncated anywhere after that header."""
    file = file.with_start_held(FETCHED_AT_ONCE)
    if not MAGIC.startswith((start := file[:FETCHED_AT_ONCE])[: len(MAGIC)]):
        raise GWError(f"not a .gw file: it starts with {start[:4]!r}")
    fields = FieldReader(start, len(MAGIC))
    size = fields.varint() + fields.align()
    if len(file) == size:
        return read_header(file.part(fields.align()), size > SMALL_FILE_BYTES)
    node = file.part(fields.align())
    if len(file) > size or _is_whole_node(node):
        raise GWError(f"damaged .gw file: {len(file)} bytes where the header says {size}")
    try:
        return read_header(node.with_length(size - fields.align()), size > SMALL_FILE_BYTES)
    except TruncatedError:
        raise GWError(f"truncated .gw file: {len(file)} bytes of {size}, which end inside its header") from None


def _is_whole_node(node: Window) -> bool:
    """Return whether a piece's checksum shows that it ends here, so that it is the file's length that is wrong."""
    for is_checked in (True, False):
        with suppress(GWError):
            header = read_header(node, is_checked)
            if not header.outline.is_nest and (is_checked or header.outline.promise):
                return bool(header.contents())
    return False


def read_header(node: Window, is_checked: bool = True) -> Header:
    """Read and check a node as far as its notes. `is_checked` is False for the node of a file of up to 1 KB."""
    node = node.with_start_held(FETCHED_AT_ONCE if is_checked else SMALL_FILE_BYTES)
    fields = FieldReader(node)
    if (version := fields.escaped(2) + 1) not in (VERSION, VERSION_WITH_PROMISE):
        raise unknown(f"format version {version}")
    promise = read_promise(fields) if version == VERSION_WITH_PROMISE else None
    orientation, layout, side_bits = fields.bits(3), read_layout(fields), fields.escaped(4)
    if 1 << side_bits > MAX_SIDE:
        raise GWError(f"damaged .gw file: its sides are past the limit of {MAX_SIDE}")
    width, height = fields.bits(side_bits) + 1, fields.bits(side_bits) + 1
    names = _read_names(fields, _LAYERS_BESIDE_GROUPS + _LAYERS_PER_GROUP * len(layout.groups))
    is_nest, notes = names[-1] in INDEXES, _count_notes(names)
    if is_nest != (notes == len(names)) or "preview" in names[1:]:
        raise GWError(f"damaged .gw file: its layers do not go together ({' '.join(names)[:200]})")
    lengths = [fields.varint() for _ in (names if is_nest else names[:-1])]
    start, is_checked = fields.align(), is_checked or is_nest

    size = len(node)
    if promise and not is_checked:
        node = _without_checksum(node) if node.is_whole else node.part(0, -4)
    header_checksum_bytes = 2 if is_checked else 0
    checksum_bytes = _CHECKSUM_BYTES if is_checked and not is_nest else header_checksum_bytes
    if (rest := len(node) - start - sum(lengths) - checksum_bytes) < 0:
        raise GWError("damaged .gw file: its layers are longer than the file")
    ends = list(itertools.accumulate([start, *lengths[:notes]]))
    header, body = node[: ends[-1] + header_checksum_bytes], node.part(ends[-1] + header_checksum_bytes)
    if is_checked and header[-2:] != _crc16(header[:-2]):
        raise GWError("damaged .gw file: the header fails its checksum")
    payloads = (header[first:last] for first, last in itertools.pairwise(ends))
    layers = tuple(itertools.starmap(Layer, itertools.zip_longest(names, payloads, fillvalue=b"")))
    if preview := layers[0].payload if names[0] == "preview" else b"":
        layers, lengths = layers[1:], lengths[1:]
    outline = Contents(height, width, layout, layers, orientation, body if is_nest else None, 1, 0, promise, preview)
    return Header(outline, lengths if is_nest else [*lengths, rest], body, is_checked, size)


def _without_checksum(node: Window) -> Window:
    """Check the CRC-32 that ends the node of a small file, and return the bytes that it covers."""
    data = node[:]
    if data[-4:] != _crc32(data[:-4]):
        raise GWError("damaged .gw file: it fails its checksum")
    return Window.on(data[:-4])


def _read_names(fields: FieldReader, most: int) -> list[str]:
    names: list[str] = []
    while not names or fields.bits(1):
        if (kind := fields.escaped(3)) >= len(LAYER_NAMES):
            raise unknown(f"a layer of kind {kind}")
        if len(names) == most:
            raise GWError(f"damaged .gw file: more than {most} layers")
        names.append(LAYER_NAMES[kind])
    return names


def _count_notes(names: list[str]) -> int:
    return len(list(itertools.takewhile(NOTES.__contains__, names)))


def _crc16(header: bytes) -> bytes:
    return binascii.crc_hqx(header, 0xFFFF).to_bytes(2)


def _crc32(body: bytes) -> bytes:
    return binascii.crc32(body).to_bytes(4)
