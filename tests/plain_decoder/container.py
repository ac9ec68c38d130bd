"""Section 2: the container, as far as its nodes, layouts and notes."""

import binascii
import math
import zlib
from dataclasses import dataclass, field

import msgpack
import numpy as np

from .conventions import InvalidFileError, ceil_div, require, require_known

KINDS = (
    *("gw", "bsp", "residual", "mask", "edges", "correction", "range", "gpp", "values", "metadata"),
    *("nodata", "holes", "palette", "bandelet", "dpcm", "specials", "raw", "frames", "volume", "tiles"),
)
INDEXES = ("frames", "volume", "tiles")
NOTES = ("metadata", "palette", "range", *INDEXES)
TYPES = ("u1", "?", "u2", "i1", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
MODES = ("L", "RGB", "RGBA", "channels", "P", "LA", "PA", "CMYK", "YCbCr", "LAB", "HSV")
CHANNELS_NEEDED = (1, 3, 4, None, 1, 2, 2, 4, 3, 3, 3)
TUPLE_MARK = msgpack.ExtType(0, b"\0")


class Reader:
    """Takes bytes, varints and bit fields from the front of some data."""

    def __init__(self, data):
        self.data = bytes(data)
        self.position = 0
        self.byte = self.spare_bits = 0

    @property
    def left(self):
        return len(self.data) - self.position

    def take(self, count):
        require(0 <= count <= self.left, "the data end too soon")
        self.position += count
        return self.data[self.position - count : self.position]

    def rest(self):
        return self.take(self.left)

    def varint(self):
        number = 0
        for place in range(10):
            (byte,) = self.take(1)
            number += (byte % 128) << (7 * place)
            if byte < 128:
                return number
        raise InvalidFileError("a varint has more than ten bytes")

    def samples(self, dtype, count):
        data = self.take(count * dtype.itemsize)
        if dtype.kind == "b":
            return np.frombuffer(data, np.uint8) != 0
        return np.frombuffer(data, dtype.newbyteorder("<")).astype(dtype)

    def bits(self, count):
        number = 0
        for _ in range(count):
            if self.spare_bits == 0:
                (self.byte,), self.spare_bits = self.take(1), 8
            self.spare_bits -= 1
            number = 2 * number + (self.byte >> self.spare_bits) % 2
        return number

    def esc(self, count):
        number = self.bits(count)
        if number < 2**count - 1:
            return number
        zeros = 0
        while not self.bits(1):
            zeros += 1
            require(zeros <= 15, "an escape has more than 15 zeros")
        return number + 2**zeros - 1 + self.bits(zeros)


@dataclass(frozen=True)
class Layout:
    dtype: np.dtype
    mode: str
    channels: int
    has_axis: bool = True
    big_endian: bool = False
    labels: bool = False

    @property
    def has_alpha(self):
        return self.mode in ("RGBA", "LA", "PA")

    @property
    def has_palette(self):
        return self.mode in ("P", "PA")

    @property
    def discrete(self):
        return self.labels or self.dtype.kind == "b" or self.has_palette

    @property
    def groups(self):
        """The channels of each group."""
        count = self.channels - self.has_alpha
        if self.discrete:
            groups = [list(range(count))]
        else:
            in_threes = count - count % 3
            groups = [[c, c + 1, c + 2] for c in range(0, in_threes, 3)] + [[c] for c in range(in_threes, count)]
        return [*groups, [count]] if self.has_alpha else groups


@dataclass
class Node:
    orientation: int
    layout: Layout
    height: int
    width: int
    kinds: list
    palette: np.ndarray | None = None
    payloads: list = field(default_factory=list)
    metadata: dict = field(default_factory=dict)
    fields: list = field(default_factory=list)  # of a nest's index
    nodes: list = field(default_factory=list)

    @property
    def index(self):
        """The kind of a nest's index, or None for a piece."""
        return self.kinds[-1] if self.kinds[-1] in INDEXES else None

    def payload(self, kind):
        return self.payloads[self.kinds.index(kind)]


def read_file(data):
    reader = Reader(data)
    require(reader.take(2) == b"\x9d\x57", "not a .gw file")
    require(reader.varint() == reader.left, "the node does not fill the file")
    return read_node(reader.rest(), small_file=len(data) <= 1024)


def read_node(data, nest=None, depth=0, small_file=False):
    reader = Reader(data)
    node = read_fields(reader)
    if nest is not None:
        require(node.orientation == 0, "an inner node has an orientation")
        # The deepest nest is a tiled overview of a tiled frame.
        require(node.index is None or (node.index == "tiles" and depth <= 2), "a nest is out of place")
    checked = node.index is not None or not small_file

    lengths = [reader.varint() for _ in (node.kinds if node.index else node.kinds[:-1])]
    notes = next((n for n, kind in enumerate(node.kinds) if kind not in NOTES), len(node.kinds))
    require(notes <= len(lengths), "a piece has only notes")
    node.payloads = [reader.take(length) for length in lengths[:notes]]
    if checked:
        crc = binascii.crc_hqx(data[: reader.position], 0xFFFF)
        require(reader.take(2) == crc.to_bytes(2, "big"), "the CRC-16 is wrong")

    if "metadata" in node.kinds[:notes]:
        node.metadata = read_metadata(node.payload("metadata"))
    if "palette" in node.kinds[:notes]:
        node.palette = read_palette(node.payload("palette"))
    elif nest is not None and (node.index or node.layout.has_palette):
        node.palette = nest.palette

    if node.index:
        read_nest(node, reader, depth)
        return node
    layers = Reader(reader.take(reader.left - 4 * checked))
    if checked:
        require(reader.rest() == zlib.crc32(layers.data).to_bytes(4, "big"), "the CRC-32 is wrong")
    node.payloads += [*(layers.take(length) for length in lengths[notes:]), layers.rest()]
    return node


def read_fields(reader):
    require_known(reader.esc(2) == 0, "version")
    orientation = reader.bits(3)
    layout = read_layout(reader)
    n = reader.esc(4)
    require(n <= 31, "the sides take more than 31 bits")
    width, height = reader.bits(n) + 1, reader.bits(n) + 1
    kinds = []
    while not kinds or reader.bits(1):
        kind = reader.esc(3)
        require_known(kind < len(KINDS), "kind of layer")
        kinds.append(KINDS[kind])
    return Node(orientation, layout, height, width, kinds)


def read_layout(reader):
    short = reader.bits(2)
    if short < 3:
        return Layout(np.dtype("u1"), MODES[short], CHANNELS_NEEDED[short], has_axis=short > 0)
    type_number = reader.esc(3)
    require_known(type_number < len(TYPES), "type")
    dtype = np.dtype(TYPES[type_number])
    big_endian = dtype.itemsize > 1 and reader.bits(1) == 1
    channels = reader.esc(1)
    mode = reader.esc(2)
    require_known(mode < len(MODES), "mode")
    layout = Layout(dtype, MODES[mode], max(channels, 1), channels > 0, big_endian, labels=reader.bits(1) == 1)

    require(channels <= 4096, "more than 4,096 channels")
    require(CHANNELS_NEEDED[mode] in (None, layout.channels), "the channels do not suit the mode")
    require(not layout.has_alpha or dtype in (np.uint8, np.uint16), "alpha needs uint8 or uint16")
    require(not layout.has_palette or dtype == np.uint8, "a palette needs uint8")
    require(not layout.labels or (dtype.kind != "f" and not layout.has_alpha), "labels are floats or have alpha")
    return layout


def read_metadata(payload):
    try:
        if payload[:1] == b"\xc1":
            inflater = zlib.decompressobj(wbits=-15)
            payload = inflater.decompress(payload[1:])
            require(inflater.eof and not inflater.unused_data, "the deflate stream does not fill the layer")
        unpacked = msgpack.unpackb(payload, strict_map_key=False, use_list=False)
        require(isinstance(unpacked, dict) and all(isinstance(key, str) for key in unpacked), "not a map of strings")
        return with_tuples(unpacked, depth=1)
    except (ValueError, TypeError, zlib.error) as error:
        raise InvalidFileError(f"bad metadata: {error}") from error


def with_tuples(item, depth):
    require(not isinstance(item, msgpack.ExtType | msgpack.Timestamp), "an extension is not allowed")
    if not isinstance(item, dict | tuple):
        return item
    require(depth <= 32, "nested more than 32 deep")
    if isinstance(item, dict):
        return {with_tuples(key, depth + 1): with_tuples(value, depth + 1) for key, value in item.items()}
    if item and isinstance(item[0], msgpack.ExtType) and item[0] == TUPLE_MARK:
        return tuple(with_tuples(part, depth + 1) for part in item[1:])
    return [with_tuples(part, depth + 1) for part in item]


def read_palette(payload):
    reader = Reader(payload)
    (size,) = reader.take(1)
    require(size in (3, 4) and reader.left % size == 0 and 1 <= reader.left // size <= 256, "bad palette")
    return np.frombuffer(reader.rest(), np.uint8).reshape(-1, size)


def read_nest(nest, reader, depth):
    require(nest.kinds[:-1] in ([], ["metadata"], ["palette"], ["metadata", "palette"]), "bad layers in a nest")
    index = Reader(nest.payloads[-1])
    count = index.varint()
    require(1 <= count <= 29, "an index needs 1 to 29 fields")
    nest.fields = [index.varint() for _ in range(count)]
    w = index.varint()
    require(1 <= w <= 7, "the lengths in an index need 1 to 7 bytes")
    while index.left:
        nest.nodes.append(read_node(reader.take(int.from_bytes(index.take(w), "little")), nest, depth + 1))
    require(nest.nodes and not reader.left, "the nodes do not fill the nest")

    if nest.index == "tiles":
        check_tiles(nest)
        return
    require(nest.index == "volume" or count == 1, "frames have one field")
    require(len(nest.nodes) == math.prod(nest.fields), "the wrong number of pictures")
    for node in nest.nodes if nest.index == "volume" else nest.nodes[:1]:
        check_fit(node, nest.layout, nest.height, nest.width)


def check_tiles(nest):
    require(len(nest.fields) == 4, "tiles have four fields")
    down, across, overlap, overviews = nest.fields
    require(min(down, across) > overlap and overviews <= 28, "bad fields for tiles")
    count = ceil_div(nest.height, down) * ceil_div(nest.width, across)
    require(len(nest.nodes) == count + overviews, "the wrong number of tiles")
    sizes = [(h, w) for h in tile_sides(nest.height, down, overlap) for w in tile_sides(nest.width, across, overlap)]
    for tile, size in zip(nest.nodes[:count], sizes, strict=True):
        require(tile.index is None, "a tile is not a piece")
        check_fit(tile, nest.layout, *size)
    for n, overview in enumerate(nest.nodes[count:]):
        require(overview.index is None or overview.fields[3] == 0, "an overview has overviews")
        check_fit(overview, nest.layout, ceil_div(nest.height, 8 * 2**n), ceil_div(nest.width, 8 * 2**n))


def tile_sides(side, pitch, overlap):
    return [min(start + pitch, side) - max(start - overlap, 0) for start in range(0, side, pitch)]


def check_fit(node, layout, height, width):
    require((node.layout, node.height, node.width) == (layout, height, width), "a node does not fit its nest")
