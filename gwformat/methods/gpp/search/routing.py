"""This module finds the chain between two junctions that is best by D + λR, by a Viterbi search near the old chain.

A state is a stage along the old path, one of the nine lattice points round that stage, and the direction of arrival.
Stages only advance, so no chain can circle a good patch to count it twice.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder
from gwformat.methods.gpp.chain_syntax import code_turn, turn_between
from gwformat.methods.gpp.chains import (
    CHAIN_DIRECTIONS,
    SEGMENTS,
    STEP_X,
    STEP_Y,
    Lattice,
    Point,
    is_on,
    on_piece,
    place_of,
)
from gwformat.methods.gpp.search.evidence import Evidence, error_along, error_of_piece, evidence_for
from gwformat.methods.gpp.search.graph import Path
from gwformat.methods.gpp.search.picture import SearchPicture
from gwformat.runtime.kernels import Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array2, Array3, ArrayOf

# A state records the best route to it: its cost and bits, the state before (`source`), and the last turn. `outlook` is
# the cost with the route led on to a point that the whole stage shares.
_ROUTE_STATE = record(cost=np.float64, outlook=np.float64, bits=np.float32, source=np.int32, turn=np.int32)
_RouteStateArray: TypeAlias = Annotated[Records, ArrayOf(_ROUTE_STATE)]
_NEIGHBOURS = 9
_STATES_PER_STAGE = _NEIGHBOURS * CHAIN_DIRECTIONS
_MOST_ADVANCE = 4  # One step of a chain may advance by at most this many stages.

# A state is given up if it is this many bits behind the best of its stage. More is surer, and slower.
_BEAM_BITS = 8.0
# Each step costs about this many bits for the flag that says that the chain does not stop.
_GO_ON_BITS = 0.15


class _RouteTrellis(NamedTuple):
    lattice: Lattice
    guide: Array2[np.int64]  # The guide is the old path in unit steps along the axes. Each point is a stage.
    states: _RouteStateArray  # The states come stage by stage, followed by one for the chain's end.
    evidence: Evidence
    turn_bits: Array3[np.float64]
    lmbda: float


def bits_of_turns(counter: Coder) -> NDArray[np.float64]:
    """Return the bits of a step as (heading, last turn, turn), with each index taken modulo 16."""
    bits = np.empty((CHAIN_DIRECTIONS,) * 3)
    _count_turns(counter, bits)
    return bits + _GO_ON_BITS


@kernel
def _count_turns(counter: Coder, bits: Array3[np.float64]) -> None:
    for heading in range(CHAIN_DIRECTIONS):
        for last in range(CHAIN_DIRECTIONS):
            for turn in range(CHAIN_DIRECTIONS):
                counter.state.bits = 0.0
                code_turn(counter, turn_between(0, turn), heading, turn_between(0, last), 0, 0)
                bits[heading, last, turn] = counter.state.bits


def rerouted(
    path: Path,
    picture: SearchPicture,
    labels: NDArray[np.int32],
    lattice: Lattice,
    turn_bits: NDArray[np.float64],
    lmbda: float,
) -> Path:
    """Return the path, or a better one with the same ends. In either case its `bits` are brought up to date."""
    points, guide = np.array(path.points), np.empty((3 * len(path.points), 2), np.int64)
    guide = guide[: _along_axes(points, guide)]
    evidence = evidence_for(picture, labels, lattice, guide, (path.left, path.right))
    states, route = np.empty(len(guide) * _STATES_PER_STAGE + 1, _ROUTE_STATE), np.empty((len(guide) + 1, 2), np.int64)
    trellis = _RouteTrellis(lattice, guide, states, evidence, turn_bits, lmbda)
    count, (old_cost, old_bits) = _search(trellis, route), _judge(trellis, points)
    if states[-1].cost >= old_cost:  # The beam may have lost the old path, which can then still be the best.
        return path._replace(bits=old_bits)
    return Path([(x, y) for x, y in route[:count][::-1].tolist()], path.left, path.right, float(states[-1].bits))


@kernel
def _judge(trellis: _RouteTrellis, points: Array2[np.int64]) -> tuple[float, float]:
    """Return a path's cost, as `_search` reckons it, and its bits."""
    before = here = place_of(trellis.lattice, points[0, 0], points[0, 1])
    error = bits = 0.0
    heading = last = 0
    for index in range(1, len(points)):
        across, down, direction = points[index, 0] - points[index - 1, 0], points[index, 1] - points[index - 1, 1], 0
        while STEP_X[direction] != across or STEP_Y[direction] != down:
            direction += 1
        turn = (direction - heading) % CHAIN_DIRECTIONS if index > 1 else 0
        bits += trellis.turn_bits[heading, last, turn] if index > 1 else 0.0
        after = place_of(trellis.lattice, points[index, 0], points[index, 1])
        error += error_of_piece(trellis.evidence, before, here, after)
        before, here, heading, last = here, after, direction, turn
    return error + error_of_piece(trellis.evidence, before, here, here) + trellis.lmbda * bits, bits


@kernel
def _along_axes(points: Array2[np.int64], guide: Array2[np.int64]) -> int:
    """Write a path into `guide` as unit steps along the axes, and return the number of points written."""
    x, y = points[0, 0], points[0, 1]
    guide[0, 0], guide[0, 1], count = x, y, 1
    for index in range(1, len(points)):
        while x != points[index, 0] or y != points[index, 1]:
            across, down = points[index, 0] - x, points[index, 1] - y
            if abs(across) > abs(down) or (
                abs(across) == abs(down) and abs(points[index, 0] - points[index - 1, 0]) < 2
            ):
                x += 1 if across > 0 else -1
            else:
                y += 1 if down > 0 else -1
            guide[count, 0], guide[count, 1] = x, y
            count += 1
    return count


