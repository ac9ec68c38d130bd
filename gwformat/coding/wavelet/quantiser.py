"""A decoder needs only this part of trellis-coded quantisation, whose constants the format fixes.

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
    """Return the step for an index. Steps come sixteen per octave from 1/256 up, and are exact in binary."""
    return math.ldexp(16 + index % 16, int(index) // 16 - 12)


@inlined
def multiple_of(level: int, state: int) -> int:
    """Return how many steps a level stands for, under the quantiser that the state selects."""
    return 2 * level - (state & 1) * (int(level > 0) - int(level < 0))
