"""Finding the recipe, and the price of a bit, that best meet a goal."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeVar

from gwformat.rate.goals import Goal, Outcome
from gwformat.rate.search import Estimate

LEAST_PRICE = 1e-3  # here 8-bit pixels come back exactly, if a method can do that at all
_GREATEST_PRICE = 1e13  # here nothing is worth a bit
_GUESSES = 6
_TUNABLE = 0.03  # an excess that `tune` removes at little loss
_MOST_EXTRA_ROUNDS = 24
_TUNINGS = 9
_JUMP = 0.015  # a gap in `excess` that the price alone does not bridge
_LEEWAYS = (0.2, 0.05)  # after each of the first rounds, how far behind the best a recipe may be and go on

_Rival = TypeVar("_Rival")
_Point = tuple[float, float]  # the log of a price, and the excess that it gave


class Recipe(Protocol):
    """A `gwformat.rate.search.Search` whose results are whole files."""

    rounds: int

    def estimate(self, price: float) -> Estimate: ...

    def improve(self, price: float) -> Outcome: ...

    def tune(self, price: float, value_price: float) -> Outcome: ...


def at_price(recipes: Sequence[Recipe], price: float) -> Outcome:
    """The best file that the recipes' rounds reach at one price."""

    def cost(outcome: Outcome) -> float:
        return outcome.error + 8 * price * len(outcome.data)

    best: list[Outcome] = []
    done = 0
    while recipes := [recipe for recipe in recipes if done < recipe.rounds]:
        outcomes = [recipe.improve(price) for recipe in recipes]
        best = [min([*best, *outcomes], key=cost)]
        recipes, done = _survivors(recipes, [math.log(cost(outcome)) for outcome in outcomes], done), done + 1
    return best[0]


def _survivors(rivals: Sequence[_Rival], log_costs: list[float], done: int) -> list[_Rival]:
    least = min(log_costs)
    if done >= len(_LEEWAYS):
        return [rivals[log_costs.index(least)]]
    return [rival for rival, cost in zip(rivals, log_costs, strict=True) if cost <= least + _LEEWAYS[done]]


def to_goal(recipes: Sequence[Recipe], goal: Goal, samples: int) -> Outcome:
    """The best file that meets a goal, or else the nearest miss."""
    controls = rivals = [_Control(recipe, goal) for recipe in recipes]
    for control in controls:
        control.guess_price(samples)
    done = 0
    while len(rivals) > 1 or done + 1 < rivals[0].rounds:
        for control in rivals:
            control.improve()
        rivals, done = _survivors(rivals, [control.forecast() for control in rivals], done), done + 1
        for control in rivals:
            # The first rounds are near their final size, but far from their final error.
            if goal.slope < 0 or 2 * done >= control.rounds:
                control.steer()
    rivals[0].close_in()
    # Where the winner cannot meet the goal at all, another may.
    for control in controls:
        if control is not rivals[0] and not any(other.is_met() for other in controls):
            control.close_in()
    return min((control.best for control in controls), key=goal.rank)


class _Control:
    best: Outcome
    _last: Outcome

    def __init__(self, recipe: Recipe, goal: Goal) -> None:
        self._recipe, self._goal, self.rounds = recipe, goal, recipe.rounds
        self._log_price = self.excess = self._last_excess = 0.0
        self._boldness = 1.0
        self._has_tried = False

    def close_in(self) -> None:
        for extra in range(_MOST_EXTRA_ROUNDS):
            best_before = self.best if extra else None
            self.improve()
            is_stuck = self.best is best_before and self.is_at_limit()
            # Small files change in large jumps, so the miss that is handed to `tune` grows with each try.
            if abs(self.excess) <= _TUNABLE * (1 + extra) ** 2 or is_stuck:
                self.tune()
                if is_stuck or (self.is_met() and self._goal.is_filled(self.best)):
                    break
            self.steer()

    def forecast(self) -> float:
        """The log of D + λR, were the last round moved to the goal along its own slope."""
        bit_cost = 8 * math.exp(self._log_price) * len(self._last.data)
        share = bit_cost / (self._last.error + bit_cost)
        return self._goal.forecast(self._last, min(max(share, 0.2), 0.8))

    def guess_price(self, samples: int) -> None:
        """Come down from a high price, where estimates are cheapest."""
        self._log_price = math.log(max(samples / 20, 300))
        for _ in range(_GUESSES):
            size, error = self._recipe.estimate(math.exp(self._log_price))
            excess = self._goal.excess(size, error)
            self._log_price = _allowed(self._log_price + min(max(-excess / self._goal.slope, -2.5), 4))
            if abs(excess) < 0.1:
                break

    def improve(self) -> None:
        self._last_excess = self.excess
        self._last = self._recipe.improve(math.exp(self._log_price))
        self.excess = self._consider(self._last)

    def steer(self) -> None:
        """Move the price towards the goal: further while it keeps falling short, less once it overshoots."""
        kept = self.excess / self._last_excess if abs(self._last_excess) > _TUNABLE else 0.0
        self._boldness *= 1.8 if kept > 0.5 else 0.5 if kept < -0.5 else 1.0
        move = -self._boldness * self.excess / self._goal.slope
        self._log_price = _allowed(self._log_price + min(max(move, -3), 3))

    def is_at_limit(self) -> bool:
        """Whether the price that the goal calls for is past its range, or would change nothing."""
        wants_lower = self.excess * self._goal.slope > 0
        if wants_lower and self.best.error == 0 and self.is_met():
            return True
        return self._log_price == math.log(LEAST_PRICE if wants_lower else _GREATEST_PRICE)

    def is_met(self) -> bool:
        return self._goal.excess(len(self.best.data), self.best.error) <= 0

    def tune(self) -> None:
        """Close in on the goal. Where the size jumps across it, move the geometry's price and the values' apart."""
        tune = self._recipe.tune
        sides = self._solve(lambda price: tune(price, price), self._log_price, self.excess)
        for log_price, excess in sorted(sides.values(), key=lambda side: abs(side[1])) if len(sides) == 2 else ():
            held = math.exp(_allowed(log_price))
            for attempt in (partial(tune, held), partial(tune, value_price=held)):
                if self._goal.excess(len(self.best.data), self.best.error) < -_JUMP:
                    self._solve(attempt, log_price, excess)

    def _solve(self, attempt: Callable[[float], Outcome], log_price: float, excess: float) -> dict[bool, _Point]:
        """Bracket the goal, then use false position. Returns the last points, by whether they missed it."""
        sides = {excess > 0: (log_price, excess)}
        for tuning in range(_TUNINGS):
            if self.is_met() and self._goal.is_close(self.best):
                return {}
            if len(sides) == 2:
                (low, low_excess), (high, high_excess) = sides[False], sides[True]
                share = (low_excess + 0.001) / (low_excess - high_excess)
                log_price = low + (high - low) * min(max(share, 0.15), 0.85)
            else:
                log_price -= math.copysign(min((4 * abs(excess) + 0.01) * 1.6**tuning, 3), excess * self._goal.slope)
            excess = self._consider(attempt(math.exp(_allowed(log_price))))
            sides[excess > 0] = (log_price, excess)
        return sides

    def _consider(self, outcome: Outcome) -> float:
        if not self._has_tried or self._goal.rank(outcome) < self._goal.rank(self.best):
            self.best, self._has_tried = outcome, True
        return self._goal.excess(len(outcome.data), outcome.error)


def _allowed(log_price: float) -> float:
    return min(max(log_price, math.log(LEAST_PRICE)), math.log(_GREATEST_PRICE))
