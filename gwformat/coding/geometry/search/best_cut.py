"""Good hard cuts of one region: a coarse scan of lines, then a pattern search that may bend them."""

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
    errors_at,
    extent_in_hand,
    shape_in_hand,
    sum_sides,
)
from gwformat.runtime.kernels import Record, Records, inlined, record, subkernel
from gwformat.runtime.signatures import ArrayOf

_SEED = record(score=np.float64, angle=np.int64, offset=np.float64, step=np.float64)
_SeedArray: TypeAlias = Annotated[Records, ArrayOf(_SEED)]
_FIND = record(score=np.float64, **dict.fromkeys(Curve._fields, np.float64))
_FindArray: TypeAlias = Annotated[Records, ArrayOf(_FIND)]
NO_CUT = 1e300
_MOST_MOVES = 40  # of a pattern search, for each direction: more finds little, slowly
_MOST_K = 0.5  # the grid has no radius under a pixel


class CutCosts(NamedTuple):
    """How cuts are judged. A cost is λ times bits, so it is in squared error."""

    cut_cost: float
    arc_cost: float  # on top of the cut's
    slope_cost: float  # of a plane in place of a constant
    purity: float  # the error a pixel below which purer sides stop counting extra; see `badness`
    margin: float  # pixels this near a cut belong to its blend, and to neither side
    least_share: float = 0.0  # of a region, for either side


class Scan(NamedTuple):
    angles: int
    offsets: int
    seeds: int  # how many of the scanned lines are refined
    finest_move: float  # in pixels


class ScanState(NamedTuple):
    """A scan, and room for what it finds."""

    seeds: _SeedArray  # one for each angle
    finds: _FindArray  # one for each seed that is refined
    offsets: int
    finest_move: float
    phase: float  # from 0 to 1: moves the scanned lines, so that each round tries new ones


def new_scan_state(scan: Scan, phase: float) -> ScanState:
    return ScanState(np.zeros(scan.angles, _SEED), np.zeros(scan.seeds, _FIND), scan.offsets, scan.finest_move, phase)


@inlined
def leaf_error(table: Table, at: int, cut_costs: CutCosts) -> float:
    flat, sloped = errors_at(table, at)
    return min(flat * 1.0, sloped + cut_costs.slope_cost)  # type: ignore[return-value]


@inlined
def badness(error: float, area: float, cut_costs: CutCosts) -> float:
    """What a side will go on to cost.

    Small errors stay, and count in full. Large ones get cut further, at a cost that grows more
    slowly than they do, so a cut that leaves one side clean beats one that halves both errors.
    """
    floor = cut_costs.purity * area
    return 2 * (math.sqrt(floor * (floor + error)) - floor)


@subkernel
def _score(table: Table, curve: Curve, cut_costs: CutCosts) -> float:
    sum_sides(table, curve)
    first, second = area_at(table, FIRST_SIDE), area_at(table, SECOND_SIDE)
    if min(first, second) < max(cut_costs.least_share * area_at(table, WHOLE) - 1, 0.5):
        return NO_CUT
    one = badness(leaf_error(table, FIRST_SIDE, cut_costs), first, cut_costs)
    return one + badness(leaf_error(table, SECOND_SIDE, cut_costs), second, cut_costs)


@inlined
def _scan(table: Table, cut_costs: CutCosts, scan_state: ScanState) -> None:
    """The best offset at each angle."""
    for turn, seed in enumerate(scan_state.seeds):
        seed.score, seed.angle = NO_CUT, turn * ANGLES // len(scan_state.seeds)
        a, b = unit_normal(seed.angle)
        low, high = extent_in_hand(table, a, b)
        offsets = min(scan_state.offsets, int(high - low + 0.99))
        seed.step = (high - low) / max(offsets, 1)
        first = low + (0.5 + scan_state.phase) % 1 * seed.step
        for place in range(offsets):
            score = _score(table, Curve(a, b, -first - place * seed.step, 0.0, 0.0, 0.0), cut_costs)
            if score < seed.score:
                seed.score, seed.offset = score, first + place * seed.step


@inlined
def _chord_of(table: Table, seed: Record) -> tuple[Curve, float]:
    """A scanned line measured from about the middle of its chord, and about half the chord's length."""
    (a, b), (x, y, xx, xy, yy) = unit_normal(seed.angle), shape_in_hand(table)
    across = max(a * a * xx + 2 * a * b * xy + b * b * yy, 0.01)
    distance = (seed.offset - a * x - b * y) / across
    params = Curve(a, b, 0.0, 0.0, x + distance * (a * xx + b * xy), y + distance * (a * xy + b * yy))
    return params, math.sqrt(3 * max(xx * yy - xy * xy, 0.001) / across)


@inlined
def _descend(
    table: Table, cut_costs: CutCosts, start: tuple[Curve, float, float], ways: int, finest_move: float
) -> tuple[Curve, float]:
    """Pattern search from (parameters, half chord, step): by shift and tilt, and with six ways by bow too."""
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
    """Fill in a hunt's finds for the region in hand, and return the best. Its score may be NO_CUT."""
    _scan(table, cut_costs, scan_state)
    seeds, best = scan_state.seeds, 0
    for number, find in enumerate(scan_state.finds):
        find.score, turn = NO_CUT, 0
        set_curve(find, Curve(1.0, 0.0, 0.0, 0.0, -1.0, 0.0))
        for other in range(len(seeds)):
            turn = other if seeds[other].score < seeds[turn].score else turn
        if seeds[turn].score == NO_CUT:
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
