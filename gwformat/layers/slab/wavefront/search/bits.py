"""Write the bits of a `wavefront` layer. They are written from last to first, as tANS requires."""

from typing import NamedTuple

import numpy as np

from gwformat.layers.slab.wavefront.grid import LaneGrid
from gwformat.layers.slab.wavefront.search.passes import TOKEN_BITS
from gwformat.layers.slab.wavefront.syntax import MOST_PRECISION, MOST_TOKENS, Model
from gwformat.layers.slab.wavefront.tokens import MOST_EARLY_BITS, raw_bits_of, share_slots, spread_tokens
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE, bit_length

Cursor = tuple[int, int, int]  # A cursor has the first word that is written, the bits that wait, and their number.


class WriterTables(NamedTuple):
    """These tables take a writer from a state and a symbol to the state before."""

    # For each symbol, this has what to add to a state so that bit 16 on give the bits to write, where the symbol's
    # slots are listed, and its number of raw bits.
    symbols: Array2[np.int32]
    states: Array1[np.uint16]  # A writer's state is its slot plus the number of slots.


def tables_of(model: Model) -> WriterTables:
    contexts, precision = int(model.fields["contexts"]) + 1, int(model.fields["precision"])
    tables = WriterTables(np.empty((contexts << TOKEN_BITS, 4), np.int32), np.empty(contexts << precision, np.uint16))
    _fill_tables(model, tables, np.empty(MOST_TOKENS, np.int64), np.empty(1 << MOST_PRECISION, np.uint8))
    return tables


@kernel
def _fill_tables(model: Model, tables: WriterTables, shares: Array1[np.int64], owners: Array1[np.uint8]) -> None:
    fields, precision = model.fields, whole(model.fields.precision)
    for context in range(fields.contexts + 1):
        share_slots(model, context, shares)
        spread_tokens(model, shares, owners)
        listed = context << precision
        for token in range(fields.tokens):
            share, symbol = shares[token], tables.symbols[(context << TOKEN_BITS) + token]
            most_bits = precision + 1 - bit_length(share)
            symbol[0], symbol[1] = (most_bits << 16) - (share << most_bits), listed - share
            symbol[2] = raw_bits_of(token - whole(fields.has_hole))
            shares[token], listed = listed, listed + share
        for slot in range(1 << precision):
            tables.states[shares[owners[slot]]] = (1 << precision) + slot
            shares[owners[slot]] += 1


class BitWriter:
    """A bit writer is given the planes from last to first. `most_bits` must allow for all that they take."""

    def __init__(self, grid: LaneGrid, precision: int, most_bits: int) -> None:
        self._grid, self._precision = grid, precision
        self._words, self._states = np.empty(most_bits // 32 + WIDE, np.uint32), np.full(WIDE, 1 << precision, np.int64)
        self._cursor = len(self._words), 0, 0

    def add(self, model: Model, tables: WriterTables, found: tuple[Array1[np.uint16], Array1[np.int32]]) -> None:
        has_late_bits = raw_bits_of(int(model.fields["tokens"]) - 1) > MOST_EARLY_BITS
        self._cursor = _write_plane(self._grid, tables, has_late_bits, found, self._states, self._words, self._cursor)

    def finish(self) -> bytes:
        """Return the stream, which starts with zeros up to a set bit, and then the state of each lane."""
        first, bits, count = self._cursor
        bits &= (1 << count) - 1
        for state in self._states[: self._grid.lanes][::-1].tolist():
            bits, count = bits << self._precision | state - (1 << self._precision), count + self._precision
        start = (2 * bits + 1) << (7 - count % 8)
        return start.to_bytes(count // 8 + 1, "little") + self._words[first:].astype("<u4", copy=False).tobytes()


@inlined
def _put_before(words: Array1[np.uint32], cursor: Cursor, value: int, count: int) -> Cursor:
    """Put up to 31 bits before all that were put so far. A word is always stored, which saves a branch."""
    first, bits, waiting = cursor[0], cursor[1] << count | value, cursor[2] + count
    words[first - 1] = (bits >> (waiting & 31)) & 0xFFFFFFFF
    return first - (waiting >> 5), bits & 0x7FFFFFFF, waiting & 31


@kernel
def _write_plane(
    grid: LaneGrid,
    tables: WriterTables,
    has_late_bits: bool,
    found: tuple[Array1[np.uint16], Array1[np.int32]],
    states: Array1[np.int64],
    words: Array1[np.uint32],
    cursor: Cursor,
) -> Cursor:
    symbols, folded = found
    for first in range((grid.steps - 1) * WIDE, -1, -WIDE):
        for lane in range(grid.lanes - 1 if has_late_bits else -1, -1, -1):
            count = max(whole(tables.symbols[symbols[first + lane], 2]) - MOST_EARLY_BITS, 0)
            cursor = _put_before(
                words, cursor, (whole(folded[first + lane]) >> MOST_EARLY_BITS) & ((1 << count) - 1), count
            )
        for lane in range(grid.lanes - 1, -1, -1):
            symbol, state = symbols[first + lane], states[lane]
            state_bits = (state + tables.symbols[symbol, 0]) >> 16
            states[lane] = tables.states[(state >> state_bits) + tables.symbols[symbol, 1]]
            count = state_bits + min(whole(tables.symbols[symbol, 2]), MOST_EARLY_BITS)
            value = whole(folded[first + lane]) << state_bits | state & ((1 << state_bits) - 1)
            cursor = _put_before(words, cursor, value & ((1 << count) - 1), count)
    return cursor
