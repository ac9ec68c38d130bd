"""Snapping chooses a cut on the coded grid by D + λR, near the best free curve."""

import math
from typing import NamedTuple, TypeAlias

from gwformat.coding.entropy.range_coder import Coder
from gwformat.coding.geometry.curve_parameters import move_to, moved, parameters_near, raised
from gwformat.coding.geometry.curves import Curve, curve_of, recentred
from gwformat.coding.geometry.cuts import (
    ANGLES,
    BEND_STEPS,
    PRECISIONS,
    WIDTHS,
    CodedCut,
    CutGrid,
    angle_gap,
    curvature_of,
    curve_for,
    half_chord,
)
from gwformat.coding.geometry.search.band import Band, band_error, centre_of_contrast, newton_terms
from gwformat.coding.geometry.spans import CURVE_BITS, split
from gwformat.coding.geometry.syntax import code_cut
from gwformat.runtime.kernels import Record, Records, inlined, subkernel

Move: TypeAlias = tuple[float, float, float]  # A move is a shift, a tilt and a bow.
Hessian: TypeAlias = tuple[float, ...]  # Only the upper triangle is kept, row by row.
# An ideal holds a free curve, how fast the error rises around that curve, and the curve's own error.
Ideal: TypeAlias = tuple[Curve, Hessian, float]

NO_CHOICE = 1e300  # This cost means that no usable cut has been found.
# No cut is expected to take fewer bits than this. A higher guess skips more candidates, but may miss the best.
_LEAST_CUT_BITS = 4.0
# A cut is judged on pixels only if it could win with this share of the error that the Hessian predicts, and with this
# many bits fewer than its like. More trust and less luck skip more candidates, but may miss the best.
_TRUST = 0.6
_LUCKY_BITS = 1.5


class Site(NamedTuple):
    """A site holds the region that a cut is to split, and what is needed to cost the cut."""

    grid: CutGrid
    spans: Records
    sides: Records  # The spans are split into these two rows of scratch space.
    parent: Record
    is_root: bool
    counter: Coder
    lmbda: float  # One bit costs this much squared error.


class Choice(NamedTuple):
    cost: float
    bits: float
    cut: CodedCut
    sign: float  # The sign is -1 if the cut's sides are the other way round from the node's, and otherwise 1.


@subkernel
def better_of(best: Choice, cut: CodedCut, sign: float, band: Band, site: Site) -> Choice:
    """Return the choice of `cut` if that is a valid cut of the region and costs less than `best`, and else `best`."""
    curve = curve_for(cut, site.grid)
    error = band_error(band, raised(curve, sign, 0.0), WIDTHS[cut.width])
    if error + site.lmbda * _LEAST_CUT_BITS >= best.cost:
        return best
    site.counter.state.bits = 0.0
    coded = code_cut(site.counter, cut, site.grid, site.spans, site.parent, site.is_root)
    bits = site.counter.state.bits
    if coded.width < 0 or coded.angle != cut.angle or error + site.lmbda * bits >= best.cost:
        return best
    if cut.bend:  # A line on the grid always parts its region, but an arc can miss it.
        firsts, seconds = split(site.spans, curve, site.sides[0], site.sides[1])
        if firsts == 0 or seconds == 0:
            return best
    return Choice(error + site.lmbda * bits, bits, cut, sign)


@inlined
def _product(h: Hessian, p: Move, q: Move) -> float:
    """Return pᵀ·H·q."""
    return (
        p[0] * (h[0] * q[0] + h[1] * q[1] + h[2] * q[2])
        + p[1] * (h[1] * q[0] + h[3] * q[1] + h[4] * q[2])
        + p[2] * (h[2] * q[0] + h[4] * q[1] + h[5] * q[2])
    )


