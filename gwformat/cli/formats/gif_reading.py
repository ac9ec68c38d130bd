"""This module reads GIF files. Pillow decodes each frame alone, and we lay the frames on the canvas as browsers do.

Pillow's own animation differs from a browser's. It paints a background colour where the canvas should be clear, carries
a frame's disposal over to later frames, and enlarges the canvas for any frame that sticks out. `imagecodecs.gif_decode`
paints a background colour too, and gives no timing.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.cli.formats import pillow
from gwformat.cli.formats.colours import as_mode
from gwformat.cli.formats.document import (
    Document,
    Metadata,
    Page,
    as_text,
    check_pixels,
    loop_metadata,
    remarks_on_trailer,
)
from gwformat.limits import Limits

GIF_MAGICS = (b"GIF87a", b"GIF89a")

# Each kind of block is known by its first bytes.
_IMAGE_BLOCK, _EXTENSION_BLOCK, _TRAILER = b",", b"!", b";"
_CONTROL_BLOCK, _COMMENT_BLOCK = b"!\xf9\x04", b"!\xfe"
_XMP_BLOCK, _PROFILE_BLOCK = b"!\xff\x0bXMP DataXMP", b"!\xff\x0bICCRGBG1012"
_LOOP_BLOCKS = (b"!\xff\x0bNETSCAPE2.0\3\1", b"!\xff\x0bANIMEXTS1.0\3\1")
# A disposal says what becomes of a frame's rectangle once it has been shown.
_TO_BACKGROUND = 2
_TO_PREVIOUS = (3, 4)  # GIF defines only 3, but Chromium takes 4 to mean the same.


class _GifFrame(NamedTuple):
    control: bytes  # This block holds the disposal, delay and transparent index. It is empty if the frame has none.
    block: bytes
    left: int
    top: int
    width: int
    height: int


def read(data: bytes, limits: Limits) -> Document:
    header, *blocks = _blocks_in(data)
    if not (frames := list(_frames_in(blocks))):
        raise ValueError("damaged GIF file: it has no frame")
    width, height = struct.unpack_from("<2H", header, 6)
    # As in Chromium, the canvas grows to hold the first frame, and the later frames are cropped to it.
    width, height = max(width, frames[0].left + frames[0].width), max(height, frames[0].top + frames[0].height)
    if not width or not height:
        raise ValueError("damaged GIF file: it has no pixels")
    check_pixels(sum(max(width * height, frame.width * frame.height) for frame in frames), limits)
    metadata, remarks = _metadata_in(header, blocks)
    if any(frame.left + frame.width > width or frame.top + frame.height > height for frame in frames):
        remarks.append("the parts of its frames that lie outside its canvas are left out")
    pages = _shown_pages(header, frames, (height, width), limits)
    pages = [replace(page, metadata=page.metadata | metadata) for page in pages]
    if len(pages) == 1:
        return Document([pages[0].without("duration", "loop", "plays")], remarks)
    if "loop" not in metadata and not any(page.metadata.get("duration") for page in pages):
        pages = [replace(page, metadata=page.metadata | {"plays": 1}) for page in pages]
    return Document(pages, remarks)


def _blocks_in(data: bytes) -> Iterator[bytes]:
    """Yield the header with its palette, then each extension and frame, then the trailer with all that follows it."""
    start = 13 + _palette_length(data[10:11])
    if start > len(data):
        raise ValueError("truncated GIF file")
    yield data[:start]
    while start < len(data) and not data.startswith(_TRAILER, start):
        if data.startswith(_IMAGE_BLOCK, start):
            stop = start + 11 + _palette_length(data[start + 9 : start + 10])
        elif data.startswith(_EXTENSION_BLOCK, start):
            stop = start + 2
        else:  # Some writers leave stray bytes, which readers skip.
            start += 1
            continue
        while stop < len(data) and data[stop]:  # Each sub-block starts with its length, and an empty one is the last.
            stop += 1 + data[stop]
        if stop > len(data):
            raise ValueError("truncated GIF file")
        yield data[start : stop + 1]
        start = stop + 1
    yield data[start:] or _TRAILER


def _palette_length(flag_byte: bytes) -> int:
    """Return the length in bytes of the palette that the header's or a frame's byte of flags announces."""
    flags = int.from_bytes(flag_byte)
    return 6 << (flags & 7) if flags & 0x80 else 0


def _frames_in(blocks: list[bytes]) -> Iterator[_GifFrame]:
    control = b""
    for block in blocks:
        if block.startswith(_CONTROL_BLOCK):
            control = block
        elif block.startswith(_IMAGE_BLOCK):
            yield _GifFrame(control, block, *struct.unpack_from("<4H", block, 1))
            control = b""


def _metadata_in(header: bytes, blocks: list[bytes]) -> tuple[Metadata, list[str]]:
    """Return the metadata of the whole file, and remarks on the blocks that are not kept."""
    metadata, remarks, comments = Metadata(), list[str](), list[str]()
    for block in blocks:
        if block.startswith(_LOOP_BLOCKS):
            repeats = int.from_bytes(block[16:18], "little")
            metadata |= loop_metadata(repeats, repeats + 1)
        elif block.startswith(_COMMENT_BLOCK):
            comments.append(_comment_in(block))
        elif block.startswith(_XMP_BLOCK):  # The text is stored bare, and ends with a ramp of bytes that starts at 1.
            metadata["xmp"] = block.removeprefix(_XMP_BLOCK).partition(b"\1")[0]
        elif block.startswith(_TRAILER):
            remarks += remarks_on_trailer(len(block.rstrip(b"\0")) - 1)
        elif block.startswith(_PROFILE_BLOCK):
            remarks.append("its colour profile is left out")
        elif not block.startswith((_IMAGE_BLOCK, _CONTROL_BLOCK)):
            remarks.append("its extension block is left out")
    if any(comments):
        metadata["text"] = {"Comment": "\n".join(dict.fromkeys(filter(None, comments)))}
    if header[12] not in (0, 49):  # This byte is a pixel's width in 64ths of its height, less 15.
        metadata["aspect"] = 64, header[12] + 15
    return metadata, remarks


def _comment_in(block: bytes) -> str:
    parts, start = [], len(_COMMENT_BLOCK)
    while start < len(block):
        parts.append(block[start + 1 : start + 1 + block[start]])
        start += 1 + block[start]
    return as_text(b"".join(parts))


def _shown_pages(header: bytes, frames: list[_GifFrame], shape: tuple[int, int], limits: Limits) -> list[Page]:
    """Return the canvas as it is shown after each frame. A first frame that fills the canvas keeps its palette."""
    drawn = [_decoded_alone(header, frame, limits) for frame in frames]
    canvases = list(_canvases(frames, drawn, shape))
    if not all(canvas[..., 3].all() for canvas in canvases):
        pages = [Page(canvas, "RGBA") for canvas in canvases]
    elif all(page.mode == "L" for page in drawn):
        pages = [Page(canvas[..., 0], "L") for canvas in canvases]
    else:
        pages = [Page(canvas[..., :3], "RGB") for canvas in canvases]
    if drawn[0].pixels.shape == shape:
        pages[0] = drawn[0]
    for page, frame in zip(pages, frames, strict=True):
        if frame.control:  # The delay is in hundredths of a second.
            page.metadata["duration"] = 10 * int.from_bytes(frame.control[4:6], "little")
    return pages


def _decoded_alone(header: bytes, frame: _GifFrame, limits: Limits) -> Page:
    """Decode a frame's rectangle, by giving Pillow a file that holds nothing else."""
    if not frame.width or not frame.height:
        return Page(np.zeros((frame.height, frame.width), np.uint8), "L")
    # Pillow takes the file's palette in place of a frame's own if that is a plain ramp of greys.
    shared_palette = bytes(3) if _palette_length(frame.block[9:10]) else header[10:]
    size, at_origin = frame.block[5:9], _IMAGE_BLOCK + bytes(4) + frame.block[5:]
    return pillow.read(header[:6] + size + shared_palette + frame.control + at_origin + _TRAILER, limits).pages[0]


def _canvases(frames: list[_GifFrame], drawn: list[Page], shape: tuple[int, int]) -> Iterator[NDArray[np.uint8]]:
    """Yield the RGBA canvas after each frame is laid on it. The canvas starts clear."""
    canvas = np.zeros((*shape, 4), np.uint8)
    for frame, page in zip(frames, drawn, strict=True):
        area = canvas[frame.top : frame.top + frame.height, frame.left : frame.left + frame.width]
        before, colours = area.copy(), as_mode(page, "RGBA").pixels[: area.shape[0], : area.shape[1]]
        np.copyto(area, colours, where=colours[..., 3:] > 0)
        yield canvas.copy()
        disposal = frame.control[3] >> 2 & 7 if frame.control else 0
        if disposal == _TO_BACKGROUND:
            area[:] = 0
        elif disposal in _TO_PREVIOUS:
            area[:] = before
