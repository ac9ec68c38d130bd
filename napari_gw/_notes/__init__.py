"""This package stores a layer's settings as a note in a file's metadata, and reads them back.

A setting that has its default is left out, and so costs no bytes. Whatever is lost on the way is added to `remarks`, a
list of warnings for the user.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_gw._notes.display import display_in, display_of
from napari_gw._notes.metadata import is_within_limit
from napari_gw._notes.placement import placement_in, placement_of

NOTE = "napari"  # A file's metadata holds the note under this key.
ANNOTATIONS = "annotations"  # The note lists any Points, Shapes and Tracks layers under this key.

Note = dict[str, Any]


def note_of(data: Any, attributes: Mapping[str, Any], kind: str, remarks: list[str]) -> Note:
    """Return a layer's note.

    The first three arguments are as `Layer.as_layer_data_tuple` gives them, but with `data` at full resolution.
    """
    is_colour = bool(attributes.get("rgb"))
    note: Note = {"name": str(attributes["name"])} if "name" in attributes else {}
    ndim = len(data.shape) - 1 if is_colour else len(data.shape)
    note |= placement_of(attributes, ndim) | display_of(attributes, kind, data.dtype)
    if is_colour and data.shape[-1] == 4 and data.dtype not in ("uint8", "uint16"):
        note["rgb"] = True  # The format itself takes a fourth channel as alpha only in uint8 and uint16.
    if attributes.get("contour"):
        note["contour"] = int(attributes["contour"])
    if kind == "labels":
        from napari_gw._notes.features import features_of  # This import waits until now because it loads pandas.

        features = features_of(attributes.get("features"), remarks)
        if not is_within_limit(note | {"features": features}):
            remarks.append("the features are not saved: they are over the limit on metadata")
        elif features:
            note["features"] = features
    return note


def keywords_in(note: Note, kind: str, axes: Sequence[int], ndim: int, remarks: list[str]) -> dict[str, Any]:
    """Return the layer keywords that a note gives. The layer has `ndim` axes, of which the note describes `axes`."""
    keywords = placement_in(note, axes, ndim, remarks) | display_in(note, kind, remarks)
    if kind == "labels" and "features" in note:
        from napari_gw._notes.features import features_in

        keywords["features"] = features_in(note["features"], remarks)
    return keywords
