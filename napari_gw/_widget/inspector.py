"""This module has the Inspect widget, which shows what the selected file is made of, down to each node of its tree."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QPushButton, QTabWidget

from napari_gw._overlays import offered
from napari_gw._scene import LayerScene
from napari_gw._shapes import shapes_of
from napari_gw._stage import Stage, place_as
from napari_gw._widget.decay import DecayPlot
from napari_gw._widget.explorer import Explorer
from napari_gw._widget.links import DockedWidget
from napari_gw._widget.outline import TreeOutline, description_of
from napari_gw._widget.parts import ByteBars
from napari_gw._widget.worker import Worker

_EXACTNESS_WORDS = {
    True: "The file is exact.",
    False: "The file is lossy.",
    None: "The file does not say whether it is exact.",
}
_GEOMETRY_WORDS = {
    "code": "Its geometry is the code: the pixels are drawn from it.",
    "preview": "Its tree is only the preview: the pixels are coded apart from it.",
    "sketch": "Its tree is only a sketch: the pixels are coded apart from it.",
}


class InspectWidget(DockedWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(stage := Stage.of(napari_viewer), "Inspect")
        self.summary, self.details = (QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText) for _ in range(2))
        self.parts, self.explorer, self.worker = ByteBars(), Explorer(stage, self.links), Worker()
        self.tabs, self.outline, self.decay = QTabWidget(), TreeOutline(), DecayPlot(stage.viewer)
        self.tabs.addTab(self.outline, "Tree")
        self.tabs.addTab(self.decay, "Error by wavelets")
        self.export_button = QPushButton("Export as Shapes", toolTip="A polygon for each region that is shown")
        self._exported: LayerScene | None = None  # The worker is making the shapes of this scene.
        for part in (self.summary, self.parts, self.explorer, self.tabs, self.details, self.export_button, self.worker):
            self.column.addWidget(part, stretch=1 if part is self.tabs else 0)
        for signal in (self.explorer.changed, self.worker.busy_changed, self.tabs.currentChanged):
            signal.connect(self._follow)
        self.outline.chosen.connect(self.explorer.focus_on)
        self.export_button.clicked.connect(self.export)
        self.links.connect(stage.viewer.events.theme, self.decay.redraw)
        self.links.notify(self._follow, self.worker.cancel)
        self.start()

    def export(self) -> None:
        if scene := self.explorer.scene:
            picture, self._exported = self.stage.picture_of(scene).layer, scene
            self.worker.start(partial(shapes_of, scene.frozen()), partial(self._add_over, picture))

    def _add_over(self, picture: Any, shapes: Any) -> None:
        place_as(shapes, picture)
        self.stage.viewer.add_layer(shapes)

    def _follow(self) -> None:
        if not self.worker.is_busy:
            self._exported = None
        elif self._exported not in self.stage.scenes:
            self.worker.cancel()
        scene = self.explorer.scene
        geometry = scene.geometry if scene and "regions" in offered(scene) else None
        self.summary.setText(_summary_of(scene) if scene else "Open a .gw file, or encode a layer.")
        self.parts.show_parts(scene.document.entry_of(scene.plane).parts if scene and not scene.is_found else {})
        self.outline.show_tree(geometry, focus := scene.focus if scene and "chain" in scene.ticked else None)
        self.details.setText(description_of(geometry, focus) if geometry and focus else "")
        self.outline.setEnabled(geometry is not None)
        is_plotted = self.tabs.currentWidget() is self.decay and self.explorer.terms.isEnabled()
        self.decay.show_scene(scene if is_plotted else None)
        self.export_button.setEnabled(geometry is not None and not self.worker.is_busy)


def _summary_of(scene: LayerScene) -> str:
    if scene.is_found:
        return f"{scene.document.name}: this tree was found for the layer's pixels, and is in no file."
    entry, geometry = scene.document.entry_of(scene.plane), scene.document.info_of(scene.plane).geometry
    info = entry.info
    frames = f", {info.frames:,} frames" if info.frames > 1 else ""
    facts = f"{entry.file.name}: {info.file_size:,} bytes, {info.width} × {info.height}, {info.dtype}{frames}."
    return f"{facts} {_EXACTNESS_WORDS[info.exact]} {_GEOMETRY_WORDS.get(geometry or '', 'It has no tree here.')}"
