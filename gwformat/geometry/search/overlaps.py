"""The normal equations of a tree's leaves, so that their planes can be refitted without any pixels.

With w the weight of a leaf and φ = (1, x, y), a leaf's pull is Σ w·φ·residual, and two leaves
overlap by Σ w₁·w₂·φ·φᵀ. Only leaves that touch have an overlap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.bases import Matrix
from gwformat.geometry.render import ACROSS, DOWN, REACH, share_out
from gwformat.geometry.search.band import Scene
from gwformat.jit import inlined, kernel, subkernel
from gwformat.lanes import BLOCK, Lanes, load_block, total

MATRIX_OF_SUMS = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # the six sums are of 1, x, y, x², xy, y²
_NO_LINK = -1
_NEGLIGIBLE = 1e-4


class Overlaps(NamedTuple):
    """For each node, the links from starts[node] to starts[node + 1]; a leaf's include one to itself."""

    starts: NDArray[np.int64]
    others: NDArray[np.int64]
    sums: NDArray[np.float64]  # (link, 6)


class _Chains(NamedTuple):
    """Links as they are found: each once, in a chain from its earlier leaf."""

    heads: NDArray[np.int64]
    links: NDArray[np.int64]  # (link, 3): the two leaves, and the next link
    sums: NDArray[np.float64]


def measure_overlaps(scene: Scene) -> tuple[Overlaps, NDArray[np.float64]]:
    """The overlaps of a tree in order, and its pulls as (node, channel, 3)."""
    count, capacity = -1, 8 * len(scene.nodes)
    while count < 0:
        chains = _Chains(
            np.full(len(scene.nodes), _NO_LINK), np.empty((capacity, 3), np.int64), np.zeros((capacity, 6))
        )
        pulls = np.zeros((len(scene.nodes), len(scene.residual), 3))
        count, capacity = _measure(scene, chains, pulls), 4 * capacity
    one, other = chains.links[:count, 0], chains.links[:count, 1]
    mirrored = np.flatnonzero(one != other)
    owners = np.concatenate([one, other[mirrored]])
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(scene.nodes) + 1))
    links = np.concatenate([np.arange(count), mirrored])[order]
    return Overlaps(starts, np.concatenate([other, one[mirrored]])[order], chains.sums[links]), pulls


@kernel
def _measure(scene: Scene, chains: _Chains, pulls: NDArray[np.float64]) -> int:
    """Returns the number of links, or -1 if there is no room for them."""
    shares, links = scene.shares, 0
    across, down = load_block(ACROSS, 0, 0), load_block(DOWN, 0, 0)
    for top in range(0, scene.visible.shape[0], BLOCK):
        for left in range(0, scene.visible.shape[1], BLOCK):
            x, y = left + REACH, top + REACH
            count = share_out(scene.nodes, 0, top, left, load_block(scene.visible, top, left), shares, 0)
            for share in range(count):
                leaf, weight = shares.leaves[share], load_block(shares.weights, share * BLOCK, 0)
                for channel in range(len(scene.residual)):
                    pull = weight * load_block(scene.residual[channel], top, left)
                    plain = total(pull)
                    pulls[leaf, channel, 0] += plain
                    pulls[leaf, channel, 1] += total(pull * across) + plain * x
                    pulls[leaf, channel, 2] += total(pull * down) + plain * y
                for later in range(share, count):
                    product = weight * load_block(shares.weights, later * BLOCK, 0)
                    if total(product) < _NEGLIGIBLE:
                        continue
                    link = _find_link(chains, leaf, shares.leaves[later], links)
                    if link == len(chains.links):
                        return -1
                    links = max(links, link + 1)
                    _add_sums(chains.sums[link], product, x, y)
    return links


@inlined
def _find_link(chains: _Chains, leaf: int, other: int, unused: int) -> int:
    link = chains.heads[leaf]
    while link != _NO_LINK and chains.links[link, 1] != other:
        link = chains.links[link, 2]
    if link != _NO_LINK:
        return link
    if unused < len(chains.links):
        chains.links[unused, 0], chains.links[unused, 1], chains.links[unused, 2] = leaf, other, chains.heads[leaf]
        chains.heads[leaf] = unused
    return unused


@inlined
def _add_sums(sums: NDArray[np.float64], product: Lanes, x: float, y: float) -> None:
    """Lanes are float32, so they are summed about the block's centre and only then moved to (x, y)."""
    across, down = load_block(ACROSS, 0, 0), load_block(DOWN, 0, 0)
    plain, u, v = total(product), total(product * across), total(product * down)
    sums[0] += plain
    sums[1] += u + plain * x
    sums[2] += v + plain * y
    sums[3] += total(product * across * across) + (2 * u + plain * x) * x
    sums[4] += total(product * across * down) + u * y + (v + plain * y) * x
    sums[5] += total(product * down * down) + (2 * v + plain * y) * y


@inlined
def matrix_of(sums: NDArray[np.float64]) -> Matrix:
    return (sums[0], sums[1], sums[2]), (sums[1], sums[3], sums[4]), (sums[2], sums[4], sums[5])


@subkernel
def repaint(overlaps: Overlaps, pulls: NDArray[np.float64], leaf: int, channel: int, change: tuple[float, ...]) -> None:
    """Bring the pulls up to date after `change` is added to a leaf's plane."""
    value, slope_x, slope_y = change
    for link in range(overlaps.starts[leaf], overlaps.starts[leaf + 1]):
        sums, other = overlaps.sums[link], overlaps.others[link]
        pulls[other, channel, 0] -= sums[0] * value + sums[1] * slope_x + sums[2] * slope_y
        pulls[other, channel, 1] -= sums[1] * value + sums[3] * slope_x + sums[4] * slope_y
        pulls[other, channel, 2] -= sums[2] * value + sums[4] * slope_x + sums[5] * slope_y