@inlined
def _point_of(guide: NDArray[np.int64], state: int) -> Point:
    stage, neighbour = state // _STATES_PER_STAGE, state // CHAIN_DIRECTIONS % _NEIGHBOURS
    return guide[stage, 0] + neighbour % 3 - 1, guide[stage, 1] + neighbour // 3 - 1


@kernel
def _search(trellis: _RouteTrellis, route: Array2[np.int64]) -> int:
    """Write the best chain into `route`, end first, and return its number of points, or 0 if none is found.

    The last of `trellis.states` is left holding the chain's cost and bits.
    """
    guide, states = trellis.guide, trellis.states
    for state in states:
        state.cost = state.outlook = np.inf
    start, end = _NEIGHBOURS // 2 * CHAIN_DIRECTIONS, len(states) - 1
    states[start].cost, states[start].bits, states[start].source, states[start].turn = 0.0, 0.0, -1, 0
    for stage in range(len(guide) - 1):
        first = stage * _STATES_PER_STAGE
        limit = _look_ahead(trellis, stage) + _BEAM_BITS * trellis.lmbda
        for index in range(first, first + _STATES_PER_STAGE):
            if states[index].cost < np.inf and (states[index].outlook <= limit or stage + 3 >= len(guide)):
                _extend(trellis, index)
    if states[end].cost == np.inf:
        return 0
    route[0, 0], route[0, 1] = guide[len(guide) - 1, 0], guide[len(guide) - 1, 1]
    count, index = 1, states[end].source
    while index >= 0:
        route[count, 0], route[count, 1] = _point_of(guide, index)
        count, index = count + 1, states[index].source
    return count


@inlined
def _places(trellis: _RouteTrellis, index: int) -> tuple[Point, Point]:
    """Return the place that a state came from, and the place where it is, in quarter pixels."""
    (x, y), heading = _point_of(trellis.guide, index), index % CHAIN_DIRECTIONS
    here = place_of(trellis.lattice, x, y)
    return place_of(
        trellis.lattice, x - STEP_X[heading], y - STEP_Y[heading]
    ) if index >= _STATES_PER_STAGE else here, here


@subkernel
def _look_ahead(trellis: _RouteTrellis, stage: int) -> float:
    """Set the `outlook` of each state of a stage, and return the least.

    Errors along two curves can be compared only once the curves meet, so each state is led on to the same point.
    """
    ahead = min(stage + 1, len(trellis.guide) - 1)
    meeting, best = place_of(trellis.lattice, trellis.guide[ahead, 0], trellis.guide[ahead, 1]), np.inf
    for index in range(stage * _STATES_PER_STAGE, (stage + 1) * _STATES_PER_STAGE):
        state = trellis.states[index]
        if state.cost < np.inf:
            before, here = _places(trellis, index)
            middle = on_piece(before, here, meeting, SEGMENTS)
            state.outlook = state.cost + error_of_piece(trellis.evidence, before, here, meeting)
            state.outlook += error_along(trellis.evidence, middle, on_piece(meeting, meeting, meeting, 0))
            best = min(best, state.outlook)
    return best


@subkernel
def _extend(trellis: _RouteTrellis, index: int) -> None:
    """Try every step from a state, and update the states that those steps reach more cheaply."""
    guide, state = trellis.guide, trellis.states[index]
    stage, heading, last = index // _STATES_PER_STAGE, index % CHAIN_DIRECTIONS, len(trellis.guide) - 1
    (from_x, from_y), (before, here) = _point_of(guide, index), _places(trellis, index)
    for direction in range(CHAIN_DIRECTIONS):
        x, y = from_x + STEP_X[direction], from_y + STEP_Y[direction]
        target = _nearest_state(guide, stage, x, y)
        if target < 0 or not is_on(trellis.lattice, x, y):
            continue
        turn = (direction - heading) % CHAIN_DIRECTIONS if stage else 0
        bits = trellis.turn_bits[heading, state.turn, turn] if stage else 0.0
        after = place_of(trellis.lattice, x, y)
        cost = state.cost + trellis.lmbda * bits + error_of_piece(trellis.evidence, before, here, after)
        _offer(trellis.states, target + direction, cost, state.bits + bits, index, turn)
        if stage + _MOST_ADVANCE >= last and x == guide[last, 0] and y == guide[last, 1]:
            cost += error_of_piece(trellis.evidence, here, after, after)
            _offer(trellis.states, len(trellis.states) - 1, cost, state.bits + bits, index, turn)


@inlined
def _nearest_state(guide: NDArray[np.int64], stage: int, x: int, y: int) -> int:
    """Return the index of a point's first state, at whichever of the coming stages is nearest the point.

    The result is -1 if the point is not among the nine round any of those stages.
    """
    least, found = 3, -1
    for later in range(stage + 1, min(stage + _MOST_ADVANCE + 1, len(guide))):
        across, down = x - guide[later, 0], y - guide[later, 1]
        if across * across + down * down < least:
            least, found = (
                across * across + down * down,
                (later * _NEIGHBOURS + 3 * down + across + 4) * CHAIN_DIRECTIONS,
            )
    return found


@inlined
def _offer(states: Records, index: int, cost: float, bits: float, source: int, turn: int) -> None:
    state = states[index]
    if cost < state.cost:
        state.cost, state.bits, state.source, state.turn = cost, bits, source, turn
