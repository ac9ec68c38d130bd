"""What one tile's encode must achieve, and which of two outcomes does so better."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gwformat.errors import GWError
from gwformat.image.pixels import PEAK

_QUALITIES, _LAMBDAS = (0, 50, 75, 90, 100), (30000, 500, 110, 16, 0.5)  # log λ runs straight between these
_NEXT_TO_NONE = 1e-3  # a distortion that keeps a logarithm finite


class Outcome(NamedTuple):
    """One tile, encoded."""

    data: bytes  # its node, or the whole file
    distortion: float  # of the samples that it decodes to
    layers: tuple[str, ...] = ()  # for the log

    def cost(self, lmbda: float) -> float:
        return self.distortion + 8 * lmbda * len(self.data)


class Goal(ABC):
    @abstractmethod
    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Least for the best outcome. The first number is by how much it misses the goal."""

    def preference(self, outcome: Outcome) -> tuple[float, ...]:
        """The rank among finished candidates."""
        return self.rank(outcome)

    def is_met(self, outcome: Outcome) -> bool:
        return self.rank(outcome)[0] == 0


@dataclass(frozen=True)
class LambdaGoal(Goal):
    """Search at one λ. Of two candidates the smaller is better, or with `by_cost` that of less D + λR."""

    lmbda: float
    by_cost: bool = False

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return 0, outcome.cost(self.lmbda) if self.by_cost else len(outcome.data)


@dataclass(frozen=True)
class BoundGoal(Goal):
    """The fewest bytes with no sample off by more than a bound, in its own units. Candidates see to the bound."""

    bound: float

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return 0, len(outcome.data)


class LimitGoal(Goal):
    """A limit that rate control reaches by searching for λ."""

    slope: ClassVar[float]  # about how `excess` changes with log λ
    patience: ClassVar[int]  # how many more rounds it is worth to be filled

    @abstractmethod
    def excess(self, size: float, distortion: float) -> float:
        """The log of the ratio to the limit: above 0 where the goal is missed."""

    @abstractmethod
    def is_close(self, outcome: Outcome) -> bool:
        """Whether an outcome that meets the goal has too little slack to be worth more search."""

    @abstractmethod
    def is_filled(self, outcome: Outcome) -> bool:
        """Whether an outcome that meets the goal leaves no more slack than we promise."""


@dataclass(frozen=True)
class SizeGoal(LimitGoal):
    most_bytes: int
    slope: ClassVar[float] = -0.6
    patience: ClassVar[int] = 24

    def excess(self, size: float, distortion: float) -> float:
        return math.log(size / self.most_bytes)

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(len(outcome.data) - self.most_bytes, 0), outcome.distortion, len(outcome.data)

    def preference(self, outcome: Outcome) -> tuple[float, ...]:
        miss, *rest = self.rank(outcome)
        return miss, not self.is_filled(outcome), *rest

    def is_close(self, outcome: Outcome) -> bool:
        return outcome.distortion == 0 or self.most_bytes - len(outcome.data) <= 0.002 * self.most_bytes

    def is_filled(self, outcome: Outcome) -> bool:
        return outcome.distortion == 0 or self.most_bytes - len(outcome.data) <= max(0.02 * self.most_bytes, 4)


@dataclass(frozen=True)
class DistortionGoal(LimitGoal):
    most_distortion: float
    slope: ClassVar[float] = 0.6
    patience: ClassVar[int] = 8

    def excess(self, size: float, distortion: float) -> float:
        return math.log((distortion + _NEXT_TO_NONE) / (self.most_distortion + _NEXT_TO_NONE))

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(outcome.distortion - self.most_distortion, 0), len(outcome.data), outcome.distortion

    def is_close(self, outcome: Outcome) -> bool:
        return outcome.distortion >= 0.995 * self.most_distortion

    def is_filled(self, outcome: Outcome) -> bool:
        return outcome.distortion >= 0.93 * self.most_distortion


def lambda_for(quality: float) -> float:
    return math.exp(np.interp(quality, _QUALITIES, np.log(_LAMBDAS)))


def distortion_for(psnr: float, samples: int) -> float:
    # The margin covers rounding in whatever formula the caller checks the result with.
    return PEAK**2 * samples * 10 ** (-psnr / 10) * (1 - 1e-6)


def psnr_of(distortion: float, samples: int) -> float:
    return 10 * math.log10(PEAK**2 * samples / distortion) if distortion else math.inf


def budget_too_small(most_bytes: int, least: int, area: int, metadata: int, masks: int) -> GWError:
    return GWError(
        f"cannot fit this picture in {most_bytes} bytes: the least is max_bytes={least} "
        f"(bpp={math.ceil(8e9 * least / area) / 1e9:.9f}".rstrip("0").rstrip(".")
        + f"), of which {metadata} bytes are metadata"
        + (f" and {masks} are the exact mask for nodata or NaN" if masks else "")
    )
