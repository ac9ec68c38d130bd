"""This module has the Compress widget: what its buttons do, and how it follows the viewer's layers."""

import html
import inspect
import os
import weakref
from contextlib import suppress
from functools import partial
from typing import Any

from napari.layers import Image, Labels
from napari.utils.notifications import show_error, show_info, show_warning
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QPushButton

import gwformat
from napari_gw._planes import finest
from napari_gw._stage import Stage
from napari_gw._viewers import layer_data_of
from napari_gw._waiting import waited_for, warn_of
from napari_gw._widget.chart import Chart
from napari_gw._widget.explorer import Explorer
from napari_gw._widget.figures import FigureBox
from napari_gw._widget.form import Form
from napari_gw._widget.links import BackInEventLoop, DockedWidget
from napari_gw._widget.results import Results
from napari_gw._widget.scores import OBJECT_FIGURE
from napari_gw._widget.trial import TrialEncode, run_trial
from napari_gw._widget.worker import Worker

_LEAST_COMPARED_BYTES = 64  # A smaller file may have no room for its header.


class CompressWidget(DockedWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(stage := Stage.of(napari_viewer), "Compress")
        self._results, self._viewer = Results.of(stage), inspect.unwrap(napari_viewer)
        self.form, self.worker, self.explorer, self.chart = Form(), Worker(), Explorer(stage, self.links), Chart()
        self.encode_button, self.compare_button, self.save_button = map(QPushButton, ("Encode", "Compare", "Save…"))
        self.compare_button.setToolTip("Plot this plane's PSNR against size, beside other codecs that can hold it")
        self._result_box = FigureBox()
        self.figures = self._result_box.values
        self._busy_with: Any = None  # This is the layer that the worker is encoding or comparing.
        # Each trial's figure for objects was measured on the Labels layer with this `unique_id`.
        self._measured = weakref.WeakKeyDictionary[TrialEncode, Any]()
        self._charted: TrialEncode | None = None  # The chart's curves are about this trial.
        self._lay_out()
        self.encode_button.clicked.connect(self.encode)
        self.compare_button.clicked.connect(self.compare)
        self.save_button.clicked.connect(self._ask_where_to_save)
        self.form.objects.currentIndexChanged.connect(self._measure_objects)
        self.worker.busy_changed.connect(self._follow_result)
        self.worker.polled.connect(self._draw_new_curves)
        self.explorer.changed.connect(self._follow_result)
        layers, links = self._viewer.layers, self.links
        for event in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            links.connect(event, self._follow_layers)
        links.connect(layers.selection.events.changed, self._follow_selection)
        links.connect(self._viewer.events.theme, self._follow_theme)
        links.notify(self._follow_layers, self.worker.cancel)
        links.notify(self._follow_selection, self._let_go)
        self.start()

    @property
    def trial(self) -> TrialEncode | None:
        """Return the trial behind the result that is being explored, if there is one."""
        return self._results.trial_of(self.explorer.scene)

    def encode(self) -> None:
        if (layer := self.form.chosen_layer) is None:
            return show_warning("There is no layer to encode: open a picture, or one from File > Open Sample.")
        try:
            options = self.form.codec_options | self.form.target_option
        except ValueError as error:
            return show_error(str(error))
        self._busy_with = layer
        return self.worker.start(partial(run_trial, layer_data_of(layer), options), partial(self._show, layer))

    def compare(self) -> None:
        """Plot the codecs' curves for the plane in view as it was encoded, around the result's bytes per plane."""
        if not (trial := self.trial) or (layer := self._results.source_of(scene := trial.scene)) is None:
            return show_warning("Encode a layer first: the comparison is made about that size.")
        assert scene.original is not None
        size = max(len(trial.data) // scene.document.count, _LEAST_COMPARED_BYTES)
        options = self.form.codec_options | {"nodata": scene.document.info.nodata}
        self._busy_with, self._charted = layer, trial
        work = self.chart.comparing(scene.original[scene.plane], size, options)
        return self.worker.start(work, lambda _: self._draw_new_curves())

    def save(self, path: str) -> None:
        """Write what the selected result or file shows."""
        if (scene := self.explorer.scene) is None:
            return show_warning("There is nothing to save: encode a layer first.")
        if not (layer := self.stage.picture_of(scene).layer).visible:
            return show_warning(f"Save writes what is shown, and {layer.name} is hidden.")
        try:
            is_as_encoded = self._results.save(scene, str(path))
        except (OSError, gwformat.GWError) as error:
            return show_error(str(error))
        how = "" if is_as_encoded else ". That is what is shown, coded again without loss"
        return show_info(f"Saved {os.path.getsize(path):,} bytes to {path}{how}")

    def _ask_where_to_save(self) -> None:
        assert self.explorer.scene
        name = self.stage.picture_of(self.explorer.scene).layer.name
        dialog = QFileDialog(self, f"Save {name}", name, "Geometric wavelets (*.gw)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("gw")
        dialog.fileSelected.connect(self.save)
        dialog.open()

    def _show(self, source: Any, trial: TrialEncode) -> None:
        self._results.show(source, trial)
        self._follow_layers()
        self.form.choose(source)
        self._measure_objects()
        warn_of(trial.remarks)

    def _measure_objects(self) -> None:
        """Bring the figure for objects up to date with the Labels layer that is chosen."""
        trial, objects = self.trial, self.form.chosen_objects
        identity = None if objects is None else objects.unique_id
        is_chosen = trial and self._results.source_of(trial.scene) is self.form.chosen_layer
        if trial and is_chosen and self._measured.get(trial, ...) != identity:
            self._measured[trial] = identity
            trial.figures.pop(OBJECT_FIGURE, None)
            if objects is not None:
                labels = finest(objects.data)
                with suppress(InterruptedError):
                    trial.figures[OBJECT_FIGURE] = waited_for(lambda _: trial.worst_object(labels), "Measuring objects")
        self._follow_result()

    def _let_go(self) -> None:
        self._charted = None
        self.chart.clear()
        self.form.offer([])

    def _lay_out(self) -> None:
        buttons = QHBoxLayout()
        for button in (self.encode_button, self.compare_button, self.save_button):
            buttons.addWidget(button)
        self.column.addWidget(self.form)
        self.column.addLayout(buttons)
        for part in (self.worker, self._result_box, self.explorer):
            self.column.addWidget(part)
        self.column.addWidget(self.chart, stretch=1)
        self.column.addStretch()

    def _follow_result(self) -> None:
        trial, is_idle = self.trial, not self.worker.is_busy
        self._result_box.show_figures(trial.figures if trial else None)
        self._result_box.setTitle("Result, as it was encoded" if trial and trial.scene.limits else "Result")
        self._busy_with = None if is_idle else self._busy_with
        source = self._results.source_of(self.explorer.scene)
        self.encode_button.setEnabled(is_idle)
        self.compare_button.setEnabled(is_idle and isinstance(source, Image))
        shown = self.stage.picture_of(scene).layer.name if (scene := self.explorer.scene) in self.stage.scenes else None
        self.save_button.setEnabled(shown is not None)
        self.save_button.setToolTip(f"<p>Write {html.escape(shown)} as it is shown</p>" if shown else "")
        if self._charted and self._results.source_of(self._charted.scene) is None:
            self._charted = None
            self.chart.clear()
        self.chart.setVisible(self.chart.has_curves and trial is self._charted)
        self.explorer.setVisible(not self.stage.docks["Inspect"])  # Inspect has the same box.

    def _follow_layers(self) -> None:
        layers = self._viewer.layers
        if self.worker.is_busy and self._busy_with not in layers:
            name = self._busy_with.name
            self.worker.cancel()
            BackInEventLoop(self, partial(self._warn_of_deletion, name))
        pictures = (each for each in layers if isinstance(each, Image | Labels))
        self.form.offer([each for each in pictures if self._results.standing_for(each) is each])
        self._follow_result()
        BackInEventLoop(self, self._measure_objects)

    def _warn_of_deletion(self, name: str) -> None:
        """Say why the work stopped, unless the layer was deleted only because the viewer was closing."""
        if self.window().isVisible():
            show_warning(f"Stopped, since {name!r} was deleted.")

    def _follow_selection(self) -> None:
        self.form.choose(self._results.standing_for(self._viewer.layers.selection.active))
        BackInEventLoop(self, self._measure_objects)

    def _follow_theme(self) -> None:
        self.chart.redraw(self._viewer.theme)

    def _draw_new_curves(self) -> None:
        if self.chart.is_stale:
            self.chart.redraw(self._viewer.theme)
            self._follow_result()
