"""Atoms of every shape, whatever a search would choose."""

import numpy as np

from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.geometry.cuts import ANGLES
from gwformat.layers.atoms import shapes, syntax


def random_atoms(rng, count, height, width):
    atoms = np.zeros(count, shapes.ATOM)
    for atom in atoms:
        across, along = int(rng.integers(shapes.MOST_ACROSS + 1)), int(rng.integers(shapes.MOST_ALONG + 1))
        waves = int(rng.integers(rng.choice([2, shapes.most_waves(across)]) + 1))
        bits = shapes.angle_bits(across, along, waves)
        atom.across, atom.along, atom.waves, atom.angle = (
            across,
            along,
            waves,
            rng.integers(1 << bits) * (ANGLES >> bits),
        )
        x_rank, y_rank = shapes.lattice_ranks(across, along, atom.angle)
        atom.x, atom.y = rng.integers(width) >> x_rank << x_rank, rng.integers(height) >> y_rank << y_rank
        atom.bend, atom.phase = rng.integers(-3, 4) if bits else 0, rng.integers(8) if waves else 4 * rng.integers(2)
        atom.levels = rng.integers(12), *rng.integers(-4, 5, 2)
    return atoms


def written(atoms, step, shape):
    """The atoms in the order of their cells, and their layer."""
    atoms, cells = syntax.by_cell(atoms, shape)
    syntax.code_atoms(coder := new_writer(syntax.priors(), 1 << 16), step, atoms, cells)
    return atoms, finish(coder)
