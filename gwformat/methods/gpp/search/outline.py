"""The contours of a picture: found at full resolution, taken down to a lattice, then rerouted and pruned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import new_counter, new_writer
from gwformat.methods.gpp.chain_syntax import code_contours
from gwformat.methods.gpp.chains import Contours, Lattice
from gwformat.methods.gpp.domains import Regions, domains_of
from gwformat.methods.gpp.search.crossings import components
from gwformat.methods.gpp.search.graph import Path, contours_of, joined, traced
from gwformat.methods.gpp.search.merging import Borders, merged
from gwformat.methods.gpp.search.picture import SearchPicture, moments_by_label
from gwformat.methods.gpp.search.routing import bits_of_turns, rerouted
from gwformat.methods.gpp.syntax import priors
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1

_CHAIN_BITS = 9.0  # beside its turns: the first direction, the stop and the band
_ROUTING_LAMBDA_SCALE = 1.5  # bands forgive a small displacement, which the evidence does not know


def region_bits(picture: SearchPicture) -> float:
    """What one more region costs beside its own border: its means, and breaking the chains that this meets."""
    return 12.0 + 5 * len(picture.planes)


@dataclass(frozen=True, eq=False)
class Outline:
    picture: SearchPicture
    lattice: Lattice
    paths: list[Path]
    rough_labels: NDArray[np.int32]  # the regions that the paths name, as they were before the paths last moved

    @cached_property
    def contours(self) -> Contours:
        return contours_of(self.paths, self.lattice)

    @cached_property
    def domains(self) -> Regions:
        return domains_of(self.contours)[0]

    @cached_property
    def labels(self) -> NDArray[np.int32]:
        """Each pixel's region: the one that most of its domain was in."""
        return _by_majority(self.rough_labels, self.domains.labels(*self.rough_labels.shape))

    @cached_property
    def region_count(self) -> int:
        return 1 + max([int(self.rough_labels.max()), *(max(path.left, path.right) for path in self.paths)])

    def rerouted(self, lmbda: float, *, adapts: bool) -> "Outline":
        """With each path moved. If it `adapts`, turns are costed as the present paths have taught the models."""
        coder = new_writer(priors(), 0)
        if adapts:
            code_contours(coder, self.contours, len(self.paths))
        bits = bits_of_turns(new_counter(coder.models))
        labels = self.labels if adapts else self.rough_labels
        paths = [
            rerouted(path, self.picture, labels, self.lattice, bits, _ROUTING_LAMBDA_SCALE * lmbda)
            for path in self.paths
        ]
        return Outline(self.picture, self.lattice, paths, labels)

    def borders(self) -> Borders:
        """With their bits."""
        pairs = np.array([(path.left, path.right) for path in self.paths], np.int64).reshape(-1, 2)
        return Borders(pairs, np.array([path.bits + _CHAIN_BITS for path in self.paths]))

    def pruned(self, lmbda: float) -> "Outline":
        """Without the contours that do not pay, if each region is to have one plane."""
        moments = moments_by_label(self.picture, self.labels, self.region_count)
        return self.with_owners(merged(moments, self.borders(), region_bits(self.picture), lmbda))

    def with_owners(self, owners: NDArray[np.int64]) -> "Outline":
        """With each region made part of its owner."""
        paths = (path._replace(left=int(owners[path.left]), right=int(owners[path.right])) for path in self.paths)
        kept = joined([path for path in paths if path.left != path.right], self.lattice)
        return Outline(self.picture, self.lattice, kept, owners.astype(np.int32)[self.labels])


def downsampled(picture: SearchPicture, labels: NDArray[np.int32], lattice: Lattice) -> Outline:
    """The borders between labels, moved to the sides of a lattice's cells."""
    rows, columns = (
        np.minimum((4 * np.arange(n) + 2) // lattice.cell, most - 1)
        for n, most in ((lattice.height, lattice.rows), (lattice.width, lattice.columns))
    )
    cell_of = (rows[:, None] * lattice.columns + columns).astype(np.int32)
    cells = _majorities(labels, cell_of, lattice.rows * lattice.columns).reshape(lattice.rows, lattice.columns)
    # The last row or column of cells may be too thin to hold a pixel's centre.
    cells[rows[-1] :], cells[:, columns[-1] :] = cells[rows[-1]], cells[:, columns[-1], None]
    cells = components(cells[:, 1:] == cells[:, :-1], cells[1:] == cells[:-1])
    return Outline(picture, lattice, traced(cells, lattice), cells.ravel()[cell_of])


def _by_majority(labels: NDArray[np.int32], groups: NDArray[np.int32]) -> NDArray[np.int32]:
    return _majorities(labels, groups, int(groups.max()) + 1)[groups]


def _majorities(labels: NDArray[np.int32], groups: NDArray[np.int32], count: int) -> NDArray[np.int32]:
    winners, leads = np.zeros((2, count), np.int32)
    _vote(labels.ravel(), groups.ravel(), winners, leads)
    return winners


@kernel
def _vote(
    labels: Array1[np.int32], groups: Array1[np.int32], winners: Array1[np.int32], leads: Array1[np.int32]
) -> None:
    """Boyer and Moore's vote: a label that holds most of a group wins it."""
    for index in range(len(labels)):
        group = groups[index]
        if leads[group] == 0:
            winners[group] = labels[index]
        leads[group] += 1 if winners[group] == labels[index] else -1
