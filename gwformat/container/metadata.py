"""The metadata layer is a dictionary in MessagePack, deflated if that is shorter."""

import warnings
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gwformat.container.nodes import Layer
from gwformat.errors import GWError
from gwformat.limits import Limits, refusal

_MOST_INFLATION = 1032  # A deflate stream cannot expand by more than this factor.
_MAX_NESTING = 32  # The format fixes this depth.
_TUPLE = b"\0"  # An extension with this data, as the first item of an array, makes the array a tuple.
_DEFLATED = b"\xc1"  # This first byte marks a deflated payload. It is the one byte that MessagePack never uses.
_RAW_DEFLATE = -15  # This value of zlib's `wbits` selects a stream with no header or checksum.


def metadata_notes(metadata: Any) -> tuple[Layer, ...]:
    """Return a tuple of the one metadata layer, or an empty tuple if there is no metadata."""
    return (
        ()
        if metadata is None or (isinstance(metadata, dict) and not metadata)
        else (Layer("metadata", pack_metadata(metadata)),)
    )


def pack_metadata(metadata: Any) -> bytes:
    import msgpack

    if not isinstance(metadata, Mapping) or not all(isinstance(key, str) for key in metadata):
        raise TypeError(f"metadata must be a dictionary with strings for keys, not {metadata!r:.80}")
    try:
        plain: bytes = msgpack.packb(_packable(metadata, "metadata", msgpack.ExtType(0, _TUPLE), 0))
    except (OverflowError, UnicodeError) as error:
        raise ValueError(f"metadata cannot be stored: {error}") from error
    if len(plain) > Limits.metadata:
        warnings.warn(
            f"a reader must raise its limit on metadata to open this file: it has {len(plain)} bytes", stacklevel=2
        )
    return min(plain, _DEFLATED + zlib.compress(plain, 9, _RAW_DEFLATE), key=len)


def unpack_metadata(payload: bytes, limits: Limits) -> dict[str, Any]:
    import msgpack

    most_bytes = int(min(limits.metadata, _MOST_INFLATION * len(payload)))
    try:
        if payload.startswith(_DEFLATED):
            payload = (stream := zlib.decompressobj(_RAW_DEFLATE)).decompress(payload[1:], most_bytes + 1)
            if len(payload) <= most_bytes and (stream.unused_data or not stream.eof):
                raise ValueError("it does not end where its layer does")
        if len(payload) <= most_bytes:
            metadata = _unpacked(msgpack.unpackb(payload, strict_map_key=False), msgpack.ExtType(0, _TUPLE), 0)
    except (zlib.error, ValueError, TypeError, msgpack.UnpackException) as error:
        cause = str(error) or type(error).__name__  # Some of msgpack's errors have no message.
        raise GWError(f"damaged .gw file: its metadata cannot be read ({cause})") from error
    if len(payload) > most_bytes:
        raise refusal(limits, "metadata", f"more than {most_bytes} bytes")
    if not isinstance(metadata, dict) or not all(isinstance(key, str) for key in metadata):
        raise GWError("damaged .gw file: its metadata is not a dictionary")
    return metadata


def _packable(value: Any, where: str, tuple_mark: Any, depth: int) -> Any:
    """Return a value in the types that MessagePack stores, with tuples marked. `where` names it in errors."""
    if depth > _MAX_NESTING:
        raise ValueError(f"metadata must be nested at most {_MAX_NESTING} deep")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping) and all(isinstance(key, str | int) for key in value):
        return {key: _packable(item, f"{where}[{key!r}]", tuple_mark, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_packable(item, where, tuple_mark, depth + 1) for item in value]
        return [tuple_mark, *items] if isinstance(value, tuple) else items
    if value is None or isinstance(value, bool | int | float | str | bytes | bytearray):
        return value
    raise TypeError(
        f"{where} must be made of numbers, strings, bytes, None, lists, tuples, and dictionaries with "
        f"strings or whole numbers for keys, not {type(value).__name__}"
    )


def _unpacked(value: Any, tuple_mark: Any, depth: int) -> Any:
    """Return a value from MessagePack with its tuples restored. Raise `ValueError` if the format forbids it."""
    if depth > _MAX_NESTING:
        raise ValueError("it is nested too deeply")
    if isinstance(value, dict):
        return {key: _unpacked(item, tuple_mark, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        is_tuple = value[:1] == [tuple_mark]
        items = [_unpacked(item, tuple_mark, depth + 1) for item in (value[1:] if is_tuple else value)]
        return tuple(items) if is_tuple else items
    if value is None or isinstance(value, bool | int | float | str | bytes):
        return value
    raise ValueError("it has an unknown type")
