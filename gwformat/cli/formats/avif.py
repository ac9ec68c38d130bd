"""AVIF. Pillow has its metadata, but narrows its samples to 8 bits and cannot write them exactly."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from gwformat.cli.formats import pillow
from gwformat.cli.formats.colours import as_integers, as_mode, plain_mode
from gwformat.cli.formats.document import PLAIN_MODES, Document, Metadata, loop_metadata, page_up_to
from gwformat.limits import Limits

AVIF_MAGIC = re.compile(rb"....ftyp(....)*?avi[fs]", re.DOTALL)

_SRGB_OR_UNSAID = ({1, 2}, {1, 2, 6, 13})  # the codes of primaries, and of transfer functions


def read(data: bytes, limits: Limits) -> Document:
    document, header = pillow.read(data, limits), data[: data.find(b"mdat")]
    pages, remarks = document.pages, document.remarks
    if len(pages) > 1:
        pages = [replace(page, metadata=page.metadata | _loop_in(header)) for page in pages]
    if (colour := re.search(rb"colrnclx(....)", header, re.DOTALL)) and "icc_profile" not in pages[0].metadata:
        primaries, transfer = struct.unpack(">2H", colour[1])
        if primaries not in _SRGB_OR_UNSAID[0] or transfer not in _SRGB_OR_UNSAID[1]:
            remarks.append(f"its colour space (primaries {primaries}, transfer {transfer}) is left out")
    flags = max((found[0] & 0x60 for found in re.findall(rb"av1C\x81.(.)", header, re.DOTALL)), default=0)
    if flags:  # high bit depth, and twelve bits
        arrays = imagecodecs.avif_decode(data)
        pages = [
            page_up_to(4095 if flags & 0x20 else 1023, each, PLAIN_MODES[each[0, 0].size], page.metadata, remarks)
            for page, each in zip(pages, arrays if len(pages) > 1 else [arrays], strict=True)
        ]
    return Document(pages, remarks)


def write(path: Path, document: Document) -> None:
    """Exactly, unless there are frames or metadata, which only Pillow's writer takes."""
    page = document.pages[0]
    if len(document.pages) > 1 or page.metadata.keys() & {"icc_profile", "exif", "xmp"}:
        return pillow.write(path, document.with_pages([as_integers(each, np.uint8) for each in document.pages]), "AVIF")
    bits = {1023: 10, 4095: 12}.get(page.metadata.get("maxval", 0), 8)
    if bits == 8 or page.pixels.max() >> bits or page.pixels.dtype != np.uint16:
        page, bits = as_integers(page, np.uint8), 8
    mode = plain_mode([page])
    pixels = np.ascontiguousarray(as_mode(page, "RGBA" if mode == "LA" else mode).pixels)
    path.write_bytes(imagecodecs.avif_encode(pixels, level=100, bitspersample=bits, pixelformat="444"))
    return None


def _loop_in(header: bytes) -> Metadata:
    """An edit list that repeats does so until its track's time is up."""
    edits, track = (re.search(name + rb"([\x00\x01])..(.)(.{32})", header, re.DOTALL) for name in (b"elst", b"tkhd"))
    if not (edits and track):
        return loop_metadata(0, 0)
    once = int.from_bytes(edits[3][4 : 12 if edits[1] == b"\1" else 8])
    total = track[3][24:32] if track[1] == b"\1" else track[3][16:20]
    plays = 1 if not edits[2][0] & 1 else 0 if set(total) == {0xFF} else -(-int.from_bytes(total) // max(once, 1))
    return loop_metadata(plays, plays)
