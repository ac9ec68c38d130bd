"""A predictor is a kind and a direction, in one number. A field gives one for each cell of a band."""

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined

CELL_BITS = 2
CELL = 1 << CELL_BITS  # coefficients along the smallest square
TILE = 2 * CELL  # coefficients are predicted this many at a time

RUN = 8  # a direction moves a whole number of samples sideways in this many ahead
DIRECTION_BITS = 5
DIRECTIONS = 1 << DIRECTION_BITS  # the first half are steep, and the others shallow

EDGE, FIRST_ORDER, SECOND_ORDER = range(3)
PREDICTOR_KINDS = 3
NO_PREDICTOR = PREDICTOR_KINDS * DIRECTIONS  # predicts zero
PREDICTORS = NO_PREDICTOR + 1

Field = NDArray[np.uint8]


@inlined
def kind_of(predictor: int) -> int:
    return predictor >> DIRECTION_BITS


@inlined
def heading_of(predictor: int) -> tuple[int, int]:
    """Its direction, as a move down and a move to the right. The directions go round in order."""
    direction = predictor % DIRECTIONS
    return (RUN, direction - RUN) if direction < 2 * RUN else (3 * RUN - direction, RUN)


def cells_in(coefficients: int) -> int:
    return -(-coefficients // CELL)
