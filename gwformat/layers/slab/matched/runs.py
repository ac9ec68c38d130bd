"""A run is a stretch of a row that one flag covers, for as long as all around it stays flat or unchanged."""

import numpy as np

from gwformat.coding.entropy.models import ContextTable, code_flag, code_unary
from gwformat.coding.entropy.range_coder import Coder, code_uniform
from gwformat.layers.slab.margins import row_start
from gwformat.layers.slab.matched.stretches import ALL_LANES, flat_length, shared_length
from gwformat.layers.slab.matched.window import IdWindow
from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import bit_count, bit_length

LONGEST_RUN = 2047  # The format sets this limit, or a row of runs that break at once would take quadratic time.
FIRST_LABELS, LATER_LABELS, FLAT_SCREEN, STILL_SCREEN = range(4)  # These constants are the kinds of run.
ROW_BEGUN, RUN_HELD, RUN_BROKEN, LONE_PIXEL = range(4)  # These constants say what came last in the current row.

RUN_CONTEXTS = ContextTable()
_RUN_BY_LENGTH = RUN_CONTEXTS.add(4 * 12 * 4)
_RUN_BY_CALM = RUN_CONTEXTS.add(4 * 16 * 4)
_RUN_BY_ODD = RUN_CONTEXTS.add(4 * 12 * 4)
_IS_LATE = RUN_CONTEXTS.add(4 * 4 * 4)
_DISTANCE_BY_SIDE = RUN_CONTEXTS.add(4 * 4 * 10)
_DISTANCE_BY_COUNT = RUN_CONTEXTS.add(11 * 10)


@inlined
def code_run(
    coder: Coder, window: IdWindow, wanted: Array1[np.int32], y: int, x: int, kind: int, length: int, flat: int
) -> int:
    """Code a run of up to `length` pixels, and return how many it holds for before it breaks.

    `flat` has a bit for each lane that equals the pixel to the left.
    """
    ids, runs, place = window.ids, window.runs, window.current + row_start(window.sheet, y) + x
    value, held, size = ids[place - 1], 0, bit_length(length)
    if len(wanted) and kind == STILL_SCREEN:
        held = shared_length(wanted, y * window.sheet.width + x, ids, place, length)
    elif len(wanted):
        held = flat_length(wanted, y * window.sheet.width + x, length, value)
    sides, odd = (x == 0) + 2 * (x + length == window.sheet.width), min(bit_count(flat ^ ALL_LANES), 11)
    contexts = (
        _RUN_BY_LENGTH + 4 * (12 * kind + size) + sides,
        _RUN_BY_CALM + 4 * (16 * kind + min(bit_length(runs.calm), 15)) + runs.last,
        _RUN_BY_ODD + 4 * (12 * kind + odd) + min(size >> 1, 3),
    )
    if code_flag(coder, held < length, contexts):
        held, runs.calm, runs.last = _code_break(coder, held, length, kind, sides, odd), 0, RUN_BROKEN
    else:
        held, runs.calm, runs.last = length, runs.calm + 1, RUN_HELD
    if kind in (FIRST_LABELS, FLAT_SCREEN):  # In other runs, the ids are those left by the slice before.
        for each in range(place, place + held):
            ids[each] = value
    return held


@subkernel
def _code_break(coder: Coder, held: int, length: int, kind: int, sides: int, odd: int) -> int:
    """Code and return where a run breaks, as a distance from its nearer end, since most break near an end."""
    half = (length + 1) >> 1
    context = _IS_LATE + 16 * kind + 4 * sides + min(odd >> 1, 3)
    late = 1 if length > 1 and code_flag(coder, held >= half, (context,)) else 0
    count, distance = (length - half, length - 1 - held) if late else (half, held)
    most = bit_length(count - 1)
    rows = _DISTANCE_BY_SIDE + 10 * (4 * kind + 2 * late + ((sides >> late) & 1)), _DISTANCE_BY_COUNT + 10 * most
    octave = code_unary(coder, bit_length(distance), most, 10, rows)
    least = (1 << octave) >> 1
    distance = least + code_uniform(coder, distance - least, min(1 << octave, count) - least)
    return length - 1 - distance if late else distance
