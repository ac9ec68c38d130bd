"""This module is the plugin's writer, which saves layers without loss."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import gwformat
from napari_gw._document import LARGE_PLANE
from napari_gw._notes import ANNOTATIONS, NOTE, Note, note_of
from napari_gw._notes.metadata import arrays_in, is_within_limit, storable_items
from napari_gw._overlays import OVERLAY, role_in
from napari_gw._planes import LazyPlanes
from napari_gw._scene import LayerData
from napari_gw._source import OpenFile
from napari_gw._viewers import layer_data_of, viewers_with_windows
from napari_gw._waiting import Report, waited_for, warn_of

_UNSAVED_ROLES = ("cuts", "chain")  # These overlays are left out when they are selected along with other layers.
_PICTURE_KINDS, _ANNOTATION_KINDS = ("image", "labels"), ("points", "shapes", "tracks")


def write_layers(path: str, layers: Sequence[LayerData], records: Sequence[Note] = ()) -> list[str]:
    """Save layers as one file. `records` are annotations from another file, and are for a lone picture."""
    remarks, name = list[str](), os.path.basename(path)
    layers = list(map(_with_contour, layers))

    def write(progress: Report) -> None:
        image, options = _contents_of(layers, remarks)
        keep_annotations(options["metadata"], records)
        OpenFile.hold_any_at(path)
        gwformat.save(path, image, lossless=True, progress=progress, **options)

    try:
        waited_for(write, f"Saving {name}")
    except ValueError as error:  # napari takes a ValueError to mean "no writer", and drops its message.
        raise OSError(f"cannot save {name}: {error}") from error
    warn_of(remarks)
    return [path]


def keep_annotations(metadata: dict[str, Any], records: Sequence[Note]) -> None:
    if records:
        metadata.setdefault(NOTE, {})[ANNOTATIONS] = list(records)


@dataclass(frozen=True, eq=False)
class Storable:
    """A storable is one layer, taken apart into what the encoder needs."""

    array: Any
    is_labels: bool
    axes: tuple[int, ...]  # These are the lengths of the axes before the rows.
    nodata: Any
    note: Note
    items: dict[str, Any]  # These are the items of the layer's own metadata that a file can hold.

    @classmethod
    def of(cls, layer: LayerData, remarks: list[str]) -> "Storable":
        """Take a layer apart, and add to `remarks` whatever cannot be saved."""
        data, attributes, kind = layer
        own, is_pyramid = list[str](), attributes.get("multiscale") or isinstance(data, list | tuple)
        array = data[0] if is_pyramid else data
        *axes, height, width = array.shape[: -1 if attributes.get("rgb") else None]
        if is_pyramid and height * width <= LARGE_PLANE:
            own.append("only its full resolution is saved")
        if role := role_in(items := dict(attributes.get("metadata") or {})):
            del items[OVERLAY]
            if role != "error" and axes:
                own.append("it holds only the plane in view")
        nodata = items.pop("nodata") if _is_nodata(items.get("nodata"), array, len(axes) + 2) else None
        note, items = note_of(array, attributes, kind, own), storable_items(items, own)
        note |= {"arrays": arrays} if (arrays := list(arrays_in(items))) else {}
        remarks += [f"{attributes.get('name', 'the layer')}: {remark}" for remark in own]
        return cls(array, kind == "labels", tuple(axes), nodata, note, items)

    @property
    def options(self) -> dict[str, Any]:
        """Return `gwformat.encode`'s options for a file of this layer alone, whose metadata becomes the file's."""
        note = {key: value for key, value in self.note.items() if key != "visible"}
        note |= {"metadata": {NOTE: self.items[NOTE]}} if NOTE in self.items else {}
        metadata = self.items | ({NOTE: note} if note else {})
        return {"labels": self.is_labels, "volume": len(self.axes), "nodata": self.nodata, "metadata": metadata}

    def frames(self) -> list[gwformat.Frame]:
        """Return a frame for each plane, for a file of several layers."""
        array = self._steady_array()
        if not isinstance(array, np.ndarray | LazyPlanes):
            import dask.array as da

            # Indexing a dask array reads nothing, so each frame stays lazy until the encoder needs it.
            array = array if isinstance(array, da.Array) else da.from_array(array, asarray=False)
        return [
            gwformat.Frame(array[place], nodata=self.nodata, labels=self.is_labels) for place in np.ndindex(self.axes)
        ]

    def alone(self) -> tuple[Any, dict[str, Any]]:
        """Return the array and the options for a file of this layer alone."""
        return self._steady_array(), self.options

    def _steady_array(self) -> Any:
        """Return the array, copied if it is labels in memory, since the user may paint while the encoder works."""
        is_in_memory = isinstance(self.array, np.ndarray | LazyPlanes) and not isinstance(self.array, np.memmap)
        return np.array(self.array, subok=True) if self.is_labels and is_in_memory else self.array


def _contents_of(layers: Sequence[LayerData], remarks: list[str]) -> tuple[Any, dict[str, Any]]:
    """Return the image and the options for `gwformat.save`.

    Several layers are stored as a run of frames each, and the file's note lists them.
    """
    wanted = [layer for layer in layers if role_in(layer[1].get("metadata") or {}) not in _UNSAVED_ROLES]
    layers = wanted if any(kind in _PICTURE_KINDS for _, _, kind in wanted) else layers
    for _, attributes, kind in layers:
        if kind not in (*_PICTURE_KINDS, *_ANNOTATION_KINDS):
            remarks.append(f"{attributes['name']} is not saved: a .gw file holds no {kind.title()} layer")
    layers = [layer for layer in layers if layer[2] in (*_PICTURE_KINDS, *_ANNOTATION_KINDS)]
    parts = [Storable.of(layer, remarks) for layer in layers if layer[2] in _PICTURE_KINDS]
    if len(parts) == 1:
        image, options = parts[0].alone()
    else:
        notes = [part.note | {"axes": list(part.axes), "metadata": part.items} for part in parts]
        image = [frame for part in parts for frame in part.frames()]
        options = {"frames": True, "metadata": {NOTE: {"layers": notes}}}
    if not is_within_limit(options["metadata"]):
        raise ValueError(f"the metadata and features together are over the limit of {gwformat.Limits.metadata:,} bytes")
    if len(layers) > len(parts):
        note = options["metadata"].setdefault(NOTE, {})
        note |= {"visible": False} if len(parts) == 1 and parts[0].note.get("visible") is False else {}
        _add_annotations(options["metadata"], layers, remarks)
    return image, options


def _add_annotations(metadata: dict[str, Any], layers: Sequence[LayerData], remarks: list[str]) -> None:
    """Add a record of each annotation to a file's note, with its position among the layers."""
    from napari_gw._notes.annotations import annotation_of  # This import waits until now because it loads pandas.

    records = metadata[NOTE][ANNOTATIONS] = []
    for position, (data, attributes, kind) in enumerate(layers):
        if kind in _ANNOTATION_KINDS:
            records.append(annotation_of(data, attributes, kind, own := list[str]()) | {"position": position})
            remarks += [f"{attributes['name']}: {remark}" for remark in own]
            if not is_within_limit(metadata):
                records.pop()
                remarks.append(f"{attributes['name']} is not saved: it is over the limit on metadata")


def _with_contour(layer: LayerData) -> LayerData:
    """Return a layer with its `contour`, if it is in a window. napari leaves that out of what it hands a writer."""
    data, attributes, kind = layer
    shown = (each for viewer in viewers_with_windows() for each in viewer.layers) if kind == "labels" else ()
    own = next((each for each in shown if each.data is data and each.name == attributes.get("name")), None)
    return layer if own is None else layer_data_of(own)


def _is_nodata(value: Any, array: Any, ndim: int) -> bool:
    """Return whether the encoder accepts `value` as `nodata` for this array. If not, it is ordinary metadata."""
    try:
        return value is not None and bool(
            gwformat.encode(np.zeros((1, 1, *array.shape[ndim:]), array.dtype), nodata=value, lossless=True)
        )
    except (TypeError, ValueError):
        return False
