"""This module is the box that shows a result's figures."""

from qtpy.QtWidgets import QGridLayout, QGroupBox, QLabel

from napari_gw._widget.scores import IMAGE_FIGURES, LABEL_FIGURES, OBJECT_FIGURE

_USUAL_FIGURES = ("Size", "Ratio", "Rate", *IMAGE_FIGURES)
# Short figures share a row, so that the widget fits a low window.
_FIGURE_ROWS = (
    ("Size", "Rate"),
    ("Ratio",),
    ("PSNR", "SSIM"),
    ("Largest error", "Bias"),
    ("Noise",),
    (OBJECT_FIGURE,),
    *zip(LABEL_FIGURES),
)
_FIGURE_HINTS = {
    "Ratio": "The bytes of the layer's array, over those of the file",
    "Bias": "The mean of the result less the source",
    "Noise": "The gain, offset and read noise that the bound was met for",
    OBJECT_FIGURE: "The greatest change in the mean of any of the chosen objects, as a share of that mean",
}


class FigureBox(QGroupBox):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.values, self._names, grid = dict[str, QLabel](), dict[str, QLabel](), QGridLayout(self)
        grid.setContentsMargins(6, 4, 6, 4)
        grid.setVerticalSpacing(0)
        for row, names in enumerate(_FIGURE_ROWS):
            for place, name in enumerate(names):
                hint = _FIGURE_HINTS.get(name, "")
                self._names[name], self.values[name] = QLabel(name, toolTip=hint), QLabel(toolTip=hint)
                grid.addWidget(self._names[name], row, 2 * place)
                grid.addWidget(self.values[name], row, 2 * place + 1, 1, 1 if len(names) > 1 else 3)

    def show_figures(self, figures: dict[str, str] | None) -> None:
        """Show these figures and no others, or dashes for the usual ones if there is no result."""
        figures = figures or dict.fromkeys(_USUAL_FIGURES, "–")
        for name, label in self.values.items():
            label.setText(figures.get(name, ""))
            for part in (label, self._names[name]):
                part.setVisible(name in figures)
