"""The lossy coder makes a whole tile from a search for each group of channels, all at one λ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

from gwformat.coding.search import Estimate, Search
from gwformat.decoder.outliers import with_outliers
from gwformat.encoder.coders.layer_stack import CodedGroup, joined
from gwformat.encoder.goals import Goal, LambdaGoal, LimitGoal, Outcome, PerceptualGoal, SizeGoal
from gwformat.encoder.rate.control import at_lambda, to_limit, to_perceptual_error
from gwformat.encoder.settings import PROGRESS_OF_A_PASS
from gwformat.encoder.source import Source

# Coding and measuring an outcome counts as this much `Work`. A tree search counts its own besides.
_WORK_PER_OUTCOME = 2_500_000
_WORK_PER_OUTCOME_SAMPLE = 15
_WORK_PER_BYTE = 2500


class GroupSearch(Search[CodedGroup], Protocol):
    """A group search codes one group of a tile's channels."""

    def blank(self) -> CodedGroup:
        """Return the smallest layers that the group can have."""


@dataclass(frozen=True)
class FixedGroup:
    """This group search has the same result at any λ."""

    coded: CodedGroup
    rounds: ClassVar[int] = 1

    def estimate(self, lmbda: float) -> Estimate:
        return Estimate(self.coded.size, self.coded.distortion)

    def improve(self, lmbda: float) -> CodedGroup:
        return self.coded

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        return self.coded

    def blank(self) -> CodedGroup:
        return self.coded


class Lossy:
    """This `Search` joins those of a tile's groups, for rate control to steer."""

    def __init__(self, source: Source, searches: Sequence[GroupSearch], longest_fall: float) -> None:
        self._source, self._searches, self._longest_fall, self._steps = source, searches, longest_fall, 0.0

    def outcome(self, goal: Goal) -> Outcome:
        """Return the best outcome that meets a goal, or else the nearest miss."""
        work = self._source.settings.work
        if isinstance(goal, LambdaGoal):
            return at_lambda(self, goal.lmbda, work)
        if isinstance(goal, PerceptualGoal):
            return to_perceptual_error(self, goal, work)
        assert isinstance(goal, LimitGoal)
        if not isinstance(goal, SizeGoal):
            return to_limit(self, goal, work, self._source.count, self._longest_fall)
        if not goal.is_met(self.smallest):
            return self.smallest
        return min(to_limit(self, goal, work, self._source.count, self._longest_fall), self.smallest, key=goal.rank)

    @cached_property
    def smallest(self) -> Outcome:
        """In the smallest outcome, the methods draw nothing."""
        return self._outcome(self._blanks)

    @property
    def rounds(self) -> int:
        return max(search.rounds for search in self._searches)

    def estimate(self, lmbda: float) -> Estimate:
        self._report_progress(0)
        sizes, distortions = zip(*(search.estimate(lmbda) for search in self._searches), strict=True)
        return Estimate(sum(sizes) + self._header_bytes, sum(distortions))

    def improve(self, lmbda: float) -> Outcome:
        self._report_progress(1)
        return self._outcome([search.improve(lmbda) for search in self._searches])

    def tune(self, lmbda: float, value_lambda: float) -> Outcome:
        self._report_progress(0.25)
        return self._outcome([search.tune(lmbda, value_lambda) for search in self._searches])

    @cached_property
    def _blanks(self) -> list[CodedGroup]:
        return [search.blank() for search in self._searches]

    @cached_property
    def _header_bytes(self) -> int:
        return len(self._source.pack([group.layers[-1]._replace(payload=b"") for group in self._blanks]))

    def _outcome(self, groups: list[CodedGroup]) -> Outcome:
        source, distortion = self._source, sum(group.distortion for group in groups)
        size = sum(group.size for group in groups)
        source.settings.work.add(
            _WORK_PER_OUTCOME + _WORK_PER_OUTCOME_SAMPLE * source.samples.size + _WORK_PER_BYTE * size
        )
        if source.holes and source.holes.is_nodata:
            distortion = source.distortion(with_outliers(joined(groups), source.holes, None, False))
        layers = [layer for group in groups for layer in group.layers]
        names, error = tuple(layer.name for layer in layers), 0.0
        if source.settings.is_for_looks:
            error = source.perceptual_error(joined(groups), by_worst_place="perceptual" not in names)
        return Outcome(source.pack(layers), distortion, names, error)

    def _report_progress(self, rounds_to_come: float) -> None:
        """Report progress. A limit takes an unknown number of steps, so those past the last round count ever less."""
        done, past = min(self._steps / self.rounds, 1), max(self._steps - self.rounds, 0)
        self._source.settings.progress(PROGRESS_OF_A_PASS * done + (1 - PROGRESS_OF_A_PASS) * past / (past + 1))
        self._steps += rounds_to_come
