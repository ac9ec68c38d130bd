"""These gates choose the candidates that end in a correction, and the lossy layers that it lies over."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from gwformat.coding.search import OverSizeLimitError
from gwformat.encoder.coders.corrected import (
    Corrected,
    corrected,
    estimated_size_over_wavelets,
    lambda_within,
    within_bound,
)
from gwformat.encoder.coders.layer_stack import CodedGroup
from gwformat.encoder.decision.contest import Contest
from gwformat.encoder.decision.group import searches_for
from gwformat.encoder.goals import Outcome
from gwformat.encoder.settings import PROGRESS_OF_A_PASS, TileSettings
from gwformat.encoder.source import Source
from gwformat.layers.keys import Keying

# Geometry that only guides a correction is grown at this λ. A lower one buys better predictions with more cuts.
_GUIDE_LAMBDA = 1000
_GUIDE_LAMBDA_IN_A_PHOTOGRAPH = 20000
_BASE_ROUNDS = 3  # More rounds would spend time on a base that the correction covers anyway.
_MOST_GAIN_OF_A_BASE = 8  # A correction that is so many times past the ceiling is not tried with holes or geometry.
# Wavelets are tried within a bound only under so many bits per sample. Above that, prediction always does better.
_MOST_BITS_FOR_WAVELETS = 1.5
_LEAST_AREA_FOR_WAVELETS = 1024  # In a smaller picture of many channels, the layers' headers would take too much.
_BYTES_AROUND_WAVELETS = 40  # Headers and the correction's fixed cost take about so many bytes.


def try_exact_corrections(contest: Contest, source: Source) -> None:
    with suppress(OverSizeLimitError):
        for each in _corrections(source, Keying(source.layout), 0):
            contest.enter(
                "exact", Outcome(each.data, 0, each.layers) if len(each.data) <= source.settings.ceiling else None
            )


def try_bounded_corrections(contest: Contest, source: Source, bound: float) -> None:
    contest.enter("near-lossless", *within_bound(source, bound, lambda each: _corrections(source, each, bound)))


def _corrections(source: Source, keying: Keying, bound: float) -> Iterator[Corrected]:
    """Yield corrections over the geometry of a named method, or else with nothing under them."""
    settings, layout, analysis = source.settings, source.layout, source.analysis
    sources, ceiling = [source], _MOST_GAIN_OF_A_BASE * settings.ceiling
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
    if bounded is None:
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
