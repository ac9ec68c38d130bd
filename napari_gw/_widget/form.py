"""This module has the form for an encode's choices: a layer, a method, an effort, a tuning and one target."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QWidget
from superqt import QLabeledSlider
from superqt.utils import signals_blocked

# A long layer name may widen the layer box to this many screen pixels. More shows more of it, but narrows the canvas.
_WIDEST_NAME = 480
_METHOD_CHOICES = {
    "auto": "The best for this picture",
    "gw": "A tree of cuts, with a wavelet on each",
    "bsp": "A tree of cuts, with flat colours that are reused",
    "gpp": "Contours, with polynomials between them",
    "bandelet": "Wavelets along a flow, for oriented texture",
    "dpcm": "Wavelets predicted along long, straight edges",
}
_TUNE_CHOICES = {"Auto": None, "Looks": "looks", "PSNR": "psnr"}


class _TargetField(NamedTuple):
    """A target field gives a target's keyword in `encode`, and its spin box's default, maximum and decimals."""

    option: str
    usual: float
    most: float
    decimals: int


_TARGET_CHOICES = {
    "Quality": _TargetField("quality", 75, 100, 0),
    "Bytes": _TargetField("max_bytes", 2000, 1e10, 0),
    "Bits per pixel": _TargetField("bpp", 0.1, 512, 3),
    "PSNR (dB)": _TargetField("psnr", 35, 200, 1),
    "Maximum error": _TargetField("max_error", 2, 1e9, 4),
    "Lossless": _TargetField("lossless", 0, 0, 0),
}


class Form(QWidget):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.layer, self.method, self.target = QComboBox(), QComboBox(), QComboBox()
        self.effort, self.amount = QLabeledSlider(Qt.Orientation.Horizontal), QDoubleSpinBox()
        self.layer.setPlaceholderText("No layer to encode")
        self.layer.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        for number, (name, hint) in enumerate(_METHOD_CHOICES.items()):
            self.method.addItem(name)
            self.method.setItemData(number, hint, Qt.ItemDataRole.ToolTipRole)
        self.tune = QComboBox()
        self.tune.addItems(list(_TUNE_CHOICES))
        self.tune.setToolTip("What to spend bytes on. Auto means Looks for a quality on 8-bit pictures, else PSNR")
        self.effort.setRange(0, 9)
        self.effort.setValue(4)
        self.effort.setToolTip("More takes longer and compresses better")
        self.amount.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.target.currentTextChanged.connect(self._suit_amount)
        self.target.addItems(list(_TARGET_CHOICES))
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow(self.layer)
        for label, field in (("Method", self.method), ("Effort", self.effort)):
            layout.addRow(label, field)
        layout.addRow(self.target, self.amount)
        layout.addRow("Tune", self.tune)
        self._layers: list[Any] = []
        self._is_for_picture: bool | None = None  # This is the kind of layer that the target was last suited to.
        self.layer.currentIndexChanged.connect(self._suit_target)

    @property
    def chosen_layer(self) -> Any:
        return self._layers[self.layer.currentIndex()] if self._layers else None

    @property
    def codec_options(self) -> dict[str, Any]:
        tune = _TUNE_CHOICES[self.tune.currentText()]
        return {"method": self.method.currentText(), "effort": self.effort.value(), "tune": tune}

    @property
    def target_option(self) -> dict[str, Any]:
        option, amount = _TARGET_CHOICES[self.target.currentText()].option, self.amount.value()
        return {option: {"lossless": True, "max_bytes": int(amount)}.get(option, amount)}

    def offer(self, layers: list[Any]) -> None:
        """List these layers in the layer box. The chosen layer stays chosen if it is among them."""
        chosen, self._layers = self.chosen_layer, layers
        with signals_blocked(self.layer):
            self.layer.clear()
            self.layer.addItems([layer.name for layer in self._layers])
            self.layer.setCurrentIndex(len(layers) - 1)
            self.choose(chosen)
        self._suit_target()
        self.layer.setMinimumWidth(min(self.layer.sizeHint().width(), _WIDEST_NAME))
        self.layer.view().setMinimumWidth(self.layer.sizeHint().width())

    def choose(self, layer: Any) -> None:
        if layer in self._layers:
            self.layer.setCurrentIndex(self._layers.index(layer))

    def _suit_target(self) -> None:
        """Start at a quality for an 8-bit picture, and at lossless for any other layer, whose values may be data.

        The user's own choice stays for as long as the chosen layers are of one of those two kinds.
        """
        if (layer := self.chosen_layer) is None:
            return
        is_picture = isinstance(layer, Image) and layer.dtype == np.uint8
        if is_picture != self._is_for_picture:
            self._is_for_picture = is_picture
            self.target.setCurrentText("Quality" if is_picture else "Lossless")

    def _suit_amount(self, name: str) -> None:
        target = _TARGET_CHOICES[name]
        self.amount.setDecimals(target.decimals)
        self.amount.setRange(0, target.most)
        self.amount.setValue(target.usual)
        self.amount.setEnabled(target.option != "lossless")
