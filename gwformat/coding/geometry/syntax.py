"""A tree of cuts is coded node by node in preorder: whether the node is cut, and if so how."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import (
    MAGNITUDE_ROW,
    ContextTable,
    code_flag,
    code_magnitude,
    code_symbol,
    code_unary,
)
from gwformat.coding.entropy.range_coder import Coder, bits_so_far, code_uniform, has_run_out, is_reading
from gwformat.coding.geometry.curves import set_curve
from gwformat.coding.geometry.cuts import (
    ANGLES,
    CodedCut,
    CutGrid,
    chord,
    curve_for,
    cut_of,
    grid_of,
    half_chord,
    is_fine_enough,
    offset_range,
    set_cut,
)
from gwformat.coding.geometry.spans import Moments, centred, sums_of
from gwformat.coding.geometry.tree import NODE, NodeArray, add_children, copy_of, in_order, lone_leaf, set_shape
from gwformat.coding.geometry.walk import MAX_DEPTH, Walk, current, divide, leave, new_walk
from gwformat.errors import GWError
from gwformat.limits import UNMETERED, Limits, node_cap, refusal
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2
from gwformat.runtime.simd import bit_length

_NODE_SIZE_CLASSES = 20  # Areas are classed by powers of two.
_SYMBOL_ROW = 8  # A three-bit symbol has a row of this many models. There are as many widths, and as many precisions.
_MARGIN_ROW = 6  # The margin between a cut and the nearer end of its region has a row of this many models.
MOST_BYTES_PER_CUT = 96  # A writer's buffer has this much room per cut, which is far more than any real cut takes.
_MOST_CUTS_PER_BYTE = 8  # The format allows this many cuts per byte of a layer. Real files have about 0.3.
_FREE_CUTS = 64  # The format allows this many more cuts in a layer of any size.
_SPANS_PER_DECISION = 8  # Handling this many spans is as much work as one decision of the range coder.

# The format fixes the order and the sizes of these contexts.
TREE_CONTEXTS = ContextTable()
_SPLIT = TREE_CONTEXTS.add(1)
_SPLIT_BY_SIZE = TREE_CONTEXTS.add(_NODE_SIZE_CLASSES)
_SPLIT_BY_PARENT = TREE_CONTEXTS.add(_SYMBOL_ROW * _SYMBOL_ROW)
_SPLIT_BY_SIBLING = TREE_CONTEXTS.add(3 * 6)
_SPLIT_BY_BREADTH = TREE_CONTEXTS.add(10)
_WIDTH_BY_SIZE = TREE_CONTEXTS.add(_NODE_SIZE_CLASSES * _SYMBOL_ROW)
_WIDTH_BY_PARENT = TREE_CONTEXTS.add(_SYMBOL_ROW * _SYMBOL_ROW)
_WIDTH = TREE_CONTEXTS.add(_SYMBOL_ROW)
_PRECISION_BY_SIZE = TREE_CONTEXTS.add(_NODE_SIZE_CLASSES * _SYMBOL_ROW)
_PRECISION_BY_WIDTH = TREE_CONTEXTS.add(_SYMBOL_ROW * _SYMBOL_ROW)
_PRECISION = TREE_CONTEXTS.add(_SYMBOL_ROW)
_ANGLE_ON_AXIS = TREE_CONTEXTS.add(2)
_ANGLE_BY_LEVEL = TREE_CONTEXTS.add(2 * 14)
_ANGLE_BY_CHORDS = TREE_CONTEXTS.add(7)
_ARC_BY_STEPS = TREE_CONTEXTS.add(12)
_ARC_BY_KIND = TREE_CONTEXTS.add(4)
_ARC = TREE_CONTEXTS.add(1)
_BEND_BY_STEPS = TREE_CONTEXTS.add(12 * MAGNITUDE_ROW)
_BEND = TREE_CONTEXTS.add(MAGNITUDE_ROW)
_MARGIN_BY_COUNT = TREE_CONTEXTS.add(12 * _MARGIN_ROW)
_MARGIN_BY_KIND = TREE_CONTEXTS.add(2 * _MARGIN_ROW)
_MARGIN_BY_WIDTH = TREE_CONTEXTS.add(_SYMBOL_ROW * _MARGIN_ROW)

_TOO_MANY, _TOO_DEEP, _MISSES, _RUN_OUT = -1, -2, -3, -4
_FAULTS = {
    _TOO_MANY: "more cuts than its size allows",
    _TOO_DEEP: f"a tree deeper than {MAX_DEPTH}",
    _MISSES: "a cut that misses its region",
    _RUN_OUT: "a tree that runs past the end of its layer",
}


def code_tree(
    coder: Coder, region: Records, nodes: Records | None = None, limits: Limits = UNMETERED.limits
) -> Records:
    """Write a tree over a region, or read one if none is given.

    Return a copy of its nodes in preorder, with their curves, shapes and bits up to date.
    """
    most_nodes = 2 * (_FREE_CUTS + _MOST_CUTS_PER_BYTE * len(coder.data)) + 1
    allowed, cap = node_cap(limits, len(coder.data))
    if nodes is None:
        # Most of this room is never touched, so it costs no memory.
        nodes = np.empty(max(int(min(most_nodes, allowed)), 1), NODE)
        nodes[0] = lone_leaf()[0]
    else:
        nodes = copy_of(nodes)
    count = _code_tree(coder, nodes, new_walk(region), np.empty((MAX_DEPTH + 1, 6), np.int64))
    if count == _TOO_MANY and allowed < most_nodes:
        raise refusal(limits, cap, f"more than {len(nodes)} nodes in {len(coder.data)} bytes")
    if count < 0:
        raise GWError(f"damaged .gw file: {_FAULTS[count]}")
    limits.check("depth", nodes["depth"][:count].max())
    return in_order(nodes[:count])[0]


@kernel
def _code_tree(coder: Coder, nodes: NodeArray, walk: Walk, sums: Array2[np.int64]) -> int:
    """Code the nodes, and return their number, or else a negative key of `_FAULTS`."""
    count = 1
    while walk.state.pending:
        index, spans = current(walk)
        node, moments = nodes[index], _moments_at(nodes, index, spans, sums)
        set_shape(node, moments)
        grid, bits_before = grid_of(moments), bits_so_far(coder)
        coder.state.fuel -= len(spans) // _SPANS_PER_DECISION
        if node.area > 1 and _code_split(coder, nodes, index, grid):
            if count + 2 > len(nodes):
                return _TOO_MANY
            if node.depth >= MAX_DEPTH:
                return _TOO_DEEP
            if is_reading(coder):
                add_children(nodes, index, count)
            count += 2
            cut = code_cut(coder, cut_of(node), grid, spans, nodes[node.parent] if index else node, index == 0)
            curve = curve_for(cut, grid)
            set_cut(node, cut)
            set_curve(node, curve)
            if cut.width < 0 or not divide(walk, curve, node.first, node.second):
                return _MISSES
        else:
            leave(walk)
        node.bits = bits_so_far(coder) - bits_before
        if has_run_out(coder):
            return _RUN_OUT
    return count


@inlined
def _moments_at(nodes: Records, index: int, spans: Records, sums: NDArray[np.int64]) -> Moments:
    """Return the moments of a node's region, and store its sums in `sums`.

    `sums` holds those of the last node visited at each depth, so a second child's sums are its parent's less its
    sibling's.
    """
    depth = nodes[index].depth
    own = sums[depth]
    if index and nodes[nodes[index].parent].second == index:
        for entry in range(6):
            own[entry] = sums[depth - 1, entry] - own[entry]
    else:
        own[0], own[1], own[2], own[3], own[4], own[5] = sums_of(spans)
    return centred((own[0], own[1], own[2], own[3], own[4], own[5]))


@inlined
def _size_class(area: int) -> int:
    return min(bit_length(area), _NODE_SIZE_CLASSES) - 1


@inlined
def _code_split(coder: Coder, nodes: Records, index: int, grid: CutGrid) -> bool:
    """Code the flag that says whether a node is cut."""
    node = nodes[index]
    parent = nodes[node.parent]
    sibling = 0 if index == 0 or parent.second != index else 2 if nodes[parent.first].first else 1
    share = min(bit_length(parent.area * 2 // (3 * node.area)), 4) + 1 if index else 0
    # The variance across a thin region is about its determinant over the variance along it.
    along = grid.xx + grid.yy
    breadth = grid.xx * (grid.yy * 1024 // along) - grid.xy * (grid.xy * 1024 // along)
    contexts = (
        _SPLIT,
        _SPLIT_BY_SIZE + _size_class(node.area),
        _SPLIT_BY_PARENT + (parent.width * _SYMBOL_ROW + parent.precision if index else 0),
        _SPLIT_BY_SIBLING + sibling * 6 + share,
        _SPLIT_BY_BREADTH + min(bit_length(breadth >> 13) * 2 // 3, 9),
    )
    return code_flag(coder, node.first > 0, contexts)


@subkernel
def code_cut(coder: Coder, cut: CodedCut, grid: CutGrid, spans: Records, parent: Record, is_root: bool) -> CodedCut:
    """Code a cut of a region. The cut that is returned has a negative width if the region has no such cut."""
    size = _size_class(grid.area) * _SYMBOL_ROW
    parent_width = _WIDTH_BY_PARENT + (1 if is_root else parent.width) * _SYMBOL_ROW
    width = code_symbol(coder, cut.width, 3, (_WIDTH, _WIDTH_BY_SIZE + size, parent_width))
    contexts = (_PRECISION, _PRECISION_BY_SIZE + size, _PRECISION_BY_WIDTH + width * _SYMBOL_ROW)
    precision = code_symbol(coder, cut.precision, 3, contexts)
    angle = _code_angle(coder, cut.angle, grid, precision)

    steps = min(bit_length(half_chord(grid, angle) >> precision), 11)
    kind = (0 if angle % (ANGLES // 2) else 1) + (2 if parent.bend and not is_root else 0)
    bend = 0
    if code_flag(coder, cut.bend != 0, (_ARC, _ARC_BY_STEPS + steps, _ARC_BY_KIND + kind)):
        # Bends 1, 2, 3 ... are coded as 0, 1, 2 ..., and the sign comes after.
        bend = 1 + code_magnitude(coder, abs(cut.bend) - 1, (_BEND, _BEND_BY_STEPS + steps * MAGNITUDE_ROW))
        bend *= 1 - 2 * code_uniform(coder, 1 if cut.bend < 0 else 0, 2)

    first, count = offset_range(spans, precision, angle)
    if count < 1 or not (is_reading(coder) or first <= cut.offset < first + count):
        return CodedCut(-1, precision, angle, bend, first)
    margin_contexts = (
        _MARGIN_BY_COUNT + min(bit_length(count), 11) * _MARGIN_ROW,
        _MARGIN_BY_KIND + (_MARGIN_ROW if bend else 0),
        _MARGIN_BY_WIDTH + width * _MARGIN_ROW,
    )
    return CodedCut(
        width, precision, angle, bend, first + _code_place(coder, cut.offset - first, count, margin_contexts)
    )


@inlined
def _code_angle(coder: Coder, angle: int, grid: CutGrid, precision: int) -> int:
    """Code an angle as the halvings that `angle_gap` makes. The models learn to make an angle on an axis cheap."""
    low, gap, level = 0, ANGLES, 0
    low_chord = high_chord = chord(grid, 0)
    while not is_fine_enough(gap, max(low_chord, high_chord), precision):
        gap >>= 1
        on_axis = 1 if low % (ANGLES // 2) == 0 else 0
        ratio = min(bit_length(high_chord * 3 // (2 * low_chord)), 3) if level else 0
        ratio -= min(bit_length(low_chord * 3 // (2 * high_chord)), 3) if level else 0
        contexts = (_ANGLE_ON_AXIS + on_axis, _ANGLE_BY_LEVEL + 2 * level + on_axis, _ANGLE_BY_CHORDS + 3 + ratio)
        upper = 1 if angle >= low + gap else 0
        # Off the axes and past the first halvings, nothing tells the halves apart.
        if code_flag(coder, upper == 1, contexts) if on_axis or level < 4 else code_uniform(coder, upper, 2) == 1:
            low += gap
            low_chord = chord(grid, low)
        else:
            high_chord = chord(grid, low + gap)
        level += 1
    return low


@inlined
def _code_place(coder: Coder, place: int, count: int, contexts: tuple[int, int, int]) -> int:
    """Code one of `count` places, as the nearer end, how many halvings it lies towards that end, then the rest."""
    far = code_uniform(coder, 1 if 2 * place >= count else 0, min(count, 2))
    half = (count + 1 - far) // 2
    margin = count - 1 - place if far else place
    halvings = 0
    while 0 <= margin < half >> (halvings + 1):
        halvings += 1
    halvings = code_unary(coder, halvings, bit_length(half) - 1, _MARGIN_ROW, contexts)
    least = half >> (halvings + 1)
    margin = least + code_uniform(coder, margin - least, (half >> halvings) - least)
    return count - 1 - margin if far else margin
