"""Good hard cuts of one region are found by a coarse scan of lines, then a pattern search that may bend them."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.geometry.curve_parameters import moved
from gwformat.coding.geometry.curves import Curve, set_curve
from gwformat.coding.geometry.cuts import ANGLES, unit_normal
from gwformat.coding.geometry.search.moments import (
    FIRST_SIDE,
    SECOND_SIDE,
    WHOLE,
    Table,
    area_at,
    current_extent,
    current_shape,
    errors_at,
    sum_sides,
)
from gwformat.runtime.kernels import Record, Records, inlined, record, subkernel
from gwformat.runtime.signatures import ArrayOf

_SEED = record(score=np.float64, angle=np.int64, offset=np.float64, step=np.float64)
_SeedArray: TypeAlias = Annotated[Records, ArrayOf(_SEED)]
_FIND = record(score=np.float64, **dict.fromkeys(Curve._fields, np.float64))
_FindArray: TypeAlias = Annotated[Records, ArrayOf(_FIND)]
NO_CUT = 1e300  # This score means that there is no usable cut.
_MOST_MOVES = 40  # A pattern search tries at most this many moves per direction. More find little, and take longer.
_MOST_RIVAL_SCORE = 1.1  # A further seed is followed only if its score is within this ratio of the first one's.
_MOST_K = 0.5  # `Curve.k` is limited to this, because the grid has no radius under one pixel.


class CutCosts(NamedTuple):
    """The costs say how cuts are judged. A cost is λ times bits, so its unit is squared error."""

    cut_cost: float
    arc_cost: float  # An arc costs this much more than a line.
    slope_cost: float  # A plane costs this much more than a constant.
    purity: float  # Below this squared error per pixel, a purer side earns no extra credit. See `expected_cost`.
    margin: float  # Pixels within this distance of a cut belong to its blend, and to neither side.
    least_share: float = 0.0  # Each side must have at least this share of the region.


class Scan(NamedTuple):
    """A scan's settings say how thoroughly a region is searched for a cut."""

    angles: int
    offsets: int
    seeds: int  # This many of the scanned lines each start a pattern search.
    finest_move: float  # A pattern search stops once its step is under this many pixels.


class ScanState(NamedTuple):
    """A scan's state holds its settings, and room for what it finds."""

    seeds: _SeedArray  # Each angle has a seed, which is its best line.
    finds: _FindArray  # Each pattern search from a seed leaves its best curve here.
    offsets: int
    finest_move: float
    phase: float  # The phase, from 0 to 1, shifts the scanned lines so that each round tries new ones.


def new_scan_state(scan: Scan, phase: float) -> ScanState:
    return ScanState(np.zeros(scan.angles, _SEED), np.zeros(scan.seeds, _FIND), scan.offsets, scan.finest_move, phase)


@inlined
def leaf_error(table: Table, at: int, cut_costs: CutCosts) -> float:
    """Return the lesser of a constant's error and a plane's error plus its cost, for the sums at `at`."""
    flat, sloped = errors_at(table, at)
    return min(flat * 1.0, sloped + cut_costs.slope_cost)  # type: ignore[return-value]


@inlined
def expected_cost(error: float, area: float, cut_costs: CutCosts) -> float:
    """Return what a side with this squared error and area is expected to cost in the end.

    Small errors stay, and count in full. Large ones get cut further, at a cost that grows more slowly than they do, so
    a cut that leaves one side clean beats one that halves both errors.
    """
    floor = cut_costs.purity * area
    return 2 * (math.sqrt(floor * (floor + error)) - floor)


@subkernel
def _score(table: Table, curve: Curve, cut_costs: CutCosts) -> float:
    """Return the expected cost of the two sides of a curve, or NO_CUT if either side is too small."""
    sum_sides(table, curve)
    first, second = area_at(table, FIRST_SIDE), area_at(table, SECOND_SIDE)
    if min(first, second) < max(cut_costs.least_share * area_at(table, WHOLE) - 1, 0.5):
        return NO_CUT
    one = expected_cost(leaf_error(table, FIRST_SIDE, cut_costs), first, cut_costs)
    return one + expected_cost(leaf_error(table, SECOND_SIDE, cut_costs), second, cut_costs)


