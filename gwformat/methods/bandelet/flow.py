"""This module describes a flow: a quadtree of squares, each with no flow, or one that runs down it or across it.

A flow that runs down has one slope for each row, which says how far it moves right on its way to the next row. The
slopes are a B-spline of degree 1 (the paper's equation 21). A flow that runs across is the transpose of that.
"""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, whole
from gwformat.runtime.signatures import Array2, ArrayOf

# These are the courses that a square may have. The format fixes them, and all the constants below.
NO_FLOW, FLOW_DOWN, FLOW_ACROSS = range(3)
FLOW_CELL_BITS = 3
FLOW_CELL = 1 << FLOW_CELL_BITS  # A cell, the smallest square, has this many pixels per side.
TOP_RANK = 4  # The picture is tiled with squares of this rank.
SLOPE_PHASES = 16  # A pixel has this many phases. Slopes are in phases per row, and knots in units of two phases.
MOST_KNOT = 10  # A knot lies between -MOST_KNOT and MOST_KNOT.
# A square's `bends` is at most this, which gives a spline of four pieces.
MOST_BENDS = 3
# A band is split again along the flow at most this many times.
MOST_BANDELET_DEPTH = 3
# At most this many of the finest levels follow the flow.
WARPED_LEVELS = 3
KNOTS = (1 << MOST_BENDS - 1) + 1  # A spline has at most this many knots.

# A flow is a grid of cells, each with a copy of the square that it lies in.
SQUARE = record(
    rank=np.int8,  # The square's side is 2**rank cells.
    course=np.int8,
    # With 0 bends there is one slope throughout. Otherwise the spline has 2**(bends - 1) pieces. `bends` is at most the
    # rank.
    bends=np.int8,
    levels=np.int8,  # This many of the finest levels follow the flow, from 1 to WARPED_LEVELS.
    # The finest level is split again this many times, and each coarser level once less. `depth` is at most the rank.
    depth=np.int8,
    knots=(np.int8, KNOTS),
)
SquareGrid: TypeAlias = Annotated[Records, ArrayOf(SQUARE, rank=2)]
SquareView: TypeAlias = Annotated[Records, ArrayOf(SQUARE, rank=2, is_contiguous=False)]
Slopes = NDArray[np.int8]  # Slopes are in phases, and their axes are (row of pixels, column of cells).


def still_flow(height: int, width: int) -> Records:
    """Return the grid of cells for a picture of this size, with squares of the top rank that have no flow."""
    flow = np.zeros((-(-height // FLOW_CELL), -(-width // FLOW_CELL)), SQUARE)
    flow["rank"] = TOP_RANK
    return flow


def corners_of(flow: Records) -> NDArray[np.intp]:
    """Return the (row, column) of each square's first cell."""
    rows, columns = np.indices(flow.shape)
    return np.argwhere((rows | columns) % (1 << flow["rank"].astype(int)) == 0)


def facing(flow: Records, course: int) -> Records:
    """Return a view of a grid or a plane in which the flows of this course run down."""
    return flow if course == FLOW_DOWN else flow.T


@inlined
def knot_count(bends: int) -> int:
    return (1 << whole(bends) >> 1) + 1


@inlined
def slope_at(square: Record, y: int) -> int:
    """Return a square's slope, in phases, at the row of pixels `y`, which counts from the top of the picture."""
    if not square.bends:
        return 2 * whole(square.knots[0])
    bits = FLOW_CELL_BITS + whole(square.rank) + 1 - whole(square.bends)
    piece, along = (y >> bits) & (knot_count(square.bends) - 2), y & (1 << bits) - 1
    first, last = whole(square.knots[piece]), whole(square.knots[piece + 1])
    return 2 * first + ((last - first) * (2 * along + 1) + (1 << bits - 1) >> bits)


def slopes_of(flow: Records, course: int, level: int) -> Slopes:
    """Return the slopes of a flow, turned as by `facing`.

    They are zero in the squares that do not follow this course at this level.
    """
    squares = np.ascontiguousarray(facing(flow, course))
    slopes = np.zeros((FLOW_CELL * len(squares), squares.shape[1]), np.int8)
    _fill_slopes(squares, course, level, slopes)
    return slopes


@kernel
def _fill_slopes(squares: SquareGrid, course: int, level: int, slopes: Array2[np.int8]) -> None:
    for row in range(squares.shape[0]):
        for column in range(squares.shape[1]):
            if squares[row, column].course == course and level < squares[row, column].levels:
                for y in range(row * FLOW_CELL, (row + 1) * FLOW_CELL):
                    slopes[y, column] = slope_at(squares[row, column], y)
