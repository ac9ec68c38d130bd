"""Measure how far values stay equal, a vector at a time. The functions may read WIDE places past the end."""

from typing import Any

from gwformat.runtime.kernels import inlined
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import WIDE, bit_length, lanes_equal, load_wide

ALL_LANES = (1 << WIDE) - 1


@inlined
def lowest_clear(lanes: int) -> int:
    """Return the position of the lowest bit that is 0."""
    return bit_length(lanes ^ (lanes + 1)) - 1


@inlined
def flat_length(line: Array1[Any], start: int, most: int, value: int) -> int:
    """Return how many values in a row from `start` equal `value`, up to `most`."""
    for done in range(0, most, WIDE):
        lanes = lanes_equal(load_wide(line, start + done), value)
        if lanes != ALL_LANES:
            return min(done + lowest_clear(lanes), most)
    return most


@inlined
def shared_length(line: Array1[Any], start: int, other: Array1[Any], other_start: int, most: int) -> int:
    """Return how many values in a row are equal in two lines, up to `most`."""
    for done in range(0, most, WIDE):
        lanes = lanes_equal(load_wide(line, start + done), load_wide(other, other_start + done))
        if lanes != ALL_LANES:
            return min(done + lowest_clear(lanes), most)
    return most
