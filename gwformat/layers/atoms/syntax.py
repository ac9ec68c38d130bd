"""An atoms layer holds the step, and then the atoms of each cell of the picture. An empty layer adds nothing."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import MAGNITUDE_ROW, Contexts, ContextTable, code_flag, code_magnitude, code_unary
from gwformat.coding.entropy.range_coder import Coder, code_uniform, has_run_out, is_reading, reading
from gwformat.coding.entropy.steps import code_step, step_size
from gwformat.coding.geometry.cuts import ANGLES
from gwformat.errors import GWError
from gwformat.layers.atoms.shapes import (
    ATOM,
    MOST_ACROSS,
    MOST_ALONG,
    MOST_BEND,
    WAVE_PHASES,
    AtomArray,
    angle_bits,
    lattice_ranks,
    most_waves,
    with_atoms,
)
from gwformat.limits import UNMETERED, Meter
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array2
from gwformat.runtime.simd import bit_length

ATOMS_PRIORS = Path(__file__).with_name("priors.npy")
ATOM_CELL_BITS = MOST_ALONG  # A cell's side is 2 to this power, so that every lattice has a place in every cell.
MOST_BYTES_PER_ATOM = 64  # A writer reserves this much room per atom, which is far more than any real one takes.
_ATOMS_PER_BYTE = 2  # The format allows a layer this many atoms per byte. Real layers have about 0.4.
_FREE_ATOMS = 16  # The format allows any layer this many more.
_WORK_PER_ATOM_SAMPLE = 2  # The meter is charged this much per sample of the planes.
_WORK_PER_LATTICE_PIXEL = 200  # Each atom is charged about this much per pixel of its place in its lattice.
_ATOM_RANKS = MOST_ALONG + 1
_CROWDS = 6  # The format sorts counts of nearby atoms into this many classes.
_FAMILIES = 3  # The families of atoms are spots, lines and stripes.

ATOMS_CONTEXTS = ContextTable()
_MORE_BY_COUNT = ATOMS_CONTEXTS.add(_CROWDS)
_MORE_BY_CROWD = ATOMS_CONTEXTS.add(2 * _CROWDS)
_ACROSS_RANK = ATOMS_CONTEXTS.add(_ATOM_RANKS)
_ACROSS_BY_NEAR = ATOMS_CONTEXTS.add(_FAMILIES * _ATOM_RANKS * _ATOM_RANKS)
_ALONG_BY_ACROSS = ATOMS_CONTEXTS.add(_ATOM_RANKS * _ATOM_RANKS)
_ALONG_BY_NEAR = ATOMS_CONTEXTS.add(_ATOM_RANKS * _ATOM_RANKS)
_WAVES_BY_SHAPE = ATOMS_CONTEXTS.add(3 * _ATOM_RANKS * MAGNITUDE_ROW)
_WAVES_BY_NEAR = ATOMS_CONTEXTS.add(8 * MAGNITUDE_ROW)
_HALVING_BY_PATH = ATOMS_CONTEXTS.add(32)
_HALVING_ON_AXIS = ATOMS_CONTEXTS.add(2 * 2)
_HALVING_BY_NEAR = ATOMS_CONTEXTS.add(2 * 8 * 3)
_BEND_BY_SHAPE = ATOMS_CONTEXTS.add(_FAMILIES * _ATOM_RANKS * MOST_BEND)
_PHASE_BY_FAMILY = ATOMS_CONTEXTS.add(_FAMILIES * WAVE_PHASES)
_AMOUNT_BY_CHANNEL = ATOMS_CONTEXTS.add(3 * _FAMILIES * MAGNITUDE_ROW)
_AMOUNT_BY_SIZE = ATOMS_CONTEXTS.add(2 * 2 * _ATOM_RANKS * MAGNITUDE_ROW)
_AMOUNT_BY_EARLIER = ATOMS_CONTEXTS.add(3 * 5 * MAGNITUDE_ROW)
_SIGN_BY_CHANNEL = ATOMS_CONTEXTS.add(2 * 3)


@functools.cache
def priors() -> Records:
    return ATOMS_CONTEXTS.trained(ATOMS_PRIORS)


class AtomCells(NamedTuple):
    """The cells index the atoms by (row, column) of the grid, which has a margin of one cell."""

    counts: Array2[np.int64]
    lasts: Array2[np.int64]  # `lasts` has the index of each cell's last atom.
    channels: int


def new_cells(shape: tuple[int, ...]) -> AtomCells:
    """Return empty cells for planes of a (channel, row, column) shape."""
    rows, columns = ((side - 1 >> ATOM_CELL_BITS) + 3 for side in shape[1:])
    return AtomCells(np.zeros((rows, columns), np.int64), np.zeros((rows, columns), np.int64), shape[0])


def by_cell(atoms: Records, shape: tuple[int, ...]) -> tuple[Records, AtomCells]:
    """Return the atoms in coding order, and cells that hold their counts."""
    cells, rows, columns = new_cells(shape), *((atoms[at] >> ATOM_CELL_BITS) + 1 for at in "yx")
    np.add.at(cells.counts, (rows, columns), 1)
    return atoms[np.lexsort((atoms["angle"], columns, rows))], cells


def add_atoms(payload: bytes, drawn: NDArray[np.float32], meter: Meter = UNMETERED) -> NDArray[np.float32]:
    """Return the planes `drawn`, which are (channel, height, width), plus an atoms layer. `drawn` is not changed."""
    if not payload:
        return drawn
    room = np.zeros(_FREE_ATOMS + _ATOMS_PER_BYTE * len(payload), ATOM)
    with reading(priors(), payload, meter) as coder:
        step, atoms = code_atoms(coder, 0, room, new_cells(drawn.shape))
    ranks = atoms["across"] + atoms["along"] + np.abs(atoms["bend"])
    meter.spend(_WORK_PER_ATOM_SAMPLE * drawn.size + _WORK_PER_LATTICE_PIXEL * float(np.sum(2.0**ranks + 4)))
    return with_atoms(drawn, atoms, step_size(step))


def code_atoms(coder: Coder, step: int, atoms: Records, cells: AtomCells) -> tuple[int, Records]:
    """Write or read an atoms layer, and return the index of its step and its atoms.

    A writer passes the atoms and cells that `by_cell` returns. A reader passes empty cells, and room for the atoms.
    """
    step = code_step(coder, step)
    if (count := _code_cells(coder, atoms, cells)) < 0:
        raise GWError("damaged .gw file: it has more atoms than its size allows")
    return step, atoms[:count]


@kernel
def _code_cells(coder: Coder, atoms: AtomArray, cells: AtomCells) -> int:
    """Code every cell's atoms. Return their number, or -1 if `atoms` has no room for them or the data runs out."""
    done = 0
    for row in range(1, cells.counts.shape[0] - 1):
        for column in range(1, cells.counts.shape[1] - 1):
            wanted, cells.counts[row, column] = cells.counts[row, column], 0
            while code_flag(coder, cells.counts[row, column] < wanted, more_contexts(cells, row, column)):
                if done == len(atoms) or has_run_out(coder):
                    return -1
                near = nearest_before(cells, row, column)
                code_atom(coder, atoms[done], atoms[max(near, 0)], near >= 0, cells.channels)
                if is_reading(coder):
                    atoms[done].x += column - 1 << ATOM_CELL_BITS
                    atoms[done].y += row - 1 << ATOM_CELL_BITS
                cells.counts[row, column] += 1
                cells.lasts[row, column], done = done, done + 1
    return done


