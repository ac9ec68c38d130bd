"""A quadtree of squares, each with no flow, or with one that runs down it or across it.

A flow that runs down has one slope for each row: how far it moves right on its way to the next. The
slopes are a B-spline of degree 1 (the paper's equation 21). A flow that runs across is the transpose.
"""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, whole
from gwformat.runtime.signatures import Array2, ArrayOf

NO_FLOW, FLOW_DOWN, FLOW_ACROSS = range(3)
FLOW_CELL_BITS = 3
FLOW_CELL = 1 << FLOW_CELL_BITS  # pixels along the smallest square
TOP_RANK = 4  # the picture is tiled with squares of this rank
SLOPE_PHASES = 16  # slopes are in these parts of a pixel, and knots in pairs of them
MOST_KNOT = 10
MOST_BENDS, MOST_BANDELET_DEPTH, WARPED_LEVELS = 3, 3, 3
KNOTS = (1 << MOST_BENDS - 1) + 1

# A flow is a grid of cells, each with a copy of the square that it lies in.
SQUARE = record(
    rank=np.int8,  # its side is 2**rank cells
    course=np.int8,
    bends=np.int8,  # 0 for one slope throughout, or else the spline has 2**(bends - 1) pieces; at most the rank
    levels=np.int8,  # how many of the finest levels follow the flow: from 1 to WARPED_LEVELS
    depth=np.int8,  # of the bandeletisation at the finest level, and one less at each next; at most the rank
    knots=(np.int8, KNOTS),
)
SquareGrid: TypeAlias = Annotated[Records, ArrayOf(SQUARE, rank=2)]
SquareView: TypeAlias = Annotated[Records, ArrayOf(SQUARE, rank=2, is_contiguous=False)]
Slopes = NDArray[np.int8]  # (row of pixels, column of cells), in phases


def still_flow(height: int, width: int) -> Records:
    flow = np.zeros((-(-height // FLOW_CELL), -(-width // FLOW_CELL)), SQUARE)
    flow["rank"] = TOP_RANK
    return flow


def corners_of(flow: Records) -> NDArray[np.intp]:
    """The (row, column) of each square's first cell."""
    rows, columns = np.indices(flow.shape)
    return np.argwhere((rows | columns) % (1 << flow["rank"].astype(int)) == 0)


def facing(flow: Records, course: int) -> Records:
    """A view in which the flows of this course run down."""
    return flow if course == FLOW_DOWN else flow.T


@inlined
def knot_count(bends: int) -> int:
    return (1 << whole(bends) >> 1) + 1


@inlined
def slope_at(square: Record, y: int) -> int:
    """In phases, for a row of pixels counted from the top of the picture."""
    if not square.bends:
        return 2 * whole(square.knots[0])
    bits = FLOW_CELL_BITS + whole(square.rank) + 1 - whole(square.bends)
    piece, along = (y >> bits) & (knot_count(square.bends) - 2), y & (1 << bits) - 1
    first, last = whole(square.knots[piece]), whole(square.knots[piece + 1])
    return 2 * first + ((last - first) * (2 * along + 1) + (1 << bits - 1) >> bits)


def slopes_of(flow: Records, course: int, level: int) -> Slopes:
    """Of the flow as `facing` turns it. Zero in the squares that do not take this course at this level."""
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
