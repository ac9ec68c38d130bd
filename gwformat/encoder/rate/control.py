"""Rate control searches for the λ at which one tile best meets a limit on its size or its distortion."""

import logging
import math
from collections.abc import Callable
from functools import partial

from gwformat.coding.search import Search, Work
from gwformat.encoder.goals import LimitGoal, Outcome, PerceptualGoal

_log = logging.getLogger(__name__)

LEAST_LAMBDA = 1e-3  # At this λ, 8-bit pixels come back exactly if a method can do that at all.
_GREATEST_LAMBDA = 1e13  # At this λ, nothing is worth a bit.
ERROR_SLOPE = 0.7  # The perceptual error of a typical photograph grows as this power of λ.

# More of any of these five spends time to land nearer the limit.
_GUESSES = 24  # So many estimates are made before the first round.
_MOST_EXTRA_ROUNDS = 24  # So many rounds may follow the search's own.
_MOST_FRUITLESS_ROUNDS = 5  # So many of those in a row may bring no better outcome.
_ROUNDS_PAST_THE_WORK = 4  # So many may follow for a distortion, once the tile has done all the work that it may.
_TUNINGS = 9  # So many calls of `tune` are spent on one bracket.

_NEAR_GUESS = 0.03  # Guessing stops at an excess under this, or once log λ is known this closely.
_SLOPE_RATIOS = 0.6, 1.5  # The slope that estimates show is believed within these ratios of the goal's usual slope.
_TUNABLE = 0.045  # An excess under this is left to `tune`, which is cheaper than a round but loses more as it goes.
_LOST_GROUND = 0.03  # If `tune` costs more than this share of the distortion, another round is worth its time.
_LONG_SEARCH = 5  # Beside a search of so many rounds, two extra ones cost little.
# Under this excess, a gentle move goes only this share of the way. More settles sooner, but may swing to and fro.
_GENTLE_EXCESS = 0.25
_GENTLE_SHARE = 0.55
# A round that ends so far under a budget has only grown the tree, so up to so many such rounds are not counted.
_FAR_UNDER = 0.12
_SPARE_ROUNDS = 3
_UNBRIDGED_GAP = 0.015  # More slack than this is worth tuning the geometry and the values apart for.

_MOST_CORRECTIONS = 2  # So many rounds may follow a search's own, to land on a perceptual error.
# λ stays within these ratios of its first guess. Otherwise one sharp detail could set it for the whole picture.
_PERCEPTUAL_LAMBDA_RATIOS = 1 / 8, 4

_Point = tuple[float, float]  # A point is a log λ and the excess that it gave.


def at_lambda(search: Search[Outcome], lmbda: float, work: Work) -> Outcome:
    """Return the best outcome that a search's rounds reach at one λ."""
    best, done = search.improve(lmbda), 1
    while done < search.rounds and work.left > 0:
        best, done = min(best, search.improve(lmbda), key=lambda outcome: outcome.cost(lmbda)), done + 1
    return best


def to_perceptual_error(search: Search[Outcome], goal: PerceptualGoal, work: Work) -> Outcome:
    """Return the best outcome whose perceptual error is near the goal's."""
    lmbda, outcomes = goal.lmbda, list[Outcome]()
    least, most = (goal.lmbda * ratio for ratio in _PERCEPTUAL_LAMBDA_RATIOS)
    while len(outcomes) < search.rounds + _MOST_CORRECTIONS:
        outcomes.append(outcome := search.improve(lmbda))
        error = outcome.perceptual_error
        _log.debug("rate control at lambda %.4g: %d bytes, perceptual error %.4g", lmbda, len(outcome.data), error)
        wanted = min(max(lmbda * (goal.most_error / (error + 1e-9)) ** (1 / ERROR_SLOPE), least), most)
        is_done = goal.is_near(error) or wanted == lmbda
        if (len(outcomes) >= search.rounds and is_done) or (work.left <= 0 and (is_done or error < goal.most_error)):
            break
        lmbda = wanted
    return min([each for each in outcomes if goal.is_near(each.perceptual_error)] or outcomes, key=goal.rank)


