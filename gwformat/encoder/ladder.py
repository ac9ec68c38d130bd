"""Geometry is grown down a ladder of prices, from far above the real one.

That gives better trees than growing them at once. And the first rungs are cheap, so they are where
it is found out which method suits a picture, and whether wavelets should have its bytes instead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from gwformat.encoder.stack import Stack
from gwformat.rate.search import Estimate

# By effort: how many times the real price each rung charges.
_MARKUPS = ((12,), (24, 4), (24, 4), (64, 12, 3), (100, 16, 4, 1.5))
_CONTOUR_MARKUP = 4.0  # the only rung for methods with no tree, which gain nothing by more
_LEEWAY = 0.02  # for each octave of markup that is left, how far behind the best a method may be and go on
_FEW_BITS = 100  # a difference that tells nothing yet
_THOROUGH = 5  # the effort from which time is no reason to drop a method

# Geometry is judged by its cost over the estimate for wavelets, which runs high: 0.85 is about a tie.
_DOUBTFUL = 0.8
_FIRST_RUNG_EXCESS = 0.2  # one round from nothing is that far from its best
# In a large file geometry is slow and its lead fades from rung to rung, so it must lead by more for each octave.
_SMALL_FILE, _LEAD_AN_OCTAVE, _MOST_LEAD = 2000, 0.05, 0.3


class Climb(NamedTuple):
    stacks: list[Stack]  # that are worth going on with
    may_lose: bool  # to wavelets


def climb(stacks: list[Stack], price: float, effort: int, wavelets: Callable[[float], Estimate] | None) -> Climb:
    """`wavelets` estimates what they would do at a price, where they are allowed."""
    markups: tuple[float, ...] = _MARKUPS[min(effort, len(_MARKUPS) - 1)]
    if not any(stack.method.has_tree for stack in stacks):
        markups = (_CONTOUR_MARKUP,) if wavelets else ()
    may_lose, limit = False, 1 - _lead_wanted(wavelets(price).size, effort) if wavelets else math.inf
    for rung, markup in enumerate(markups):
        # Masks and edges are judged at the real price only, so stacks that have them share the fate of the rest.
        costs = {stack: stack.approach(price, markup) for stack in stacks}
        best = min((stack for stack in stacks if stack.is_plain), key=costs.__getitem__)
        doubt = _FEW_BITS * markup * price
        if wavelets:
            rival = wavelets(markup * price).cost(markup * price)
            if costs[best] - doubt > (limit + _FIRST_RUNG_EXCESS * (rung == 0)) * rival:
                return Climb([], True)
            may_lose = costs[best] > _DOUBTFUL * rival
        most = costs[best] * (1 + _LEEWAY * math.log2(2 * markup)) + doubt
        if effort < _THOROUGH and (rung > 0 or len(markups) == 1):
            most = 0
        stacks = [stack for stack in stacks if stack is best or costs[stack] <= most or not stack.is_plain]
    return Climb(stacks, may_lose)


def _lead_wanted(size: float, effort: int) -> float:
    lead = min(_LEAD_AN_OCTAVE * math.log2(max(size / _SMALL_FILE, 1)), _MOST_LEAD)
    return lead if effort < _THOROUGH else lead / 2