@inlined
def _solve_pair(h: Hessian, shift: float, tilt: float) -> tuple[float, float]:
    """Solve H·move = (shift, tilt) for a move that has no bow."""
    determinant = h[0] * h[3] - h[1] * h[1]
    return (h[3] * shift - h[1] * tilt) / determinant, (h[0] * tilt - h[1] * shift) / determinant


@inlined
def _damped(h: Hessian, site: Site) -> Hessian:
    """Return the Hessian with a larger diagonal, which keeps a cut from wandering where the picture says little."""
    floor, reach = 1e-3 * site.lmbda, (site.grid.xx + site.grid.yy) / 64
    return h[0] * 1.001 + floor, h[1], h[2], h[3] * 1.001 + floor * reach, h[4], h[5] * 1.001 + floor * reach * reach


@subkernel
def best_free_curve(band: Band, node: Record, width: float, steps: int, site: Site) -> Ideal:
    """Take up to `steps` Gauss-Newton steps from a node's curve, and return the curve that they reach as an `Ideal`."""
    params = parameters_near(curve_of(node), *centre_of_contrast(band, node))
    error = band_error(band, params, width)
    smooth = max(width, WIDTHS[1])  # A hard cut's error has no gradient, so the narrowest blend stands in for it.
    for step in range(max(steps, 1)):
        gradient, raw = newton_terms(band, params, smooth)
        h = _damped(raw, site)
        if step == steps:
            break
        free_shift, free_tilt = _solve_pair(h, -gradient[0], -gradient[1])
        bow_shift, bow_tilt = _solve_pair(h, -h[2], -h[4])
        bow = -(gradient[2] + h[2] * free_shift + h[4] * free_tilt) / (h[5] + h[2] * bow_shift + h[4] * bow_tilt)
        move = (free_shift + bow * bow_shift, free_tilt + bow * bow_tilt, bow)
        # The quadratic model holds only while the blend still overlaps its old place, so a long step is shortened.
        length = min(1.0, 0.6 * smooth / math.sqrt(abs(_product(h, move, move)) / h[0] + 1e-12))
        before = error
        for _ in range(2):
            trial = moved(params, length * move[0], length * move[1], length * move[2])
            trial_error = band_error(band, trial, width)
            if trial_error < error:
                params, error = trial, trial_error
                break
            length /= 3
        if before - error < 0.2 * site.lmbda:
            break
    return params, h, error


@inlined
def _angle_at_anchor(params: Curve, grid: CutGrid) -> tuple[float, float]:
    """Return the angle of the grid's normal for a curve, and -1 if that opposes the curve's own normal, or else 1."""
    local = recentred(params, float(grid.x), float(grid.y))
    angle = math.atan2(local.b, local.a) / math.pi * ANGLES
    return (angle, 1.0) if 0 <= angle < ANGLES else (angle % ANGLES, -1.0)


@inlined
def _bend_for(k: float, precision: int, half: int) -> float:
    """Return the unrounded bend for a curvature k ≥ 0. The function is the inverse of `curvature_of`."""
    sagitta = k * half * half / 8
    if 2 * sagitta > half:
        sagitta = half / 2 + (half - max(4 / k, 8.0)) * BEND_STEPS
    return sagitta / (BEND_STEPS << precision)


@inlined
def _least_bits(cut: CodedCut, best: Choice) -> float:
    """Return the fewest bits that a cut is likely to take, going by how it differs from the best cut so far."""
    finer, arcs = best.cut.precision - cut.precision, int(cut.bend != 0) - int(best.cut.bend != 0)
    return best.bits + (1.0 if finer > 0 else 3.0) * finer + (2.0 if arcs > 0 else 8.0) * arcs - _LUCKY_BITS


