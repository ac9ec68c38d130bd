"""This module stores annotations: Points, Shapes and Tracks layers, which lie wholly in a file's metadata."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Layer
from numpy.typing import NDArray

from napari_gw._notes.display import plain
from napari_gw._notes.features import features_in, features_of
from napari_gw._notes.metadata import arrays_in, storable_items, with_arrays
from napari_gw._notes.placement import placement_in, placement_of

_BASIC_SETTINGS = ("name", "visible", "opacity", "blending", "projection_mode")
_SETTINGS = {
    "points": (*_BASIC_SETTINGS, "border_width_is_relative", "shading", "antialiasing", "canvas_size_limits"),
    "shapes": _BASIC_SETTINGS,
    "tracks": (
        *_BASIC_SETTINGS,
        "color_by",
        "colormap",
        "tail_width",
        "tail_length",
        "head_length",
        "hide_completed_tracks",
    ),
}
# Each of these settings has a value for every point or shape.
_SETTINGS_BY_ITEM = {
    "points": ("symbol", "size", "shown", "face_color", "border_color", "border_width"),
    "shapes": ("z_index", "face_color", "edge_color", "edge_width"),
    "tracks": (),
}
_TEXT_SETTINGS = ("string", "color", "visible", "size", "anchor", "translation", "rotation")
# Python evaluates a label's format, so it may only name features, each with a short specification.
_TEXT_FORMAT = re.compile(
    r"(?:[^{}]|\{\{|\}\}|\{[^{}:.\[!]+(?:![sra])?(?::[^{}\d]{0,3}0?\d{0,2}[,_]?(?:\.\d{1,2})?[a-zA-Z%]?)?\})*"
)
_MOST_AXES = 32  # A record may claim at most so many axes, so that a damaged one cannot demand huge matrices.


def annotation_of(data: Any, attributes: Mapping[str, Any], kind: str, remarks: list[str]) -> dict[str, Any]:
    """Return the record of an annotation. The first three arguments are as `Layer.as_layer_data_tuple` gives them."""
    ndim, items = len(attributes["scale"]), storable_items(attributes["metadata"], remarks)
    record: dict[str, Any] = {"kind": kind, "ndim": ndim, "metadata": items, "arrays": list(arrays_in(items))}
    record |= placement_of(attributes, ndim) | {
        name: plain(attributes[name]) for name in _SETTINGS[kind] if name in attributes
    }
    record["features"] = features_of(attributes["features"], remarks)
    if kind == "shapes":
        record |= {"shape_type": plain(attributes["shape_type"]), "vertices": list(map(len, data))}
        data = np.concatenate([np.empty((0, ndim), np.float32), *data])
    record["data"] = _packed(data)
    if kind == "tracks":
        record["graph"] = [[int(track), *map(int, parents)] for track, parents in attributes["graph"].items()]
        remarks += ["its colormaps for features are not saved"] if attributes["colormaps_dict"] else []
    else:
        record["text"] = {name: plain(attributes["text"][name]) for name in _TEXT_SETTINGS}
        remarks += (
            [] if _is_plain_text(record["text"]) else ["its text does more than name features, and will not reopen"]
        )
    for name in _SETTINGS_BY_ITEM[kind] if len(data) else ():
        values = np.array([plain(each) for each in attributes[name]] if name == "symbol" else attributes[name])
        is_uniform = (values == values[0]).all()
        record[name] = values[0].tolist() if is_uniform else values.tolist() if name == "symbol" else _packed(values)
    return record


def annotation_in(record: Any, remarks: list[str]) -> tuple[Any, dict[str, Any], str] | None:
    """Return the layer that a record describes, or None if it cannot be read.

    The record is untrusted, and may come from a later napari.
    """
    try:
        data, essentials, kind = _essentials_in(record, remarks)
        try:
            Layer.create(data, keywords := essentials | _settings_in(record, kind, remarks), kind)
        except Exception:
            Layer.create(data, keywords := essentials, kind)
            remarks.append(f"napari does not take the display settings of {essentials['name']}, so they are left out")
    except Exception as error:
        remarks.append(f"a layer in the metadata cannot be read, and is left out: {error!r:.200}")
        return None
    return data, keywords, kind


def _essentials_in(record: dict[str, Any], remarks: list[str]) -> tuple[Any, dict[str, Any], str]:
    kind, data = record["kind"], _unpacked(record["data"])
    if kind not in _SETTINGS or not 2 <= (ndim := record["ndim"]) <= _MOST_AXES:
        raise ValueError("it is no Points, Shapes or Tracks layer")
    keywords = placement_in(record, range(ndim), ndim, remarks)
    keywords |= {"name": record["name"], "metadata": with_arrays(record["metadata"], record["arrays"], remarks)}
    keywords["features"] = features_in(record["features"], remarks) if record["features"] else None
    if kind == "tracks":
        return data, keywords | {"graph": {track: parents for track, *parents in record["graph"]}}, kind
    if kind == "shapes":
        shapes = np.split(data, np.cumsum(record["vertices"]))[:-1]
        return shapes, keywords | ({"shape_type": record["shape_type"]} if shapes else {"ndim": ndim}), kind
    return data, keywords | {"ndim": ndim}, kind


def _settings_in(record: dict[str, Any], kind: str, remarks: list[str]) -> dict[str, Any]:
    settings = {name: record[name] for name in (*_SETTINGS[kind], *_SETTINGS_BY_ITEM[kind]) if name in record}
    for name, value in settings.items():
        if isinstance(value, dict):
            settings[name] = _unpacked(value).tolist() if name in ("z_index", "edge_width") else _unpacked(value)
    if kind != "tracks":
        if _is_plain_text(record["text"]):
            settings["text"] = record["text"]
        else:
            remarks.append(f"the text of {record['name']} does more than name features, and is left out")
    return settings


def _is_plain_text(text: dict[str, Any]) -> bool:
    return isinstance(string := text["string"], dict) and bool(_TEXT_FORMAT.fullmatch(string.get("format", "")))


def _packed(array: NDArray[Any]) -> dict[str, Any]:
    return {"dtype": array.dtype.str, "shape": list(array.shape), "bytes": array.tobytes()}


def _unpacked(packed: dict[str, Any]) -> NDArray[Any]:
    return np.frombuffer(packed["bytes"], packed["dtype"]).reshape(packed["shape"]).copy()
