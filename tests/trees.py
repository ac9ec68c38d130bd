"""Random trees of cuts, and the plain NumPy that the geometry kernels are checked against."""

import numpy as np

from gwformat.coding.entropy.range_coder import new_counter
from gwformat.coding.geometry.curves import curve_of
from gwformat.coding.geometry.cuts import (
    ANGLES,
    WIDTHS,
    CodedCut,
    angle_gap,
    curve_for,
    grid_of,
    offset_range,
    set_cut,
)
from gwformat.coding.geometry.render import padded
from gwformat.coding.geometry.search.band import new_scene
from gwformat.coding.geometry.spans import moments_of, spans_of
from gwformat.coding.geometry.syntax import TREE_CONTEXTS, code_tree
from gwformat.coding.geometry.tree import NODE, add_children

HEIGHT, WIDTH = 29, 43  # neither is a whole number of blocks
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
EVERYWHERE = np.ones((HEIGHT, WIDTH), bool)
WITH_HOLES = (np.hypot(ROWS - 12, COLUMNS - 25) > 6) & ((ROWS + 2 * COLUMNS) % 17 > 1) & (ROWS > 1)


def level(curve, x=COLUMNS, y=ROWS):
    """A curve's F."""
    u, v = x - curve.x, y - curve.y
    return curve.a * u + curve.b * v + curve.c - curve.k * (u * u + v * v)


def mask_of(spans):
    mask = np.zeros((HEIGHT, WIDTH), bool)
    for y, start, stop in spans.tolist():
        mask[y, start:stop] = True
    return mask


def random_cut(rng, inside, widths):
    """A line or an arc on a region's grid, and the region's first side; None if the draw misses."""
    spans = spans_of(inside)
    frame, precision = grid_of(moments_of(spans)), int(rng.integers(5))
    angle, _ = angle_gap(frame, precision, int(rng.integers(ANGLES)))
    first, count = offset_range(spans, precision, angle)
    bend = int(rng.integers(-6, 7) * rng.integers(2))
    cut = CodedCut(int(rng.integers(widths)), precision, angle, bend, first + int(rng.integers(max(count, 1))))
    side = inside & (level(curve_for(cut, frame)) >= 0)
    return (cut, side) if count > 0 and 0 < side.sum() < inside.sum() else None


def random_tree(rng, cuts=14, widths=6, inside=EVERYWHERE):
    """A tree in order, with the first `widths` widths, and each node its own paint."""
    nodes, leaves = np.zeros(2 * cuts + 1, NODE), {0: inside}
    while len(leaves) <= cuts:
        index, child = rng.choice(list(leaves)), 2 * len(leaves) - 1
        if drawn := random_cut(rng, leaves[index], widths):
            cut, side = drawn
            set_cut(nodes[index], cut)
            add_children(nodes, index, child)
            leaves[child], leaves[child + 1] = side, leaves.pop(index) & ~side
    nodes = code_tree(new_counter(TREE_CONTEXTS.untrained()), spans_of(inside), nodes)
    nodes["paint"] = np.arange(len(nodes))
    return nodes


def random_planes(rng, nodes, channels=3):
    return rng.normal(size=(len(nodes), channels, 3)) * (40, 1, 1)


def regions_of(nodes, inside=EVERYWHERE):
    """Each node's pixels, with every cut hard."""
    regions = np.array([inside] * len(nodes))
    for index in np.flatnonzero(nodes["first"]):
        node = nodes[index]
        side = level(curve_of(node)) >= 0
        regions[node.first], regions[node.second] = regions[index] & side, regions[index] & ~side
    return regions


def plane_at(planes, x=COLUMNS, y=ROWS):
    """Planes of (..., 3), at every point."""
    return np.tensordot(planes, np.array([np.ones_like(x), x, y]), 1)


def drawn(nodes, planes, index=0):
    """The picture under a node, as (channel, row, column)."""
    node = nodes[index]
    if not node.first:
        return plane_at(planes[node.paint])
    through = np.clip(level(curve_of(node)) / WIDTHS[node.width] + 0.5, 0, 1)
    share = 3 * through**2 - 2 * through**3
    return share * drawn(nodes, planes, node.first) + (1 - share) * drawn(nodes, planes, node.second)


def in_blocks(picture):
    """As float32, padded with zeros to whole blocks."""
    blocks = np.zeros((*picture.shape[:-2], padded(HEIGHT), padded(WIDTH)), np.float32)
    blocks[..., :HEIGHT, :WIDTH] = picture
    return blocks


def scene_of(nodes, planes, target, inside=EVERYWHERE):
    return new_scene(nodes, planes, in_blocks((target - drawn(nodes, planes)) * inside), in_blocks(inside))


def squared_error(nodes, planes, target, inside=EVERYWHERE):
    return np.sum(((target - drawn(nodes, planes)) * inside) ** 2)


def gauss_points():
    """Four (x, y) in each pixel, as (point, row, column). Their mean is a quadratic's exact integral over it."""
    across, down = np.array([[-1, 1, -1, 1], [-1, -1, 1, 1]])[..., None, None] / np.sqrt(12)
    return COLUMNS + across, ROWS + down
