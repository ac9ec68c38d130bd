"""Every search offers rate control the `Search` interface. A method's search is given a `Subject` and settings.

A search minimises D + λR. The distortion D is the squared error, summed over samples on the scale of 0 to 255, and the
rate R is in bits. In code λ is `lmbda`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.runtime.threads import ONE_THREAD, ThreadPool, before_each_kernel

Result_co = TypeVar("Result_co", covariant=True)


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

    def cost_of(self, attempt: "Attempt", lmbda: float) -> float:
        """Return D + λR for an attempt, whose picture must not be padded."""
        visible = True if self.visible is None else self.visible
        distortion = np.square(attempt.picture - self.planes).sum(dtype=float, where=visible)
        return Estimate(len(attempt.payload), float(distortion)).cost(lmbda)


@dataclass(frozen=True)
class SearchSettings:
    """The settings say how hard the methods search. `gwformat.encoder.presets` has the values for each effort."""

    tree_rounds: int  # A tree of cuts gets this many rounds of growing, refining and fitting.
    scan_angles: int  # The first scan of each region tries lines at this many angles.
    scan_offsets: int  # The scan tries up to this many lines at each angle.
    scan_seeds: int  # This many of the scanned lines each start a pattern search.
    scan_precision: float  # A pattern search stops once its step is under this many pixels.
    refine_angles: int  # Snapping a cut to the coded grid tries this many angles on each side of the best.
    lookahead_nodes: float  # A tree of up to this many nodes has its subtrees grown again.
    regrows_slowly: bool  # If true, regrowing subtrees takes one more step of λ, and one more sweep to settle.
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
