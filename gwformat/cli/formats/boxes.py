"""The boxes that JPEG 2000 and AVIF files are made of. Each has a length, a kind of four letters and a body."""

import struct
from collections.abc import Iterator

Box = tuple[bytes, bytes]  # A box is its kind and its body.

# These boxes hold other boxes, after so many bytes of their own fields.
_FIELD_BYTES = {b"meta": 4, b"iref": 4, b"stsd": 8, b"av01": 78}


def boxes_in(data: bytes) -> Iterator[Box]:
    """Yield the boxes that lie side by side in some bytes, without looking inside them."""
    start = 0
    while start + 8 <= len(data):
        (length, kind), skipped = struct.unpack_from(">I4s", data, start), 8
        if length == 1:
            length, skipped = int.from_bytes(data[start + 8 : start + 16]), 16
        if not skipped <= (length := length or len(data) - start) <= len(data) - start:
            raise ValueError("truncated or damaged file: a box runs past its end")
        yield kind, data[start + skipped : start + length]
        start += length


def boxes_under(data: bytes, *path: bytes) -> list[Box]:
    """Return the boxes inside the first box at a path of kinds, or none if there is no such box."""
    for wanted in path:
        data = next((body for kind, body in boxes_in(data) if kind == wanted), b"")[_FIELD_BYTES.get(wanted, 0) :]
    return list(boxes_in(data))


def packed_box(kind: bytes, body: bytes) -> bytes:
    return (8 + len(body)).to_bytes(4) + kind + body