@inlined
def _scan(table: Table, cut_costs: CutCosts, scan_state: ScanState) -> None:
    """Find the best offset at each angle, and store it in that angle's seed."""
    for turn, seed in enumerate(scan_state.seeds):
        seed.score, seed.angle = NO_CUT, turn * ANGLES // len(scan_state.seeds)
        a, b = unit_normal(seed.angle)
        low, high = current_extent(table, a, b)
        offsets = min(scan_state.offsets, int(high - low + 0.99))
        seed.step = (high - low) / max(offsets, 1)
        first = low + (0.5 + scan_state.phase) % 1 * seed.step
        for place in range(offsets):
            score = _score(table, Curve(a, b, -first - place * seed.step, 0.0, 0.0, 0.0), cut_costs)
            if score < seed.score:
                seed.score, seed.offset = score, first + place * seed.step


@inlined
def _chord_of(table: Table, seed: Record) -> tuple[Curve, float]:
    """Return a seed's line, measured from about the middle of its chord, and about half the chord's length."""
    (a, b), (x, y, xx, xy, yy) = unit_normal(seed.angle), current_shape(table)
    across = max(a * a * xx + 2 * a * b * xy + b * b * yy, 0.01)
    distance = (seed.offset - a * x - b * y) / across
    params = Curve(a, b, 0.0, 0.0, x + distance * (a * xx + b * xy), y + distance * (a * xy + b * yy))
    return params, math.sqrt(3 * max(xx * yy - xy * xy, 0.001) / across)


@inlined
def _descend(
    table: Table, cut_costs: CutCosts, start: tuple[Curve, float, float], ways: int, finest_move: float
) -> tuple[Curve, float]:
    """Run a pattern search from `start`, which is (parameters, half chord, step). Return the best curve and score.

    With four `ways` the curve shifts and tilts in either direction. With six it bows too.
    """
    params, half, step = start
    best = _score(table, params, cut_costs)
    way = failures = 0
    for _ in range(_MOST_MOVES * ways):
        move = -step if way & 1 else step
        shift = move if way < 2 else move * 0.7 if way >= 4 else 0.0
        trial = moved(
            params, shift, 1.5 * move / half if way >> 1 == 1 else 0.0, 2 * move / half**2 if way >= 4 else 0.0
        )
        score = _score(table, trial, cut_costs) if abs(trial.k) <= _MOST_K else NO_CUT
        if score < best:
            params, best, failures = trial, score, 0
            continue
        way, failures = way + 1 if way + 1 < ways else 0, failures + 1
        if failures == ways:
            step, failures = step / 2, 0
            if step < finest_move:
                break
    return params, best


@subkernel
def find_cuts(table: Table, cut_costs: CutCosts, scan_state: ScanState) -> Record:
    """Fill in `scan_state.finds` for the table's current region, and return the best. Its score may be NO_CUT."""
    _scan(table, cut_costs, scan_state)
    seeds, best, least = scan_state.seeds, 0, 0.0
    for number, find in enumerate(scan_state.finds):
        find.score, turn = NO_CUT, 0
        set_curve(find, Curve(1.0, 0.0, 0.0, 0.0, -1.0, 0.0))
        for other in range(len(seeds)):
            turn = other if seeds[other].score < seeds[turn].score else turn
        least = least if number else seeds[turn].score
        if seeds[turn].score == NO_CUT or seeds[turn].score > _MOST_RIVAL_SCORE * least:
            continue
        params, half = _chord_of(table, seeds[turn])
        step = max(seeds[turn].step, half * 2 / len(seeds)) / 2
        for near in range(-1, 2):
            seeds[(turn + near) % len(seeds)].score = NO_CUT
        for ways in range(4, 8 if cut_costs.arc_cost < NO_CUT else 6, 2):
            params, score = _descend(table, cut_costs, (params, half, step), ways, scan_state.finest_move)
            score += cut_costs.arc_cost if params.k else 0.0
            if score < find.score:
                find.score = score
                set_curve(find, params)
        best = number if find.score < scan_state.finds[best].score else best
    return scan_state.finds[best]
