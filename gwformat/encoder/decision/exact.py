"""These gates choose among the layers that code a slab sample by sample, exactly or within a bound."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from gwformat.coding.search import OverSizeLimitError
from gwformat.encoder.analysis import Texture
from gwformat.encoder.coders.corrected import (
    Corrected,
    corrected,
    estimated_size_over_wavelets,
    lambda_within,
    raw,
    within_bound,
)
from gwformat.encoder.coders.layer_stack import CodedGroup
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.decision.contest import Contest
from gwformat.encoder.decision.group import searches_for
from gwformat.encoder.goals import Outcome
from gwformat.encoder.settings import PROGRESS_OF_A_PASS, TileSettings
from gwformat.encoder.source import Source
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying

_Coder = Callable[[Slab], Outcome | None]  # A coder returns None if it cannot hold those samples.

# A trial codes this share of a slab, and at least so many pixels. A larger excerpt is surer, and slower.
_TRIAL_SHARE = 1 / 12
_LEAST_TRIAL_PIXELS = 1 << 12
# These are ratios of the size by prediction to the size by matching, on an excerpt. Between them, both code the whole
# slab. Prediction starts untrained, so an excerpt makes it look worse than it is.
_PREDICTION_WINS_UNDER = 1.15
_MATCHING_WINS_OVER = 1.6
_MOST_UNMATCHED_IN_LEVEL_SETS = 0.35  # With a greater share of unmatched pixels, prediction always does better.
_LEAST_AREA_FOR_HOLES = 1024  # In a smaller slice, any jump may look like the edge of a hole.
# In a picture of up to so many samples, the trained start of a correction may beat the layers of a slab.
_SMALL_PICTURE = 1 << 12
# Geometry that only guides a correction is grown at this λ. A lower one buys better predictions with more cuts.
_GUIDE_LAMBDA = 1000
_GUIDE_LAMBDA_IN_A_PHOTOGRAPH = 20000
_BASE_ROUNDS = 3  # More rounds would spend time on a base that the correction covers anyway.
_MOST_GAIN_OF_A_BASE = 8  # A correction that is so many times past the ceiling is not tried with holes or geometry.
# Wavelets are tried within a bound only under so many bits per sample. Above that, prediction always does better.
_MOST_BITS_FOR_WAVELETS = 1.5
_LEAST_AREA_FOR_WAVELETS = 1024  # In a smaller picture of many channels, the layers' headers would take too much.
_BYTES_AROUND_WAVELETS = 40  # Headers and the correction's fixed cost take about so many bytes.


def try_exact(contest: Contest, slab: Slab) -> None:
    """Enter the candidates that keep every bit."""
    settings = slab.settings
    sliced = list(_sliced_exactly(slab)) if settings.method == "auto" else []
    contest.enter("exact", *sliced)
    if not slab.lone:  # A correction or a raw layer holds only one slice.
        return
    source = slab.lone.with_every_bit()
    with suppress(OverSizeLimitError):
        for each in _corrections(source, Keying(source.layout), 0):
            contest.enter("exact", Outcome(each.data, 0, each.layers) if len(each.data) <= settings.ceiling else None)
    size = source.samples.nbytes
    if size <= settings.ceiling and all(len(outcome.data) > size for outcome in sliced):
        contest.enter("exact", raw(source))


def try_bounded(contest: Contest, slab: Slab, bound: float) -> None:
    """Enter the candidates that keep every sample within a bound. There are none if the bound is too fine."""
    if slab.settings.method == "auto":
        contest.enter("near-lossless", *_sliced_within(slab, bound))
    if source := slab.lone:
        contest.enter("near-lossless", *within_bound(source, bound, lambda each: _corrections(source, each, bound)))


def _sliced_exactly(slab: Slab) -> Iterator[Outcome]:
    layout, search, texture = slab.settings.layout, slab.settings.preset.exact_search, slab.analysis.texture
    are_names = layout.is_discrete and not layout.has_palette
    predicted = _exactly("rice") if search == "none" else _predicted
    is_quick_mask = layout.dtype.kind == "b" and search == "none"  # A Rice code would take over a bit per pixel.
    if is_quick_mask or (are_names and texture == Texture.FLAT and search != "all"):
        return _first_of(slab, [_exactly("labels"), predicted])
    if texture == Texture.BUSY and not layout.is_discrete:
        return _first_of(slab, [predicted])
    names = ["labels", "screen"] if are_names else ["screen"]
    if not are_names and layout.channels == 1 and texture == Texture.FLAT:
        names.append("labels")
    return _matched_or_predicted(slab, list(map(_exactly, names)), predicted)


def _sliced_within(slab: Slab, bound: float) -> Iterator[Outcome]:
    if slab.settings.preset.exact_search == "none":
        snapped = slab.snapped(bound)
        return (slab.measured(outcome, snapped) for outcome in _sliced_exactly(snapped))
    return _matched_or_predicted(
        slab, [lambda each: _as_level_sets(each, bound)], lambda each: each.predicted_within(bound, _holes_in(each))
    )


def _as_level_sets(slab: Slab, bound: float) -> Outcome | None:
    snapped = slab.snapped(bound)
    outcome = snapped.exact("screen") if snapped.analysis.unmatched_share < _MOST_UNMATCHED_IN_LEVEL_SETS else None
    return outcome and slab.measured(outcome, snapped)


def _matched_or_predicted(slab: Slab, matching: list[_Coder], predicted: _Coder) -> Iterator[Outcome]:
    """Choose between coders that match pixels to their neighbours and one that predicts their values."""
    layout, search = slab.settings.layout, slab.settings.preset.exact_search
    if search in ("none", "guess"):
        busiest = Texture.FLAT if layout.channels == 1 and not layout.is_discrete else Texture.MOSTLY_FLAT
        return _first_of(slab, [matching[0], predicted] if slab.analysis.texture <= busiest else [predicted])
    pixels = max(_TRIAL_SHARE * slab.pixels, _LEAST_TRIAL_PIXELS)
    if search == "trial" and slab.pixels > 2 * pixels:
        excerpt = slab.excerpt(pixels)
        size, best = min(((_size_of(coder(excerpt)), coder) for coder in matching), key=lambda pair: pair[0])
        ratio = 0 if math.isinf(size) else _size_of(predicted(excerpt)) / size
        if not _PREDICTION_WINS_UNDER < ratio < _MATCHING_WINS_OVER:
            return _first_of(slab, [best, predicted] if ratio >= _MATCHING_WINS_OVER else [predicted])
        matching = [best]
    return filter(None, (coder(slab) for coder in (*matching, predicted)))


def _first_of(slab: Slab, coders: list[_Coder]) -> Iterator[Outcome]:
    """Yield the outcome of the first coder that can hold the slab."""
    for outcome in filter(None, (coder(slab) for coder in coders)):
        yield outcome
        return


def _size_of(outcome: Outcome | None) -> float:
    return len(outcome.data) if outcome else math.inf


def _exactly(name: str) -> _Coder:
    return lambda slab: slab.exact(name)


def _predicted(slab: Slab) -> Outcome | None:
    return slab.exact("predicted", _holes_in(slab))


def _holes_in(slab: Slab) -> list[Samples]:
    """Return the values that would only mislead a prediction."""
    layout, nodata = slab.settings.layout, slab.settings.nodata
    if nodata is not None:
        return [nodata]
    if layout.channels > 1 or layout.is_discrete or slab.middle.area < _LEAST_AREA_FOR_HOLES:
        return []
    return [holes.value] if (holes := slab.analysis.likely_holes) else []


def _corrections(source: Source, keying: Keying, bound: float) -> Iterator[Corrected]:
    """Yield corrections over the geometry of a named method, or else alone where that may beat the layers of a slab."""
    settings, layout, analysis = source.settings, source.layout, source.analysis
    search, sources, ceiling = settings.preset.exact_search, [source], _MOST_GAIN_OF_A_BASE * settings.ceiling
    is_small = source.samples.size <= _SMALL_PICTURE and search != "none"
    if settings.method == "auto" and not (is_small or search == "all"):
        return
    if source.holes is None and layout.channels == 1 and not layout.is_discrete and analysis.likely_holes:
        sources.append(source.with_holes(analysis.likely_holes, keeps_bits=not bound))
    if settings.method == "auto":
        yield from (corrected(each, keying, [], ceiling) for each in sources)
        return
    source, is_screen_content = sources[-1], analysis.is_screen_content
    # Under a bound of a level or so, a base would only be another way to code the noise.
    if bound > 0.5 * (source.unit or 1) and (layout.channels == 1 or not is_screen_content):
        base = _base(source, settings, lambda_within(source, bound))
        yield corrected(source, replace(keying, is_relative=True), base, ceiling)
        if not is_screen_content:
            return
    lmbda = _GUIDE_LAMBDA if is_screen_content else _GUIDE_LAMBDA_IN_A_PHOTOGRAPH
    yield corrected(source, keying, _base(source, replace(settings, residual=False), lmbda), ceiling)


def _base(source: Source, settings: TileSettings, lmbda: float) -> list[CodedGroup]:
    """Return lossy layers for a correction to lie over."""
    searches = searches_for(source, settings)
    for done in range(rounds := min(max(search.rounds for search in searches), _BASE_ROUNDS)):
        settings.progress(PROGRESS_OF_A_PASS * done / rounds)
        groups = [search.improve(lmbda) for search in searches]
    return groups


def try_corrected_wavelets(contest: Contest, source: Source, bound: float) -> None:
    """Enter wavelets with a correction, if they may win. They may at low rates, where prediction is poor."""
    settings, bounded = source.settings, contest.outcomes.get("near-lossless")
    if bounded is None or settings.method != "auto" or settings.preset.exact_search == "none":
        return
    # Where matching has won, the picture has hard edges, and wavelets need a tenth of that rate to have a chance.
    most_bits = _MOST_BITS_FOR_WAVELETS / 10 if "screen" in bounded.layers else _MOST_BITS_FOR_WAVELETS
    is_thin = len(source.layout.groups) > 2 and source.area < _LEAST_AREA_FOR_WAVELETS
    if is_thin or 8 * len(bounded.data) > most_bits * source.samples.size:
        return
    if estimated_size_over_wavelets(source, bound) + _BYTES_AROUND_WAVELETS >= len(bounded.data):
        return
    base = _base(source, replace(settings, method="bandelet", flow=False), lambda_within(source, bound))
    ceiling = _MOST_GAIN_OF_A_BASE * settings.ceiling
    outcomes = within_bound(
        source, bound, lambda key: [corrected(source, replace(key, is_relative=True), base, ceiling)]
    )
    contest.enter("corrected wavelets", *outcomes)
