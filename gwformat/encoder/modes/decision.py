"""Mode decision: which candidates are worth trying on a tile, and which of their outcomes is kept.

Every rule that guesses whether an exact or a near-lossless file could win is here.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gwformat.encoder.modes.candidate import Candidate
from gwformat.encoder.modes.lossy import Lossy
from gwformat.encoder.modes.near_lossless import BoundSearch, CorrectedWavelets, Exact, NearLossless, SliceBySlice
from gwformat.encoder.modes.sliced import Sliced, SlicedWithin
from gwformat.encoder.options import Target, TileSettings
from gwformat.encoder.rate.control import LEAST_LAMBDA
from gwformat.encoder.rate.goals import (
    BoundGoal,
    DistortionGoal,
    Goal,
    LambdaGoal,
    Outcome,
    SizeGoal,
    budget_too_small,
    distortion_for,
    lambda_for,
    psnr_of,
)
from gwformat.encoder.slab import Slab
from gwformat.encoder.source import Source
from gwformat.errors import GWError
from gwformat.image.layout import Samples

Tried = dict[str, Outcome]  # the best so far of each candidate, by its name

_log = logging.getLogger(__name__)

_TINY_AREA = 1024  # pixels: under this each one shows and bits are lost beside the header, so λ falls with the area
_EXACT_ALPHA_SHARE = 0.4  # of a budget: on/off alpha that needs more would starve the colour, so it goes lossy
_SMALL_BUDGET = (
    1000  # bytes: under this a residual grows in steps too coarse to fill it, which is worth a second search
)
# Trying the exact file costs a pass over every sample. Past these, it wins too seldom to be worth that.
_EXACT_RIVALS_LAMBDA = 50  # for screen content
_EXACT_RIVALS_MSE = 0.65  # for anything: that of 50 dB
_WAVELETS_RIVAL_BITS = 1.5  # a sample: above this, forecasts within a bound always do better
_BYTES_AROUND_WAVELETS = 40
_FEW_NOVEL_PIXELS = 0.3
_GEOMETRY_ALONE, _FINEST_GEOMETRY = "geometry alone", "finest geometry"


def encode_tile(samples: Samples, settings: TileSettings, target: Target) -> Outcome:
    """Encodes one tile to a quality, size or error target."""
    is_lossy = target.name != "max_error"
    if is_lossy and settings.layout.has_alpha and settings.nodata is None:
        samples = np.where(samples[..., -1:] == 0, samples.dtype.type(0), samples)  # hidden colour must sway nothing
    source = Source.of(samples, settings)
    if is_lossy and settings.picture_area > settings.preset.fast_from_area and not source.analysis.is_screen_content:
        source = source.with_settings(replace(settings, preset=settings.preset.fast()))
    return _decide(source, _goal_for(target, source))


def encode_slab(slab: Slab, bound: float) -> Outcome:
    """Encodes several slices of one tile, exactly or within a bound."""
    goal, tried = BoundGoal(bound), Tried()
    return _best_of(_slab_candidates(slab, goal, tried), slab.middle, goal, tried)


def _goal_for(target: Target, source: Source) -> Goal:
    match target.name:
        case "max_error":
            return BoundGoal(target.value)
        case "max_bytes":
            return SizeGoal(int(target.value))
        case "psnr":
            return DistortionGoal(distortion_for(target.value, source.count))
        case "distortion":
            return DistortionGoal(target.value)
    lmbda = lambda_for(target.value) * min(source.area / _TINY_AREA, 1) if target.name == "quality" else target.value
    return LambdaGoal(lmbda, by_cost=source.layout.is_discrete)


def _decide(source: Source, goal: Goal) -> Outcome:
    tried: Tried = {}
    return _best_of(_candidates(source, goal, tried), source, goal, tried)


def _best_of(candidates: Iterator[Candidate], source: Source, goal: Goal, tried: Tried) -> Outcome:
    """Of outcomes that tie, the first is kept."""
    _log.info("%s: encoding to %s", source.settings.name, goal)
    for candidate in candidates:
        for outcome in candidate.outcomes():
            _report(source, f"tried {candidate.name}", outcome)
            tried[candidate.name] = min(tried.get(candidate.name, outcome), outcome, key=goal.preference)
    name = min(tried, key=lambda name: goal.preference(tried[name]))
    if not goal.is_met(tried[name]):
        raise _refusal(source, goal, tried)
    _report(source, f"chose {name}", tried[name])
    return tried[name]


def _candidates(source: Source, goal: Goal, tried: Tried) -> Iterator[Candidate]:
    """`tried` fills as they are taken, so a later one can depend on how the earlier ones did."""
    match goal:
        case BoundGoal():
            return _within_bound(source, goal, tried)
        case SizeGoal():
            return _within_size(source, goal, tried)
        case DistortionGoal():
            return _within_distortion(source, goal, tried)
    assert isinstance(goal, LambdaGoal)
    return _at_lambda(source, goal)


def _within_bound(source: Source, goal: BoundGoal, tried: Tried) -> Iterator[Candidate]:
    if goal.bound and not source.layout.is_discrete:
        yield NearLossless(source, goal.bound)
    wavelets = CorrectedWavelets(source, goal.bound)
    if (best := tried.get(NearLossless.name)) and _wavelets_may_beat(best, wavelets, 1):
        yield wavelets
    if _exact_may_be_smaller(best, Slab(source.samples[None], source.settings)):
        yield Exact(source)


def _slab_candidates(slab: Slab, goal: BoundGoal, tried: Tried) -> Iterator[Candidate]:
    if goal.bound and not slab.settings.layout.is_discrete:
        yield SlicedWithin(slab, goal.bound)
    best = tried.get(SlicedWithin.name)
    if best and _wavelets_may_beat(best, CorrectedWavelets(slab.middle, goal.bound), len(slab.samples)):
        yield SliceBySlice(slab, goal.bound)
    if _exact_may_be_smaller(best, slab):
        yield Sliced(slab)


def _wavelets_may_beat(bounded: Outcome, wavelets: CorrectedWavelets, slices: int) -> bool:
    """They may at a low rate, where forecasts mostly follow their own errors."""
    source, size = wavelets.source, len(bounded.data) / slices
    is_searched = source.settings.method == "auto" and source.settings.preset.exact_search != "none"
    if not is_searched or 8 * size > _WAVELETS_RIVAL_BITS * source.samples.size:
        return False
    if "screen" in bounded.layers and 8 * size > _WAVELETS_RIVAL_BITS / 10 * source.samples.size:
        return False  # it has hard edges
    is_thin = source.area < _TINY_AREA * (len(source.layout.groups) > 2)
    return not is_thin and wavelets.estimated_size() + _BYTES_AROUND_WAVELETS < size


def _exact_may_be_smaller(bounded: Outcome | None, slab: Slab) -> bool:
    """Noise, or few distinct values, can make it so."""
    return bounded is None or len(bounded.data) > slab.samples.nbytes or slab.novel_share < _FEW_NOVEL_PIXELS


def _at_lambda(source: Source, goal: LambdaGoal) -> Iterator[Candidate]:
    may_be_exact, is_discrete = source.settings.residual, source.layout.is_discrete
    is_fine = goal.lmbda < _EXACT_RIVALS_LAMBDA and source.area > _TINY_AREA
    if may_be_exact and not is_discrete and is_fine and source.analysis.is_screen_content:
        yield Exact(source)
    yield Lossy(source, goal)
    if may_be_exact and is_discrete:
        yield Exact(source)


def _within_size(source: Source, goal: SizeGoal, tried: Tried) -> Iterator[Candidate]:
    may_be_exact = source.settings.residual
    if may_be_exact and source.layout.is_discrete:
        yield Exact(source)
        if goal.is_met(tried[Exact.name]):
            return
    lossy = Lossy(source, goal, most_exact_alpha=_EXACT_ALPHA_SHARE * goal.most_bytes)
    yield lossy if goal.is_met(lossy.smallest) else Lossy(source, goal, most_exact_alpha=0)
    if not (may_be_exact and goal.is_met(tried[lossy.name])):
        return
    if not goal.is_filled(tried[lossy.name]) and goal.most_bytes < _SMALL_BUDGET:
        yield Lossy(source, goal, _GEOMETRY_ALONE, has_residual=False, most_exact_alpha=0)
    best = min(tried.values(), key=goal.preference)
    if Exact.name not in tried and best.distortion > 0 and _exact_may_beat(source, best):
        yield Exact(source)


def _within_distortion(source: Source, goal: DistortionGoal, tried: Tried) -> Iterator[Candidate]:
    yield (lossy := Lossy(source, goal))
    is_met = goal.is_met(best := tried[lossy.name])
    if not source.settings.residual:
        # Unlike the search for a goal, this does not depend on the target, so what it reaches can be asked for.
        yield from [] if is_met else [Lossy(source, LambdaGoal(LEAST_LAMBDA), _FINEST_GEOMETRY)]
        return
    if not is_met or _exact_may_beat(source, best):
        yield Exact(source)
    if not is_met and goal.most_distortion > 0:
        yield BoundSearch(source, goal, best.distortion, lambda bound: _decide(source, BoundGoal(bound)))


def _exact_may_beat(source: Source, lossy: Outcome) -> bool:
    """It always may for a mask or a depth map, whose exact file is small and quick to try."""
    is_map = source.layout.channels == 1 and source.analysis.is_screen_content
    return source.count > 0 and (is_map or lossy.distortion < _EXACT_RIVALS_MSE * source.count)


def _refusal(source: Source, goal: Goal, tried: Tried) -> GWError:
    if isinstance(goal, SizeGoal):
        least = min(len(outcome.data) for outcome in tried.values())
        notes, masks = (
            sum(len(each.payload) for each in own) for own in (source.settings.notes, source.outlier_layers)
        )
        return budget_too_small(goal.most_bytes, least, source.area, notes, masks)
    reached = math.floor(100 * psnr_of(tried[_FINEST_GEOMETRY].distortion, source.count) - 0.001) / 100
    return GWError(f"with residual=False, that PSNR is out of reach here: the most is psnr={reached}")


def _report(source: Source, event: str, outcome: Outcome) -> None:
    if _log.isEnabledFor(logging.INFO):
        size, layers = len(outcome.data), " + ".join(outcome.layers)
        psnr = psnr_of(outcome.distortion, source.count) if outcome.distortion else math.inf
        facts = size, 8 * size / source.area, outcome.distortion, psnr
        _log.info(
            "%s: %s (%s): %d bytes, %.4g bpp, distortion %.6g, %.2f dB", source.settings.name, event, layers, *facts
        )
