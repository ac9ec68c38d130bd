"""Finding the price of a bit that best meets a goal."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

from gwformat.coding.search import Estimate
from gwformat.encoder.rate.goals import Goal, Outcome

LEAST_PRICE = 1e-3  # here 8-bit pixels come back exactly, if a method can do that at all
_GREATEST_PRICE = 1e13  # here nothing is worth a bit
_GUESSES = 6
_TUNABLE = 0.03  # an excess that `tune` removes at little loss
_MOST_EXTRA_ROUNDS, _MOST_IN_VAIN = 24, 5
_LOST_GROUND = 0.03  # the share of the error that `tune` may cost, before another round is tried
_LONG_SEARCH = 5  # rounds, from which there is time for two such tries
_TUNINGS = 9
_JUMP = 0.015  # a gap in `excess` that the price alone does not bridge

_Point = tuple[float, float]  # the log of a price, and the excess that it gave


class Recipe(Protocol):
    """A `gwformat.coding.search.Search` whose results are whole files."""

    @property
    def rounds(self) -> int: ...

    def estimate(self, price: float) -> Estimate: ...

    def improve(self, price: float) -> Outcome: ...

    def tune(self, price: float, value_price: float) -> Outcome: ...


def at_price(recipe: Recipe, price: float) -> Outcome:
    """The best file that a recipe's rounds reach at one price."""
    best, done = recipe.improve(price), 1
    while done < recipe.rounds:
        best, done = min(best, recipe.improve(price), key=lambda outcome: outcome.cost(price)), done + 1
    return best


def to_goal(recipe: Recipe, goal: Goal, samples: int) -> Outcome:
    """The best file that meets a goal, or else the nearest miss."""
    control, done = _Control(recipe, goal), 1
    control.guess_price(samples)
    while done < recipe.rounds:
        control.improve()
        # The first rounds are near their final size, but far from their final error.
        if goal.slope < 0 or 2 * done >= recipe.rounds:
            control.steer()
        done += 1
    control.close_in()
    return control.best


class _Control:
    best: Outcome
    _round: Outcome

    def __init__(self, recipe: Recipe, goal: Goal) -> None:
        self._recipe, self._goal = recipe, goal
        self._log_price = self.excess = self._last_excess = 0.0
        self._boldness = 1.0
        self._has_tried = False

    def close_in(self) -> None:
        in_vain, second_tries = 0, 2 if self._recipe.rounds >= _LONG_SEARCH else int(self._goal.slope < 0)
        for extra in range(_MOST_EXTRA_ROUNDS):
            best_before = self.best if extra else None
            self.improve()
            is_stuck = self.best is best_before and self.is_at_limit()
            # Small files change in large jumps, so the miss that is handed to `tune` grows with each try.
            if abs(self.excess) <= _TUNABLE * (1 + extra) ** 2 or is_stuck:
                self.tune()
                is_good = self._goal.is_filled(self.best) and (extra >= second_tries or not self._has_lost_ground())
                if is_stuck or (self.is_met() and (is_good or extra >= self._goal.patience)):
                    break
            # At so low a price, rounding to whole samples decides the error, and more bytes may not lower it.
            in_vain = in_vain + (self._log_price < 0) if self.best is best_before else 0
            if in_vain == _MOST_IN_VAIN and self.is_met():
                break
            self.steer()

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
        self._round = self._recipe.improve(math.exp(self._log_price))
        self.excess = self._consider(self._round)

    def _has_lost_ground(self) -> bool:
        """Whether the best file that meets the goal is clearly behind the last round, which did not."""
        price = math.exp(self._log_price)
        return self.best.cost(price) - self._round.cost(price) > _LOST_GROUND * self._round.error

    def steer(self) -> None:
        """Move the price towards the goal: further while it keeps falling short, less once it overshoots."""
        kept = self.excess / self._last_excess if abs(self._last_excess) > _TUNABLE else 0.0
        self._boldness *= 1.8 if kept > 0.5 else 0.5 if kept < -0.5 else 1.0
        self._last_excess = self.excess
        move = -self._boldness * self.excess / self._goal.slope
        self._log_price = _allowed(self._log_price + min(max(move, -3), 3))

    def is_at_limit(self) -> bool:
        """Whether the price that the goal calls for is past its range, or would change nothing."""
        wants_lower = self.excess * self._goal.slope > 0
        if wants_lower and self.best.error == 0 and self.is_met():
            return True
        return self._log_price == math.log(LEAST_PRICE if wants_lower else _GREATEST_PRICE)

    def is_met(self) -> bool:
        return self._goal.is_met(self.best)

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
