"""One budget, of bytes or of error, for many pieces.

They are coded at one price, which a forecast sets and what they spend corrects. Forecasts are poor for
drawings, so a piece whose price turns out far from the fair one is coded again. Last, the hungriest are
held to what is left. Batches do not depend on the number of threads.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LOG_PRICES = np.log(4) * np.arange(-4, 16)

# These three are in the log of the price.
_NEAR_ENOUGH = 0.5  # to the fair price, for a piece to stand
_STEERING = 0.25  # how far from it a batch may go, to make up for the others
_LONGEST_MOVE = 1.4  # between batches, while those coded so far may be unlike the rest

_MOST_PASSES = 3
_STRETCH = 0.2  # the share by which the last pieces may have to change what they spend
_FILLED = 0.985  # of the budget; short of this, the next hungriest pieces are offered the rest
_TRIFLE = 0.05  # of the mean piece's amount; less tells nothing of a forecast
_SMALLEST_BATCH, _LARGEST_BATCH = 2, 32
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2

_Pieces = NDArray[np.intp]


class Forecast(NamedTuple):
    least: float  # that a piece can spend
    amounts: NDArray[np.float64]  # that it would spend above that, at each of LOG_PRICES


class Order(NamedTuple):
    piece: int
    price: float | None  # or else it is held to `most`
    most: float


class Sharing:
    """`code` carries out some orders, and yields what each of their pieces now spends."""

    def __init__(
        self, forecasts: Sequence[Forecast], budget: float, code: Callable[[list[Order]], Iterable[float]]
    ) -> None:
        self._least, self._code = np.array([each.least for each in forecasts]), code
        self._amounts = np.array([each.amounts for each in forecasts]) + 1e-3
        self._spare = budget - self._least.sum()  # like all amounts here, it leaves out the least
        self._trifle = max(_TRIFLE * self._spare / len(forecasts), 1e-3)
        self._all = np.arange(len(forecasts))
        # What each piece's standing order came to.
        self._spent, self._foreseen = np.zeros((2, len(forecasts)))
        self._log_prices = np.full(len(forecasts), math.inf)

    def fair_log_price(self) -> float:
        return self._log_price(self._all, self._spare)

    def spend(self) -> None:
        self._agree_on_price()
        self._close_gap()

    def _agree_on_price(self) -> None:
        fair = self.fair_log_price()
        ranked = np.argsort(-self._forecast(self._all, fair), kind="stable")
        mixed = ranked[np.argsort(self._all * _GOLDEN_RATIO % 1)]  # so that the first tell of the rest
        done = 0
        while len(waiting := self._astray(mixed, fair)) and done < _MOST_PASSES * len(mixed):
            steered = self._log_price(waiting, self._left_for(waiting))
            size = min(max(min(done, len(waiting) // 2) // 2 * 2, _SMALLEST_BATCH), _LARGEST_BATCH)
            self._code_at(waiting[:size], _within(steered, fair, _STEERING))
            done += size
            fair = _within(self.fair_log_price(), fair, _LONGEST_MOVE if done < len(mixed) else math.inf)

    def _astray(self, pieces: _Pieces, fair: float) -> _Pieces:
        """Those that are yet to be coded, and then those whose price is too far off."""
        distances = abs(self._log_prices[pieces] - fair)
        return np.concatenate(
            [pieces[np.isinf(distances)], pieces[(distances > _NEAR_ENOUGH) & np.isfinite(distances)]]
        )

    def _code_at(self, batch: _Pieces, log_price: float) -> None:
        self._carry_out([Order(piece, math.exp(log_price), 0) for piece in batch.tolist()])
        self._log_prices[batch], self._foreseen[batch] = log_price, self._forecast(batch, log_price)

    def _close_gap(self) -> None:
        wanted = self._corrections() * self._forecast(self._all, self.fair_log_price())
        ranked = np.argsort(-wanted, kind="stable")
        for _ in range(_MOST_PASSES):
            gap = abs(self._spare - self._spent.sum())
            count = np.searchsorted(_STRETCH * np.cumsum(np.maximum(self._spent[ranked], 0)), gap) + 1
            hungriest, ranked = np.split(ranked, [max(count, _SMALLEST_BATCH)])
            self._hold_to_what_is_left(hungriest, wanted)
            if self._spent.sum() >= _FILLED * self._spare:
                break

    def _hold_to_what_is_left(self, waiting: _Pieces, wanted: NDArray[np.float64]) -> None:
        while len(waiting):
            # What the smaller ones leave unspent goes to the hungriest.
            rest, batch = np.split(waiting, [len(waiting) // 2 if len(waiting) > _SMALLEST_BATCH else 0])
            left, held = max(self._left_for(waiting), 0), np.maximum(self._spent, 0)
            # Where there is more to give, none gets less than it has.
            if (gap := left - held[waiting].sum()) >= 0:
                amounts = held[batch] + gap * wanted[batch] / wanted[waiting].sum()
            else:
                amounts = held[batch] * left / held[waiting].sum()
            limits = self._least[batch] + amounts
            self._carry_out([Order(piece, None, most) for piece, most in zip(batch.tolist(), limits, strict=True)])
            waiting = rest

    def _carry_out(self, orders: list[Order]) -> None:
        for order, spent in zip(orders, self._code(orders), strict=True):
            self._spent[order.piece] = spent - self._least[order.piece]

    def _left_for(self, pieces: _Pieces) -> float:
        return float(self._spare - np.delete(self._spent, pieces).sum())

    def _log_price(self, pieces: _Pieces, amount: float) -> float:
        """At which these pieces would spend that much."""
        totals = np.log((self._corrections()[pieces, None] * self._amounts[pieces]).sum(axis=0))
        rising = np.argsort(totals, kind="stable")
        return float(np.interp(math.log(max(amount, 1e-3)), totals[rising], LOG_PRICES[rising]))

    def _corrections(self) -> NDArray[np.float64]:
        """A factor on each forecast: the piece's own, or until it is coded, that of all the others."""
        spent, foreseen = np.maximum(self._spent, 0) + self._trifle, self._foreseen + self._trifle
        is_coded = np.isfinite(self._log_prices)
        shared = spent[is_coded].sum() / foreseen[is_coded].sum() if is_coded.any() else 1.0
        return np.where(is_coded, spent / foreseen, shared)

    def _forecast(self, pieces: _Pieces, log_price: float) -> NDArray[np.float64]:
        place = np.interp(log_price, LOG_PRICES, np.arange(len(LOG_PRICES)))
        below = min(int(place), len(LOG_PRICES) - 2)
        return self._amounts[pieces, below] ** (below + 1 - place) * self._amounts[pieces, below + 1] ** (place - below)


def _within(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)
