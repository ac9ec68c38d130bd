"""A scene's layers in a viewer: adding them, updating them in place, and thinning out their geometry."""

from collections.abc import Mapping
from contextlib import ExitStack, nullcontext
from typing import Any

from napari.layers import Layer

from napari_gw._scene import PART, LayerData, LayerSet, Part

_FOLLOWED = ("name", "metadata", "features", "contrast_limits", "scale", "translate", "rotate", "shear", "affine")
_THUMBNAIL_STROKES = 16


def scene_of(layer: Any) -> LayerSet | None:
    return part.scene if layer is not None and isinstance(part := layer.metadata.get(PART), Part) else None


def layers_of(viewer: Any, scene: LayerSet | None) -> dict[str, Any]:
    """By role. The user may have deleted any."""
    return {layer.metadata[PART].role: layer for layer in viewer.layers if scene and scene_of(layer) is scene}


def show(viewer: Any, wanted: Mapping[str, LayerData], replaced: LayerSet | None) -> None:
    """Layers of the replaced scene are used again where they can be, and keep what the user has set."""
    old = layers_of(viewer, replaced)
    for role, data in wanted.items():
        show_one(viewer, data, old.pop(role, None))
    for layer in old.values():
        viewer.layers.remove(layer)


def show_one(viewer: Any, wanted: LayerData, layer: Any) -> None:
    data, keywords, kind = wanted
    if layer is not None and not _is_alike(layer, wanted):
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        viewer.add_layer(Layer.create(data, keywords, kind))
        return
    if kind == "vectors":
        _set_strokes(layer, data, keywords.get("edge_color"))
    else:
        layer.data = data
    for name in keywords.keys() & _FOLLOWED:
        if name != "contrast_limits" or keywords["metadata"][PART].role != "picture":
            setattr(layer, name, keywords[name])


def thin_out(viewer: Any, scene: LayerSet, limits: dict[str, int]) -> None:
    """Rebuild a scene's layers with only some of its cuts."""
    assert scene.geometry
    scene.limits, layers = limits, layers_of(viewer, scene)
    labels, depth, features, strokes = scene.geometry.approximation(**limits)
    with ExitStack() as quiet:
        # On this event the viewer works out its extent again, which is slow, and thinning leaves it the same.
        for layer in layers.values():
            quiet.enter_context(layer.events.data.blocker())
        if "picture" in layers:
            layers["picture"].data = scene.picture()
        if "depth" in layers:
            layers["depth"].data = depth
        if "regions" in layers:
            layers["regions"].data, layers["regions"].features = labels, features
        if "strokes" in layers:
            _set_strokes(layers["strokes"], strokes.vectors, strokes.colours)
    if "chain" in layers:
        viewer.layers.remove(layers["chain"])


def _is_alike(layer: Any, wanted: LayerData) -> bool:
    data, _, kind = wanted
    if type(layer).__name__.lower() != kind or isinstance(data, list) or getattr(layer, "multiscale", False):
        return False
    return bool(layer.data.shape[kind == "vectors" :] == data.shape[kind == "vectors" :])


def _set_strokes(layer: Any, vectors: Any, colours: Any) -> None:
    layer._max_vectors_thumbnail = _THUMBNAIL_STROKES  # napari draws those point by point, in Python
    with layer.events.set_data.blocker() if len(vectors) else nullcontext():  # the colours will redraw it
        layer.data = vectors
    if len(vectors):
        layer.edge_color = colours
