"""This module codes the contours of a layer, as a walk over their graph.

A starting point is coded once for each connected part of the graph. Every end of a chain is a junction, and each
junction in turn says which further chains leave it.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.entropy.models import Contexts, code_bit, code_flag, code_symbol, code_unary
from gwformat.coding.entropy.range_coder import Coder, code_uniform, has_run_out
from gwformat.errors import GWError
from gwformat.methods.gpp.chains import (
    CHAIN,
    CHAIN_DIRECTIONS,
    STEP_X,
    STEP_Y,
    Contours,
    Lattice,
    Point,
    is_on,
    is_on_border,
)
from gwformat.methods.gpp.contexts import (
    BAND_BY_LAST,
    BAND_OF_CHAIN,
    BRANCH,
    FIRST_TURN,
    MAGNITUDE_CLASSES,
    NEW_START,
    START_ON_BORDER,
    STOP_BY_LENGTH,
    STOP_BY_PLACE,
    TURN,
    TURN_BY_LAST,
    TURN_BY_TREND,
    TURN_BY_TWO,
    TURN_ROW,
    class_of,
)
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array2, ArrayOf

# A junction's `heading` is the last direction of the chain that first reached it, or 0 at a starting point.
_JUNCTION = record(x=np.int64, y=np.int64, heading=np.int64)
_JunctionArray: TypeAlias = Annotated[Records, ArrayOf(_JUNCTION)]
# The format allows this many steps per lattice point, as many as there are sides of cells. That bounds the total length
# of the walls that a reader builds.
_STEPS_PER_POINT = 2
_MOST_ENDS = 4  # The format counts at most this many ends of chains at one point.
_HALF_TURN = CHAIN_DIRECTIONS // 2


class _ContourWalk(NamedTuple):
    contours: Contours
    junctions: _JunctionArray  # The junctions are in the order that they were found.
    ends: Array2[np.uint8]  # This counts the chains that start or stop at each point of the lattice.


def most_steps(lattice: Lattice) -> int:
    return _STEPS_PER_POINT * (lattice.columns + 1) * (lattice.rows + 1)


def room_for_contours(lattice: Lattice, most_chains: int) -> Contours:
    """Return zeroed contours that are large enough for a reader to read `most_chains` chains into."""
    return Contours(lattice, np.zeros(most_chains, CHAIN), np.zeros(most_steps(lattice), np.uint8))


def code_contours(coder: Coder, contours: Contours, count: int) -> Contours:
    """Write `count` chains, or read as many as the layer has into the arrays of `contours`, and return them."""
    lattice, chains, directions = contours
    ends = np.zeros((lattice.rows + 1, lattice.columns + 1), np.uint8)
    count = _code_graph(coder, _ContourWalk(contours, np.zeros(2 * len(chains) + 1, _JUNCTION), ends), count)
    if count < 0:
        raise GWError("damaged .gw file: a contour leaves the picture, or there are too many")
    return Contours(lattice, chains[:count], directions)


@kernel
def _code_graph(coder: Coder, walk: _ContourWalk, total: int) -> int:
    """Code all the chains, and return their number, or -1 if the layer is damaged. A writer has `total` chains.

    Each chain adds at most two junctions, which bounds the indices into `walk.junctions`.
    """
    lattice, chains = walk.contours.lattice, walk.contours.chains
    count = found = visited = 0
    while True:
        is_start = visited == found
        if is_start:
            if not code_flag(coder, count < total, (NEW_START + min(count, 1),)):
                return count
            if count == len(chains):
                return -1
            x, y = _code_start(coder, lattice, chains[count].x, chains[count].y)
            found = _add_end(walk, found, x, y, 0, True)
        else:
            x, y = walk.junctions[visited].x, walk.junctions[visited].y
            leaves = count < total and chains[count].x == x and chains[count].y == y
            context = BRANCH + 2 * int(walk.ends[y, x]) + (1 if is_on_border(lattice, x, y) else 0)
            if not code_flag(coder, leaves, (context,)):
                visited += 1
                continue
            if count == len(chains):
                return -1
            _add_end(walk, found, x, y, 0, False)
        chain = chains[count]
        chain.x, chain.y, chain.first = x, y, chains[count - 1].stop if count else 0
        x, y = _code_steps(coder, walk, chain, walk.junctions[visited].heading, is_start)
        if x < 0:
            return -1
        found = _add_end(walk, found, x, y, int(walk.contours.directions[chain.stop - 1]), walk.ends[y, x] == 0)
        chain.band = code_chain_band(coder, chain.band, chains[count - 1].band if count else 0)
        count += 1


@subkernel
def _add_end(walk: _ContourWalk, found: int, x: int, y: int, heading: int, is_new: bool) -> int:
    """Count a chain's end at (x, y), queue it as a junction if `is_new`, and return the new number of junctions."""
    walk.ends[y, x] = min(walk.ends[y, x] + 1, _MOST_ENDS)
    if not is_new:
        return found
    walk.junctions[found].x, walk.junctions[found].y, walk.junctions[found].heading = x, y, heading
    return found + 1


