"""Finding the price of a bit at which a method meets a goal."""

import math
from collections.abc import Callable

from gwformat.rate.goals import Goal, Outcome
from gwformat.rate.search import Attempt, Search

LEAST_PRICE = 1e-3  # here 8-bit pixels come back exactly, if a method can do that at all
_GREATEST_PRICE = 1e13  # here nothing is worth a bit
_GUESSES = 6
_TUNABLE = 0.03  # an excess that `tune` removes at little loss
_MOST_EXTRA_ROUNDS = 24
_TUNINGS = 9
_SMALLEST_FILE = 10  # bytes, about


def at_price(search: Search, price: float, judge: Callable[[Attempt], Outcome]) -> Outcome:
    """The best file that a search's rounds reach at one price."""
    outcomes = (judge(search.improve(price)) for _ in range(search.rounds))
    return min(outcomes, key=lambda outcome: outcome.error + 8 * price * len(outcome.data))


def to_goal(search: Search, goal: Goal, judge: Callable[[Attempt], Outcome], samples: int) -> Outcome:
    """The best file that meets a goal, or else the nearest miss."""
    control = _Control(search, goal, judge)
    control.guess_price(samples)
    for done in range(1, search.rounds):
        control.improve()
        # The first rounds are near their final size, but far from their final error.
        if goal.slope < 0 or 2 * done >= search.rounds:
            control.steer()
    for extra in range(_MOST_EXTRA_ROUNDS):
        best_before = control.best if extra else None
        control.improve()
        is_stuck = control.best is best_before and control.is_at_limit()
        # Small files change in large jumps, so the miss that is handed to `tune` grows with each try.
        if abs(control.excess) <= _TUNABLE * (1 + extra) ** 2 or is_stuck:
            control.tune()
            if is_stuck or (control.is_met() and goal.is_filled(control.best)):
                break
        control.steer()
    return control.best


class _Control:
    best: Outcome

    def __init__(self, search: Search, goal: Goal, judge: Callable[[Attempt], Outcome]) -> None:
        self._search, self._goal, self._judge = search, goal, judge
        self._log_price = self.excess = self._last_excess = 0.0
        self._boldness = 1.0
        self._has_tried = False

    def guess_price(self, samples: int) -> None:
        """Come down from a high price, where estimates are cheapest."""
        self._log_price = math.log(max(samples / 20, 300))
        for _ in range(_GUESSES):
            size, error = self._search.estimate(math.exp(self._log_price))
            excess = self._goal.excess(size + _SMALLEST_FILE, error)
            self._log_price = _allowed(self._log_price + min(max(-excess / self._goal.slope, -2.5), 4))
            if abs(excess) < 0.1:
                break

    def improve(self) -> None:
        self._last_excess = self.excess
        self.excess = self._consider(self._search.improve(math.exp(self._log_price)))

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
        """Bracket the goal, then close in on it by false position."""
        sides = {self.excess > 0: (self._log_price, self.excess)}
        for tuning in range(_TUNINGS):
            if self.is_met() and self._goal.is_close(self.best):
                return
            if len(sides) == 2:
                (low, low_excess), (high, high_excess) = sides[False], sides[True]
                share = (low_excess + 0.001) / (low_excess - high_excess)
                log_price = low + (high - low) * min(max(share, 0.15), 0.85)
            else:
                ((log_price, excess),) = sides.values()
                log_price -= math.copysign(min((4 * abs(excess) + 0.01) * 1.6**tuning, 3), excess * self._goal.slope)
            excess = self._consider(self._search.tune(math.exp(_allowed(log_price))))
            sides[excess > 0] = (log_price, excess)

    def _consider(self, attempt: Attempt) -> float:
        outcome = self._judge(attempt)
        if not self._has_tried or self._goal.rank(outcome) < self._goal.rank(self.best):
            self.best, self._has_tried = outcome, True
        return self._goal.excess(len(outcome.data), outcome.error)


def _allowed(log_price: float) -> float:
    return min(max(log_price, math.log(LEAST_PRICE)), math.log(_GREATEST_PRICE))
