"""This module has the Inspect widget, which shows what the selected file is made of, down to each node of its tree."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QGroupBox, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from napari_gw._files import Entry
from napari_gw._overlays import offered
from napari_gw._shapes import shapes_of
from napari_gw._stage import Stage, place_as
from napari_gw._widget.explorer import Explorer
from napari_gw._widget.outline import TreeOutline, description_of
from napari_gw._widget.worker import Worker

_BAR_STEPS = 1000  # A bar shows its share of the file to one part in this many.
_BAR_HEIGHT = 10  # The height is in screen pixels.
_BAR_STYLE = "QProgressBar { border: none; background: transparent; } QProgressBar::chunk { background: #e8336d; }"


class InspectWidget(QWidget):  # type: ignore[misc]
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._stage = Stage.of(napari_viewer)
        self.summary, self.details = (QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText) for _ in range(2))
        self.parts, self.explorer, self.outline, self.worker = (
            ByteBars(),
            Explorer(self._stage),
            TreeOutline(),
            Worker(),
        )
        self.export_button = QPushButton("Export as Shapes", toolTip="A polygon for each region that is shown")
        layout = QVBoxLayout(self)
        for part in (
            self.summary,
            self.parts,
            self.explorer,
            self.outline,
            self.details,
            self.export_button,
            self.worker,
        ):
            layout.addWidget(part, stretch=1 if part is self.outline else 0)
        self.explorer.changed.connect(self._follow)
        self.worker.busy_changed.connect(self._follow)
        self.outline.chosen.connect(self.explorer.focus_on)
        self.export_button.clicked.connect(self.export)
        self._follow()

    def export(self) -> None:
        if scene := self.explorer.scene:
            picture = self._stage.picture_of(scene).layer
            self.worker.start(partial(shapes_of, scene.frozen()), partial(self._add_over, picture))

    def _add_over(self, picture: Any, shapes: Any) -> None:
        place_as(shapes, picture)
        self._stage.viewer.add_layer(shapes)

    def _follow(self) -> None:
        scene = self.explorer.scene
        entry = scene.document.entry_of(scene.plane) if scene else None
        geometry = scene.geometry if scene and "regions" in offered(scene) else None
        self.summary.setText(_summary_of(entry) if entry else "Open a .gw file, or encode a layer.")
        self.parts.show_parts(entry.parts if entry else {})
        self.outline.show_tree(geometry, focus := scene.focus if scene and "chain" in scene.ticked else None)
        self.details.setText(description_of(geometry, focus) if geometry and focus else "")
        self.outline.setEnabled(geometry is not None)
        self.export_button.setEnabled(geometry is not None and not self.worker.is_busy)


class ByteBars(QGroupBox):  # type: ignore[misc]
    """This box has a bar for each of the format's layers in a file, to show its share of the bytes."""

    def __init__(self) -> None:
        super().__init__("Bytes by layer")
        self.sizes: dict[str, int] = {}
        QGridLayout(self).setColumnStretch(1, 1)
        self.hide()

    def show_parts(self, sizes: dict[str, int]) -> None:
        if sizes == self.sizes:
            return
        self.sizes, grid = sizes, self.layout()
        while item := grid.takeAt(0):
            item.widget().hide()
            item.widget().deleteLater()
        for row, (name, size) in enumerate(sorted(sizes.items(), key=lambda part: -part[1])):
            bar = QProgressBar(maximum=_BAR_STEPS, textVisible=False, maximumHeight=_BAR_HEIGHT, styleSheet=_BAR_STYLE)
            bar.setValue(round(_BAR_STEPS * size / sum(sizes.values())))
            grid.addWidget(QLabel(name), row, 0)
            grid.addWidget(bar, row, 1)
            grid.addWidget(QLabel(f"{size:,}", alignment=Qt.AlignmentFlag.AlignRight), row, 2)
        self.setVisible(bool(sizes))


def _summary_of(entry: Entry) -> str:
    info = entry.info
    frames = f", {info.frames:,} frames" if info.frames > 1 else ""
    return f"{entry.file.name}: {info.file_size:,} bytes, {info.width} × {info.height}, {info.dtype}{frames}"
