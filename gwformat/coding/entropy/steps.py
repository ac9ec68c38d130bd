"""Quantiser steps come sixteen per octave, and are coded by their index."""

import math

from gwformat.coding.entropy.range_coder import Coder, code_choice

STEPS = 256  # The format fixes the number of steps.
# The values of regions are quantised with a step of this many times √λ. A finer step would remove less distortion than
# its bits cost.
STEP_PER_ROOT_LAMBDA = 2.9


def step_size(index: int) -> float:
    """Return the step for an index, from 1/8 up. Steps are exact in binary, so every processor has the same ones."""
    return math.ldexp(16 + index % 16, int(index) // 16 - 7)


def step_and_lambda(size: float, lmbda: float) -> tuple[int, float]:
    """Return the index of the step nearest `size`, and the λ to round values with at that step.

    That λ makes up for the step's own rounding, so that a file's size has no gaps as `size` moves.
    """
    fraction, octave = math.frexp(size)
    index = min(max(16 * (octave + 1) + round(32 * fraction), 0), STEPS - 1)
    return index, lmbda * min(max(size / step_size(index), 0.95), 1.05) ** 4


def code_step(coder: Coder, index: int) -> int:
    return int(code_choice(coder, index, STEPS))
