"""The ways to code a tile that are for the eye alone. Each keeps a sketch in cuts, for viewers to show."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from gwformat.coding.search import Estimate
from gwformat.container.nodes import Layer, read_header
from gwformat.container.windows import Window
from gwformat.decoder.mappings import Listed
from gwformat.decoder.pieces import PieceReader
from gwformat.encoder.fewer_colours import ColourReducer
from gwformat.encoder.modes.layer_stack import CodedGroup, LayerStack
from gwformat.encoder.options import TileSettings
from gwformat.encoder.rate.goals import LooksGoal, Outcome
from gwformat.encoder.slab import Slab
from gwformat.encoder.source import ChannelGroup, Source
from gwformat.image.layout import Samples
from gwformat.layers.perceptual.search import PerceptualWriter
from gwformat.layers.residual.search import Residual
from gwformat.limits import UNMETERED
from gwformat.methods import METHODS

# A sketch is drawn at this multiple of λ, for about a 200th of the file; or at this share of a faint picture's energy.
_LAMBDA_OF_A_SKETCH, _ENERGY_A_SKETCH_BIT = 3000, 0.001
_TOLERANCES_A_ROOT_LAMBDA = 0.15, 1.5  # in levels. With more, a picture that is mostly blank would lose its few colours
_TOLERANCES_TRIED = 5


def sketch_of(group: ChannelGroup, settings: TileSettings, lmbda: float) -> list[Layer]:
    shown = group.planes[:, ::4, ::4][:, group.visible[::4, ::4]]
    energy = float(shown.var(axis=1).sum()) * np.count_nonzero(group.visible) if shown.size else 0.0
    method = METHODS["bsp" if isinstance(group.mapping, Listed) else "gw"]
    stack = LayerStack(group, replace(settings, residual=False, preset=settings.preset.fast()), method)
    return stack.improve(min(max(_ENERGY_A_SKETCH_BIT * energy, lmbda), _LAMBDA_OF_A_SKETCH * lmbda)).layers


class PerceptualSearch:
    """A `Search` for a group of channels, of which some pixel is visible."""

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


@dataclass(frozen=True)
class FewerColours:
    """A `Candidate` for screenshots of 8 bits: as few colours as look right, coded exactly."""

    source: Source
    goal: LooksGoal
    name: ClassVar[str] = "fewer colours"

    def outcomes(self) -> Iterator[Outcome]:
        source, (samples, looks) = self.source, self._reduced()
        if layers := Slab(samples[None], source.settings).exact_layers("screen"):
            sketches = (sketch_of(group, source.settings, self.goal.lmbda) for group in source.groups)
            layers = [*(layer for sketch in sketches for layer in sketch), *layers]
            yield Outcome(source.pack(layers), source.distortion(samples), tuple(name for name, _ in layers), looks)

    def _reduced(self) -> tuple[Samples, float]:
        """By bisection, since the error moves in jumps."""
        reducer, best = ColourReducer(self.source.samples), (self.source.samples, 0.0)
        low, high = (each * math.sqrt(self.goal.lmbda) for each in _TOLERANCES_A_ROOT_LAMBDA)
        for _ in range(_TOLERANCES_TRIED):
            self.source.settings.progress(0)
            looks = self.source.looks_error(samples := reducer.reduced(tolerance := math.sqrt(low * high)))
            if self.goal.is_near(looks):
                return samples, looks
            if looks < self.goal.most_error:
                best, low = (samples, looks), tolerance
            else:
                high = tolerance
        return best


@dataclass(frozen=True)
class Insets:
    """A `Candidate` for a screenshot with photographs in it: each is a patch, over the rest."""

    source: Source
    goal: LooksGoal
    encode: Callable[[Source, LooksGoal], Outcome]
    name: ClassVar[str] = "insets"

    def outcomes(self) -> Iterator[Outcome]:
        source, boxes, settings = self.source, self.source.analysis.insets, self.source.settings.for_patches()
        rest, is_rest = source.samples.copy(), np.ones(source.samples.shape[:2], bool)
        for box in boxes:
            rest[box.slices], is_rest[box.slices] = source.samples[max(box.top - 1, 0), box.left], False
        # The blanks in the rest have no error, and would make room for more in its text.
        goals = [replace(self.goal, most_error=self.goal.most_error * is_rest.mean()), *[self.goal] * len(boxes)]
        parts = [rest, *(source.samples[box.slices].copy() for box in boxes)]
        nodes = [self.encode(Source.of(part, settings), goal).data for part, goal in zip(parts, goals, strict=True)]
        places = [(0, 0, 0), *((0, box.left, box.top) for box in boxes)]
        bare = settings.packed_patches(rest.shape, places, nodes)
        samples = PieceReader(UNMETERED).samples(read_header(Window.on(bare)))
        data = source.settings.packed_patches(rest.shape, places, nodes)
        yield Outcome(data, source.distortion(samples), ("patches",), source.looks_error(samples))
