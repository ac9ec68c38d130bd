"""The perceptual coder spends bytes where the eye sees errors. It keeps a sketch in cuts for viewers to show."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gwformat.coding.search import Estimate
from gwformat.container.nodes import Layer
from gwformat.decoder.mappings import Listed
from gwformat.encoder.coders.layer_stack import CodedGroup, LayerStack
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup
from gwformat.layers.perceptual.search import PerceptualWriter
from gwformat.layers.residual.search import Residual
from gwformat.methods import METHODS

_LAMBDA_OF_A_SKETCH = 3000  # A sketch is drawn at this multiple of λ, and then takes about a 200th of the file.
_ENERGY_PER_SKETCH_BIT = 0.001  # In a faint picture a bit is worth only this share of the energy, so it gets cuts too.


def sketch_of(group: ChannelGroup, settings: TileSettings, lmbda: float) -> list[Layer]:
    shown = group.planes[:, ::4, ::4][:, group.visible[::4, ::4]]
    energy = float(shown.var(axis=1).sum()) * np.count_nonzero(group.visible) if shown.size else 0.0
    method = METHODS["bsp" if isinstance(group.mapping, Listed) else "gw"]
    stack = LayerStack(group, replace(settings, preset=settings.preset.fast()), method)
    drawn = stack.improve(min(max(_ENERGY_PER_SKETCH_BIT * energy, lmbda), _LAMBDA_OF_A_SKETCH * lmbda))
    return [*group.layers, *drawn.layers]


class PerceptualSearch:
    """This group search writes the perceptual layer. Some pixel of the group must be visible."""

    rounds = 1

    def __init__(self, group: ChannelGroup, settings: TileSettings) -> None:
        self._group, self._settings, self._sketch = group, settings, list[Layer]()

    def blank(self) -> CodedGroup:
        return LayerStack(self._group, self._settings, METHODS["gw"]).blank()

    def estimate(self, lmbda: float) -> Estimate:
        return self._plain_wavelets.estimate(lmbda)

    def improve(self, lmbda: float) -> CodedGroup:
        self._sketch = self._sketch or sketch_of(self._group, self._settings, lmbda)
        return self.tune(lmbda, lmbda)

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        group, (payload, planes) = self._group, self._writer.write(lmbda, value_lambda / lmbda)
        samples = group.mapping.samples(planes, group.canvas.height, group.canvas.width)
        return CodedGroup([*self._sketch, Layer("perceptual", payload)], samples, group.distortion(samples))

    @cached_property
    def _plain_wavelets(self) -> Residual:
        return self._group.wavelets_alone()

    @cached_property
    def _writer(self) -> PerceptualWriter:
        visible = None if self._group.visible.all() else self._group.visible
        return PerceptualWriter(self._group.planes, visible, self._settings.preset.search.trellis_passes)
