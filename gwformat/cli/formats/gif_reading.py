"""Reading GIF. Pillow draws the frames, but paints a background colour where browsers leave the canvas clear."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gwformat.cli.formats import pillow
from gwformat.cli.formats.colours import as_mode
from gwformat.cli.formats.document import Document, Metadata, Page, remarks_on_trailer
from gwformat.limits import Limits

GIF_MAGICS = (b"GIF87a", b"GIF89a")

_IMAGE_BLOCK, _TRAILER = b",", b";"
_CONTROL_BLOCK, _COMMENT_BLOCK, _XMP_BLOCK, _PROFILE_BLOCK = (
    b"!\xf9",
    b"!\xfe",
    b"!\xff\x0bXMP DataXMP",
    b"!\xff\x0bICCRGBG1012",
)
_LOOP_BLOCK = b"!\xff\x0bNETSCAPE2.0"
_TO_BACKGROUND, _TO_PREVIOUS = 2, 3  # These say what becomes of a frame's rectangle once it has been shown.


def read(data: bytes, limits: Limits) -> Document:
    document, (header, *blocks) = pillow.read(data, limits), _blocks_in(data)
    pages, remarks, metadata = document.pages, document.remarks, Metadata()
    for block in blocks:
        if block.startswith(_XMP_BLOCK):  # The text is stored bare, and ends with a ramp of bytes that starts at 1.
            metadata["xmp"] = block.removeprefix(_XMP_BLOCK).partition(b"\1")[0]
        elif block.startswith(_TRAILER):
            remarks += remarks_on_trailer(len(block.rstrip(b"\0")) - 1)
        elif not block.startswith((_IMAGE_BLOCK, _CONTROL_BLOCK, _COMMENT_BLOCK, _LOOP_BLOCK)):
            remarks.append(
                f"its {'colour profile' if block.startswith(_PROFILE_BLOCK) else 'extension block'} is left out"
            )
    if data[12] not in (0, 49):  # This byte is a pixel's width in 64ths of its height, less 15.
        metadata["aspect"] = 64, data[12] + 15
    if len(pages) > 1 and not any("loop" in page.metadata or page.metadata.get("duration") for page in pages):
        metadata["plays"] = 1
    pages = [replace(page, metadata=page.metadata | metadata) for page in pages]
    return Document(list(_with_clear_canvas(pages, header, blocks)), remarks)


def _blocks_in(data: bytes) -> Iterator[bytes]:
    """Yield the header with its palette, then each extension and frame, then the end with all that follows it."""
    yield data[: (start := 13 + _palette_bytes(data[10]))]
    while start < len(data) and not data.startswith(_TRAILER, start):
        if not data.startswith((_IMAGE_BLOCK, b"!"), start):  # Some writers leave stray bytes, which readers skip.
            start += 1
            continue
        stop = start + (11 + _palette_bytes(data[start + 9]) if data.startswith(_IMAGE_BLOCK, start) else 2)
        while stop < len(data) and data[stop]:
            stop += 1 + data[stop]
        yield data[start : stop + 1]
        start = stop + 1
    yield data[start:] or _TRAILER


def _palette_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0


def _with_clear_canvas(pages: list[Page], header: bytes, blocks: list[bytes]) -> Iterator[Page]:
    """Yield the pages, made transparent wherever no frame covers the canvas."""
    is_clear, control, remaining = np.ones(pages[-1].pixels.shape[:2], bool), b"", iter(pages)
    for block in blocks:
        if block.startswith(_CONTROL_BLOCK):
            control = block
        if not block.startswith(_IMAGE_BLOCK) or (page := next(remaining, None)) is None:
            continue
        left, top, width, height = struct.unpack_from("<4H", block, 1)
        place, before = np.s_[top : top + height, left : left + width], is_clear.copy()
        if before[place].any():
            with Image.open(io.BytesIO(header + control + block + _TRAILER)) as alone:
                is_clear[place] &= np.asarray(alone.convert("RGBA"))[place][..., 3] == 0
        yield _cleared(page, is_clear[: page.pixels.shape[0], : page.pixels.shape[1]])
        if (disposal := control[3] >> 2 & 7 if control else 0) in (_TO_BACKGROUND, _TO_PREVIOUS):
            is_clear[place] = True if disposal == _TO_BACKGROUND else before[place]
        control = b""


def _cleared(page: Page, is_clear: NDArray[np.bool_]) -> Page:
    if not is_clear.any() or not (shown := as_mode(page, "RGBA")).pixels[is_clear, 3].any():
        return page
    return replace(shown, pixels=np.where(is_clear[..., None], np.uint8(0), shown.pixels))
