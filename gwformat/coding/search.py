"""Every search offers rate control the `Search` interface. A method's search is given a `Subject` and settings.

A search minimises D + λR. The distortion D is the squared error, summed over samples on the scale of 0 to 255, and the
rate R is in bits. In code λ is `lmbda`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.runtime.threads import ONE_THREAD, ThreadPool, before_each_kernel

Result_co = TypeVar("Result_co", covariant=True)

_BITS_AT_THE_TOP = 16000  # At a ladder's top rung, a picture's whole energy is worth about this many bits.
_USUAL_SLOPES = 0.45, -0.55  # A tree's size and distortion usually grow as these powers of 1 / λ.
_ROWS_FOR_ENERGY = 64


class Work:
    """A tally of work, in about nanoseconds. The counts are fixed numbers, so a choice is the same on any machine.

    Any thread may add to it. It must be read only while no other thread is at work on the same tile.
    """

    def __init__(self, allowed: float = math.inf) -> None:
        self.allowed, self._amounts = allowed, list[int]()

    def add(self, amount: int) -> None:
        self._amounts.append(amount)

    @property
    def left(self) -> float:
        return self.allowed - sum(self._amounts)


def energy_of(planes: NDArray[np.float32], visible: NDArray[np.bool_] | None) -> float:
    """Return about the squared error that the planes' mean colour would leave, from a sample of the rows."""
    rows = np.s_[:: max(planes.shape[1] // _ROWS_FOR_ENERGY, 1)]
    own = planes[:, rows].reshape(len(planes), -1) if visible is None else planes[:, visible]
    return float(own.var(axis=1, dtype=float).sum()) * (planes[0].size if visible is None else own.shape[1])


@dataclass(frozen=True, eq=False)
class Subject:
    """A subject holds the planes of one group of channels, for a method to code."""

    canvas: Canvas
    # The planes are (channel, row, column), centred on zero and decorrelated.
    planes: NDArray[np.float32]
    # Distortion counts only at these pixels, of which there is at least one. None means all pixels.
    visible: NDArray[np.bool_] | None = None
    flow: bool = True  # A wavelet method may use its geometry only if this is true.
    pool: ThreadPool = ONE_THREAD
    is_drawn: bool = False  # The edges of a drawing are clean enough to plan a tree from.
    work: Work = field(default_factory=Work)

    def cost_of(self, attempt: "Attempt", lmbda: float) -> float:
        """Return D + λR for an attempt, whose picture must not be padded."""
        visible = True if self.visible is None else self.visible
        distortion = np.square(attempt.picture - self.planes).sum(dtype=float, where=visible)
        return Estimate(len(attempt.payload), float(distortion)).cost(lmbda)


@dataclass(frozen=True)
class SearchSettings:
    """The settings say how hard the methods search. `gwformat.encoder.presets` has the values for each effort."""

    ladder_ratio: float  # The rungs of a photograph's `Ladder` are this far apart in λ.
    ladder_reach: float  # Its tree starts from the last rung that is at or above this multiple of λ.
    tree_rounds: int  # A tree of cuts gets this many rounds of growing, refining and fitting.
    scan_angles: int  # The first scan of each region tries lines at this many angles.
    scan_offsets: int  # The scan tries up to this many lines at each angle.
    scan_seeds: int  # This many of the scanned lines each start a pattern search.
    scan_precision: float  # A pattern search stops once its step is under this many pixels.
    refine_angles: int  # Snapping a cut to the coded grid tries this many angles on each side of the best.
    lookahead_nodes: float  # A tree of up to this many nodes has its subtrees grown again.
    lookahead_settlings: int  # The new subtrees are settled this many times before they are judged.
    regrows_slowly: bool  # If true, regrowing subtrees takes one more step of λ.
    settles_before_growing: bool  # If true, a drawing's old cuts are refined at each λ before new ones are added.
    spare_work_per_pixel: float  # A drawing gets further rounds while they gain, up to this much `Work`.
    trellis_passes: int  # The trellis quantiser makes up to this many passes over each subband.
    flow_trials: int  # This many changes to a bandelet flow are judged by the real transform.
    contour_rounds: int  # A gpp search has this many rounds.
    contour_pruning_passes: int  # Pruning gpp contours may grow trial trees over this many times the picture.
    split_sectors: int  # The best gpp split in each of this many sectors is judged by the tree under it.


class Estimate(NamedTuple):
    size: float  # The size is in bytes.
    distortion: float

    def cost(self, lmbda: float) -> float:
        return self.distortion + 8 * lmbda * self.size


class Ladder:
    """A ladder is a falling series of λ that depends on the picture alone, and not on the target.

    A tree is first grown at a rung. Nearby targets so start from the same tree, and a larger budget builds on what a
    smaller one would have had. Rungs are numbered from the top, 0, but go on above it for the smallest of files.
    """

    def __init__(self, ratio: float, energy: float) -> None:
        self._ratio = ratio
        self._top = ratio ** math.floor(math.log(max(energy, 1) / _BITS_AT_THE_TOP, ratio))

    def lambda_at(self, rung: int) -> float:
        return self._top / self._ratio**rung

    def above(self, lmbda: float) -> int:
        """Return the last rung that is at or above λ."""
        return math.floor(self._place_of(lmbda) + 1e-9)

    def nearest(self, lmbda: float) -> int:
        return self.above(lmbda / math.sqrt(self._ratio))

    def _place_of(self, lmbda: float) -> float:
        return math.log(self._top / lmbda, self._ratio)

    def interpolated(self, known: dict[int, Estimate], lmbda: float) -> Estimate:
        """Return an estimate at λ from those at some rungs."""
        place, rungs = self._place_of(lmbda), sorted(known)
        logs, past = np.log1p([known[rung] for rung in rungs]), place - min(max(place, rungs[0]), rungs[-1])
        slopes = np.array(_USUAL_SLOPES) * math.log(self._ratio)
        if len(rungs) > 1:
            first = -2 if past > 0 else 0
            seen = (logs[first + 1] - logs[first]) / (rungs[first + 1] - rungs[first])
            slopes *= (1 + np.clip(seen / slopes, 0.4, 2)) / 2
        found = np.array([np.interp(place, rungs, column) for column in logs.T]) + past * slopes
        return Estimate(*np.expm1(np.maximum(found, 0)).tolist())


class Attempt(NamedTuple):
    """An attempt is the result of a method's search: a coded layer, and the planes that it decodes to."""

    payload: bytes
    # The picture is exactly the planes that a decoder gets, but may be padded below and to the right.
    picture: NDArray[np.float32]


class Search(Protocol[Result_co]):
    """A search optimises, in rounds, a method's layer, a layer stack, a group of channels or a whole tile.

    λ may be anything above zero, and may jump from call to call.
    """

    @property
    def rounds(self) -> int:
        """Return how many times `improve` is worth calling."""

    def estimate(self, lmbda: float) -> Estimate:
        """Return a cheap guess at the size and distortion that the rounds would end with. The search is unchanged."""

    def improve(self, lmbda: float) -> Result_co:
        """Run one more round of search, going on from the last, and return its result."""

    def tune(self, lmbda: float, value_lambda: float) -> Result_co:
        """Return the last round's geometry with its values chosen again at `value_lambda`.

        The call is cheap, and leaves the search unchanged. The size should follow `lmbda` in fine steps. Far above the
        last round's λ, that means dropping cuts one by one: see `share_to_keep`.
        """


def share_to_keep(round_lambda: float, tune_lambda: float) -> float:
    """Return the share of a round's geometry that `tune` should keep, which is 1 up to 1.25 times the round's λ."""
    return min(1.25 * round_lambda / tune_lambda, 1.0) ** 3


class OverSizeLimitError(Exception):
    """The output has gone over the size limit that a rival sets, so there is no need to finish writing it."""


@contextmanager
def under_ceiling(ceiling: float, size: Callable[[], int]) -> Iterator[None]:
    """Raise `OverSizeLimitError` inside the block soon after `size()` passes `ceiling` bytes.

    The size is checked before each kernel call, and once more when the block ends.
    """

    def check() -> None:
        if size() > ceiling:
            raise OverSizeLimitError

    with before_each_kernel(check):
        yield
    check()


def is_near(lmbda: float, other: float, ratio: float) -> bool:
    """Return whether two values of λ differ by less than a factor of `ratio`."""
    return other / ratio < lmbda < other * ratio
