"""This module writes GIF files a frame at a time, through the functions `getheader` and `getdata` of Pillow.

Pillow's `save` merges repeated frames, and changes the colours of an RGBA frame even if a palette could hold them.
`imagecodecs.gif_encode` takes one palette for all frames, and no transparency or timing.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from gwformat.cli.formats.colours import as_integers, as_mode, pillow_image
from gwformat.cli.formats.document import CannotHoldError, Document, Page, plays_of, without_poster

_LEAVE_IN_PLACE, _TO_BACKGROUND = 1, 2  # A disposal says what becomes of a frame once it has been shown.
_MOST_IN_A_FIELD = 65535  # GIF holds each size, delay and loop count in 16 bits.


def write(path: Path, document: Document) -> None:
    pages = [as_integers(page, np.uint8) for page in without_poster(document.pages)]
    if max(pages[0].pixels.shape[:2]) > _MOST_IN_A_FIELD:
        raise CannotHoldError(f"a side is at most {_MOST_IN_A_FIELD} pixels")
    frames = [as_mode(page, "RGBA").pixels for page in pages]
    clear = [frame[..., 3] < 128 for frame in frames]
    has_clear, parts, shown = any(each.any() for each in clear), [], None
    for number, (page, frame) in enumerate(zip(pages, frames, strict=True)):
        # Drawing only what has changed lets a frame show more colours than its own palette holds.
        is_drawn = ~clear[number] if shown is None else ~clear[number] & (frame != shown).any(axis=2)
        image, key = _as_stored(page) if len(pages) == 1 else (None, None)
        if image is None:
            image, key = _indexed(frame, is_drawn, clear[number], has_clear)
        # A frame is cleared if the next one is clear where it is not. The last frame is followed by the first.
        disposal = _TO_BACKGROUND if (clear[(number + 1) % len(pages)] & ~clear[number]).any() else _LEAVE_IN_PLACE
        if not number:
            parts += GifImagePlugin.getheader(image, None, _header_options(page, len(pages), key))[0]
        duration = 10 * min(round(page.metadata.get("duration", 0) / 10), _MOST_IN_A_FIELD)
        options: dict[str, Any] = {"disposal": disposal, "duration": duration} if len(pages) > 1 else {}
        parts += GifImagePlugin.getdata(image, transparency=key, include_color_table=number > 0, **options)
        shown = None if disposal == _TO_BACKGROUND else frame
    parts[0] = b"GIF89a" + parts[0][6:]
    path.write_bytes(b"".join([*parts, b";"]))


def _header_options(page: Page, count: int, key: int | None) -> dict[str, Any]:
    metadata, plays = page.metadata, plays_of(page.metadata)
    repeats = metadata["loop"] if "loop" in metadata and "plays" not in metadata else None if plays == 1 else plays - 1
    loop = {"loop": min(max(repeats, 0), _MOST_IN_A_FIELD)} if repeats is not None and count > 1 else {}
    return loop | {"comment": metadata.get("text", {}).get("Comment", ""), "background": key or 0}


def _as_stored(page: Page) -> tuple[Image.Image | None, int | None]:
    """Return a page's own indices and its transparent index, if GIF can take them as they are."""
    key = page.metadata.get("transparency")
    is_simple = page.mode == "P" and page.palette is not None and page.palette.shape[1] == 3
    if is_simple and (key is None or (isinstance(key, int) and key < len(page.palette))):  # type: ignore[arg-type]
        return pillow_image(page), key
    return None, None


def _indexed(
    frame: NDArray[np.uint8], is_drawn: NDArray[np.bool_], is_clear: NDArray[np.bool_], has_clear: bool
) -> tuple[Image.Image, int | None]:
    """Return a frame as a palette image, and its transparent index.

    The image holds only the pixels to draw if their colours fit a palette, or else all opaque pixels, quantised if need
    be. If any frame has clear pixels, every frame with room gets a transparent index, since a reader may look for one
    only in the first.
    """
    codes = frame[..., :3] @ np.array([1 << 16, 1 << 8, 1])
    for wanted in (is_drawn, ~is_clear):
        colours, indices = np.unique(codes[wanted], return_inverse=True)
        if len(colours) <= (256 if wanted.all() else 255):
            palette = (colours[:, None] >> [16, 8, 0]).astype(np.uint8)
            break
    else:
        wanted = ~is_clear
        quantised = Image.fromarray(frame[wanted][None, :, :3]).quantize(255 if has_clear else 256)
        palette, indices = np.array(quantised.getpalette(), np.uint8).reshape(-1, 3), np.asarray(quantised)[0]
    key = len(palette) if len(palette) < 256 and (has_clear or not wanted.all()) else None
    pixels = np.full(wanted.shape, key or 0, np.uint8)
    pixels[wanted] = indices
    if key is not None:
        palette = np.pad(palette, ((0, 1), (0, 0)))
    return pillow_image(Page(pixels, "P", palette=palette)), key
