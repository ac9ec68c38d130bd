"""This module improves a flow against the real transform, which includes the effects of the squares' borders.

Each trial changes many squares at once, far enough apart that each change can be judged on its own.
"""

import random

import numpy as np

from gwformat.coding.entropy.range_coder import Coder, new_counter
from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.bandelet.bandelets import bandeletise
from gwformat.methods.bandelet.flow import (
    MOST_BANDELET_DEPTH,
    MOST_KNOT,
    NO_FLOW,
    TOP_RANK,
    WARPED_LEVELS,
    SquareGrid,
    corners_of,
    knot_count,
)
from gwformat.methods.bandelet.search.costs import Costs, cell_costs
from gwformat.methods.bandelet.search.pruning import best_squares, pruned
from gwformat.methods.bandelet.syntax import code_square, greatest_rank, priors
from gwformat.methods.bandelet.warping import WarpedTransform
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array2

_Window = tuple[slice, slice]

# A change must gain this many bits, since the costs are only a model of the coder. A wider margin accepts fewer false
# gains, and misses more real ones.
_LEAST_GAIN = 0.2
# A flow's own bits count for only this share, since the flow also guides the restoration filter. Less buys a more
# detailed flow with more bits.
_FLOW_LAMBDA_SCALE = 0.8


def best_flow(plane: Floats, lmbda: float, trials: int) -> Records:
    """Return a flow for a plane: the best quadtree of straight or bent flows, then polished for `trials` trials."""
    ranks = best_squares(plane, lmbda)
    flow = pruned(ranks)
    return polished(flow, [squares for squares, _ in ranks], plane, lmbda, trials) if flow["course"].any() else flow


def polished(flow: Records, offers: list[Records], plane: Floats, lmbda: float, trials: int) -> Records:
    """Return a copy of `flow` with the random changes that lowered its cost.

    `offers` has a grid of promising squares for each rank, which merges and splits draw on.
    """
    warp, rng, flow = WarpedTransform(*plane.shape), random.Random(0), flow.copy()
    costs = None  # These are the cells' costs under the current flow, or None once that flow has changed.
    for _ in range(trials):
        trial, changes = _proposal(flow, offers, rng)
        costs = _costs(flow, plane, warp, lmbda) if costs is None else costs
        gains = costs - _costs(trial, plane, warp, lmbda)
        for window in changes:
            if gains[_widened(window)].sum() > _LEAST_GAIN:
                flow[window], costs = trial[window], None
    return flow


def _costs(flow: Records, plane: Floats, warp: WarpedTransform, lmbda: float) -> Costs:
    coefficients, bits = plane[None].copy(), np.zeros(flow.shape)
    warp.analyse(coefficients, flow)
    bandeletise(coefficients, flow, False)
    _count_bits(new_counter(priors()), flow, bits)
    return cell_costs(coefficients[0], lmbda, flow.shape) + _FLOW_LAMBDA_SCALE * bits


@kernel
def _count_bits(counter: Coder, flow: SquareGrid, bits: Array2[np.float64]) -> None:
    """Write each square's bits into `bits`, at the square's first cell."""
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            if not (row | column) & (1 << flow[row, column].rank) - 1:
                counter.state.bits = 0
                code_square(counter, flow, row, column, greatest_rank(row, column))
                bits[row, column] = counter.state.bits


def _window(row: int, column: int, rank: int) -> _Window:
    """Return the rows and columns of cells in the square of this rank that holds the given cell."""
    top, left = row >> rank << rank, column >> rank << rank
    return slice(top, top + (1 << rank)), slice(left, left + (1 << rank))


def _widened(window: _Window) -> _Window:
    rows, columns = window
    return slice(max(rows.start - 1, 0), rows.stop + 1), slice(max(columns.start - 1, 0), columns.stop + 1)


def _proposal(flow: Records, offers: list[Records], rng: random.Random) -> tuple[Records, list[_Window]]:
    """Return a copy of `flow` with random changes to squares that do not touch, and the window of each change.

    A change merges a square with its siblings, splits it, copies a neighbour's flow, or nudges its own flow.
    """
    trial, is_taken, changes = flow.copy(), np.zeros(flow.shape, bool), []
    corners, ranks = corners_of(flow).tolist(), flow["rank"].tolist()
    rng.shuffle(corners)
    for row, column in corners:
        if is_taken[row, column]:
            continue
        rank, roll = ranks[row][column], rng.random()
        is_merged = roll < 0.1 and rank < TOP_RANK
        window = _window(row, column, rank + 1 if is_merged else rank)
        if is_taken[_widened(window)].any():
            continue
        cells = trial[window]
        if is_merged:
            cells[:] = offers[rank + 1][row >> rank + 1, column >> rank + 1] if roll < 0.05 else flow[row, column]
            cells["rank"] = rank + 1
        elif roll < 0.2 and rank:
            rows, columns = (
                np.arange(part.start, part.start + n) >> rank - 1 for part, n in zip(window, cells.shape, strict=True)
            )
            cells[:] = offers[rank - 1][np.ix_(rows, columns)]
        elif roll < 0.35 or not flow[row, column].course:
            _copy_neighbour(cells, flow[_widened(window)], rank, rng)
        else:
            _nudge(cells, rank, rng)
        if cells.tobytes() != flow[window].tobytes():
            is_taken[_widened(window)] = True
            changes.append(window)
    return trial, changes


def _copy_neighbour(cells: Records, around: Records, rank: int, rng: random.Random) -> None:
    """Give a square's `cells` a straight flow taken from a random cell on the rim of `around`, or its lack of one."""
    other = (
        around[rng.randrange(around.shape[0]), rng.choice((0, -1))]
        if rng.random() < 0.5
        else around[rng.choice((0, -1)), rng.randrange(around.shape[1])]
    )
    knot = other.knots[rng.randrange(knot_count(other.bends))]
    cells[:] = (rank, other.course, 0, other.levels, min(other.depth, rank), knot)


def _nudge(cells: Records, rank: int, rng: random.Random) -> None:
    """Make one small random change to a square's `cells`: drop the flow, or alter its levels, depth, bends or knots."""
    square, move = cells[0, 0].copy(), rng.choice((-1, 1))
    count = knot_count(square.bends)
    match rng.randrange(7):
        case 0:
            square = (rank, NO_FLOW, 0, 0, 0, 0)
        case 1:
            square.levels = (square.levels - 1 + move) % WARPED_LEVELS + 1
        case 2:
            square.depth = (square.depth + move) % (min(rank, MOST_BANDELET_DEPTH) + 1)
        case 3 if square.bends < min(rank, 3) and move > 0:
            square.bends += 1
            places = np.linspace(0, count - 1, knot_count(square.bends))
            square.knots[: len(places)] = np.rint(np.interp(places, np.arange(count), square.knots[:count]))
            square.knots[rng.randrange(len(places))] += rng.choice((-1, 1))
        case 3 if square.bends:
            square.bends -= 1
            square.knots[: knot_count(square.bends)] = (
                square.knots[:count:2] if square.bends else square.knots[:2].sum() // 2
            )
        case 4:
            square.knots[:count] += move
        case _:
            square.knots[rng.randrange(count)] += move
    cells[:] = square
    np.clip(cells["knots"], -MOST_KNOT, MOST_KNOT, out=cells["knots"])
