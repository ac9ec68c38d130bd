"""The binary range coder writes, reads or only counts bits.

Every `code_*` function takes a value and returns one. When writing or counting it returns what it
was given; when reading it ignores that and returns what the file says. One piece of syntax thus
serves all three.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.errors import GWError
from gwformat.limits import Meter
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, subkernel, whole
from gwformat.runtime.signatures import Array1, ArrayOf
from gwformat.runtime.simd import WIDE, bit_count, lanes_at_most, load_wide

WRITE, READ, COUNT = range(3)
CERTAIN_BITS = 16  # Probabilities are out of 2**CERTAIN_BITS.
_FULL = 1 << 32
_LEAST_RANGE = 1 << 24  # The coder moves on by a byte whenever its range falls below this.
_WINDOW = 4  # The coder holds this many bytes at once, so a reader supplies up to this many zeros past the end.
# The meter is charged this much per decision, which covers the slowest contexts that any layer has.
_WORK_PER_DECISION = 400
_ENDLESS_FUEL = 1 << 62

STATE = record(
    mode=np.int64,
    low=np.int64,  # A writer keeps the interval's start here, and a reader the file's offset into the interval.
    range=np.int64,
    position=np.int64,  # The next byte is written or read at this index.
    bits=np.float64,  # This many bits have been spent, by the models' probabilities. A reader does not count them.
    # A reader may take this many more decisions. Bytes are no bound, since a decision can cost almost no bits.
    fuel=np.int64,
)
StateRecord: TypeAlias = Annotated[Record, STATE]
MODEL = record(weight=np.int32, variance=np.int32)
ModelArray: TypeAlias = Annotated[Records, ArrayOf(MODEL)]


class Coder(NamedTuple):
    state: StateRecord
    data: Array1[np.uint8]
    models: ModelArray


def copy_of(models: Records) -> Records:
    """Return a copy of some models. NumPy copies plain words 25 times as quickly as it does records."""
    return models.view(np.int64).copy().view(MODEL)


def new_writer(models: Records, capacity: int) -> Coder:
    return _new_coder(WRITE, np.zeros(capacity + _WINDOW, np.uint8), copy_of(models))


class CutPayload(bytes):
    """These are the first bytes of a layer in a truncated file. A reader keeps what it decoded before they ran out."""


def new_reader(models: Records, payload: bytes) -> Coder:
    low = int.from_bytes(payload[:_WINDOW].ljust(_WINDOW, b"\0"))
    return _new_coder(READ, np.frombuffer(bytearray(payload), np.uint8), copy_of(models), low, _WINDOW)


@contextmanager
def reading(models: Records, payload: bytes, meter: Meter, to_the_end: bool = True) -> Iterator[Coder]:
    """Yield a reader whose work is metered, and then check that the layer's syntax ended where its bytes do.

    If `to_the_end` is false the reader may stop early, but must still not run past the end.
    """
    with metered(coder := new_reader(models, payload), meter):
        yield coder
    if not isinstance(payload, CutPayload) and (to_the_end or coder.state.position > len(payload) + _WINDOW):
        check_finished(coder)


@contextmanager
def metered(coder: Coder, meter: Meter) -> Iterator[None]:
    """Give a reader as much fuel as the meter has left, and afterwards charge the meter for what it used."""
    coder.state["fuel"] = fuel = meter.left // _WORK_PER_DECISION
    try:
        yield
    finally:
        # To the syntax, running out of fuel looks like damage. The meter's error then names the true cause.
        *_, fuel_left = coder.state.item()  # A record gives all its fields sooner than one by its name.
        meter.spend(_WORK_PER_DECISION * (fuel - fuel_left))


def new_counter(models: Records) -> Coder:
    """Return a coder that only adds up `state.bits`, and leaves its models as they are."""
    return _new_coder(COUNT, np.zeros(0, np.uint8), models)


def _new_coder(mode: int, data: NDArray[np.uint8], models: Records, low: int = 0, position: int = 0) -> Coder:
    return Coder(np.array([(mode, low, _FULL - 1, position, 0.0, _ENDLESS_FUEL)], STATE)[0], data, models)


def finish(coder: Coder) -> bytes:
    """Return all that a writer wrote, in the fewest bytes that still read back the same."""
    length = _flush(coder)
    if length > len(coder.data):
        raise OverflowError("the range coder was given too small a buffer")
    return coder.data[:length].tobytes()


@kernel
def _flush(coder: Coder) -> int:
    """Write the last byte, if one is needed, and return the length of the output."""
    state = coder.state
    # A reader supplies zeros past the end, so no more bytes are needed if the interval holds a multiple of _FULL.
    # Otherwise one byte is enough, because the interval always holds a multiple of _LEAST_RANGE.
    rounded_up = (state.low + _FULL - 1) // _FULL * _FULL
    if rounded_up < state.low + state.range:
        state.low = rounded_up
        _narrow(coder, 0, state.range)
    else:
        _narrow(coder, -state.low % _LEAST_RANGE, _LEAST_RANGE - 1)
    return np.int64(state.position)  # type: ignore[return-value]


@inlined
def is_reading(coder: Coder) -> bool:
    return bool(coder.state.mode == READ)


@inlined
def has_run_out(coder: Coder) -> bool:
    """Return whether a reader has gone further than any writer of this data could have, or than its meter allows."""
    return is_reading(coder) and bool((coder.state.position > len(coder.data) + _WINDOW) | (coder.state.fuel < 0))


@inlined
def bits_so_far(coder: Coder) -> float:
    """Return a running count of bits. Only the difference between two such counts means anything."""
    return 8 * coder.state.position - math.log2(coder.state.range) if is_reading(coder) else coder.state.bits


def decisions_taken(writer: Coder) -> int:
    """Return how many decisions a writer has coded, which measures the time that a reader will need."""
    return _ENDLESS_FUEL - int(writer.state["fuel"])


def check_not_run_out(coder: Coder) -> None:
    """Refuse a layer of which `has_run_out` is true."""
    mode, _, _, position, _, fuel = coder.state.item()
    if mode == READ and (position > len(coder.data) + _WINDOW or fuel < 0):
        raise GWError("damaged .gw file: its samples end too soon")


def check_finished(coder: Coder) -> None:
    """Refuse a layer whose syntax does not end where its bytes do."""
    _, _, _, position, _, _ = coder.state.item()
    if not 0 <= len(coder.data) + _WINDOW - position <= 1:
        raise GWError("damaged .gw file: a layer does not end where its length says")


@subkernel
def _shift(coder: Coder) -> None:
    """Move the coder's window on by one byte, which is read or written."""
    state, data = coder.state, coder.data
    inside = state.position < len(data)
    if state.mode == READ:
        state.low = (state.low << 8) % _FULL + (np.int64(data[state.position]) if inside else 0)
    else:
        if inside:
            data[state.position] = state.low >> 24
        state.low = (state.low << 8) % _FULL
    state.position += 1
    state.range <<= 8


