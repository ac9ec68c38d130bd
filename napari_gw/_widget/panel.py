"""The widget as a whole: what its buttons do, and how it follows the viewer's layers."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.notifications import show_error, show_info, show_warning
from qtpy.QtCore import QIODevice, QSaveFile, QTimer
from qtpy.QtWidgets import QFileDialog, QFormLayout, QGroupBox, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from gwformat import comparison
from napari_gw._widget import stage
from napari_gw._widget.chart import Chart
from napari_gw._widget.explorer import Explorer
from napari_gw._widget.form import Form
from napari_gw._widget.trial import Trial, run_trial
from napari_gw._widget.worker import Worker
from napari_gw._writer import storable

_FIGURES = ("Size", "Rate", "PSNR", "SSIM", "Largest error")
_LOOKS = ("colormap", "contrast_limits", "gamma")  # that a result takes from its source


class CompressWidget(QWidget):  # type: ignore[misc]
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari's proxy wraps every layer that it hands out, and no two wrappers are the same object.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.form, self.worker, self.explorer, self.chart = Form(), Worker(), Explorer(viewer), Chart()
        self.encode_button, self.compare_button, self.save_button = map(QPushButton, ("Encode", "Compare", "Save…"))
        self.compare_button.setToolTip("Plot this picture's PSNR against size, beside JPEG, JPEG 2000, WebP and AVIF")
        self.figures = {name: QLabel("–") for name in _FIGURES}
        self.trial: Trial | None = None
        self._source: Any = None  # the layer that is being worked on, or that the trial is of
        self._lay_out()
        self.encode_button.clicked.connect(self.encode)
        self.compare_button.clicked.connect(self.compare)
        self.save_button.clicked.connect(self._ask_where_to_save)
        self.worker.busy_changed.connect(self._enable_buttons)
        self._follow(viewer)
        self._enable_buttons()

    def encode(self) -> None:
        if (layer := self.form.chosen_layer) is None:
            return show_warning("There is no layer to encode: open a picture, or one from File > Open Sample.")
        data, attributes, _ = layer.as_layer_data_tuple()
        array, options = storable(data, attributes, isinstance(layer, Labels))
        options |= self.form.codec_options | self.form.target_option
        self._source = layer
        return self.worker.start(partial(run_trial, array, layer.name, options), partial(self._show, layer))

    def compare(self) -> None:
        """Of the plane in view, about the size of the last result."""
        if not self.trial or (layer := self._source) is None:
            return show_warning("Encode a layer first: the comparison is made about that size.")
        array, options = layer.data[0] if layer.multiscale else layer.data, self.form.codec_options
        place = np.rint(layer.world_to_data(self._viewer.dims.point))[:-2].clip(
            0, np.subtract(array.shape, 1)[: layer.ndim - 2]
        )
        plane, size = (
            array[tuple(map(int, place))],
            max(len(self.trial.data) // len(self.trial.scene.document.planes), 64),
        )
        return self.worker.start(
            lambda progress: comparison.curves(comparison.eight_bits(np.asarray(plane)), size, progress, **options),
            lambda curves: self.chart.show_curves(curves, self._viewer.theme),
        )

    def save(self, path: str) -> None:
        """Write exactly the bytes of the last result."""
        assert self.trial
        file = QSaveFile(str(path))  # which replaces an old file only with a whole new one
        if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(self.trial.data) >= 0 and file.commit()):
            return show_error(f"cannot save {path}: {file.errorString()}")
        return show_info(f"Saved {len(self.trial.data):,} bytes to {path}")

    def _ask_where_to_save(self) -> None:
        assert self.trial
        dialog = QFileDialog(self, "Save as .gw", self.trial.scene.document.name, "Geometric wavelets (*.gw)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("gw")
        dialog.fileSelected.connect(self.save)
        dialog.open()

    def _show(self, source: Any, trial: Trial) -> None:
        last, self.trial = self.trial, trial
        is_same = last is not None and last.scene.document.name == trial.scene.document.name
        stage.show(self._viewer, trial.layers, last.scene if last else None)
        picture = stage.layers_of(self._viewer, trial.scene)["picture"]
        for name in _LOOKS if isinstance(source, Image) else ():
            setattr(picture, name, getattr(source, name))
        if not is_same:
            self.chart.show_curves({}, self._viewer.theme)
        for name, text in trial.figures.items():
            self.figures[name].setText(text)
        self._on_layers_changed()
        self._viewer.layers.selection.active = picture
        self.explorer.explore(trial.scene)
        self._enable_buttons()

    def _lay_out(self) -> None:
        result = QGroupBox("Result")
        rows, buttons = QFormLayout(result), QHBoxLayout()
        for name, label in self.figures.items():
            rows.addRow(name, label)
        for button in (self.encode_button, self.compare_button, self.save_button):
            buttons.addWidget(button)
        layout = QVBoxLayout(self)
        layout.addWidget(self.form)
        layout.addLayout(buttons)
        for part in (self.worker, result, self.explorer, self.chart):
            layout.addWidget(part)
        layout.addStretch()

    def _enable_buttons(self) -> None:
        self.encode_button.setEnabled(not self.worker.is_busy)
        self.compare_button.setEnabled(self.trial is not None and not self.worker.is_busy)
        self.save_button.setEnabled(self.trial is not None)

    def _follow(self, viewer: Any) -> None:
        links = [
            (viewer.layers.events.inserted, self._on_layers_changed),
            (viewer.layers.events.removed, self._on_layers_changed),
            (viewer.layers.events.renamed, self._on_layers_changed),
            (viewer.layers.selection.events.changed, self._on_selection),
            (viewer.events.theme, self._on_theme),
        ]
        for event, callback in links:
            event.connect(callback)
        viewer.mouse_drag_callbacks.append(on_press := self.explorer.on_press)

        def let_go() -> None:
            for event, callback in links:
                event.disconnect(callback)
            viewer.mouse_drag_callbacks.remove(on_press)

        self.destroyed.connect(let_go)
        self._on_layers_changed()

    def _on_layers_changed(self) -> None:
        layers, own = self._viewer.layers, self.trial.scene if self.trial else None
        if self._source is not None and self._source not in layers:
            if self.worker.is_busy:
                self.worker.cancel()
                # A viewer that is closing deletes its layers too, and then this timer.
                timer = QTimer(self, singleShot=True)
                timer.timeout.connect(partial(show_warning, f"Stopped, since {self._source.name!r} was deleted."))
                timer.start(100)
            self._source = None
        self.form.offer([layer for layer in layers if own is None or stage.scene_of(layer) is not own])
        if not stage.layers_of(self._viewer, self.explorer.scene):
            self.explorer.explore(next(filter(None, map(stage.scene_of, reversed(layers))), None))

    def _on_selection(self) -> None:
        scene = stage.scene_of(self._viewer.layers.selection.active)
        if scene and scene is not self.explorer.scene:
            self.explorer.explore(scene)

    def _on_theme(self) -> None:
        self.chart.redraw(self._viewer.theme)
