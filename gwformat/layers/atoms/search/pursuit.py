"""Search for an atoms layer, in rounds that alternate with those of the tree under it."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, finish, new_counter, new_writer
from gwformat.coding.entropy.steps import step_and_lambda, step_size
from gwformat.coding.search import Attempt
from gwformat.layers.atoms.search.climbing import AXES
from gwformat.layers.atoms.search.fitting import Pursuit, add_from_seeds, refit
from gwformat.layers.atoms.search.seeds import seeds_in
from gwformat.layers.atoms.shapes import ATOM, widened, with_atoms
from gwformat.layers.atoms.syntax import MOST_BYTES_PER_ATOM, AtomCells, by_cell, code_atoms, new_cells, priors
from gwformat.runtime.kernels import Records

# The step is this multiple of √λ, which gives the weakest atoms that pay a level of about 2. A larger step saves bits
# and adds error.
_ATOM_STEP = 2.6
# A window starts a search only if its energy is worth this many bits. A lower figure finds more atoms, but takes
# longer.
_SEED_BITS = 6.0
# An atom that gains fewer bits than this leaves its place open to the tree, whose cuts may yet do better.
_FIRM_BITS = 10
# An atom that falls short by fewer bits than this is tried again in each round. That takes time, but makes the size
# follow λ smoothly.
_RESERVE_BITS = 6
_LAYER_BITS = 32  # The layer costs about this many bits before it has any atoms or cells.
_BITS_PER_EMPTY_CELL = 0.1  # A cell with no atoms costs about this many bits.
# A round tries one batch of seeds, and one more seed per this many pixels. A lower figure finds more atoms, but takes
# longer.
_PIXELS_PER_SEED = 300
_ATOMS_AT_ONCE = 64  # A larger batch takes fewer calls of a kernel, but gives fewer chances to stop.


class _Written(NamedTuple):
    atoms: Records  # The atoms are sorted by cell.
    step: int
    cells: AtomCells
    coder: Coder


class AtomSearch:
    """An atom search finds the atoms that bring the planes a tree has drawn nearer to `wanted`.

    All planes are (channel, height, width). New atoms are looked for once in every `interval` rounds.
    """

    def __init__(self, wanted: NDArray[np.float32], visible: NDArray[np.bool_], interval: int = 1) -> None:
        self._wanted, self._weights = wanted, widened(visible[None].astype(np.float32))[0]
        self._adds = itertools.cycle([True] + [False] * (interval - 1))
        self._last = _Written(np.zeros(0, ATOM), 0, new_cells(wanted.shape), new_counter(priors()))
        self._firm = self._reserve = self._last.atoms
        self._random = np.random.default_rng(0)

    def write(self, coder: Coder) -> None:
        """Write the layer of the last round to `coder`."""
        code_atoms(coder, self._last.step, self._last.atoms, self._last.cells)

    def improve(self, drawn: NDArray[np.float32], lmbda: float) -> Attempt:
        """Fit the atoms again over the newly drawn planes, and look for more atoms if this round is due to."""
        pursuit, step = self._pursuit(drawn, lmbda)
        atoms, gains = self._refitted(pursuit, polishes=1)
        if next(self._adds):
            seeds = seeds_in(pursuit.left[0] * self._weights, _SEED_BITS * lmbda, self._random)
            seeds = seeds[: self._weights.size // _PIXELS_PER_SEED + _ATOMS_AT_ONCE]
            fresh, more = np.zeros(len(seeds), ATOM), np.full(len(seeds), -np.inf)
            for part in _batches(len(seeds)):
                add_from_seeds(pursuit, seeds[part], fresh[part], more[part])
            atoms, gains = np.concatenate([atoms, fresh], dtype=ATOM), np.concatenate([gains, more])
        self._last = self._written(atoms[gains > 0], step)
        self._reserve = atoms[(gains <= 0) & (gains > -_RESERVE_BITS * lmbda)]
        self._firm = atoms[(gains > _FIRM_BITS * lmbda) & self._pays(gains, lmbda)]
        return _attempt(self._last, drawn) if self._pays(gains, lmbda) else Attempt(b"", drawn)

    def tune(self, drawn: NDArray[np.float32], lmbda: float) -> Attempt:
        """Return the same shapes with new levels, less the atoms that no longer pay. The search is not changed."""
        pursuit, step = self._pursuit(drawn, lmbda)
        atoms, gains = self._refitted(pursuit, polishes=0)
        return (
            _attempt(self._written(atoms[gains > 0], step), drawn) if self._pays(gains, lmbda) else Attempt(b"", drawn)
        )

    def left_to_draw(self) -> NDArray[np.float32]:
        """Return the planes that the tree should aim at: the wanted ones, less the atoms that gain clearly."""
        return with_atoms(self._wanted, self._firm, -step_size(self._last.step))

    def _pays(self, gains: NDArray[np.float64], lmbda: float) -> bool:
        """Return whether the atoms together gain more than the layer's fixed cost."""
        return bool(
            gains[gains > 0].sum() > lmbda * (_LAYER_BITS + _BITS_PER_EMPTY_CELL * self._last.cells.counts.size)
        )

    def _pursuit(self, drawn: NDArray[np.float32], lmbda: float) -> tuple[Pursuit, int]:
        last, (step, _) = self._last, step_and_lambda(_ATOM_STEP * math.sqrt(lmbda), lmbda)
        left = widened(self._wanted - with_atoms(drawn, last.atoms, step_size(last.step)))
        contexts = new_counter(last.coder.models), last.cells, np.append(last.atoms, np.zeros(1, ATOM)).view(ATOM)
        room = np.zeros(1, ATOM), np.zeros((2, AXES))
        return Pursuit(left, self._weights, drawn.shape[2], step_size(step), lmbda, *contexts, *room), step

    def _refitted(self, pursuit: Pursuit, polishes: int) -> tuple[Records, NDArray[np.float64]]:
        atoms = np.concatenate([self._last.atoms, self._reserve], dtype=ATOM)
        # The atoms in reserve were never drawn, so there is nothing to add back.
        atoms["levels"][len(self._last.atoms) :] = 0
        gains = np.zeros(len(atoms))
        for part in _batches(len(atoms)):
            refit(pursuit, atoms[part], gains[part], step_size(self._last.step), polishes)
        return atoms, gains

    def _written(self, atoms: Records, step: int) -> _Written:
        atoms, cells = by_cell(atoms, self._wanted.shape)
        coder = new_writer(priors(), MOST_BYTES_PER_ATOM * (len(atoms) + 1) + 2 * cells.counts.size)
        code_atoms(coder, step, atoms, cells)
        return _Written(atoms, step, cells, coder)


def _attempt(written: _Written, drawn: NDArray[np.float32]) -> Attempt:
    return Attempt(finish(written.coder), with_atoms(drawn, written.atoms, step_size(written.step)))


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _ATOMS_AT_ONCE) for start in range(0, count, _ATOMS_AT_ONCE)]
