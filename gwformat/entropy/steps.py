"""Quantiser steps, eight to an octave, and how one is coded."""

import math

from gwformat.entropy.range_coder import Coder, code_uniform
from gwformat.jit import kernel

STEPS = 128


def step_size(index: int) -> float:
    """From 1/8 up. Exact in binary, so that every processor has the same."""
    return math.ldexp(8 + index % 8, index // 8 - 6)


def nearest_step(size: float) -> int:
    return min(range(STEPS), key=lambda index: abs(math.log(step_size(index) / size)))


@kernel
def code_step(coder: Coder, index: int) -> int:
    return code_uniform(coder, index, STEPS)
