"""Quantise an atom's shape to the coded grids, and choose its phase and levels, by D + λR."""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import bits_of_flag
from gwformat.coding.entropy.range_coder import Coder
from gwformat.coding.geometry.cuts import ANGLES
from gwformat.layers.atoms.search.climbing import (
    ACROSS_LOG,
    ALONG_LOG,
    AXES,
    BOW,
    DIRECTION,
    FREQUENCY,
    X_AXIS,
    Y_AXIS,
    Point,
    climb,
    correlate,
    move,
)
from gwformat.layers.atoms.shapes import (
    LEAST_RADIUS,
    MOST_ACROSS,
    MOST_ALONG,
    MOST_BEND,
    WAVE_PHASES,
    AtomArray,
    angle_bits,
    bow_of_a_bend,
    draw_atom,
    form_of,
    height_of_a_step,
    lattice_ranks,
    most_waves,
)
from gwformat.layers.atoms.syntax import (
    ATOM_CELL_BITS,
    AtomCells,
    code_amount,
    code_atom,
    more_contexts,
    nearest_before,
)
from gwformat.runtime.kernels import Record, inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3

# A shape is quantised only if its energy is worth at least this many bits. A lower figure tries more shapes, and takes
# longer.
_LEAST_ATOM_BITS = 17
_MOST_POLISHES = 3  # A new atom gets at most this many sweeps of moves on the grids. More fit better, but take longer.


class Pursuit(NamedTuple):
    """A pursuit holds the state that the kernels need for one round of the search."""

    left: Array3[np.float32]  # `left` is what is still missing from the planes.
    weights: Array2[np.float32]  # A visible pixel has the weight 1, and any other 0.
    width: int
    step: float
    lmbda: float
    counter: Coder
    cells: AtomCells  # These cells index the atoms in `earlier`.
    earlier: AtomArray  # The atoms that were last written supply the contexts for counting bits. There is at least one.
    spare: AtomArray  # `spare` is scratch space for one atom.
    points: Array2[np.float64]  # `points` is scratch space for two points.


@kernel
def add_from_seeds(pursuit: Pursuit, seeds: Array2[np.float64], atoms: AtomArray, gains: Array1[np.float64]) -> None:
    """Fit an atom to each seed, and store its gain. Each atom with a gain above 0 is subtracted from `pursuit.left`."""
    for index in range(len(seeds)):
        least = _LEAST_ATOM_BITS * pursuit.lmbda
        if climb(seeds[index], pursuit.points[0], pursuit.left[0], pursuit.weights, least):
            _snap(pursuit, seeds[index], atoms[index])
            gains[index] = _settle_atom(pursuit, atoms, index, _MOST_POLISHES)


@kernel
def refit(pursuit: Pursuit, atoms: AtomArray, gains: Array1[np.float64], old_step: float, polishes: int) -> None:
    """Add each atom back to `pursuit.left` in turn, fit it again, and subtract it if its gain is still above 0."""
    for index in range(len(atoms)):
        draw_atom(pursuit.left, atoms[index], old_step)
        gains[index] = _settle_atom(pursuit, atoms, index, polishes)


