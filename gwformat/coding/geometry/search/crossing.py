"""Lookahead cuts subtrees off and grows them again another way, and each place keeps the one that costs less.

Only a cut's whole subtree, once it is settled and coded, tells what the cut is worth.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.cuts import cut_of
from gwformat.coding.geometry.projections import projections_of
from gwformat.coding.geometry.tree import HELD, LOOSE, NodeArray, in_order, keeping, subtree_ends
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1


class Costed(NamedTuple):
    nodes: Records  # The nodes are in preorder.
    planes: NDArray[np.float64]
    costs: NDArray[np.float64]  # Each node has its own D + λR here, without that of the nodes under it.


def cut_back(nodes: Records, planes: NDArray[np.float64], most_cuts: float) -> tuple[Records, NDArray[np.float64]]:
    """Return the tree and its planes, with one leaf in place of each subtree of up to `most_cuts` cuts.

    The cuts that remain are marked as held.
    """
    trunk, places = keeping(nodes, subtree_ends(nodes) - np.arange(len(nodes)) > 2 * most_cuts + 1)
    trunk["paint"], trunk["hold"] = places, np.where(trunk["first"] > 0, HELD, LOOSE)
    return trunk, projections_of(nodes, planes)[0]


def crossed(old: Costed, new: Costed) -> tuple[Records, NDArray[np.float64]]:
    """Return the nodes and planes of a tree that has the cheaper subtree wherever the two trees differ."""
    twins = np.full(len(old.nodes), -1)
    _find_forks(old.nodes, new.nodes, twins)
    forks = np.flatnonzero(twins >= 0)
    forks = forks[_subtree_costs(new)[twins[forks]] < _subtree_costs(old)[forks]]
    nodes = np.concatenate([old.nodes, new.nodes], dtype=old.nodes.dtype)
    grafts = nodes[len(old.nodes) :]
    for child in ("first", "second"):
        grafts[child] += len(old.nodes) * (grafts[child] > 0)
    grafts["paint"] += len(old.planes)
    grafts["hold"][grafts["hold"] == HELD] = LOOSE
    nodes[forks] = grafts[twins[forks]]
    nodes["hold"][old.nodes["parent"][forks]] = LOOSE
    return in_order(nodes)[0], np.concatenate([old.planes, new.planes])


def _subtree_costs(tree: Costed) -> NDArray[np.float64]:
    sums = np.append(0, np.cumsum(tree.costs))
    return sums[subtree_ends(tree.nodes)] - sums[:-1]


@kernel
def _find_forks(old: NodeArray, new: NodeArray, twins: Array1[np.int64]) -> None:
    """For each old node that has the same region as a new node but not the same cut, put the new one in `twins`."""
    twins[0] = 0
    for index in range(len(old)):
        if twins[index] >= 0:
            one, other = old[index], new[twins[index]]
            if one.first and other.first and cut_of(one) == cut_of(other):
                twins[index], twins[one.first], twins[one.second] = -1, other.first, other.second
