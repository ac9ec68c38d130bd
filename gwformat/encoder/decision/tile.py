"""These gates decide which candidates are worth trying on one tile."""

import math
from dataclasses import replace

import numpy as np

from gwformat.coding.search import Work
from gwformat.encoder.coders.fewer_colours import with_fewer_colours
from gwformat.encoder.coders.lossy import Lossy
from gwformat.encoder.coders.patches import share_outside, split_at_insets, with_insets
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.decision.contest import Contest, winner_of
from gwformat.encoder.decision.group import searches_for
from gwformat.encoder.decision.rival import try_exact_tile
from gwformat.encoder.decision.slab import encode_slab
from gwformat.encoder.eye import error_for
from gwformat.encoder.goals import (
    BoundGoal,
    DistortionGoal,
    Goal,
    LambdaGoal,
    Outcome,
    PerceptualGoal,
    PsnrGoal,
    QualityGoal,
    SizeGoal,
    distortion_for,
)
from gwformat.encoder.rate.bisection import Bisection
from gwformat.encoder.rate.control import ERROR_SLOPE, LEAST_LAMBDA
from gwformat.encoder.source import Source

# Tuned for PSNR, these qualities mean these values of λ. Between them, log λ is interpolated.
_LAMBDA_BY_QUALITY = {0: 30000, 50: 500, 75: 110, 90: 16, 100: 0.5}
# Tuned for looks, a quality means about the score that JPEG has at it. JPEG's own varies by 10 points or so.
_SCORE_BY_QUALITY = {0: -30, 10: 0, 25: 43, 50: 63, 75: 76.5, 90: 85, 95: 88.5, 100: 94}
_LAMBDA_AT_UNIT_ERROR = 8.0  # A typical photograph has a perceptual error of 1 at this λ.
# Under this area each pixel shows, and bits are cheap beside the header, so λ falls with the area.
_TINY_AREA = 1024
# For the same look, geometry takes this multiple of the perceptual layer's λ, since edges hide its errors.
_LAMBDA_OF_GEOMETRY = 5
# A named method is not steered by its perceptual error, to keep to one search. It takes this multiple of that λ.
_LAMBDA_OF_A_METHOD = 0.6

_CHEAP_ALPHA_SHARE = 0.05  # If exact on/off alpha takes more of a budget than this, a second search tries it lossy.
_MOST_INSET_SHARE = 0.85  # If insets cover more of a tile than this, it is just a photograph with a margin.
# Each tile of a file may work as if the file had this many more pixels, since a search has fixed costs too.
_AREA_FOR_FIXED_WORK = 1 << 16
_WORK_SHARE_FOR_LOOKS = (
    0.6  # A quality that is tuned for looks needs no search for λ, so it gets this share of the work.
)
# Tuned for looks, geometry is tried on any file of up to this area, since that is quick.
_QUICK_GEOMETRY_AREA = 1 << 14
_MOST_GEOMETRY_BPP = 1.0  # In a larger file it is tried only on a drawing of fewer bits per pixel,
_LEAST_WORK_FOR_GEOMETRY = 20_000_000  # and only if so much work is left for it.
_LEAST_BYTES_PER_CUT = 4.0  # A tree takes at least about this much per planned cut, with its paints and other cuts.
# A tree at this multiple of λ must cost under this share of what wavelets would. Soft photographs come to about 0.9.
_LAMBDA_OF_A_ROUGH_TREE = 30
_MOST_ROUGH_COST = 0.7
# The perceptual layer is tried if its estimate is under so many times the best size so far. More finds rare winners.
_PERCEPTUAL_ESTIMATE = 1.5
# A guess at λ may fall by so much in its logarithm. Each tree of a drawing is planned afresh, so long steps save trees.
# A photograph's trees grow one from another, so short steps cost nothing, and never go further than is needed.
_FALL_IN_A_DRAWING, _FALL_IN_A_PHOTOGRAPH = 3.5, 1.0
_BOUNDS_TRIED = 10  # Each bound that is tried for a distortion costs a whole encode.


