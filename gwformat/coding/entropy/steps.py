"""Quantiser steps, sixteen to an octave, and how one is coded."""

import math

from gwformat.coding.entropy.range_coder import Coder, code_choice

STEPS = 256
STEP_PER_ROOT_LAMBDA = 2.9  # for the values of regions: a finer step buys less distortion than its bits cost


def step_size(index: int) -> float:
    """From 1/8 up. Exact in binary, so that every processor has the same."""
    return math.ldexp(16 + index % 16, int(index) // 16 - 7)


def step_and_lambda(size: float, lmbda: float) -> tuple[int, float]:
    """The step nearest a size, and the λ to round with at that step.

    That λ makes up for the step's own rounding, so that a file's size has no gaps as `size` moves.
    """
    fraction, octave = math.frexp(size)
    index = min(max(16 * (octave + 1) + round(32 * fraction), 0), STEPS - 1)
    return index, lmbda * min(max(size / step_size(index), 0.95), 1.05) ** 4


def code_step(coder: Coder, index: int) -> int:
    return int(code_choice(coder, index, STEPS))
