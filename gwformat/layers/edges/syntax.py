"""An edges layer holds the least jump that counts as an edge, and then a choice for each pixel near an edge.

A pixel may move up to the highest value within two pixels of it, or down to the lowest. The writer chooses as it goes,
by D + λR, since each choice is a context for the next.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import Contexts, ContextTable, bits_of_flag, code_flag, hashed
from gwformat.coding.entropy.range_coder import Coder, has_run_out, is_reading, reading
from gwformat.coding.entropy.steps import code_step, step_size
from gwformat.limits import UNMETERED, Meter
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2
from gwformat.runtime.simd import bit_length

EDGES_PRIORS = Path(__file__).with_name("priors.npy")

EDGES_MARGIN = 3  # The furthest neighbour that a context reads is this many pixels away.
_JUMP_REACH = 2  # The format lets a pixel take a value from this many pixels away.
# These neighbours are (rows up, columns right), nearest first. Their mirror images are pixels still to be coded.
_EARLIER_NEIGHBOURS = np.array(
    [(0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0), (1, -2), (1, 2), (2, -1), (2, 1), (0, -3), (3, 0)]
)
_MOVE_HASH_BITS = 11  # The format fixes the size of the hashed context tables.
_WORK_PER_EDGES_PIXEL = 12  # The meter is charged this much per pixel, on top of the coded decisions.

EDGES_CONTEXTS = ContextTable()
_MOVE_BY_NEAREST = EDGES_CONTEXTS.add(1 << 10)
_BY_OUTLINE = EDGES_CONTEXTS.add(1 << _MOVE_HASH_BITS)
_BY_SHIFT = EDGES_CONTEXTS.add(1 << _MOVE_HASH_BITS)
_BY_DRAWN = EDGES_CONTEXTS.add(1 << _MOVE_HASH_BITS)
_BY_JUMP = EDGES_CONTEXTS.add(3 * 6 * 4)


@functools.cache
def priors() -> Records:
    return EDGES_CONTEXTS.trained(EDGES_PRIORS)


class EdgeBuffers(NamedTuple):
    """The buffers hold one plane, with a margin. Holes and the margin are NaN, so every comparison there is false."""

    drawn: Array2[np.float32]  # The method drew this plane.
    moved: Array2[np.float32]  # `moved` is the plane after the moves so far.
    wanted: Array2[np.float32]  # A writer aims at this plane, which has no margin. A reader's is empty.
    is_near: Array2[np.bool_]  # These pixels are near an edge.


def buffers_of(plane: NDArray[np.float32], holes: NDArray[np.bool_] | None, wanted: NDArray[np.float32]) -> EdgeBuffers:
    drawn = np.full((plane.shape[0] + 2 * EDGES_MARGIN, plane.shape[1] + 2 * EDGES_MARGIN), np.nan, np.float32)
    np.copyto(inside(drawn), plane, where=True if holes is None else ~holes)
    return EdgeBuffers(drawn, drawn.copy(), wanted, np.zeros(drawn.shape, bool))


def inside(buffer: NDArray[np.float32]) -> NDArray[np.float32]:
    return buffer[EDGES_MARGIN:-EDGES_MARGIN, EDGES_MARGIN:-EDGES_MARGIN]


def result_of(buffers: EdgeBuffers) -> NDArray[np.float32]:
    """Return the plane after the moves, with zeros in place of NaN in the holes, so that later layers can add to it."""
    moved = inside(buffers.moved)
    return np.where(np.isnan(moved), np.float32(0), moved)


def move_edges(
    payload: bytes, plane: NDArray[np.float32], holes: NDArray[np.bool_] | None, meter: Meter = UNMETERED
) -> NDArray[np.float32]:
    """Read an edges layer, and return `plane` with the layer's moves applied."""
    meter.spend(_WORK_PER_EDGES_PIXEL * plane.size)
    buffers = buffers_of(plane, holes, np.zeros((0, 0), np.float32))
    with reading(priors(), payload, meter) as coder:
        code_layer(coder, buffers)
    return result_of(buffers)


def code_layer(coder: Coder, buffers: EdgeBuffers, step: int = 0, lmbda: float = 0.0) -> None:
    least_jump = np.float32(step_size(code_step(coder, step)))
    _mark_edges(buffers.drawn, buffers.is_near, least_jump)
    _code_pixels(coder, buffers, least_jump, lmbda)


