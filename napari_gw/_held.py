"""A layer that we made, and what tells whether the user has since made it their own."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.settings import get_settings

from napari_gw._notes.looks import usual_looks
from napari_gw._notes.placement import PLACEMENT
from napari_gw._planes import LazyPlanes, checksum_of
from napari_gw._scene import LayerData


class HeldLayer:
    def __init__(self, layer: Any, state: object = None) -> None:
        """`state` stands for what it was made from, so that it is not made twice."""
        self.layer, self.state = layer, state
        self._note_all()

    @property
    def is_renamed(self) -> bool:
        return bool(self.layer.name != self.name)

    @property
    def is_edited(self) -> bool:
        """By a brush, or from the console."""
        return self.layer.data is not self._data or _mark_of(self._data) != self._mark

    @property
    def is_the_users(self) -> bool:
        """Whether they would lose anything but its looks, if it were made again."""
        features, metadata = getattr(self.layer, "features", None), self.layer.metadata
        is_annotated = metadata.keys() != self._metadata.keys() or any(
            metadata[key] is not self._metadata[key] for key in metadata
        )
        is_annotated |= self._features is not None and not self._features.equals(features)
        return self.is_renamed or is_annotated or self.is_edited

    def can_show(self, wanted: LayerData) -> bool:
        data, keywords, kind = wanted
        layer, skipped = self.layer, kind == "vectors"
        if type(layer).__name__.lower() != kind or isinstance(data, list) or getattr(layer, "multiscale", False):
            return False
        is_rgb_alike = getattr(layer, "rgb", None) == keywords.get("rgb")
        return is_rgb_alike and bool(layer.data.shape[skipped:] == data.shape[skipped:])

    def set_data(self, data: Any) -> None:
        """Of the same extent."""
        # On this event the viewer works out its extent again, which is slow.
        with self.layer.events.data.blocker():
            self.layer.data = data
        self._note_data()

    def update(self, wanted: LayerData) -> None:
        """For an overlay. How the user has it drawn stays."""
        (data, keywords, kind), layer = wanted, self.layer
        with layer.events.data.blocker():
            if kind == "vectors":
                _set_strokes(layer, data, keywords.get("edge_color", np.empty((0, 4))))
            else:
                layer.data = data
        for name in keywords.keys() & {"features", "contrast_limits"}:
            setattr(layer, name, keywords[name])
        if not layer.name.startswith(keywords["name"]):
            layer.name = keywords["name"]
        self._note_all()

    def become(self, wanted: LayerData) -> None:
        """All that a new layer would be, with nothing left of what it was."""
        data, _, kind = wanted
        new = Layer.create(*wanted)
        self.layer.data = data
        for name in ("name", "metadata", *PLACEMENT, *usual_looks(kind), *["features"] * (kind == "labels")):
            setattr(self.layer, name, getattr(new, name))
        self._note_all()

    def _note_data(self) -> None:
        self._data = self.layer.data
        self._mark = _mark_of(self._data)

    def _note_all(self) -> None:
        self.name, self._metadata = self.layer.name, dict(self.layer.metadata)
        self._features = self.layer.features.copy() if isinstance(self.layer, Labels) else None
        self._note_data()


def _mark_of(data: Any) -> object:
    """Something that any edit changes. A dask array takes a new name."""
    if isinstance(data, LazyPlanes):
        return data.is_edited
    return checksum_of(data) if isinstance(data, np.ndarray) else getattr(data, "name", None)


def _set_strokes(layer: Any, vectors: Any, colours: Any) -> None:
    if get_settings().experimental.async_ and (fewer := len(layer.data) - len(vectors)) > 0:
        # A slice that is still on its way points into the old strokes, so their places stay, clear and of no length.
        vectors = np.concatenate([vectors, np.repeat(layer.data[:1] * [[1], [0]], fewer, axis=0)])
        colours = np.concatenate([colours, np.zeros((fewer, 4))])
    with layer.events.set_data.blocker() if len(vectors) else nullcontext():  # the colours will redraw it
        layer.data = vectors
    if len(vectors):
        layer.edge_color = colours
