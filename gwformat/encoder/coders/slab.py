"""A slab holds slices that are coded sample by sample, exactly or within a bound. A lone picture is a slab of one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gwformat.coding.search import OverSizeLimitError
from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Layer
from gwformat.encoder.analysis import Analysis, typical_slice
from gwformat.encoder.bounds import errors_within, keyings_for, on_lattice
from gwformat.encoder.goals import Outcome, RoundingGoal
from gwformat.encoder.settings import PROGRESS_OF_A_PASS, TileSettings
from gwformat.encoder.source import Source
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying
from gwformat.layers.slab.encoder import SlabWriter
from gwformat.layers.slab.search import SlabSurvey

_SAMPLES_AT_ONCE = 1 << 18
_FINE_GRID_TOLERANCE = 7  # The bound spans so many points of a float's grid. A finer grid wastes less of it.
# An excerpt has so many slices, and so many bands of rows in each.
_EXCERPT_SLICES = 3
_EXCERPT_BANDS = 4


class _Coded(NamedTuple):
    layers: list[Layer]
    distortion: float
    decisions: int


@dataclass(frozen=True, eq=False)
class Slab:
    samples: Samples  # The axes are (slice, row, column, channel). It may be a view of the caller's array.
    settings: TileSettings
    lone: Source | None = None  # This is its only slice, if that has been made a source already.
    unrounded: "Slab | None" = None  # If the slab has been rounded to a bound, this is what it was before.

    @classmethod
    def of(cls, source: Source) -> "Slab":
        return cls(source.samples[None], source.settings, source)

    @cached_property
    def typical(self) -> Source:
        """This slice stands for the whole slab."""
        return self.lone or self.source(self._typical_place)

    @cached_property
    def _typical_place(self) -> int:
        return typical_slice(self.samples) if len(self.samples) > 1 else 0

    @property
    def analysis(self) -> Analysis:
        return self.typical.analysis

    def source(self, z: int) -> Source:
        samples = np.require(self.samples[z], requirements=["C", "A", "W"])
        return Source.of(samples, self.settings, self.samples[z - 1] if z else None)

    def stretches(self) -> Iterator[slice]:
        """Yield runs of slices, each large enough to be worth a call to NumPy."""
        step = max(_SAMPLES_AT_ONCE // self.samples[0].size, 1)
        return (slice(z, z + step) for z in range(0, len(self.samples), step))

    def ends(self, *, under_clear: bool) -> list[Any]:
        """Return a few samples, among which are the least and the greatest as `Source.extremes` finds them."""
        parts = (self.samples[at].reshape(-1, *self.samples.shape[2:]) for at in self.stretches())
        return [end for part in parts for end in Source.of(part, self.settings).extremes(under_clear=under_clear)]

    @property
    def pixels(self) -> int:
        return math.prod(self.samples.shape[:3])

    @cached_property
    def extremes(self) -> tuple[float, float]:
        ends = self.ends(under_clear=True)
        return (min(ends).item(), max(ends).item()) if ends else (0, 0)

    def snapped(self, bound: float) -> "Slab":
        """Return a slab within a bound of this one, which has as few distinct values as that allows."""
        samples = np.empty(self.samples.shape, self.samples.dtype)
        for at in self.stretches():
            samples[at] = on_lattice(self.samples[at], self.settings.layout, self.settings.nodata, self.extremes, bound)
        return Slab(samples, self.settings)

    def rounded(self, goal: RoundingGoal) -> "Slab":
        """Return this slab with every sample on the lattice of its bound."""
        from gwformat.encoder.rounding import rounded_to

        layout, nodata = self.settings.layout, self.settings.nodata
        samples = rounded_to(goal, self.samples, layout, nodata)
        return Slab(samples, self.settings, Source.of(samples[0], self.settings) if self.lone else None, self)

    def measured(self, outcome: Outcome, snapped: "Slab") -> Outcome:
        """Give an exact outcome for a snapped slab its distortion. Only that of a lone slice is worked out."""
        return outcome._replace(distortion=self.typical.distortion(snapped.samples[0]) if len(self.samples) == 1 else 0)

    def excerpt(self, pixels: float) -> "Slab":
        """Return about so many pixels to try layers on: a few bands of a few slices, taken where the detail is."""
        first = max(self._typical_place - _EXCERPT_SLICES // 2, 0)
        samples = self.samples[first : first + _EXCERPT_SLICES]
        height, typical = samples.shape[1], self.typical.samples.reshape(samples.shape[1], -1)
        band = math.ceil(pixels / (_EXCERPT_BANDS * len(samples) * samples.shape[2]))
        if _EXCERPT_BANDS * band < height:
            step = samples.shape[3]
            detail = np.cumsum(np.count_nonzero(typical[:, step:] != typical[:, :-step], axis=1) + 1e-3)
            centres = np.searchsorted(detail, detail[-1] * (np.arange(_EXCERPT_BANDS) + 0.5) / _EXCERPT_BANDS)
            tops = np.clip(centres - band // 2, 0, height - band)
            samples = samples[:, np.unique(tops[:, None] + np.arange(band))]
        bare = replace(self.settings, notes=(), kept=None, progress=lambda _: self.settings.progress(0))
        return Slab(samples, bare)

    def exact(self, name: str, holes: Sequence[Samples] = ()) -> Outcome | None:
        """Code the slab exactly in the layer of that name. Return None if it cannot hold it under the ceiling.

        Pixels that have one of the values in `holes` are named outright, and are not predicted.
        """
        return self._coded(name, Keying(self.settings.layout), holes, 0)

    def exact_layers(self, name: str) -> list[Layer]:
        """Return the layers that `exact` would pack, or none."""
        return self._layers(name, Keying(self.settings.layout), (), 0).layers

    def predicted_within(self, bound: float, holes: Sequence[Samples]) -> Outcome | None:
        """Code the slab within a bound by prediction. Return None if the bound is too fine to be of use."""
        keyings = keyings_for(self.settings.layout, lambda: self.extremes, bound, _FINE_GRID_TOLERANCE)
        return next(filter(None, (self._coded("predicted", keying, holes, bound) for keying in keyings)), None)

    @cached_property
    def _survey(self) -> SlabSurvey:
        return SlabSurvey(self.samples)

    def _coded(self, name: str, keying: Keying, holes: Sequence[Samples], bound: float) -> Outcome | None:
        layers, distortion, decisions = self._layers(name, keying, holes, bound)
        if not layers:
            return None
        return Outcome(self.settings.packed(self.samples.shape[1:3], layers), distortion, (name,), decisions=decisions)

    def _layers(self, name: str, keying: Keying, holes: Sequence[Samples], bound: float) -> _Coded:
        settings, nodata, distortions = self.settings, self.settings.nodata, list[float]()

        def accepts(wanted: Samples, decoded: Sequence[Samples]) -> bool:
            is_lone = len(self.samples) == 1
            distortions.extend([self.typical.distortion(decoded[0]) if bound and is_lone else 0] * len(decoded))
            settings.progress(min(len(distortions) / len(self.samples), PROGRESS_OF_A_PASS))
            return not bound or bool(errors_within(wanted, np.stack(decoded), bound).all())

        try:
            written = SlabWriter(self._survey, keying, nodata, holes, accepts, ceiling=settings.ceiling).write(name)
        except OverSizeLimitError:
            written = None
        if written is None:
            return _Coded([], 0, 0)
        layers = [] if nodata is None else [Layer("nodata", value_bytes(nodata))]
        return _Coded([*layers, Layer(name, written.payload)], distortions[-1], written.decisions)


def raw(source: Source) -> Outcome:
    return Outcome(source.pack([Layer("raw", value_bytes(source.samples))], has_geometry=False), 0, ("raw",))
