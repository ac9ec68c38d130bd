"""A layer that we made, and what tells whether the user has since made it their own."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_gw._notes.looks import usual_looks
from napari_gw._notes.placement import PLACEMENT
from napari_gw._planes import LazyPlanes, checksum_of
from napari_gw._scene import LayerData

_THUMBNAIL_STROKES = 16


class HeldLayer:
    def __init__(self, layer: Any, state: object = None) -> None:
        """`state` stands for what it was made from, so that it is not made twice."""
        self.layer, self.state, self._name = layer, state, layer.name
        self._note_data()

    @property
    def is_renamed(self) -> bool:
        return bool(self.layer.name != self._name)

    @property
    def is_edited(self) -> bool:
        """By a brush, or from the console."""
        return self.layer.data is not self._data or _mark_of(self._data) != self._mark

    def can_show(self, wanted: LayerData) -> bool:
        data, keywords, kind = wanted
        layer, skipped = self.layer, kind == "vectors"
        if type(layer).__name__.lower() != kind or isinstance(data, list) or getattr(layer, "multiscale", False):
            return False
        is_rgb_alike = getattr(layer, "rgb", None) == keywords.get("rgb")
        return is_rgb_alike and bool(layer.data.shape[skipped:] == data.shape[skipped:])

    def update(self, data: Any, keywords: Mapping[str, Any]) -> None:
        """With data of the same extent. How the user has it drawn stays."""
        layer = self.layer
        # On this event the viewer works out its extent again, which is slow.
        with layer.events.data.blocker():
            if "vector_style" in keywords:
                _set_strokes(layer, data, keywords.get("edge_color"))
            else:
                layer.data = data
        for name in keywords.keys() & {"features", "contrast_limits"}:
            setattr(layer, name, keywords[name])
        if not (self.is_renamed or layer.name.startswith(keywords.get("name", ""))):
            layer.name = keywords["name"]
            self._name = layer.name
        self._note_data()

    def become(self, wanted: LayerData) -> None:
        """All that a new layer would be, with nothing left of what it was."""
        data, _, kind = wanted
        new = Layer.create(*wanted)
        self.layer.data = data
        for name in ("name", "metadata", *PLACEMENT, *usual_looks(kind), *["features"] * (kind == "labels")):
            setattr(self.layer, name, getattr(new, name))
        self._name = self.layer.name
        self._note_data()

    def _note_data(self) -> None:
        self._data = self.layer.data
        self._mark = _mark_of(self._data)


def _mark_of(data: Any) -> object:
    """Something that any edit changes. A dask array takes a new name."""
    if isinstance(data, LazyPlanes):
        return data.is_edited
    return checksum_of(data) if isinstance(data, np.ndarray) else getattr(data, "name", None)


def _set_strokes(layer: Any, vectors: Any, colours: Any) -> None:
    layer._max_vectors_thumbnail = _THUMBNAIL_STROKES  # napari draws those point by point, in Python
    with layer.events.set_data.blocker() if len(vectors) else nullcontext():  # the colours will redraw it
        layer.data = vectors
    if len(vectors):
        layer.edge_color = colours
