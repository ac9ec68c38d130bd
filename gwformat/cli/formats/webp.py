"""This module reads WebP through Pillow, and writes it losslessly.

Pillow's writer of animations merges repeated frames and alters the colour under clear pixels, and imagecodecs writes no
animations. So Pillow codes each frame alone, and we put the chunks together.
"""

import io
from pathlib import Path

import numpy as np

from gwformat.cli.formats import pillow
from gwformat.cli.formats.colours import as_integers, as_mode, pillow_image, plain_mode
from gwformat.cli.formats.document import (
    EXIF_START,
    CannotHoldError,
    Document,
    Page,
    as_text,
    plays_of,
    remarks_on_trailer,
    without_poster,
)
from gwformat.limits import Limits

_LONGEST_SIDE = 16383  # WebP fixes this limit, in pixels.
_FLAGS = {"icc_profile": 0x20, "alpha": 0x10, "exif": 0x08, "xmp": 0x04, "frames": 0x02}  # A VP8X chunk has these.
_REPLACES = b"\x02"  # This flag says that a frame is not blended with the one before.
_KEPT_CHUNKS = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


def read(data: bytes, limits: Limits) -> Document:
    """Read with Pillow, and name the chunks that it passes over."""
    document, start, end = pillow.read(data, limits), 12, 8 + int.from_bytes(data[4:8], "little")
    while start + 8 <= end:
        kind, length = data[start : start + 4], int.from_bytes(data[start + 4 : start + 8], "little")
        if kind not in _KEPT_CHUNKS:
            document.remarks.append(f"its {as_text(kind).strip()} chunk is left out")
        start += 8 + length + length % 2
    document.remarks.extend(remarks_on_trailer(len(data) - end))
    return document


def write(path: Path, document: Document) -> None:
    pages = [as_integers(page, np.uint8) for page in without_poster(document.pages)]
    mode = "RGBA" if plain_mode(pages)[-1] == "A" else "RGB"
    pages = [as_mode(page, mode) for page in pages]
    metadata, (height, width) = pages[0].metadata, pages[0].pixels.shape[:2]
    if max(height, width) > _LONGEST_SIDE:
        raise CannotHoldError(f"a side is at most {_LONGEST_SIDE} pixels")
    size = _number(width - 1, 3) + _number(height - 1, 3)
    present = set(metadata)
    if mode == "RGBA":
        present.add("alpha")
    if len(pages) > 1:
        present.add("frames")
    chunks = [_chunk(b"VP8X", _number(sum(flag for name, flag in _FLAGS.items() if name in present), 4) + size)]
    chunks += [_chunk(b"ICCP", metadata["icc_profile"])] if "icc_profile" in metadata else []
    if len(pages) == 1:
        chunks.append(_bitstream(pages[0]))
    else:
        chunks.append(_chunk(b"ANIM", bytes(4) + _number(plays_of(metadata), 2)))
        for page in pages:
            duration = _number(round(page.metadata.get("duration", 0)), 3)
            chunks.append(_chunk(b"ANMF", bytes(6) + size + duration + _REPLACES + _bitstream(page)))
    chunks += [_chunk(b"EXIF", metadata["exif"].removeprefix(EXIF_START))] if "exif" in metadata else []
    chunks += [_chunk(b"XMP ", metadata["xmp"])] if "xmp" in metadata else []
    path.write_bytes(_chunk(b"RIFF", b"WEBP" + b"".join(chunks)))


def _bitstream(page: Page) -> bytes:
    """Return a page as a VP8L chunk, which is all that a plain lossless file holds after its header."""
    pillow_image(page).save(file := io.BytesIO(), "WEBP", lossless=True, exact=True)
    return file.getvalue()[12:]


def _chunk(kind: bytes, body: bytes) -> bytes:
    return kind + _number(len(body), 4) + body + bytes(len(body) % 2)


def _number(value: int, length: int) -> bytes:
    """Return a number in so many little-endian bytes, or the greatest that they hold."""
    return min(value, 256**length - 1).to_bytes(length, "little")
