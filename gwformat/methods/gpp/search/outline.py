"""This module takes contours that were found at full resolution down to a lattice, then reroutes and prunes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import new_counter, new_writer
from gwformat.image.components import components
from gwformat.methods.gpp.chain_syntax import code_contours
from gwformat.methods.gpp.chains import Contours, Lattice
from gwformat.methods.gpp.domains import Regions, domains_of
from gwformat.methods.gpp.search.graph import Path, contours_of, joined, traced
from gwformat.methods.gpp.search.merging import Borders, merged
from gwformat.methods.gpp.search.picture import SearchPicture, moments_by_label
from gwformat.methods.gpp.search.routing import bits_of_turns, rerouted
from gwformat.methods.gpp.syntax import priors
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1

# Apart from its turns, a chain costs about this many bits, for its first direction, its stop and its band.
_CHAIN_BITS = 9.0
# Paths are routed at this multiple of λ, since bands hide a small displacement that the evidence counts in full. More
# gives cheaper paths, which follow the edges less closely.
_ROUTING_LAMBDA_SCALE = 1.5


def region_bits(picture: SearchPicture) -> float:
    """Return about how many bits one more region costs, apart from its own border.

    The bits pay for the region's means, and for breaking the chains that its border meets.
    """
    return 12.0 + 5 * len(picture.planes)


@dataclass(frozen=True, eq=False)
class Outline:
    """An outline is a set of paths on a lattice, with the regions that lie between them."""

    picture: SearchPicture
    lattice: Lattice
    paths: list[Path]
    # These labels give each pixel's region, by the numbers that the paths use, as it was before the paths last moved.
    rough_labels: NDArray[np.int32]

    @cached_property
    def contours(self) -> Contours:
        return contours_of(self.paths, self.lattice)

    @cached_property
    def domains(self) -> Regions:
        return domains_of(self.contours)[0]

    @cached_property
    def labels(self) -> NDArray[np.int32]:
        """Return each pixel's region, which is the rough label of most of the pixels in its domain."""
        return _by_majority(self.rough_labels, self.domains.labels(*self.rough_labels.shape))

    @cached_property
    def region_count(self) -> int:
        return 1 + max([int(self.rough_labels.max()), *(max(path.left, path.right) for path in self.paths)])

    def rerouted(self, lmbda: float, *, adapts: bool) -> "Outline":
        """Return the outline with each path moved to its best route.

        If `adapts` is set, turns are costed by models that have learnt from the present paths, and the regions are
        those that the present paths enclose. Otherwise the priors and the rough labels are used.
        """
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
        """Return a border for each path, with the path's bits as its amount."""
        pairs = np.array([(path.left, path.right) for path in self.paths], np.int64).reshape(-1, 2)
        return Borders(pairs, np.array([path.bits + _CHAIN_BITS for path in self.paths]))

    def pruned(self, lmbda: float) -> "Outline":
        """Return the outline without the contours that do not pay, supposing that each region has one plane."""
        moments = moments_by_label(self.picture, self.labels, self.region_count)
        return self.with_owners(merged(moments, self.borders(), region_bits(self.picture), lmbda))

    def with_owners(self, owners: NDArray[np.int64]) -> "Outline":
        """Return the outline with each region merged into its owner, and without the paths that then divide nothing."""
        paths = (path._replace(left=int(owners[path.left]), right=int(owners[path.right])) for path in self.paths)
        kept = joined([path for path in paths if path.left != path.right], self.lattice)
        return Outline(self.picture, self.lattice, kept, owners.astype(np.int32)[self.labels])


def downsampled(picture: SearchPicture, labels: NDArray[np.int32], lattice: Lattice) -> Outline:
    """Return the outline of the borders between labels, moved onto the sides of a lattice's cells."""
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
    """Set each group's winner by Boyer and Moore's majority vote: a label that holds most of a group wins it."""
    for index in range(len(labels)):
        group = groups[index]
        if leads[group] == 0:
            winners[group] = labels[index]
        leads[group] += 1 if winners[group] == labels[index] else -1
