"""Geometry is first grown at a falling series of λ, from far above the real one.

That gives better trees than growing them at once. The first steps are cheap too, so they are used to find out
which method suits a picture, and whether wavelets should have its bytes instead.
"""

import logging
import math
from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

from gwformat.coding.search import Estimate
from gwformat.encoder.modes.layer_stack import LayerStack
from gwformat.encoder.options import TileSettings

_log = logging.getLogger(__name__)

_CONTOUR_SCHEDULE = (4.0,)  # a method with no tree gains nothing by more steps
_LEEWAY_AN_OCTAVE = 0.02  # of λ still to go: how far a method may be behind and go on. More is slower and surer
_NOISE_BITS = 100  # a difference in cost that tells nothing yet
_LAST_NOISE_SHARE = 0.2  # of that, where a runner-up must go: in a file of few cuts, a near tie is mere luck

# Geometry is judged by its cost over the estimate for wavelets. The estimate runs high, so the two are really level
# at a ratio under 1: this one at that many bits a pixel, and less for each octave of rate above it.
_TIE, _TIE_RATE, _TIE_AN_OCTAVE = 0.95, 0.08, 0.04
# What geometry may yet gain for each octave of λ, in a file of up to so many bytes. More gives up on it later.
_GAIN_AN_OCTAVE, _SMALL_FILE = 0.06, 3000
_SAFE_LEAD = 0.08  # a lead over the tie that saves the time of coding wavelets for real
_FAST_PATH_TIE = 0.91  # at the rate that has this tie, the fast path gives up geometry's small gain for its time
_TINY_FILE = 500  # bytes: here the estimate is poor, and coding wavelets for real is quick


class Survivors(NamedTuple):
    stacks: list[LayerStack]
    wavelets_may_win: bool


def run_schedule(
    stacks: list[LayerStack],
    lmbda: float,
    settings: TileSettings,
    area: int,
    wavelets: Callable[[float], Estimate] | None,
) -> Survivors:
    """`wavelets` estimates what they would do at a λ, where they are allowed."""
    preset, scales = settings.preset, settings.preset.lambda_schedule
    if not any(stack.method.has_tree for stack in stacks):
        scales = _CONTOUR_SCHEDULE if wavelets else ()
    size = max(wavelets(lmbda).size, 1) if wavelets else 1
    may_win, tie = bool(wavelets), min(_TIE - _TIE_AN_OCTAVE * math.log2(8 * size / area / _TIE_RATE), 1)
    if wavelets and size > _TINY_FILE:
        if preset.is_fast and tie < _FAST_PATH_TIE:
            _log.info("%s: the fast path goes straight to wavelets, at about %d bytes", settings.name, size)
            return Survivors([], True)
        may_win = bool(scales)
    for step, scale in enumerate(scales):
        costs = dict(zip(stacks, settings.pool.map(methodcaller("approach", lmbda, scale), stacks), strict=True))
        # Masks and edges are judged at the real λ only, so stacks that have them go on as long as any other does.
        best = min((stack for stack in stacks if stack.is_plain), key=costs.__getitem__)
        noise, octaves = _NOISE_BITS * scale * lmbda, math.log2(2 * scale)
        rival = wavelets(scale * lmbda).cost(scale * lmbda) if wavelets else math.inf
        tried = ", ".join(
            f"{name} {cost:.6g}" for name, cost in [*costs.items(), *[("wavelets", rival)] * bool(wavelets)]
        )
        _log.info("%s: costs at lambda %.4g: %s", settings.name, scale * lmbda, tried)
        if wavelets:
            hope = _GAIN_AN_OCTAVE * octaves * min(math.sqrt(_SMALL_FILE / size), 1) * preset.geometry_optimism
            if size > _TINY_FILE and costs[best] - noise > (tie + hope) * rival:
                return Survivors([], True)
            may_win = costs[best] > (tie - _SAFE_LEAD) * rival
        is_last_chance = not preset.keeps_runners_up and (step > 0 or len(scales) == 1)
        most = costs[best] + (
            _LAST_NOISE_SHARE * noise if is_last_chance else costs[best] * _LEEWAY_AN_OCTAVE * octaves + noise
        )
        stacks = [stack for stack in stacks if stack is best or costs[stack] <= most or not stack.is_plain]
    return Survivors(stacks, may_win)
