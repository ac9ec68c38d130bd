"""Contenders race down a falling series of λ, from far above the real one.

The first trees are cheap, so these gates use them to find out which method suits a picture, and whether wavelets should
have its bytes instead.
"""

import logging
import math
from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

from gwformat.coding.geometry.search.working_tree import least_work_for
from gwformat.coding.search import Estimate, Ladder
from gwformat.encoder.decision.contender import Contender
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup

_log = logging.getLogger(__name__)

_CONTOUR_SCALE = 4.0  # A method with no tree gains nothing from more steps.
# A drawing's tree needs no rungs above it. One at this multiple of λ is grown only if the real one may be too large.
_SCALE_OF_A_PROBE = 30.0
_SIZE_OVER_A_PROBE = 3.0  # The real tree is usually at least this many times the size of that one.
# A method goes on if it is behind by this share of the cost, and less so as the trees near the deciding size in bytes.
# More of either is slower and surer.
_LEEWAY = 0.03
_DECIDING_SIZE = 600
_NOISE_BITS = 100  # A difference in cost of so many bits tells nothing yet.

# Geometry is judged by its cost over the estimate for wavelets. The estimate runs high, so the two really tie at a
# ratio under 1. The ratio is `_TIE` at `_TIE_RATE` bits per pixel, and falls with each octave of rate above that.
_TIE = 0.95
_TIE_RATE = 0.08
_TIE_MARGIN_PER_OCTAVE = 0.04
# In a file of up to `_SMALL_FILE` bytes, geometry may yet gain this share per octave of λ. More gives up on it later.
_GAIN_PER_OCTAVE = 0.06
_SMALL_FILE = 3000
_SAFE_LEAD = 0.08  # Geometry that leads by this much saves the time of coding wavelets for real.
_HIGH_RATE_TIE = 0.91  # The rate is high where the tie is under this. Geometry gains little there, for much time.
_TINY_FILE = 500  # Under so many bytes the estimate is poor, and coding wavelets for real is quick.


class Survivors(NamedTuple):
    contenders: list[Contender]
    wavelets_may_win: bool


def run_schedule(
    contenders: list[Contender],
    lmbda: float,
    settings: TileSettings,
    group: ChannelGroup,
    wavelets: Callable[[float], Estimate] | None,
) -> Survivors:
    """Race the contenders down to λ. `wavelets` estimates what wavelets would do, where they are allowed."""
    preset, area, is_drawn = settings.preset, group.visible.size, group.analysis.is_drawn
    size = max(wavelets(lmbda).size, 1) if wavelets else 1
    may_win, tie = bool(wavelets), min(_TIE - _TIE_MARGIN_PER_OCTAVE * math.log2(8 * size / area / _TIE_RATE), 1)
    may_yield = size > _TINY_FILE
    is_high_rate = may_yield and tie < _HIGH_RATE_TIE and not preset.tries_geometry_at_high_rates
    if wavelets and not is_drawn and (is_high_rate or area > preset.most_grown_area):
        return Survivors([], True)

    if not any(each.method.has_tree for each in contenders):
        steps = [_CONTOUR_SCALE * lmbda] if wavelets else []
    elif is_drawn:
        is_doubtful = may_yield and least_work_for(size) > settings.work.allowed
        steps = [_SCALE_OF_A_PROBE * lmbda, lmbda] if is_doubtful else [lmbda]
    else:
        ladder = Ladder(preset.search.ladder_ratio, group.energy)
        last = ladder.above(preset.search.ladder_reach * lmbda)
        steps = [ladder.lambda_at(rung) for rung in range(min(last, 0), last + 1)]

    for step in steps:
        found = settings.pool.map(methodcaller("estimate", step), [each.stack for each in contenders])
        costs = {each: estimate.cost(step) for each, estimate in zip(contenders, found, strict=True)}
        best, noise, least_size = min(costs.values()), _NOISE_BITS * step, min(each.size for each in found)
        rival = wavelets(step).cost(step) if wavelets else math.inf
        tried = ", ".join(f"{each} {cost:.6g}" for each, cost in costs.items())
        _log.debug("%s: costs at lambda %.4g: %s, wavelets %.6g", settings.name, step, tried, rival)
        octaves = max(math.log2(2 * step / lmbda), 1)
        hope = _GAIN_PER_OCTAVE * octaves * min(math.sqrt(_SMALL_FILE / size), 1) * preset.geometry_optimism
        final_size = least_size * _SIZE_OVER_A_PROBE ** math.log(step / lmbda, _SCALE_OF_A_PROBE)
        is_too_large = step > lmbda and least_work_for(final_size) > settings.work.allowed
        if may_yield and (best - noise > (tie + hope) * rival or is_too_large):
            return Survivors([], True)
        may_win = bool(wavelets) and best > (tie - _SAFE_LEAD) * rival
        # A mask costs about the same at any λ, so it may be far behind at first and still win.
        leeway = max(1 - least_size / _DECIDING_SIZE, 0) * (_LEEWAY * best + noise)
        contenders = [each for each in contenders if costs[each] <= best + leeway or not each.is_plain]
    return Survivors(contenders, may_win)