@subkernel
def _settle_atom(pursuit: Pursuit, atoms: AtomArray, index: int, polishes: int) -> float:
    """Polish an atom on the grids, subtract it from `pursuit.left` if it pays, and return its gain."""
    point, trial, best = pursuit.points[0], pursuit.points[1], _gain(pursuit, atoms[index], -math.inf)
    for _ in range(polishes):
        before = best
        for number in range(2 * AXES):
            _point_of(atoms[index], point)
            move(point, trial, number // 2, 1.0 - 2 * (number % 2))
            _snap(pursuit, trial, pursuit.spare[0])
            gain = _gain(pursuit, pursuit.spare[0], best)
            if gain > best:
                best, atoms[index] = gain, pursuit.spare[0]
        if best == before:
            break
    if best > 0:
        draw_atom(pursuit.left, atoms[index], -pursuit.step)
    return best


@inlined
def _point_of(atom: Record, point: Point) -> None:
    form = form_of(atom)
    point[X_AXIS], point[Y_AXIS], point[DIRECTION] = form.x, form.y, atom.angle * (math.pi / ANGLES)
    point[ACROSS_LOG], point[ALONG_LOG] = math.log2(form.across), math.log2(form.along)
    point[FREQUENCY], point[BOW] = form.waves / (2 * form.across), form.bow


@inlined
def _nearest(value: float, least: int, most: int) -> int:
    return min(max(math.floor(value + 0.5), least), most)


@subkernel
def _snap(pursuit: Pursuit, point: Point, atom: Record) -> None:
    """Set an atom's shape to the one on the grids that is nearest to `point`."""
    across = _nearest(point[ACROSS_LOG] - math.log2(LEAST_RADIUS), 0, MOST_ACROSS)
    along = _nearest(point[ALONG_LOG] - math.log2(LEAST_RADIUS), 0, MOST_ALONG)
    waves = _nearest(2 * LEAST_RADIUS * (1 << across) * point[FREQUENCY], 0, most_waves(across))
    bits = angle_bits(across, along, waves)
    half_turns, place = divmod(math.floor(point[DIRECTION] / math.pi * (1 << bits) + 0.5), 1 << bits)
    bend = _nearest(point[BOW] / bow_of_a_bend(waves), -MOST_BEND, MOST_BEND) if bits else 0
    atom.across, atom.along, atom.waves, atom.angle = across, along, waves, place * (ANGLES >> bits)
    atom.bend = -bend if half_turns % 2 else bend
    x_rank, y_rank = lattice_ranks(across, along, whole(atom.angle))
    atom.x = _nearest(point[X_AXIS], 0, pursuit.width - 1) >> x_rank << x_rank
    atom.y = _nearest(point[Y_AXIS], 0, len(pursuit.weights) - 1) >> y_rank << y_rank


@subkernel
def _gain(pursuit: Pursuit, atom: Record, rival: float) -> float:
    """Choose an atom's phase and levels, and return its gain, which is by how much it lowers D + λR.

    The result is -inf, and the levels are not chosen, if the atom's energy is far under the gain `rival`.
    """
    atom.phase = 0
    first, second, first_norm, second_norm, cross = correlate(form_of(atom), pursuit.left[0], pursuit.weights)
    most = 0.0
    for phase in range(0, WAVE_PHASES, 1 if atom.waves else WAVE_PHASES // 2):
        cosine, sine = math.cos(2 * math.pi * phase / WAVE_PHASES), math.sin(2 * math.pi * phase / WAVE_PHASES)
        pull = cosine * first + sine * second
        energy = pull * abs(pull) / (cosine**2 * first_norm + 2 * cosine * sine * cross + sine**2 * second_norm + 0.1)
        most, atom.phase = (energy, phase) if energy > most else (most, whole(atom.phase))
    if most < 0.7 * rival:
        return -math.inf
    saved, form, unit = 0.0, form_of(atom), height_of_a_step(atom, pursuit.step)
    for channel in range(len(pursuit.left)):
        pull, _, norm, _, _ = correlate(form, pursuit.left[channel], pursuit.weights)
        saved += _choose_amount(pursuit, atom, channel, pull * unit, norm * unit * unit + 1e-9)
    return saved - pursuit.lmbda * _bits_of(pursuit, atom)


@inlined
def _choose_amount(pursuit: Pursuit, atom: Record, channel: int, pull: float, norm: float) -> float:
    """Choose an atom's level in one channel by D + λR, and return the squared error that it saves."""
    below, best, best_saved, counter = math.floor(min(max(pull / norm, -1e5), 1e5)), -math.inf, 0.0, pursuit.counter
    for level in (0, below, below + 1):
        counter.state.bits = 0.0
        if code_amount(counter, atom, channel, level) == level:
            saved = level * (2 * pull - level * norm)
            if saved - pursuit.lmbda * counter.state.bits > best:
                best, best_saved, atom.levels[channel] = saved - pursuit.lmbda * counter.state.bits, saved, level
    return best_saved


@inlined
def _bits_of(pursuit: Pursuit, atom: Record) -> float:
    cells, counter = pursuit.cells, pursuit.counter
    row, column = (whole(atom.y) >> ATOM_CELL_BITS) + 1, (whole(atom.x) >> ATOM_CELL_BITS) + 1
    # The cell's last atom may be this very one, so the atom is costed as if it were the first in its cell.
    count, cells.counts[row, column] = cells.counts[row, column], 0
    near, counter.state.bits = nearest_before(cells, row, column), 0.0
    bits = bits_of_flag(counter, True, more_contexts(cells, row, column))
    cells.counts[row, column] = count
    code_atom(counter, atom, pursuit.earlier[max(near, 0)], near >= 0, cells.channels)
    return bits + float(counter.state.bits)
