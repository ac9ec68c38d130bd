"""Choosing a band's levels by D + λR: a Viterbi search along each row, and a verdict on each block."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import bits_of_flag
from gwformat.coding.wavelet.bands import BLOCK, BLOCK_BITS
from gwformat.coding.wavelet.context_buffers import (
    FIRST_CHANNEL,
    Sheets,
    forget_band,
    mark_of,
    next_run,
    spread_marks,
)
from gwformat.coding.wavelet.networks import (
    EXCESS_ROW,
    SIZE_ROWS,
    ZERO_ROW,
    Row,
    class_of,
    hidden_layer,
    row_of,
    sign_class,
    size_inputs,
)
from gwformat.coding.wavelet.quantiser import MOST_LEVEL, NEXT_STATE, STATES, STEPS, multiple_of, step_size
from gwformat.coding.wavelet.search.rates import Rates
from gwformat.coding.wavelet.syntax import block_contexts
from gwformat.runtime.jit import inlined, kernel, subkernel
from gwformat.runtime.simd import bit_length

_STEP = 1.7  # times the root of the price
_OWN_SHARE = 0.78  # of a level's bits; the rest comes back as better contexts for its neighbours
_LEAST_BITS = 6.4  # about what a level costs in an otherwise empty block
_NEVER = 1e30
_LEAST_SIZE = 0.5  # in steps; a smaller coefficient is always zero
# For each state, the two ways into it, each as (state, parity).
_WAYS_IN = np.array([np.argwhere(state == NEXT_STATE) for state in range(STATES)])


class Trellis(NamedTuple):
    """Costs are squared errors in squared steps, less what a zero would leave, plus the price of the bits."""

    rates: Rates
    step: float
    price: float
    costs: NDArray[np.float64]  # (column's parity, state): of the best path into each state
    offers: NDArray[np.float64]  # (column, quantiser, parity): the cost of the best such level
    levels: NDArray[np.int64]  # likewise: that level
    ways: NDArray[np.uint8]  # (column, state): which way in the best path took
    totals: NDArray[np.float64]  # for each block, its cost; laid out as `Sheets.flags`


def step_for(price: float) -> tuple[int, float]:
    """The index of the best step, and a price that makes up for its rounding, so that sizes have no gaps."""
    size = _STEP * math.sqrt(price)
    fraction, octave = math.frexp(size)
    index = min(max(16 * (octave + 6) + round(32 * fraction), 0), STEPS - 1)
    return index, price * min(max(size / step_size(index), 0.95), 1.05) ** 1.5


def new_trellis(rates: Rates, sheets: Sheets, step: float, price: float) -> Trellis:
    width = sheets.levels.shape[2]
    offers, levels = np.zeros((width, 2, 2)), np.zeros((width, 2, 2), np.int64)
    ways, totals = np.zeros((width, STATES), np.uint8), np.zeros(len(sheets.flags))
    return Trellis(rates, step, _OWN_SHARE * price / step**2, np.zeros((2, STATES)), offers, levels, ways, totals)


@kernel
def quantise_bands(
    trellis: Trellis, sheets: Sheets, wanted: NDArray[np.float32], channel: int, first: int, stop: int, passes: int
) -> None:
    """Set the levels and flags of bands `first` up to `stop`, for one channel's `wanted` (row, column) coefficients.

    Between passes, the blocks that did not pay are dropped.
    """
    for number in range(first, stop):
        is_coded = _propose_blocks(trellis, sheets, wanted, channel, number)
        for done in range(passes if is_coded else 0):
            for y in range(sheets.bands[number].height):
                _quantise_row(trellis, sheets, wanted, channel, number, y)
            is_coded, has_dropped = _judge_blocks(trellis, sheets, channel, number, done + 1 < passes)
            if not has_dropped:
                break
            forget_band(sheets, FIRST_CHANNEL + channel, number)
        sheets.is_coded[channel, number] = is_coded


@kernel
def requantise_rows(
    trellis: Trellis, sheets: Sheets, wanted: NDArray[np.float32], channel: int, number: int, first: int, stop: int
) -> None:
    """Choose a band's levels again, in the blocks that it has. Its rows must be gone through in order."""
    if first == 0:
        forget_band(sheets, FIRST_CHANNEL + channel, number)
    for y in range(first, stop if sheets.is_coded[channel, number] else 0):
        _quantise_row(trellis, sheets, wanted, channel, number, y)


@subkernel
def _propose_blocks(trellis: Trellis, sheets: Sheets, wanted: NDArray[np.float32], channel: int, number: int) -> bool:
    """Flag the blocks that have a chance of paying."""
    band, has_any = sheets.bands[number], False
    least = np.float32(_LEAST_BITS * trellis.price * trellis.step**2)
    for top in range(0, band.height, BLOCK):
        blocks = row_of(sheets, channel, number, top).blocks
        for left in range(0, band.width, BLOCK):
            gain = np.float32(0)
            for y in range(band.top + top, band.top + min(top + BLOCK, band.height)):
                for x in range(band.left + left, band.left + min(left + BLOCK, band.width)):
                    gain += max(wanted[y, x] * wanted[y, x] - least, np.float32(0))
            is_hopeful = bool(gain > least * 0.5)
            sheets.flags[blocks + (left >> BLOCK_BITS)] = is_hopeful
            has_any |= is_hopeful
    return has_any


