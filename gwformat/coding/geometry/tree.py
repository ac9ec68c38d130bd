"""A binary space partition is an array of nodes. The operations on it here need no pixels.

A tree is in order, or in preorder, if each node comes before its first subtree, and that before its second.
"""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.spans import Moments
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record
from gwformat.runtime.signatures import Array1, ArrayOf

NODE = record(
    # The first child is the side where the curve's F ≥ 0. A leaf has 0 here, since the root is no node's child.
    first=np.int64,
    second=np.int64,
    **dict.fromkeys(("a", "b", "c", "k", "x", "y"), np.float64),  # These fields hold the cut's `Curve`.
    **dict.fromkeys(("width", "precision", "angle", "bend", "offset"), np.int64),  # These fields hold its `CodedCut`.
    paint=np.int64,  # A leaf is drawn with this row of the table of planes.
    parent=np.int64,
    depth=np.int64,
    area=np.int64,
    **dict.fromkeys(("mean_x", "mean_y", "xx", "xy", "yy"), np.float64),  # The region has this centroid and covariance.
    bits=np.float64,  # The node's geometry took this many bits when it was last coded.
    value_bits=np.float64,  # The node's share of the values took this many bits.
    # The remaining fields serve the encoder's search.
    paint_bits=np.float64,  # Removing the node's cut would save this many bits of values.
    hold=np.int64,  # This is one of the three constants below.
)
# Refining works on a loose cut, and leaves a held one as it is. A cut that it did not change becomes calm, and is then
# left as it is unless its region changes.
LOOSE, CALM, HELD = range(3)
NodeArray: TypeAlias = Annotated[Records, ArrayOf(NODE)]

PIXEL_VARIANCE = 1 / 12  # Pixels count as unit squares, so even a single pixel can carry a slope.


def lone_leaf() -> Records:
    return np.zeros(1, NODE)


_LONE_LEAF = lone_leaf()


@inlined
def set_shape(node: Record, moments: Moments) -> None:
    """Set a node's area, centroid and covariance from the moments of its region."""
    area = moments.area
    u, v = moments.u / area, moments.v / area
    node.area, node.mean_x, node.mean_y = area, moments.x + u, moments.y + v
    node.xx = moments.uu / area - u * u + PIXEL_VARIANCE
    node.xy = moments.uv / area - u * v
    node.yy = moments.vv / area - v * v + PIXEL_VARIANCE


@inlined
def add_children(nodes: Records, parent: int, first: int) -> None:
    """Make two unused nodes, from `first` on, into the children of a leaf."""
    nodes[parent].first, nodes[parent].second = first, first + 1
    for child in range(first, first + 2):
        nodes[child] = _LONE_LEAF[0]
        nodes[child].parent, nodes[child].depth = parent, nodes[parent].depth + 1


def copy_of(nodes: Records) -> Records:
    """Copy the nodes as bytes, which is many times quicker than NumPy's way of going field by field."""
    return np.frombuffer(bytearray(np.ascontiguousarray(nodes)), NODE)


def in_order(nodes: Records) -> tuple[Records, NDArray[np.int64]]:
    """Return the nodes that the root reaches, in preorder, and the index that each had before."""
    order = np.empty(len(nodes), np.int64)
    ordered = np.empty(len(nodes), NODE)
    count = _put_in_order(nodes, ordered, order)
    return ordered[:count], order[:count]


@kernel
def _put_in_order(nodes: NodeArray, ordered: NodeArray, order: Array1[np.int64]) -> int:
    count, source, parent = 0, 0, 0
    while True:
        ordered[count], order[count] = nodes[source], source
        node = ordered[count]
        node.parent, node.depth = parent, ordered[parent].depth + 1 if count else 0
        count += 1
        if node.first:
            source, parent = node.first, count - 1
            node.first, node.second = count, 0
            continue
        node.second = 0
        while ordered[parent].second or not ordered[parent].first:
            if parent == 0:
                return count
            parent = ordered[parent].parent
        source = nodes[order[parent]].second
        ordered[parent].second = count


def subtree_ends(nodes: Records) -> NDArray[np.int64]:
    """Return the index just past each node's last descendant, for a tree in preorder."""
    last = np.where(nodes["first"] > 0, nodes["second"], np.arange(len(nodes)))
    while not np.array_equal(further := last[last], last):
        last = further
    return last + 1


def greatest_under(nodes: Records, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the greatest value of any cut at or under each node of a tree in preorder. A leaf gets -inf."""
    greatest = np.where(nodes["first"] > 0, values, -np.inf)
    _pass_up(nodes, greatest)
    return greatest


@kernel
def _pass_up(nodes: NodeArray, greatest: Array1[np.float64]) -> None:
    for index in range(len(nodes) - 1, 0, -1):
        greatest[nodes[index].parent] = max(greatest[nodes[index].parent], greatest[index])


def first_terms(nodes: Records, norms: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return for each node the least n such that one of the n cuts of greatest norm lies at or under it.

    Ties in norm go to the earlier cut. A leaf gets inf.
    """
    ranks = np.zeros(len(nodes))
    ranks[np.flatnonzero(nodes["first"])[np.argsort(-norms, kind="stable")]] = np.arange(len(norms)) + 1
    return -greatest_under(nodes, -ranks)


def strongest(nodes: Records, strengths: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    """Mark `count` cuts of a tree in preorder, each with its ancestors, going by the greatest strength under each."""
    kept = np.zeros(len(nodes), bool)
    kept[np.argsort(-greatest_under(nodes, strengths), kind="stable")[:count]] = True
    return kept


def keeping(nodes: Records, kept_cuts: NDArray[np.bool_]) -> tuple[Records, NDArray[np.int64]]:
    """Return the tree in preorder with each unmarked cut made a leaf, and the index that each node had before."""
    nodes = copy_of(nodes)
    nodes["first"] *= kept_cuts
    return in_order(nodes)
