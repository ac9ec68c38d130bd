"""Growing a tree at its leaves, greedily, and pruning back what does not pay.

New cuts lie off the coded grid, and their prices are estimates; `refine` settles both.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.geometry.curves import Curve, curve_of, recentred, set_curve
from gwformat.geometry.poses import raised
from gwformat.geometry.search.best_cut import SEED, Growth, best_cut, leaf_error
from gwformat.geometry.search.moments import WHOLE, Tables, fit, sum_region, tabulate
from gwformat.geometry.spans import moments_of, split
from gwformat.geometry.tree import NODE, add_children, in_order, set_shape
from gwformat.geometry.walk import Walk, current, divide, leave, new_walk
from gwformat.jit import Records, kernel, subkernel
from gwformat.limits import Limits

UNSETTLED = -1  # the precision of a cut that is not on the grid yet
_LEAST_BLENDED_AREA = 24
_DEEPEST = int(Limits.depth)


class Grown(NamedTuple):
    nodes: Records
    planes: NDArray[np.float64]  # the old ones, then one for each new node
    gains: NDArray[np.float64]  # the squared error that each new cut removes
    errors: NDArray[np.float64]  # that is left in each leaf, were all cuts hard


def grow(
    nodes: Records,
    planes: NDArray[np.float64],
    residual: NDArray[np.float32],
    region: Records,
    tables: Tables,
    growth: Growth,
) -> Grown:
    """Extend a tree towards the picture that it misses by `residual`."""
    # Each cut that stays removes its price from the error, and not many more are tried.
    most_cuts = min(
        int((region["stop"] - region["start"]).sum()), int(4 * np.vdot(residual, residual) / growth.cut_price) + 64
    )
    most_cuts += len(nodes)
    bigger = np.zeros(len(nodes) + 2 * most_cuts, NODE)
    bigger[: len(nodes)] = nodes
    more_planes = np.zeros((len(planes) + 2 * most_cuts + 1, *planes.shape[1:]))
    more_planes[: len(planes)] = planes
    grown = Grown(bigger, more_planes, np.zeros(len(bigger)), np.zeros(len(bigger)))
    seeds = np.zeros(growth.angles, SEED)
    count = _grow(grown, len(nodes), len(planes), residual, new_walk(region), tables, growth, seeds)
    _prune(bigger[:count], grown.gains, np.zeros(count), growth)
    ordered, places = in_order(bigger[:count])
    is_new = (ordered["first"] > 0) & (ordered["precision"] == UNSETTLED)
    planes = more_planes[: len(planes) + count - len(nodes)]
    return Grown(ordered, planes, grown.gains[places[is_new]], grown.errors[places[ordered["first"] == 0]])


@kernel
def _grow(
    grown: Grown,
    old_nodes: int,
    old_planes: int,
    residual: NDArray[np.float32],
    walk: Walk,
    tables: Tables,
    growth: Growth,
    seeds: Records,
) -> int:
    nodes, planes = grown.nodes, grown.planes
    count, scratch = old_nodes, planes[len(planes) - 1]
    while walk.state.pending:
        index, spans = current(walk)
        node = nodes[index]
        if node.first:
            if not divide(walk, curve_of(node), node.first, node.second):
                # One side is wholly hidden.
                is_first = recentred(curve_of(node), float(spans[0].start), float(spans[0].y)).c >= 0
                walk.stack[walk.state.pending - 1].node = node.first if is_first else node.second
            continue
        if index < old_nodes:
            tabulate(tables, spans, residual, planes[node.paint])
        sum_region(tables, spans)
        if index >= old_nodes:
            node.paint = old_planes + index - old_nodes
            fit(tables, WHOLE, planes[node.paint])
        error = grown.errors[index] = leaf_error(tables, WHOLE, growth, scratch)
        if error < 1.3 * growth.cut_price or node.depth >= _DEEPEST or count + 2 > len(nodes):
            leave(walk)
            continue
        moments = moments_of(spans)
        set_shape(node, moments)
        curve = recentred(best_cut(tables, spans, node, growth, seeds, scratch), float(moments.x), float(moments.y))
        if not divide(walk, curve, count, count + 1):
            leave(walk)
            continue
        add_children(nodes, index, count)
        set_curve(node, curve)
        is_blended = node.area >= _LEAST_BLENDED_AREA
        node.width, node.precision, node.bend = 1 if is_blended else 0, UNSETTLED, 0
        count += 2
        grown.gains[index] = error - _error_of_children(walk, tables, growth, scratch)
        if is_blended:
            _trim_children(walk, raised(curve, 1.0, -growth.margin), raised(curve, -1.0, -growth.margin))
    return count


@subkernel
def _error_of_children(walk: Walk, tables: Tables, growth: Growth, scratch: NDArray[np.float64]) -> float:
    error = 0.0
    for back in range(1, 3):
        child = walk.stack[walk.state.pending - back]
        sum_region(tables, walk.spans[child.start : child.stop])
        error += leaf_error(tables, WHOLE, growth, scratch)
    return error


@subkernel
def _trim_children(walk: Walk, inside_first: Curve, inside_second: Curve) -> None:
    """Hide the pixels on a cut from its children, or they would spend cuts on its anti-aliasing."""
    for back in range(1, 3):
        child = walk.stack[walk.state.pending - back]
        spans = walk.spans[child.start : child.stop]
        count, _ = split(spans, inside_first if back == 1 else inside_second, walk.sides[0], walk.sides[1])
        if 0 < count <= len(spans):
            for index in range(count):
                spans[index] = walk.sides[0, index]
            child.stop = child.start + count


@kernel
def _prune(nodes: Records, gains: NDArray[np.float64], worth: NDArray[np.float64], growth: Growth) -> None:
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if node.first and node.precision == UNSETTLED:
            price = growth.cut_price + (growth.arc_price if node.k else 0.0)
            worth[index] = gains[index] - price + worth[node.first] + worth[node.second]
            if worth[index] <= 0:
                node.first, worth[index] = 0, 0.0
