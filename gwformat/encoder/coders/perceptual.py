"""The perceptual coder spends bytes where the eye sees errors."""

from functools import cached_property

from gwformat.coding.search import Estimate
from gwformat.container.nodes import Layer
from gwformat.encoder.coders.layer_stack import CodedGroup, LayerStack
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup
from gwformat.layers.perceptual.search import PerceptualWriter
from gwformat.layers.residual.search import Residual
from gwformat.methods import METHODS


class PerceptualSearch:
    """This group search writes the perceptual layer. Some pixel of the group must be visible."""

    rounds = 1

    def __init__(self, group: ChannelGroup, settings: TileSettings) -> None:
        self._group, self._settings = group, settings

    def blank(self) -> CodedGroup:
        return LayerStack(self._group, self._settings, METHODS["gw"]).blank()

    def estimate(self, lmbda: float) -> Estimate:
        return self._plain_wavelets.estimate(lmbda)

    def improve(self, lmbda: float) -> CodedGroup:
        return self.tune(lmbda, lmbda)

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        group, (payload, planes) = self._group, self._writer.write(lmbda, value_lambda / lmbda)
        samples = group.mapping.samples(planes, group.canvas.height, group.canvas.width)
        return CodedGroup(
            [*group.layers, Layer("gw", b""), Layer("perceptual", payload)], samples, group.distortion(samples)
        )

    @cached_property
    def _plain_wavelets(self) -> Residual:
        return self._group.wavelets_alone()

    @cached_property
    def _writer(self) -> PerceptualWriter:
        visible = None if self._group.visible.all() else self._group.visible
        return PerceptualWriter(self._group.planes, visible, self._settings.preset.search.trellis_passes)
