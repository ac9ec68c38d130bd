"""The rate-distortion plot, in the colours of napari's theme."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtWidgets import QVBoxLayout, QWidget

from gwformat import comparison

_HEIGHT = 260


class Chart(QWidget):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.canvas: Any = None
        self._curves: Mapping[str, Sequence[comparison.Point]] = {}
        self.hide()

    def show_curves(self, curves: Mapping[str, Sequence[comparison.Point]], theme: str) -> None:
        self._curves = curves
        self.redraw(theme)

    def redraw(self, theme: str) -> None:
        self.setVisible(bool(self._curves))
        if not self._curves:
            return
        # matplotlib takes a while to load, and most encodes need no plot.
        from matplotlib import rc_context
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        if self.canvas is None:
            self.canvas = FigureCanvasQTAgg(Figure((2.5, 2), layout="constrained"))  # type: ignore[no-untyped-call]
            self.canvas.setFixedHeight(_HEIGHT)
            self.layout().addWidget(self.canvas)
        paper, ink = (getattr(get_theme(theme), part).as_hex() for part in ("background", "text"))
        inked = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
        style: Any = dict.fromkeys(inked, ink) | {"axes.facecolor": paper, "font.size": 8}
        with rc_context(style):
            self.canvas.figure.clear()
            self.canvas.figure.set_facecolor(paper)
            comparison.plot(self.canvas.figure.add_subplot(), self._curves)
            self.canvas.draw()
