"""This module finds the best flow for every square of every rank, then the best quadtree of those squares.

It follows the paper's section 5.2.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.bandelet.flow import (
    FLOW_ACROSS,
    FLOW_CELL,
    FLOW_DOWN,
    KNOTS,
    MOST_BANDELET_DEPTH,
    MOST_BENDS,
    MOST_KNOT,
    SQUARE,
    TOP_RANK,
    WARPED_LEVELS,
    SquareView,
    facing,
    knot_count,
)
from gwformat.methods.bandelet.search.costs import Costs
from gwformat.methods.bandelet.search.survey import survey
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2, Array4, Array5, Strided2

_KNOT_CHOICES = 2 * MOST_KNOT + 1
# A square with no flow costs about this many bits to code.
_STILL_BITS = 1.5
# Splitting a square into quarters costs about this many bits.
_SQUARE_SPLIT_BITS = 1.0
# A square with a straight flow costs about this many bits. More leaves fewer squares with a flow.
_FLOW_BITS = 8.0
# This many pixels of a square's side are taken to gain nothing from warping. More favours larger squares.
_WARP_BORDER = 4.0
# This many pixels of a square's side, times 2**depth, are taken to gain nothing from bandeletisation.
_SPLIT_BORDER = 6.0
# A knot costs about this many bits, indexed by its distance from the knot before.
_CHANGE_BITS = 2 + 1.6 * np.log2(1 + np.arange(_KNOT_CHOICES))


class _Workspace(NamedTuple):
    # This share of a surveyed gain is believed, by (level, depth).
    kept: Array2[np.float64]
    # These are the changes of cost in one square, as (level, depth, row of cells, knot), if it followed the flow up to
    # that level and to that depth.
    strips: Array4[np.float64]
    # `_fit_spline` keeps its least costs in `totals`, and the knot before each in `ways`.
    totals: Array2[np.float64]
    ways: Array2[np.int64]


def best_squares(plane: Floats, lmbda: float) -> list[tuple[Records, Costs]]:
    """Find the best flow for every square of the plane, at every size of square.

    Item `rank` of the result is for squares 2**rank cells wide. It holds a grid of those squares with their flows, and
    a grid of their costs in bits, relative to the plain wavelet transform.
    """
    surveys = {course: survey(plane, course, lmbda) for course in (FLOW_DOWN, FLOW_ACROSS)}
    return [_best_of_rank(surveys, rank) for rank in range(TOP_RANK + 1)]


def pruned(ranks: list[tuple[Records, Costs]]) -> Records:
    """Return the flow of the cheapest quadtree that can be made of the squares from `best_squares`."""
    flow, totals = ranks[0][0].copy(), ranks[0][1]
    for rank, (squares, costs) in enumerate(ranks[1:], 1):
        totals = np.minimum(costs, _summed(_summed(totals, 2, 0), 2, 1) + _SQUARE_SPLIT_BITS)
        owners = np.ix_(np.arange(flow.shape[0]) >> rank, np.arange(flow.shape[1]) >> rank)
        np.copyto(flow, squares[owners], where=(costs == totals)[owners])
    return flow


def _summed(values: Costs, count: int, axis: int) -> Costs:
    """Return the sums of each `count` consecutive values along an axis. The last sum may have fewer."""
    return np.add.reduceat(values, np.arange(0, values.shape[axis], count), axis)


def _best_of_rank(surveys: dict[int, NDArray[np.float32]], rank: int) -> tuple[Records, Costs]:
    side = 1 << rank
    shape = [-(-cells // side) for cells in surveys[FLOW_DOWN].shape[:2]]
    squares, costs = np.zeros(shape, SQUARE), np.full(shape, _STILL_BITS)
    squares["rank"] = rank
    # The survey knows nothing of a square's borders, where some of each gain is lost.
    depths = np.tile(np.arange(min(rank, MOST_BANDELET_DEPTH) + 1), (WARPED_LEVELS, 1))
    border = np.where(depths, _SPLIT_BORDER * 2.0**depths, _WARP_BORDER)
    kept = np.maximum(1 - border / (FLOW_CELL * side), 0)
    strips, totals = np.zeros((*kept.shape, side, _KNOT_CHOICES)), np.zeros((KNOTS, _KNOT_CHOICES))
    for course, changes in surveys.items():
        work = _Workspace(kept, strips, totals, np.zeros(totals.shape, np.int64))
        _offer(changes, course, facing(squares, course), facing(costs, course), work)
    return squares, costs


@kernel
def _offer(
    changes: Array5[np.float32], course: int, squares: SquareView, costs: Strided2[np.float64], work: _Workspace
) -> None:
    """Give each square this course's best flow, if that is cheaper than what it has, and update `costs` to match."""
    side, depths = work.strips.shape[2], work.strips.shape[1]
    for row in range(squares.shape[0]):
        for column in range(squares.shape[1]):
            square = squares[row, column]
            _sum_strips(changes[row * side : (row + 1) * side, column * side : (column + 1) * side], work)
            for choice in range(WARPED_LEVELS * depths):
                level, depth = divmod(choice, depths)
                rows = work.strips[level, depth]
                for bends in range(min(square.rank, MOST_BENDS) + 1):
                    bits = _FLOW_BITS + bends + depth
                    if bends and _floor(rows) + bits + (_CHANGE_BITS[0] * 2 ** (bends - 1)) > costs[row, column]:
                        break
                    _fit_spline(rows, side, bends, work.totals, work.ways)
                    last = knot_count(bends) - 1
                    knot = _least(work.totals[last])
                    if work.totals[last, knot] + bits < costs[row, column]:
                        costs[row, column] = work.totals[last, knot] + bits
                        square.course, square.levels, square.depth, square.bends = course, level + 1, depth, bends
                        _trace_back(square, work.ways, last, knot)


