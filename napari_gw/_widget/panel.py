"""This module has the Compress widget: what its buttons do, and how it follows the viewer's layers."""

import html
import inspect
import os
from functools import partial
from typing import Any

from napari.layers import Image, Labels
from napari.utils.notifications import show_error, show_info, show_warning
from qtpy.QtWidgets import QFileDialog, QFormLayout, QGroupBox, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

import gwformat
from napari_gw._planes import finest
from napari_gw._stage import Stage
from napari_gw._waiting import warn_of
from napari_gw._widget.chart import Chart
from napari_gw._widget.explorer import Explorer
from napari_gw._widget.form import Form
from napari_gw._widget.links import BackInEventLoop, link
from napari_gw._widget.results import Results
from napari_gw._widget.scores import IMAGE_FIGURES, LABEL_FIGURES
from napari_gw._widget.trial import TrialEncode, run_trial
from napari_gw._widget.worker import Worker

_USUAL_FIGURES = ("Size", "Rate", *IMAGE_FIGURES)


class CompressWidget(QWidget):  # type: ignore[misc]
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._stage = stage = Stage.of(napari_viewer)
        self._results, self._viewer = Results.of(stage), inspect.unwrap(napari_viewer)
        self.form, self.worker, self.explorer, self.chart = Form(), Worker(), Explorer(stage), Chart()
        self.encode_button, self.compare_button, self.save_button = map(QPushButton, ("Encode", "Compare", "Save…"))
        self.compare_button.setToolTip("Plot this picture's PSNR against size, beside JPEG, JPEG 2000, WebP and AVIF")
        self.figures = {name: QLabel() for name in (*_USUAL_FIGURES, *LABEL_FIGURES)}
        self._result_box = QGroupBox("Result")
        self._busy_with: Any = None  # This is the layer that the worker is encoding or comparing.
        self._charted: Any = None  # This is the layer whose curves the chart shows.
        self._lay_out()
        self.encode_button.clicked.connect(self.encode)
        self.compare_button.clicked.connect(self.compare)
        self.save_button.clicked.connect(self._ask_where_to_save)
        self.worker.busy_changed.connect(self._follow_result)
        self.worker.polled.connect(self._draw_new_curves)
        self.explorer.changed.connect(self._follow_result)
        layers = self._viewer.layers
        link(
            self,
            *((getattr(layers.events, name), self._follow_layers) for name in ("inserted", "removed", "renamed")),
            (layers.selection.events.changed, self._follow_selection),
            (self._viewer.events.theme, self._follow_theme),
        )
        self._follow_layers()
        self._follow_selection()

    @property
    def trial(self) -> TrialEncode | None:
        """Return the trial behind the result that is being explored, if there is one."""
        return self._results.trial_of(self.explorer.scene)

    def encode(self) -> None:
        if (layer := self.form.chosen_layer) is None:
            return show_warning("There is no layer to encode: open a picture, or one from File > Open Sample.")
        work = partial(run_trial, layer.as_layer_data_tuple(), self.form.codec_options | self.form.target_option)
        self._busy_with = layer
        return self.worker.start(work, partial(self._show, layer))

    def compare(self) -> None:
        """Plot the codecs' curves for the source's plane in view, at sizes around the result's bytes per plane."""
        if not self.trial or (layer := self._results.source_of(self.trial.scene)) is None:
            return show_warning("Encode a layer first: the comparison is made about that size.")
        array, size = finest(layer.data), len(self.trial.data)
        size = max(size // self.trial.scene.document.count, 64)
        work = self.chart.comparing(array, self._stage.plane_in_view(layer), size, self.form.codec_options)
        self._busy_with = self._charted = layer
        return self.worker.start(work, lambda _: self._draw_new_curves())

    def save(self, path: str) -> None:
        """Write what the selected result or file shows."""
        if (scene := self.explorer.scene) is None:
            return show_warning("There is nothing to save: encode a layer first.")
        if not (layer := self._stage.picture_of(scene).layer).visible:
            return show_warning(f"Save writes what is shown, and {layer.name} is hidden.")
        try:
            is_as_encoded = self._results.save(scene, str(path))
        except (OSError, gwformat.GWError) as error:
            return show_error(str(error))
        how = "" if is_as_encoded else ". That is what is shown, coded again without loss"
        return show_info(f"Saved {os.path.getsize(path):,} bytes to {path}{how}")

    def _ask_where_to_save(self) -> None:
        assert self.explorer.scene
        name = self._stage.picture_of(self.explorer.scene).layer.name
        dialog = QFileDialog(self, f"Save {name}", name, "Geometric wavelets (*.gw)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("gw")
        dialog.fileSelected.connect(self.save)
        dialog.open()

    def _show(self, source: Any, trial: TrialEncode) -> None:
        self._results.show(source, trial)
        self._follow_layers()
        self.form.choose(source)
        warn_of(trial.remarks)

    def _lay_out(self) -> None:
        rows, buttons = QFormLayout(self._result_box), QHBoxLayout()
        for name, label in self.figures.items():
            rows.addRow(name, label)
        for button in (self.encode_button, self.compare_button, self.save_button):
            buttons.addWidget(button)
        layout = QVBoxLayout(self)
        layout.addWidget(self.form)
        layout.addLayout(buttons)
        for part in (self.worker, self._result_box, self.explorer, self.chart):
            layout.addWidget(part)
        layout.addStretch()

    def _follow_result(self) -> None:
        trial, is_idle = self.trial, not self.worker.is_busy
        figures = trial.figures if trial else dict.fromkeys(_USUAL_FIGURES, "–")
        for name, label in self.figures.items():
            label.setText(figures.get(name, ""))
            for part in (label, self._result_box.layout().labelForField(label)):
                part.setVisible(name in figures)
        self._result_box.setTitle("Result, with all its cuts" if trial and trial.scene.limits else "Result")
        self._busy_with = None if is_idle else self._busy_with
        source = self._results.source_of(self.explorer.scene)
        self.encode_button.setEnabled(is_idle)
        self.compare_button.setEnabled(is_idle and isinstance(source, Image))
        shown = (
            self._stage.picture_of(scene).layer.name if (scene := self.explorer.scene) in self._stage.scenes else None
        )
        self.save_button.setEnabled(shown is not None)
        self.save_button.setToolTip(f"<p>Write {html.escape(shown)} as it is shown</p>" if shown else "")
        self.chart.setVisible(self.chart.has_curves and source is self._charted)

    def _follow_layers(self) -> None:
        layers = self._viewer.layers
        if self.worker.is_busy and self._busy_with not in layers:
            name = self._busy_with.name
            self.worker.cancel()
            BackInEventLoop(self, partial(self._warn_of_deletion, name))
        if self._charted not in layers:
            self._charted = None
        pictures = (each for each in layers if isinstance(each, Image | Labels))
        self.form.offer([each for each in pictures if self._results.standing_for(each) is each])
        self._follow_result()

    def _warn_of_deletion(self, name: str) -> None:
        """Say why the work stopped, unless the layer was deleted only because the viewer was closing."""
        if self.window().isVisible():
            show_warning(f"Stopped, since {name!r} was deleted.")

    def _follow_selection(self) -> None:
        active = self._viewer.layers.selection.active
        self.form.choose(self._results.standing_for(active))
        if self._stage.scene_of(active) is None and (scene := self._results.scene_from(active)):
            self.explorer.explore(scene)

    def _follow_theme(self) -> None:
        self.chart.redraw(self._viewer.theme)

    def _draw_new_curves(self) -> None:
        if self.chart.is_stale:
            self.chart.redraw(self._viewer.theme)
            self._follow_result()
