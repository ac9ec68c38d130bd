"""This module has the controls for the selected result or file: sliders that prune its tree, ticks, and clicks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QCheckBox, QFormLayout, QGridLayout, QGroupBox, QHBoxLayout, QLabel, QPushButton
from superqt import QLabeledSlider
from superqt.utils import signals_blocked

from napari_gw._overlays import offered
from napari_gw._scene import LayerScene
from napari_gw._stage import Stage
from napari_gw._viewers import shows_volumes
from napari_gw._widget.links import link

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
    "error": "How far each pixel is from the source",
}


class Explorer(QGroupBox):  # type: ignore[misc]
    changed = Signal()  # This is emitted when another scene is explored, or the scene shows something else.

    def __init__(self, stage: Stage) -> None:
        super().__init__("Partition")
        self._stage = stage
        self.scene: LayerScene | None = None
        self.terms, self.depth = (QLabeledSlider(Qt.Orientation.Horizontal) for _ in range(2))
        self.terms.setToolTip("Draw only this many of the largest wavelets, with the cuts above them")
        self.depth.setToolTip("Draw only this many levels of cuts")
        self.play_button = QPushButton("Play", checkable=True, toolTip="Build the picture term by term")
        self.ticks = {role: QCheckBox(role.title(), toolTip=hint) for role, hint in _TICK_HINTS.items()}
        self.hint = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self._timer = QTimer(self, interval=_MILLISECONDS_PER_STEP, singleShot=True)
        self._lay_out()
        for name, slider in self._sliders.items():
            slider.valueChanged.connect(partial(self._slide, name))
        for role, tick in self.ticks.items():
            tick.toggled.connect(partial(self._tick, role))
        self.play_button.toggled.connect(self._play)
        self._timer.timeout.connect(self._step)
        link(self, (stage.changed, self._follow), (stage.viewer.layers.selection.events.changed, self._follow))
        callbacks, on_press = stage.viewer.mouse_drag_callbacks, self.on_press
        callbacks.append(on_press)
        self.destroyed.connect(lambda: callbacks.remove(on_press))
        self._follow()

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
        for role, tick in self.ticks.items():
            with signals_blocked(tick):
                tick.setChecked(scene is not None and role in scene.ticked & roles)
            tick.setEnabled(role in roles)
        self.hint.setText(self._hint_for(scene) if scene else "Encode, or open a .gw file.")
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
        if is_click:
            self.highlight(position)

    def highlight(self, position: tuple[float, ...]) -> None:
        """Highlight the region at a world position. A position outside the picture clears the highlight."""
        if (scene := self.scene) and (geometry := scene.geometry) and len(geometry.whole) > 1:
            row, column = self._stage.place_at(self._stage.picture_of(scene).layer, position)[-2:]
            is_inside = 0 <= row < geometry.labels.shape[0] and 0 <= column < geometry.labels.shape[1]
            self.focus_on(geometry.node_at(row, column, **scene.limits_in_view) if is_inside else None)

    def focus_on(self, node: range | None) -> None:
        if self.scene:
            self._stage.show(self.scene, focus=node, ticked=self.scene.ticked | {"chain"})

    @property
    def _sliders(self) -> dict[str, Any]:
        return {"terms": self.terms, "depth": self.depth}

    def _lay_out(self) -> None:
        layout, beside, ticks = QFormLayout(self), QHBoxLayout(), QGridLayout()
        beside.addWidget(self.terms)
        beside.addWidget(self.play_button)
        for number, tick in enumerate(self.ticks.values()):
            ticks.addWidget(tick, *divmod(number, 3))
        layout.addRow("Wavelets", beside)
        layout.addRow("Depth", self.depth)
        layout.addRow(ticks)
        layout.addRow(self.hint)

    def _hint_for(self, scene: LayerScene) -> str:
        geometry, picture = scene.geometry, self._stage.picture_of(scene)
        name = picture.layer.name
        if not scene.document.methods:
            return f"{name} has no geometry, and so no partition: it is coded by its pixels, and has no preview."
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
        """Explore the selected layer's scene. Failing that, keep the present scene, or else take the newest."""
        stage, scenes = self._stage, self._stage.scenes
        choices = (stage.scene_of(stage.viewer.layers.selection.active), self.scene, *scenes[-1:])
        if not stage.is_refreshing:
            self.explore(next((scene for scene in choices if scene in scenes), None))
        elif self.scene not in scenes:
            self.explore(None)

    def _slide(self, name: str, value: int) -> None:
        if self.scene:
            others = {other: limit for other, limit in self.scene.limits.items() if other != name}
            self._stage.show(
                self.scene, limits=others | ({name: value} if value < self._sliders[name].maximum() else {})
            )

    def _tick(self, role: str, is_ticked: bool) -> None:
        if self.scene:
            self._stage.show(self.scene, ticked=self.scene.ticked | {role} if is_ticked else self.scene.ticked - {role})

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
