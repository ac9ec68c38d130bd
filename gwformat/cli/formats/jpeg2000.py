"""This module reads and writes JPEG 2000. imagecodecs codes the samples, and we handle the boxes around them.

Pillow narrows colour to 8 bits, and takes any fourth band for alpha. Neither library writes a profile, EXIF, XMP or
resolution, and imagecodecs does not mark a band as alpha.
"""

import struct
import uuid
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from gwformat.cli.formats import pillow
from gwformat.cli.formats.boxes import Box, boxes_in, packed_box, split_trailer
from gwformat.cli.formats.colours import as_integers, as_mode, plain_mode
from gwformat.cli.formats.document import (
    EXIF_START,
    INCH,
    PLAIN_MODES,
    Document,
    Metadata,
    as_text,
    check_pixels,
    page_up_to,
    remarks_on_trailer,
)
from gwformat.limits import Limits

CODESTREAM, JP2_MAGIC = b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP  \r\n\x87\n"
JP2_SUFFIXES = (".jp2", ".jpf", ".jpx", ".j2k", ".j2c", ".jpc")

_UUIDS = {"xmp": uuid.UUID("be7acfcb-97a9-42e8-9c71-999491e3afac").bytes, "exif": b"JpgTiffExif->JP2"}
_STRUCTURAL_BOXES = (
    b"jP  ",
    b"ftyp",
    b"rreq",
    b"ihdr",
    b"bpcc",
    b"colr",
    b"pclr",
    b"cmap",
    b"cdef",
    b"resc",
    b"resd",
    b"jp2c",
)
# A colr box names these colour spaces by number.
_ENUMERATED_SPACES = {"CMYK": 12, "RGB": 16, "L": 17}
_YCC = 18


def read(data: bytes, limits: Limits) -> Document:
    if data.startswith(CODESTREAM):
        boxes, trailer_length = [(b"jp2c", data)], 0
    else:
        data, trailer_length = split_trailer(data, b"jp2c")
        boxes = list(_flattened(data))
    found, (metadata, remarks) = dict(boxes[::-1]), _metadata_in(boxes)
    remarks += remarks_on_trailer(trailer_length)
    if [kind for kind, _ in boxes].count(b"jp2c") != 1:
        raise ValueError("gw reads a JPEG 2000 file only if it has exactly one codestream")
    stream, colour = found[b"jp2c"], found.get(b"colr", b"")
    right, bottom, left, top, count = struct.unpack_from(">4I16xH", stream, 8)
    check_pixels((right - left) * (bottom - top), limits)
    # Each component gives its depth less 1, then its subsampling across and down.
    components = set(struct.iter_unpack("3B", stream[42 : 42 + 3 * count]))
    space = int.from_bytes(colour[3:7]) if colour[:1] == b"\1" else None
    if comment := _comment_in(stream):
        metadata["text"] = {"Comment": comment}
    if b"pclr" in found or space == _YCC or any(each[1:] != (1, 1) for each in components):
        if {each[0] for each in components} != {7}:
            raise ValueError("gw reads JPEG 2000 with a palette, YCC or subsampling only at 8 bits")
        (page,) = pillow.read(data, limits).pages
        page.metadata.update(metadata)
        return Document([page], remarks)
    if len(components) > 1:
        raise ValueError("gw does not read JPEG 2000 whose bands differ in depth")
    # Given the whole file, imagecodecs would apply the profile.
    pixels = imagecodecs.jpeg2k_decode(stream, planar=False)
    # Each role gives a band, its kind (1 for alpha), and which colour it holds.
    roles = sorted(struct.iter_unpack(">3H", found.get(b"cdef", b"")[2:]))
    if roles and len(roles) == count > 1:
        pixels = pixels[..., [band for band, *_ in sorted(roles, key=lambda role: role[1:])]]
    has_alpha = [kind for _, kind, _ in roles].count(1) == 1 and pixels.dtype in (np.uint8, np.uint16)
    if count - has_alpha in (1, 3):
        mode = PLAIN_MODES[count]
    else:
        mode = "CMYK" if (space, count) == (_ENUMERATED_SPACES["CMYK"], 4) else "channels"
    if count in (2, 4) and mode == "channels" and not roles and pixels.dtype.kind == "u" and pixels.itemsize <= 2:
        remarks.append(f"it does not say what its last band is: if that is alpha, give --mode={PLAIN_MODES[count]}")
    return Document([page_up_to(2 ** (components.pop()[0] % 128 + 1) - 1, pixels, mode, metadata, remarks)], remarks)


