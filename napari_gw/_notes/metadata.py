"""This module stores a layer's own metadata. A file keeps an array as a list, so the note says where arrays were."""

import copy
import functools
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import msgpack
import numpy as np

import gwformat

# Nested dictionaries are searched this deep for the item at fault. Below that, the whole dictionary is left out.
_MOST_NESTING = 8
# A layer may use this share of the limit on metadata. The rest is left for what is added to the file later.
_SHARE_OF_METADATA_LIMIT = 0.9


def fault_in(metadata: Mapping[Any, Any]) -> str | None:
    """Return the reason why a file cannot hold this metadata, or None if it can."""
    try:
        if not is_within_limit(metadata):
            return "it is over the limit on metadata"
        gwformat.transform(_one_pixel_file(), metadata=metadata)
    except (TypeError, ValueError, OverflowError) as error:
        return str(error)
    return None


def is_within_limit(metadata: Mapping[Any, Any]) -> bool:
    """Return whether metadata is safely under the decoder's size limit, past which the file would not open again."""
    packed = msgpack.packb(metadata, default=lambda value: value.tolist() if isinstance(value, np.ndarray) else 0.0)
    return len(packed) <= _SHARE_OF_METADATA_LIMIT * gwformat.Limits.metadata


def storable_items(metadata: Mapping[Any, Any], remarks: list[str], path: tuple[Any, ...] = ()) -> dict[Any, Any]:
    """Return the items that a file can hold. A nested dictionary loses only those of its items that are at fault."""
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
    """Yield a list for each array of numbers or strings in `value`: the keys that lead to it, and then its dtype."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        yield [*path, "U" if value.dtype.kind == "U" else value.dtype.str]
    elif isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from arrays_in(item, (*path, key))


def with_arrays(metadata: dict[str, Any], arrays: Any, remarks: list[str]) -> dict[str, Any]:
    """Return a copy of the metadata in which the lists that `arrays_in` recorded are arrays again."""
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
def _one_pixel_file() -> bytes:
    """Return a file of one pixel, on which metadata can be tried cheaply."""
    return gwformat.encode([[False]])
