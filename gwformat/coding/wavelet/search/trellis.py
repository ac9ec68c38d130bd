"""A band's levels are chosen by D + λR, with a Viterbi search along each row. Blocks that do not pay are dropped."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import bits_of_flag
from gwformat.coding.wavelet.bands import SKIP_BLOCK, SKIP_BLOCK_BITS
from gwformat.coding.wavelet.context_buffers import (
    FIRST_CHANNEL,
    SubbandBuffers,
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
from gwformat.coding.wavelet.quantiser import MOST_LEVEL, NEXT_STATE, STATES, TRELLIS_STEPS, multiple_of, step_size
from gwformat.coding.wavelet.search.rates import Rates
from gwformat.coding.wavelet.syntax import block_contexts
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import bit_length

# The step is this many times √λ. A finer step would remove less distortion than its bits cost.
_TRELLIS_STEP_PER_ROOT_LAMBDA = 1.7
# A level is charged this share of its bits, since the rest comes back as better contexts for its neighbours.
_OWN_SHARE_OF_BITS = 0.78
_LONE_LEVEL_BITS = 6.4  # A level in an otherwise empty block costs about this many bits.
_NEVER = 1e30  # This cost rules a path out.
_LEAST_SIZE = 0.5  # A coefficient of at most this many steps is always zero, which saves costing other levels.
# Each state has two ways into it, and each way is a pair (state before, parity of the level).
_WAYS_IN = np.array([np.argwhere(state == NEXT_STATE) for state in range(STATES)])


class Trellis(NamedTuple):
    """A trellis holds the settings and the working arrays of the Viterbi search.

    A cost is a squared error in squared steps, less the error that a zero would leave, plus λ times the bits.
    """

    rates: Rates
    step: float
    lmbda: float
    costs: Array2[np.float64]  # Each (column's parity, state) holds the cost of the best path into that state.
    offers: Array3[np.float64]  # Each (column, quantiser, parity) holds the cost of the best such level.
    levels: Array3[np.int64]  # Each entry holds the level whose cost is at the same place in `offers`.
    ways: Array2[np.uint8]  # Each (column, state) holds which of the two ways in the best path took.
    totals: Array1[np.float64]  # Each block's cost is summed here, in the layout of `SubbandBuffers.flags`.


def step_for(lmbda: float) -> tuple[int, float]:
    """Return the index of the best step, and a λ that makes up for its rounding, so that file sizes have no gaps."""
    size = _TRELLIS_STEP_PER_ROOT_LAMBDA * math.sqrt(lmbda)
    fraction, octave = math.frexp(size)
    index = min(max(16 * (octave + 6) + round(32 * fraction), 0), TRELLIS_STEPS - 1)
    return index, lmbda * min(max(size / step_size(index), 0.95), 1.05) ** 1.5


def new_trellis(rates: Rates, buffers: SubbandBuffers, step: float, lmbda: float) -> Trellis:
    width = buffers.levels.shape[2]
    offers, levels = np.zeros((width, 2, 2)), np.zeros((width, 2, 2), np.int64)
    ways, totals = np.zeros((width, STATES), np.uint8), np.zeros(len(buffers.flags))
    return Trellis(
        rates, step, _OWN_SHARE_OF_BITS * lmbda / step**2, np.zeros((2, STATES)), offers, levels, ways, totals
    )


@kernel
def quantise_bands(
    trellis: Trellis,
    buffers: SubbandBuffers,
    wanted: Array2[np.float32],
    channel: int,
    first: int,
    stop: int,
    passes: int,
) -> None:
    """Set the levels and flags of bands `first` up to `stop`, for one channel's `wanted` (row, column) coefficients.

    Between passes, the blocks that did not pay are dropped.
    """
    for number in range(first, stop):
        is_coded = _propose_blocks(trellis, buffers, wanted, channel, number)
        for done in range(passes if is_coded else 0):
            for y in range(buffers.bands[number].height):
                _quantise_row(trellis, buffers, wanted, channel, number, y)
            is_coded, has_dropped = _judge_blocks(trellis, buffers, channel, number, done + 1 < passes)
            if not has_dropped:
                break
            forget_band(buffers, FIRST_CHANNEL + channel, number)
        buffers.is_coded[channel, number] = is_coded


@kernel
def requantise_rows(
    trellis: Trellis,
    buffers: SubbandBuffers,
    wanted: Array2[np.float32],
    channel: int,
    number: int,
    first: int,
    stop: int,
) -> None:
    """Choose the levels of rows `first` up to `stop` of a band again, keeping the same blocks coded.

    Successive calls must go through the band's rows in order, from row 0.
    """
    if first == 0:
        forget_band(buffers, FIRST_CHANNEL + channel, number)
    for y in range(first, stop if buffers.is_coded[channel, number] else 0):
        _quantise_row(trellis, buffers, wanted, channel, number, y)


@subkernel
def _propose_blocks(
    trellis: Trellis, buffers: SubbandBuffers, wanted: NDArray[np.float32], channel: int, number: int
) -> bool:
    """Flag the blocks whose coefficients may be worth their bits, and return whether there are any."""
    band, has_any = buffers.bands[number], False
    least = np.float32(_LONE_LEVEL_BITS * trellis.lmbda * trellis.step**2)
    for top in range(0, band.height, SKIP_BLOCK):
        blocks = row_of(buffers, channel, number, top).blocks
        for left in range(0, band.width, SKIP_BLOCK):
            gain = np.float32(0)
            for y in range(band.top + top, band.top + min(top + SKIP_BLOCK, band.height)):
                for x in range(band.left + left, band.left + min(left + SKIP_BLOCK, band.width)):
                    gain += max(wanted[y, x] * wanted[y, x] - least, np.float32(0))
            is_hopeful = bool(gain > least * 0.5)
            buffers.flags[blocks + (left >> SKIP_BLOCK_BITS)] = is_hopeful
            has_any |= is_hopeful
    return has_any


@subkernel
def _judge_blocks(
    trellis: Trellis, buffers: SubbandBuffers, channel: int, number: int, may_drop: bool
) -> tuple[bool, bool]:
    """Drop the blocks that did not pay, if `may_drop`. Return whether any is left, and whether any was dropped."""
    band, counter = buffers.bands[number], trellis.rates.counter
    has_any = has_dropped = False
    for y in range(0, band.height, SKIP_BLOCK):
        row = row_of(buffers, channel, number, y)
        for x in range(0, band.width, SKIP_BLOCK):
            at = row.blocks + (x >> SKIP_BLOCK_BITS)
            if buffers.flags[at] and may_drop:
                bits = 0.0
                if max(band.height, band.width) > SKIP_BLOCK:
                    contexts = block_contexts(buffers, channel, number, row, x)
                    bits = bits_of_flag(counter, True, contexts) - bits_of_flag(counter, False, contexts)
                if trellis.totals[at] + trellis.lmbda * bits >= 0 or not buffers.loads[at]:
                    buffers.flags[at], has_dropped = False, True
            trellis.totals[at] = 0
            has_any |= buffers.flags[at] != 0
    return has_any, has_dropped


@subkernel
def _quantise_row(
    trellis: Trellis, buffers: SubbandBuffers, wanted: NDArray[np.float32], channel: int, number: int, y: int
) -> None:
    """Set the levels, and the marks, of one row of a band whose flags are set."""
    band, row = buffers.bands[number], row_of(buffers, channel, number, y)
    values, levels = wanted[band.top + y][band.left :], buffers.levels[channel, band.top + y][band.left :]
    start, stop = next_run(buffers, band, row.blocks, 0)
    while start < stop:
        for state in range(STATES):
            trellis.costs[start & 1, state] = _NEVER if state else 0.0
        best = 0
        for x in range(start, stop):
            _make_offers(trellis, buffers, row, x, values[x] / trellis.step)
            best = _advance(trellis, x)
            # All paths share the contexts of the best one so far.
            _step_back(trellis, buffers, row, x, best)
        for x in range(stop - 1, start - 1, -1):
            best, parity = _step_back(trellis, buffers, row, x, best)
            levels[x] = trellis.levels[x, best & 1, parity]
            trellis.totals[row.blocks + (x >> SKIP_BLOCK_BITS)] += trellis.offers[x, best & 1, parity]
        spread_marks(buffers, FIRST_CHANNEL + channel, number, y, start, stop)
        start, stop = next_run(buffers, band, row.blocks, stop)


@inlined
def _make_offers(trellis: Trellis, buffers: SubbandBuffers, row: Row, x: int, value: float) -> None:
    """Find the best even and odd level for column `x` under each quantiser. `value` is the coefficient, in steps."""
    rates, offers, size = trellis.rates, trellis.offers, min(abs(value), 2.0 * MOST_LEVEL - 4)
    hidden = hidden_layer(rates.weights, row, SIZE_ROWS, size_inputs(buffers, row, x))
    zero = class_of(rates.weights, row, ZERO_ROW, hidden)
    for odd in range(2):
        offers[x, odd, 0], offers[x, odd, 1] = trellis.lmbda * rates.zero[zero, odd, 0], _NEVER
        trellis.levels[x, odd, 0] = 0
    if not size > _LEAST_SIZE:
        return
    excess = class_of(rates.weights, row, EXCESS_ROW, hidden)
    sign_bits = rates.sign[sign_class(rates.weights, buffers, row, x), int(value < 0)]
    # Any path through a large coefficient gains about its square, which would drown the differences between paths. The
    # gain is therefore capped.
    spared = min(size, 64.0) ** 2
    for odd in range(2):
        offers[x, odd, 0] += size * size - spared
        below = max(int((size + odd) / 2), 1)
        for level in range(below, below + 2):
            size_class = bit_length(level - 2) + 1 if level > 1 else 0
            bits = rates.zero[zero, odd, 1] + rates.excess[excess, odd, size_class] + sign_bits
            cost = (size - (2 * level - odd)) ** 2 - spared + trellis.lmbda * bits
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
def _step_back(trellis: Trellis, buffers: SubbandBuffers, row: Row, x: int, state: int) -> tuple[int, int]:
    """Set the mark of column `x` from the path that reaches `state` after that column.

    Return the path's state before the column, and the parity of its level there.
    """
    way = _WAYS_IN[state, trellis.ways[x, state]]
    before, parity = int(way[0]), int(way[1])
    buffers.marks[row.own + x] = mark_of(multiple_of(int(trellis.levels[x, before & 1, parity]), before))
    return before, parity
