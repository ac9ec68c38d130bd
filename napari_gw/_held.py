"""This module keeps track of a layer that the plugin made, and of whether the user has changed it since."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.settings import get_settings

from napari_gw._notes.display import default_display
from napari_gw._notes.placement import PLACEMENT
from napari_gw._planes import LazyPlanes, checksum_of
from napari_gw._scene import LayerData


class HeldLayer:
    """A held layer remembers its name, data, features and metadata as the plugin last set them."""

    def __init__(self, layer: Any, state: object = None) -> None:
        """Hold a layer. `state` stands for what the layer was made from, so that it is not made again needlessly."""
        self.layer, self.state = layer, state
        self._remember_all()

    @property
    def is_renamed(self) -> bool:
        return bool(self.layer.name != self.name)

    @property
    def is_edited(self) -> bool:
        """Return whether the data was changed or replaced, whether by a brush or from the console."""
        return self.layer.data is not self._data or _fingerprint_of(self._data) != self._fingerprint

    @property
    def is_the_users(self) -> bool:
        """Return whether the user would lose more than display settings if the layer were made again."""
        features, metadata = getattr(self.layer, "features", None), self.layer.metadata
        is_annotated = metadata.keys() != self._metadata.keys() or any(
            metadata[key] is not self._metadata[key] for key in metadata
        )
        is_annotated |= self._features is not None and not self._features.equals(features)
        return self.is_renamed or is_annotated or self.is_edited

    def can_show(self, wanted: LayerData) -> bool:
        """Return whether the layer can be updated in place to show `wanted`."""
        data, keywords, kind = wanted
        layer, skipped = self.layer, 1 if kind == "vectors" else 0  # The number of vectors is free to change.
        if type(layer).__name__.lower() != kind or isinstance(data, list) or getattr(layer, "multiscale", False):
            return False
        is_rgb_alike = getattr(layer, "rgb", None) == keywords.get("rgb")
        return is_rgb_alike and bool(layer.data.shape[skipped:] == data.shape[skipped:])

    def set_data(self, data: Any) -> None:
        """Replace the layer's data with data of the same extent."""
        # The data event is blocked because it makes the viewer work out its extent again, which is slow.
        with self.layer.events.data.blocker():
            self.layer.data = data
        self._remember_data()

    def update(self, wanted: LayerData) -> None:
        """Give an overlay new contents. The display settings that do not depend on the contents stay as they are."""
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
        self._remember_all()

    def become(self, wanted: LayerData) -> None:
        """Make the layer the same as a new one made from `wanted`, display settings included."""
        data, _, kind = wanted
        new = Layer.create(*wanted)
        self.layer.data = data
        for name in ("name", "metadata", *PLACEMENT, *default_display(kind)):
            setattr(self.layer, name, getattr(new, name))
        if kind == "labels":
            self.layer.features = new.features
        self._remember_all()

    def _remember_data(self) -> None:
        self._data = self.layer.data
        self._fingerprint = _fingerprint_of(self._data)

    def _remember_all(self) -> None:
        self.name, self._metadata = self.layer.name, dict(self.layer.metadata)
        self._features = self.layer.features.copy() if isinstance(self.layer, Labels) else None
        self._remember_data()


def _fingerprint_of(data: Any) -> object:
    """Return a value that changes whenever the data is edited. For a dask array, that is its name."""
    if isinstance(data, LazyPlanes):
        return data.is_edited
    return checksum_of(data) if isinstance(data, np.ndarray) else getattr(data, "name", None)


def _set_strokes(layer: Any, vectors: Any, colours: Any) -> None:
    if get_settings().experimental.async_ and (fewer := len(layer.data) - len(vectors)) > 0:
        # A slice that napari is still computing indexes the old strokes, so the array must not shrink. It is padded
        # with transparent strokes of zero length.
        vectors = np.concatenate([vectors, np.repeat(layer.data[:1] * [[1], [0]], fewer, axis=0)])
        colours = np.concatenate([colours, np.zeros((fewer, 4))])
    # Setting the colours redraws the layer, so setting the data need not.
    with layer.events.set_data.blocker() if len(vectors) else nullcontext():
        layer.data = vectors
    if len(vectors):
        layer.edge_color = colours