def encode_tile(source: Source, goal: Goal) -> Outcome:
    """Encode one picture's tile to any goal."""
    settings = source.settings
    is_large = settings.picture_area > settings.preset.fast_from_area and not isinstance(goal, BoundGoal)
    preset = settings.preset.fast() if is_large and not source.analysis.is_screen_content else settings.preset
    source = source.with_settings(replace(settings, preset=preset, work=_allowance(source, goal)))
    return _decided(source, _own_goal(goal, source))


def _allowance(source: Source, goal: Goal) -> Work:
    """Return the work that a tile may do. There is no limit where there would be nothing quicker to fall back on."""
    settings = source.settings
    if settings.method != "auto" or not settings.residual:
        return Work()
    share = _WORK_SHARE_FOR_LOOKS if isinstance(goal, QualityGoal) and settings.is_for_looks else 1
    return Work(share * settings.preset.work_per_pixel * source.area * (1 + _AREA_FOR_FIXED_WORK / settings.file_area))


def least_size_of(source: Source) -> int:
    """Return the fewest bytes that a lossy tile can take."""
    return len(_lossy(source, has_exact_alpha=False).smallest.data)


def lambda_for(quality: float) -> float:
    return math.exp(np.interp(quality, list(_LAMBDA_BY_QUALITY), np.log(list(_LAMBDA_BY_QUALITY.values()))))


def _own_goal(goal: Goal, source: Source) -> Goal:
    """Turn a goal for a whole file into one that this tile's outcomes can be ranked by."""
    if isinstance(goal, PsnrGoal):
        return DistortionGoal(distortion_for(goal.psnr, source.count))
    if isinstance(goal, QualityGoal):
        scale = min(source.area / _TINY_AREA, 1)
        if source.settings.is_for_looks:
            error = error_for(float(np.interp(goal.quality, list(_SCORE_BY_QUALITY), list(_SCORE_BY_QUALITY.values()))))
            lmbda = scale * _LAMBDA_AT_UNIT_ERROR * error ** (1 / ERROR_SLOPE)
            is_steered = source.settings.method == "auto"
            return PerceptualGoal(error, lmbda) if is_steered else LambdaGoal(_LAMBDA_OF_A_METHOD * lmbda)
        goal = LambdaGoal(lambda_for(goal.quality) * scale)
    return replace(goal, by_cost=source.layout.is_discrete) if isinstance(goal, LambdaGoal) else goal


def _decided(source: Source, goal: Goal) -> Outcome:
    if isinstance(goal, BoundGoal):
        return encode_slab(Slab.of(source), goal)
    contest = Contest(source, goal)
    if isinstance(goal, PerceptualGoal):
        _try_for_looks(contest, goal)
    else:
        if source.settings.is_for_looks and source.settings.method == "auto":
            contest.enter("perceptual", _lossy(source, is_perceptual=True).outcome(goal))
        if isinstance(goal, SizeGoal):
            _try_for_size(contest, goal)
        else:
            contest.enter("lossy", _lossy(source).outcome(goal))
    try_exact_tile(contest, Slab.of(source))
    if isinstance(goal, DistortionGoal) and not goal.is_met(contest.outcomes["lossy"]):
        _try_past_lossy(contest, goal)
    return winner_of(contest)


def _lossy(source: Source, *, has_exact_alpha: bool = True, is_perceptual: bool = False) -> Lossy:
    searches = searches_for(source, source.settings, has_exact_alpha=has_exact_alpha, is_perceptual=is_perceptual)
    return Lossy(source, searches, _FALL_IN_A_DRAWING if source.analysis.is_drawn else _FALL_IN_A_PHOTOGRAPH)


