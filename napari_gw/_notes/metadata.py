"""A layer's own metadata. A file stores an array as a list, so the note says where the arrays were."""

import copy
import functools
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import msgpack
import numpy as np

import gwformat

_MOST_NESTING = 8  # that a fault is looked for in
_ROOM = 0.9  # of the limit on metadata; the rest is for what is added later


def fault_in(metadata: Mapping[Any, Any]) -> str | None:
    """Why a file cannot hold it."""
    try:
        if not is_within_limit(metadata):
            return "it is over the limit on metadata"
        gwformat.transform(_least_file(), metadata=metadata)
    except (TypeError, ValueError, OverflowError) as error:
        return str(error)
    return None


def is_within_limit(metadata: Mapping[Any, Any]) -> bool:
    """Past it, the file would not open again."""
    packed = msgpack.packb(metadata, default=lambda value: value.tolist() if isinstance(value, np.ndarray) else 0.0)
    return len(packed) <= _ROOM * gwformat.Limits.metadata


def storable_items(metadata: Mapping[Any, Any], remarks: list[str], path: tuple[Any, ...] = ()) -> dict[Any, Any]:
    """Of a dictionary inside it too, only the items at fault are left out."""
    kept = {}
    for key, value in metadata.items():
        fault = fault_in(functools.reduce(lambda inner, outer: {outer: inner}, reversed((*path, key)), value))
        if not fault:
            kept[key] = value
        elif isinstance(value, Mapping) and len(path) < _MOST_NESTING and isinstance(key, str):
            kept[key] = storable_items(value, remarks, (*path, key))
        else:
            remarks.append(f"the metadata {' > '.join(map(repr, (*path, key)))} is not saved: {fault}")
    return kept


def arrays_in(value: Any, path: tuple[Any, ...] = ()) -> Iterator[list[Any]]:
    """Each as the keys that lead to it, and then its dtype."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        yield [*path, "U" if value.dtype.kind == "U" else value.dtype.str]
    elif isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from arrays_in(item, (*path, key))


def with_arrays(metadata: dict[str, Any], arrays: Any, remarks: list[str]) -> dict[str, Any]:
    restored = copy.deepcopy(metadata)
    try:
        for *path, key, dtype in arrays:
            if dtype != "U" and np.dtype(dtype).kind not in "biuf":
                raise TypeError(f"{dtype} is no type of number")
            holder = functools.reduce(operator.getitem, path, restored)
            holder[key] = np.array(holder[key], dtype)
    except (ValueError, TypeError, LookupError, OverflowError):
        remarks.append("some arrays in the metadata have come back as lists")
    return restored


@functools.cache
def _least_file() -> bytes:
    return gwformat.encode([[False]])
