"""One budget, of bytes or of error, for many pieces.

They are coded at one price, which a forecast sets and what has been spent corrects. The last, which
are the hungriest, divide what is left exactly. Batches do not depend on the number of threads.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LOG_PRICES = np.log(4) * np.arange(-4, 16)

_PILOTS = 3
_NEAR_ENOUGH = 0.25  # in the log of the price
_LARGEST_BATCH = 32
_SMALLEST_BATCH = 2


class Forecast(NamedTuple):
    least: float  # that a piece can spend
    amounts: NDArray[np.float64]  # that it would spend above that, at each of LOG_PRICES


class Order(NamedTuple):
    piece: int
    price: float | None  # or else it is held to `most`
    most: float


class Sharing:
    """`code` carries out some orders, and yields what each spent. The last order for a piece stands."""

    def __init__(self, forecasts: Sequence[Forecast], code: Callable[[list[Order]], Iterable[float]]) -> None:
        self._least, self._code = np.array([each.least for each in forecasts]), code
        self._amounts = np.array([each.amounts for each in forecasts]) + 1e-3
        self._spent = self._foreseen = 1.0  # their ratio corrects the forecasts

    def log_price(self, pieces: list[int], budget: float) -> float:
        totals = np.log(self._amounts[pieces].sum(axis=0) * self._spent / self._foreseen)
        rising = np.argsort(totals, kind="stable")
        return float(
            np.interp(math.log(max(budget - self._least[pieces].sum(), 1e-3)), totals[rising], LOG_PRICES[rising])
        )

    def spend(self, budget: float) -> None:
        waiting = self._in_order(budget)
        for number, batch in enumerate(_batches(waiting)):
            rest = waiting[len(batch) :]
            budget -= self._spend_on(batch, rest, budget, 1 if number else _PILOTS)
            waiting = rest

    def _in_order(self, budget: float) -> list[int]:
        """Small and large by turns, from the middle outwards, so that the first tell of the rest."""
        everything = list(range(len(self._least)))
        ranked = np.argsort(self._at(everything, self.log_price(everything, budget)), kind="stable").tolist()
        others, last = ranked[:-_SMALLEST_BATCH], ranked[-_SMALLEST_BATCH:]
        places = sorted(range(len(others)), key=lambda place: abs(place - 0.6 * len(others)))
        return [others[place] for place in places] + last

    def _spend_on(self, batch: list[int], rest: list[int], budget: float, tries: int) -> float:
        log_price, spare = self.log_price(batch + rest, budget), budget - self._least[batch + rest].sum()
        trifle = max(0.25 * spare / len(batch + rest), 1.0)  # blank pieces tell nothing of the others
        last_move = 0.0
        for attempt in range(tries if rest else 0):
            spent = sum(self._code([Order(piece, math.exp(log_price), 0) for piece in batch]))
            memory = 0.0 if tries > 1 else 1.0
            self._spent = memory * self._spent + max(spent - self._least[batch].sum(), trifle)
            self._foreseen = memory * self._foreseen + max(self._at(batch, log_price).sum(), trifle)
            move = self.log_price(batch + rest, budget) - log_price
            is_settled = attempt == tries - 1 or abs(move) < _NEAR_ENOUGH
            if is_settled and spent - self._least[batch].sum() <= 0.9 * spare:
                return spent
            # After an overshoot, the right price lies between the last two.
            last_move = move * last_move / (last_move - move) if move * last_move < 0 else move
            log_price += last_move
        shares = self._at(batch, log_price) / self._at(batch + rest, log_price).sum()
        orders = (
            Order(piece, None, self._least[piece] + share * spare) for piece, share in zip(batch, shares, strict=True)
        )
        return sum(self._code(list(orders)))

    def _at(self, pieces: list[int], log_price: float) -> NDArray[np.float64]:
        place = np.interp(log_price, LOG_PRICES, np.arange(len(LOG_PRICES)))
        below = min(int(place), len(LOG_PRICES) - 2)
        return self._amounts[pieces, below] ** (below + 1 - place) * self._amounts[pieces, below + 1] ** (place - below)


def _batches(pieces: list[int]) -> Iterator[list[int]]:
    """They grow while the forecast is being corrected, and shrink towards the end."""
    size = _SMALLEST_BATCH
    while len(pieces) > _SMALLEST_BATCH:
        count = min(size, max(len(pieces) // 6 * 2, _SMALLEST_BATCH), len(pieces) - _SMALLEST_BATCH)
        yield pieces[:count]
        pieces, size = pieces[count:], min(2 * size, _LARGEST_BATCH)
    yield pieces
