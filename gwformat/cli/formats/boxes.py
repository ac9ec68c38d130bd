"""This module reads and writes the boxes that JPEG 2000 and AVIF files are made of.

Each box has a length, a kind of four letters and a body. None of our dependencies has a public reader for them.
"""

import struct
from collections.abc import Iterator

Box = tuple[bytes, bytes]  # A box is its kind and its body.

# These boxes hold other boxes, after so many bytes of their own fields.
_FIELD_BYTES = {b"meta": 4, b"iref": 4, b"stsd": 8, b"av01": 78}


def boxes_in(data: bytes) -> Iterator[Box]:
    """Yield the boxes that lie side by side in some bytes, without looking inside them."""
    return ((kind, data[start:stop]) for kind, start, stop in _places_in(data))


def split_trailer(data: bytes, payload_kind: bytes) -> tuple[bytes, int]:
    """Return a file without the bytes that follow its last box, and the number of those bytes.

    `payload_kind` is the kind of the box that holds the coded picture. Until that box has been read, bytes that are no
    box are damage, and raise ValueError. After it, they start the trailer, and so does the start of a second file.
    """
    end, has_payload = 0, False
    try:
        for kind, _, stop in _places_in(data):
            if has_payload and (kind == data[4:8] or not (kind.isascii() and kind.decode().isprintable())):
                break
            end, has_payload = stop, has_payload or kind == payload_kind
    except ValueError:
        if not has_payload:
            raise
    return data[:end], len(data[end:].rstrip(b"\0"))


def boxes_under(data: bytes, *path: bytes) -> list[Box]:
    """Return the boxes inside the first box at a path of kinds, or none if there is no such box."""
    for wanted in path:
        data = next((body for kind, body in boxes_in(data) if kind == wanted), b"")[_FIELD_BYTES.get(wanted, 0) :]
    return list(boxes_in(data))


def packed_box(kind: bytes, body: bytes) -> bytes:
    return (8 + len(body)).to_bytes(4) + kind + body


def _places_in(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's kind, and the offsets at which its body starts and stops."""
    start = 0
    while start + 8 <= len(data):
        (length, kind), header_length = struct.unpack_from(">I4s", data, start), 8
        if length == 1:  # The true length follows, in 64 bits.
            length, header_length = int.from_bytes(data[start + 8 : start + 16]), 16
        elif length == 0:  # The box runs to the end.
            length = len(data) - start
        if not header_length <= length <= len(data) - start:
            raise ValueError("truncated or damaged file: a box runs past its end")
        yield kind, start + header_length, start + length
        start += length
