"""A picture made ready for the methods: its outliers set aside, and its channels in groups of planes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Contents, Layer, pack, pack_node
from gwformat.decoder.composition import either
from gwformat.decoder.mappings import Listed, Mapping, pack_table, scaled
from gwformat.decoder.outliers import Holes, layout_of_specials
from gwformat.encoder.options import Settings
from gwformat.image.layout import Samples
from gwformat.image.pixels import PEAK, squared_error, to_planes
from gwformat.layers.mask.search import ExactMask

Bitmap = NDArray[np.bool_]

_OVERSHOOT = 24  # levels by which clear and opaque are exaggerated, so that small errors are clipped away


@dataclass(frozen=True, eq=False)
class Channels:
    """One group of them."""

    samples: Samples
    mapping: Mapping
    holes: Bitmap | None  # that a reader knows of
    ignored: Bitmap | None  # the samples whose error does not count; the last axis may be 1 long
    is_alpha: bool

    @cached_property
    def canvas(self) -> Canvas:
        return Canvas(self.samples.shape[0], self.samples.shape[1], self.mapping.depth)

    @cached_property
    def visible(self) -> Bitmap:
        return (
            np.ones(self.samples.shape[:2], bool) if self.ignored is None else np.logical_not(self.ignored.all(axis=2))
        )

    @cached_property
    def _levels(self) -> NDArray[Any]:
        return self.levels(self.samples)

    @cached_property
    def planes(self) -> NDArray[np.float32]:
        planes = to_planes(self._levels, isinstance(self.mapping, Listed) or self.mapping.is_correlated)
        if self.is_alpha and not isinstance(self.mapping, Listed):
            planes[0] += _OVERSHOOT * ((self._levels[..., 0] >= PEAK).astype(np.float32) - (self._levels[..., 0] <= 0))
        return planes

    def levels(self, samples: Samples) -> NDArray[Any]:
        if isinstance(self.mapping, Listed):
            entries = np.searchsorted(_as_scalars(self.mapping.table), _as_scalars(samples))
            return self.mapping.looks[entries.clip(max=len(self.mapping.table) - 1)]
        return self.mapping.levels(samples)

    def error(self, decoded: Samples) -> float:
        """Squared and summed, in levels."""
        wanted, levels = self._levels, self.levels(decoded)
        if self.ignored is not None:
            levels = np.where(self.ignored, wanted, levels)
        return squared_error(wanted, levels) if wanted.dtype == np.uint8 else float(np.square(wanted - levels).sum())

    @property
    def count(self) -> int:
        """Of the levels that `error` counts."""
        ignored = 0 if self.ignored is None else np.broadcast_to(self.ignored, self._levels.shape).sum()
        return self._levels.size - int(ignored)

    @property
    def layers(self) -> list[Layer]:
        return [Layer("values", pack_table(self.mapping.table))] if isinstance(self.mapping, Listed) else []


class Source:
    """With `keeps_bits`, the outliers are left to an exact correction, which tells one NaN from another."""

    def __init__(self, samples: Samples, settings: Settings, holes: Holes | None, keeps_bits: bool = False) -> None:
        self.samples, self.settings, self.holes, self.layout = samples, settings, holes, settings.layout
        self.area = samples.shape[0] * samples.shape[1]
        self.hidden = holes.where if holes else None
        self._ignored = None if holes is None else holes.where[..., None]
        self.specials: NDArray[np.uint8] | None = None
        if samples.dtype.kind == "f" and not (finite := np.isfinite(samples)).all():
            is_special = ~finite if self._ignored is None else ~finite & ~self._ignored
            self._ignored = either(self._ignored, ~finite)
            if is_special.any() and not keeps_bits:
                self.specials = (is_special * (1 + (samples == np.inf) + 2 * (samples == -np.inf))).astype(np.uint8)

    def extremes(self) -> list[Any]:
        """The least and the greatest sample that is not alpha, a hole or special, if there are any."""
        group = slice(self.layout.channels - self.layout.has_alpha)
        samples, ignored = self.samples[..., group], self._ignored_in(group)
        counted = samples if ignored is None else samples[~np.broadcast_to(ignored, samples.shape)]
        return [counted.min(), counted.max()] if counted.size else []

    @cached_property
    def range(self) -> Samples:
        if self.layout.dtype == np.uint8:
            return np.array([0, PEAK], np.uint8)
        shared = self.settings.range
        return np.array(self.extremes() or [0, 0], self.samples.dtype) if shared is None else shared

    @cached_property
    def groups(self) -> list[Channels]:
        return [self._channels(group) for group in self.layout.groups]

    def pack(self, layers: list[Layer], has_geometry: bool = True) -> bytes:
        ranges = [Layer("range", value_bytes(self.range))] if has_geometry and self.layout.has_range else []
        layers = [*self.settings.notes, *ranges, *self.outlier_layers, *layers]
        contents = Contents(self.samples.shape[0], self.samples.shape[1], self.layout, tuple(layers))
        return pack_node(contents) if self.settings.is_part else pack(contents)

    @cached_property
    def outlier_layers(self) -> list[Layer]:
        layers = []
        if self.holes:
            payload = value_bytes(self.holes.value) + ExactMask(self.holes.where).whole.payload
            layers.append(Layer("nodata" if self.holes.is_nodata else "holes", payload))
        if self.specials is not None:
            from gwformat.layers.correction.keys import Keying
            from gwformat.layers.correction.search import write_correction

            layers.append(
                Layer("specials", write_correction(self.specials, Keying(layout_of_specials(self.layout)))[0])
            )
        return layers

    def _ignored_in(self, group: slice) -> Bitmap | None:
        return self._ignored if self._ignored is None or self._ignored.shape[2] == 1 else self._ignored[..., group]

    def _channels(self, group: slice) -> Channels:
        layout, samples, ignored = self.layout, np.ascontiguousarray(self.samples[..., group]), self._ignored_in(group)
        is_alpha, mapping = layout.is_alpha(group), scaled(layout, group, *self.range.tolist())
        if layout.has_alpha and not is_alpha:
            ignored = either(ignored, self.samples[..., -1:] == 0)
        ignored = ignored if ignored is not None and ignored.any() else None
        if is_alpha and ((samples == 0) | (samples == mapping.high)).all():
            return Channels(samples, Listed(np.unique(samples)[:, None], None), self.hidden, ignored, True)
        if layout.is_discrete and not is_alpha:
            shown = samples if ignored is None or ignored.all() else samples[~ignored[..., 0]]
            table = np.unique(_as_scalars(shown)).view(samples.dtype).reshape(-1, samples.shape[2])
            return Channels(samples, Listed(table, self.settings.palette), self.hidden, ignored, False)
        return Channels(samples, mapping, self.hidden, ignored, is_alpha)


def _as_scalars(samples: Samples) -> NDArray[Any]:
    """Pixels as single values that sort."""
    if samples.shape[-1] == 1:
        return samples[..., 0]
    return np.ascontiguousarray(samples).view([("", samples.dtype)] * samples.shape[-1])[..., 0]