@subkernel
def _best_offset(best: Choice, cut: CodedCut, sign: float, ideal: Ideal, band: Band, site: Site) -> Choice:
    """Try the two offsets nearest the ideal curve, for a cut whose other fields are already chosen."""
    params, h, least_error = ideal
    here = move_to(params, raised(curve_for(cut, site.grid), sign, 0.0))
    there = move_to(params, raised(curve_for(CodedCut(*cut[:4], cut.offset + 1), site.grid), sign, 0.0))
    step = (there[0] - here[0], there[1] - here[1], there[2] - here[2])
    stiffness, slope = _product(h, step, step) + 1e-9, _product(h, step, here)
    below = math.floor(min(max(-slope / stiffness, -1e6), 1e6))
    for steps in range(below, below + 2):
        excess = _product(h, here, here) + steps * (2 * slope + steps * stiffness)
        hope = least_error + _TRUST * excess + site.lmbda * _least_bits(cut, best)
        if hope < best.cost and (excess < 16 * site.lmbda or cut.precision == 0 or best.cost == NO_CHOICE):
            best = better_of(best, CodedCut(*cut[:4], cut.offset + steps), sign, band, site)
    return best


@subkernel
def _best_angle(best: Choice, cut: CodedCut, k: float, ideal: Ideal, turns: int, band: Band, site: Site) -> Choice:
    """Try the angles around the best curve of curvature k, whose sign goes by the node's own sides."""
    params, h, least_error = ideal
    shift, tilt = _solve_pair(h, (params.k - k) * h[2], (params.k - k) * h[4])
    move = shift, tilt, k - params.k
    if least_error + _TRUST * _product(h, move, move) + site.lmbda * _least_bits(cut, best) >= best.cost:
        return best
    target = moved(params, shift, tilt, k - params.k)
    wanted, wanted_sign = _angle_at_anchor(target, site.grid)
    apex = parameters_near(target, float(site.grid.x), float(site.grid.y))
    for way in range(2):
        angle, gap = angle_gap(site.grid, cut.precision, min(int(wanted), ANGLES - 1))
        sign = wanted_sign
        for turn in range(turns):
            if way or turn:
                angle += gap if way else -1
                sign = sign if 0 <= angle < ANGLES else -sign
                angle, gap = angle_gap(site.grid, cut.precision, angle % ANGLES)
            radians = angle * math.pi / ANGLES
            offset = (
                ((apex.x + 0.5) * math.cos(radians) + (apex.y + 0.5) * math.sin(radians)) * 8 / (1 << cut.precision)
            )
            # The length that a bend is measured over jumps at some angles, so each angle has its own bend for k.
            size = max(round(_bend_for(abs(k), cut.precision, half_chord(site.grid, angle))), 1) if k else 0
            trial = CodedCut(cut.width, cut.precision, angle, size if sign * k > 0 else -size, math.floor(offset))
            best = _best_offset(best, trial, sign, ideal, band, site)
    return best


@subkernel
def snap(best: Choice, ideal: Ideal, width: int, turns: int, band: Band, site: Site) -> Choice:
    """Try lines and arcs near an ideal curve, with `turns` angles on each side, at the precisions that suit it."""
    params, h, least_error = ideal
    half = half_chord(site.grid, int(_angle_at_anchor(params, site.grid)[0]))
    for precision in range(PRECISIONS - 1, -1, -1):
        rounding_error = h[0] * 4.0 ** (precision - 3) / 12
        if rounding_error > 200 * site.lmbda and precision > 3:
            continue
        best = _best_angle(best, CodedCut(width, precision, 0, 0, 0), 0.0, ideal, turns, band, site)
        below = int(_bend_for(abs(params.k), precision, half))
        for size in range(max(below, 1), below + 2):
            bend = size if params.k > 0 else -size
            k = curvature_of(bend, precision, half) / (1 << CURVE_BITS)
            best = _best_angle(best, CodedCut(width, precision, 0, bend, 0), k, ideal, turns, band, site)
        # A finer grid costs about two bits more, so it must have that much error to remove.
        if rounding_error < 2 * site.lmbda and best.cost - site.lmbda * (best.bits + 2) < least_error:
            break
    return best
