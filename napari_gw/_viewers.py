"""These functions find napari's viewers, and add layers to one without taking its selection."""

from typing import Any

import napari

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
