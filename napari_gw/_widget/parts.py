"""This module shows how a file's bytes are shared among the format's layers, and says what each of those is."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QGroupBox, QLabel, QProgressBar

_BAR_STEPS = 1000  # A bar shows its share of the file to one part in this many.
_BAR_HEIGHT = 10  # The height is in screen pixels.
_BAR_STYLE = "QProgressBar { border: none; background: transparent; } QProgressBar::chunk { background: #e8336d; }"
PART_HINTS = {
    "header": "The picture's size and type, the index of its parts, and the checksums",
    "metadata": "Names, display settings, annotations and anything else that is not a pixel",
    "preview": "A small tree that shows the picture roughly, and adds no pixel to it",
    "overviews": "Smaller copies of a very large picture, for a quick first view",
    "gw": "A tree of cuts, with a wavelet that shades each region",
    "bsp": "A tree of cuts, whose regions share a few colours",
    "gpp": "Contours, with smooth shading between them",
    "bandelet": "Wavelets that follow the direction of the texture",
    "dpcm": "Wavelets that are predicted along straight edges",
    "residual": "The fine detail that the geometry missed",
    "perceptual": "Wavelets whose precision follows what the eye can see",
    "atoms": "Small patches of waves, for texture",
    "restoration": "A filter that cleans up the decoded picture",
    "edges": "Which pixels along an edge belong to its other side",
    "mask": "The outline of the pixels that have one special value",
    "correction": "What brings each pixel back to its exact value, or within the bound",
    "range": "The least and the greatest value",
    "values": "The list of the values that occur",
    "palette": "The colours that the pixels' numbers stand for",
    "nodata": "The value that marks missing pixels, and where they are",
    "holes": "Where pixels have a value that is far from all the others",
    "specials": "Where the samples are NaN or infinite",
    "raw": "The samples as they are, since nothing made them smaller",
    "wavefront": "The samples, each predicted from its neighbours in a way that is quick to read",
    "predicted": "The samples, each predicted from its neighbours in a way that is slow and thorough",
    "rice": "The samples, in a simple code that is quick to write",
    "labels": "The borders between labels, and the label of each area",
    "screen": "The pixels, as copies of earlier ones and a list of colours",
    "kept": "Areas that are the same as in an earlier frame",
}


class ByteBars(QGroupBox):  # type: ignore[misc]
    """This box has a bar for each of the format's layers in a file, to show its share of the bytes."""

    def __init__(self) -> None:
        super().__init__("Bytes by layer")
        self.sizes: dict[str, int] = {}
        QGridLayout(self).setColumnStretch(1, 1)
        self.layout().setContentsMargins(6, 4, 6, 4)
        self.layout().setVerticalSpacing(0)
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
            grid.addWidget(QLabel(name, toolTip=PART_HINTS[name]), row, 0)
            grid.addWidget(bar, row, 1)
            grid.addWidget(QLabel(f"{size:,}", alignment=Qt.AlignmentFlag.AlignRight), row, 2)
        self.setVisible(bool(sizes))
