"""This module reads and writes formats through Pillow. It refuses a file whose samples Pillow would narrow."""

import contextlib
import io
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageSequence, UnidentifiedImageError

from gwformat.api.pillow_frames import frame_of
from gwformat.cli.formats import tags
from gwformat.cli.formats.colours import as_mode, expanded, is_wide, pillow_image, plain_mode
from gwformat.cli.formats.document import (
    EXIF_START,
    CannotHoldError,
    Document,
    Metadata,
    Page,
    as_text,
    check_pixels,
    loop_metadata,
    plays_of,
    too_many_pixels,
    without_poster,
)
from gwformat.limits import Limits

_COPIED_KEYS = ("exif", "icc_profile", "xmp", "dpi")
_HIGH_QUALITY_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "AVIF": {"quality": 100, "subsampling": "4:4:4"},
}
_DDS_FACES_OR_SLICES = 0x200 | 0x200000  # These flags in a DDS header mark a cube map and a volume.


@contextlib.contextmanager
def limited_by(limits: Limits) -> Iterator[None]:
    """Set Pillow's limit on pixels to ours for a while. A user of the command has no other way to raise it."""
    usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, int(min(limits.pixels, 1 << 62))
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            yield
    finally:
        Image.MAX_IMAGE_PIXELS = usual


def opened(data: bytes, limits: Limits) -> Image.Image:
    try:
        image = Image.open(io.BytesIO(data))
    except UnidentifiedImageError:
        raise ValueError(_why_unread(data)) from None
    except Image.DecompressionBombError:
        raise too_many_pixels(limits) from None
    check_pixels(image.width * image.height * getattr(image, "n_frames", 1), limits)
    return image


def read(data: bytes, limits: Limits) -> Document:
    with opened(data, limits) as image:
        remarks = list(_left_out(image, data))
        pages = [page_of(frame, limits) for frame in _frames_of(image)]
        unread = _psd_metadata(image)
    pages = [replace(page, metadata=page.metadata | unread) for page in pages]
    if len(pages) == 1:  # Pillow reports timing even for a still WebP or AVIF picture.
        pages = [pages[0].without("duration", "loop", "plays")]
    return Document(pages, remarks)


def page_of(image: Image.Image, limits: Limits) -> Page:
    """Return an image's current frame, with its metadata."""
    check_pixels(image.width * image.height, limits)
    image.load()  # Pillow finds some formats' metadata only while it loads the pixels.
    frame, info = frame_of(image, {}), image.info
    metadata = {key: info[key] for key in _COPIED_KEYS if info.get(key)} | dict(frame.metadata or {})
    if "exif" in metadata:
        metadata["exif"] = EXIF_START + metadata["exif"].removeprefix(EXIF_START)
    # Where the JFIF header has no unit, Pillow may invent a resolution.
    if image.format in ("JPEG", "MPO") and info.get("jfif_unit") not in (1, 2):
        metadata = {key: value for key, value in metadata.items() if key != "dpi"} | tags.resolution_in(metadata)
        if len(set(density := info.get("jfif_density", ()))) > 1:
            metadata["aspect"] = density
    if "dpi" in metadata and not all(0 < float(each) < np.inf for each in metadata["dpi"]):
        del metadata["dpi"]
    elif "dpi" in metadata:
        metadata["dpi"] = tuple(map(float, metadata["dpi"]))
    if comment := info.get("comment") or info.get("id_section"):
        metadata["text"] = {"Comment": as_text(comment) if isinstance(comment, bytes) else str(comment)}
    if "duration" in info:
        metadata["duration"] = info["duration"]
    if isinstance(loop := info.get("loop"), int):
        metadata |= loop_metadata(loop, loop)
    palette = None if frame.palette is None else np.asarray(frame.palette)
    return Page(np.asarray(frame.pixels), frame.mode or "L", metadata, palette)


def _psd_metadata(image: Image.Image) -> Metadata:
    """Return the XMP, EXIF and resolution among a Photoshop file's resources, which Pillow leaves unparsed."""
    found = {number: body for number, _, body in getattr(image, "resources", ())}
    metadata: Metadata = {"xmp": found[1060]} if 1060 in found else {}
    if 1058 in found:
        metadata["exif"] = EXIF_START + found[1058]
    if len(found.get(1005, b"")) == 16:
        metadata["dpi"] = tuple(each / 65536 for each in struct.unpack(">I4xI4x", found[1005]))
    return metadata


def write(path: Path, document: Document, kind: str) -> None:
    """Write a document in the first mode that the format accepts, with as much metadata as it accepts."""
    failure = None
    for images, metadata in _forms_of(without_poster(document.pages)):
        options: dict[str, Any] = _HIGH_QUALITY_OPTIONS.get(kind, {}) | _options_for(images, document, kind)
        for kept in _with_less_and_less(metadata):
            try:
                return images[0].save(path, kind, **options, **kept)
            except (OSError, ValueError, KeyError, SyntaxError, struct.error) as error:
                if getattr(error, "errno", None):
                    raise
                failure = error
    raise CannotHoldError(failure)