@subkernel
def _code_start(coder: Coder, lattice: Lattice, x: int, y: int) -> Point:
    if not code_flag(coder, is_on_border(lattice, x, y), (START_ON_BORDER,)):
        return code_uniform(coder, x, lattice.columns + 1), code_uniform(coder, y, lattice.rows + 1)
    side = code_uniform(coder, 0 if x == 0 else 1 if x == lattice.columns else 2 if y == 0 else 3, 4)
    if side < 2:
        return side * lattice.columns, code_uniform(coder, y, lattice.rows + 1)
    return code_uniform(coder, x, lattice.columns + 1), (side - 2) * lattice.rows


@subkernel
def _code_steps(coder: Coder, walk: _ContourWalk, chain: Record, heading: int, is_start: bool) -> Point:
    """Code the steps of one chain, and return the point where it ends, or (-1, -1) if the layer is damaged."""
    lattice, directions = walk.contours.lattice, walk.contours.directions
    x, y = chain.x, chain.y
    last = earlier = trend = 0
    for step in range(chain.first, len(directions)):
        turn = turn_between(heading, int(directions[step]))
        if step > chain.first:
            turn = code_turn(coder, turn, heading, last, earlier, trend)
            last, earlier, trend = turn, last, (3 * trend + 16 * last + 2) >> 2
        else:
            row = 0 if is_start else min(int(walk.ends[y, x]), _MOST_ENDS) - 1
            turn = code_symbol(coder, turn % CHAIN_DIRECTIONS, 4, (FIRST_TURN + row * TURN_ROW,))
        heading = (heading + turn) % CHAIN_DIRECTIONS
        directions[step] = heading
        x, y = x + STEP_X[heading], y + STEP_Y[heading]
        if not is_on(lattice, x, y) or has_run_out(coder):
            break
        ends = min(int(walk.ends[y, x]), 3)
        by_place = STOP_BY_PLACE + 2 * ends + (1 if is_on_border(lattice, x, y) else 0)
        by_length = STOP_BY_LENGTH + 2 * class_of(step - chain.first) + min(ends, 1)
        if code_flag(coder, step + 1 == chain.stop, (by_place, by_length)):
            chain.stop = step + 1
            return x, y
    return -1, -1


@inlined
def turn_between(heading: int, direction: int) -> int:
    """Return the turn from `heading` to `direction`, from -7 to 8."""
    return (direction - heading + _HALF_TURN - 1) % CHAIN_DIRECTIONS - (_HALF_TURN - 1)


@inlined
def _centred(value: int, most: int) -> int:
    """Clamp a value to ±`most`, and return it as an index from 0 to 2·`most`."""
    return min(max(value, -most), most) + most


@subkernel
def code_turn(coder: Coder, turn: int, heading: int, last: int, earlier: int, trend: int) -> int:
    """Code a turn, and return it.

    Its contexts are the heading, the last two turns, and `trend`, which is a fading sum of the turns before the last.
    """
    kind = heading % 4
    contexts = (
        TURN,
        TURN_BY_LAST + (kind * CHAIN_DIRECTIONS + last % CHAIN_DIRECTIONS) * TURN_ROW,
        TURN_BY_TWO + ((kind * 5 + _centred(last, 2)) * 5 + _centred(earlier, 2)) * TURN_ROW,
        TURN_BY_TREND + (kind % 2 * 9 + _centred((trend + 4 * last + 2) >> 2, 4)) * TURN_ROW,
    )
    return _code_turn_under(coder, turn, contexts)


@inlined
def _code_turn_under(coder: Coder, turn: int, contexts: Contexts) -> int:
    if not code_bit(coder, 1 if turn else 0, contexts, 0):
        return 0
    is_left = code_bit(coder, 1 if turn < 0 else 0, contexts, 1)
    size = 1
    while size < _HALF_TURN - is_left and code_bit(coder, 1 if abs(turn) > size else 0, contexts, 2 * size + is_left):
        size += 1
    return -size if is_left else size


@subkernel
def code_chain_band(coder: Coder, band: int, last: int) -> int:
    return code_unary(
        coder, band, MAGNITUDE_CLASSES - 1, MAGNITUDE_CLASSES, (BAND_OF_CHAIN, BAND_BY_LAST + last * MAGNITUDE_CLASSES)
    )
