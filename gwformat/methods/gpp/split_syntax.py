"""This module codes each domain's tree of splits, in preorder. Coding a tree also finds the regions at its leaves."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import code_flag, code_unary
from gwformat.coding.entropy.range_coder import Coder, code_uniform, has_run_out
from gwformat.coding.geometry.spans import SPAN, SpanArray
from gwformat.errors import GWError
from gwformat.methods.gpp.contexts import (
    AT_NOTCH,
    BAND_BY_PRECISION,
    BAND_BY_SIZE,
    BAND_OF_SPLIT,
    MAGNITUDE_CLASSES,
    REGION_SPLIT,
    REGION_SPLIT_BY_SIZE,
    SPLIT_PRECISION,
    SPLIT_PRECISION_BY_SIZE,
    size_of,
)
from gwformat.methods.gpp.domains import Regions
from gwformat.methods.gpp.splits import (
    FINEST_PRECISION,
    HULL_SIDES,
    MOST_SPLIT_DEPTH,
    area_of,
    copy_spans,
    divide,
    line_of,
    mark_edge,
)
from gwformat.runtime.kernels import Record, Records, kernel, record, subkernel
from gwformat.runtime.signatures import Array1, Array2, ArrayOf

# Handling this many spans takes about as much work as one coded decision, so it uses as much fuel.
_SPANS_PER_DECISION = 8

SPLIT_NODE = record(
    is_split=np.int64,
    precision=np.int64,
    angle=np.int64,
    offset=np.int64,
    band=np.int64,
    # The remaining fields are derived while coding, and are not stored. `a`, `b` and `c` are the split's `Line`.
    depth=np.int64,
    area=np.int64,
    a=np.int64,
    b=np.int64,
    c=np.int64,
)
SplitNodeArray: TypeAlias = Annotated[Records, ArrayOf(SPLIT_NODE)]


class _Stack(NamedTuple):
    """The stack holds the regions that wait to be coded. They share no pixel, so there is at most a span per pixel."""

    spans: SpanArray
    starts: Array1[np.int64]
    depths: Array1[np.int64]
    hull: Array1[np.int64]


def code_splits(
    coder: Coder, domains: Regions, nodes: Records, edges: NDArray[np.int32], first_edge: int
) -> tuple[Records, Regions]:
    """Write `nodes`, or read into them, and return those used and the regions at their leaves.

    Each split is marked in `edges`, with numbers that count up from `first_edge`.
    """
    most_spans = len(domains.spans) * (MOST_SPLIT_DEPTH + 1)
    starts, depths, hull = np.zeros((3, max(MOST_SPLIT_DEPTH + 2, HULL_SIDES)), np.int64)
    stack = _Stack(np.empty(min(most_spans, edges.size) + len(domains.spans), SPAN), starts, depths, hull)
    # Leaves share no pixel, so they have at most a span per pixel. A split adds at most as many spans as its domain
    # has.
    most_spans = min(int(np.diff(domains.starts).max()) * len(nodes) + len(domains.spans), edges.size)
    leaves = Regions(np.empty(most_spans, SPAN), np.zeros(len(nodes) + 1, np.int64))
    count, leaf_count = _code_trees(coder, domains, nodes, stack, leaves, edges, first_edge)
    if count < 0:
        raise GWError("damaged .gw file: a split misses its region, or there are too many")
    return nodes[:count], Regions(leaves.spans[: leaves.starts[leaf_count]], leaves.starts[: leaf_count + 1])


@kernel
def _code_trees(
    coder: Coder,
    domains: Regions,
    nodes: SplitNodeArray,
    stack: _Stack,
    leaves: Regions,
    edges: Array2[np.int32],
    edge: int,
) -> tuple[int, int]:
    """Code all the trees, and return the numbers of nodes and of leaves. The first is -1 if the layer is damaged."""
    count = leaf_count = 0
    for domain in range(len(domains.starts) - 1):
        stack.starts[1] = copy_spans(domains.spans[domains.starts[domain] : domains.starts[domain + 1]], stack.spans)
        top = stack.depths[0] = 0
        while top >= 0:
            if count == len(nodes) or has_run_out(coder):
                return -1, 0
            node, spans = nodes[count], stack.spans[stack.starts[top] : stack.starts[top + 1]]
            node.depth, node.area = stack.depths[top], area_of(spans)
            count += 1
            coder.state.fuel -= len(spans) // _SPANS_PER_DECISION
            if _code_node(coder, node):
                if not _split_top(stack, top, node, edges, edge):
                    return -1, 0
                top, edge = top + 1, edge + 1
            else:
                start = leaves.starts[leaf_count]
                leaves.starts[leaf_count + 1] = start + copy_spans(spans, leaves.spans[start:])
                top, leaf_count = top - 1, leaf_count + 1
    return count, leaf_count


@subkernel
def _split_top(stack: _Stack, top: int, node: Record, edges: NDArray[np.int32], edge: int) -> bool:
    """Replace the top region with its second side, and push its first side. Return False if either side is empty."""
    start, stop = stack.starts[top], stack.starts[top + 1]
    spans = stack.spans[start:stop]
    line = line_of(spans, node.precision, node.angle, node.offset, stack.hull)
    node.a, node.b, node.c = line
    mark_edge(spans, line, edge, edges)
    middle, stop = divide(stack.spans, start, stop, line)
    stack.starts[top + 1], stack.starts[top + 2] = middle, stop
    stack.depths[top] = stack.depths[top + 1] = node.depth + 1
    return start < middle < stop


@subkernel
def _code_node(coder: Coder, node: Record) -> bool:
    """Code one node, whose depth and area must be set, and return whether it is split."""
    size, is_root = size_of(node.area), 1 if node.depth == 0 else 0
    contexts = (REGION_SPLIT + is_root, REGION_SPLIT_BY_SIZE + 2 * size + is_root)
    if node.area == 1 or node.depth == MOST_SPLIT_DEPTH or not code_flag(coder, node.is_split == 1, contexts):
        return False
    node.is_split = 1
    node.precision = code_unary(
        coder,
        node.precision,
        FINEST_PRECISION,
        MAGNITUDE_CLASSES,
        (SPLIT_PRECISION, SPLIT_PRECISION_BY_SIZE + size * MAGNITUDE_CLASSES),
    )
    node.angle = code_uniform(coder, node.angle, 2 << node.precision)
    if not code_flag(coder, node.offset == 0, (AT_NOTCH + node.precision,)):
        node.offset = 1 + code_uniform(coder, node.offset - 1, (2 << node.precision) - 1)
    node.band = code_split_band(coder, node.band, node)
    return True


@subkernel
def code_split_band(coder: Coder, band: int, node: Record) -> int:
    contexts = (
        BAND_OF_SPLIT,
        BAND_BY_PRECISION + node.precision * MAGNITUDE_CLASSES,
        BAND_BY_SIZE + size_of(node.area) * MAGNITUDE_CLASSES,
    )
    return code_unary(coder, band, MAGNITUDE_CLASSES - 1, MAGNITUDE_CLASSES, contexts)