def _try_for_looks(contest: Contest, goal: PerceptualGoal) -> None:
    source, settings = contest.source, contest.source.settings
    is_screen = source.analysis.is_screen_content and source.layout.dtype == np.uint8 and settings.nodata is None
    insets = source.analysis.insets if is_screen and not settings.is_patch else []
    has_insets = 0 < sum(box.area for box in insets) < _MOST_INSET_SHARE * source.area
    has_photographs = False
    if has_insets:  # Fewer colours would band these photographs, which the mean error would not show.
        rest, *photographs = split_at_insets(source, insets)
        has_photographs = not all(each.analysis.is_drawn for each in photographs)
        # The blanks in the rest have no error, and must not make room for more error in its text.
        stricter = replace(goal, most_error=goal.most_error * share_outside(source, insets))
        parts = [_decided(rest, stricter), *(_decided(each, goal) for each in photographs)]
        contest.enter("insets", with_insets(source, insets, parts))
    elif is_screen:
        contest.enter("fewer colours", with_fewer_colours(source, goal))

    perceptual = _lossy(source, is_perceptual=True)
    if not contest.outcomes or perceptual.estimate(goal.lmbda).size < _PERCEPTUAL_ESTIMATE * contest.least_size:
        contest.enter("perceptual", perceptual.outcome(goal))

    lossy, lmbda = _lossy(source), _LAMBDA_OF_GEOMETRY * goal.lmbda
    if settings.file_area <= _QUICK_GEOMETRY_AREA or (
        not has_photographs and _geometry_may_win(contest, lossy, perceptual, lmbda)
    ):
        contest.enter("lossy", lossy.outcome(replace(goal, lmbda=lmbda)))


def _geometry_may_win(contest: Contest, geometry: Lossy, wavelets: Lossy, lmbda: float) -> bool:
    """Ask ever costlier questions: whether this is a drawing, how many cuts it needs, and how a rough tree does."""
    source, size = contest.source, contest.least_size
    if source.settings.work.left < _LEAST_WORK_FOR_GEOMETRY or 8 * size > _MOST_GEOMETRY_BPP * source.area:
        return False
    if not source.analysis.is_drawn:
        return False
    if _LEAST_BYTES_PER_CUT * sum(group.planned_cuts(lmbda) for group in source.groups) > size:
        return False
    rough = _LAMBDA_OF_A_ROUGH_TREE * lmbda
    return geometry.estimate(rough).cost(rough) < _MOST_ROUGH_COST * wavelets.estimate(rough).cost(rough)


def _try_for_size(contest: Contest, goal: SizeGoal) -> None:
    source = contest.source
    lossy, loose = _lossy(source), _lossy(source, has_exact_alpha=False)
    alpha_bytes = len(lossy.smallest.data) - len(loose.smallest.data) if source.layout.has_alpha else 0
    if goal.is_met(lossy.smallest) or not alpha_bytes:
        contest.enter("lossy", lossy.outcome(goal))
    is_dear = alpha_bytes > _CHEAP_ALPHA_SHARE * goal.most_bytes and source.settings.work.left > 0
    if is_dear or (alpha_bytes and not goal.is_met(lossy.smallest)):
        contest.enter("lossy", loose.outcome(goal))


def _try_past_lossy(contest: Contest, goal: DistortionGoal) -> None:
    """Try for a distortion that is less than the lossy coder could reach, by bisecting a bound on the error."""
    source = contest.source
    if not source.settings.residual:
        # This does not depend on the goal, so what it reaches can be named in the error, and then asked for.
        contest.enter("finest geometry", _lossy(source).outcome(LambdaGoal(LEAST_LAMBDA)))
        return
    is_float = source.layout.dtype.kind == "f"
    high = 2 * source.unit * math.sqrt(contest.outcomes["lossy"].distortion / source.count)
    bisection = Bisection(high / 2**24 if is_float else 0.5, high, _BOUNDS_TRIED if goal.most_distortion else 0)
    for bound in bisection:
        if bisection.high < 1.05 * bisection.low or (not is_float and int(bisection.high) == int(bisection.low)):
            return
        contest.enter("bound search", outcome := _decided(source, BoundGoal(bound)))
        bisection.narrow(is_too_high=not goal.is_met(outcome))