@subkernel
def _judge_blocks(trellis: Trellis, sheets: Sheets, channel: int, number: int, may_drop: bool) -> tuple[bool, bool]:
    """Returns whether any block is left, and whether any was dropped."""
    band, counter = sheets.bands[number], trellis.rates.counter
    has_any = has_dropped = False
    for y in range(0, band.height, BLOCK):
        row = row_of(sheets, channel, number, y)
        for x in range(0, band.width, BLOCK):
            at = row.blocks + (x >> BLOCK_BITS)
            if sheets.flags[at] and may_drop:
                bits = 0.0
                if max(band.height, band.width) > BLOCK:
                    contexts = block_contexts(sheets, channel, number, row, x)
                    bits = bits_of_flag(counter, True, contexts) - bits_of_flag(counter, False, contexts)
                if trellis.totals[at] + trellis.price * bits >= 0 or not sheets.loads[at]:
                    sheets.flags[at], has_dropped = False, True
            trellis.totals[at] = 0
            has_any |= sheets.flags[at] != 0
    return has_any, has_dropped


@subkernel
def _quantise_row(
    trellis: Trellis, sheets: Sheets, wanted: NDArray[np.float32], channel: int, number: int, y: int
) -> None:
    """Set the levels, and the marks, of one row of a band whose flags are set."""
    band, row = sheets.bands[number], row_of(sheets, channel, number, y)
    values, levels = wanted[band.top + y][band.left :], sheets.levels[channel, band.top + y][band.left :]
    start, stop = next_run(sheets, band, row.blocks, 0)
    while start < stop:
        for state in range(STATES):
            trellis.costs[start & 1, state] = _NEVER if state else 0.0
        best = 0
        for x in range(start, stop):
            _make_offers(trellis, sheets, row, x, values[x] / trellis.step)
            best = _advance(trellis, x)
            # All paths share the contexts of the best one so far.
            _step_back(trellis, sheets, row, x, best)
        for x in range(stop - 1, start - 1, -1):
            best, parity = _step_back(trellis, sheets, row, x, best)
            levels[x] = trellis.levels[x, best & 1, parity]
            trellis.totals[row.blocks + (x >> BLOCK_BITS)] += trellis.offers[x, best & 1, parity]
        spread_marks(sheets, FIRST_CHANNEL + channel, number, y, start, stop)
        start, stop = next_run(sheets, band, row.blocks, stop)


@inlined
def _make_offers(trellis: Trellis, sheets: Sheets, row: Row, x: int, value: float) -> None:
    rates, offers, size = trellis.rates, trellis.offers, min(abs(value), 2.0 * MOST_LEVEL - 4)
    hidden = hidden_layer(rates.weights, row, SIZE_ROWS, size_inputs(sheets, row, x))
    zero = class_of(rates.weights, row, ZERO_ROW, hidden)
    for odd in range(2):
        offers[x, odd, 0], offers[x, odd, 1] = trellis.price * rates.zero[zero, odd, 0], _NEVER
        trellis.levels[x, odd, 0] = 0
    if not size > _LEAST_SIZE:
        return
    excess = class_of(rates.weights, row, EXCESS_ROW, hidden)
    sign_bits = rates.sign[sign_class(rates.weights, sheets, row, x), int(value < 0)]
    # Any path through a large coefficient gains about its square, which would drown the differences.
    spared = min(size, 64.0) ** 2
    for odd in range(2):
        offers[x, odd, 0] += size * size - spared
        below = max(int((size + odd) / 2), 1)
        for level in range(below, below + 2):
            size_class = bit_length(level - 2) + 1 if level > 1 else 0
            bits = rates.zero[zero, odd, 1] + rates.excess[excess, odd, size_class] + sign_bits
            cost = (size - (2 * level - odd)) ** 2 - spared + trellis.price * bits
            if cost < offers[x, odd, level & 1]:
                offers[x, odd, level & 1], trellis.levels[x, odd, level & 1] = cost, -level if value < 0 else level


@inlined
def _advance(trellis: Trellis, x: int) -> int:
    """Extend the paths by one coefficient, and return the state of the best."""
    costs, offers, now = trellis.costs, trellis.offers, x & 1
    best, least = 0, math.inf
    for state in range(STATES):
        ways = _WAYS_IN[state]
        one = costs[now, ways[0, 0]] + offers[x, ways[0, 0] & 1, ways[0, 1]]
        other = costs[now, ways[1, 0]] + offers[x, ways[1, 0] & 1, ways[1, 1]]
        cost = other if other < one else one
        costs[1 - now, state], trellis.ways[x, state] = cost, other < one
        best, least = state if cost < least else best, cost if cost < least else least
    return best


@inlined
def _step_back(trellis: Trellis, sheets: Sheets, row: Row, x: int, state: int) -> tuple[int, int]:
    """Mark column `x` by the path that reaches `state` after it. Returns the state before, and the level's parity."""
    way = _WAYS_IN[state, trellis.ways[x, state]]
    before, parity = int(way[0]), int(way[1])
    sheets.marks[row.own + x] = mark_of(multiple_of(int(trellis.levels[x, before & 1, parity]), before))
    return before, parity
