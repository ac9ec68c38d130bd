"""This module has the form for an encode's choices: a layer, a method, an effort, a tuning, one target, and objects."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QLineEdit, QWidget
from superqt import QLabeledSlider
from superqt.utils import signals_blocked

import gwformat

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
    "Lossless": _TargetField("lossless", 0, 0, 0),
    "Quality": _TargetField("quality", 75, 100, 0),
    "Bytes": _TargetField("max_bytes", 2000, 1e10, 0),
    "Bits per pixel": _TargetField("bpp", 0.1, 512, 3),
    "PSNR (dB)": _TargetField("psnr", 35, 200, 1),
    "Maximum error": _TargetField("max_error", 2, 1e9, 4),
    "Relative error": _TargetField("relative_error", 0.01, 1, 5),
    "Noise error (σ)": _TargetField("noise_error", 1, 100, 2),
}
# These targets come first, after Lossless, for a layer of each kind. For data they are the ones that give a guarantee.
_FIRST_TARGETS = {
    "picture": (),
    "noisy": ("Noise error (σ)", "Relative error", "Maximum error"),
    "data": ("Maximum error", "Relative error", "Noise error (σ)"),
}
# These targets take further numbers, for which the box shows this hint.
_NUMBER_HINTS = {"noise_error": "Estimated, or gain, offset, read", "max_error": "Or one for each channel: 0, 2, 2"}
_GLANCE_SIDE = 512  # A layer's noise is judged from a square of this side.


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
        self.numbers, self.objects = QLineEdit(), QComboBox(toolTip="Show the worst change in these objects' means")
        self.objects.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow(self.layer)
        for label, field in (("Method", self.method), ("Effort", self.effort)):
            layout.addRow(label, field)
        layout.addRow(self.target, self.amount)
        layout.addRow(self.numbers)
        layout.addRow("Tune", self.tune)
        layout.addRow("Objects", self.objects)
        layout.setVerticalSpacing(3)
        self.target.currentTextChanged.connect(self._suit_amount)
        self.target.addItems(list(_TARGET_CHOICES))
        self._labels: list[Any] = []
        self._layers: list[Any] = []
        self._kind: str | None = None  # This is the kind of layer that the targets were last suited to.
        self._suited: Any = None  # This is the layer whose kind was judged last.
        self.layer.currentIndexChanged.connect(self._suit_target)

    @property
    def chosen_layer(self) -> Any:
        return self._layers[self.layer.currentIndex()] if self._layers else None

    @property
    def chosen_objects(self) -> Any:
        """Return the Labels layer whose objects are to be measured, if one is chosen."""
        return self._labels[self.objects.currentIndex() - 1] if self.objects.currentIndex() > 0 else None

    @property
    def codec_options(self) -> dict[str, Any]:
        tune = _TUNE_CHOICES[self.tune.currentText()]
        return {"method": self.method.currentText(), "effort": self.effort.value(), "tune": tune}

    @property
    def target_option(self) -> dict[str, Any]:
        """Return the target as options of `encode`. Raise ValueError if the box below it has no list of numbers."""
        option, amount = _TARGET_CHOICES[self.target.currentText()].option, self.amount.value()
        if option in _NUMBER_HINTS and (text := self.numbers.text().strip()):
            try:
                numbers = [float(each) for each in text.split(",")]
            except ValueError:
                raise ValueError(f"{text!r} is not a list of numbers with commas between them") from None
            return {option: amount, "noise": numbers} if option == "noise_error" else {option: numbers}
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

        The user's own choice stays for as long as the chosen layers are all such pictures, or all not.
        """
        self._offer_objects(layer := self.chosen_layer)
        is_new, self._suited = layer is not self._suited, layer
        if layer is not None and is_new and (kind := _kind_of(layer)) != self._kind:
            is_kept = self._kind is not None and "picture" not in (kind, self._kind)
            target = self.target.currentText() if is_kept else "Quality" if kind == "picture" else "Lossless"
            self._kind = kind
            with signals_blocked(self.target):
                self.target.clear()
                self.target.addItems(list(dict.fromkeys(["Lossless", *_FIRST_TARGETS[kind], *_TARGET_CHOICES])))
                self.target.setCurrentText(target)
            if not is_kept:
                self._suit_amount(target)

    def _offer_objects(self, image: Any) -> None:
        """List the Labels layers that lie on an image's grid. The topmost is chosen if the list was empty."""
        grid = image.data.shape[: image.ndim] if isinstance(image, Image) else ()
        fitting = [each for each in self._layers if isinstance(each, Labels) and each.data.shape == grid[-each.ndim :]]
        chosen = self.chosen_objects if self._labels else next(reversed(fitting), None)
        self._labels = fitting
        with signals_blocked(self.objects):
            self.objects.clear()
            self.objects.addItems(["None", *(each.name for each in fitting)])
            self.objects.setCurrentIndex(fitting.index(chosen) + 1 if chosen in fitting else 0)
        for part in (self.objects, self.layout().labelForField(self.objects)):
            part.setVisible(bool(fitting))

    def _suit_amount(self, name: str) -> None:
        target = _TARGET_CHOICES[name]
        self.amount.setDecimals(target.decimals)
        self.amount.setRange(0, target.most)
        self.amount.setValue(target.usual)
        self.amount.setEnabled(target.option != "lossless")
        self.numbers.clear()
        self.numbers.setPlaceholderText(_NUMBER_HINTS.get(target.option, ""))
        self.numbers.setVisible(target.option in _NUMBER_HINTS)


def _kind_of(layer: Any) -> str:
    """Return the key in `_FIRST_TARGETS` for a layer. Lazy 16-bit data is taken to be noisy, and is not read."""
    if not isinstance(layer, Image):
        return "data"
    if layer.dtype == np.uint8:
        return "picture"
    if not isinstance(layer.data, np.ndarray):
        return "noisy" if np.dtype(layer.dtype).itemsize == 2 else "data"
    plane = layer.data[tuple(length // 2 for length in layer.data.shape[: layer.ndim - 2])]
    top, left = (max(side - _GLANCE_SIDE, 0) // 2 for side in plane.shape[:2])
    try:
        file = gwformat.encode(plane[top : top + _GLANCE_SIDE, left : left + _GLANCE_SIDE], noise_error=1, effort=0)
    except gwformat.GWError:
        return "data"
    return "noisy" if gwformat.info(file).noise else "data"
