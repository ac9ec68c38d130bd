"""What rate control asks of a method.

A search minimises D + λR: the squared error summed over samples, plus a price λ for each bit.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.runtime.threads import ALONE, Crew


@dataclass(frozen=True, eq=False)
class Subject:
    """A picture to code."""

    canvas: Canvas
    planes: NDArray[np.float32]  # (channel, row, column), centred on zero, decorrelated
    visible: NDArray[np.bool_] | None = None  # the pixels whose error counts, at least one; None for all
    flow: bool = True  # whether a wavelet method may use its geometry
    crew: Crew = ALONE


class Estimate(NamedTuple):
    size: float  # bytes
    error: float  # squared, and summed over samples

    def cost(self, price: float) -> float:
        return self.error + 8 * price * self.size


class Attempt(NamedTuple):
    payload: bytes
    picture: NDArray[np.float32]  # exactly the planes that a decoder gets; may be padded below and to the right


class Search(Protocol):
    """One method at work on one picture. A price may be anything above zero, and may jump."""

    rounds: int  # how many times `improve` is worth calling

    def estimate(self, price: float) -> Estimate:
        """A cheap guess at where the rounds would end. Changes nothing."""

    def improve(self, price: float) -> Attempt:
        """One more round of search, going on from the last."""

    def tune(self, price: float, value_price: float) -> Attempt:
        """The last round's geometry with its values chosen again at `value_price`. Cheap, and changes nothing.

        The size should follow `price` in fine steps. Far above the last round's price, that
        means shedding geometry piece by piece: see `share_to_keep`.
        """


def share_to_keep(round_price: float, tune_price: float) -> float:
    """How much of a round's geometry `tune` should keep."""
    return min(1.25 * round_price / tune_price, 1.0) ** 3
