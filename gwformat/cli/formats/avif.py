"""This module reads and writes AVIF, with Pillow and imagecodecs each doing what the other cannot.

Pillow gives the profile, EXIF, XMP and timing, but narrows samples to 8 bits and cannot write them exactly. imagecodecs
reads and writes exact samples, but no metadata and no timing. Neither reports the crop, the colour space, the pixels'
aspect or the loop count, so we find those in the file's boxes.
"""

import struct
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import imagecodecs
import numpy as np

from gwformat.cli.formats import pillow
from gwformat.cli.formats.boxes import Box, boxes_in, boxes_under, split_trailer
from gwformat.cli.formats.colours import as_integers, as_mode, plain_mode
from gwformat.cli.formats.document import (
    PLAIN_MODES,
    Document,
    Metadata,
    Page,
    as_text,
    loop_metadata,
    page_up_to,
    remarks_on_trailer,
)
from gwformat.limits import Limits

# These codes of ITU-T H.273 mean sRGB or say nothing, and browsers show both alike.
_USUAL_PRIMARIES, _USUAL_TRANSFERS = (1, 2), (1, 2, 6, 13)
_HIGH_BIT_DEPTH, _TWELVE_BITS = 0x40, 0x20  # These are flags in the third byte of an av1C box.
_USUAL_TOP_BOXES = (b"ftyp", b"meta", b"moov", b"mdat", b"free", b"skip")
_LIGHT_LEVEL_BOXES = {b"clli", b"mdcv", b"cclv", b"amve", b"reve", b"ndwt"}  # These guide the display of HDR.
_TO_SAMPLE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd", b"av01")  # This path leads from a track to its properties.


def is_avif(start: bytes) -> bool:
    """Return whether a file that starts with these bytes lists AVIF among its brands."""
    brands = {start[place : place + 4] for place in range(8, min(int.from_bytes(start[:4]), len(start)), 4)}
    return start[4:8] == b"ftyp" and bool(brands & {b"avif", b"avis"})


def read(data: bytes, limits: Limits) -> Document:
    data, trailer_length = split_trailer(data, b"mdat")
    document = pillow.read(data, limits)
    pages, remarks = document.pages, document.remarks + remarks_on_trailer(trailer_length)
    remarks += [
        f"its {as_text(kind).strip()} box is left out" for kind, _ in boxes_in(data) if kind not in _USUAL_TOP_BOXES
    ]
    track = _main_track(data, remarks)
    properties = dict(boxes_under(track, *_TO_SAMPLE_ENTRY)) if track else _properties_of_main_picture(data, remarks)
    if properties.keys() & _LIGHT_LEVEL_BOXES:
        remarks.append("its HDR light levels are left out")
    metadata = _metadata_in(properties, has_profile="icc_profile" in pages[0].metadata)
    if len(pages) > 1:
        metadata |= _loop_in(track)
    pages = [replace(page, metadata=page.metadata | metadata) for page in pages]
    if (flags := properties.get(b"av1C", bytes(3))[2]) & _HIGH_BIT_DEPTH:
        arrays, maxval = imagecodecs.avif_decode(data), 4095 if flags & _TWELVE_BITS else 1023
        pages = [
            page_up_to(maxval, each, PLAIN_MODES[each[0, 0].size], page.metadata, remarks)
            for page, each in zip(pages, arrays if len(pages) > 1 else [arrays], strict=True)
        ]
    if b"clap" in properties:
        pages = [_cropped(page, properties[b"clap"]) for page in pages]
    return Document(pages, remarks)


def write(path: Path, document: Document) -> None:
    """Write one picture exactly. Frames, a profile, EXIF or XMP need Pillow's writer, which is lossy."""
    page = document.pages[0]
    if len(document.pages) > 1 or page.metadata.keys() & {"icc_profile", "exif", "xmp"}:
        pillow.write(path, document.with_pages([as_integers(each, np.uint8) for each in document.pages]), "AVIF")
        return
    bits = {1023: 10, 4095: 12}.get(page.metadata.get("maxval", 0), 8)
    if bits == 8 or page.pixels.max() >> bits or page.pixels.dtype != np.uint16:
        page, bits = as_integers(page, np.uint8), 8
    mode, full_chroma = plain_mode([page]), imagecodecs.AVIF.PIXEL_FORMAT.YUV444
    pixels = as_mode(page, "RGBA" if mode == "LA" else mode).pixels.copy()
    colours = dict(zip(("primaries", "transfer"), page.metadata.get("cicp", ()), strict=False))
    path.write_bytes(imagecodecs.avif_encode(pixels, level=100, bitspersample=bits, pixelformat=full_chroma, **colours))


def _main_track(data: bytes, remarks: list[str]) -> bytes:
    """Return the body of the track that libavif plays, or no bytes if it shows a still. Remark on the other tracks."""
    tracks = [body for kind, body in boxes_under(data, b"moov") if kind == b"trak"]
    # A track that refers to another as "auxl" holds the other's alpha.
    tracks = [track for track in tracks if b"auxl" not in dict(boxes_under(track, b"tref"))]
    videos = [track for track in tracks if boxes_under(track, *_TO_SAMPLE_ENTRY)]
    is_still = not videos or data[8:12] == b"avif"  # This is the major brand, which is "avis" for an animation.
    if len(tracks) > (0 if is_still else 1):
        remarks.append("the sound or video tracks beside its main picture are left out")
    return b"" if is_still else videos[0]


