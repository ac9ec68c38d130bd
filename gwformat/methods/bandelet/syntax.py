"""This module codes the start of a bandelet layer: whether there is a flow, then its squares.

The squares of the top rank come in reading order, and each one's quadtree in Z order. The subband coder's pyramid
follows them in the layer.
"""

import functools
from pathlib import Path

import numpy as np

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_flag, code_signed, code_unary
from gwformat.coding.entropy.range_coder import Coder, code_uniform
from gwformat.coding.wavelet import syntax as subbands
from gwformat.methods.bandelet.flow import (
    FLOW_ACROSS,
    FLOW_CELL,
    FLOW_DOWN,
    MOST_BANDELET_DEPTH,
    MOST_BENDS,
    MOST_KNOT,
    NO_FLOW,
    TOP_RANK,
    WARPED_LEVELS,
    SquareGrid,
    knot_count,
    slope_at,
)
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel, whole

BANDELET_PRIORS = Path(__file__).with_name("priors.npy")
_RANKS = TOP_RANK + 1

BANDELET_CONTEXTS = ContextTable(after=subbands.SUBBAND_CONTEXTS)
_SQUARE_SPLIT = BANDELET_CONTEXTS.add(_RANKS * 3)
_FLOWS_BY_RANK = BANDELET_CONTEXTS.add(_RANKS)
_FLOWS_BY_NEIGHBOURS = BANDELET_CONTEXTS.add(9)
_COURSE = BANDELET_CONTEXTS.add(9)
_LEVELS_CONTEXT = BANDELET_CONTEXTS.add(_RANKS * WARPED_LEVELS)
_BENDS = BANDELET_CONTEXTS.add(_RANKS * MOST_BENDS)
_DEPTH_BY_RANK = BANDELET_CONTEXTS.add(_RANKS * MOST_BANDELET_DEPTH)
_DEPTH_BY_NEIGHBOURS = BANDELET_CONTEXTS.add((2 * MOST_BANDELET_DEPTH + 1) * MOST_BANDELET_DEPTH)
_KNOT = BANDELET_CONTEXTS.add(4 * MAGNITUDE_ROW)
# These say where a knot's prediction comes from, which is the context for coding the knot.
_UNPREDICTED, _FROM_ABOVE, _FROM_BESIDE, _FROM_LAST = range(4)


@functools.cache
def priors() -> Records:
    """Return the starting models: the subband coder's, followed by the flow's own."""
    shared = subbands.load_tables().priors
    return np.concatenate([shared, np.load(BANDELET_PRIORS).view(shared.dtype).ravel()], dtype=shared.dtype)


@kernel
def code_flow(coder: Coder, flow: SquareGrid, has_flow: bool) -> None:
    """Write a flow, or read one into `flow`. A reader must pass a `still_flow`, and its `has_flow` is ignored."""
    if not code_uniform(coder, int(has_flow), 2):
        return
    for top in range(0, flow.shape[0], 1 << TOP_RANK):
        for left in range(0, flow.shape[1], 1 << TOP_RANK):
            place = 0
            while place < 1 << 2 * TOP_RANK:
                row, column = top + _even_bits(place >> 1), left + _even_bits(place)
                rank = greatest_rank(row, column)
                if row < flow.shape[0] and column < flow.shape[1]:
                    rank = code_square(coder, flow, row, column, rank)
                place += 1 << 2 * rank


@inlined
def greatest_rank(row: int, column: int) -> int:
    """Return the greatest rank that a square can have if it starts at this cell."""
    rank = 0
    while rank < TOP_RANK and not (row | column) >> rank & 1:
        rank += 1
    return rank


@inlined
def _even_bits(place: int) -> int:
    """Return the even-numbered bits of `place`, packed together. For a place in Z order, that is its column."""
    value = 0
    for bit in range(TOP_RANK):
        value |= (place >> 2 * bit & 1) << bit
    return value


@subkernel
def code_square(coder: Coder, flow: Records, row: int, column: int, rank: int) -> int:
    """Code the square that starts at a cell, and return its rank, which is at most `rank`.

    The squares above and to the left are its context. On the picture's border the one neighbour counts twice, and the
    first square has none.
    """
    square, is_first = flow[row, column], row + column == 0
    above = flow[row - 1, column] if row else flow[row, max(column - 1, 0)]
    before = flow[row, column - 1] if column else above
    while rank:
        finer = 0 if is_first else int(above.rank < rank) + int(before.rank < rank)
        if not code_flag(coder, square.rank < rank, (_SQUARE_SPLIT + 3 * rank + finer,)):
            break
        rank -= 1
    courses = 0 if is_first else 3 * whole(above.course) + whole(before.course)
    depths = 0 if is_first else whole(above.depth) + whole(before.depth)
    square.rank = rank
    if code_flag(coder, square.course != NO_FLOW, (_FLOWS_BY_RANK + rank, _FLOWS_BY_NEIGHBOURS + courses)):
        square.course = (
            FLOW_ACROSS if code_flag(coder, square.course == FLOW_ACROSS, (_COURSE + courses,)) else FLOW_DOWN
        )
        square.levels = 1 + code_unary(
            coder, square.levels - 1, WARPED_LEVELS - 1, WARPED_LEVELS, (_LEVELS_CONTEXT + rank * WARPED_LEVELS,)
        )
        by_rank, by_neighbours = (
            _DEPTH_BY_RANK + rank * MOST_BANDELET_DEPTH,
            _DEPTH_BY_NEIGHBOURS + depths * MOST_BANDELET_DEPTH,
        )
        depth, bends = whole(square.depth), whole(square.bends)
        square.depth = code_unary(
            coder, depth, min(rank, MOST_BANDELET_DEPTH), MOST_BANDELET_DEPTH, (by_rank, by_neighbours)
        )
        square.bends = code_unary(coder, bends, min(rank, MOST_BENDS), MOST_BENDS, (_BENDS + rank * MOST_BENDS,))
        _code_knots(coder, square, _predict_first_knot(flow, row, column))
    fill_square(flow, row, column, square)
    return rank


@subkernel
def _predict_first_knot(flow: Records, row: int, column: int) -> tuple[int, int]:
    """Return a prediction of a square's first knot, and the source of that prediction.

    The source is the cell that the flow comes from or, failing that, the cell beside it. It must have the same course.
    """
    course = flow[row, column].course
    squares, along, aside = (flow[:, :], row, column) if course == FLOW_DOWN else (flow[:, :].T, column, row)
    if along and squares[along - 1, aside].course == course:
        return slope_at(squares[along - 1, aside], along * FLOW_CELL - 1) + 1 >> 1, _FROM_ABOVE
    if aside and squares[along, aside - 1].course == course:
        return slope_at(squares[along, aside - 1], along * FLOW_CELL) + 1 >> 1, _FROM_BESIDE
    return 0, _UNPREDICTED


@subkernel
def _code_knots(coder: Coder, square: Record, first: tuple[int, int]) -> None:
    guess, source = first
    for number in range(knot_count(square.bends)):
        change = code_signed(coder, whole(square.knots[number]) - guess, (_KNOT + source * MAGNITUDE_ROW,))
        guess, source = min(max(guess + change, -MOST_KNOT), MOST_KNOT), _FROM_LAST
        square.knots[number] = guess


@subkernel
def fill_square(flow: Records, row: int, column: int, square: Record) -> None:
    """Copy a square into all the cells that it covers, starting from the cell at (row, column)."""
    side = 1 << whole(square.rank)
    for y in range(row, min(row + side, flow.shape[0])):
        for x in range(column, min(column + side, flow.shape[1])):
            flow[y, x] = square
