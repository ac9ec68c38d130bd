"""Exploring a result or an opened file: sliders that thin out its tree, and a click that shows a region's chain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFormLayout, QGroupBox, QLabel
from superqt import QLabeledSlider

from napari_gw._scene import LayerSet
from napari_gw._widget import stage

_CLICK_TOLERANCE = 4  # pixels of the screen that a click may move by


class Explorer(QGroupBox):  # type: ignore[misc]
    def __init__(self, viewer: Any) -> None:
        super().__init__("Partition")
        self._viewer = viewer
        self.scene: LayerSet | None = None
        self.terms, self.depth = (QLabeledSlider(Qt.Orientation.Horizontal) for _ in range(2))
        self.hint = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.terms.setToolTip("Draw only so many of the greatest wavelets, with the cuts above them")
        self.depth.setToolTip("Draw only so many levels of cuts")
        layout = QFormLayout(self)
        layout.addRow("Wavelets", self.terms)
        layout.addRow("Depth", self.depth)
        layout.addRow(self.hint)
        for slider in (self.terms, self.depth):
            slider.valueChanged.connect(self._slide)
        self.explore(None)

    def explore(self, scene: LayerSet | None) -> None:
        self.scene, geometry = (
            None,
            scene.geometry if scene else None,
        )  # no scene follows the sliders while they are set
        tree = geometry if scene and scene.has_tree else None
        limits = scene.limits if scene else {}
        for name, slider in self._sliders.items():
            most = getattr(tree, f"most_{name}", 0)
            slider.setRange(0, most)
            slider.setValue(limits.get(name, most))
            slider.setEnabled(most > 0)
        if scene and geometry:
            self.hint.setText(f"Click on {scene.document.name} to see a region and those above it.")
        else:
            self.hint.setText("This file has no partition to explore." if scene else "Encode, or open a .gw file.")
        self.scene = scene

    def on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        """napari's mouse callback. A drag pans the view, and a brush is at other work."""
        start, position = np.array(event.pos), event.position
        is_click = event.button == 1 and getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom"
        yield
        while event.type == "mouse_move":
            is_click &= np.abs(event.pos - start).max() <= _CLICK_TOLERANCE
            yield
        if is_click:
            self.highlight(position)

    def highlight(self, position: tuple[float, ...]) -> None:
        """A place outside the picture clears the highlight."""
        scene, layers = self.scene, stage.layers_of(self._viewer, self.scene)
        if not (scene and scene.geometry and layers):
            return None
        shape = scene.geometry.labels.shape
        place = np.floor(np.add(next(iter(layers.values())).world_to_data(position), 0.5)).astype(int)[-len(shape) :]
        if len(place) < len(shape) or (place < 0).any() or (place >= shape).any():
            if "chain" in layers:
                self._viewer.layers.remove(layers["chain"])
            return self.explore(scene)
        counts, selected = scene.geometry.chain(tuple(place), **scene.limits), set(self._viewer.layers.selection)
        stage.show_one(self._viewer, scene.chain_layer(counts), layers.get("chain"))
        self._viewer.layers.selection = selected
        area, above = np.count_nonzero(counts == counts.max()), counts.max() - 1
        return self.hint.setText(f"A region of {area:,} pixels, inside {above} more. Click outside to clear.")

    @property
    def _sliders(self) -> dict[str, Any]:
        return {"terms": self.terms, "depth": self.depth}

    def _slide(self) -> None:
        if self.scene:
            limits = {name: each.value() for name, each in self._sliders.items() if each.value() < each.maximum()}
            stage.thin_out(self._viewer, self.scene, limits)