def _metadata_in(properties: dict[bytes, bytes], *, has_profile: bool) -> Metadata:
    """Return the colour space and the pixels' aspect, where they are not the usual ones."""
    metadata = Metadata()
    if properties.get(b"colr", b"").startswith(b"nclx") and not has_profile:
        primaries, transfer = struct.unpack_from(">2H", properties[b"colr"], 4)
        if primaries not in _USUAL_PRIMARIES or transfer not in _USUAL_TRANSFERS:
            metadata["cicp"] = primaries, transfer, 0, 1  # Once decoded, the samples are RGB of full range.
    if b"pasp" in properties:
        pixel_width, pixel_height = struct.unpack_from(">2I", properties[b"pasp"])
        if pixel_width != pixel_height and pixel_width and pixel_height:
            metadata["aspect"] = pixel_height, pixel_width  # An aspect counts pixels per length, across and down.
    return metadata


def _properties_of_main_picture(data: bytes, remarks: list[str]) -> dict[bytes, bytes]:
    """Return the properties of the primary item by their kinds, and remark on any picture that is no part of it."""
    meta, properties = dict(boxes_under(data, b"meta")), _properties_by_item(data)
    main, id_type = int.from_bytes(meta[b"pitm"][4:]), ">u4" if meta.get(b"iref", b"\0")[0] else ">u2"
    parts, size = {item: [item] for item in properties}, np.dtype(id_type).itemsize
    for kind, body in boxes_under(data, b"meta", b"iref"):
        if kind == b"dimg":  # The item is derived from others, as a grid is from its tiles.
            parts[int.from_bytes(body[:size])] += np.frombuffer(body, id_type, offset=size + 2).tolist()
    alphas = [item for item, own in properties.items() if b"alpha" in dict(own).get(b"auxC", b"")]
    pictures = {item for item, own in properties.items() if b"ispe" in dict(own)}  # Every picture has a size.
    if pictures - {part for item in (main, *alphas) for part in parts[item]}:
        remarks.append("the previews, depth maps, gain maps or other pictures beside its main one are left out")
    return dict(box for part in reversed(parts[main]) for box in properties.get(part, ()))


def _properties_by_item(data: bytes) -> dict[int, list[Box]]:
    """Return the property boxes of each item in the file, by the item's number."""
    listed, table = boxes_under(data, b"meta", b"iprp", b"ipco"), dict(boxes_under(data, b"meta", b"iprp"))[b"ipma"]
    id_bytes, index_bytes = 4 if table[0] else 2, 1 + (table[3] & 1)
    properties, start = {}, 8
    while start < len(table):
        item, count = int.from_bytes(table[start : start + id_bytes]), table[start + id_bytes]
        entries = np.frombuffer(table, f">u{index_bytes}", count, start + id_bytes + 1)
        # The top bit of an entry marks an essential property, and the rest count from 1.
        properties[item] = [listed[index - 1] for index in (entries << 1 >> 1).tolist() if index]
        start += id_bytes + 1 + entries.nbytes
    return properties


def _cropped(page: Page, clean_aperture: bytes) -> Page:
    """Apply a clap box, which gives a size and the offset of its centre from the picture's, all as fractions."""
    fractions = list(struct.iter_unpack(">iI", clean_aperture))
    if len(fractions) != 4 or not all(denominator for _, denominator in fractions):
        raise ValueError("damaged AVIF file: its crop is not four fractions")
    width, height, across, down = (Fraction(*each) for each in fractions)
    slices = []
    for side, kept, offset in zip(page.pixels.shape, (height, width), (down, across), strict=False):
        start = int((side - kept) / 2 + offset)
        if not 0 <= start < start + int(kept) <= side:
            raise ValueError("damaged AVIF file: its crop lies outside its picture")
        slices.append(slice(start, start + int(kept)))
    return replace(page, pixels=page.pixels[tuple(slices)])


def _loop_in(track: bytes) -> Metadata:
    """Return how often a track plays. An edit list that repeats does so until the track's duration is up."""
    edits, header = dict(boxes_under(track, b"edts")).get(b"elst"), dict(boxes_in(track))[b"tkhd"]
    if not edits:
        return loop_metadata(0, 0)
    # The first byte of each box is its version. Times have 64 bits in version 1, and 32 in version 0.
    once, total = edits[8:16] if edits[0] else edits[8:12], header[28:36] if header[0] else header[20:24]
    if not edits[3] & 1:  # This flag says that the list repeats.
        plays = 1
    elif set(total) == {0xFF}:  # The duration is endless.
        plays = 0
    else:
        plays = -(-int.from_bytes(total) // max(int.from_bytes(once), 1))
    return loop_metadata(plays, plays)
