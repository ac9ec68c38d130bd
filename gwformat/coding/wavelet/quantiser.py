"""Trellis-coded quantisation, as a decoder sees it.

There are two quantisers: the even multiples of the step, and the odd multiples with zero. A state,
moved on by the parity of each level, says which one the next level belongs to. The states are those
of Ungerboeck's eight-state code.
"""

import math

import numpy as np

from gwformat.runtime.kernels import inlined

STATES = 8
NEXT_STATE = np.array([[state >> 1 ^ 5 * (state & 1) ^ 2 * parity for parity in (0, 1)] for state in range(STATES)])
MOST_LEVEL = 1 << 30
TRELLIS_STEPS = 512


def step_size(index: int) -> float:
    """Sixteen to an octave, from 1/256 up. Exact in binary."""
    return math.ldexp(16 + index % 16, int(index) // 16 - 12)


@inlined
def multiple_of(level: int, state: int) -> int:
    """How many steps a level stands for."""
    return 2 * level - (state & 1) * (int(level > 0) - int(level < 0))
