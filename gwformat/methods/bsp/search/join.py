"""This module merges two paints wherever one plane serves both for less D + λR."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.union_find import root_of
from gwformat.methods.bsp.search.quadrics import Painting, add_row, best_paint, quadrics_of_paints, repaint_leaves
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1, Array2, Array3

# Taking a neighbour's paint costs about this many bits more than saying that a paint is new, so a merge of paints that
# touch must gain more than that.
_JOIN_BITS = 0.5
# Reusing a paint from afar costs about this many bits more than saying that a paint is new.
_REUSE_BITS = 5.0
# A paint may merge with any of this many of the largest paints without touching it. More finds more to share, and is
# slower.
_DISTANT_PAINTS = 48


class _Groups(NamedTuple):
    """The groups are a union-find forest of merged paints. The last quadric and the last plane are scratch."""

    parents: Array1[np.int64]
    quadrics: Array2[np.float64]
    costs: Array1[np.float64]
    planes: Array3[np.float64]


def join(painting: Painting, borders: Records, lmbda: float) -> None:
    """Merge paints that touch, then paints that are alike, and refit all their planes. `painting` is overwritten."""
    paints, quadrics = painting.nodes["paint"], quadrics_of_paints(painting)
    count = len(quadrics)
    planes = np.zeros((count + 1, *painting.planes.shape[1:]))
    groups = _Groups(np.arange(count), np.concatenate([quadrics, quadrics[:1]]), np.zeros(count), planes)
    _fit_groups(groups, lmbda)
    _merge_best_first(groups, np.stack([paints[borders["leaf"]], paints[borders["other"]]], axis=1), lmbda, _JOIN_BITS)
    _merge_best_first(groups, _alike(groups), lmbda, _REUSE_BITS)
    while not np.array_equal(roots := groups.parents[groups.parents], groups.parents):
        groups.parents[:] = roots
    paints[:] = roots[paints]
    repaint_leaves(painting, planes)


def _alike(groups: _Groups) -> NDArray[np.int64]:
    """Return pairs to try merging: each paint, with the two large paints that best match its colour at its centre."""
    alive = np.flatnonzero((groups.parents == np.arange(len(groups.parents))) & (groups.quadrics[:-1, 0] > 0))
    if len(alive) < 2:
        return np.zeros((0, 2), np.int64)
    centres = groups.quadrics[alive, :3] / groups.quadrics[alive, :1]
    largest = alive[np.argsort(-groups.quadrics[alive, 0], kind="stable")[:_DISTANT_PAINTS]]
    own = np.einsum("pcf,pf->pc", groups.planes[alive], centres)
    distances = sum(np.square(centres @ groups.planes[largest, c].T - own[:, c, None]) for c in range(own.shape[1]))
    nearest = largest[np.argpartition(distances, 1, axis=1)[:, :2]]
    return np.stack([np.repeat(alive, nearest.shape[1]), nearest.ravel()], axis=1)


def _merge_best_first(groups: _Groups, pairs: NDArray[np.int64], lmbda: float, bits: float) -> None:
    """Merge the pairs that gain more than `bits` are worth, in the order of what they would gain at the start."""
    gains = np.zeros(len(pairs))
    _merge(groups, pairs, lmbda, np.inf, gains)
    _merge(groups, pairs[np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]], lmbda, lmbda * bits, gains)


@kernel
def _fit_groups(groups: _Groups, lmbda: float) -> None:
    for group in range(len(groups.costs)):
        groups.costs[group] = best_paint(groups.quadrics[group], lmbda, groups.planes[group])


@kernel
def _merge(groups: _Groups, pairs: Array2[np.int64], lmbda: float, least: float, gains: Array1[np.float64]) -> None:
    """Write into `gains` what each pair gains by merging, and merge those that gain more than `least`."""
    spare = len(groups.costs)
    for pair in range(len(pairs)):
        one, other = root_of(groups.parents, pairs[pair, 0]), root_of(groups.parents, pairs[pair, 1])
        if one == other:
            continue
        add_row(groups.quadrics[one], groups.quadrics[other], groups.quadrics[spare])
        cost = best_paint(groups.quadrics[spare], lmbda, groups.planes[spare])
        gains[pair] = groups.costs[one] + groups.costs[other] - cost
        if gains[pair] > least:
            add_row(groups.quadrics[one], groups.quadrics[other], groups.quadrics[one])
            groups.parents[other] = one
            groups.costs[one] = best_paint(groups.quadrics[one], lmbda, groups.planes[one])
