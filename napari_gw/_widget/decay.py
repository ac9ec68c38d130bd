"""This module plots how the error of a tree's picture falls as terms are added, which is the method's whole idea."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.comparison.errors import counted
from napari_gw._scene import LayerScene
from napari_gw._strokes import LINE_RGB
from napari_gw._waiting import Report
from napari_gw._widget.chart import Plot, load_matplotlib
from napari_gw._widget.worker import Worker

_COUNTS_MEASURED = 20  # Each number of terms that is measured costs a decode of the plane.


class DecayPlot(Plot):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.worker, self._viewer = Worker(), viewer
        self.layout().addWidget(self.worker)
        self.points: NDArray[np.float64] | None = None  # Each row is a number of terms, and the error with so many.
        self._scene: LayerScene | None = None
        self._plane = 0

    def show_scene(self, scene: LayerScene | None) -> None:
        """Plot a scene's plane in view, with a mark at the terms that are shown. With None, stop and plot nothing."""
        if (scene, scene.plane if scene else 0) == (self._scene, self._plane):
            return self.redraw()
        self._scene, self._plane, self.points = scene, scene.plane if scene else 0, None
        self.worker.cancel()
        self.clear()
        return self.worker.start(partial(_measured, scene.frozen()), self._keep) if scene else None

    def redraw(self) -> None:
        if self.points is not None:
            self.draw(self._viewer.theme, self._draw_on)

    def _keep(self, points: NDArray[np.float64]) -> None:
        self.points = points
        self.redraw()

    def _draw_on(self, axes: Any) -> None:
        assert self._scene
        assert self.points is not None
        terms, errors = self.points.T
        axes.plot(terms, errors, "o-", markersize=3, color=LINE_RGB)
        if self._scene.limits.get("terms", np.inf) < terms[-1]:
            axes.axvline(max(self._scene.limits["terms"], 1), color=axes.xaxis.label.get_color(), linewidth=0.8)
        what = "Share of pixels changed" if self._scene.kind == "labels" else "RMS error"
        axes.set(xscale="log", xlabel="Wavelets", ylabel=what, ylim=(0, None))
        axes.grid(alpha=0.25)


def _measured(scene: LayerScene, progress: Report) -> NDArray[np.float64]:
    """Decode a plane with ever more terms, and measure each against the original, or else the whole picture."""
    assert scene.geometry
    load_matplotlib()
    document, plane, points = scene.document, scene.plane, []
    whole = document.picture(plane) if scene.original is None else scene.original[plane]
    counts = np.unique(np.geomspace(1, scene.geometry.most_terms, _COUNTS_MEASURED).round()).astype(int)
    for number, terms in enumerate(counts.tolist()):
        progress(number / len(counts))
        drawn = document.picture(plane, terms=terms)
        if scene.kind == "labels":
            points.append((terms, np.mean(drawn != whole)))
        else:
            one, other, is_counted = counted(whole, drawn, None if document.has_channel_axis else document.info.nodata)
            points.append((terms, np.sqrt(np.square(one - other).sum(dtype=float) / max(is_counted.sum(), 1))))
    return np.array(points, float)
