"""These functions find napari's viewers and places in their layers, and add and remove layers without disturbance."""

from collections.abc import Sequence
from typing import Any

import napari
import numpy as np

from napari_gw._waiting import qt_application


def viewers_with_windows() -> list[Any]:
    """Return every viewer that has a window, or none outside Qt's thread.

    napari does not tell a reader which viewer is opening a file, and that need not be the current one.
    """
    if qt_application() is None:
        return []
    from napari.qt import QtViewer
    from qtpy.QtWidgets import QApplication, QMainWindow

    windows = (each for each in QApplication.topLevelWidgets() if isinstance(each, QMainWindow))
    viewers = (canvas.viewer for window in windows for canvas in window.findChildren(QtViewer))
    return [viewer for viewer in viewers if isinstance(viewer, napari.Viewer)]


def shows_volumes(viewer: Any) -> bool:
    """Return whether the view is in three dimensions or from the side, where napari reads every plane of a stack."""
    return min(viewer.dims.displayed) < viewer.dims.ndim - 2 or viewer.dims.ndisplay == 3


def insert_unselected(layers: Any, index: int, layer: Any) -> None:
    """Insert a layer in a viewer's list, and leave the selection as it was.

    napari selects every new layer. That is undone here with the selection's events blocked, so no listener hears of it.
    """
    selection, selected = layers.selection, list(layers.selection)
    with selection.events.blocker_all():
        layers.insert(index, layer)
        selection.clear()
        selection.update(each for each in selected if each in layers)


def select_instead(selection: Any, arriving: Any, wanted: Any) -> None:
    """Select `wanted` as soon as napari has selected `arriving`, a layer that napari is now inserting.

    napari emits `active`, then `changed`, then `active` again. Only at that last event is it safe to select another
    layer: any sooner, napari would go on to tell its widgets that `arriving` is selected.
    """

    def on_changed(event: Any) -> None:
        if arriving in event.added:
            selection.events.changed.disconnect(on_changed)
            selection.events.active.connect(on_active)

    def on_active() -> None:
        selection.events.active.disconnect(on_active)
        if selection.active is arriving:
            selection.active = wanted

    selection.events.changed.connect(on_changed)


def layer_data_of(layer: Any) -> tuple[Any, dict[str, Any], str]:
    """Return a layer's data, attributes and kind, with the `contour` that napari leaves out of those."""
    data, attributes, kind = layer.as_layer_data_tuple()
    return data, {**attributes, **({"contour": layer.contour} if kind == "labels" else {})}, kind


def place_at(viewer: Any, layer: Any, position: Sequence[float]) -> tuple[int, ...]:
    """Return the index of the layer's pixel at a world position, whose units may differ from the layer's."""
    own = list(position[-layer.ndim :])
    for axis, unit in zip(range(-1, -len(own) - 1, -1), reversed(viewer.dims.units or ()), strict=False):
        if unit is not None and unit != layer.units[axis] and unit.is_compatible_with(layer.units[axis]):
            own[axis] = (own[axis] * unit).m_as(layer.units[axis])
    return tuple(np.rint(layer.world_to_data(own)).astype(int).tolist())


def plane_in_view(viewer: Any, layer: Any) -> tuple[int, ...]:
    """Return the layer's indices along its leading axes at the viewer's sliders, clamped to its shape."""
    place = place_at(viewer, layer, viewer.dims.point)[:-2]
    return tuple(min(max(index, 0), length - 1) for index, length in zip(place, layer.data.shape, strict=False))


def remove_soon(layers: Any, leaving: Sequence[Any]) -> None:
    """Remove some layers once the running code is over, if they are still there.

    That code may be deleting layers from a list of its own, and would fail on one that was gone already.
    """

    def remove() -> None:
        for layer in leaving:
            if layer in layers:
                layers.remove(layer)

    if qt_application() is None:
        return remove()
    from qtpy.QtCore import QTimer

    return QTimer.singleShot(0, remove)
