"""The candidates that end in a correction layer: no sample is off by more than a bound, which may be 0."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Layer
from gwformat.decoder.outliers import with_outliers
from gwformat.encoder.holes import declared_holes
from gwformat.encoder.modes.group_search import search_for
from gwformat.encoder.modes.layer_stack import CodedGroup, joined
from gwformat.encoder.modes.lossy import PROGRESS_OF_ROUNDS
from gwformat.encoder.options import TileSettings
from gwformat.encoder.rate.control import LEAST_LAMBDA
from gwformat.encoder.rate.goals import DistortionGoal, Outcome
from gwformat.encoder.source import Source
from gwformat.image.layout import Samples
from gwformat.image.pixels import PEAK
from gwformat.layers.correction.keys import MOST_GRID_POINTS, MOST_TOLERANCE, Keying
from gwformat.layers.correction.search import write_correction

_GRID_TOLERANCE = 3  # points of a float's grid: a finer grid wastes less of the bound, but has more values to learn
# λ for geometry that only guides a correction: a lower one buys better predictions with more bytes of cuts.
_GUIDE_LAMBDA, _GUIDE_LAMBDA_IN_A_PHOTOGRAPH = 1000, 20000
_LAMBDA_A_SQUARED_BOUND = 0.5  # for a base that is within the bound nearly everywhere: its bytes against corrections
_BASE_ROUNDS = 3  # more would cost time for a base that the correction covers anyway
_BOUNDS_TRIED = 10  # each is a whole encode, and halves what is unknown of the log of the bound


class _Corrected(NamedTuple):
    data: bytes
    samples: Samples  # that it decodes to
    layers: tuple[str, ...]


@dataclass(frozen=True)
class Exact:
    """A `Candidate` that keeps every bit."""

    source: Source
    name: ClassVar[str] = "exact"

    def outcomes(self) -> Iterator[Outcome]:
        holes = declared_holes(self.source.samples, self.source.settings.nodata, by_bits=True)
        source = self.source.with_holes(holes, keeps_bits=True)
        yield from (Outcome(file.data, 0, file.layers) for file in _files(source, Keying(source.layout), 0))
        yield Outcome(source.pack([Layer("raw", value_bytes(source.samples))], has_geometry=False), 0, ("raw",))


@dataclass(frozen=True)
class NearLossless:
    """A `Candidate` within a bound, in the samples' own units. It has no outcome if the bound is too fine for it."""

    source: Source
    bound: float
    name: ClassVar[str] = "near-lossless"

    def outcomes(self) -> Iterator[Outcome]:
        source, bound = self.source, self.bound
        # Stepping off nodata can add to an error, so a second keying leaves room for that.
        for keying in _keyings(source, bound):
            if files := [file for file in _files(source, keying, bound) if _is_within(source, file.samples, bound)]:
                yield from (Outcome(file.data, source.distortion(file.samples), file.layers) for file in files)
                return


@dataclass(frozen=True)
class BoundSearch:
    """A `Candidate` for a distortion below what the lossy one can reach: it bisects the bound."""

    source: Source
    goal: DistortionGoal
    lossy_distortion: float
    encode_within: Callable[[float], Outcome]
    name: ClassVar[str] = "bound search"

    def outcomes(self) -> Iterator[Outcome]:
        is_float = self.source.layout.dtype.kind == "f"
        high = 2 * self.source.unit * math.sqrt(self.lossy_distortion / self.source.count)
        low = high / 2**24 if is_float else 0.5
        for _ in range(_BOUNDS_TRIED):
            if high < 1.05 * low or (not is_float and int(high) == int(low)):
                return
            yield (outcome := self.encode_within(bound := math.sqrt(low) * math.sqrt(high)))
            low, high = (bound, high) if self.goal.is_met(outcome) else (low, bound)


def _keyings(source: Source, bound: float) -> list[Keying]:
    layout = source.layout
    if layout.dtype.kind != "f":
        whole = min(math.floor(bound), MOST_TOLERANCE)
        return [Keying(layout, tolerance) for tolerance in (whole, whole - 1) if tolerance > 0]
    low, high = source.range.tolist()
    rounding = max(-low, high) * float(np.finfo(layout.dtype).eps)
    pitches = (min(bound - ulps * rounding, 1e300) / (_GRID_TOLERANCE + 0.5) for ulps in (0.501, 4))
    usable = (pitch for pitch in pitches if pitch > 0 and high - low < pitch * MOST_GRID_POINTS)
    return [Keying(layout, _GRID_TOLERANCE, False, low, pitch) for pitch in usable]


def _files(source: Source, keying: Keying, bound: float) -> Iterator[_Corrected]:
    """With a mask for what seem to be holes, and without; with geometry as a base, and without."""
    settings, layout, analysis, sources = source.settings, source.layout, source.analysis, [source]
    if source.holes is None and layout.channels == 1 and not layout.is_discrete and analysis.likely_holes:
        sources.append(source.with_holes(analysis.likely_holes, keeps_bits=not bound))
    if settings.method == "auto":
        plain = {each: _corrected(each, keying, []) for each in sources}
        yield from plain.values()
        sources.sort(key=lambda each: -len(plain[each].data))

    source, is_screen_content = sources[-1], analysis.is_screen_content
    is_forced = settings.method != "auto" or settings.preset.correction_base == "always"
    is_likely = settings.preset.correction_base != "never" and not layout.is_discrete
    if bound and (is_likely or is_forced):
        levels = min(bound / (source.unit or 1), PEAK)
        lmbda = max(_LAMBDA_A_SQUARED_BOUND * levels**2, LEAST_LAMBDA)
        # Below a level or so, a base would only be another way to code the noise.
        if levels > 0.5 and (layout.channels == 1 or not is_screen_content):
            yield _corrected(source, replace(keying, is_relative=True), _base(source, settings, lmbda))
            if not is_screen_content:
                return
    if is_forced or (is_likely and is_screen_content and layout.channels > 1):
        lmbda = _GUIDE_LAMBDA if is_screen_content else _GUIDE_LAMBDA_IN_A_PHOTOGRAPH
        yield _corrected(source, keying, _base(source, replace(settings, residual=False), lmbda))


def _base(source: Source, settings: TileSettings, lmbda: float) -> list[CodedGroup]:
    searches = [search_for(group, settings) for group in source.groups]
    for done in range(rounds := min(max(search.rounds for search in searches), _BASE_ROUNDS)):
        settings.progress(PROGRESS_OF_ROUNDS * done / rounds)
        groups = [search.improve(lmbda) for search in searches]
    return groups


def _corrected(source: Source, keying: Keying, base: list[CodedGroup]) -> _Corrected:
    source.settings.progress(0)
    payload, samples = write_correction(
        source.samples, keying, source.analysis.is_screen_content, joined(base) if base else None, source.hidden
    )
    layers = [*(layer for group in base for layer in group.layers), Layer("correction", payload)]
    samples = with_outliers(samples, source.holes, source.specials, not keying.tolerance)
    names = tuple(layer.name for layer in (*source.outlier_layers, *layers))
    return _Corrected(source.pack(layers, has_geometry=bool(base)), samples, names)


def _is_within(source: Source, decoded: Samples, bound: float) -> bool:
    high, low = np.maximum(source.samples, decoded), np.minimum(source.samples, decoded)
    if decoded.dtype.kind != "f":
        return int((high - low).view(f"u{decoded.itemsize}").max()) <= bound
    with np.errstate(all="ignore"):
        # Also as a caller would work it out, in the samples' own precision.
        errors = np.maximum(high.astype(float) - low, high - low)
    return bool((errors[np.isfinite(source.samples)] <= bound).all())
