"""Quantiser steps, eight to an octave, and how one is coded."""

import math

from gwformat.entropy.range_coder import Coder, code_uniform
from gwformat.jit import kernel

STEPS = 128


def step_size(index: int) -> float:
    """From 1/8 up. Exact in binary, so that every processor has the same."""
    return math.ldexp(8 + index % 8, int(index) // 8 - 6)


def step_and_price(size: float, price: float) -> tuple[int, float]:
    """The step nearest a size, and the price of a bit to round with at that step.

    The price makes up for the step's own rounding, so that a file's size has no gaps as `size` moves.
    """
    index = min(range(STEPS), key=lambda index: abs(math.log(step_size(index) / size)))
    return index, price * min(max(size / step_size(index), 0.9), 1.1) ** 4


@kernel
def code_step(coder: Coder, index: int) -> int:
    return code_uniform(coder, index, STEPS)
