"""A turn is a rotation of the three channels, which gathers a picture's detail into the first."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, code_choice
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1

Turn = tuple[int, int, int]  # A turn is the vector part of a quaternion whose scalar part is TURN_UNIT.
NO_TURN = (0, 0, 0)
TURN_UNIT = 32
MOST_TURN = 31  # No part of a turn is larger than this. The format fixes it, and TURN_UNIT too.


def code_turn(coder: Coder, turn: Turn) -> Turn:
    if not code_choice(coder, int(turn != NO_TURN), 2):
        return NO_TURN
    x, y, z = (int(code_choice(coder, part + MOST_TURN, 2 * MOST_TURN + 1)) - MOST_TURN for part in turn)
    return x, y, z


def matrix_of(turn: Turn) -> NDArray[np.float32]:
    """Return the matrix that takes the coded channels to the picture's channels."""
    w, (x, y, z) = TURN_UNIT, turn
    matrix = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ]
    return np.array(matrix, np.float32) / np.float32(w * w + x * x + y * y + z * z)


def turn_planes(planes: NDArray[np.float32], turn: Turn) -> NDArray[np.float32]:
    """Rotate the coded channels into the picture's channels, in place. The negated turn goes the other way."""
    return planes if turn == NO_TURN else mix_planes(planes, matrix_of(turn))


def mix_planes(planes: NDArray[np.float32], matrix: NDArray[np.floating]) -> NDArray[np.float32]:
    """Multiply each pixel of three planes by a matrix, in place."""
    _mix(planes[0].reshape(-1), planes[1].reshape(-1), planes[2].reshape(-1), matrix.astype(np.float32).ravel())
    return planes


@kernel
def _mix(
    first: Array1[np.float32], second: Array1[np.float32], third: Array1[np.float32], matrix: Array1[np.float32]
) -> None:
    # The matrix is read once, before the loop, because the compiler must assume that the planes could overlap it.
    by = matrix[0], matrix[1], matrix[2], matrix[3], matrix[4], matrix[5], matrix[6], matrix[7], matrix[8]
    for at in range(len(first)):
        a, b, c = first[at], second[at], third[at]
        first[at] = by[0] * a + by[1] * b + by[2] * c
        second[at] = by[3] * a + by[4] * b + by[5] * c
        third[at] = by[6] * a + by[7] * b + by[8] * c
