"""A truncated file may end inside a piece. Its whole layers can still be drawn, and so can its coarse wavelets."""

import itertools
from dataclasses import replace

import numpy as np

from gwformat.container.nodes import NOTES, Header, Layer
from gwformat.decoder.composition import Composition
from gwformat.image.layout import Samples
from gwformat.limits import Meter
from gwformat.methods import METHODS

_PROGRESSIVE_LAYERS = ("residual", "perceptual", "bandelet")
_LEAST_USEFUL_BYTES = 16  # Fewer bytes of wavelets than this hold no whole band.


class Salvage(Composition):
    """A salvage decodes what there is of a piece.

    Missing colours are black, and missing alpha is opaque. If nothing can be drawn, every sample is zero.
    """

    is_redrawable = False

    def __init__(self, header: Header, meter: Meter) -> None:
        layers, layout = usable_layers(header), header.outline.layout
        self._drawn = sum(name in METHODS for name, _ in layers)
        notes = [layer for layer in header.outline.layers if layer.name == "palette"]
        padded = (
            [*layers, *[Layer("gw", b"")] * (len(layout.groups) - self._drawn)]
            if layers
            else [*notes, Layer("raw", b"")]
        )
        super().__init__(replace(header.outline, layers=tuple(padded), depth=1), meter)

    def samples(self) -> Samples:
        layout = self._layout
        if not self._drawn:
            return np.zeros((*self._size, layout.channels), layout.native)
        samples = super().samples()
        for group in layout.groups[self._drawn :]:
            samples[..., group] = self.anatomy.range[1] if layout.is_alpha(group) else 0
        return samples


def usable_layers(header: Header) -> list[Layer]:
    """Return the layers that can be drawn of a piece that is cut short, or none if they would show nothing."""
    from gwformat.coding.entropy.range_coder import CutPayload

    layers = list(itertools.takewhile(lambda layer: layer.name in NOTES, header.outline.layers))
    start, present = 0, header.body.present
    for (name, _), length in list(zip(header.outline.layers, header.lengths, strict=True))[len(layers) :]:
        if start + length > present:
            if name in _PROGRESSIVE_LAYERS and present - start >= _LEAST_USEFUL_BYTES:
                layers.append(Layer(name, CutPayload(header.body[start:present])))
            break
        layers.append(Layer(name, header.body[start : start + length]))
        start += length
    while layers and layers[-1].name in ("values", "mask", "screen"):
        layers.pop()
    shows = any(payload and (name in METHODS or name in _PROGRESSIVE_LAYERS) for name, payload in layers)
    return layers if shows else []
