"""This module reads JPEG files. Pillow reads the metadata and 8-bit samples, and imagecodecs any other precision."""

from collections.abc import Iterator
from typing import Any

import imagecodecs
from PIL import Image, ImageSequence

from gwformat.cli.formats import pillow
from gwformat.cli.formats.document import Document, page_up_to
from gwformat.limits import Limits

JPEG_MAGIC = b"\xff\xd8\xff"

_END_OF_IMAGE = b"\xff\xd9"
_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_KNOWN_SEGMENTS = (b"JFIF", b"Exif", b"ICC_PROFILE", b"Adobe", b"http://ns.adobe.com/xap/1.0/\0", b"MPF")


def read(data: bytes, limits: Limits) -> Document:
    place = _place_of_precision(data)
    bits = data[place] if place else 8
    # Pillow refuses any other precision, so it is told that the file has 8 bits, and is asked only for the metadata.
    image: Any = pillow.opened(data if bits == 8 else data[:place] + b"\x08" + data[place + 1 :], limits)
    remarks = list(_left_out(image))
    # The marker that ends a picture cannot occur in its coded samples. An MPO file lists the pictures that follow.
    ends, is_one = data.count(_END_OF_IMAGE, place), image.format == "JPEG" and "mp" not in image.info
    if not data.rstrip(b"\0").endswith(_END_OF_IMAGE) or (is_one and ends > 1):
        remarks.append("what follows the end of its picture, such as a video or another picture, is left out")
    if bits != 8:
        blank = Image.new("L", (1, 1))
        blank.info, blank.format, mode = image.info, image.format, image.mode
        metadata = pillow.page_of(blank, limits).metadata
        return Document([page_up_to(2**bits - 1, imagecodecs.jpeg8_decode(data), mode, metadata, remarks)], remarks)
    # A stereo pair or a burst has one size. Cameras add previews and gain maps at others.
    size = image.size
    pages = [pillow.page_of(frame, limits) for frame in ImageSequence.Iterator(image) if frame.size == size]
    if len(pages) < getattr(image, "n_frames", 1) or (image.format == "JPEG" and "mp" in image.info):
        remarks.append("the previews or gain maps beside its picture are left out")
    return Document(pages, remarks)


def _place_of_precision(data: bytes) -> int:
    """Return the offset of the byte that gives the bits per sample, or 0 if no frame header is found."""
    start = 2
    while start + 4 < len(data) and data[start] == 0xFF:
        if data[start + 1] in _FRAME_HEADERS:
            return start + 4
        start += 1 if data[start + 1] == 0xFF else 2 + int.from_bytes(data[start + 2 : start + 4])
    return 0


def _left_out(image: Any) -> Iterator[str]:
    """Yield remarks on the metadata segments that are not kept."""
    others = {name for name, body in image.applist if name != "COM" and not body.startswith(_KNOWN_SEGMENTS)}
    if others:
        names = {"APP1": "extended XMP", "APP13": "IPTC and Photoshop"}
        yield f"its {', '.join(names.get(name, name) for name in sorted(others))} metadata is left out"
    if [name for name, _ in image.applist].count("COM") > 1:
        yield "all its comments but the last are left out"
