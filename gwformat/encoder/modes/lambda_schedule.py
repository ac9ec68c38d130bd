"""Geometry is grown down a ladder of prices, from far above the real one.

That gives better trees than growing them at once. And the first rungs are cheap, so they are where
it is found out which method suits a picture, and whether wavelets should have its bytes instead.
"""

import math
from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

from gwformat.coding.search import Estimate
from gwformat.encoder.modes.layer_stack import Stack
from gwformat.encoder.options import Settings

# By effort: how many times the real price each rung charges.
_MARKUPS = ((), (12,), (24, 4), (64, 12, 3), (100, 16, 4, 1.5))
_CONTOUR_MARKUP = 4.0  # the only rung for methods with no tree, which gain nothing by more
_LEEWAY = 0.02  # for each octave of markup that is left, how far behind the best a method may be and go on
_FEW_BITS = 100  # a difference that tells nothing yet

# Geometry is judged by its cost over the estimate for wavelets. That runs high, and more so as the rate rises.
_TIE, _TIE_RATE, _TIE_AN_OCTAVE = 0.95, 0.08, 0.04
_GAIN_AN_OCTAVE, _SMALL_FILE = 0.06, 3000  # what the later rungs may yet bring, in a file of up to so many bytes
_SURE = 0.08  # a lead that needs no real trial
_DENSE = 0.91  # the tie at a rate from which a photograph in a hurry goes straight to wavelets
_TINY_FILE = 500  # bytes; here the estimate is poor, and a real trial is quick


class Climb(NamedTuple):
    stacks: list[Stack]  # that are worth going on with
    may_lose: bool  # to wavelets


def climb(
    stacks: list[Stack], price: float, settings: Settings, area: int, wavelets: Callable[[float], Estimate] | None
) -> Climb:
    """`wavelets` estimates what they would do at a price, where they are allowed."""
    markups: tuple[float, ...] = _MARKUPS[min(settings.effort, len(_MARKUPS) - 1)]
    if not any(stack.method.has_tree for stack in stacks):
        markups = (_CONTOUR_MARKUP,) if wavelets else ()
    size = max(wavelets(price).size, 1) if wavelets else 1
    may_lose, tie = bool(wavelets), min(_TIE - _TIE_AN_OCTAVE * math.log2(8 * size / area / _TIE_RATE), 1)
    if wavelets and size > _TINY_FILE:
        if settings.is_hurried and tie < _DENSE:
            return Climb([], True)
        may_lose = bool(markups)
    for rung, markup in enumerate(markups):
        # Masks and edges are judged at the real price only, so stacks that have them share the fate of the rest.
        costs = dict(zip(stacks, settings.crew.map(methodcaller("approach", price, markup), stacks), strict=True))
        best = min((stack for stack in stacks if stack.is_plain), key=costs.__getitem__)
        doubt, octaves = _FEW_BITS * markup * price, math.log2(2 * markup)
        if wavelets:
            rival = wavelets(markup * price).cost(markup * price)
            hope = (
                _GAIN_AN_OCTAVE * octaves * min(math.sqrt(_SMALL_FILE / size), 1) * (2 if settings.is_thorough else 1)
            )
            if size > _TINY_FILE and costs[best] - doubt > (tie + hope) * rival:
                return Climb([], True)
            may_lose = costs[best] > (tie - _SURE) * rival
        is_last_chance = not settings.is_thorough and (rung > 0 or len(markups) == 1)
        most = 0 if is_last_chance else costs[best] * (1 + _LEEWAY * octaves) + doubt
        stacks = [stack for stack in stacks if stack is best or costs[stack] <= most or not stack.is_plain]
    return Climb(stacks, may_lose)
