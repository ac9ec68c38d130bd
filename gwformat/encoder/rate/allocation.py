"""Bit allocation shares one budget, of bytes or of distortion, among many tiles.

The best split gives all tiles one λ. An estimated curve for each tile sets that λ, and what the tiles really spend
corrects it. The curves are poor for drawings, so a tile whose λ turns out far from the common one is encoded again.
Last, the largest tiles get limits that use up what is left. Batches do not depend on the number of threads.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LOG_LAMBDAS = np.log(4) * np.arange(-4, 16)

# A tile is encoded again if its log λ is further than this from the common one. Less splits better, in more time.
_LAMBDA_TOLERANCE = 0.5
# A batch's log λ may stray so far to make up for other batches. More meets the budget sooner, but less evenly.
_STEERING = 0.25
# The common log λ may move so far between batches. More learns faster, but trusts the first tiles to be typical.
_LONGEST_MOVE = 1.4
_MOST_PASSES = 3  # More passes over the tiles split the budget more evenly, in more time.
_STRETCH = 0.2  # The last tiles may have to change what they spend by this share. Less encodes more of them again.
_FILLED = 0.985  # Short of this share of the budget, it is worth offering the rest to the next largest tiles.
_NOISE_FLOOR = 0.05  # An amount under this share of the mean tile's tells nothing of how good an estimate was.
_SMALLEST_BATCH = 2
_LARGEST_BATCH = 32  # A larger batch suits more threads, but corrects λ less often.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2

_Tiles = NDArray[np.intp]


class RateCurve(NamedTuple):
    """A curve estimates what one tile would spend."""

    least: float  # The tile cannot spend less than this.
    amounts: NDArray[np.float64]  # It would spend so much more at each of `LOG_LAMBDAS`.


class Allotment(NamedTuple):
    tile: int
    lmbda: float | None  # If this is None, the tile must keep to `limit` instead.
    limit: float


class BitAllocator:
    """An allocator shares a budget. Its `encode` encodes tiles to allotments, and yields what each then spends."""

    def __init__(
        self, curves: Sequence[RateCurve], budget: float, encode: Callable[[list[Allotment]], Iterable[float]]
    ) -> None:
        self._least, self._encode = np.array([each.least for each in curves]), encode
        self._amounts = np.array([each.amounts for each in curves]) + 1e-3
        self._spare = budget - self._least.sum()  # Every amount from here on leaves out the tiles' least.
        self._noise_floor = max(_NOISE_FLOOR * self._spare / len(curves), 1e-3)
        self._all = np.arange(len(curves))
        # These hold what each tile spent on its last allotment, and what its curve had said.
        self._spent, self._estimated = np.zeros((2, len(curves)))
        self._log_lambdas = np.full(len(curves), math.inf)

    def common_log_lambda(self) -> float:
        return self._log_lambda(self._all, self._spare)

    def allocate(self) -> None:
        self._converge_on_lambda()
        self._close_gap()

    def _converge_on_lambda(self) -> None:
        common = self.common_log_lambda()
        ranked = np.argsort(-self._estimate(self._all, common), kind="stable")
        mixed = ranked[np.argsort(self._all * _GOLDEN_RATIO % 1)]  # The first tiles are then typical of the rest.
        done = 0
        while len(waiting := self._off_lambda(mixed, common)) and done < _MOST_PASSES * len(mixed):
            steered = self._log_lambda(waiting, self._left_for(waiting))
            size = min(max(min(done, len(waiting) // 2) // 2 * 2, _SMALLEST_BATCH), _LARGEST_BATCH)
            self._encode_at(waiting[:size], _within(steered, common, _STEERING))
            done += size
            common = _within(self.common_log_lambda(), common, _LONGEST_MOVE if done < len(mixed) else math.inf)

    def _off_lambda(self, tiles: _Tiles, common: float) -> _Tiles:
        """Return the tiles that are yet to be coded, and then those whose λ is too far from the common one."""
        distances = abs(self._log_lambdas[tiles] - common)
        return np.concatenate(
            [tiles[np.isinf(distances)], tiles[(distances > _LAMBDA_TOLERANCE) & np.isfinite(distances)]]
        )

    def _encode_at(self, batch: _Tiles, log_lambda: float) -> None:
        self._encode_all([Allotment(tile, math.exp(log_lambda), 0) for tile in batch.tolist()])
        self._log_lambdas[batch], self._estimated[batch] = log_lambda, self._estimate(batch, log_lambda)

    def _close_gap(self) -> None:
        wanted = self._corrections() * self._estimate(self._all, self.common_log_lambda())
        ranked = np.argsort(-wanted, kind="stable")
        for _ in range(_MOST_PASSES):
            gap = abs(self._spare - self._spent.sum())
            count = np.searchsorted(_STRETCH * np.cumsum(np.maximum(self._spent[ranked], 0)), gap) + 1
            largest, ranked = np.split(ranked, [max(count, _SMALLEST_BATCH)])
            self._limit_to_what_is_left(largest, wanted)
            if self._spent.sum() >= _FILLED * self._spare:
                break

    def _limit_to_what_is_left(self, waiting: _Tiles, wanted: NDArray[np.float64]) -> None:
        while len(waiting):
            # What the smaller ones leave unspent goes to the largest.
            rest, batch = np.split(waiting, [len(waiting) // 2 if len(waiting) > _SMALLEST_BATCH else 0])
            left, held = max(self._left_for(waiting), 0), np.maximum(self._spent, 0)
            # Where there is more to give, none gets less than it has.
            if (gap := left - held[waiting].sum()) >= 0:
                amounts = held[batch] + gap * wanted[batch] / wanted[waiting].sum()
            else:
                amounts = held[batch] * left / held[waiting].sum()
            limits = self._least[batch] + amounts
            self._encode_all([Allotment(tile, None, limit) for tile, limit in zip(batch.tolist(), limits, strict=True)])
            waiting = rest

    def _encode_all(self, allotments: list[Allotment]) -> None:
        for allotment, spent in zip(allotments, self._encode(allotments), strict=True):
            self._spent[allotment.tile] = spent - self._least[allotment.tile]

    def _left_for(self, tiles: _Tiles) -> float:
        return float(self._spare - np.delete(self._spent, tiles).sum())

    def _log_lambda(self, tiles: _Tiles, amount: float) -> float:
        """Return the log λ at which these tiles would spend that amount together."""
        totals = np.log((self._corrections()[tiles, None] * self._amounts[tiles]).sum(axis=0))
        rising = np.argsort(totals, kind="stable")
        return float(np.interp(math.log(max(amount, 1e-3)), totals[rising], LOG_LAMBDAS[rising]))

    def _corrections(self) -> NDArray[np.float64]:
        """Return a factor for each tile's curve. Until a tile has been coded, it has the mean factor of the others."""
        spent, estimated = np.maximum(self._spent, 0) + self._noise_floor, self._estimated + self._noise_floor
        is_coded = np.isfinite(self._log_lambdas)
        shared = spent[is_coded].sum() / estimated[is_coded].sum() if is_coded.any() else 1.0
        return np.where(is_coded, spent / estimated, shared)

    def _estimate(self, tiles: _Tiles, log_lambda: float) -> NDArray[np.float64]:
        place = np.interp(log_lambda, LOG_LAMBDAS, np.arange(len(LOG_LAMBDAS)))
        below = min(int(place), len(LOG_LAMBDAS) - 2)
        return self._amounts[tiles, below] ** (below + 1 - place) * self._amounts[tiles, below + 1] ** (place - below)


def _within(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)
