"""Geometry is first grown at a falling series of λ, from far above the real one.

That gives better trees than growing them at once. The first steps are cheap too, so these gates use them to find out
which method suits a picture, and whether wavelets should have its bytes instead.
"""

import logging
import math
from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

from gwformat.coding.search import Estimate
from gwformat.encoder.decision.contender import Contender
from gwformat.encoder.settings import TileSettings

_log = logging.getLogger(__name__)

_CONTOUR_SCHEDULE = (4.0,)  # A method with no tree gains nothing from more steps.
# A method goes on if it is behind by this share of the cost per octave of λ still to go. More is slower and surer.
_LEEWAY_PER_OCTAVE = 0.02
_NOISE_BITS = 100  # A difference in cost of so many bits tells nothing yet.
# At its last chance, a runner-up goes on only within this share of that noise. With few cuts, a near tie is luck.
_LAST_NOISE_SHARE = 0.2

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
    area: int,
    wavelets: Callable[[float], Estimate] | None,
) -> Survivors:
    """Grow the contenders down to near λ. `wavelets` estimates what wavelets would do, where they are allowed."""
    preset, scales = settings.preset, settings.preset.lambda_schedule
    if not any(each.method.has_tree for each in contenders):
        scales = _CONTOUR_SCHEDULE if wavelets else ()
    size = max(wavelets(lmbda).size, 1) if wavelets else 1
    may_win, tie = bool(wavelets), min(_TIE - _TIE_MARGIN_PER_OCTAVE * math.log2(8 * size / area / _TIE_RATE), 1)
    if wavelets and size > _TINY_FILE:
        if tie < _HIGH_RATE_TIE and not preset.tries_geometry_at_high_rates:
            return Survivors([], True)
        may_win = bool(scales)
    for step, scale in enumerate(scales):
        stacks = [each.stack for each in contenders]
        costs = dict(zip(contenders, settings.pool.map(methodcaller("approach", lmbda, scale), stacks), strict=True))
        # Masks and edges are judged at the real λ only, so contenders that have them go on as long as any other does.
        best = min((each for each in contenders if each.is_plain), key=costs.__getitem__)
        noise, octaves = _NOISE_BITS * scale * lmbda, math.log2(2 * scale)
        rival = wavelets(scale * lmbda).cost(scale * lmbda) if wavelets else math.inf
        tried = ", ".join(f"{each} {cost:.6g}" for each, cost in costs.items())
        _log.debug("%s: costs at lambda %.4g: %s, wavelets %.6g", settings.name, scale * lmbda, tried, rival)
        if wavelets:
            hope = _GAIN_PER_OCTAVE * octaves * min(math.sqrt(_SMALL_FILE / size), 1) * preset.geometry_optimism
            if size > _TINY_FILE and costs[best] - noise > (tie + hope) * rival:
                return Survivors([], True)
            may_win = costs[best] > (tie - _SAFE_LEAD) * rival
        is_last_chance = not preset.keeps_runners_up and (step > 0 or len(scales) == 1)
        leeway = _LAST_NOISE_SHARE * noise if is_last_chance else costs[best] * _LEEWAY_PER_OCTAVE * octaves + noise
        contenders = [each for each in contenders if costs[each] <= costs[best] + leeway or not each.is_plain]
    return Survivors(contenders, may_win)
