"""This module copies the directories of tags that TIFF and EXIF share, keeping each tag's type and bytes.

Pillow's `Image.Exif` changes the types of tags as it writes them, and turns text outside ASCII into question marks.
tifffile gives the EXIF and GPS directories without their tags' types, and refuses to write them.
"""

import contextlib
import io
import struct
from typing import IO, NamedTuple

import numpy as np

from gwformat.cli.formats.document import EXIF_START, Metadata

ASCII, LONG = 2, 4  # These are types of value. The constants below are codes of tags.
DESCRIPTION, SOFTWARE = 270, 305
POINTERS = (34665, 34853, 40965)  # These tags point to the EXIF, GPS and interoperability directories.
GEOREFERENCING = (33550, 33922, 34264, 50844)  # These tags tie pixels to places, so a crop or resize spoils them.
# These tags say how one file's samples are stored, or hold metadata that has a key of its own.
STRUCTURE = frozenset(
    [
        *range(254, 260), *(262, 263, 266, 273, 277, 278, 279, 282, 283, 284, 288, 289, 292, 293, 296),
        *(317, 320, 322, 323, 324, 325, 330, 338, 339, 347, 400), *range(512, 522), *range(529, 533),
        *(700, 32997, 32998, 34675, 42113, 50674, 50838, 50839),
    ]
)  # fmt: skip
# TIFF has these tags for the texts that PNG knows by these keywords.
TEXT_TAGS = {"Title": 269, "Description": DESCRIPTION, "Software": SOFTWARE, "Author": 315, "Copyright": 33432}

# Each type of value has so many bytes per number, and so many numbers per value.
_VALUE_SIZES = {1: (1, 1), 2: (1, 1), 3: (2, 1), 4: (4, 1), 5: (4, 2), 6: (1, 1), 7: (1, 1), 8: (2, 1), 9: (4, 1)}
_VALUE_SIZES |= {10: (4, 2), 11: (4, 1), 12: (8, 1), 13: (4, 1), 16: (8, 1), 17: (8, 1), 18: (8, 1), 129: (1, 1)}
# The interoperability directory lies two pointers deep. Deeper pointers are dropped, so a loop of them ends.
_DEEPEST_DIRECTORY = 2


class Tag(NamedTuple):
    kind: int
    length: int  # The length counts values, not bytes.
    value: "bytes | Directory"  # Numbers are little-endian. A pointer's value is the directory that it points to.


Directory = dict[int, Tag]


def read_directory(file: IO[bytes], offset: int, order: str, is_big: bool = False, depth: int = 0) -> Directory:
    """Read the directory at an offset, and those that it points to. Raise ValueError if a tag cannot be read.

    `order` is "<" or ">", and `is_big` is for BigTIFF. At depth 0, the tags of `STRUCTURE` are skipped.
    """
    file.seek(0, io.SEEK_END)
    size, word = file.tell(), "Q" if is_big else "I"

    def bytes_at(start: int, length: int) -> bytes:
        if start + length > size:
            raise ValueError("a tag lies outside the file")
        file.seek(start)
        return file.read(length)

    counter, entry = (
        struct.Struct(order + ("Q" if is_big else "H")),
        struct.Struct(f"{order}HH{word}{8 if is_big else 4}s"),
    )
    (count,), tags, total = counter.unpack(bytes_at(offset, counter.size)), Directory(), 0
    for code, kind, length, field in entry.iter_unpack(bytes_at(offset + counter.size, count * entry.size)):
        if code in tags or kind not in _VALUE_SIZES or (code in STRUCTURE and not depth):
            continue
        width, numbers = _VALUE_SIZES[kind]
        if (total := total + (needed := width * numbers * length)) > 2 * size:
            raise ValueError("its tags are longer than the file")
        stored = field[:needed] if needed <= len(field) else bytes_at(struct.unpack(order + word, field)[0], needed)
        value = np.frombuffer(stored, f"{order}u{width}").astype(f"<u{width}").tobytes()
        if code not in POINTERS:
            tags[code] = text_tag(value) if kind == ASCII else Tag(kind, length, value)
        elif depth < _DEEPEST_DIRECTORY and (start := int.from_bytes(value, "little")):
            tags[code] = Tag(LONG, 1, read_directory(file, start, order, is_big, depth + 1))
    return tags


def pack_directory(tags: Directory, offset: int, is_big: bool = False) -> bytes:
    """Return a directory and its values as bytes, to be written at that offset of a little-endian file."""
    word = 8 if is_big else 4
    entries, values = len(tags).to_bytes(8 if is_big else 2, "little"), b""
    start = offset + len(entries) + len(tags) * (4 + 2 * word) + word
    for code, (kind, length, value) in sorted(tags.items()):
        place = start + len(values)
        if isinstance(value, dict) or len(value) > word:
            values += pack_directory(value, place, is_big) if isinstance(value, dict) else value + bytes(len(value) % 2)
            value = place.to_bytes(word, "little")
        entries += struct.pack("<HH", code, kind) + length.to_bytes(word, "little") + value.ljust(word, b"\0")
    return entries + bytes(word) + values


def text_tag(text: bytes) -> Tag:
    return Tag(ASCII, len(text := text.rstrip(b"\0") + b"\0"), text)


def exif_of(tags: Directory) -> bytes:
    return EXIF_START + b"II*\0\x08\0\0\0" + pack_directory(tags, 8)


def tags_in(metadata: Metadata, *, has_structure: bool = False) -> Directory | None:
    """Return the tags of the metadata's EXIF: an empty directory if there is no EXIF, and None if it is unreadable."""
    if not (exif := metadata.get("exif", b"").removeprefix(EXIF_START)):
        return {}
    if order := {b"II*\0": "<", b"MM\0*": ">"}.get(exif[:4]):
        with contextlib.suppress(ValueError, struct.error):
            return read_directory(
                io.BytesIO(exif), struct.unpack_from(order + "I", exif, 4)[0], order, depth=int(has_structure)
            )
    return None


def resolution_in(metadata: Metadata) -> Metadata:
    """Return the EXIF's resolution under the key "dpi", if it has one per inch or per centimetre."""
    found = tags_in(metadata, has_structure=True) or {}
    across, down, unit = (found[code].value if code in found else b"\2\0" for code in (282, 283, 296))
    if not (isinstance(across, bytes) and isinstance(down, bytes) and len(across) == len(down) == 8):
        return {}
    fractions, scale = np.frombuffer(across + down, "<u4").reshape(2, 2), 2.54 if unit == b"\3\0" else 1
    is_valid = fractions.all() and unit in (b"\2\0", b"\3\0")
    return {"dpi": tuple((scale * fractions[:, 0] / fractions[:, 1]).tolist())} if is_valid else {}
