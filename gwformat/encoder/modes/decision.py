"""Mode decision: which candidates are worth trying on a tile, and which of their outcomes is kept.

Every rule that guesses whether a candidate could win is here. A wrong guess costs bytes, but never makes a file larger
than the exact one: `gwformat.encoder.files` sees to that.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gwformat.coding.search import OutdoneError
from gwformat.encoder.eye import score_of
from gwformat.encoder.modes.candidate import Candidate
from gwformat.encoder.modes.looks import FewerColours, Insets
from gwformat.encoder.modes.lossy import Lossy
from gwformat.encoder.modes.near_lossless import BoundSearch, CorrectedWavelets, Exact, NearLossless, SliceBySlice
from gwformat.encoder.options import Target, TileSettings
from gwformat.encoder.rate.control import LEAST_LAMBDA
from gwformat.encoder.rate.goals import (
    BoundGoal,
    DistortionGoal,
    Goal,
    LambdaGoal,
    LimitGoal,
    LooksGoal,
    Outcome,
    SizeGoal,
    budget_too_small,
    by_looks,
    distortion_for,
    lambda_for,
    looks_goal_for,
    psnr_of,
)
from gwformat.encoder.slab import Slab
from gwformat.encoder.source import Source
from gwformat.errors import GWError
from gwformat.image.layout import Samples

Tried = dict[str, Outcome]  # the best so far of each candidate, by its name

_log = logging.getLogger(__name__)

_TINY_AREA = 1024  # pixels: under this each one shows and bits are lost beside the header, so λ falls with the area
_CHEAP_ALPHA_SHARE = 0.05  # of a budget: if exact on/off alpha needs more, a second search tries it lossy
# Under a budget of so many bytes, a residual grows in steps too coarse to fill it, which is worth a second search.
_SMALL_BUDGET = 1000
# For a look, geometry is tried on any picture of up to this area, and on larger ones that are drawn and not too busy.
_QUICK_GEOMETRY_AREA, _MOST_GEOMETRY_BPP = 1 << 14, 1.0
_LAMBDA_OF_GEOMETRY = 5  # over the perceptual layer's, for the same look: its errors lie on edges, which hide them
_LAMBDA_OF_A_METHOD = 0.6  # the same, for a named method on a photograph. That is not steered, to keep to one search
# A search is worth its time if its estimate is under so many times the best size so far. More finds rare winners.
_PERCEPTUAL_ESTIMATE, _GEOMETRY_ESTIMATE = 1.5, 10
_MOST_INSET_SHARE = 0.85  # with more, a tile is a photograph with a margin
_ROUGH_TREE_SCALES = 90, 3  # of λ
_WAVELETS_RIVAL_BITS = 1.5  # a sample: above this, forecasts within a bound always do better
_BYTES_AROUND_WAVELETS = 40
_FEW_NOVEL_PIXELS = 0.3
_GEOMETRY_ALONE, _FINEST_GEOMETRY = "geometry alone", "finest geometry"


def encode_tile(samples: Samples, settings: TileSettings, target: Target) -> Outcome:
    """Encodes one tile to a quality, size or error target."""
    is_lossy = target.name != "max_error"
    source = Source.of(samples, settings)
    if is_lossy and settings.picture_area > settings.preset.fast_from_area and not source.analysis.is_screen_content:
        source = source.with_settings(replace(settings, preset=settings.preset.fast()))
    return _decide(source, _goal_for(target, source))


def encode_slab(slab: Slab, bound: float) -> Outcome:
    """Encodes several slices of one tile, exactly or within a bound."""
    goal, tried = BoundGoal(bound), Tried()
    return _best_of(_within_bound(slab, goal, tried), slab.middle, goal, tried)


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
    lambda_scale = min(source.area / _TINY_AREA, 1)
    if target.name == "quality" and source.settings.is_for_looks:
        goal = looks_goal_for(target.value, lambda_scale)
        return goal if source.settings.method == "auto" else LambdaGoal(_LAMBDA_OF_A_METHOD * goal.lmbda)
    lmbda = lambda_for(target.value) * lambda_scale if target.name == "quality" else target.value
    return LambdaGoal(lmbda, by_cost=source.layout.is_discrete)


def _decide(source: Source, goal: Goal) -> Outcome:
    tried: Tried = {}
    return _best_of(_candidates(source, goal, tried), source, goal, tried)


def _best_of(candidates: Iterator[Candidate], source: Source, goal: Goal, tried: Tried) -> Outcome:
    """Of outcomes that tie, the first is kept."""
    _log.info("%s: encoding to %s", source.settings.name, goal)
    is_by_looks = source.settings.is_for_looks and isinstance(goal, LambdaGoal | LimitGoal)
    preference = partial(by_looks, goal) if is_by_looks else goal.rank
    for candidate in candidates:
        for outcome in candidate.outcomes():
            _report(source, f"tried {candidate.name}", outcome)
            tried[candidate.name] = min(tried.get(candidate.name, outcome), outcome, key=preference)
    if not tried:
        _log.info("%s: stopped, past %d bytes", source.settings.name, source.settings.ceiling)
        raise OutdoneError
    name = min(tried, key=lambda name: preference(tried[name]))
    if not goal.is_met(tried[name]):
        raise OutdoneError if math.isfinite(source.settings.ceiling) else _refusal(source, goal, tried)
    _report(source, f"chose {name}", tried[name])
    return tried[name]


def _candidates(source: Source, goal: Goal, tried: Tried) -> Iterator[Candidate]:
    """`tried` fills as they are taken, so a later one can depend on how the earlier ones did."""
    match goal:
        case BoundGoal():
            return _within_bound(Slab.of(source), goal, tried)
        case SizeGoal():
            return _within_size(source, goal, tried)
        case DistortionGoal():
            return _within_distortion(source, goal, tried)
        case LooksGoal():
            return _to_look(source, goal, tried)
    assert isinstance(goal, LambdaGoal)
    return _at_lambda(source, goal, tried)


def _within_bound(slab: Slab, goal: BoundGoal, tried: Tried) -> Iterator[Candidate]:
    if goal.bound and not slab.settings.layout.is_discrete:
        yield NearLossless(slab, goal.bound)
    best, wavelets = tried.get(NearLossless.name), CorrectedWavelets(slab.middle, goal.bound)
    if best and _wavelets_may_beat(best, wavelets, len(slab.samples)):
        yield wavelets if slab.lone else SliceBySlice(slab, goal.bound)
    if _exact_may_be_smaller(best, slab):
        yield Exact(slab)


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
    """Noise, or few distinct values, can make it so. A whole file has its own exact rival."""
    if bounded is None or len(bounded.data) > slab.samples.nbytes:
        return True
    return not slab.settings.is_whole_file and slab.novel_share < _FEW_NOVEL_PIXELS


def _to_look(source: Source, goal: LooksGoal, tried: Tried) -> Iterator[Candidate]:
    is_screen = source.analysis.is_screen_content and source.layout.dtype == np.uint8 and source.settings.nodata is None
    inset_area = sum(box.area for box in source.analysis.insets) if is_screen and not source.settings.is_patch else 0
    if 0 < inset_area < _MOST_INSET_SHARE * source.area:
        yield Insets(source, goal, _decide)  # fewer colours would band its photographs, unseen in the mean
    elif is_screen:
        yield FewerColours(source, goal)
    perceptual = _perceptual(source, goal)
    if not tried or perceptual.estimate(goal.lmbda).size < _PERCEPTUAL_ESTIMATE * _least_size(tried):
        yield perceptual
    is_simple = (
        source.analysis.is_drawn
        and Insets.name not in tried
        and 8 * _least_size(tried) < _MOST_GEOMETRY_BPP * source.area
    )
    if source.area <= _QUICK_GEOMETRY_AREA or (is_simple and _geometry_may_beat(source, goal, tried)):
        yield Lossy(source, replace(goal, lmbda=_LAMBDA_OF_GEOMETRY * goal.lmbda))
    yield from _exact_tile(source, tried)


def _perceptual(source: Source, goal: LambdaGoal | LooksGoal | LimitGoal) -> Lossy:
    return Lossy(source, goal, "perceptual", is_perceptual=True)


def _geometry_may_beat(source: Source, goal: LooksGoal, tried: Tried) -> bool:
    """Rough trees overstate clean shapes the most. Those are what has few more cuts at a low λ than at a high one."""
    drawn = Lossy(source, goal, has_residual=False)
    coarse, fine = (drawn.estimate(scale * goal.lmbda).size for scale in _ROUGH_TREE_SCALES)
    return fine * fine / coarse < _GEOMETRY_ESTIMATE * _least_size(tried)


def _least_size(tried: Tried) -> int:
    return min(len(outcome.data) for outcome in tried.values())


def _for_looks(source: Source, goal: LambdaGoal | LimitGoal) -> Iterator[Candidate]:
    """Where the target is not a look, but the eye is to judge among those that meet it."""
    if source.settings.is_for_looks and source.settings.method == "auto":
        yield _perceptual(source, goal)


def _exact_tile(source: Source, tried: Tried, ceiling: float = 0) -> Iterator[Candidate]:
    """The file as a whole has its own exact rival. This one is for a flat tile, or frame, among busy ones."""
    settings = source.settings
    is_flat = source.layout.is_discrete or (settings.method == "auto" and source.analysis.is_screen_content)
    if settings.residual and is_flat and not settings.is_whole_file:
        ceiling = ceiling or _least_size(tried)
        yield Exact(Slab.of(source.with_settings(replace(settings, ceiling=ceiling))))


def _at_lambda(source: Source, goal: LambdaGoal, tried: Tried) -> Iterator[Candidate]:
    yield from _for_looks(source, goal)
    yield Lossy(source, goal)
    if goal.by_cost and source.settings.residual:
        yield Exact(Slab.of(source))
    else:
        yield from _exact_tile(source, tried)


def _within_size(source: Source, goal: SizeGoal, tried: Tried) -> Iterator[Candidate]:
    yield from _for_looks(source, goal)
    lossy, loose = Lossy(source, goal), Lossy(source, goal, has_exact_alpha=False)
    exact_alpha = len(lossy.smallest.data) - len(loose.smallest.data) if source.layout.has_alpha else 0
    if goal.is_met(lossy.smallest) or not exact_alpha:
        yield lossy
    if exact_alpha > _CHEAP_ALPHA_SHARE * goal.most_bytes or (exact_alpha and not goal.is_met(lossy.smallest)):
        yield loose
    if source.settings.residual and not goal.is_filled(tried[lossy.name]) and goal.most_bytes < _SMALL_BUDGET:
        yield Lossy(source, goal, _GEOMETRY_ALONE, has_residual=False, has_exact_alpha=False)
    yield from _exact_tile(source, tried, goal.most_bytes)


def _within_distortion(source: Source, goal: DistortionGoal, tried: Tried) -> Iterator[Candidate]:
    yield from _for_looks(source, goal)
    yield (lossy := Lossy(source, goal))
    is_met = goal.is_met(best := tried[lossy.name])
    if not source.settings.residual:
        # Unlike the search for a goal, this does not depend on the target, so what it reaches can be asked for.
        yield from [] if is_met else [Lossy(source, LambdaGoal(LEAST_LAMBDA), _FINEST_GEOMETRY)]
        return
    yield from _exact_tile(source, tried) if is_met else [Exact(Slab.of(source))]
    if not is_met and goal.most_distortion > 0:
        yield BoundSearch(source, goal, best.distortion, lambda bound: _decide(source, BoundGoal(bound)))


def _refusal(source: Source, goal: Goal, tried: Tried) -> GWError:
    if isinstance(goal, SizeGoal):
        least = _least_size(tried)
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
        looks = f", looks {score_of(outcome.looks):.1f}" if source.settings.is_for_looks else ""
        facts = source.settings.name, event, layers, size, 8 * size / source.area, outcome.distortion, psnr, looks
        _log.info("%s: %s (%s): %d bytes, %.4g bpp, distortion %.6g, %.2f dB%s", *facts)
