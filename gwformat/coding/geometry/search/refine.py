"""Refining sweeps once down a tree, and settles each cut against the true rendering. The leaves' planes are held."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, new_counter
from gwformat.coding.geometry.curve_parameters import raised
from gwformat.coding.geometry.curves import Curve, curve_of, set_curve
from gwformat.coding.geometry.cuts import WIDTHS, CodedCut, curve_for, cut_of, grid_of, set_cut
from gwformat.coding.geometry.render import new_shares
from gwformat.coding.geometry.search.band import Band, Scene, band_error, commit, gather, new_band, redraw, start_band
from gwformat.coding.geometry.search.greedy import UNSETTLED
from gwformat.coding.geometry.search.snap import NO_CHOICE, Choice, Site, best_free_curve, better_of, snap
from gwformat.coding.geometry.spans import moments_of
from gwformat.coding.geometry.tree import CALM, HELD, LOOSE, in_order, set_shape, subtree_ends
from gwformat.coding.geometry.walk import Walk, current, divide, leave, new_walk
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.threads import ONE_THREAD, ThreadPool

# The band reaches this many pixels beyond the widest blend. More lets a cut move further, but is slower.
_ROOM_TO_MOVE = 2.0
# A cut that reaches outside its band widens the band, and may be chosen again, up to this many times. More tries judge
# the cut better, but each repeats the search.
_MOST_WIDENINGS = 4
_HARMLESS_BITS = 6  # If snapping to the grid loses fewer bits than this, searching further is not worth its time.
_FAR_AWAY = 1e3  # A curve that leaves everything on one side is this many pixels away.

# The trunk is settled first, then the subtrees that grow from it, in tasks that do not depend on the number of threads.
# More tasks keep more threads busy, but each needs a band of its own.
_TRUNK = 1  # This bit stands for the task that settles the trunk.
_USUAL_TASKS = 6
_NODES_PER_TASK = 400  # There is one more task per this many nodes.
_MOST_TASKS = 48  # Each task needs one bit of an int64.
_REFINE_WORK_PER_CUT = 60  # Refining a cut has a fixed cost, equal to that of this many pixels of its length.
_WORK_OF_A_CALM_CUT = 0.2  # A calm cut takes this share of that work, on average.
_LEAST_WORK_PER_TASK = 4000  # With less, setting a task up would take longer than another thread saves.
_LEAST_DIVIDED_WORK = 1500  # A subtree with no more work than this, in the same unit, is never divided among tasks.


def refine(
    scene: Scene, region: Records, models: Records, lmbda: float, turns: int, pool: ThreadPool = ONE_THREAD
) -> Records:
    """Put every cut of a tree in preorder on the grid, move and soften it, or remove it. Return the tree in preorder.

    `lmbda` is what a bit costs in squared error, and `turns` how many angles are tried on each side of the best. The
    scene's nodes and residual are changed in place.
    """
    (owners, subtrees), depth = _assign_tasks(scene.nodes), int(scene.nodes["depth"].max())

    def work(owner: int) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        band, own = new_band(scene), scene._replace(shares=new_shares(scene.nodes))
        _refine(own, new_walk(region, depth), band, new_counter(models), lmbda, turns, owners, owner)
        return band.changes[: band.state.changed + 1].copy(), band.slots

    for stage in ([_TRUNK], subtrees):
        for changes, slots in pool.map(work, stage):
            commit(scene.residual, changes, slots)
    return in_order(scene.nodes)[0]


def _assign_tasks(nodes: Records) -> tuple[NDArray[np.int64], list[int]]:
    """Share a tree among tasks, each named by one bit. Return each node's bits, and the tasks for the subtrees.

    A node in a subtree has the bit of its own task. A node in the trunk has _TRUNK, and the bits of all nodes under it.
    """
    ends, owners = subtree_ends(nodes), np.zeros(len(nodes), np.int64)
    is_free = (nodes["first"] > 0) & (nodes["hold"] != HELD)
    works = is_free * (_REFINE_WORK_PER_CUT + np.sqrt(nodes["area"])) * np.where(nodes["precision"] == UNSETTLED, 2, 1)
    works[nodes["hold"] == CALM] *= _WORK_OF_A_CALM_CUT
    before = np.append(0, np.cumsum(works))
    works = before[ends] - before[:-1]
    loads = [0.0] * min(int(works[0] / _LEAST_WORK_PER_TASK), _USUAL_TASKS + len(nodes) // _NODES_PER_TASK, _MOST_TASKS)
    if len(loads) < 2:
        return owners + _TRUNK, []
    in_trunk = works > max(works[0] / len(loads), _LEAST_DIVIDED_WORK)
    in_trunk[0] = True
    roots = np.flatnonzero(~in_trunk & in_trunk[nodes["parent"]] & (works > 0))
    for root in roots[np.argsort(-works[roots], kind="stable")].tolist():
        lightest = loads.index(min(loads))
        owners[root : ends[root]] = 2 << lightest
        loads[lightest] += works[root]
    for index in np.flatnonzero(in_trunk)[::-1].tolist():
        owners[index] = _TRUNK | owners[nodes["first"][index]] | owners[nodes["second"][index]]
    return owners, [2 << number for number in np.argsort(loads)[::-1].tolist() if loads[number]]


@kernel
def _refine(
    scene: Scene,
    walk: Walk,
    band: Band,
    counter: Coder,
    lmbda: float,
    turns: int,
    owners: Array1[np.int64],
    owner: int,
) -> None:
    """Settle the cuts that belong to the task whose bit is `owner`."""
    nodes = scene.nodes
    while walk.state.pending:
        index, spans = current(walk)
        node = nodes[index]
        if not (owners[index] & owner and node.first):
            leave(walk)
            continue
        start_band(scene, index, band)
        if (owner == _TRUNK or owners[index] == owner) and node.hold != HELD:
            moments, before = moments_of(spans), _shape_of(node)
            set_shape(node, moments)
            site = Site(grid_of(moments), spans, walk.sides, nodes[node.parent], index == 0, counter, lmbda)
            if (node.hold == LOOSE or _shape_of(node) != before) and not _settle(scene, node, turns, band, site):
                owners[index] = owners[node.first]
                _promote(nodes, index, node.first)
                continue
        divide(walk, curve_of(node), node.first, node.second)


@inlined
def _shape_of(node: Record) -> tuple[float, ...]:
    return float(node.area), node.mean_x, node.mean_y, node.xx, node.xy, node.yy


@inlined
def _settle(scene: Scene, node: Record, turns: int, band: Band, site: Site) -> bool:
    """Give a node its best cut. Return False if the cut should go instead, and its first side take its place."""
    choice = _settled_choice(scene, node, turns, band, site)
    curve, side = curve_for(choice.cut, site.grid), _side_to_keep_alone(scene, node, choice, band, site.lmbda)
    redraw(band, _everywhere(side) if side else raised(curve, choice.sign, 0.0), WIDTHS[choice.cut.width])
    node.hold = CALM if choice.cut == cut_of(node) else LOOSE
    set_cut(node, choice.cut)
    set_curve(node, curve)
    if (side if side else choice.sign) < 0:
        node.first, node.second = node.second, node.first
    return not side


@inlined
def _settled_choice(scene: Scene, node: Record, turns: int, band: Band, site: Site) -> Choice:
    """Return the best cut for a node, judged over every block that it changes."""
    widest = _widest(node)
    gather(scene, band, curve_of(node), WIDTHS[widest] + 2 * _ROOM_TO_MOVE)
    widenings = 0
    while True:
        hoped, bits, cut, sign = _best_choice(node, widest, turns, band, site)
        curve, width = raised(curve_for(cut, site.grid), sign, 0.0), WIDTHS[cut.width]
        if hoped == NO_CHOICE or not gather(scene, band, curve, width):
            return Choice(hoped, bits, cut, sign)
        cost = band_error(band, curve, width) + site.lmbda * bits
        widenings += 1
        if cost < hoped + site.lmbda or widenings == _MOST_WIDENINGS:
            return Choice(cost, bits, cut, sign)


@inlined
def _widest(node: Record) -> int:
    """Return the index in WIDTHS of the widest blend to try for a node's cut."""
    if node.precision != UNSETTLED:
        return min(node.width + 1, len(WIDTHS) - 1)
    widest = 2
    while widest < len(WIDTHS) - 1 and WIDTHS[widest] < 0.7 * math.sqrt(node.area):
        widest += 1
    return widest


