"""Read the planes of a `wavefront` layer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import check_not_run_out
from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.layers.slab.coders import SlabHead, SliceCoder
from gwformat.layers.slab.wavefront.grid import (
    ERRORS,
    STEP_CELLS,
    LaneGrid,
    N,
    cell_of,
    front_at,
    has_idle_lanes,
    open_plane,
    store_step,
    with_holes_filled,
)
from gwformat.layers.slab.wavefront.prediction import (
    Taps,
    aim_taps,
    context_of,
    new_taps,
    oriented,
    predict,
    stored_error,
)
from gwformat.layers.slab.wavefront.syntax import (
    CONTEXTS,
    MOST_PRECISION,
    MOST_TOKENS,
    Model,
    PlaneOrder,
    code_model,
    code_precision,
    new_model,
)
from gwformat.layers.slab.wavefront.tokens import MOST_EARLY_BITS, raw_bits_of, share_slots, spread_tokens
from gwformat.runtime.kernels import inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import (
    WIDE,
    Simd,
    bit_length,
    clamp,
    lane_numbers,
    lane_sum,
    less,
    load_wide,
    look_up,
    look_up_words,
    running_totals,
    select,
    store_wide,
)

_ZEROS_AFTER_BITS = 256  # One step reads at most 41 bits per lane, so with these zeros a check per step is enough.
_WORK_PER_STEP = 400  # The meter is charged this much, mostly for the step's memory.
_WORK_PER_SLOT = 4
_WORK_PER_PLANE = 5000
_COLUMNS_AT_ONCE = 64  # The cells of so many columns of a band fit the nearest cache.


class _Stream(NamedTuple):
    data: Array1[np.uint8]
    states: Array1[np.int32]


class WavefrontReader(SliceCoder):
    work = 4

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._scaling, coder = head.code_scaling(), head.coder._replace(models=CONTEXTS.untrained())
        bounds, precision = self._scaling.bounds.tolist(), code_precision(coder, 0)
        self._order = order = PlaneOrder.of(head.coded_slices, len(bounds))
        self._grid, self._slots = LaneGrid.of(*head.sheet[:2], order.count), min(order.count, order.cycle + 2)
        head.meter.spend(_WORK_PER_STEP * self._grid.steps * self._slots)
        self.work_per_slice = len(bounds) * (_WORK_PER_PLANE + _WORK_PER_STEP * self._grid.steps)
        self._models = [new_model(*order.range_of(number, bounds), precision) for number in range(order.models)]
        for number, model in enumerate(self._models):
            code_model(coder, model, number, order.cycle)
        check_not_run_out(head.coder)
        self._tables = [self._table_of(model) for model in self._models]
        self._cells, self._taps, self._done = self._grid.new_cells(self._slots), new_taps(), 0
        data = np.frombuffer(bytearray(head.tail) + bytes(_ZEROS_AFTER_BITS), np.uint8)
        self._stream = _Stream(data, np.zeros(WIDE, np.int32))
        self._position = _read_states(self._stream, self._grid.lanes, precision)

    def code(self, wanted: Samples | None) -> Samples:
        return self.code_several(wanted, 1)[0]

    def code_several(self, wanted: Samples | None, count: int) -> Sequence[Samples]:
        grid, per_slice = self._grid, len(self._scaling.bounds)
        planes = np.empty((per_slice, count, grid.height, grid.width), np.int32)
        for number in range(count * per_slice):
            self._read_into(planes[number % per_slice, number // per_slice])
        return list(self._scaling.samples(planes))

    def _read_into(self, plane: Array2[np.int32]) -> None:
        number, end = self._order.model_of(self._done), 8 * len(self._head.tail)
        model, table, place = self._models[number], self._tables[number], (self._done, self._slots)
        self._position = _read_plane(
            self._grid, self._cells, place, model, self._taps, table, self._stream, self._position, plane
        )
        self._done += 1
        is_last = self._done == self._order.count
        if self._position > end or (is_last and (self._position < end or np.count_nonzero(self._stream.states))):
            raise GWError("damaged .gw file: a layer does not end where its length says")

    def _table_of(self, model: Model) -> Array1[np.int32]:
        slots = int(model.fields["contexts"] + 1) << int(model.fields["precision"])
        self._head.meter.spend(_WORK_PER_SLOT * slots)
        table = np.empty(slots, np.int32)
        _fill_table(model, table, np.empty((2, MOST_TOKENS), np.int64), np.empty(1 << MOST_PRECISION, np.uint8))
        return table


@kernel
def _fill_table(model: Model, table: Array1[np.int32], scratch: Array2[np.int64], owners: Array1[np.uint8]) -> None:
    """Fill in what a reader does at each slot of each context.

    From its lowest bit, an entry has the bits to read for the next state (4), the token's raw bits (5) and leading
    bits (3), and the least next state (12). Its sign bit marks a hole.
    """
    fields, ranks, meanings = model.fields, scratch[0], scratch[1]
    precision = whole(fields.precision)
    for number in range(fields.tokens):
        token = number - whole(fields.has_hole)
        raw = raw_bits_of(token)
        meanings[number] = -(1 << 31) if token < 0 else raw << 4 | (token - 4 * raw) << 9
    for context in range(fields.contexts + 1):
        share_slots(model, context, ranks)
        spread_tokens(model, ranks, owners)
        for slot in range(1 << precision):
            rank = ranks[owners[slot]]
            ranks[owners[slot]], bits = rank + 1, precision + 1 - bit_length(rank)
            table[(context << precision) + slot] = (
                meanings[owners[slot]] | bits | ((rank << bits) - (1 << precision)) << 12
            )


@inlined
def _take_bits(data: Array1[np.uint8], position: int, counts: Simd) -> tuple[Simd, int]:
    """Read so many bits for each lane in turn, lowest first, and return them with the position after them."""
    starts = running_totals(counts) - counts + (position & 7)
    words = look_up_words(data, position >> 3, starts >> 3)
    return (words >> (starts & 7)) & ((1 << counts) - 1), position + lane_sum(counts)


@kernel
def _read_states(stream: _Stream, lanes: int, precision: int) -> int:
    """Read each lane's first state, which comes after the lowest set bit of the first byte. Return the position."""
    first = int(whole(stream.data[0]))
    counts = less(lane_numbers(), lanes) & precision
    states, position = _take_bits(stream.data, bit_length(first & -first), counts)
    store_wide(stream.states, 0, states)
    return position


