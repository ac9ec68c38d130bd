"""This module loads the filters that move a row sideways by a whole number of phases.

training/design_shifts.py makes them.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gwformat.runtime.signatures import Array3
from gwformat.runtime.simd import BLOCK

PATH = Path(__file__).with_name("shifts.npz")  # Each table in the file is (phase, parity of the column, tap).
UNIT_WEIGHT = 1 << 10  # A stored weight of this size stands for 1.


class Shifter(NamedTuple):
    """A shifter holds one interpolating filter for each phase.

    A filter's first tap lies `taps / 2 - 1` samples to the left. After the last phase the filters repeat, `period`
    samples further on.
    """

    # The axes are (phase, tap, SIMD lane). The lanes alternate between an even column's weight and an odd one's.
    weights: Array3[np.float32]
    period: int  # All the phases together span this many samples.
    is_mirrored: bool  # If this is set, a row is mirrored past its ends. Otherwise zeros lie there.


class Shifters(NamedTuple):
    plain: Shifter  # This shifts a row of pixels.
    woven: Shifter  # This shifts a row that has been split, with its lows in the even columns and its highs in the odd.
    high: Shifter  # This shifts a row of highs alone.


@functools.cache
def shifters() -> Shifters:
    with np.load(PATH) as stored:
        plain, woven, high = (
            np.ascontiguousarray(np.tile(stored[name].transpose(0, 2, 1), BLOCK) / UNIT_WEIGHT, np.float32)
            for name in Shifters._fields
        )
    return Shifters(Shifter(plain, 1, True), Shifter(woven, 2, True), Shifter(high, 1, False))
