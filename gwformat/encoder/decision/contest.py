"""A contest collects the outcomes of the candidates for one tile, records each, and keeps the best."""

import logging
import math
import time
from typing import NamedTuple

from gwformat.coding.search import OverSizeLimitError
from gwformat.encoder.goals import Goal, Outcome, SizeGoal, psnr_of
from gwformat.encoder.source import Source
from gwformat.errors import GWError

_log = logging.getLogger(__name__)


class Trial(NamedTuple):
    """A trial records one attempt at a tile. It is logged at INFO, as the attribute `trial` of the log's record."""

    tile: str
    verdict: str  # It is "tried" or "chose" for a tile, and "leads" or "is dropped" for a group's method.
    candidate: str
    layers: tuple[str, ...]
    size: int
    distortion: float
    samples: int  # The distortion is summed over so many.
    seconds: float  # This is only ever shown. No choice depends on it.

    def __str__(self) -> str:
        psnr = psnr_of(self.distortion, self.samples) if self.samples else math.inf
        return (
            f"{self.tile}: {self.verdict}: {self.candidate} ({' + '.join(self.layers)}), {self.size} bytes, "
            f"distortion {self.distortion:.6g}, {psnr:.2f} dB, {self.seconds:.3f} s"
        )


def is_recording() -> bool:
    return _log.isEnabledFor(logging.INFO)


def record(trial: Trial) -> None:
    _log.info("%s", trial, extra={"trial": trial})


class Contest:
    """Candidates enter a contest one by one, so a gate can depend on how the earlier ones did."""

    def __init__(self, source: Source, goal: Goal) -> None:
        self.source, self.goal = source, goal
        self._rank = goal.perceptual_rank if source.settings.is_for_looks else goal.rank
        self.outcomes: dict[str, Outcome] = {}  # This holds the best outcome of each candidate, by its name.
        self._start = self._last_entry = time.perf_counter()
        _log.info("%s: encoding to %s", source.settings.name, goal)

    def enter(self, candidate: str, *outcomes: Outcome | None) -> None:
        """Enter the outcomes of a candidate. None stands for an attempt that came to nothing."""
        for outcome in filter(None, outcomes):
            self._record("tried", candidate, outcome, self._last_entry)
            self.outcomes[candidate] = min(self.outcomes.get(candidate, outcome), outcome, key=self._rank)
        self._last_entry = time.perf_counter()

    @property
    def least_size(self) -> float:
        return min((len(outcome.data) for outcome in self.outcomes.values()), default=math.inf)

    def winner(self) -> Outcome | None:
        """Return the best outcome, or None if none meets the goal. Of outcomes that tie, the first is kept."""
        name = min(self.outcomes, key=lambda name: self._rank(self.outcomes[name]), default=None)
        if name is None or not self.goal.is_met(self.outcomes[name]):
            return None
        self._record("chose", name, self.outcomes[name], self._start)
        return self.outcomes[name]

    def _record(self, verdict: str, candidate: str, outcome: Outcome, since: float) -> None:
        if is_recording():
            name, samples = self.source.settings.name, self.source.count if outcome.distortion else 0
            size, seconds = len(outcome.data), time.perf_counter() - since
            record(Trial(name, verdict, candidate, outcome.layers, size, outcome.distortion, samples, seconds))


def winner_of(contest: Contest) -> Outcome:
    """Return the winner, or raise the error that says why the goal cannot be met."""
    source, goal = contest.source, contest.goal
    if winner := contest.winner():
        return winner
    if math.isfinite(source.settings.ceiling):
        raise OverSizeLimitError
    if isinstance(goal, SizeGoal):
        notes, masks = (
            sum(len(each.payload) for each in own) for own in (source.settings.notes, source.outlier_layers)
        )
        raise goal.refusal(int(contest.least_size), source.area, notes, masks)
    reached = math.floor(100 * psnr_of(contest.outcomes["finest geometry"].distortion, source.count) - 0.001) / 100
    raise GWError(f"with residual=False, that PSNR is out of reach here: the most is psnr={reached}")
