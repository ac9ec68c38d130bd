"""Targets that a file must meet, and which of two files meets one better."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol


class Outcome(NamedTuple):
    data: bytes  # a whole file
    error: float  # squared and summed, of the pixels that it decodes to


class Goal(Protocol):
    slope: ClassVar[float]  # about how `excess` changes with the log of the price

    def excess(self, size: float, error: float) -> float:
        """The log of the ratio to the limit: above 0 where the goal is missed."""

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Least for the best outcome. Any that meets the goal beats all that miss it."""

    def forecast(self, outcome: Outcome, share: float) -> float:
        """Ranks outcomes that are still off the goal, in units of log cost. Bits make up `share` of that cost."""

    def is_close(self, outcome: Outcome) -> bool:
        """Whether an outcome that meets the goal has too little slack to be worth more search."""

    def is_filled(self, outcome: Outcome) -> bool:
        """Whether an outcome that meets the goal leaves no more slack than we promise."""


@dataclass(frozen=True)
class SizeGoal:
    most_bytes: int
    slope: ClassVar[float] = -0.6

    def excess(self, size: float, error: float) -> float:
        return math.log(size / self.most_bytes)

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(len(outcome.data) - self.most_bytes, 0), outcome.error, len(outcome.data)

    def forecast(self, outcome: Outcome, share: float) -> float:
        return (math.log(outcome.error + 0.5) + share / (1 - share) * self.excess(len(outcome.data), 0)) / 2

    def is_close(self, outcome: Outcome) -> bool:
        return outcome.error == 0 or self.most_bytes - len(outcome.data) <= 0.002 * self.most_bytes

    def is_filled(self, outcome: Outcome) -> bool:
        return outcome.error == 0 or self.most_bytes - len(outcome.data) <= max(0.02 * self.most_bytes, 4)


@dataclass(frozen=True)
class ErrorGoal:
    most_error: float
    slope: ClassVar[float] = 0.6

    def excess(self, size: float, error: float) -> float:
        # Pixels are integers, so errors under 1 are all alike, and the logarithm stays finite.
        return math.log((error + 0.5) / (self.most_error + 0.5))

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(outcome.error - self.most_error, 0), len(outcome.data), outcome.error

    def forecast(self, outcome: Outcome, share: float) -> float:
        return (math.log(len(outcome.data)) + (1 - share) / share * self.excess(0, outcome.error)) / 2

    def is_close(self, outcome: Outcome) -> bool:
        return outcome.error >= 0.995 * self.most_error - 1

    def is_filled(self, outcome: Outcome) -> bool:
        return True
