"""A source is a tile made ready for the methods, with its outliers set aside and its channels in groups of planes."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.search import energy_of
from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Layer
from gwformat.decoder.composition import either
from gwformat.decoder.mappings import Listed, Mapping, pack_table, scaled
from gwformat.decoder.outliers import Holes, layout_of_specials, pixels_of_value
from gwformat.encoder.analysis import Analysis
from gwformat.encoder.settings import TileSettings
from gwformat.image.layout import Layout, Samples
from gwformat.image.pixels import PEAK, squared_error, to_planes
from gwformat.layers.keys import Keying

# The coders are imported where they are used, since a plain save needs none of them.
if TYPE_CHECKING:
    from gwformat.encoder.eye import Eye
    from gwformat.layers.residual.search import Residual

Bitmap = NDArray[np.bool_]

# Clear and opaque are exaggerated by so many levels, so that small errors are clipped away. More costs bits at edges.
_ALPHA_OVERSHOOT = 24


@dataclass(frozen=True, eq=False)
class ChannelGroup:
    """A group holds the channels that share one geometry, which are three colours or a single channel."""

    samples: Samples
    mapping: Mapping
    holes: Bitmap | None  # These are the holes that a reader knows of.
    ignored: Bitmap | None  # The distortion of these samples does not count. The last axis may have length 1.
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
            planes[0] += _ALPHA_OVERSHOOT * (
                (self._levels[..., 0] >= PEAK).astype(np.float32) - (self._levels[..., 0] <= 0)
            )
        return planes

    @cached_property
    def analysis(self) -> Analysis:
        planes = self.planes
        return Analysis(self.samples, lambda: planes, self.visible)

    @cached_property
    def energy(self) -> float:
        return energy_of(self.planes, None if self.visible.all() or not self.visible.any() else self.visible)

    def planned_cuts(self, lmbda: float) -> int:
        """Return how many cuts the edges need at λ, which takes a small part of the time of a search."""
        from gwformat.coding.geometry.search.autopartition import autopartition
        from gwformat.coding.geometry.search.edgels import find_chains

        return len(autopartition(find_chains(self.planes, self.visible.astype(np.float32)), lmbda)) // 2

    def wavelets_alone(self) -> "Residual":
        """Return a residual over no geometry, for estimates of what wavelets would do. Some pixel must be visible."""
        from gwformat.layers.residual.search import Residual

        return Residual(self.planes, np.zeros_like(self.planes), None if self.visible.all() else self.visible)

    def levels(self, samples: Samples) -> NDArray[Any]:
        if isinstance(self.mapping, Listed):
            entries = np.searchsorted(_as_scalars(self.mapping.table), _as_scalars(samples))
            return self.mapping.looks[entries.clip(max=len(self.mapping.table) - 1)]
        return self.mapping.levels(samples)

    def distortion(self, decoded: Samples) -> float:
        """Return the sum of the squared errors of some decoded samples, in levels."""
        errors = None if isinstance(self.mapping, Listed) else self.mapping.exact_errors(self.samples, decoded)
        if errors is not None:
            return float(np.square(errors).sum(where=True if self.ignored is None else ~self.ignored))
        wanted, levels = self._levels, self.levels(decoded)
        if self.ignored is not None:
            levels = np.where(self.ignored, wanted, levels)
        return squared_error(wanted, levels) if wanted.dtype == np.uint8 else float(np.square(wanted - levels).sum())

    @property
    def count(self) -> int:
        """`distortion` sums over so many samples."""
        ignored = 0 if self.ignored is None else np.broadcast_to(self.ignored, self._levels.shape).sum()
        return self._levels.size - int(ignored)

    @property
    def layers(self) -> list[Layer]:
        return [Layer("values", pack_table(self.mapping.table))] if isinstance(self.mapping, Listed) else []


@dataclass(frozen=True, eq=False)
class Source:
    samples: Samples
    settings: TileSettings
    holes: Holes | None
    analysis: Analysis  # It covers all the channels together.
    keeps_bits: bool = False  # If set, NaN and infinities are left to an exact correction, which keeps their bits.

    @classmethod
    def of(cls, samples: Samples, settings: TileSettings, before: Samples | None = None) -> "Source":
        """Make a source of some samples. `before` is the slice before them, for the analysis."""
        analysis = Analysis(samples, partial(_first_planes, samples, settings), before=before)
        return cls(samples, settings, _declared_holes(samples, settings.nodata, by_bits=False), analysis)

    def with_every_bit(self) -> "Source":
        """Return this source for an exact correction, to which only a pixel with the very bits of nodata is a hole."""
        return self.with_holes(_declared_holes(self.samples, self.settings.nodata, by_bits=True), keeps_bits=True)

    def with_settings(self, settings: TileSettings) -> "Source":
        return replace(self, settings=settings)

    def with_holes(self, holes: Holes | None, *, keeps_bits: bool) -> "Source":
        return replace(self, holes=holes, keeps_bits=keeps_bits)

    @property
    def layout(self) -> Layout:
        return self.settings.layout

    @property
    def area(self) -> int:
        return int(self.samples.shape[0] * self.samples.shape[1])

    @property
    def hidden(self) -> Bitmap | None:
        return self.holes.where if self.holes else None

    @cached_property
    def count(self) -> int:
        """The distortion is summed over so many samples."""
        return sum(group.count for group in self.groups)

    def count_without(self, overlap: int) -> int:
        """Return `count` less the samples of so many pixels that other tiles own.

        The distortion of those pixels counts in both tiles, which covers any blend of the two.
        """
        return max(self.count - overlap * self.layout.channels, 0)

    @property
    def unit(self) -> float:
        """One of the 255 levels has this size in the samples' own units."""
        return scaled(self.layout, slice(0, 1), *self.range.tolist()).unit

    def distortion(self, decoded: Samples) -> float:
        groups = zip(self.groups, self.layout.groups, strict=True)
        return sum(group.distortion(np.ascontiguousarray(decoded[..., at])) for group, at in groups)

    def perceptual_error(self, decoded: Samples, *, by_worst_place: bool) -> float:
        """Return how different some decoded samples look. The mode must be grey or RGB, with or without alpha."""
        shown = decoded if self._ignored is None else np.where(self._ignored, self.samples, decoded)
        return self._eye.error(self._levels(shown), by_worst_place=by_worst_place)

    @cached_property
    def _eye(self) -> "Eye":
        from gwformat.encoder.eye import Eye

        return Eye(self._levels(self.samples))

    def _levels(self, samples: Samples) -> NDArray[Any]:
        parts = [scaled(self.layout, at, *self.range.tolist()).levels(samples[..., at]) for at in self.layout.groups]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    @cached_property
    def specials(self) -> NDArray[np.uint8] | None:
        """This plane marks NaN and the infinities, if the tile needs a specials layer for them."""
        if self.keeps_bits or self._not_finite is None:
            return None
        is_special = self._not_finite if self.hidden is None else self._not_finite & ~self.hidden[..., None]
        kinds = 1 + (self.samples == np.inf) + 2 * (self.samples == -np.inf)
        return (is_special * kinds).astype(np.uint8) if is_special.any() else None

    @cached_property
    def _not_finite(self) -> Bitmap | None:
        return ~finite if self.samples.dtype.kind == "f" and not (finite := np.isfinite(self.samples)).all() else None

    @cached_property
    def _ignored(self) -> Bitmap | None:
        unseen = either(self.hidden, self.settings.kept)
        return either(None if unseen is None else unseen[..., None], self._not_finite)

    def extremes(self, *, under_clear: bool) -> list[Any]:
        """Return the least and the greatest finite sample that is not alpha or a hole, if there are any.

        The colour of fully transparent pixels counts only if `under_clear` is set.
        """
        group = slice(self.layout.channels - self.layout.has_alpha)
        samples, ignored = self.samples[..., group], self._ignored_in(group) if under_clear else self._unseen_in(group)
        counted = samples if ignored is None else samples[~np.broadcast_to(ignored, samples.shape)]
        return [counted.min(), counted.max()] if counted.size else []

    @cached_property
    def range(self) -> Samples:
        if self.layout.dtype == np.uint8:
            return np.array([0, PEAK], np.uint8)
        shared = self.settings.range
        return np.array(self.extremes(under_clear=False) or [0, 0], self.samples.dtype) if shared is None else shared

    @cached_property
    def groups(self) -> list[ChannelGroup]:
        return [self._group(group) for group in self.layout.groups]

    def pack(self, layers: list[Layer], *, has_geometry: bool = True) -> bytes:
        ranges = (Layer("range", value_bytes(self.range)),) if has_geometry and self.layout.has_range else ()
        return self.settings.packed(self.samples.shape, [*self.outlier_layers, *layers], ranges)

    @cached_property
    def outlier_layers(self) -> list[Layer]:
        from gwformat.layers.correction.search import write_correction
        from gwformat.layers.mask.search import ExactMask

        layers = []
        if self.holes:
            payload = value_bytes(self.holes.value) + ExactMask(self.holes.where).whole.payload
            layers.append(Layer("nodata" if self.holes.is_nodata else "holes", payload))
        if self.specials is not None:
            keying, is_flat = Keying(layout_of_specials(self.layout)), Analysis(self.specials).is_screen_content
            layers.append(Layer("specials", write_correction(self.specials, keying, is_flat)[0]))
        return layers

    def _ignored_in(self, group: slice) -> Bitmap | None:
        return self._ignored if self._ignored is None or self._ignored.shape[2] == 1 else self._ignored[..., group]

    def _unseen_in(self, group: slice) -> Bitmap | None:
        """Return which samples of a group are ignored, or are the hidden colour of fully transparent pixels."""
        is_under_alpha = self.settings.ignores_hidden_colour and not self.layout.is_alpha(group)
        return either(self._ignored_in(group), self.samples[..., -1:] == 0 if is_under_alpha else None)

    def _group(self, group: slice) -> ChannelGroup:
        layout, samples, ignored = self.layout, np.ascontiguousarray(self.samples[..., group]), self._unseen_in(group)
        is_alpha, mapping = layout.is_alpha(group), scaled(layout, group, *self.range.tolist())
        ignored = ignored if ignored is not None and ignored.any() else None
        if is_alpha and ((samples == 0) | (samples == mapping.high)).all():
            return ChannelGroup(samples, Listed(np.unique(samples)[:, None], None), self.hidden, ignored, True)
        if layout.is_discrete and not is_alpha:
            shown = samples if ignored is None or ignored.all() else samples[~ignored[..., 0]]
            table = np.unique(_as_scalars(shown)).view(samples.dtype).reshape(-1, samples.shape[2])
            return ChannelGroup(samples, Listed(table, self.settings.palette), self.hidden, ignored, False)
        return ChannelGroup(samples, mapping, self.hidden, ignored, is_alpha)


def _declared_holes(pixels: Samples, nodata: Samples | None, *, by_bits: bool) -> Holes | None:
    return None if nodata is None else Holes(nodata, pixels_of_value(pixels, nodata, by_bits=by_bits), True)


def _first_planes(samples: Samples, settings: TileSettings) -> NDArray[np.float32]:
    """Return the planes of the first group, from a new source: a cycle would keep a finished tile in memory."""
    return Source.of(samples, settings).groups[0].planes


def _as_scalars(samples: Samples) -> NDArray[Any]:
    """Return a view in which each pixel is a single value that can be sorted."""
    if samples.shape[-1] == 1:
        return samples[..., 0]
    return np.ascontiguousarray(samples).view([("", samples.dtype)] * samples.shape[-1])[..., 0]
