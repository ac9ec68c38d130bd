"""A slab's head comes before its samples. It says which slices repeat, and gives the scale of each plane."""

from typing import Any

import numpy as np

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_magnitude, code_signed
from gwformat.coding.entropy.range_coder import Coder, code_choice, code_uniform, has_run_out
from gwformat.errors import GWError
from gwformat.layers.slab.scales import Scale
from gwformat.limits import Meter
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import bit_length

MOST_TABLE_KEYS = 1 << 20  # The format fixes this limit.
_NUMBER_BITS = 33  # The format allows a number in the head this many bits.
_WORK_PER_TABLE_KEY = 20  # The meter is charged this much per key of a table.

HEAD_CONTEXTS = ContextTable()  # None of these models is trained.
_REPEAT = HEAD_CONTEXTS.add(3 * MAGNITUDE_ROW)
_MULTIPLE = HEAD_CONTEXTS.add(8 * MAGNITUDE_ROW)
_REMAINDER = HEAD_CONTEXTS.add(2 * 8 * MAGNITUDE_ROW)
BEYOND = HEAD_CONTEXTS.add(2 * MAGNITUDE_ROW)  # These models code errors that are far from a prediction.
HEAD_MODELS = HEAD_CONTEXTS.untrained()  # Each coder starts with a copy of these.


@kernel
def code_number(coder: Coder, value: int) -> int:
    """Code and return a number from 0 to under 2**33, as its length in bits and then the bits below the highest."""
    if not code_uniform(coder, 1 if value > 0 else 0, 2):
        return 0
    highest = 1 << code_uniform(coder, max(bit_length(value) - 1, 0), _NUMBER_BITS)
    return int(highest + code_uniform(coder, value - highest, highest))


def code_scale(coder: Coder, scale: Scale | None, samples: int, meter: Meter) -> Scale:
    """Write a scale, or read one if `scale` is None. A table may have no more keys than the slab has `samples`."""
    low = int(scale.keys[0]) if scale else 0
    signed = code_number(coder, 2 * abs(low) - (low < 0))
    low = -(signed + 1) // 2 if signed % 2 else signed // 2
    is_table = code_choice(coder, int(bool(scale and scale.is_table)), 2)
    span = code_number(coder, scale.span if scale else 0)
    if is_table and span >= min(samples, MOST_TABLE_KEYS):
        raise GWError("damaged .gw file: a table has more values than its plane")
    keys: Any = low, low + span
    if is_table:
        meter.spend(_WORK_PER_TABLE_KEY * span)
        gaps = np.subtract(scale.keys[1:], scale.keys[:-1], dtype=np.int64) if scale else np.ones(span, np.int64)
        _code_table_gaps(coder, gaps)
        keys = np.cumsum(np.append(low, gaps))
    if low < -(1 << 31) or keys[-1] >= 1 << 31:
        raise GWError("damaged .gw file: a plane's values are past 32 bits")
    return Scale(np.array(keys, np.int32), bool(is_table))


@kernel
def _code_table_gaps(coder: Coder, gaps: Array1[np.int64]) -> None:
    """Code the gaps between a table's keys, each as a multiple of an estimated pitch and a remainder.

    Values that were once on an even grid are apart by multiples of its pitch, give or take their rounding.
    """
    pitch = multiple = 0  # The pitch is in sixteenths.
    for index in range(len(gaps)):
        if has_run_out(coder):
            return
        if pitch:
            row = _MULTIPLE + MAGNITUDE_ROW * min(bit_length(multiple), 7)
            multiple = min(code_magnitude(coder, (16 * gaps[index] + pitch // 2) // pitch, (row,)), (1 << 37) // pitch)
        expected = (multiple * pitch + 8) >> 4
        row = _REMAINDER + MAGNITUDE_ROW * (2 * min(bit_length(multiple), 7) + (pitch > 16))
        gaps[index] = gap = min(max(expected + code_signed(coder, gaps[index] - expected, (row,)), 1), 1 << 32)
        if multiple and abs(gap - expected) <= multiple + 2:
            pitch = max((3 * pitch + 16 * gap + (multiple + 3) // 2) // (multiple + 3), 16)
        else:  # The pitch has changed, as it does with a float's exponent, so its estimate starts afresh.
            pitch = max(16 * gap // max(multiple, 1), 16)


@kernel
def code_repeats(coder: Coder, repeats: Array1[np.int64]) -> None:
    """Code how far back an identical slice lies for each slice, or 0 if there is none."""
    for z in range(1, len(repeats)):
        if has_run_out(coder):
            return
        repeats[z] = min(code_magnitude(coder, repeats[z], (_REPEAT + MAGNITUDE_ROW * min(repeats[z - 1], 2),)), z)
