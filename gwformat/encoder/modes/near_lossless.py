"""Files in which no sample is off by more than a bound, which may be 0."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Layer
from gwformat.decoder.mappings import scaled
from gwformat.decoder.outliers import with_outliers
from gwformat.encoder.analysis import hard_jumps
from gwformat.encoder.holes import declared_holes, likely_holes
from gwformat.encoder.modes.layer_stack import Piece
from gwformat.encoder.modes.lossy import Assembly, joined
from gwformat.encoder.options import Settings
from gwformat.encoder.rate.control import LEAST_PRICE
from gwformat.encoder.source import Source
from gwformat.image.layout import Samples
from gwformat.image.pixels import PEAK
from gwformat.layers.correction.keys import MOST_GRID_POINTS, MOST_TOLERANCE, Keying
from gwformat.layers.correction.repeats import has_repeats
from gwformat.layers.correction.search import write_correction

_GRID_TOLERANCE = 3  # points of a float's grid
_GUIDING_PRICE = 1000  # of geometry that only guides a correction
_SKETCH_PRICE = 20000  # the same in a photograph, where it seldom pays
_PRICE_A_SQUARED_BOUND = 0.5  # of a base that is meant to be within the bound nearly everywhere
_THOROUGH = 6  # the effort from which geometry is always tried
_ROUNDS = 3


class Bounded(NamedTuple):
    data: bytes
    samples: Samples  # that it decodes to


def within_bound(samples: Samples, settings: Settings, bound: float) -> Bounded:
    """`bound` is in the samples' own units."""
    if bound and not settings.layout.is_discrete:
        source = Source(samples, settings, declared_holes(samples, settings.nodata, by_bits=False))
        # Stepping off nodata can add to an error, so a second try leaves room for that.
        for keying in _keyings(source, bound):
            if files := [file for file in _files(source, keying, bound) if _is_within(source, file.samples, bound)]:
                best = min(files, key=_size)
                # Noise, or few distinct values, can make an exact file the smaller.
                if _size(best) > samples.nbytes or has_repeats(samples):
                    return min(best, _exact(samples, settings), key=_size)
                return best
    return _exact(samples, settings)


def _exact(samples: Samples, settings: Settings) -> Bounded:
    source = Source(samples, settings, declared_holes(samples, settings.nodata, by_bits=True), keeps_bits=True)
    files = list(_files(source, Keying(settings.layout), 0))
    return min(*files, Bounded(source.pack([Layer("raw", value_bytes(samples))], False), samples), key=_size)


def _size(file: Bounded) -> int:
    return len(file.data)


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


def _files(source: Source, keying: Keying, bound: float) -> Iterator[Bounded]:
    """With a mask for what seem to be holes, and without; with geometry, and without."""
    settings, layout, sources = source.settings, source.layout, [source]
    if source.holes is None and layout.channels == 1 and not layout.is_discrete:
        jumps = hard_jumps(source.samples, source.groups[0].planes, None)
        if holes := likely_holes(source.samples, jumps):
            sources.append(Source(source.samples, settings, holes, keeps_bits=not bound))
    if settings.method == "auto":
        plain = {each: _corrected(each, keying, []) for each in sources}
        yield from plain.values()
        sources.sort(key=lambda each: -_size(plain[each]))

    source, is_drawn = sources[-1], has_repeats(source.samples)
    is_forced = settings.method != "auto" or settings.effort >= _THOROUGH
    is_likely = settings.effort >= 3 and not layout.is_discrete
    if bound and (is_likely or is_forced):
        levels = min(bound / (scaled(layout, slice(0, 1), *source.range.tolist()).unit or 1), PEAK)
        price = max(_PRICE_A_SQUARED_BOUND * levels**2, LEAST_PRICE)
        # Below a level or so, a base would only be another way to code the noise.
        if levels > 0.5 and (layout.channels == 1 or not is_drawn):
            yield _corrected(source, replace(keying, is_relative=True), _geometry(source, settings, price))
            if not is_drawn:
                return
    if is_forced or (is_likely and is_drawn and layout.channels > 1):
        price = _GUIDING_PRICE if is_drawn else _SKETCH_PRICE
        yield _corrected(source, keying, _geometry(source, replace(settings, residual=False), price))


def _geometry(source: Source, settings: Settings, price: float) -> list[Piece]:
    assembly = Assembly(source, settings)
    return [assembly.pieces(price) for _ in range(min(assembly.rounds, _ROUNDS))][-1]


def _corrected(source: Source, keying: Keying, pieces: list[Piece]) -> Bounded:
    source.settings.progress(0)
    payload, samples = write_correction(source.samples, keying, joined(pieces) if pieces else None, source.hidden)
    layers = [*(layer for piece in pieces for layer in piece.layers), Layer("correction", payload)]
    samples = with_outliers(samples, source.holes, source.specials, not keying.tolerance)
    return Bounded(source.pack(layers, bool(pieces)), samples)


def _is_within(source: Source, decoded: Samples, bound: float) -> bool:
    high, low = np.maximum(source.samples, decoded), np.minimum(source.samples, decoded)
    if decoded.dtype.kind != "f":
        return int((high - low).view(f"u{decoded.itemsize}").max()) <= bound
    with np.errstate(all="ignore"):
        # Also as a caller would work it out, in the samples' own precision.
        errors = np.maximum(high.astype(float) - low, high - low)
    return bool((errors[np.isfinite(source.samples)] <= bound).all())