@kernel
def _mark_edges(drawn: Array2[np.float32], is_near: Array2[np.bool_], least_jump: np.float32) -> None:
    """Mark the 4 x 4 pixels around each square of four that has a jump along a diagonal."""
    for y in range(EDGES_MARGIN - 1, len(drawn) - EDGES_MARGIN):
        for x in range(EDGES_MARGIN - 1, drawn.shape[1] - EDGES_MARGIN):
            if (abs(drawn[y, x] - drawn[y + 1, x + 1]) > least_jump) | (
                abs(drawn[y + 1, x] - drawn[y, x + 1]) > least_jump
            ):
                for row in range(y - 1, y + 3):
                    for column in range(x - 1, x + 3):
                        is_near[row, column] = True


@kernel
def _code_pixels(coder: Coder, buffers: EdgeBuffers, least_jump: np.float32, lmbda: float) -> None:
    for y in range(EDGES_MARGIN, len(buffers.drawn) - EDGES_MARGIN):
        for x in range(EDGES_MARGIN, buffers.drawn.shape[1] - EDGES_MARGIN):
            if buffers.is_near[y, x] and not has_run_out(coder):
                coder.state.fuel -= 1  # A pixel is charged as work even if it has no choice to code.
                _code_pixel(coder, buffers, y, x, least_jump, lmbda)


@inlined
def _extremes(drawn: NDArray[np.float32], y: int, x: int, reach: int) -> tuple[np.float32, np.float32]:
    low = high = drawn[y, x]
    for row in range(y - reach, y + reach + 1):
        for column in range(x - reach, x + reach + 1):
            value = drawn[row, column]
            low, high = value if value < low else low, value if value > high else high
    return low, high


@inlined
def _code_pixel(coder: Coder, buffers: EdgeBuffers, y: int, x: int, least_jump: np.float32, lmbda: float) -> None:
    own = buffers.drawn[y, x]
    (low, high), (near_low, near_high) = _extremes(buffers.drawn, y, x, _JUMP_REACH), _extremes(buffers.drawn, y, x, 1)
    # On a slope, the extreme of the 3 x 3 neighbourhood is a better candidate than that of the 5 x 5.
    slack = (high - low) * np.float32(0.125)
    low, high = near_low if near_low - low < slack else low, near_high if high - near_high < slack else high
    further, nearer = (high, low) if high - own > own - low else (low, high)
    least = max(least_jump * np.float32(0.5), slack * np.float32(0.5))
    has_two = abs(nearer - own) > least
    for turn in range(2 if has_two else 1 if abs(further - own) > least else 0):
        value = nearer if turn else further
        jump = min(bit_length(int(min(abs(value - own) / least_jump, np.float32(64)) * np.float32(2))), 5)
        contexts = _contexts(buffers, y, x, value, 6 * (turn + int(has_two)) + jump)
        moves = False
        if not is_reading(coder):
            wanted = buffers.wanted[y - EDGES_MARGIN, x - EDGES_MARGIN]
            staying = min(abs(wanted - own), abs(wanted - nearer)) if has_two and not turn else abs(wanted - own)
            extra_bits = bits_of_flag(coder, True, contexts) - bits_of_flag(coder, False, contexts)
            moves = staying**2 - (wanted - value) ** 2 > lmbda * extra_bits
        if code_flag(coder, moves, contexts):
            buffers.moved[y, x] = value
            return


@subkernel
def _contexts(buffers: EdgeBuffers, y: int, x: int, value: np.float32, kind: int) -> Contexts:
    """Return the contexts of a move, from which neighbours are nearer to `value` than to the pixel's drawn value."""
    middle = (buffers.drawn[y, x] + value) * np.float32(0.5)
    sign = np.float32(1) if value > middle else np.float32(-1)
    moved = before = after = 0
    for place in range(len(_EARLIER_NEIGHBOURS)):
        up, right = _EARLIER_NEIGHBOURS[place, 0], _EARLIER_NEIGHBOURS[place, 1]
        moved |= int((buffers.moved[y - up, x + right] - middle) * sign > 0) << place
        before |= int((buffers.drawn[y - up, x + right] - middle) * sign > 0) << place
        after |= int((buffers.drawn[y + up, x - right] - middle) * sign > 0) << place
    return (
        _MOVE_BY_NEAREST + (moved % 64 << 4) + after % 16,
        _BY_OUTLINE + hashed(moved, _MOVE_HASH_BITS),
        _BY_SHIFT + hashed((moved % 64 << 10) + (before % 64 << 4) + after % 16, _MOVE_HASH_BITS),
        _BY_DRAWN + hashed((moved % 16 << 20) + (before % 1024 << 10) + after % 1024, _MOVE_HASH_BITS),
        _BY_JUMP + 4 * kind + moved % 4,
    )
