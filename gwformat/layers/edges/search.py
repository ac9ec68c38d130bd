"""Write an edges layer, and find the pixels that a method can ignore since this layer sets them."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.entropy.steps import step_and_lambda
from gwformat.layers.edges.syntax import buffers_of, code_layer, priors, result_of
from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array2

_JUMP_PER_ROOT_LAMBDA = 3.0  # A jump under this multiple of √λ is not worth the bits of its outline.
_CODED_SHARE = 0.8  # The layer stores this share of the least jump, since a method draws a jump lower than it is.


def least_jump(lmbda: float) -> float:
    """Return the least difference between neighbours, in levels, that counts as an edge at this λ."""
    return max(_JUMP_PER_ROOT_LAMBDA * math.sqrt(lmbda), 3.0)


def write_edges(
    plane: NDArray[np.float32], holes: NDArray[np.bool_] | None, wanted: NDArray[np.float32], jump: float, lmbda: float
) -> tuple[bytes, NDArray[np.float32]]:
    """Return the payload of an edges layer that moves `plane` towards `wanted`, and the plane that results."""
    coder, buffers = new_writer(priors(), 4 * plane.size + 8), buffers_of(plane, holes, wanted)
    code_layer(coder, buffers, step_and_lambda(_CODED_SHARE * jump, lmbda)[0], lmbda)
    return finish(coder), result_of(buffers)


def pixels_on_edges(plane: NDArray[np.float32], visible: NDArray[np.bool_], jump: float) -> NDArray[np.bool_]:
    """Return a mask of the pixels beside a hard jump that have a neighbour of similar value which is not beside one."""
    values = np.pad(np.where(visible, plane, np.float32(np.nan)), 2, constant_values=np.nan)
    jumps, hidden = np.zeros(values.shape, np.float32), np.zeros(values.shape, bool)
    _find_jumps(values, jump, jumps)
    _find_replaceable(values, jumps, hidden)
    return hidden[2:-2, 2:-2]


@inlined
def _hard_jump(before: float, one: float, other: float, after: float) -> float:
    """Return the size of the jump from `one` to `other`, or 0 if it is part of a ramp."""
    jump = other - one
    is_ramp = 3 * (one - before) * jump > jump * jump or 3 * (after - other) * jump > jump * jump
    return 0.0 if is_ramp else abs(jump)


@kernel
def _find_jumps(values: Array2[np.float32], least: float, jumps: Array2[np.float32]) -> None:
    """Set `jumps` to the largest hard jump beside each pixel, where that exceeds `least`."""
    for y in range(2, len(values) - 2):
        for x in range(2, values.shape[1] - 2):
            for down, across in ((0, 1), (1, 0)):
                one, other = values[y, x], values[y + down, x + across]
                if abs(other - one) > least:
                    jump = _hard_jump(values[y - down, x - across], one, other, values[y + 2 * down, x + 2 * across])
                    jumps[y, x] = max(jumps[y, x], jump)
                    jumps[y + down, x + across] = max(jumps[y + down, x + across], jump)


@kernel
def _find_replaceable(values: Array2[np.float32], jumps: Array2[np.float32], hidden: Array2[np.bool_]) -> None:
    for y in range(2, len(values) - 2):
        for x in range(2, values.shape[1] - 2):
            for neighbour in range(9 if jumps[y, x] else 0):
                row, column = y - 1 + neighbour // 3, x - 1 + neighbour % 3
                if jumps[row, column] == 0 and 4 * abs(values[row, column] - values[y, x]) < jumps[y, x]:
                    hidden[y, x] = True
