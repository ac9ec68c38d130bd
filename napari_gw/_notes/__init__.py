"""All of a layer but its pixels, as a note in a file's metadata, and back.

What is as usual is left out, and costs nothing. Whatever is lost on the way is added to `remarks`, for the user.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_gw._notes.looks import looks_in, looks_of
from napari_gw._notes.metadata import is_within_limit
from napari_gw._notes.placement import placement_in, placement_of

NOTE = "napari"  # the key in a file's metadata

Note = dict[str, Any]


def note_of(data: Any, attributes: Mapping[str, Any], kind: str, remarks: list[str]) -> Note:
    """The first three are as `Layer.as_layer_data_tuple` gives them, with `data` at full resolution."""
    is_colour = bool(attributes.get("rgb"))
    note: Note = {"name": str(attributes["name"])} if "name" in attributes else {}
    note |= placement_of(attributes, len(data.shape) - is_colour) | looks_of(attributes, kind, data.dtype)
    if is_colour and data.shape[-1] == 4 and data.dtype not in ("uint8", "uint16"):
        note["rgb"] = True  # the format itself knows alpha only in those two types
    if kind == "labels":
        from napari_gw._notes.features import features_of  # which loads pandas

        features = features_of(attributes.get("features"), remarks)
        if not is_within_limit(note | {"features": features}):
            remarks.append("the features are not saved: they are over the limit on metadata")
        elif features:
            note["features"] = features
    return note


def keywords_in(note: Note, kind: str, axes: Sequence[int], ndim: int, remarks: list[str]) -> dict[str, Any]:
    """A layer's keywords. Of its `ndim` axes, the note knows only of `axes`."""
    keywords = placement_in(note, axes, ndim, remarks) | looks_in(note, kind, remarks)
    if kind == "labels" and "features" in note:
        from napari_gw._notes.features import features_in

        keywords["features"] = features_in(note["features"], remarks)
    return keywords