def write(path: Path, document: Document) -> None:
    (page,) = document.pages
    is_as_it_is = page.mode in ("L", "RGB", "CMYK", "channels") and "transparency" not in page.metadata
    if not (is_as_it_is and page.pixels.dtype.kind in "iu" and page.pixels.itemsize <= 2):
        page = as_mode(as_integers(page, np.uint16), plain_mode([page]))
    pixels = np.atleast_3d(page.pixels).astype(page.pixels.dtype.newbyteorder("="), order="C")
    stream = bytes(imagecodecs.jpeg2k_encode(pixels, codecformat="j2k", reversible=True, planar=False))
    if path.suffix.lower() in JP2_SUFFIXES[3:]:
        path.write_bytes(stream)
        return
    metadata, count = page.metadata, page.channels - page.has_alpha
    space = _ENUMERATED_SPACES.get(page.mode.removesuffix("A"), _ENUMERATED_SPACES["L"])
    header = packed_box(b"ihdr", struct.pack(">IIH4B", *pixels.shape, stream[42], 7, 0, 0))
    header += packed_box(
        b"colr", b"\2\0\0" + metadata["icc_profile"] if "icc_profile" in metadata else b"\1\0\0" + space.to_bytes(4)
    )
    if page.has_alpha:
        roles = [value for band in range(count) for value in (band, 0, band + 1)]
        header += packed_box(b"cdef", np.array([count + 1, *roles, count, 1, 0], ">u2").tobytes())
    if "dpi" in metadata:
        header += packed_box(b"res ", packed_box(b"resc", _resolution(*metadata["dpi"])))
    extras = [_UUIDS[key] + metadata[key].removeprefix(EXIF_START) for key in _UUIDS if key in metadata]
    boxes = [
        (b"ftyp", b"jp2 \0\0\0\0jp2 "),
        (b"jp2h", header),
        *((b"uuid", each) for each in extras),
        (b"jp2c", stream),
    ]
    path.write_bytes(JP2_MAGIC + b"".join(packed_box(*each) for each in boxes))


def _flattened(data: bytes) -> Iterator[Box]:
    """Yield a file's boxes, with the header and resolution boxes replaced by the boxes inside them."""
    for kind, body in boxes_in(data):
        yield from _flattened(body) if kind in (b"jp2h", b"res ") else [(kind, body)]


def _metadata_in(boxes: list[Box]) -> tuple[Metadata, list[str]]:
    """Return the metadata in these boxes, and remarks on the boxes that are not kept."""
    metadata: Metadata = {}
    remarks = []
    for kind, body in boxes:
        if kind == b"colr" and body[0] in (2, 3):
            metadata["icc_profile"] = body[3:]
        elif kind in (b"resc", b"resd"):
            down, per_down, across, per_across, *powers = struct.unpack(">4H2b", body)
            densities = across / (per_across or 1) * 10 ** powers[1], down / (per_down or 1) * 10 ** powers[0]
            metadata["dpi"] = tuple(each * INCH for each in densities)
        elif kind == b"uuid" and body[:16] == _UUIDS["xmp"]:
            metadata["xmp"] = body[16:]
        elif kind == b"uuid" and body[:16] == _UUIDS["exif"]:
            metadata["exif"] = EXIF_START + body[16:].removeprefix(EXIF_START)
        elif kind not in _STRUCTURAL_BOXES:
            remarks.append(f"its {as_text(kind).strip()} box is left out")
    return metadata, remarks


def _resolution(across: float, down: float) -> bytes:
    """Return the body of a resc box for these dots per inch.

    The box holds pixels per metre, each as a fraction of 16-bit numbers times a power of ten. Our denominator is 254.
    """
    powers = [int(np.floor(np.log10(dpi / 6553.5))) + 1 for dpi in (down, across)]
    tops = [round(dpi * 10 / 10**power) for dpi, power in zip((down, across), powers, strict=True)]
    return struct.pack(">4H2b", tops[0], 254, tops[1], 254, powers[0] + 3, powers[1] + 3)


def _comment_in(stream: bytes) -> str:
    """Return the comments in a codestream's main header, except OpenJPEG's own signature."""
    start, comments = 2, []
    while stream[start : start + 2] not in (b"\xff\x90", b""):
        stop = start + 2 + int.from_bytes(stream[start + 2 : start + 4])
        if stream[start + 1] == 0x64 and not stream.startswith(b"Created by OpenJPEG", start + 6):
            comments.append(as_text(stream[start + 6 : stop]))
        start = stop
    return "\n".join(comments)
