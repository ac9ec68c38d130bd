"""The filters that move a row sideways by a whole number of phases. training/design_shifts.py makes them."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gwformat.runtime.signatures import Array3
from gwformat.runtime.simd import BLOCK

PATH = Path(__file__).with_name("shifts.npz")  # each table is (phase, parity of the place, tap)
UNIT_WEIGHT = 1 << 10  # in the tables


class Shifter(NamedTuple):
    """The first tap lies `taps / 2 - 1` samples to the left. After the last phase all start again, `period` further."""

    weights: Array3[
        np.float32
    ]  # (phase, tap, lane): the lanes alternate between an even place's weight and an odd one's
    period: int  # in samples
    is_mirrored: bool  # past the row's ends; otherwise zeros lie there


class Shifters(NamedTuple):
    plain: Shifter  # for a row of pixels
    woven: Shifter  # for a row that has been split, with its lows at the even places and its highs at the odd
    high: Shifter  # for the highs alone


@functools.cache
def shifters() -> Shifters:
    with np.load(PATH) as stored:
        plain, woven, high = (
            np.ascontiguousarray(np.tile(stored[name].transpose(0, 2, 1), BLOCK) / UNIT_WEIGHT, np.float32)
            for name in Shifters._fields
        )
    return Shifters(Shifter(plain, 1, True), Shifter(woven, 2, True), Shifter(high, 1, False))
