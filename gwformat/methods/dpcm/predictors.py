"""This module numbers the predictors. A predictor is a kind and a direction, packed into one number.

A field gives a predictor for each cell of a band.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined

CELL_BITS = 2
CELL = 1 << CELL_BITS  # A cell, the smallest square, has this many coefficients per side, as the format fixes.
TILE = 2 * CELL  # Predictions are computed for this many coefficients of a row at a time.

RUN = 8  # A direction moves a whole number of samples sideways for every RUN samples ahead.
DIRECTION_BITS = 5
DIRECTIONS = 1 << DIRECTION_BITS  # The directions up to DIRECTIONS / 2 are steep, and the others are shallow.

EDGE, FIRST_ORDER, SECOND_ORDER = range(3)
PREDICTOR_KINDS = 3
NO_PREDICTOR = PREDICTOR_KINDS * DIRECTIONS  # A cell with this number is predicted as zero.
PREDICTORS = NO_PREDICTOR + 1

Field = NDArray[np.uint8]


@inlined
def kind_of(predictor: int) -> int:
    return predictor >> DIRECTION_BITS


@inlined
def heading_of(predictor: int) -> tuple[int, int]:
    """Return a predictor's direction as (move down, move right). Directions with close numbers have close angles."""
    direction = predictor % DIRECTIONS
    return (RUN, direction - RUN) if direction < 2 * RUN else (3 * RUN - direction, RUN)


def cells_in(coefficients: int) -> int:
    return -(-coefficients // CELL)