@inlined
def more_contexts(cells: AtomCells, row: int, column: int) -> Contexts:
    """Return the contexts of the flag that says whether a cell has one more atom."""
    counts, own = cells.counts, int(cells.counts[row, column])
    crowd = 2 * (counts[row, column - 1] + counts[row - 1, column]) + counts[row - 1, column - 1]
    crowd = min(bit_length(crowd + counts[row - 1, column + 1]), _CROWDS - 1)
    return _MORE_BY_COUNT + min(own, _CROWDS - 1), _MORE_BY_CROWD + 2 * crowd + min(own, 1)


@inlined
def nearest_before(cells: AtomCells, row: int, column: int) -> int:
    """Return the index of the last atom in this cell, or else in the one to the left, or else above, or else -1."""
    for up, left in ((0, 0), (0, 1), (1, 0)):
        if cells.counts[row - up, column - left]:
            return int(cells.lasts[row - up, column - left])
    return -1


@inlined
def _family_of(waves: int) -> int:
    return min((waves + 1) // 2, _FAMILIES - 1)


@subkernel
def code_atom(coder: Coder, atom: Record, near: Record, has_near: bool, channels: int) -> None:
    """Code one atom, with the earlier atom `near` as context. A reader gets x and y relative to the cell."""
    near_across = (
        (_family_of(whole(near.waves)) * _ATOM_RANKS + whole(near.across) + 1) * _ATOM_RANKS if has_near else 0
    )
    across = code_unary(
        coder, whole(atom.across), MOST_ACROSS, _ATOM_RANKS, (_ACROSS_RANK, _ACROSS_BY_NEAR + near_across)
    )
    contexts = (
        _ALONG_BY_ACROSS + across * _ATOM_RANKS,
        _ALONG_BY_NEAR + (whole(near.along) if has_near else 0) * _ATOM_RANKS,
    )
    along = code_unary(coder, whole(atom.along), MOST_ALONG, _ATOM_RANKS, contexts)
    shape = 3 * across + min(max(along - across, -1), 1) + 1
    alike = 1 + min(bit_length(whole(near.waves) << across >> whole(near.across)), 6) if has_near else 0
    contexts = (_WAVES_BY_SHAPE + shape * MAGNITUDE_ROW, _WAVES_BY_NEAR + alike * MAGNITUDE_ROW)
    waves = min(code_magnitude(coder, whole(atom.waves), contexts), most_waves(across))
    family, bits = _family_of(waves), angle_bits(across, along, waves)
    likeness = 1 + int(family == _FAMILIES - 1 and near.waves > 2) if has_near and near.waves else 0
    angle = _code_direction(coder, whole(atom.angle), bits, whole(near.angle), likeness)

    by_shape = _BEND_BY_SHAPE + (family * _ATOM_RANKS + max(along - across, 0)) * MOST_BEND
    bend = code_unary(coder, abs(whole(atom.bend)), MOST_BEND if bits else 0, MOST_BEND, (by_shape,))
    bend *= 1 - 2 * code_uniform(coder, int(atom.bend < 0), 2) if bend else 1
    phase, path = 0, 1
    for place in range(2, -1 if waves else 1, -1):  # A spot has only a sign, which is the top bit of the phase.
        bit = int(code_flag(coder, (atom.phase >> place) & 1 == 1, (_PHASE_BY_FAMILY + family * WAVE_PHASES + path,)))
        phase, path = phase + (bit << place), 2 * path + bit
    x_rank, y_rank = lattice_ranks(across, along, angle)
    x, y = _code_position(coder, whole(atom.x), x_rank), _code_position(coder, whole(atom.y), y_rank)
    if is_reading(coder):
        atom.across, atom.along, atom.waves, atom.angle = across, along, waves, angle
        atom.bend, atom.phase, atom.x, atom.y = bend, phase, x, y
    for channel in range(channels):
        atom.levels[channel] = code_amount(coder, atom, channel, whole(atom.levels[channel]))


@inlined
def _code_position(coder: Coder, place: int, rank: int) -> int:
    return code_uniform(coder, place % (1 << ATOM_CELL_BITS) >> rank, 1 << ATOM_CELL_BITS - rank) << rank


@inlined
def _code_direction(coder: Coder, angle: int, bits: int, near: int, likeness: int) -> int:
    """Code an angle by repeated halving. The contexts make it cheap to stay on an axis, or near the angle `near`."""
    low, gap, near = 0, ANGLES, near + (ANGLES >> bits + 1)
    for done in range(bits):
        gap >>= 1
        is_along = likeness > 0 and low - gap <= near < low + 3 * gap
        by_near = 3 * (8 * (likeness - 1) + min(done, 7)) + 1 + int(near >= low + gap) if is_along else 0
        contexts = (
            _HALVING_BY_PATH + ((1 << done) + low // (2 * gap) if done < 5 else 0),
            _HALVING_ON_AXIS + 2 * int(low % (ANGLES // 2) == 0 and done > 0) + int(done == bits - 1),
            _HALVING_BY_NEAR + by_near,
        )
        low += gap * int(code_flag(coder, angle >= low + gap, contexts))
    return low


@subkernel
def code_amount(coder: Coder, atom: Record, channel: int, level: int) -> int:
    """Code and return one channel's level, with the atom's shape and its earlier channels as context."""
    earlier = min(bit_length(abs(whole(atom.levels[channel - 1]))), 4) if channel else 0
    contexts = (
        _AMOUNT_BY_CHANNEL + (channel * _FAMILIES + _family_of(whole(atom.waves))) * MAGNITUDE_ROW,
        _AMOUNT_BY_SIZE + (min(channel, 1) * 2 * _ATOM_RANKS + whole(atom.across) + whole(atom.along)) * MAGNITUDE_ROW,
        _AMOUNT_BY_EARLIER + (5 * channel + earlier) * MAGNITUDE_ROW,
    )
    size = min(code_magnitude(coder, abs(level), contexts), 1 << 20)
    if not (channel and size):
        return size
    before = min(max(whole(atom.levels[1]), -1), 1) if channel > 1 else 0
    return -size if code_flag(coder, level < 0, (_SIGN_BY_CHANNEL + 3 * (channel - 1) + before + 1,)) else size
