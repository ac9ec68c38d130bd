"""A bisection finds a tolerance or a bound whose effect moves in jumps, which no slope could follow."""

import math
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass
class Bisection:
    """A bisection yields the geometric middle of its interval so many times. The caller narrows it in between."""

    low: float
    high: float
    steps: int

    def __iter__(self) -> Iterator[float]:
        return (self._middle for _ in range(self.steps))

    def narrow(self, *, is_too_high: bool) -> None:
        self.low, self.high = (self.low, self._middle) if is_too_high else (self._middle, self.high)

    @property
    def _middle(self) -> float:
        return math.sqrt(self.low) * math.sqrt(self.high)  # The product of the ends themselves may overflow.
