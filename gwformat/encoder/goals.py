"""A goal says what an encode must achieve, and which of two outcomes achieves it better."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from gwformat.errors import OverBudgetError
from gwformat.image.layout import Layout
from gwformat.image.pixels import PEAK
from gwformat.targets import Noise, Target

# At equal merit, a file's size goes as the inverse of its perceptual error to this power.
_SIZE_SLOPE = 0.6
# Past the goal, the power is greater by this much, so that a miss must save many bytes to win.
_MISS_SLOPE = 2
# However much better a file looks than was asked, it counts for at least this share of its size.
_LEAST_WORTH = 0.75
_NEXT_TO_NONE = 1e-3  # This is added to a distortion to keep its logarithm finite.


class Outcome(NamedTuple):
    """An outcome is one finished encode of a tile."""

    data: bytes  # These are the bytes of its node, or of the whole file.
    distortion: float
    layers: tuple[str, ...] = ()
    perceptual_error: float = 0  # It is measured only where the tile is tuned for looks.
    decisions: int = 0  # A reader takes so many decisions of the range coder. Only the layers of a slab count them.

    def cost(self, lmbda: float) -> float:
        return self.distortion + 8 * lmbda * len(self.data)


class Goal:
    """A goal is the one type of target, for a whole file and for a single tile."""

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Return a key that is least for the best outcome. Its first number is by how much the goal is missed."""
        return 0, len(outcome.data)

    def perceptual_rank(self, outcome: Outcome) -> tuple[float, ...]:
        """Return a key like `rank`, but one that weighs size against perceptual error where the goal is met."""
        return self.rank(outcome)[0], len(outcome.data) * outcome.perceptual_error**_SIZE_SLOPE, len(outcome.data)

    def is_met(self, outcome: Outcome) -> bool:
        return self.rank(outcome)[0] == 0

    def for_layout(self, layout: Layout) -> "Goal":
        """Return what this goal means for one kind of pixel."""
        return self


@dataclass(frozen=True)
class BoundGoal(Goal):
    """The goal is the fewest bytes with no sample off by more than a bound. The coders themselves keep to it."""

    bound: float  # It is in the samples' own units.


EXACT = BoundGoal(0)


@dataclass(frozen=True)
class RoundingGoal(BoundGoal):
    """The goal is to round every sample within a bound of its own, and then to lose nothing more."""

    target: Target
    noise: Noise | None  # It is estimated before any tile is encoded, if the target needs it and none was given.
    kept: tuple[float, ...]  # These values stay as they are, besides nodata.

    def for_layout(self, layout: Layout) -> Goal:
        return EXACT if layout.is_discrete else self


@dataclass(frozen=True)
class QualityGoal(Goal):
    """The goal is a quality from 0 to 100, which each tile turns into a λ or a perceptual error."""

    quality: float


@dataclass(frozen=True)
class PsnrGoal(Goal):
    """The goal is a PSNR in every picture, which becomes a limit on the distortion of its tiles."""

    psnr: float

    def for_layout(self, layout: Layout) -> Goal:
        # The PSNR of labels means nothing, so only an exact file is sure to be good enough.
        return EXACT if layout.is_discrete and not layout.has_palette else self


@dataclass(frozen=True)
class LambdaGoal(Goal):
    """The goal is a search at one λ. The smaller of two outcomes wins, or with `by_cost` the one of less D + λR."""

    lmbda: float
    by_cost: bool = False

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return 0, outcome.cost(self.lmbda) if self.by_cost else len(outcome.data)


@dataclass(frozen=True)
class PerceptualGoal(Goal):
    """The goal is the fewest bytes for about so much perceptual error. It is no promise, so a near miss may win."""

    most_error: float
    lmbda: float  # A typical photograph has that error at this λ.
    leeway: ClassVar[float] = 1.06  # An error within this ratio is near enough. A closer one takes more passes.

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        ratio = outcome.perceptual_error / self.most_error
        worth = max(ratio**_SIZE_SLOPE, _LEAST_WORTH) * max(ratio / self.leeway, 1) ** _MISS_SLOPE
        return 0, len(outcome.data) * worth

    def perceptual_rank(self, outcome: Outcome) -> tuple[float, ...]:
        return self.rank(outcome)

    def is_near(self, error: float) -> bool:
        return self.most_error / self.leeway <= error <= self.most_error * self.leeway


