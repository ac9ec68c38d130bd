"""These coders end in a correction, which brings each sample of one picture to its value or to within a bound."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from gwformat.container.nodes import Layer
from gwformat.decoder.outliers import with_outliers
from gwformat.encoder.bounds import errors_within, keyings_for
from gwformat.encoder.coders.layer_stack import CodedGroup, joined
from gwformat.encoder.goals import Outcome
from gwformat.encoder.rate.control import LEAST_LAMBDA
from gwformat.encoder.source import Source
from gwformat.image.layout import Samples
from gwformat.image.pixels import PEAK
from gwformat.layers.correction.search import write_correction
from gwformat.layers.keys import Keying

# The bound spans so many points of a float's grid. A finer grid wastes less of it, but has more values to learn.
_GRID_TOLERANCE = 3
# At this multiple of the squared bound, a base is within the bound nearly everywhere, and needs few corrections.
_LAMBDA_PER_SQUARED_BOUND = 0.8
_BYTES_PER_CORRECTION = 0.75


class Corrected(NamedTuple):
    """This holds a node that ends in a correction, and the samples that it decodes to."""

    data: bytes
    samples: Samples
    layers: tuple[str, ...]


def corrected(source: Source, keying: Keying, base: Sequence[CodedGroup], ceiling: float) -> Corrected:
    """Write a correction over some lossy layers, or over none. Past the ceiling, raise `OverSizeLimitError`."""
    source.settings.progress(0)
    under, is_flat = joined(list(base)) if base else None, source.analysis.is_screen_content
    payload, samples = write_correction(source.samples, keying, is_flat, under, source.hidden, ceiling)
    layers = [*(layer for group in base for layer in group.layers), Layer("correction", payload)]
    samples = with_outliers(samples, source.holes, source.specials, not keying.tolerance)
    names = tuple(layer.name for layer in (*source.outlier_layers, *layers))
    return Corrected(source.pack(layers, has_geometry=bool(base)), samples, names)


def within_bound(source: Source, bound: float, write: Callable[[Keying], Iterable[Corrected]]) -> list[Outcome]:
    """Return what `write` gives for the first keying with which any of it keeps to the bound."""
    for keying in keyings_for(source.layout, lambda: tuple(source.range.tolist()), bound, _GRID_TOLERANCE):
        written = list(write(keying))
        kept = [each for each in written if errors_within(source.samples, each.samples, bound).all()]
        if kept or not written:
            return [Outcome(each.data, source.distortion(each.samples), each.layers) for each in kept]
    return []


def lambda_within(source: Source, bound: float) -> float:
    """Return the λ for a base that is to keep to a bound at nearly every sample."""
    return max(_LAMBDA_PER_SQUARED_BOUND * min(bound / (source.unit or 1), PEAK) ** 2, LEAST_LAMBDA)


def estimated_size_over_wavelets(source: Source, bound: float) -> float:
    """Estimate the bytes of wavelets with a correction of the samples that they leave outside a bound.

    The wavelets' errors are taken to have exponential tails. They are far worse beside holes, so holes double it.
    """
    size = 0.0
    levels = (bound if source.layout.dtype.kind == "f" else math.floor(bound) + 0.5) / (source.unit or 1)
    for group in (group for group in source.groups if group.visible.any()):
        wavelets = group.wavelets_alone().estimate(lambda_within(source, bound))
        missed = math.exp(-levels * math.sqrt(2 * group.count / (wavelets.distortion + 1e-9)))
        size += (wavelets.size + missed * group.count * _BYTES_PER_CORRECTION) * (1 if group.visible.all() else 2)
    return size