@inlined
def _best_choice(node: Record, widest: int, turns: int, band: Band, site: Site) -> Choice:
    """Return the best cut for a node, judged only over the blocks that the band has so far."""
    best = Choice(NO_CHOICE, 0.0, cut_of(node), 1.0)
    width, least = node.width, 0.0
    if node.precision == UNSETTLED:
        least = NO_CHOICE
        for trial in range(widest + 1):
            error = band_error(band, curve_of(node), WIDTHS[trial])
            width, least = (trial, error) if error < least else (width, least)
    else:
        best = better_of(best, cut_of(node), 1.0, band, site)
    # The best free curve may have left the grid's reach; then the cut is snapped where it was.
    for steps in (2 * turns, 0):
        best = snap(best, best_free_curve(band, node, WIDTHS[width], steps, site), width, turns, band, site)
        if best.cost - site.lmbda * (best.bits + _HARMLESS_BITS) < least:
            break
    for trial in range(max(width - 1, 0), min(width + 1, widest) + 1):
        if trial != width and best.cost < NO_CHOICE:
            best = better_of(best, CodedCut(trial, *best.cut[1:]), best.sign, band, site)
    return best


@inlined
def _everywhere(side: float) -> Curve:
    """Return a curve that puts every pixel on its first side if `side` is 1, or on its second if it is -1."""
    return Curve(0.0, 0.0, side * _FAR_AWAY, 0.0, 0.0, 0.0)


@inlined
def _side_to_keep_alone(scene: Scene, node: Record, choice: Choice, band: Band, lmbda: float) -> float:
    """Return 1 or -1 if spreading the first or the second side over the whole region beats the cut, and else 0."""
    best_side, best = 0.0, choice.cost + lmbda * node.paint_bits
    for side in (1.0, -1.0):
        # The band is only part of what would change, but its error alone shows that most cuts should stay.
        if band_error(band, _everywhere(side), 1.0) < best or choice.cost == NO_CHOICE:
            gather(scene, band, _everywhere(side), 1.0)
            error = band_error(band, _everywhere(side), 1.0)
            if error < best or (choice.cost == NO_CHOICE and not best_side):
                best_side, best = side, error
    return best_side


@subkernel
def _promote(nodes: Records, index: int, child: int) -> None:
    """Put a child, with its subtree, in the place of the node at `index`."""
    parent = nodes[index].parent
    nodes[index] = nodes[child]
    node = nodes[index]
    node.parent, node.hold = parent, LOOSE
    if node.first:
        nodes[node.first].parent = nodes[node.second].parent = index
