"""The writer contribution: saves an Image or Labels layer without loss."""

import warnings
from collections.abc import Mapping
from typing import Any

import gwformat
from napari_gw._document import NOTE
from napari_gw._placement import placement_of
from napari_gw._scene import PART


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(path, data, attributes, False)


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(path, data, attributes, True)


def _write(path: str, data: Any, attributes: dict[str, Any], is_labels: bool) -> list[str]:
    array, options = storable(data, attributes, is_labels)
    options["metadata"] = _storable_items(attributes.get("metadata") or {}) | options["metadata"]
    gwformat.save(path, array, lossless=True, **options)
    return [path]


def storable(data: Any, attributes: Mapping[str, Any], is_labels: bool) -> tuple[Any, dict[str, Any]]:
    """A layer's array at full resolution, and the options of `gwformat.encode` that bring it back as it was."""
    array = data[0] if attributes.get("multiscale") or isinstance(data, list | tuple) else data
    is_colour = bool(attributes.get("rgb"))
    ndim = len(array.shape) - is_colour
    note = placement_of(attributes, ndim)
    if is_colour and array.shape[-1] == 4 and array.dtype not in ("uint8", "uint16"):
        note["rgb"] = True  # the format itself knows alpha only in those two types
    return array, {"labels": is_labels, "volume": ndim - 2, "metadata": {NOTE: note} if note else {}}


def _storable_items(metadata: Mapping[Any, Any]) -> dict[str, Any]:
    kept = {}
    for key, value in metadata.items():
        try:
            if key not in (PART, NOTE):
                gwformat.encode([[False]], metadata={key: value})
                kept[key] = value
        except (TypeError, ValueError) as error:
            warnings.warn(f"the layer's metadata {key!r} is not saved: {error}", stacklevel=2)
    return kept
