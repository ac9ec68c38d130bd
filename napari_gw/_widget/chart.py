"""This module draws the rate-distortion plot in the colours of napari's theme, adding each point as it arrives."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QVBoxLayout, QWidget

from gwformat import comparison
from napari_gw._comparing import Curves, compare
from napari_gw._waiting import Report

_CHART_HEIGHT = 240  # The height is in screen pixels. A taller plot is easier to read, but needs a taller dock.


class Chart(QWidget):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.canvas: Any = None
        self._arrivals: list[Curves] = [{}]  # The worker thread appends the curves so far to this list.
        self._drawn = self._arrivals[0]

    @property
    def has_curves(self) -> bool:
        return bool(self._drawn)

    @property
    def is_stale(self) -> bool:
        return self._drawn is not self._arrivals[-1]

    def comparing(self, array: Any, place: tuple[int, ...], size: int, options: Any) -> Callable[[Report], object]:
        """Return work for another thread that compares the codecs on `array[place]`, replacing any earlier curves."""
        self._arrivals = arrivals = list[Curves]([{}])

        def work(progress: Report) -> None:
            # matplotlib takes a while to load, and most encodes need no plot.
            importlib.import_module("matplotlib.backends.backend_agg")
            importlib.import_module("matplotlib.figure")
            pixels = comparison.eight_bits(np.asarray(array[place]))
            compare(pixels, size, options, progress, arrivals.append)

        return work

    def redraw(self, theme: str) -> None:
        self._drawn = self._arrivals[-1]
        if not self._drawn:
            return
        from matplotlib import rc_context
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        if self.canvas is None:
            self.canvas = FigureCanvasQTAgg(Figure((2.5, 2), layout="constrained"))  # type: ignore[no-untyped-call]
            self.canvas.setFixedHeight(_CHART_HEIGHT)
            self.layout().addWidget(self.canvas)
        paper, ink = (getattr(get_theme(theme), part).as_hex() for part in ("background", "text"))
        inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
        style: Any = dict.fromkeys(inked, ink) | {"axes.facecolor": paper, "font.size": 8}
        with rc_context(style):
            self.canvas.figure.clear()
            self.canvas.figure.set_facecolor(paper)
            comparison.plot(self.canvas.figure.add_subplot(), self._drawn)
            self.canvas.draw()