@subkernel
def _sum_strips(changes: NDArray[np.float32], work: _Workspace) -> None:
    """Fill `work.strips` from the surveyed `changes` of one square's cells, summing over levels and depths."""
    strips = work.strips
    for level in range(WARPED_LEVELS):
        for depth in range(strips.shape[1]):
            for y in range(strips.shape[2]):
                sums = strips[level, depth, y]
                for knot in range(_KNOT_CHOICES):
                    sums[knot] = strips[level, depth - 1, y, knot] if depth else 0
                    if level:
                        sums[knot] += strips[level - 1, depth, y, knot]
                        sums[knot] -= strips[level - 1, depth - 1, y, knot] if depth else 0
                for x in range(changes.shape[1] if y < len(changes) else 0):
                    for knot in range(_KNOT_CHOICES):
                        change = changes[y, x, level, depth, knot]
                        sums[knot] += max(change, change * work.kept[level, depth])


@subkernel
def _floor(rows: Costs) -> float:
    """Return a lower bound on the cost of any spline: the sum of each row's least cost."""
    total = 0.0
    for y in range(len(rows)):
        total += rows[y, _least(rows[y])]
    return total


@subkernel
def _fit_spline(rows: Costs, side: int, bends: int, totals: Costs, ways: NDArray[np.int64]) -> None:
    """Fit a spline by the Viterbi algorithm, overwriting `totals` and `ways`.

    `totals[n, k]` becomes the least cost up to knot n if that knot is choice k, and `ways[n, k]` the choice before it.
    """
    for knot in range(_KNOT_CHOICES):
        totals[0, knot] = 0
        for y in range(0 if bends else len(rows)):
            totals[0, knot] += rows[y, knot]
    for piece in range(knot_count(bends) - 1):
        length = side >> bends - 1
        part = rows[piece * length : (piece + 1) * length]
        for knot in range(_KNOT_CHOICES):
            totals[piece + 1, knot] = np.inf
            for before in range(_KNOT_CHOICES):
                cost = totals[piece, before] + _CHANGE_BITS[abs(knot - before)]
                for y in range(len(part)):
                    cost += _between(part[y], before + (knot - before) * (y + 0.5) / length)
                if cost < totals[piece + 1, knot]:
                    totals[piece + 1, knot], ways[piece + 1, knot] = cost, before


@inlined
def _between(values: Costs, place: float) -> float:
    """Return `values` interpolated linearly at a fractional index."""
    below = min(int(place), len(values) - 2)
    return float(values[below] + (place - below) * (values[below + 1] - values[below]))


@inlined
def _least(values: Costs) -> int:
    """Return the index of the first least value."""
    best = 0
    for place in range(len(values)):
        best = place if values[place] < values[best] else best
    return best


@inlined
def _trace_back(square: Record, ways: NDArray[np.int64], last: int, knot: int) -> None:
    """Set a square's knots by following `ways` back from the choice `knot` at knot number `last`."""
    for number in range(KNOTS - 1, -1, -1):
        square.knots[number] = knot - MOST_KNOT if number <= last else 0
        knot = int(ways[number, knot]) if number <= last else knot