@inlined
def _narrow(coder: Coder, start: int, size: int) -> None:
    """Narrow the interval to the part of this size that begins `start` into it."""
    state = coder.state
    state.low += -start if state.mode == READ else start
    state.range = size
    if state.low >= _FULL:
        state.low -= _FULL
        # The interval never leaves [0, 1), so a carry stops before the first byte is passed.
        for position in range(min(state.position, len(coder.data)) - 1, -1, -1):
            coder.data[position] = (np.int64(coder.data[position]) + 1) & 255
            if coder.data[position] != 0:
                break
    while state.range < _LEAST_RANGE:
        _shift(coder)


@inlined
def code_chance(coder: Coder, bit: int, chance: int) -> int:
    """Code one bit, which is 1 with probability chance / 2**CERTAIN_BITS. Nothing is added to `state.bits`."""
    state = coder.state
    ones = (state.range >> CERTAIN_BITS) * chance
    if state.mode == READ:
        bit = 1 if state.low < ones else 0
    state.fuel -= 1
    _narrow(coder, 0 if bit else ones, ones if bit else state.range - ones)
    return bit


@inlined
def code_share(coder: Coder, symbol: int, starts: Array1[np.int32]) -> int:
    """Code one of WIDE symbols from cumulative probabilities. Nothing is added to `state.bits`.

    A symbol's share of 2**CERTAIN_BITS runs from its entry in `starts` to the next entry. The first entry is 0.
    """
    state = coder.state
    size = state.range >> CERTAIN_BITS
    if state.mode == READ:
        symbol = min(bit_count(lanes_at_most(load_wide(starts, 1), state.low // size)), WIDE - 1)
    state.fuel -= 1
    _narrow(coder, starts[symbol] * size, whole(starts[symbol + 1] - starts[symbol]) * size)
    return symbol


@subkernel
def code_uniform(coder: Coder, value: int, count: int) -> int:
    """Code one of `count` equally likely values, from 0."""
    state = coder.state
    if state.mode != READ:
        state.bits += math.log2(count)
    if state.mode == COUNT:
        return value
    first = 0
    while count > 1:
        group = ((count - 1) >> CERTAIN_BITS) + 1  # A large count is narrowed down in several steps.
        groups = (count - 1) // group + 1
        size = state.range // groups
        index = min(state.low // size, groups - 1) if state.mode == READ else (value - first) // group
        _narrow(coder, index * size, size)
        first += index * group
        count = min(group, count - index * group)
    return first


@kernel
def code_choice(coder: Coder, value: int, count: int) -> int:
    """Code a value as `code_uniform` does, in a kernel that Python can call."""
    return code_uniform(coder, value, count)
