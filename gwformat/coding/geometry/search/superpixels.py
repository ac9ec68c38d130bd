"""Superpixels are the leaves of a tree of hard cuts, split into their connected parts and then merged to a count."""

import heapq
import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.geometry.labels import label_enlarged, label_leaves
from gwformat.coding.geometry.search.best_cut import CutCosts, Scan
from gwformat.coding.geometry.search.greedy import Ground, Growth
from gwformat.coding.geometry.search.grow import grow
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.tree import lone_leaf
from gwformat.coding.search import energy_of
from gwformat.image.components import components_of, linked
from gwformat.image.filters import halved
from gwformat.image.shapes import Shapes
from gwformat.runtime.kernels import Records
from gwformat.runtime.threads import ThreadPool

# The tree has at least so many leaves per region, and so many more. More follows outlines better, and is slower.
_LEAVES_PER_REGION = 4
_EXTRA_LEAVES = 200
# A picture is halved while it has more pixels than this, and than this many for each leaf.
_LARGEST_SEARCHED, _PIXELS_PER_LEAF = 1 << 19, 64
_SUPERPIXEL_SCAN = Scan(8, 6, 1, 1.0)
_LEAVES_SLOPE = 0.7  # The number of leaves grows as about this power of 1 / the cost of a cut.
_LEAST_CUT_COST = 0.05  # A cut that removes less squared error than this would only follow rounding.


def superpixels(planes: NDArray[np.float32], count: int, pool: ThreadPool) -> NDArray[np.int32]:
    """Label `count` connected regions of one or three planes from 1, or fewer if the planes are flat within those."""
    leaves, small, scale = _LEAVES_PER_REGION * count + _EXTRA_LEAVES, planes, 1
    while small[0].size > max(_LARGEST_SEARCHED, 4 * _PIXELS_PER_LEAF * leaves):
        small, scale = halved(small), 2 * scale
    canvas = Canvas(small.shape[1], small.shape[2], len(small))
    nodes = _tree_of(small, canvas, leaves, pool)
    labels = label_leaves(nodes, canvas)
    labels = label_enlarged(nodes, labels, scale, planes.shape[1:]) if scale > 1 else labels
    parts = components_of(labels)
    return (_merged(parts, planes, count) + 1)[parts]


def _tree_of(planes: NDArray[np.float32], canvas: Canvas, leaves: int, pool: ThreadPool) -> Records:
    """Grow a tree of constants at a falling cost per cut, until it has about so many leaves."""
    ground = Ground(np.zeros((1, len(planes), 3)), planes, lone_leaf())
    cost = energy_of(planes, None) / leaves**1.4 / 4
    while True:
        cost = max(cost, _LEAST_CUT_COST)
        growth = Growth(CutCosts(cost, cost / 8, math.inf, cost / 20, 0.0), _SUPERPIXEL_SCAN, 0.0)
        nodes = grow(lone_leaf(), ground, region_of(canvas), growth, pool, 16 * leaves).nodes
        if len(nodes) > leaves or cost == _LEAST_CUT_COST:
            return nodes
        cost *= max((len(nodes) / (2 * leaves)) ** (1 / _LEAVES_SLOPE), 1e-3)


def _merged(parts: NDArray[np.int32], planes: NDArray[np.float32], count: int) -> NDArray[np.int32]:
    """Merge neighbouring parts by Ward's rule, the cheapest pair first, and return each part's new number."""
    sizes = np.bincount(parts.ravel())
    means = np.stack([np.bincount(parts.ravel(), plane.ravel()) / sizes for plane in planes], axis=1).tolist()
    areas, neighbours, merges = sizes.tolist(), [set[int]() for _ in sizes], list[tuple[int, int]]()

    def entry(one: int, other: int) -> tuple[float, int, int, int]:
        area = areas[one] + areas[other]
        return math.dist(means[one], means[other]) ** 2 * areas[one] * areas[other] / area, area, one, other

    queue = []
    for one, other in Shapes(parts).pairs.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
        queue.append(entry(one, other))
    heapq.heapify(queue)
    while len(sizes) - len(merges) > count:
        _, area, one, other = heapq.heappop(queue)
        if not (areas[one] and areas[other]) or area != areas[one] + areas[other]:  # The entry is out of date.
            continue
        merges.append((one, other))
        means[one] = [(a * areas[one] + b * areas[other]) / area for a, b in zip(means[one], means[other], strict=True)]
        areas[one], areas[other] = area, 0
        neighbours[one] = {each for each in neighbours[one] | neighbours[other] if areas[each] and each != one}
        for each in neighbours[one]:
            neighbours[each].add(one)
            heapq.heappush(queue, entry(one, each))
    return linked(len(sizes), merges)