@kernel
def _read_plane(
    grid: LaneGrid,
    cells: Array1[np.int32],
    place: tuple[int, int],
    model: Model,
    taps: Taps,
    table: Array1[np.int32],
    stream: _Stream,
    position: int,
    plane: Array2[np.int32],
) -> int:
    """Read a plane, and return the position after it. `place` has its number, and how many planes the grid keeps."""
    fields, slot = model.fields, place[0] % place[1]
    reference = aim_taps(grid, fields, place[0], place[1], taps)
    open_plane(grid, cells, slot)
    states = load_wide(stream.states, 0)
    has_late_bits = raw_bits_of(whole(fields.tokens) - 1) > MOST_EARLY_BITS
    for step in range(grid.steps):
        if position >> 3 > len(stream.data) - _ZEROS_AFTER_BITS:
            break
        at = cell_of(grid, slot, step)
        predictions, fractions = predict(cells, at, model, taps)
        contexts = context_of(cells, at, reference, model, fractions)
        if has_idle_lanes(grid, step):
            contexts = select(front_at(grid, step).is_idle, fields.contexts, contexts)
        entries = look_up(table, (contexts << fields.precision) + states)

        state_bits, raw_bits = entries & 15, (entries >> 4) & 31
        early_bits = clamp(raw_bits, 0, MOST_EARLY_BITS)
        bits, position = _take_bits(stream.data, position, state_bits + early_bits)
        states = ((entries >> 12) & 4095) + (bits & ((1 << state_bits) - 1))
        folded = ((entries >> 9) & 7) << raw_bits | bits >> state_bits
        if has_late_bits:
            bits, position = _take_bits(stream.data, position, raw_bits - early_bits)
            folded = folded | bits << MOST_EARLY_BITS

        errors = oriented(((folded >> 1) & 0x7FFFFFFF) ^ (0 - (folded & 1)), fractions)
        values, sizes = predictions + errors, stored_error(errors, fractions)
        if fields.has_hole:
            values, sizes = with_holes_filled(cells, at, entries, values, sizes)
        store_step(grid, cells, at, step, values)
        store_step(grid, cells, at + ERRORS, step, sizes)
    store_wide(stream.states, 0, states)
    _copy_out(grid, cells, slot, model, plane)
    return position


@subkernel
def _copy_out(grid: LaneGrid, cells: Array1[np.int32], slot: int, model: Model, plane: Array2[np.int32]) -> None:
    has_hole, hole = model.fields.has_hole, model.fields.hole
    for top in range(0, grid.height, grid.lanes):
        first = cell_of(grid, slot, top // grid.lanes * grid.period)
        for left in range(0, grid.width, _COLUMNS_AT_ONCE):
            for lane in range(min(grid.lanes, grid.height - top)):
                row, own = (
                    plane[top + lane, left : left + _COLUMNS_AT_ONCE],
                    cells[first - lane * N + left * STEP_CELLS :],
                )
                for x in range(len(row)):
                    row[x] = hole if has_hole and own[x * STEP_CELLS + ERRORS] & 1 else own[x * STEP_CELLS]
