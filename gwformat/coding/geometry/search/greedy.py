"""Growing subtrees from some leaves, greedily, for a bounded time. New cuts lie off the coded grid."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.geometry.curve_parameters import raised
from gwformat.coding.geometry.curves import Curve, curve_of, recentred, set_curve
from gwformat.coding.geometry.search.best_cut import CutCosts, Scan, ScanState, find_cuts, leaf_error, new_scan_state
from gwformat.coding.geometry.search.moments import WHOLE, Table, area_at, fit, new_table, serves, tabulate, take_region
from gwformat.coding.geometry.spans import split
from gwformat.coding.geometry.tree import NODE, NodeArray, add_children
from gwformat.coding.geometry.walk import MAX_DEPTH, Walk, current, divide, leave, walk_over
from gwformat.limits import Limits
from gwformat.runtime.kernels import Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array3, ArrayOf

UNSETTLED = -1  # the precision of a cut that is not on the grid yet
WORK_A_NODE = 1000  # as much as so many pixels of its region
# What is known of a node that may grow: the squared error were it a leaf, and what its cut removes.
GROWTH_NOTE = record(error=np.float64, gain=np.float64, drawn=np.int64, plane=(np.float64, (3, 3)))
GrowthNoteArray: TypeAlias = Annotated[Records, ArrayOf(GROWTH_NOTE)]
LEAST_SEARCHED_ERROR = 1.3  # times a cut's cost: a region with less error seldom repays the time of a search
_LEAST_BLENDED_AREA = 24  # pixels: in a smaller region a blend gains less than its bits cost
_DEEPEST, _DEEP = int(Limits.depth), 64  # past the second depth, cuts must be balanced, so as not to reach the first


class Growth(NamedTuple):
    cut_costs: CutCosts
    scan: Scan
    phase: float


class Ground(NamedTuple):
    """The picture, as the paint that is drawn on each old leaf plus a residual."""

    paints: Array3[np.float64]
    residual: Array3[np.float32]


class Subtrees(NamedTuple):
    nodes: Records  # the leaves that were given, then the new nodes
    notes: Records
    regions: dict[int, Records]  # of the nodes that there was no time for


def grow_greedily(
    leaves: Records, notes: Records, regions: list[Records], ground: Ground, growth: Growth, work: int
) -> Subtrees:
    """`work` is in pixels searched."""
    room = len(leaves) + 2 * (work // WORK_A_NODE + 1)
    nodes, more_notes, walk = np.empty(room, NODE), np.empty(room, GROWTH_NOTE), walk_over(regions, _DEEPEST)
    nodes[: len(leaves)], more_notes[: len(leaves)] = leaves, notes
    channels, height, _ = ground.residual.shape
    table = new_table(channels, height, _most_entries(walk), walk.sides.shape[1])
    tools = _Tools(table, growth.cut_costs, new_scan_state(growth.scan, growth.phase))
    count = _grow(nodes, more_notes, len(leaves), ground, walk, tools, work)
    waiting = walk.stack[: walk.state.pending].view(np.int64).reshape(-1, 3).tolist()
    return Subtrees(
        nodes[:count], more_notes[:count], {node: walk.spans[start:stop].copy() for node, start, stop in waiting}
    )


def _most_entries(walk: Walk) -> int:
    pending = walk.stack[: walk.state.pending]
    spans, firsts = walk.spans[: pending["stop"][-1]], pending["start"]
    widths = np.maximum.reduceat(spans["stop"], firsts) - np.minimum.reduceat(spans["start"], firsts) + 1
    return int((widths * (spans["y"][pending["stop"] - 1] - spans["y"][firsts] + 1)).max())


class _Tools(NamedTuple):
    table: Table
    cut_costs: CutCosts
    scan_state: ScanState


@kernel
def _grow(
    nodes: NodeArray, notes: GrowthNoteArray, count: int, ground: Ground, walk: Walk, tools: _Tools, work: int
) -> int:
    table, cut_costs = tools.table, tools.cut_costs
    least_error, covered = (
        LEAST_SEARCHED_ERROR * cut_costs.cut_cost,
        MAX_DEPTH << 32,
    )  # the table has those pending from here
    while walk.state.pending and work > 0:
        index, spans = current(walk)
        node, note = nodes[index], notes[index]
        if note.error < least_error or node.depth >= _DEEPEST:
            leave(walk)
            continue
        if walk.state.pending >= covered:
            take_region(table, spans)
        if walk.state.pending < covered or not serves(table, note.error):
            tabulate(table, spans, ground.residual, ground.paints[note.drawn], note.plane)
            covered, note.error = walk.state.pending, leaf_error(table, WHOLE, cut_costs)
        area = area_at(table, WHOLE)
        work -= WORK_A_NODE + int(area)
        curve = _best_cut(spans, node.depth, tools)
        if not divide(walk, curve, count, count + 1):
            leave(walk)
            continue
        add_children(nodes, index, count)
        set_curve(node, curve)
        node.width, node.precision = 1 if area >= _LEAST_BLENDED_AREA else 0, UNSETTLED
        node.area, node.bend, node.is_held = int(area), 0, 0
        note.gain = note.error - _note_children(walk, notes, note.drawn, tools)
        if node.width:
            _trim_children(walk, curve, cut_costs.margin)
            _note_children(walk, notes, note.drawn, tools)
        count += 2
    return count


@inlined
def _best_cut(spans: Records, depth: int, tools: _Tools) -> Curve:
    # Noise tempts the search to peel off pixel after pixel, until the tree is as deep as it may be.
    cut_cost, arc_cost, slope_cost, purity, margin, _ = tools.cut_costs
    cut_costs = CutCosts(cut_cost, arc_cost, slope_cost, purity, margin, 0.3 if depth > _DEEP else 0.0)
    curve, middle = curve_of(find_cuts(tools.table, cut_costs, tools.scan_state)), spans[len(spans) // 2]
    return recentred(curve, float(middle.start), float(middle.y))  # `divide` needs its origin on a pixel


@subkernel
def _trim_children(walk: Walk, curve: Curve, margin: float) -> None:
    """Hide the pixels on a cut from its children, or they would spend cuts on its anti-aliasing."""
    for back in range(1, 3):
        child = walk.stack[walk.state.pending - back]
        spans = walk.spans[child.start : child.stop]
        count, _ = split(spans, raised(curve, 1.0 if back == 1 else -1.0, -margin), walk.sides[0], walk.sides[1])
        if 0 < count <= len(spans):
            for index in range(count):
                spans[index] = walk.sides[0, index]
            child.stop = child.start + count


@inlined
def _note_children(walk: Walk, notes: Records, drawn: int, tools: _Tools) -> float:
    """Fit the two newest nodes, and return their error."""
    error = 0.0
    for child in walk.stack[walk.state.pending - 2 : walk.state.pending]:
        note = notes[child.node]
        take_region(tools.table, walk.spans[child.start : child.stop])
        fit(tools.table, WHOLE, note.plane)
        note.error, note.gain, note.drawn = leaf_error(tools.table, WHOLE, tools.cut_costs), 0.0, drawn
        error += note.error
    return error
