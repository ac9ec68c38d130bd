"""The bytes around the layers: a header of about eight bytes, and checksums. No numba here.

magic        2 bytes
length       varint: the bytes that follow it
bit fields   version, orientation, kind of pixel, size, the kind of each layer; zeros to a byte
lengths      a varint for each layer but the last
checksum     CRC-16 of all the above, in files over 1 KB
layers
checksum     CRC-32 of the layers, in files over 1 KB
"""

import binascii
import re
from dataclasses import dataclass
from typing import NamedTuple

from gwformat.bit_fields import FieldReader, FieldWriter, varint
from gwformat.errors import GWError
from gwformat.methods import METHODS

MAGIC = b"\x9dW"  # no UTF-8 text starts with the first byte
VERSION = 1
MAX_SIDE = 1 << 16
MAX_PIXELS = 1 << 27
LAYER_NAMES = ("gw", "bsp", "mask", "edges", "nodata", "gpp")  # a layer's kind is its place here
_METHOD = "|".join(METHODS)
_GRAMMAR = re.compile(f"((mask|nodata) )?({_METHOD})( edges)?")

_CHANNELS = (1, 3)  # by kind of pixel; the last of the four kinds spells its layout out
_SPELLED_OUT = 3
_UNCHECKED_SIZE = 1024
_CHECKSUM_BYTES = 2 + 4
_MAX_LAYERS = 8


class Layer(NamedTuple):
    name: str
    payload: bytes


@dataclass(frozen=True)
class Contents:
    """All that a file holds."""

    shape: tuple[int, ...]
    layers: tuple[Layer, ...]

    @property
    def height(self) -> int:
        return self.shape[0]

    @property
    def width(self) -> int:
        return self.shape[1]

    @property
    def channels(self) -> int:
        return self.shape[2] if len(self.shape) == 3 else 1

    @property
    def method(self) -> str:
        return next(layer.name for layer in self.layers if layer.name in METHODS)


def check_layers(contents: Contents) -> Contents:
    """Refuse layers that do not go together."""
    names, payloads = " ".join(layer.name for layer in contents.layers), dict(contents.layers)
    if not _GRAMMAR.fullmatch(names) or ("edges" in payloads and contents.channels != 1):
        raise GWError(f"damaged .gw file: its layers do not go together ({names})")
    if any(len(payloads[name]) < contents.channels for name in ("mask", "nodata") if name in payloads):
        raise GWError("damaged .gw file: its mask has no value")
    return contents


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
    _write_shape(fields, contents)
    for number, layer in enumerate(contents.layers, 1):
        fields.escaped(LAYER_NAMES.index(layer.name), 3)
        fields.bits(number < len(contents.layers), 1)
    header = fields.finish() + b"".join(varint(len(layer.payload)) for layer in contents.layers[:-1])
    body = b"".join(layer.payload for layer in contents.layers)

    length = len(header) + len(body)
    if len(MAGIC + varint(length)) + length <= _UNCHECKED_SIZE:
        return MAGIC + varint(length) + header + body
    header = MAGIC + varint(length + _CHECKSUM_BYTES) + header
    return header + _header_checksum(header) + body + _body_checksum(body)


def unpack(data: bytes, *, verify_layers: bool = True) -> Contents:
    fields = _open(data)
    if (version := fields.escaped(2) + 1) != VERSION:
        raise _newer(f"format version {version}")
    orientation = fields.bits(3)
    shape = _read_shape(fields)
    kinds = [fields.escaped(3)]
    while fields.bits(1):
        kinds.append(fields.escaped(3))
        if len(kinds) > _MAX_LAYERS:
            raise GWError(f"damaged .gw file: more than {_MAX_LAYERS} layers")
    lengths = [fields.varint() for _ in kinds[1:]]
    body = _checked_body(data, fields.align(), verify_layers)

    check_size(*shape[:2])
    if orientation:
        raise _newer("an orientation")
    if max(kinds) >= len(LAYER_NAMES):
        raise _newer(f"a layer of kind {max(kinds)}")
    if sum(lengths) > len(body):
        raise GWError("damaged .gw file: its layers are longer than the file")
    layers, start = [], 0
    for kind, length in zip(kinds, [*lengths, len(body) - sum(lengths)], strict=True):
        layers.append(Layer(LAYER_NAMES[kind], body[start : start + length]))
        start += length
    return Contents(shape, tuple(layers))


def _open(data: bytes) -> FieldReader:
    """Check the magic and the length, and return a reader of what follows them."""
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise GWError(f"not a .gw file: it starts with {data[:4]!r}")
    fields = FieldReader(data, len(MAGIC))
    size = fields.varint() + fields.align()
    if len(data) < size:
        raise GWError(f"truncated .gw file: {len(data)} bytes of {size}")
    if len(data) > size:
        raise GWError(f"damaged .gw file: {len(data)} bytes where the header says {size}")
    return fields


def _write_shape(fields: FieldWriter, contents: Contents) -> None:
    if contents.shape[2:] == (1,):
        fields.bits(_SPELLED_OUT, 2)
        fields.escaped(contents.channels, 3)
    else:
        fields.bits(_CHANNELS.index(contents.channels), 2)
    height, width = contents.shape[:2]
    side_bits = (max(height, width) - 1).bit_length()
    fields.escaped(side_bits, 4)
    fields.bits(width - 1, side_bits)
    fields.bits(height - 1, side_bits)


def _read_shape(fields: FieldReader) -> tuple[int, ...]:
    kind = fields.bits(2)
    if kind == _SPELLED_OUT and fields.escaped(3) == 1:
        channel_axis: tuple[int, ...] = (1,)
    elif kind < len(_CHANNELS):
        channel_axis = (_CHANNELS[kind],) if kind else ()
    else:
        raise _newer("a kind of pixel")
    side_bits = fields.escaped(4)
    width, height = fields.bits(side_bits) + 1, fields.bits(side_bits) + 1
    return (height, width, *channel_axis)


def _checked_body(data: bytes, header_size: int, verify_layers: bool) -> bytes:
    if len(data) <= _UNCHECKED_SIZE:
        return data[header_size:]
    if data[header_size : header_size + 2] != _header_checksum(data[:header_size]):
        raise GWError("damaged .gw file: the header fails its checksum")
    body = data[header_size + 2 : -4]
    if verify_layers and data[-4:] != _body_checksum(body):
        raise GWError("damaged .gw file: the layers fail their checksum")
    return body


def _header_checksum(header: bytes) -> bytes:
    return binascii.crc_hqx(header, 0).to_bytes(2)


def _body_checksum(body: bytes) -> bytes:
    return binascii.crc32(body).to_bytes(4)


def _newer(feature: str) -> GWError:
    return GWError(f"this .gw file has {feature} unknown to this reader: upgrade gwformat, or the file is damaged")
