"""The best hard cut of one region: a coarse scan of lines, then a pattern search that may bend them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.curves import Curve
from gwformat.geometry.cuts import ANGLES, NORMAL_BITS, normal_of, unit_normal
from gwformat.geometry.poses import moved
from gwformat.geometry.search.moments import WHOLE, Tables, area_at, fit, sum_sides
from gwformat.geometry.spans import extent
from gwformat.jit import Record, Records, inlined, record, subkernel

SEED = record(score=np.float64, angle=np.int64, offset=np.float64, step=np.float64)
_NO_CUT = 1e300
_MOST_MOVES = 40
_DEEP = 64
_MOST_K = 0.5  # the grid has no radius under a pixel


class Growth(NamedTuple):
    """How cuts are looked for and judged. Prices are in squared error."""

    cut_price: float
    arc_price: float  # on top of the cut's
    slope_price: float  # of a plane in place of a constant
    purity: float  # the error a pixel below which purer sides stop counting extra; see `_badness`
    least_share: float  # of a region, for either side
    margin: float  # pixels this near a cut belong to its blend, and to neither side
    angles: int
    offsets: int
    seeds: int  # how many of the scanned lines are refined
    finest_move: float  # in pixels
    phase: float  # from 0 to 1: moves the scanned lines, so that each round tries new ones


@inlined
def leaf_error(tables: Tables, at: int, growth: Growth, plane: NDArray[np.float64]) -> float:
    flat, sloped = fit(tables, at, plane)
    return min(flat, sloped + growth.slope_price)


@inlined
def _badness(error: float, area: float, growth: Growth) -> float:
    """What a side will go on to cost.

    Small errors stay, and count in full. Large ones get cut further, at a price that grows more
    slowly than they do, so a cut that leaves one side clean beats one that halves both errors.
    """
    floor = growth.purity * area
    return 2 * (math.sqrt(floor * (floor + error)) - floor)


@subkernel
def _score(tables: Tables, spans: Records, curve: Curve, growth: Growth, plane: NDArray[np.float64]) -> float:
    score = 0.0
    for side in sum_sides(tables, spans, curve):
        area = area_at(tables, side)
        if area < 0.5 or area + 1 < growth.least_share * area_at(tables, WHOLE):
            return _NO_CUT
        score += _badness(leaf_error(tables, side, growth, plane), area, growth)
    return score


@inlined
def _scan(tables: Tables, spans: Records, growth: Growth, seeds: Records, plane: NDArray[np.float64]) -> None:
    """The best offset at each angle."""
    for turn in range(growth.angles):
        seed = seeds[turn]
        seed.score, seed.angle = _NO_CUT, turn * ANGLES // growth.angles
        a, b = unit_normal(seed.angle)
        low, high = extent(spans, *normal_of(seed.angle))
        breadth = (high - low) / (1 << NORMAL_BITS)
        offsets = min(growth.offsets, int(breadth + 0.99))
        seed.step = breadth / max(offsets, 1)
        for place in range(offsets):
            offset = low / (1 << NORMAL_BITS) + (place + (0.5 + growth.phase) % 1) * seed.step
            score = _score(tables, spans, Curve(a, b, -offset, 0.0, 0.0, 0.0), growth, plane)
            if score < seed.score:
                seed.score, seed.offset = score, offset


@inlined
def _chord_of(seed: Record, node: Record) -> tuple[Curve, float]:
    """A scanned line posed at about the middle of its chord, and about half the chord's length."""
    a, b = unit_normal(seed.angle)
    across = a * a * node.xx + 2 * a * b * node.xy + b * b * node.yy
    distance = (seed.offset - a * node.mean_x - b * node.mean_y) / across
    x = node.mean_x + distance * (a * node.xx + b * node.xy)
    y = node.mean_y + distance * (a * node.xy + b * node.yy)
    return Curve(a, b, 0.0, 0.0, x, y), math.sqrt(3 * (node.xx * node.yy - node.xy * node.xy) / across)


@subkernel
def _descend(
    tables: Tables,
    spans: Records,
    growth: Growth,
    plane: NDArray[np.float64],
    start: tuple[Curve, float, float],
    ways: int,
) -> tuple[Curve, float]:
    """Pattern search from (pose, half chord, step): by shift and tilt, and with six ways by bow too."""
    pose, half, step = start
    best = _score(tables, spans, pose, growth, plane)
    way = failures = 0
    for _ in range(_MOST_MOVES * ways):
        move = -step if way & 1 else step
        shift = move if way < 2 else move * 0.7 if way >= 4 else 0.0
        trial = moved(pose, shift, 1.5 * move / half if way >> 1 == 1 else 0.0, 2 * move / half**2 if way >= 4 else 0.0)
        score = _score(tables, spans, trial, growth, plane) if abs(trial.k) <= _MOST_K else _NO_CUT
        if score < best:
            pose, best, failures = trial, score, 0
            continue
        way, failures = (way + 1) % ways, failures + 1
        if failures == ways:
            step, failures = step / 2, 0
            if step < growth.finest_move:
                break
    return pose, best


@subkernel
def best_cut(
    tables: Tables, spans: Records, node: Record, growth: Growth, seeds: Records, plane: NDArray[np.float64]
) -> Curve:
    """The best cut of a region whose own sums are made. `seeds` and `plane` are scratch."""
    if node.depth > _DEEP:
        # Noise tempts the search to peel off pixel after pixel, until the tree is as deep as it may be.
        growth = Growth(*(growth[:4] + (0.3,) + growth[5:]))  # noqa: RUF005 (numba)
    _scan(tables, spans, growth, seeds, plane)
    best_curve, best = Curve(1.0, 0.0, 0.0, 0.0, -1.0, 0.0), _NO_CUT
    for _ in range(growth.seeds):
        turn = 0
        for other in range(growth.angles):
            turn = other if seeds[other].score < seeds[turn].score else turn
        if seeds[turn].score == _NO_CUT:
            break
        pose, half = _chord_of(seeds[turn], node)
        step = max(seeds[turn].step, half * 2 / growth.angles) / 2
        for near in range(-1, 2):
            seeds[(turn + near) % growth.angles].score = _NO_CUT
        for ways in range(4, 8 if growth.arc_price < _NO_CUT else 6, 2):
            pose, score = _descend(tables, spans, growth, plane, (pose, half, step), ways)
            score += growth.arc_price if pose.k else 0.0
            if score < best:
                best_curve, best = pose, score
    return best_curve
