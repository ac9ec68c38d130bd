"""Targets that a file must meet, and which of two files meets one better."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

_NEXT_TO_NONE = 1e-3  # an error that keeps a logarithm finite


class Outcome(NamedTuple):
    data: bytes  # a whole file
    error: float  # squared and summed, of the pixels that it decodes to

    def cost(self, price: float) -> float:
        return self.error + 8 * price * len(self.data)


class Goal(Protocol):
    slope: ClassVar[float]  # about how `excess` changes with the log of the price
    patience: ClassVar[int]  # how many more rounds it is worth to be filled

    def excess(self, size: float, error: float) -> float:
        """The log of the ratio to the limit: above 0 where the goal is missed."""

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Least for the best outcome. Any that meets the goal beats all that miss it."""

    def is_met(self, outcome: Outcome) -> bool:
        return self.rank(outcome)[0] == 0

    def is_close(self, outcome: Outcome) -> bool:
        """Whether an outcome that meets the goal has too little slack to be worth more search."""

    def is_filled(self, outcome: Outcome) -> bool:
        """Whether an outcome that meets the goal leaves no more slack than we promise."""


@dataclass(frozen=True)
class SizeGoal(Goal):
    most_bytes: int
    slope: ClassVar[float] = -0.6
    patience: ClassVar[int] = 24

    def excess(self, size: float, error: float) -> float:
        return math.log(size / self.most_bytes)

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(len(outcome.data) - self.most_bytes, 0), outcome.error, len(outcome.data)

    def is_close(self, outcome: Outcome) -> bool:
        return outcome.error == 0 or self.most_bytes - len(outcome.data) <= 0.002 * self.most_bytes

    def is_filled(self, outcome: Outcome) -> bool:
        return outcome.error == 0 or self.most_bytes - len(outcome.data) <= max(0.02 * self.most_bytes, 4)


@dataclass(frozen=True)
class ErrorGoal(Goal):
    most_error: float
    slope: ClassVar[float] = 0.6
    patience: ClassVar[int] = 8

    def excess(self, size: float, error: float) -> float:
        return math.log((error + _NEXT_TO_NONE) / (self.most_error + _NEXT_TO_NONE))

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(outcome.error - self.most_error, 0), len(outcome.data), outcome.error

    def is_close(self, outcome: Outcome) -> bool:
        return outcome.error >= 0.995 * self.most_error

    def is_filled(self, outcome: Outcome) -> bool:
        return outcome.error >= 0.93 * self.most_error
