"""Code the quantised levels of a perceptual layer's bands.

The blocks and the networks are those of the subband coder. The probabilities are fixed, and a level's size (its
magnitude) is one symbol and not several flags, which halves the time to read it.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import (
    MODEL,
    Coder,
    code_chance,
    code_share,
    code_uniform,
    has_run_out,
    is_reading,
)
from gwformat.coding.wavelet.context_buffers import FIRST_CHANNEL, SubbandBuffers, mark_of, next_run, spread_marks
from gwformat.coding.wavelet.networks import (
    SIZE_ROWS,
    ZERO_ROW,
    class_of,
    hidden_layer,
    row_of,
    sign_class,
    size_inputs,
)
from gwformat.coding.wavelet.quantiser import NEXT_STATE, multiple_of
from gwformat.coding.wavelet.syntax import code_blocks
from gwformat.runtime.kernels import Records, inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array3
from gwformat.runtime.simd import WIDE, aligned, bit_length

LEVEL_TABLES = Path(__file__).with_name("tables.npz")
# The format gives each magnitude under this a symbol of its own. Each later symbol stands for twice as many magnitudes
# as the one before.
PLAIN_SIZES = 12
MOST_SIZE = PLAIN_SIZES - 3 + (2 << WIDE - PLAIN_SIZES)  # `MOST_SIZE` is the greatest magnitude that has a symbol.


class LevelOdds(NamedTuple):
    """training/train_perceptual.py learns these tables. Probabilities are out of 2**CERTAIN_BITS."""

    weights: Array1[np.int16]  # `weights` holds the weights of the networks.
    # For each (class, quantiser, symbol), this has the summed probability of all the symbols before it.
    starts: Array3[np.int32]
    negatives: Array1[np.int32]  # `negatives` has the probability of a negative sign in each class.


@functools.cache
def level_tables() -> tuple[LevelOdds, Records]:
    """Load the tables for levels, and the priors of the flags that say which bands and blocks are coded."""
    with np.load(LEVEL_TABLES) as stored:
        odds = LevelOdds(aligned(stored["weights"]), stored["starts"], stored["negatives"])
        return odds, stored["priors"].view(MODEL).ravel()


@inlined
def symbol_of(size: int) -> int:
    return size if size < PLAIN_SIZES else PLAIN_SIZES - 2 + bit_length(size - PLAIN_SIZES + 2)


@kernel
def code_levels(coder: Coder, odds: LevelOdds, buffers: SubbandBuffers, first: int, stop: int) -> None:
    """Write or read the levels of the bands from `first` up to `stop`.

    A writer supplies `buffers.levels` and `buffers.flags`. Writer and reader both get `buffers.values`, in steps.
    """
    for number in range(first, stop):
        for channel in range(len(buffers.values)):
            if code_blocks(coder, buffers, channel, number):
                for y in range(buffers.bands[number].height):
                    _code_level_row(coder, odds, buffers, channel, number, y)


@inlined
def _code_level_row(coder: Coder, odds: LevelOdds, buffers: SubbandBuffers, channel: int, number: int, y: int) -> None:
    band, row, weights = buffers.bands[number], row_of(buffers, channel, number, y), odds.weights
    levels, values = (
        buffers.levels[channel, band.top + y][band.left :],
        buffers.values[channel, band.top + y][band.left :],
    )
    start, stop = next_run(buffers, band, row.blocks, 0)
    while start < stop and not has_run_out(coder):
        state = 0
        for x in range(start, stop):
            level = 0 if is_reading(coder) else whole(levels[x])
            kind = class_of(weights, row, ZERO_ROW, hidden_layer(weights, row, SIZE_ROWS, size_inputs(buffers, row, x)))
            size = code_share(coder, symbol_of(abs(level)), odds.starts[kind, state & 1])
            if size:
                if size >= PLAIN_SIZES:
                    count = 2 << size - PLAIN_SIZES
                    size = PLAIN_SIZES - 2 + count + code_uniform(coder, abs(level) - PLAIN_SIZES + 2 - count, count)
                chance = whole(odds.negatives[sign_class(weights, buffers, row, x)])
                multiple = multiple_of(size, state) * (1 - 2 * code_chance(coder, int(level < 0), chance))
                buffers.marks[row.own + x], values[x] = mark_of(multiple), multiple
            state = int(NEXT_STATE[state, size & 1])
        spread_marks(buffers, FIRST_CHANNEL + channel, number, y, start, stop)
        start, stop = next_run(buffers, band, row.blocks, stop)
