"""This module has the controls for the selected result or file: sliders that prune its tree, ticks, and clicks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QGridLayout, QGroupBox, QHBoxLayout, QLabel, QPushButton
from superqt import QLabeledSlider
from superqt.utils import signals_blocked

from napari_gw._overlays import offered, role_in
from napari_gw._scene import ALL_TERMS, LayerScene
from napari_gw._stage import Stage
from napari_gw._viewers import layer_data_of, place_at, plane_in_view, shows_volumes
from napari_gw._widget.finding import found_scene
from napari_gw._widget.links import Links
from napari_gw._widget.results import Results
from napari_gw._widget.worker import Worker

# The mouse may move this many screen pixels during a click. More would take short drags for clicks.
_CLICK_TOLERANCE = 4
# Play pauses this long between steps. A longer pause is easier to follow, but makes the whole run slower.
_MILLISECONDS_PER_STEP = 70
# Each step of Play adds the number of terms shown divided by this, and at least one. So the first terms come one by
# one, and a large tree still ends in reasonable time.
_PLAY_STEP_DIVISOR = 24
_TICK_HINTS = {
    "cuts": "The method's own geometry",
    "regions": "As labels. Hover over one for its depth, area and fitted values",
    "depth": "How many cuts lie above each pixel",
    "bits": "Where the bits went, in bits per pixel",
    "error": "How far each pixel is from the source: red above it, and blue below",
    "wavelet": "What the chosen region adds to the one above it, alone. Mid-grey is zero",
}


class Explorer(QGroupBox):  # type: ignore[misc]
    changed = Signal()  # This is emitted when another scene is explored, or the scene shows something else.

    def __init__(self, stage: Stage, links: Links) -> None:
        super().__init__("Partition")
        self._stage, self._links = stage, links  # The links must live for as long as the viewer can call this box.
        self.scene: LayerScene | None = None
        self.terms, self.depth = (QLabeledSlider(Qt.Orientation.Horizontal) for _ in range(2))
        self.terms.setToolTip("Draw only this many of the largest wavelets, with the cuts above them")
        self.depth.setToolTip("Draw only this many levels of cuts")
        self.play_button = QPushButton("Play", checkable=True, toolTip="Build the picture term by term")
        self.ticks = {role: QCheckBox(role.title(), toolTip=hint) for role, hint in _TICK_HINTS.items()}
        self.alone = QCheckBox("Tree alone", toolTip="Draw the picture from its tree, without the layers over the cuts")
        self.find_button = QPushButton("Find partition", toolTip="Find one for the selected layer's plane in view")
        self.worker = Worker()
        self._sought: Any = None  # This is the layer whose partition the worker is finding.
        self.hint = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self._timer = QTimer(self, interval=_MILLISECONDS_PER_STEP, singleShot=True)
        self._lay_out()
        self.terms.valueChanged.connect(self._slide_terms)
        self.depth.valueChanged.connect(self._slide_depth)
        for tick in self.ticks.values():
            tick.toggled.connect(self._tick)
        self.alone.toggled.connect(self._show_alone)
        self.play_button.toggled.connect(self._play)
        self.find_button.clicked.connect(self.find)
        self.worker.busy_changed.connect(self._follow)
        self._timer.timeout.connect(self._step)
        layers, callbacks, on_press = stage.viewer.layers, stage.viewer.mouse_drag_callbacks, self.on_press
        for event in (stage.changed, layers.selection.events.changed, layers.events.removed):
            links.connect(event, self._follow)
        links.add(partial(callbacks.append, on_press), partial(callbacks.remove, on_press))
        links.notify(self._follow, self._stop)

    def explore(self, scene: LayerScene | None) -> None:
        """Make the controls show and act on a scene, or disable them if it is None."""
        has_tree, geometry = (scene.has_tree, scene.geometry) if scene else (False, None)
        if scene is not self.scene or not has_tree:
            self.play_button.setChecked(False)
        self.scene, roles = scene, offered(scene) if scene else set()
        for name, slider in self._sliders.items():
            most = getattr(geometry, f"most_{name}") if has_tree else 0
            with signals_blocked(slider):
                slider.setRange(0, most)
                slider.setValue(scene.limits.get(name, most) if scene else 0)
            slider.setEnabled(most > 0)
        self.play_button.setEnabled(self.terms.isEnabled())
        with signals_blocked(self.alone):
            self.alone.setChecked(bool(scene and scene.limits_in_view))
        self.alone.setEnabled(has_tree)
        self.find_button.setEnabled(self._layer_without_tree() is not None and not self.worker.is_busy)
        for role, tick in self.ticks.items():
            with signals_blocked(tick):
                tick.setChecked(scene is not None and role in scene.ticked & roles)
            tick.setEnabled(role in roles)
        self.hint.setText(
            self._hint_for(scene) if scene else "Open a .gw file, encode a layer, or find a layer's partition."
        )
        self.changed.emit()

    def on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        """Highlight the region under a click. napari calls this generator for each press of a mouse button.

        A drag is ignored because it pans the view, and so is a press while another tool, such as a brush, is active.
        """
        start, position = np.array(event.pos), event.position
        is_click = event.button == 1 and getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom"
        is_click &= not shows_volumes(viewer)  # In such a view, a click does not point at any one region.
        yield
        while event.type == "mouse_move":
            is_click &= np.abs(event.pos - start).max() <= _CLICK_TOLERANCE
            yield
        if is_click and not self.isHidden():  # With both docks open, the box in Compress is hidden.
            self.highlight(position)

    def highlight(self, position: tuple[float, ...]) -> None:
        """Highlight the region at a world position. A position outside the picture clears the highlight."""
        if (scene := self.scene) and (geometry := scene.geometry) and len(geometry.whole) > 1:
            row, column = place_at(self._stage.viewer, self._stage.picture_of(scene).layer, position)[-2:]
            is_inside = 0 <= row < geometry.labels.shape[0] and 0 <= column < geometry.labels.shape[1]
            self.focus_on(geometry.node_at(row, column, **scene.limits_in_view) if is_inside else None)

    def focus_on(self, node: range | None) -> None:
        if self.scene:
            self._stage.show(self.scene, focus=node, ticked=self.scene.ticked | {"chain"})

    def find(self) -> None:
        """Find a partition for the selected layer's plane in view."""
        if (layer := self._layer_without_tree()) is not None:
            work = partial(found_scene, layer_data_of(layer), plane_in_view(self._stage.viewer, layer))
            self._sought = layer
            self.worker.start(work, partial(Results.of(self._stage).show_found, layer))

    def _layer_without_tree(self) -> Any:
        """Return the selected layer, if it is a picture whose plane in view has no tree of its own."""
        scene = self._stage.scene_of(layer := self._stage.viewer.layers.selection.active)
        is_picture = isinstance(layer, Image | Labels) and not role_in(layer.metadata)
        return layer if is_picture and not (scene and scene.has_tree) else None

    @property
    def _sliders(self) -> dict[str, Any]:
        return {"terms": self.terms, "depth": self.depth}

    def _lay_out(self) -> None:
        layout, beside, ticks, below = QFormLayout(self), QHBoxLayout(), QGridLayout(), QHBoxLayout()
        beside.addWidget(self.terms)
        beside.addWidget(self.play_button)
        for number, tick in enumerate(self.ticks.values()):
            ticks.addWidget(tick, *divmod(number, 3))
        below.addWidget(self.alone)
        below.addWidget(self.find_button)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setVerticalSpacing(3)
        layout.addRow("Wavelets", beside)
        layout.addRow("Depth", self.depth)
        layout.addRow(ticks)
        layout.addRow(below)
        layout.addRow(self.hint)
        layout.addRow(self.worker)

    def _hint_for(self, scene: LayerScene) -> str:
        geometry, picture = scene.geometry, self._stage.picture_of(scene)
        name = picture.layer.name
        if not scene.document.methods:
            return f"{name} has no geometry: it is coded by its pixels, and has no preview."
        if scene.document.has_large_planes:
            return f"{name} is too large to explore. Any cuts are drawn as you zoom in."
        if geometry is None:
            return f"This plane of {name} has no geometry."
        if len(geometry.whole) == 1:
            return f"{name} has no cuts, and so no partition to explore."
        if picture.state != scene.limits and picture.is_edited:
            return f"You have edited {name}, so it stays as it is, and the sliders prune only its cuts."
        if scene.focus and "chain" in scene.ticked:
            area, above = geometry.area_of(scene.focus), len(geometry.path_to(scene.focus)) - 1
            return f"A region of {area:,} pixels, inside {above} more. Click outside to clear."
        return f"Click on {name} to see a region and those above it."

    def _follow(self) -> None:
        """Explore the selected layer's scene or result. Failing that, keep the present scene, or take the newest."""
        stage, scenes = self._stage, self._stage.scenes
        if not self.worker.is_busy:
            self._sought = None
        elif self._sought not in stage.viewer.layers:
            self.worker.cancel()
        active = stage.viewer.layers.selection.active
        choices = (stage.scene_of(active), Results.of(stage).scene_from(active), self.scene, *scenes[-1:])
        if not stage.is_refreshing:
            self.explore(next((scene for scene in choices if scene in scenes), None))
        elif self.scene not in scenes:
            self.explore(None)

    def _stop(self) -> None:
        self.worker.cancel()
        self.explore(None)

    def _slide_terms(self, value: int) -> None:
        self._limit(terms=value if value < self.terms.maximum() else ALL_TERMS)

    def _slide_depth(self, value: int) -> None:
        self._limit(depth=value if value < self.depth.maximum() else ALL_TERMS)

    def _limit(self, **limits: int) -> None:
        if self.scene:
            self._stage.show(self.scene, limits=self.scene.limits | limits)

    def _show_alone(self, is_alone: bool) -> None:
        if self.scene:
            self._stage.show(self.scene, limits={"terms": ALL_TERMS} if is_alone else {})

    def _tick(self) -> None:
        if self.scene:
            boxes = {role: tick.isChecked() for role, tick in self.ticks.items() if tick.isEnabled()}
            ticked = (self.scene.ticked - boxes.keys()) | {role for role in boxes if boxes[role]}
            self._stage.show(self.scene, ticked=frozenset(ticked))

    def _play(self, is_playing: bool) -> None:
        self.play_button.setText("Pause" if is_playing else "Play")
        if is_playing and self.terms.value() == self.terms.maximum():
            self.terms.setValue(0)
        (self._timer.start if is_playing else self._timer.stop)()

    def _step(self) -> None:
        self.terms.setValue(self.terms.value() + max(self.terms.value() // _PLAY_STEP_DIVISOR, 1))
        if self.terms.value() == self.terms.maximum():
            self.play_button.setChecked(False)
        elif self.play_button.isChecked():
            self._timer.start()
