"""Bit allocation: one budget, of bytes or of distortion, for many tiles.

The best split gives all tiles one λ. A forecast sets it, and what the tiles spend corrects it. Forecasts are poor for
drawings, so a tile whose λ turns out far from the common one is encoded again. Last, the largest tiles get limits that
use up what is left. Batches do not depend on the number of threads.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LOG_LAMBDAS = np.log(4) * np.arange(-4, 16)

# These three are in log λ.
_LAMBDA_TOLERANCE = 0.5  # from the common λ: less gives a better split, and encodes more tiles twice
_STEERING = 0.25  # how far a batch may stray to make up for the others: more meets the budget sooner, less evenly
_LONGEST_MOVE = 1.4  # between batches: more learns faster, but trusts the first tiles to be like the rest

_MOST_PASSES = 3  # over the tiles: evenness against time
_STRETCH = 0.2  # by which the last tiles may have to change what they spend: less encodes more of them again
_FILLED = 0.985  # of the budget: short of this, it is worth offering the rest to the next largest tiles
_NOISE_FLOOR = 0.05  # of the mean tile's amount: less tells nothing of how good a forecast was
_SMALLEST_BATCH, _LARGEST_BATCH = 2, 32  # a larger one suits more threads, and corrects λ less often
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2

_Tiles = NDArray[np.intp]


class Forecast(NamedTuple):
    least: float  # that a tile can spend
    amounts: NDArray[np.float64]  # that it would spend above that, at each of LOG_LAMBDAS


class Allotment(NamedTuple):
    tile: int
    lmbda: float | None  # or else it must keep to `limit`
    limit: float


class BitAllocator:
    """`encode` encodes tiles to some allotments, and yields what each of their tiles now spends."""

    def __init__(
        self, forecasts: Sequence[Forecast], budget: float, encode: Callable[[list[Allotment]], Iterable[float]]
    ) -> None:
        self._least, self._encode = np.array([each.least for each in forecasts]), encode
        self._amounts = np.array([each.amounts for each in forecasts]) + 1e-3
        self._spare = budget - self._least.sum()  # like all amounts here, it leaves out the least
        self._noise_floor = max(_NOISE_FLOOR * self._spare / len(forecasts), 1e-3)
        self._all = np.arange(len(forecasts))
        # What each tile's last allotment came to.
        self._spent, self._forecast_then = np.zeros((2, len(forecasts)))
        self._log_lambdas = np.full(len(forecasts), math.inf)

    def common_log_lambda(self) -> float:
        return self._log_lambda(self._all, self._spare)

    def allocate(self) -> None:
        self._converge_on_lambda()
        self._close_gap()

    def _converge_on_lambda(self) -> None:
        common = self.common_log_lambda()
        ranked = np.argsort(-self._forecast(self._all, common), kind="stable")
        mixed = ranked[np.argsort(self._all * _GOLDEN_RATIO % 1)]  # so that the first tell of the rest
        done = 0
        while len(waiting := self._off_lambda(mixed, common)) and done < _MOST_PASSES * len(mixed):
            steered = self._log_lambda(waiting, self._left_for(waiting))
            size = min(max(min(done, len(waiting) // 2) // 2 * 2, _SMALLEST_BATCH), _LARGEST_BATCH)
            self._encode_at(waiting[:size], _within(steered, common, _STEERING))
            done += size
            common = _within(self.common_log_lambda(), common, _LONGEST_MOVE if done < len(mixed) else math.inf)

    def _off_lambda(self, tiles: _Tiles, common: float) -> _Tiles:
        """Those that are yet to be coded, and then those whose λ is too far off."""
        distances = abs(self._log_lambdas[tiles] - common)
        return np.concatenate(
            [tiles[np.isinf(distances)], tiles[(distances > _LAMBDA_TOLERANCE) & np.isfinite(distances)]]
        )

    def _encode_at(self, batch: _Tiles, log_lambda: float) -> None:
        self._encode_all([Allotment(tile, math.exp(log_lambda), 0) for tile in batch.tolist()])
        self._log_lambdas[batch], self._forecast_then[batch] = log_lambda, self._forecast(batch, log_lambda)

    def _close_gap(self) -> None:
        wanted = self._corrections() * self._forecast(self._all, self.common_log_lambda())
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
        """At which these tiles would spend that much."""
        totals = np.log((self._corrections()[tiles, None] * self._amounts[tiles]).sum(axis=0))
        rising = np.argsort(totals, kind="stable")
        return float(np.interp(math.log(max(amount, 1e-3)), totals[rising], LOG_LAMBDAS[rising]))

    def _corrections(self) -> NDArray[np.float64]:
        """A factor on each forecast: the tile's own, or until it is coded, that of all the others."""
        spent, foreseen = np.maximum(self._spent, 0) + self._noise_floor, self._forecast_then + self._noise_floor
        is_coded = np.isfinite(self._log_lambdas)
        shared = spent[is_coded].sum() / foreseen[is_coded].sum() if is_coded.any() else 1.0
        return np.where(is_coded, spent / foreseen, shared)

    def _forecast(self, tiles: _Tiles, log_lambda: float) -> NDArray[np.float64]:
        place = np.interp(log_lambda, LOG_LAMBDAS, np.arange(len(LOG_LAMBDAS)))
        below = min(int(place), len(LOG_LAMBDAS) - 2)
        return self._amounts[tiles, below] ** (below + 1 - place) * self._amounts[tiles, below + 1] ** (place - below)


def _within(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)