def to_limit(search: Search[Outcome], goal: LimitGoal, work: Work, samples: int, longest_fall: float) -> Outcome:
    """Return the best outcome that keeps to a limit, or else the nearest miss.

    A guess lowers log λ by at most `longest_fall`, since an estimate at too low a λ is wasted work.
    """
    control, done = _RateControl(search, goal, work), 1
    control.guess_lambda(samples, longest_fall)
    control.improve()
    spare = _SPARE_ROUNDS if search.rounds > 2 else 0
    while done < search.rounds and work.left > 0:
        if spare and control.is_far_under_a_size():
            done, spare = done - 1, spare - 1
        # The first rounds are near their final size, but far from their final distortion.
        if goal.slope < 0 or 2 * done >= search.rounds:
            control.steer(is_gentle=search.rounds >= _LONG_SEARCH)
        control.improve()
        done += 1
    control.close_in()
    return control.best


class _RateControl:
    best: Outcome
    _round: Outcome

    def __init__(self, search: Search[Outcome], goal: LimitGoal, work: Work) -> None:
        self._search, self._goal, self._work = search, goal, work
        self._log_lambda = self.excess = self._last_excess = 0.0
        self._step_scale, self._slope = 1.0, goal.slope
        self._has_tried = False

    def close_in(self) -> None:
        """Run as many more rounds and tunings as it takes to fill the limit."""
        fruitless, second_tries = 0, 2 if self._search.rounds >= _LONG_SEARCH else int(self._goal.slope < 0)
        for extra in range(_MOST_EXTRA_ROUNDS):
            best_before = self.best if extra else None
            if extra:
                self.improve()
            is_stuck = self.best is best_before and self.is_at_limit()
            if self._must_stop() or (self._search.rounds == 1 and self.is_met() and self._goal.is_close(self.best)):
                break
            # Small files change in large jumps, so the miss that is handed to `tune` grows with each try.
            if abs(self.excess) <= _TUNABLE * (1 + extra) ** 2 or is_stuck:
                self.tune()
                is_good = self._goal.is_filled(self.best) and (extra >= second_tries or not self._has_lost_ground())
                if is_stuck or self._must_stop() or (self.is_met() and (is_good or extra >= self._goal.patience)):
                    break
            # At so low a λ, rounding to whole samples decides the distortion, and more bytes may not lower it.
            fruitless = fruitless + (self._log_lambda < 0) if self.best is best_before else 0
            if fruitless == _MOST_FRUITLESS_ROUNDS and self.is_met():
                break
            # A distortion that is still out of reach is left to the coders that bound the error.
            if self._work.left <= 0 and self._goal.slope > 0 and extra >= _ROUNDS_PAST_THE_WORK:
                break
            self.steer()

    def guess_lambda(self, samples: int, longest_fall: float) -> None:
        """Find a first λ from estimates. They start from a high λ, where they are cheapest."""
        self._log_lambda = math.log(max(samples / 20, 300))
        sides = dict[bool, _Point]()
        for _ in range(_GUESSES):
            excess = self._goal.excess(*self._search.estimate(math.exp(self._log_lambda)))
            if (last := sides.get(excess > 0)) and last[0] != self._log_lambda:
                self._learn_slope((excess - last[1]) / (self._log_lambda - last[0]))
            sides[excess > 0] = self._log_lambda, excess
            if abs(excess) < _NEAR_GUESS:
                break
            if len(sides) == 2:
                self._log_lambda = _false_position(sides)
                if abs(sides[True][0] - sides[False][0]) < _NEAR_GUESS:
                    break
            else:
                self._log_lambda = _allowed(self._log_lambda + min(max(-excess / self._slope, -longest_fall), 4))

    def _learn_slope(self, seen: float) -> None:
        least, most = _SLOPE_RATIOS
        self._slope = self._goal.slope * min(max(seen / self._goal.slope, least), most)

    def improve(self) -> None:
        self._round = self._search.improve(math.exp(self._log_lambda))
        self.excess = self._consider(self._round)
        facts = math.exp(self._log_lambda), len(self._round.data), self._round.distortion, 100 * math.expm1(self.excess)
        _log.debug("rate control at lambda %.4g: %d bytes, distortion %.6g, %+.1f%% from the limit", *facts)

    def is_far_under_a_size(self) -> bool:
        return self._goal.slope < 0 and self.excess < -_FAR_UNDER

    def _has_lost_ground(self) -> bool:
        """Return whether the best file that meets the goal is clearly behind the last round, which did not."""
        lmbda = math.exp(self._log_lambda)
        return self.best.cost(lmbda) - self._round.cost(lmbda) > _LOST_GROUND * self._round.distortion

    def steer(self, *, is_gentle: bool = False) -> None:
        """Move λ towards the goal: further while it keeps falling short, less once it overshoots.

        A gentle move is for a search with rounds to spare. A tree follows λ late, and a jump would undo its work.
        """
        if is_gentle and abs(self.excess) < _GENTLE_EXCESS:
            self._log_lambda = _allowed(self._log_lambda - _GENTLE_SHARE * self.excess / self._goal.slope)
            return
        kept = self.excess / self._last_excess if abs(self._last_excess) > _TUNABLE else 0.0
        self._step_scale *= 1.8 if kept > 0.5 else 0.5 if kept < -0.5 else 1.0
        self._last_excess = self.excess
        move = -self._step_scale * self.excess / self._slope
        self._log_lambda = _allowed(self._log_lambda + min(max(move, -3), 3))

    def is_at_limit(self) -> bool:
        """Return whether the λ that the goal calls for is past its range, or would change nothing."""
        wants_lower = self.excess * self._goal.slope > 0
        if wants_lower and self.best.distortion == 0 and self.is_met():
            return True
        return self._log_lambda == math.log(LEAST_LAMBDA if wants_lower else _GREATEST_LAMBDA)

    def is_met(self) -> bool:
        return self._goal.is_met(self.best)

    def _must_stop(self) -> bool:
        """Return whether the tile has done all the work that it may, and has an outcome that will do."""
        return self._work.left <= 0 and self.is_met() and self._goal.will_do(self.best)

    def tune(self) -> None:
        """Close in on the goal. Where the size jumps across it, move the geometry's λ and the values' apart."""
        tune = self._search.tune
        sides = self._solve(lambda lmbda: tune(lmbda, lmbda), self._log_lambda, self.excess)
        if len(sides) < 2:
            return
        for log_lambda, excess in sorted(sides.values(), key=lambda side: abs(side[1])):
            held = math.exp(_allowed(log_lambda))
            for attempt in (partial(tune, held), partial(tune, value_lambda=held)):
                if self._goal.excess(len(self.best.data), self.best.distortion) < -_UNBRIDGED_GAP:
                    self._solve(attempt, log_lambda, excess)

    def _solve(self, attempt: Callable[[float], Outcome], log_lambda: float, excess: float) -> dict[bool, _Point]:
        """Bracket the goal, then use false position. Return the last point on each side, by whether it missed."""
        sides = {excess > 0: (log_lambda, excess)}
        for tuning in range(_TUNINGS):
            if self._must_stop() or (self.is_met() and self._goal.is_close(self.best)):
                return {}
            if len(sides) == 2:
                log_lambda = _false_position(sides)
            else:
                log_lambda -= math.copysign(min((4 * abs(excess) + 0.01) * 1.6**tuning, 3), excess * self._goal.slope)
            excess = self._consider(attempt(math.exp(_allowed(log_lambda))))
            sides[excess > 0] = (log_lambda, excess)
        return sides

    def _consider(self, outcome: Outcome) -> float:
        if not self._has_tried or self._goal.rank(outcome) < self._goal.rank(self.best):
            self.best, self._has_tried = outcome, True
        return self._goal.excess(len(outcome.data), outcome.distortion)


def _false_position(sides: dict[bool, _Point]) -> float:
    """Return the log λ at which a line through the points on the two sides of the goal just meets it."""
    (low, low_excess), (high, high_excess) = sides[False], sides[True]
    return low + (high - low) * min(max((low_excess + 0.001) / (low_excess - high_excess), 0.15), 0.85)


def _allowed(log_lambda: float) -> float:
    return min(max(log_lambda, math.log(LEAST_LAMBDA)), math.log(_GREATEST_LAMBDA))
