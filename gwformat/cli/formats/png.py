"""This module reads and writes PNG and animated PNG chunk by chunk. Only the samples go through imagecodecs.

Each library's own reader or writer would lose something:

- Pillow narrows 16-bit colour, leaves the transparent colour of 2-bit and 4-bit grey unscaled, blends frames without
  their alpha, and merges repeated frames when it writes.
- `imagecodecs.apng_decode` blends translucent pixels wrongly, applies palettes, and gives no timing or metadata.
- `imagecodecs.apng_encode` takes one delay for all frames and no palette, and writes every frame whole.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from gwformat.cli.formats import png_metadata
from gwformat.cli.formats.colours import as_integers, as_mode, peak_of, plain_mode
from gwformat.cli.formats.document import (
    Document,
    Page,
    check_pixels,
    loop_metadata,
    plays_of,
    remarks_on_trailer,
    without_poster,
)
from gwformat.cli.formats.png_metadata import Chunk
from gwformat.limits import Limits

PNG_MAGIC = b"\x89PNG\r\n\x1a\n"

_HEADER = struct.Struct(">IIBB2xB")  # An IHDR chunk holds the width, height, depth, colour type and interlacing.
_CONTROL = struct.Struct(">5I2H2B")  # An fcTL chunk holds the fields of `_FrameControl`.
_COLOUR_TYPES = {"L": 0, "RGB": 2, "P": 3, "LA": 4, "RGBA": 6}
_MODES_BY_COLOUR_TYPE = {number: mode for mode, number in _COLOUR_TYPES.items()}
_STRUCTURAL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT")
_CLEAR, _RESTORE = 1, 2  # A disposal says what becomes of a frame's rectangle once it has been shown.


class _FrameControl(NamedTuple):
    sequence: int
    width: int
    height: int
    left: int
    top: int
    delay: int
    ticks_per_second: int  # The frame is shown for `delay / ticks_per_second` seconds.
    disposal: int
    blends: int

    @property
    def place(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


def read(data: bytes, limits: Limits) -> Document:
    remarks: list[str] = []
    chunks = list(_chunks_in(data, remarks))
    found = dict(chunks[::-1])
    if b"IHDR" not in found or b"IDAT" not in found or found[b"IHDR"][9] not in _MODES_BY_COLOUR_TYPE:
        raise ValueError("damaged PNG file: it has no sound header, or no pixels")
    width, height, depth, colour_type, _ = _HEADER.unpack(found[b"IHDR"])
    controls: list[_FrameControl | None] = [None]
    streams: list[list[bytes]] = [[]]
    for kind, body in chunks:
        if kind == b"fcTL" and b"acTL" in found:
            controls.append(_FrameControl(*_CONTROL.unpack(body)))
            streams.append([])
        elif kind == b"IDAT" or (kind == b"fdAT" and b"acTL" in found):
            streams[-1].append(body if kind == b"IDAT" else body[4:])
    check_pixels(width * height * sum(map(bool, streams)), limits)

    others = [chunk for chunk in chunks if chunk[0] not in _STRUCTURAL_CHUNKS]
    metadata = png_metadata.read(others, colour_type, depth, limits, remarks) | _colour_key(found)
    palette = np.frombuffer(found.get(b"PLTE", b""), np.uint8).reshape(-1, 3) if colour_type == 3 else None

    def page_of(stream: list[bytes], control: _FrameControl | None) -> Page:
        size = (control.width, control.height) if control else (width, height)
        return Page(
            _samples(found[b"IHDR"], size, b"".join(stream)), _MODES_BY_COLOUR_TYPE[colour_type], metadata, palette
        )

    stills = [page_of(streams[0], None)] if streams[0] else []
    if b"acTL" not in found:
        return Document(stills, remarks)
    count, plays = struct.unpack(">II", found[b"acTL"])
    if count != len(streams) - 1 or not count or not all(streams[1:]):
        raise ValueError(f"damaged PNG file: it has {sum(map(bool, streams[1:]))} of its {count} frames")
    metadata |= loop_metadata(plays, plays) | ({"default_image": True} if stills else {})
    steps = [(control, page_of(stream, control)) for control, stream in zip(controls, streams, strict=True) if control]
    return Document([*stills, *_composed(steps, height, width)], remarks)


def write(path: Path, document: Document) -> None:
    pages = _of_one_kind([as_integers(page, np.uint16) for page in document.pages])
    first, frames = pages[0], without_poster(pages)
    height, width = first.pixels.shape[:2]
    depth = 1 if first.pixels.dtype == np.bool_ else 8 * first.pixels.itemsize
    colour_type = _COLOUR_TYPES[first.mode]
    early, late = png_metadata.chunks_for(first.metadata, colour_type, depth)
    chunks = [(b"IHDR", _HEADER.pack(width, height, depth, colour_type, 0)), *early, *_palette_chunks(first), *late]
    if is_animated := len(pages) > 1 or "duration" in first.metadata:
        chunks.append((b"acTL", struct.pack(">II", len(frames), plays_of(frames[0].metadata))))
    if not is_animated or frames[0] is not first:
        chunks += [(b"IDAT", part) for part in _stream(first.pixels)]
    sequence = 0
    for before, page in zip([None, *frames], frames if is_animated else [], strict=False):
        control = _control_for(page, before, sequence)
        chunks.append((b"fcTL", _CONTROL.pack(*control)))
        for part in _stream(page.pixels[control.place]):
            if page is first:
                chunks.append((b"IDAT", part))
            else:
                sequence += 1
                chunks.append((b"fdAT", sequence.to_bytes(4) + part))
        sequence += 1
    path.write_bytes(_file_of(chunks))


def _chunks_in(data: bytes, remarks: list[str]) -> Iterator[Chunk]:
    """Yield the chunks before IEND. A chunk that fails its checksum is skipped, unless the picture needs it."""
    start = len(PNG_MAGIC)
    while start < len(data):
        stop = start + 12 + int.from_bytes(data[start : start + 4])
        kind, body = data[start + 4 : start + 8], data[start + 8 : stop - 4]
        if kind == b"IEND":
            remarks += remarks_on_trailer(len(data) - stop)
            return
        if stop > len(data):
            raise ValueError("truncated PNG file")
        if zlib.crc32(body, zlib.crc32(kind)).to_bytes(4) == data[stop - 4 : stop] and kind.isalpha():
            yield kind, body
        elif kind in _STRUCTURAL_CHUNKS or not kind.isalpha():
            raise ValueError("damaged PNG file: it fails a checksum")
        else:
            remarks.append(f"its {kind.decode()} chunk fails its checksum, and is left out")
        start = stop


def _file_of(chunks: list[Chunk]) -> bytes:
    parts = [PNG_MAGIC]
    for kind, body in [*chunks, (b"IEND", b"")]:
        parts += [len(body).to_bytes(4), kind, body, zlib.crc32(body, zlib.crc32(kind)).to_bytes(4)]
    return b"".join(parts)


def _samples(header: bytes, size: tuple[int, int], stream: bytes) -> NDArray[Any]:
    """Decode one frame's compressed samples, without applying any palette.

    libpng would apply a palette, so it is told that the indices are grey. It scales grey of under 8 bits to 8, which is
    undone for indices.
    """
    _, _, depth, colour_type, interlacing = _HEADER.unpack(header)
    header = _HEADER.pack(*size, depth, 0 if colour_type == 3 else colour_type, interlacing)
    pixels = imagecodecs.png_decode(_file_of([(b"IHDR", header), (b"IDAT", stream)]))
    if colour_type == 3:
        return pixels // np.uint8(255 // (2**depth - 1))
    return pixels > 0 if depth == 1 else pixels


def _stream(pixels: NDArray[Any]) -> list[bytes]:
    """Return the bodies of the IDAT chunks for some pixels. Rows of packed bits are filtered as rows of grey are.

    The pixels are copied because imagecodecs checks the stride even of an axis of length 1, which NumPy does not.
    """
    pixels = pixels[..., 0] if pixels.shape[2:] == (1,) else pixels
    pixels = np.packbits(pixels, axis=1) if pixels.dtype == np.bool_ else pixels.copy()
    return [body for kind, body in _chunks_in(bytes(imagecodecs.png_encode(pixels)), []) if kind == b"IDAT"]


def _colour_key(found: dict[bytes, bytes]) -> dict[str, Any]:
    """Return the tRNS chunk as Pillow's "transparency", on the scale of the samples that `_samples` returns."""
    (depth, colour_type), body = found[b"IHDR"][8:10], found.get(b"tRNS")
    if not body or colour_type > 3:
        return {}
    if colour_type == 3:
        return {"transparency": body.index(0) if body.replace(b"\xff", b"") == b"\0" else body}
    key = tuple((np.frombuffer(body, ">u2") & 2**depth - 1).tolist())
    return {"transparency": key if colour_type else key[0] * max(255 // (2**depth - 1), 1)}


def _palette_chunks(page: Page) -> list[Chunk]:
    """Return the PLTE and tRNS chunks that a page needs."""
    key = page.metadata.get("transparency")
    if page.palette is not None:
        indices = np.arange(max(len(page.palette), int(page.pixels.max()) + 1), dtype=np.uint8)
        colours = as_mode(replace(page, pixels=indices[None]), "RGBA").pixels[0]
        alphas = colours[:, 3].tobytes().rstrip(b"\xff")
        palette = b"PLTE", colours[:, :3].tobytes()
        return [palette, (b"tRNS", alphas)] if alphas else [palette]
    if key is None or page.has_alpha or isinstance(key, bytes) or np.size(key) != page.channels:
        return []
    return [(b"tRNS", np.array(bool(key) if page.pixels.dtype == np.bool_ else key).astype(">u2").tobytes())]


def _composed(steps: list[tuple[_FrameControl, Page]], height: int, width: int) -> Iterator[Page]:
    """Yield each frame as it is shown. The frames gain alpha only if they are blended or the canvas shows through."""
    (opening, first), mode = steps[0], plain_mode([steps[0][1]])
    if any(control.top + control.height > height or control.left + control.width > width for control, _ in steps):
        raise ValueError("damaged PNG file: a frame lies outside the picture")
    is_covered = (opening.height, opening.width) == (height, width) and opening.disposal != _RESTORE
    is_covered &= all(control.disposal != _CLEAR for control, _ in steps[:-1])
    if not is_covered or (mode[-1] == "A" and any(control.blends for control, _ in steps[1:])):
        steps = [(control, as_mode(page, mode.removesuffix("A") + "A")) for control, page in steps]
        first = steps[0][1]
    canvas = np.zeros((height, width, *first.pixels.shape[2:]), first.pixels.dtype)
    for control, page in steps:
        before, place = canvas.copy(), control.place
        is_blended = control.blends and page.has_alpha and page is not first
        canvas[place] = _over(page.pixels, canvas[place]) if is_blended else page.pixels
        duration = 1000 * control.delay / (control.ticks_per_second or 100)
        yield replace(page, pixels=canvas.copy(), metadata=page.metadata | {"duration": duration})
        if control.disposal in (_CLEAR, _RESTORE):
            canvas[place] = 0 if control.disposal == _CLEAR else before[place]


def _over(top: NDArray[Any], bottom: NDArray[Any]) -> NDArray[Any]:
    """Return one picture laid over another. Both have straight alpha, of 8 or 16 bits."""
    upper = top[..., -1:] / peak_of(top)
    lower = bottom[..., -1:] / peak_of(top) * (1 - upper)
    colours = (top[..., :-1] * upper + bottom[..., :-1] * lower) / np.maximum(upper + lower, 1e-9)
    return np.where(upper > 0, np.rint(np.dstack([colours, (upper + lower) * peak_of(top)])), bottom)


def _of_one_kind(pages: list[Page]) -> list[Page]:
    """Return the pages in one mode and depth, since one header, palette and transparent colour serve every frame."""
    kinds = {
        (
            page.mode,
            page.pixels.dtype,
            page.palette is None or page.palette.tobytes(),
            page.metadata.get("transparency"),
        )
        for page in pages
    }
    if len(kinds) == 1 and pages[0].mode in _COLOUR_TYPES:
        return pages
    pages = [as_mode(page, mode) for mode in [plain_mode(pages)] for page in pages]
    peak = max(peak_of(page.pixels) for page in pages)
    return [
        page if peak_of(page.pixels) == peak else replace(page, pixels=page.pixels * np.uint16(257)) for page in pages
    ]


def _control_for(page: Page, before: Page | None, sequence: int) -> _FrameControl:
    """Return the control for a frame, which replaces the rectangle in which it differs from the one before."""
    changed: Any = np.ones(page.pixels.shape[:2], bool)
    if before:
        changed = np.atleast_3d(page.pixels != before.pixels).any(axis=2)
    if not changed.any():  # A frame cannot be empty, so a repeated one redraws its first pixel.
        changed = np.ones((1, 1), bool)
    rows, columns = (np.flatnonzero(changed.any(axis=axis)).tolist() for axis in (1, 0))
    seconds = min(page.metadata.get("duration", 0) / 1000, 65535)
    delay = Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1)))
    size = columns[-1] + 1 - columns[0], rows[-1] + 1 - rows[0]
    return _FrameControl(sequence, *size, columns[0], rows[0], delay.numerator, delay.denominator, 0, 0)
