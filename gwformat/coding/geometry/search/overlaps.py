"""Overlaps and pulls are the normal equations of a tree's leaves, which let their planes be refitted without pixels.

With w the weight of a leaf and φ = (1, x, y), a leaf's pull is Σ w·φ·residual, and two leaves
overlap by Σ w₁·w₂·φ·φᵀ. Only leaves that touch have an overlap.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.bases import Matrix
from gwformat.coding.geometry.render import BLOCK_X, BLOCK_Y, HALF_BLOCK, new_shares, share_out, strips_of
from gwformat.coding.geometry.search.band import Scene
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import BLOCK, Simd, load_block, total
from gwformat.runtime.threads import ONE_THREAD, ThreadPool

# These indices arrange the six sums, of 1, x, y, x², xy and y², as the matrix φ·φᵀ.
MATRIX_OF_SUMS = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_NO_LINK = -1
# A smaller overlap of two leaves within a block is left out. Fewer links are faster, but fit less exactly. A leaf's
# overlap with itself always counts, or the fit of a faint sliver would grow without bound.
_NEGLIGIBLE_OVERLAP = 1e-4


class Overlaps(NamedTuple):
    """A node's links run from starts[node] up to starts[node + 1]. A leaf's links include one to itself."""

    starts: Array1[np.int64]
    others: Array1[np.int64]  # Each link leads to this leaf.
    sums: Array2[np.float64]  # Each link has a row with the six sums of its overlap.


class _LinkChains(NamedTuple):
    """The chains hold links as they are found. Each link is stored once, in a chain from the earlier of its leaves."""

    heads: Array1[np.int64]
    links: Array2[np.int64]  # Each link has a row with its two leaves, and the next link of its chain.
    sums: Array2[np.float64]


def measure_overlaps(scene: Scene, pool: ThreadPool = ONE_THREAD) -> tuple[Overlaps, NDArray[np.float64]]:
    """Return the overlaps of a tree in preorder, and its pulls as (node, channel, 3)."""
    count, strips = len(scene.nodes), pool.map(partial(_measure_strip, scene), strips_of(*scene.visible.shape))
    links, sums = (np.concatenate([strip[part] for strip in strips]) for part in (0, 1))
    mirrored = np.flatnonzero(links[:, 0] != links[:, 1])
    pairs = np.concatenate([links[:, 0] * count + links[:, 1], links[mirrored, 1] * count + links[mirrored, 0]])
    order = np.argsort(pairs)
    sums, pairs = sums.take(np.append(np.arange(len(links)), mirrored)[order], axis=0), pairs[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    starts = np.searchsorted(pairs[firsts], count * np.arange(count + 1))
    return Overlaps(starts, pairs[firsts] % count, np.add.reduceat(sums, firsts)), np.sum(
        [strip[2] for strip in strips], axis=0
    )


def _measure_strip(scene: Scene, rows: slice) -> tuple[NDArray[Any], ...]:
    scene, count, capacity = scene._replace(shares=new_shares(scene.nodes)), -1, 6 * len(scene.nodes)
    while count < 0:
        chains = _LinkChains(
            np.full(len(scene.nodes), _NO_LINK), np.empty((capacity, 3), np.int64), np.zeros((capacity, 6))
        )
        pulls = np.zeros((len(scene.nodes), len(scene.residual), 3))
        count, capacity = _measure(scene, chains, pulls, rows.start, rows.stop), 4 * capacity
    return chains.links[:count], chains.sums[:count], pulls


@kernel
def _measure(scene: Scene, chains: _LinkChains, pulls: Array3[np.float64], start: int, stop: int) -> int:
    """Measure rows `start` up to `stop`, and return the number of links, or -1 if there is no room for them."""
    links = 0
    for top in range(start, stop, BLOCK):
        for left in range(0, scene.visible.shape[1], BLOCK):
            links = _measure_block(scene, chains, pulls, top, left, links)
            if links < 0:
                return links
    return links


@inlined
def _measure_block(
    scene: Scene, chains: _LinkChains, pulls: NDArray[np.float64], top: int, left: int, links: int
) -> int:
    shares, x, y = scene.shares, left + HALF_BLOCK, top + HALF_BLOCK
    across, down = load_block(BLOCK_X, 0, 0), load_block(BLOCK_Y, 0, 0)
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
            if later > share and total(product) < _NEGLIGIBLE_OVERLAP:
                continue
            link = _find_link(chains, leaf, shares.leaves[later], links)
            if link == len(chains.links):
                return -1
            links = max(links, link + 1)
            _add_sums(chains.sums[link], product, x, y)
    return links


@inlined
def _find_link(chains: _LinkChains, leaf: int, other: int, unused: int) -> int:
    """Return the link between two leaves. If there is none, return `unused`, and add it there if there is room."""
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
def _add_sums(sums: NDArray[np.float64], product: Simd, x: float, y: float) -> None:
    """Add one block's product of two weights to the six sums. The block's centre is (x, y).

    Vectors are only float32, so they are summed about that centre, and the sums are then moved to the picture's origin.
    """
    across, down = load_block(BLOCK_X, 0, 0), load_block(BLOCK_Y, 0, 0)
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