class LimitGoal(Goal, ABC):
    """The goal is a limit on size or distortion, which rate control reaches by searching for λ."""

    slope: ClassVar[float]  # This is roughly how `excess` changes with log λ.
    patience: ClassVar[int]  # So many extra rounds may be spent on using up the slack.

    @abstractmethod
    def excess(self, size: float, distortion: float) -> float:
        """Return the log of the ratio to the limit, which is above 0 where the goal is missed."""

    @abstractmethod
    def is_close(self, outcome: Outcome) -> bool:
        """Return whether an outcome that meets the goal has too little slack to be worth more search."""

    @abstractmethod
    def is_filled(self, outcome: Outcome) -> bool:
        """Return whether an outcome that meets the goal leaves no more slack than the docs promise."""

    @abstractmethod
    def will_do(self, outcome: Outcome) -> bool:
        """Return whether an outcome that meets the goal is good enough for a tile that has run out of work."""


@dataclass(frozen=True)
class SizeGoal(LimitGoal):
    most_bytes: int
    # A file that falls short by this share is as good as a full one, and is quicker to find.
    slack: float = field(default=0.0, repr=False)
    slope: ClassVar[float] = -0.5
    patience: ClassVar[int] = 24

    def excess(self, size: float, distortion: float) -> float:
        return math.log(size / (self.most_bytes * (1 - self.slack / 2)))

    def rank(self, outcome: Outcome) -> tuple[float, ...]:
        return max(len(outcome.data) - self.most_bytes, 0), outcome.distortion, len(outcome.data)

    def is_close(self, outcome: Outcome) -> bool:
        return (
            outcome.distortion == 0 or self.most_bytes - len(outcome.data) <= max(0.005, self.slack) * self.most_bytes
        )

    def is_filled(self, outcome: Outcome) -> bool:
        return outcome.distortion == 0 or self.most_bytes - len(outcome.data) <= max(
            max(0.02, self.slack) * self.most_bytes, 4
        )

    def will_do(self, outcome: Outcome) -> bool:
        return self.is_filled(outcome)

    def refusal(self, least: int, area: int, metadata: int, masks: int) -> OverBudgetError:
        """Return the error for a picture that needs at least so many bytes, some for its metadata and its masks."""
        return OverBudgetError(
            f"cannot fit this picture in {self.most_bytes} bytes: the least is max_bytes={least} "
            f"(bpp={math.ceil(8e9 * least / area) / 1e9:.9f}".rstrip("0").rstrip(".")
            + f"), of which {metadata} bytes are metadata"
            + (f" and {masks} are the exact mask for nodata or NaN" if masks else "")
        )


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

    def will_do(self, outcome: Outcome) -> bool:
        return outcome.distortion >= 0.85 * self.most_distortion


def goal_for(requested: Target | None, area: int) -> Goal:
    """Return the goal for a target in the caller's terms, in a file of so many pixels."""
    match requested:
        case "quality", quality:
            return QualityGoal(quality)
        case "psnr", psnr:
            return PsnrGoal(psnr)
        case "max_error", bound:
            return BoundGoal(bound)
        case "max_bytes", size:
            return SizeGoal(int(size))
        case "bpp", bpp:
            # The nudge keeps a product such as 0.29 * 800 from falling just short of a whole number.
            return SizeGoal(math.floor(min(bpp, 1e6) * area / 8 + 1e-9))
    return EXACT


def distortion_for(psnr: float, samples: int) -> float:
    # The margin covers rounding in whatever formula the caller checks the result with.
    return PEAK**2 * samples * 10 ** (-psnr / 10) * (1 - 1e-6)


def psnr_of(distortion: float, samples: int) -> float:
    return 10 * math.log10(PEAK**2 * samples / distortion) if distortion else math.inf
