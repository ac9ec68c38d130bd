"""The bytes around the layers: a header of about eight bytes, and checksums. No numba here.

magic        2 bytes
length       varint: the bytes that follow it
bit fields   version, orientation, kind of pixel, size, the kind of each layer; zeros to a byte
lengths      a varint for each layer but the last
notes        the layers that describe the picture
checksum     CRC-16 from the bit fields to here, in files over 1 KB
layers       the rest
checksum     CRC-32 of those, in files over 1 KB
"""

import binascii
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gwformat.bit_fields import FieldReader, FieldWriter, varint
from gwformat.errors import GWError
from gwformat.layout import DTYPES, MODES, Layout
from gwformat.windows import Window

MAGIC = b"\x9dW"  # no UTF-8 text starts with the first byte
VERSION = 1
MAX_SIDE = 1 << 16
MAX_PIXELS = 1 << 27
# A layer's kind is its place here. The first seven take the fewest bits.
LAYER_NAMES = (
    *("gw", "bsp", "residual", "mask", "edges", "correction", "range"),
    *("gpp", "values", "metadata", "nodata", "holes", "palette", "bandelet", "dpcm", "specials", "raw"),
)
NOTES = ("metadata", "palette", "range")

_UINT8 = np.dtype(np.uint8)
_COMMON_LAYOUTS = (Layout(_UINT8, (), "L"), Layout(_UINT8, (3,), "RGB"), Layout(_UINT8, (4,), "RGBA"))
_SPELLED_OUT = 3
_UNCHECKED_SIZE = 1024
_CHECKSUM_BYTES = 2 + 4
_LAYERS_A_GROUP = 5
_LAYERS_BESIDE_GROUPS = 8


class Layer(NamedTuple):
    name: str
    payload: bytes


@dataclass(frozen=True)
class Contents:
    """All that a file holds."""

    height: int
    width: int
    layout: Layout
    layers: tuple[Layer, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.height, self.width, *self.layout.channel_axis)


def check_size(height: int, width: int) -> None:
    if not (1 <= height <= MAX_SIDE and 1 <= width <= MAX_SIDE and height * width <= MAX_PIXELS):
        raise GWError(
            f"a picture of {width}x{height} pixels is outside the limits: "
            f"1 to {MAX_SIDE} a side, and {MAX_PIXELS} in all"
        )


def pack(contents: Contents) -> bytes:
    fields = FieldWriter()
    fields.escaped(VERSION - 1, 2)
    fields.bits(0, 3)  # orientation
    _write_layout(fields, contents.layout)
    side_bits = (max(contents.height, contents.width) - 1).bit_length()
    fields.escaped(side_bits, 4)
    fields.bits(contents.width - 1, side_bits)
    fields.bits(contents.height - 1, side_bits)
    for number, layer in enumerate(contents.layers, 1):
        fields.escaped(LAYER_NAMES.index(layer.name), 3)
        fields.bits(number < len(contents.layers), 1)
    payloads, notes = [layer.payload for layer in contents.layers], _count_notes([name for name, _ in contents.layers])
    header = b"".join([fields.finish(), *(varint(len(payload)) for payload in payloads[:-1]), *payloads[:notes]])
    body = b"".join(payloads[notes:])

    length = len(header) + len(body)
    if len(MAGIC + varint(length)) + length <= _UNCHECKED_SIZE:
        return MAGIC + varint(length) + header + body
    return b"".join([MAGIC, varint(length + _CHECKSUM_BYTES), header, _crc16(header), body, _crc32(body)])


def unpack(data: bytes, *, verify_layers: bool = True) -> Contents:
    window, is_checked = _after_length(Window.on(data)), len(data) > _UNCHECKED_SIZE
    fields = FieldReader(window)
    if (version := fields.escaped(2) + 1) != VERSION:
        raise _newer(f"format version {version}")
    if fields.bits(3):
        raise _newer("an orientation")
    layout = _read_layout(fields)
    side_bits = fields.escaped(4)
    width, height = fields.bits(side_bits) + 1, fields.bits(side_bits) + 1
    check_size(height, width)
    names = _read_names(fields, _LAYERS_BESIDE_GROUPS + _LAYERS_A_GROUP * len(layout.groups))
    lengths, start = [fields.varint() for _ in names[1:]], fields.align()

    if (rest := len(window) - start - sum(lengths) - _CHECKSUM_BYTES * is_checked) < 0:
        raise GWError("damaged .gw file: its layers are longer than the file")
    header = window[: start + sum([*lengths, rest][: _count_notes(names)])]
    body = window[len(header) + 2 : -4] if is_checked else window[len(header) :]
    if is_checked and window[len(header) : len(header) + 2] != _crc16(header):
        raise GWError("damaged .gw file: the header fails its checksum")
    if is_checked and verify_layers and window[-4:] != _crc32(body):
        raise GWError("damaged .gw file: the layers fail their checksum")
    payloads, ends = header[start:] + body, itertools.pairwise(itertools.accumulate([0, *lengths, rest]))
    layers = (Layer(name, payloads[first:last]) for name, (first, last) in zip(names, ends, strict=True))
    return Contents(height, width, layout, tuple(layers))


def _after_length(file: Window) -> Window:
    """Check the magic and the length, and return what follows them."""
    if not MAGIC.startswith(file[: len(MAGIC)]):
        raise GWError(f"not a .gw file: it starts with {file[:4]!r}")
    fields = FieldReader(file, len(MAGIC))
    size = fields.varint() + fields.align()
    if len(file) < size:
        raise GWError(f"truncated .gw file: {len(file)} bytes of {size}")
    if len(file) > size:
        raise GWError(f"damaged .gw file: {len(file)} bytes where the header says {size}")
    return file.part(fields.align())


def _write_layout(fields: FieldWriter, layout: Layout) -> None:
    fields.bits(kind := _COMMON_LAYOUTS.index(layout) if layout in _COMMON_LAYOUTS else _SPELLED_OUT, 2)
    if kind == _SPELLED_OUT:
        fields.escaped(DTYPES.index(layout.native), 3)
        if layout.dtype.itemsize > 1:
            fields.bits(layout.dtype != layout.stored, 1)
        fields.escaped(sum(layout.channel_axis), 1)
        fields.escaped(list(MODES).index(layout.mode), 2)
        fields.bits(layout.is_labels, 1)


def _read_layout(fields: FieldReader) -> Layout:
    if (kind := fields.bits(2)) != _SPELLED_OUT:
        return _COMMON_LAYOUTS[kind]
    if (number := fields.escaped(3)) >= len(DTYPES):
        raise _newer("a type of sample")
    dtype = DTYPES[number].newbyteorder(">" if DTYPES[number].itemsize > 1 and fields.bits(1) else "<")
    channels = fields.escaped(1)
    if (mode := fields.escaped(2)) >= len(MODES):
        raise _newer("a mode")
    layout = Layout(np.dtype(dtype.str), (channels,) if channels else (), list(MODES)[mode], bool(fields.bits(1)))
    if fault := layout.fault():
        raise GWError(f"damaged .gw file: it has {fault}")
    return layout


def _read_names(fields: FieldReader, most: int) -> list[str]:
    names: list[str] = []
    while not names or fields.bits(1):
        if (kind := fields.escaped(3)) >= len(LAYER_NAMES):
            raise _newer(f"a layer of kind {kind}")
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


def _newer(feature: str) -> GWError:
    return GWError(f"this .gw file has {feature} unknown to this reader: upgrade gwformat, or the file is damaged")
