"""Cuts are traced as polylines, for people to look at. Nothing here changes a pixel.

A cut is followed by its arc length s from its point nearest the centroid of its region. It is clipped
to its own side of each cut above it, and to the picture's edges.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curve_parameters import parameters_near
from gwformat.coding.geometry.curves import Curve, curve_of, recentred
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import MAX_DEPTH
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2

_PICTURE_EDGES = 4
_MOST_POLYLINE_SAG = 0.03  # A polyline strays at most this many pixels from its arc. A lower bound takes more points.


def paths_of_cuts(nodes: Records, height: int, width: int) -> list[tuple[NDArray[np.float64], ...]]:
    """Return the stretches of each cut of a tree in preorder, as arrays of (row, column) points."""
    room = np.empty(2 * (MAX_DEPTH + _PICTURE_EDGES) + 2)
    parameters, stretches = np.zeros((len(nodes), 5)), np.empty((0, 3))
    while (count := _clip_cuts(nodes, height, width, room, parameters, stretches)) > len(stretches):
        stretches = np.empty((count, 3))
    owners, starts, stops = stretches[:, 0].astype(int), stretches[:, 1], stretches[:, 2]

    segments = 1 + ((stops - starts) * np.sqrt(abs(parameters[owners, 2]) / (4 * _MOST_POLYLINE_SAG))).astype(int)
    bounds = np.concatenate([[0], np.cumsum(segments + 1)])
    stretch = np.repeat(np.arange(count), segments + 1)
    s = starts[stretch] + (stops - starts)[stretch] * (np.arange(bounds[-1]) - bounds[stretch]) / segments[stretch]
    a, b, k, x, y = parameters[owners[stretch]].T
    along, across = s * np.sinc(2 * k * s / np.pi), k * (s * np.sinc(k * s / np.pi)) ** 2
    points = np.stack([y + a * along + b * across, x - b * along + a * across], axis=1)

    paths = [points[start:stop] for start, stop in pairwise(bounds.tolist())]
    firsts = np.searchsorted(owners, [*np.flatnonzero(nodes["first"]), len(nodes)])
    return [tuple(paths[start:stop]) for start, stop in pairwise(firsts.tolist())]


@kernel
def _clip_cuts(
    nodes: NodeArray,
    height: int,
    width: int,
    crossings: Array1[np.float64],
    parameters: Array2[np.float64],
    stretches: Array2[np.float64],
) -> int:
    """Fill in each cut's parameters, and a row (node, first s, last s) of `stretches` for each stretch.

    Return the number of stretches, which counts those that there was no room for.
    """
    count = 0
    for index in range(len(nodes)):
        node = nodes[index]
        if not node.first:
            continue
        params = parameters_near(curve_of(node), node.mean_x, node.mean_y)
        for column, value in enumerate((params.a, params.b, params.k, params.x, params.y)):
            parameters[index, column] = value
        was_inside = False
        for gap in range(_find_crossings(nodes, index, params, height, width, crossings) - 1):
            start, stop = crossings[gap], crossings[gap + 1]
            if stop - start < 1e-6:
                continue
            is_inside = _is_inside(nodes, index, params, (start + stop) / 2, height, width)
            if is_inside and not was_inside:
                count += 1
            if is_inside and count <= len(stretches):
                row = stretches[count - 1]
                row[0], row[1], row[2] = index, row[1] if was_inside else start, stop
            was_inside = is_inside
    return count


@inlined
def _border(nodes: Records, child: int, edge: int, height: int, width: int) -> Curve:
    """Return the cut above `child`, or an edge of the picture if `child` is the root, with F ≥ 0 on the inside."""
    if child:
        parent = nodes[nodes[child].parent]
        sign = 1.0 if parent.first == child else -1.0
        return Curve(sign * parent.a, sign * parent.b, sign * parent.c, sign * parent.k, parent.x, parent.y)
    sign = -1.0 if edge & 1 else 1.0
    x, y = (width - 0.5, height - 0.5) if edge & 1 else (-0.5, -0.5)
    return Curve(sign if edge & 2 else 0.0, 0.0 if edge & 2 else sign, 0.0, 0.0, x, y)


@subkernel
def _find_crossings(
    nodes: Records, index: int, params: Curve, height: int, width: int, crossings: NDArray[np.float64]
) -> int:
    """Fill `crossings` with each s at which a cut meets a border of its region, and return their number.

    The values rise, and the first and the last are the cut's two far ends.
    """
    end = math.pi / (2 * abs(params.k)) if params.k else float(height + width)
    crossings[0], crossings[1], count = -end, end, 2
    for remaining in range(nodes[index].depth + _PICTURE_EDGES, 0, -1):
        border = recentred(_border(nodes, index, remaining, height, width), params.x, params.y)
        index = nodes[index].parent
        # With w = tan(k·s) / k, the border's F along the cut has the sign of a quadratic in w.
        linear, normal = border.b * params.a - border.a * params.b, border.a * params.a + border.b * params.b
        square = (border.c * params.k + normal) * params.k - border.k
        discriminant = linear * linear - 4 * square * border.c
        if discriminant <= 0:
            continue
        half = -(linear + math.copysign(math.sqrt(discriminant), linear)) / 2
        for w in (border.c / half, half / square if square else math.inf):
            s = min(max(math.atan(params.k * w) / params.k if params.k else w, -end), end)
            place = count
            while crossings[place - 1] > s:
                crossings[place] = crossings[place - 1]
                place -= 1
            crossings[place], count = s, count + 1
    return count


@subkernel
def _is_inside(nodes: Records, index: int, params: Curve, s: float, height: int, width: int) -> bool:
    """Return whether the point at arc length `s` along a node's cut lies in that node's region."""
    along = math.sin(2 * params.k * s) / (2 * params.k) if params.k else s
    across = math.sin(params.k * s) ** 2 / params.k if params.k else 0.0
    x, y = params.x - params.b * along + params.a * across, params.y + params.a * along + params.b * across
    for remaining in range(nodes[index].depth + _PICTURE_EDGES, 0, -1):
        if recentred(_border(nodes, index, remaining, height, width), x, y).c < -1e-9:
            return False
        index = nodes[index].parent
    return True
