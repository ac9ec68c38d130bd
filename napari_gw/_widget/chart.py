"""This module draws the widgets' plots, in the colours of napari's theme."""

import importlib
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from napari.utils.theme import get_theme
from numpy.typing import NDArray
from qtpy.QtWidgets import QVBoxLayout, QWidget

from gwformat import comparison
from napari_gw._comparing import Curves, compare
from napari_gw._waiting import Report

_LEAST_PLOT_HEIGHT = 140  # The height is in screen pixels. A taller plot is easier to read, but needs a taller dock.


def load_matplotlib() -> None:
    """Import matplotlib, which takes a while. Work for a plot calls this, to spare the window's thread."""
    importlib.import_module("matplotlib.backends.backend_agg")
    importlib.import_module("matplotlib.figure")


class Plot(QWidget):  # type: ignore[misc]
    """A plot has no canvas until it is first drawn, since most uses of the widgets need none."""

    def __init__(self) -> None:
        super().__init__()
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.canvas: Any = None

    def draw(self, theme: str, draw_on: Callable[[Any], object]) -> None:
        """Replace the plot by what `draw_on` draws on new axes."""
        from matplotlib import rc_context
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        if self.canvas is None:
            self.canvas = FigureCanvasQTAgg(Figure((2.5, 2), layout="constrained"))  # type: ignore[no-untyped-call]
            self.canvas.setMinimumHeight(_LEAST_PLOT_HEIGHT)
            self.layout().addWidget(self.canvas)
        paper, ink = (getattr(get_theme(theme), part).as_hex() for part in ("background", "text"))
        inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
        style: Any = dict.fromkeys(inked, ink) | {"axes.facecolor": paper, "font.size": 8}
        with rc_context(style):
            self.canvas.figure.clear()
            self.canvas.figure.set_facecolor(paper)
            draw_on(self.canvas.figure.add_subplot())
            self.canvas.draw()
        self.canvas.show()

    def clear(self) -> None:
        if self.canvas is not None:
            self.canvas.figure.clear()
            self.canvas.hide()


class Chart(Plot):
    """The chart plots each codec's PSNR against its size, and adds each point as it arrives."""

    def __init__(self) -> None:
        super().__init__()
        self.clear()

    @property
    def has_curves(self) -> bool:
        return bool(self._drawn)

    @property
    def is_stale(self) -> bool:
        return self._drawn is not self._arrivals[-1]

    def comparing(self, pixels: NDArray[Any], size: int, options: Any) -> Callable[[Report], object]:
        """Return work for another thread that compares the codecs on one plane, replacing any earlier curves."""
        self._arrivals = arrivals = list[Curves]([{}])

        def work(progress: Report) -> None:
            def report(done: float) -> None:
                progress(done)
                if arrivals is not self._arrivals:  # The chart has been cleared, so nobody waits for the curves.
                    raise CancelledError

            load_matplotlib()
            with suppress(CancelledError):
                compare(pixels, size, options, report, arrivals.append)

        return work

    def redraw(self, theme: str) -> None:
        self._drawn: Curves = self._arrivals[-1]
        if self._drawn:
            self.draw(theme, lambda axes: comparison.plot(axes, self._drawn))

    def clear(self) -> None:
        super().clear()
        self._arrivals = list[Curves]([{}])  # The worker thread appends the curves so far to this list.
        self._drawn = self._arrivals[0]