def _forms_of(pages: list[Page]) -> Iterator[tuple[list[Image.Image], Metadata]]:
    """Yield the pages as images in each mode worth trying, the most faithful first, with their metadata."""
    if any(map(is_wide, pages)):
        if any(page.channels > 1 for page in pages):
            raise CannotHoldError
        with contextlib.suppress(TypeError):  # Pillow raises this if it has no mode for the samples' type.
            yield list(map(pillow_image, pages)), pages[0].metadata
        return
    mode = plain_mode(pages)
    has_keys = any(expanded(page).has_alpha and not page.has_alpha for page in pages)
    if not has_keys and len({page.mode for page in pages}) == 1 and pages[0].mode not in ("YCbCr", "LAB", "HSV", "PA"):
        yield list(map(pillow_image, pages)), pages[0].metadata
    for other in dict.fromkeys([mode, "RGBA" if mode == "LA" else mode, mode.removesuffix("A"), "RGB"]):
        converted = [as_mode(page, other) for page in pages]
        yield list(map(pillow_image, converted)), converted[0].metadata
    for other in ("P", "1"):
        yield [pillow_image(page).convert(other) for page in converted], {}


def _options_for(images: list[Image.Image], document: Document, kind: str) -> dict[str, Any]:
    options: dict[str, Any] = {"sizes": [image.size for image in images]} if kind == "ICO" else {}
    if len(images) > 1:
        pages = without_poster(document.pages)
        options |= {
            "save_all": kind in Image.SAVE_ALL,
            "append_images": images[1:],
            "loop": plays_of(pages[0].metadata),
        }
        options["duration"] = [round(page.metadata.get("duration", 0)) for page in pages]
    return options


def _with_less_and_less(metadata: Metadata) -> Iterator[dict[str, Any]]:
    """Yield the metadata as options of `save`, with one item fewer each time.

    The longest item is dropped first, since formats such as JPEG limit each one's length. The profile is dropped last.
    """
    options = {key: metadata[key] for key in _COPIED_KEYS if key in metadata}
    if "Comment" in metadata.get("text", {}):
        options["comment"] = metadata["text"]["Comment"].encode()
    if "exif" in options:
        options["exif"] = EXIF_START + options["exif"].removeprefix(EXIF_START)
    for key in sorted(options, key=lambda key: (key == "icc_profile", -len(options[key]))):
        yield options
        del options[key]
    yield {}


def _frames_of(image: Any) -> Iterator[Image.Image]:
    """Yield each frame, or each size of an icon. Of a Photoshop file, yield only the merged picture."""
    if image.format in ("ICO", "ICNS"):
        icons = image.ico if image.format == "ICO" else image.icns
        entries = range(len(icons.entry)) if image.format == "ICO" else sorted(icons.itersizes(), reverse=True)
        yield from map(icons.frame if image.format == "ICO" else icons.getimage, entries)
    else:
        yield from [image] if image.format == "PSD" else ImageSequence.Iterator(image)


def _left_out(image: Any, data: bytes) -> Iterator[str]:
    """Yield remarks on what Pillow skips in this file. Raise ValueError if it would lose samples."""
    name, refusal = image.format, None
    if name == "SGI" and data[3] > 1:
        refusal = "16-bit samples"
    elif name == "DDS" and int.from_bytes(data[112:116], "little") & _DDS_FACES_OR_SLICES:
        refusal = "several faces or slices"
    elif name == "DDS" and data[84:88] == b"DX10" and (data[128] in (94, 95, 96) or data[140] > 1 or data[136] & 4):
        refusal = "floats or several pictures"
    elif name == "DDS" and data[80] & 0x40 and max(mask.bit_count() for mask in struct.unpack("<4I", data[92:108])) > 8:
        refusal = "more than 8 bits a sample"
    elif name == "PSD" and int.from_bytes(data[12:14]) > len(image.getbands()):
        refusal = "extra channels"
    elif name in ("ICO", "ICNS") and re.search(rb"\0\0\0\rIHDR.{8}\x10", data, re.DOTALL):
        refusal = "16-bit samples"
    elif name == "SUN" and data[15] == 32:
        refusal = "32 bits a pixel"
    elif name == "BMP" and data[28] == 16 and data[14] >= 56 and any(data[66:70]):
        refusal = "16 bits a pixel and alpha"
    if refusal:
        raise ValueError(f"gw cannot read {name} with {refusal} without loss: convert it to TIFF first")
    if name == "PSD" and image.layers:
        yield "only its merged picture is stored, and its layers are left out"
    elif name == "DDS" and int.from_bytes(data[28:32], "little") > 1:
        yield "its mipmaps are left out"
    elif name == "BMP" and (data[28], image.mode) == (32, "RGB") and len(set(data[image.tile[0].offset + 3 :: 4])) > 1:
        yield "the fourth byte of each pixel, which it does not call alpha, is left out"
    elif name == "CUR":
        yield "only its largest cursor is stored, with no hot spot"
    elif name == "BMP" and data[14] == 124 and data[70:74] in (b"DEBM", b"KNIL"):
        yield "its colour profile is left out"
    elif name in ("EPS", "WMF"):
        yield "it is a drawing, and is stored as pixels at its nominal size"


def _why_unread(data: bytes) -> str:
    """Return the message for a file that Pillow cannot open, naming its format if its first bytes show that."""
    Image.init()
    for name, (_, accepts) in Image.OPEN.items():
        if (
            name in ("PSD", "GIF", "BMP", "WEBP", "JPEG", "SGI", "DDS", "QOI", "ICNS")
            and accepts
            and accepts(data[:16])
        ):
            return f"this {name} file is damaged, or has a depth or compression that gw does not read"
    return "not a picture in a format that gw reads"
