"""Subtrees are grown greedily from some leaves, for a bounded amount of work. New cuts lie off the coded grid."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.geometry.curve_parameters import raised
from gwformat.coding.geometry.curves import Curve, curve_of, recentred, set_curve
from gwformat.coding.geometry.search.best_cut import CutCosts, Scan, ScanState, find_cuts, leaf_error, new_scan_state
from gwformat.coding.geometry.search.moments import WHOLE, Table, area_at, fit, new_table, serves, tabulate, take_region
from gwformat.coding.geometry.search.reach import halving_line, is_in_reach
from gwformat.coding.geometry.spans import split
from gwformat.coding.geometry.tree import LOOSE, NODE, NodeArray, add_children
from gwformat.coding.geometry.walk import MAX_DEPTH, Walk, current, divide, leave, walk_over
from gwformat.limits import Limits
from gwformat.runtime.kernels import Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array3, ArrayOf

UNSETTLED = -1  # A cut that is not on the grid yet has this precision.
WORK_PER_NODE = 1000  # Searching a node has a fixed cost, equal to that of this many pixels of its region.
# A node that may grow has a note. `error` is its squared error as a leaf, `gain` the error that its cut removes,
# `debt` what the new cuts above it have cost beyond their gains, `drawn` the paint that is now drawn on its region, and
# `plane` the plane that it would have as a leaf. `plan` is the node of the ground's plan that its cut should follow.
GROWTH_NOTE = record(
    plan=np.int64, error=np.float64, gain=np.float64, debt=np.float64, drawn=np.int64, plane=(np.float64, (3, 3))
)
GrowthNoteArray: TypeAlias = Annotated[Records, ArrayOf(GROWTH_NOTE)]
# A region is searched only if its error is this many times a cut's cost. One with less seldom repays the time.
LEAST_SEARCHED_ERROR = 1.3
# Under cuts that have not paid yet, it needs this much more error per unit of their debt. Less searches further.
_ERROR_PER_DEBT = 3.0
_LEAST_BLENDED_AREA = 24  # In a region of fewer pixels than this, a blend gains less than its bits cost.
_USUAL_PAINT_BITS = 5.0  # Until a new cut has been coded, removing it is taken to save this many bits of values.
_DEEPEST = int(Limits.depth)  # A reader with the default limits refuses a deeper tree.
# Past this depth, cuts must be balanced even if others fit better, so that the tree does not reach _DEEPEST.
_BALANCED_PAST_DEPTH = 64


class Growth(NamedTuple):
    cut_costs: CutCosts
    scan: Scan
    phase: float


class Ground(NamedTuple):
    """The ground gives the picture to be fitted, as the paint that is drawn on each old leaf plus a residual.

    Growth from the root follows the plan as far as that goes, and scans for cuts from there on.
    """

    paints: Array3[np.float64]
    residual: Array3[np.float32]
    plan: NodeArray


class Subtrees(NamedTuple):
    nodes: Records  # The leaves that were given come first, and then the new nodes.
    notes: Records
    regions: dict[int, Records]  # Each node that was still waiting when the work ran out has its spans here.


def grow_greedily(
    leaves: Records, notes: Records, regions: list[Records], ground: Ground, growth: Growth, work: int
) -> Subtrees:
    """Grow a subtree from each leaf, until nothing is worth cutting or `work` pixels have been searched."""
    room = len(leaves) + 2 * (work // WORK_PER_NODE + 1)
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
    """Return the most entries that a table of running sums needs for any one of the pending regions."""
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
    """Cut the walk's nodes until none is pending or the work runs out, and return the new count of nodes."""
    table, cut_costs = tools.table, tools.cut_costs
    least_error = LEAST_SEARCHED_ERROR * cut_costs.cut_cost
    # The table covers the current node while the stack is at least this high. At first it covers no node.
    covered = MAX_DEPTH << 32
    while walk.state.pending and work > 0:
        index, spans = current(walk)
        node, note = nodes[index], notes[index]
        note.plan = _next_dividing_node(ground.plan, note.plan, spans, walk)
        planned = ground.plan[note.plan]
        if note.error < least_error + (0.0 if planned.first else _ERROR_PER_DEBT * note.debt) or node.depth >= _DEEPEST:
            leave(walk)
            continue
        if walk.state.pending >= covered:
            take_region(table, spans)
        if walk.state.pending < covered or not serves(table, note.error):
            tabulate(table, spans, ground.residual, ground.paints[note.drawn], note.plane)
            covered, note.error = walk.state.pending, leaf_error(table, WHOLE, cut_costs)
        area = area_at(table, WHOLE)
        work -= WORK_PER_NODE + int(area)
        follows = planned.first > 0 and is_in_reach(curve_of(planned), float(planned.area), spans, table)
        curve = curve_of(planned) if follows else halving_line(table) if planned.first else _best_cut(node.depth, tools)
        curve = _from_pixel(curve, spans)
        if not divide(walk, curve, count, count + 1):
            leave(walk)
            continue
        notes[count].plan = planned.first if follows else note.plan
        notes[count + 1].plan = planned.second if follows else note.plan
        add_children(nodes, index, count)
        set_curve(node, curve)
        node.width, node.precision = 1 if area >= _LEAST_BLENDED_AREA else 0, UNSETTLED
        node.area, node.bend, node.hold, node.paint_bits = int(area), 0, LOOSE, _USUAL_PAINT_BITS
        note.gain = note.error - _note_children(walk, notes, note.drawn, tools)
        if node.width:
            _trim_children(walk, curve, cut_costs.margin)
            _note_children(walk, notes, note.drawn, tools)
        notes[count].debt = notes[count + 1].debt = max(note.debt + cut_costs.cut_cost - note.gain, 0.0)
        count += 2
    return count


@inlined
def _from_pixel(curve: Curve, spans: Records) -> Curve:
    """Return a curve measured from a pixel of a region, as splitting the region needs."""
    return recentred(curve, float(spans[len(spans) // 2].start), float(spans[len(spans) // 2].y))


@subkernel
def _next_dividing_node(plan: Records, index: int, spans: Records, walk: Walk) -> int:
    """Return the first node down a plan that is a leaf, or whose curve divides the region."""
    while plan[index].first:
        firsts, seconds = split(spans, _from_pixel(curve_of(plan[index]), spans), walk.sides[0], walk.sides[1])
        if firsts and seconds:
            break
        index = plan[index].first if firsts else plan[index].second
    return index


@inlined
def _best_cut(depth: int, tools: _Tools) -> Curve:
    # Noise tempts the search to peel off pixel after pixel until the tree is as deep as it may be, so a deep cut must
    # leave a fair share on each side.
    cut_cost, arc_cost, slope_cost, purity, margin, _ = tools.cut_costs
    cut_costs = CutCosts(cut_cost, arc_cost, slope_cost, purity, margin, 0.3 if depth > _BALANCED_PAST_DEPTH else 0.0)
    return curve_of(find_cuts(tools.table, cut_costs, tools.scan_state))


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
    """Fit planes to the two newest nodes, fill in their notes, and return the sum of their errors."""
    error = 0.0
    for child in walk.stack[walk.state.pending - 2 : walk.state.pending]:
        note = notes[child.node]
        take_region(tools.table, walk.spans[child.start : child.stop])
        fit(tools.table, WHOLE, note.plane)
        note.error, note.gain, note.drawn = leaf_error(tools.table, WHOLE, tools.cut_costs), 0.0, drawn
        error += note.error
    return error
