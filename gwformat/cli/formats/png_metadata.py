"""This module converts between a PNG's ancillary chunks and metadata.

A chunk that has no key of its own is kept whole, to be written to another PNG. Pillow would not do: it drops cICP, tIME
and other public chunks, keeps one text per keyword, and lets a text's keyword overwrite an item such as "transparency".
"""

import re
import struct
import zlib
from typing import Any

from gwformat.cli.formats.document import EXIF_START, INCH, Metadata
from gwformat.limits import Limits

Chunk = tuple[bytes, bytes]  # A chunk is its kind and its body.

_XMP = "XML:com.adobe.xmp"
_KEYWORD = re.compile(r"[ -~\xa1-\xff]{1,79}")
_FIXED_POINT = 100000  # PNG stores a gamma or a chromaticity as an integer, multiplied by this.
_OF_ONE_COLOUR_TYPE = (b"sBIT", b"bKGD", b"hIST")  # These chunks are valid only for the same colour type and depth.
_AFTER_THE_PALETTE = (b"bKGD", b"hIST")
# This chunk holds offsets into the compressed pixels, which are wrong for any other file.
_HINTS_ON_THE_STREAM = (b"iDOT",)


def read(chunks: list[Chunk], colour_type: int, depth: int, limits: Limits, remarks: list[str]) -> Metadata:
    metadata: Metadata = {}
    text: dict[str, str] = {}
    others: list[list[Any]] = []
    for kind, body in chunks:
        if kind[:1].isupper():
            raise ValueError(f"its {kind.decode()} chunk is needed to read it, and is no part of PNG")
        try:
            items = _items_in(kind, body, limits)
        except (ValueError, struct.error, zlib.error) as error:
            remarks.append(f"its {kind.decode()} chunk is left out: {error}")
            continue
        if "text" in items and not items["text"].keys() & text.keys():
            text |= items["text"]
        elif items and "text" not in items:
            metadata |= items
        elif kind not in _HINTS_ON_THE_STREAM:
            is_packed = kind == b"bKGD" and colour_type == 0 and 1 < depth < 8
            others.append([kind, (body[-1] * 255 // (2**depth - 1)).to_bytes(2) if is_packed else body])
    # They are kept in the order in which they will be written.
    others.sort(key=lambda chunk: chunk[0] in _AFTER_THE_PALETTE)
    whole = {"png": {"kind": _kind_of(colour_type, depth), "chunks": others}} if others else {}
    return metadata | ({"text": text} if text else {}) | whole


def chunks_for(metadata: Metadata, colour_type: int, depth: int) -> tuple[list[Chunk], list[Chunk]]:
    """Return the metadata as chunks: those that go before the palette, and those that go after it."""
    chunks = []
    if "icc_profile" in metadata:
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(metadata["icc_profile"])))
    if "cicp" in metadata:
        chunks.append((b"cICP", bytes(metadata["cicp"])))
    if "srgb" in metadata:
        chunks.append((b"sRGB", bytes([metadata["srgb"]])))
    for kind, key in ((b"gAMA", "gamma"), (b"cHRM", "chromaticity")):
        if key in metadata:
            values = [metadata[key]] if key == "gamma" else metadata[key]
            chunks.append((kind, b"".join(round(value * _FIXED_POINT).to_bytes(4) for value in values)))
    density = [round(each / INCH) for each in metadata.get("dpi", ())] or list(map(round, metadata.get("aspect", ())))
    if density and max(density) < 1 << 31:
        chunks.append((b"pHYs", struct.pack(">IIB", *density, "dpi" in metadata)))
    if "exif" in metadata:
        chunks.append((b"eXIf", metadata["exif"].removeprefix(EXIF_START)))
    if "xmp" in metadata:
        chunks.append((b"iTXt", _XMP.encode() + bytes(5) + metadata["xmp"]))
    chunks += [_text_chunk(*item) for item in metadata.get("text", {}).items() if _KEYWORD.fullmatch(item[0])]
    whole = metadata.get("png", {"kind": None, "chunks": []})
    is_alike = whole["kind"] == _kind_of(colour_type, depth)
    chunks += [(kind, body) for kind, body in whole["chunks"] if is_alike or kind not in _OF_ONE_COLOUR_TYPE]
    late = [chunk for chunk in chunks if chunk[0] in _AFTER_THE_PALETTE]
    return [chunk for chunk in chunks if chunk not in late], late


def _kind_of(colour_type: int, depth: int) -> list[int]:
    """Return the colour type and depth that such samples are written with. Depths of 2 and 4 become 8."""
    return [colour_type, depth if (colour_type, depth) == (0, 1) else max(depth, 8)]


def _items_in(kind: bytes, body: bytes, limits: Limits) -> Metadata:
    """Return a chunk as items of metadata, or none if it has no key of its own."""
    keyword, _, rest = body.partition(b"\0")
    match kind:
        case b"iCCP":
            return {"icc_profile": _inflated(rest[1:], limits)}
        case b"cICP":
            return {"cicp": struct.unpack("4B", body)}
        case b"sRGB":
            return {"srgb": struct.unpack("B", body)[0]}
        case b"gAMA":
            return {"gamma": struct.unpack(">I", body)[0] / _FIXED_POINT}
        case b"cHRM":
            return {"chromaticity": tuple(value / _FIXED_POINT for value in struct.unpack(">8I", body))}
        case b"pHYs":
            across, down, is_metric = struct.unpack(">IIB", body)
            return {"dpi": (across * INCH, down * INCH)} if is_metric else {"aspect": (across, down)}
        case b"eXIf":
            return {"exif": EXIF_START + body.removeprefix(EXIF_START)}
        case b"tEXt":
            return _text_item(keyword, rest, "latin-1")
        case b"zTXt":
            return _text_item(keyword, _inflated(rest[1:], limits), "latin-1")
        case b"iTXt":
            language, translation, value = rest[2:].split(b"\0", 2)
            if keyword == _XMP.encode() or not (language or translation):
                return _text_item(keyword, _inflated(value, limits) if rest[0] else value, "utf-8")
    return {}


def _text_item(keyword: bytes, value: bytes, encoding: str) -> Metadata:
    if keyword == _XMP.encode():
        return {"xmp": value}
    if keyword == b"Raw profile type exif":  # ImageMagick writes EXIF as a name, a length and then hexadecimal digits.
        return {"exif": EXIF_START + bytes.fromhex("".join(value.decode().split()[2:])).removeprefix(EXIF_START)}
    return {"text": {keyword.decode("latin-1"): value.decode(encoding)}}


def _text_chunk(keyword: str, value: str) -> Chunk:
    if re.fullmatch(r"[\x01-\xff]*", value):
        return b"tEXt", f"{keyword}\0{value}".encode("latin-1")
    return b"iTXt", keyword.encode("latin-1") + bytes(5) + value.encode()


def _inflated(data: bytes, limits: Limits) -> bytes:
    stream = zlib.decompressobj()
    plain = stream.decompress(data, int(min(limits.metadata, 1 << 31)) + 1)
    if not stream.eof:
        raise ValueError("it is over the limit on metadata" if len(plain) > limits.metadata else "it is cut short")
    return plain
