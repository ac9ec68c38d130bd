"""Files in which no sample is off by more than a bound, which may be 0."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gwformat.anatomy import value_bytes
from gwformat.container import Layer
from gwformat.encoder.assembly import Assembly, joined
from gwformat.encoder.holes import declared_holes, likely_holes
from gwformat.encoder.jumps import hard_jumps
from gwformat.encoder.settings import Settings
from gwformat.encoder.source import Source
from gwformat.encoder.stack import Piece
from gwformat.layers.correction.keys import MOST_GRID_POINTS, MOST_TOLERANCE, Keying
from gwformat.layers.correction.search import write_correction
from gwformat.layout import Samples
from gwformat.mappings import scaled
from gwformat.outliers import with_outliers

_GRID_TOLERANCE = 3  # points of a float's grid
_SKETCH_PRICE = float(os.environ.get("SP", 5000))  # of the geometry under an exact correction
_PRICES_A_SQUARED_BOUND = eval(os.environ.get("PB", "(0.5,)"))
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
                # Few distinct values can make an exact file the smaller.
                return min(*files, _exact(samples, replace(settings, method="auto")), key=_size)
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
    return [Keying(layout, _GRID_TOLERANCE, low, pitch) for pitch in usable]


def _files(source: Source, keying: Keying, bound: float) -> Iterator[Bounded]:
    """With geometry and without; with a mask for what seem to be holes, and without."""
    settings, sources = source.settings, [source]
    if source.holes is None and source.layout.channels == 1 and not source.layout.is_discrete:
        (group,) = source.groups
        if holes := likely_holes(source.samples, hard_jumps(source.samples, group.planes, None)):
            sources.append(Source(source.samples, settings, holes, keeps_bits=not bound))
    plain = [_corrected(each, keying, []) for each in sources]
    if settings.method == "auto":
        yield from plain
    if settings.method != "auto" or bound or os.environ.get("GEO"):
        best = sources[plain.index(min(plain, key=_size))] if len(plain) > 1 else source
        levels = bound / (scaled(source.layout, slice(0, 1), *best.range.tolist()).unit or 1)
        for price in (
            [min(max(share * levels * levels, 1e-3), 1e9) for share in _PRICES_A_SQUARED_BOUND]
            if bound
            else [_SKETCH_PRICE]
        ):
            assembly = Assembly(best)
            pieces = [assembly.pieces(price) for _ in range(min(assembly.rounds, _ROUNDS))][-1]
            yield _corrected(best, keying, pieces)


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
