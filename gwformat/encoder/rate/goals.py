"""What one tile's encode must achieve, and which of two outcomes does so better."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gwformat.encoder.eye import error_for
from gwformat.errors import GWError
from gwformat.image.pixels import PEAK

_QUALITIES, _LAMBDAS = (0, 50, 75, 90, 100), (30000, 500, 110, 16, 0.5)  # log λ runs straight between these
# About the scores of JPEG at some qualities. Its own vary by 10 points or so, with a photograph's grain.
_LOOKS_QUALITIES, _SCORES = (0, 10, 25, 50, 75, 90, 95, 100), (-30, 0, 43, 63, 76.5, 85, 88.5, 94)
_LAMBDA_A_UNIT_ERROR, ERROR_SLOPE = 8.0, 0.7  # of a usual photograph, whose error grows as this power of λ
_SIZE_SLOPE = 0.6  # a file may be larger by this power of how much less its error is
_MISS_SLOPE = 2  # or smaller by this one of how much more
_LEAST_WORTH = 0.75  # of its size: what a file counts for, however much better it looks than was asked
_NEXT_TO_NONE = 1e-3  # a distortion that keeps a logarithm finite


class Outcome(NamedTuple):
    """One tile, encoded."""

    data: bytes  # its node, or the whole file
    distortion: float  # of the samples that it decodes to
    layers: tuple[str, ...] = ()  # for the log
    looks: float = 0  # the error that `Eye` sees, where that is asked for

    def cost(self, lmbda: float) -> float:
        return self.distortion + 8 * lmbda * len(self.data)


class Goal(ABC):
    @abstractmethod
    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Least for the best outcome. The first number is by how much it misses the goal."""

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


@dataclass(frozen=True)
class LooksGoal(Goal):
    """The fewest bytes for about so much visible error. It is no promise, so a near miss may be the best."""

    most_error: float
    lmbda: float  # at which a usual photograph has it
    leeway: ClassVar[float] = 1.06  # under a point of the score: less takes more passes

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        ratio = outcome.looks / self.most_error
        worth = max(ratio**_SIZE_SLOPE, _LEAST_WORTH) * max(ratio / self.leeway, 1) ** _MISS_SLOPE
        return 0, len(outcome.data) * worth

    def is_near(self, error: float) -> bool:
        return self.most_error / self.leeway <= error <= self.most_error * self.leeway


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


def looks_goal_for(quality: float, lambda_scale: float) -> LooksGoal:
    error = error_for(float(np.interp(quality, _LOOKS_QUALITIES, _SCORES)))
    return LooksGoal(error, lambda_scale * _LAMBDA_A_UNIT_ERROR * error ** (1 / ERROR_SLOPE))


def by_looks(goal: Goal, outcome: Outcome) -> tuple[float, ...]:
    """As a goal's rank, but among those that meet it, by size and visible error together."""
    return goal.rank(outcome)[0], len(outcome.data) * outcome.looks**_SIZE_SLOPE, len(outcome.data)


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
