"""This module prunes a tree optimally, from the leaves up.

Each node either keeps its cut, or becomes a leaf with its best paint.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.tree import NodeArray, strongest
from gwformat.methods.bsp.borders import BorderArray
from gwformat.methods.bsp.search.quadrics import Painting, best_paint, error_with, quadrics_of_nodes, repaint_leaves
from gwformat.runtime.kernels import Records, inlined, kernel, record
from gwformat.runtime.signatures import Array1, Array2, Array3, ArrayOf

# A leaf pays about this many bits to take a neighbour's paint.
_NEIGHBOURS_PAINT_BITS = 1.5
# A leaf pays about this many bits to reuse a recent paint.
_RECENT_PAINT_BITS = 3.5
# A leaf pays about this many bits to say that its paint is new, not counting the paint's levels.
_NEW_PAINT_BITS = 2.0
# A node whose cut is pruned still costs about this many bits, for the flag that says it is a leaf.
_LEAF_FLAG_BITS = 0.8
# Every node tries this many of the most used paints. More finds more to share, and is slower.
_PAINTS_TRIED = 24

# An option is the best that a node can do as a leaf. `cost` and `paint` are for any paint, and the `shared` fields are
# for a paint that exists already.
_OPTION = record(cost=np.float64, paint=np.int64, shared_cost=np.float64, shared=np.int64, shared_bits=np.float64)
_OptionArray: TypeAlias = Annotated[Records, ArrayOf(_OPTION)]


class _PruningTable(NamedTuple):
    quadrics: Array2[np.float64]
    planes: Array3[np.float64]  # The planes of the existing paints come first, then a new plane for each node.
    options: _OptionArray


def prune(painting: Painting, borders: Records, lmbda: float, share: float = 1.0) -> None:
    """Repaint the leaves of `painting`, giving a single paint to all those under each cut that should go.

    A cut should go if it does not pay, or is not among the strongest `share` of the cuts. The nodes stay in the tree:
    `with_real_cuts` tells which are still needed.
    """
    nodes = painting.nodes
    is_leaf = nodes["first"] == 0
    _, firsts, nodes["paint"][is_leaf], uses = np.unique(
        nodes["paint"][is_leaf], return_index=True, return_inverse=True, return_counts=True
    )
    planes = np.concatenate([painting.planes[is_leaf][firsts], painting.planes])
    table = _PruningTable(quadrics_of_nodes(painting), planes, np.zeros(len(nodes), _OPTION))
    palette = np.argsort(-uses, kind="stable")[: min(_PAINTS_TRIED, np.count_nonzero(uses > 1))]
    _weigh_paints(nodes, borders, table, uses, palette, lmbda)

    may_stay = np.ones(len(nodes), bool)
    if share < 1:
        costs = table.options["cost"]
        gains = costs - costs[nodes["first"]] - costs[nodes["second"]]
        may_stay = strongest(nodes, gains, round(share * (len(nodes) // 2)))
    _choose(nodes, table.options, may_stay, lmbda)
    repaint_leaves(painting, planes)


@inlined
def _try_paint(table: _PruningTable, index: int, paint: int, bits: float, lmbda: float) -> None:
    """Record an existing paint in a node's option, if it beats the best so far. Naming the paint costs `bits`."""
    option, cost = table.options[index], error_with(table.quadrics[index], table.planes[paint]) + lmbda * bits
    if cost < option.shared_cost:
        option.shared_cost, option.shared, option.shared_bits = cost, paint, bits
    if cost < option.cost:
        option.cost, option.paint = cost, paint


@kernel
def _weigh_paints(
    nodes: NodeArray,
    borders: BorderArray,
    table: _PruningTable,
    uses: Array1[np.int64],
    palette: Array1[np.int64],
    lmbda: float,
) -> None:
    """Fill in each node's option, trying a new paint, the `palette`, and the paints of neighbours and children."""
    for index in range(len(nodes)):
        option = table.options[index]
        option.paint, option.shared_cost = len(uses) + index, math.inf
        option.cost = best_paint(table.quadrics[index], lmbda, table.planes[option.paint]) + lmbda * _NEW_PAINT_BITS
        own = nodes[index].paint
        if not nodes[index].first and uses[own] > 1:
            _try_paint(table, index, own, _RECENT_PAINT_BITS, lmbda)
        for paint in palette:
            _try_paint(table, index, paint, _RECENT_PAINT_BITS + 0.5 * math.log2(len(nodes) / 2 / uses[paint]), lmbda)
    for border in borders:
        for index, other in ((border.leaf, border.other), (border.other, border.leaf)):
            # Two leaves with unshared paints would only swap them, so merging those is left to `join`.
            if uses[nodes[other].paint] > 1:
                _try_paint(table, index, nodes[other].paint, _NEIGHBOURS_PAINT_BITS, lmbda)
    for index in range(len(nodes) - 1, 0, -1):
        option = table.options[index]
        if option.shared_cost < math.inf:
            _try_paint(table, nodes[index].parent, option.shared, option.shared_bits, lmbda)


@kernel
def _choose(nodes: NodeArray, options: _OptionArray, may_stay: Array1[np.bool_], lmbda: float) -> None:
    """Decide from the leaves up which cuts stay, then pass the paint of each pruned cut down to the nodes under it."""
    for index in range(len(nodes) - 1, -1, -1):
        node, option = nodes[index], options[index]
        option.cost += lmbda * (_LEAF_FLAG_BITS if node.first else node.bits)
        if node.first and may_stay[index]:
            cost = options[node.first].cost + options[node.second].cost + lmbda * node.bits
            if cost < option.cost:
                option.cost, option.paint = cost, -1
    for index in range(len(nodes)):
        above = options[nodes[index].parent].paint
        options[index].paint = above if above >= 0 else options[index].paint
        nodes[index].paint = max(options[index].paint, 0)


def with_real_cuts(nodes: Records) -> NDArray[np.bool_]:
    """Mark the cuts that have more than one paint under them, and give each other cut that one paint."""
    is_real = np.zeros(len(nodes), bool)
    _mark_real_cuts(nodes, is_real)
    return is_real


@kernel
def _mark_real_cuts(nodes: NodeArray, is_real: Array1[np.bool_]) -> None:
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if node.first:
            node.paint = nodes[node.first].paint
            is_real[index] = is_real[node.first] or is_real[node.second] or node.paint != nodes[node.second].paint
