"""This module turns contours into domains. Each curve becomes a wall between pixels, and walls enclose the domains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.spans import SPAN, SpanArray
from gwformat.coding.union_find import root_of
from gwformat.methods.gpp.chains import PIXEL, SEGMENTS, STEP_X, STEP_Y, Contours, Point, on_piece, place_of
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array2

_LEFT, _TOP = 1, 2  # These bits mark a wall on a pixel's left side, and on its top.
# A domain under 1 / _SLIVERS_PER_CELL of a lattice cell is a sliver: an accident of two curves that touch. The format
# joins it to a neighbour.
_SLIVERS_PER_CELL = 3


class Regions(NamedTuple):
    """This tuple lists regions by their spans. Region n is `spans[starts[n] : starts[n + 1]]`, in reading order."""

    spans: SpanArray
    starts: Array1[np.int64]

    @property
    def total(self) -> int:
        return len(self.starts) - 1

    def spans_of(self, index: int) -> Records:
        return self.spans[self.starts[index] : self.starts[index + 1]]

    def labels(self, height: int, width: int) -> NDArray[np.int32]:
        """Return the number of each pixel's region, counting from 0."""
        order = np.argsort(self.spans["y"] * width + self.spans["start"])
        owners = np.repeat(np.arange(self.total, dtype=np.int32), np.diff(self.starts))
        return np.repeat(owners[order], (self.spans["stop"] - self.spans["start"])[order]).reshape(height, width)


def domains_of(contours: Contours) -> tuple[Regions, NDArray[np.int32]]:
    """Return the domains, in the order of their first pixels, and a map of the edges.

    In the map, a pixel beside a contour has that contour's number, counting from 1. Any other pixel has 0.
    """
    height, width = contours.lattice.height, contours.lattice.width
    walls, edges = np.zeros((height, width), np.uint8), np.zeros((height, width), np.int32)
    most_runs = min(height + _build_walls(contours, walls, edges), height * width)
    runs, (parents, areas) = np.empty(most_runs, SPAN), np.zeros((2, most_runs), np.int64)
    count = _connect(walls, runs, parents)
    owners = parents[:count]
    _number(runs, owners, areas, contours.lattice.cell**2 // (16 * _SLIVERS_PER_CELL))
    starts = np.concatenate([[0], np.cumsum(np.bincount(owners))])
    return Regions(runs.take(np.argsort(owners, kind="stable")), starts), edges


@kernel
def _build_walls(contours: Contours, walls: Array2[np.uint8], edges: Array2[np.int32]) -> int:
    """Mark every contour in `walls` and `edges`, and return an upper bound on the number of left walls."""
    rows_crossed = 0
    for index in range(len(contours.chains)):
        chain = contours.chains[index]
        x, y = chain.x, chain.y
        before = here = place_of(contours.lattice, x, y)
        for step in range(chain.first, chain.stop + 1):
            if step < chain.stop:
                x, y = x + STEP_X[contours.directions[step]], y + STEP_Y[contours.directions[step]]
            after = place_of(contours.lattice, x, y)
            for segment in range(SEGMENTS):
                start, end = on_piece(before, here, after, segment), on_piece(before, here, after, segment + 1)
                rows_crossed += _build_wall(start, end, index + 1, walls, edges)
            before, here = here, after
    return rows_crossed


@inlined
def nearest_corner(point: Point) -> Point:
    return (point[0] + PIXEL // 2) // PIXEL, (point[1] + PIXEL // 2) // PIXEL


@subkernel
def _build_wall(start: Point, end: Point, edge: int, walls: NDArray[np.uint8], edges: NDArray[np.int32]) -> int:
    """Mark one straight segment in `walls` and `edges`, and return the number of rows that it crosses.

    The wall goes from pixel corner to pixel corner, so it has no gaps, and keeps each pixel's centre on its own side of
    the segment. A spline stays within its control points, so every corner is on or inside the picture's border.
    """
    height, width = walls.shape
    (x, y), (last_x, last_y) = nearest_corner(start), nearest_corner(end)
    across, down, rows = (1 if last_x > x else -1), (1 if last_y > y else -1), abs(last_y - y)
    while x != last_x or y != last_y:
        to_column = abs(x * PIXEL + across * PIXEL // 2 - start[0]) * abs(end[1] - start[1])
        to_row = abs(y * PIXEL + down * PIXEL // 2 - start[1]) * abs(end[0] - start[0])
        if y == last_y or (x != last_x and to_column < to_row):
            column = min(x, x + across)
            if 0 < y < height:
                walls[y, column] |= _TOP
                edges[y - 1, column] = edges[y, column] = edge
            x += across
        else:
            row = min(y, y + down)
            if 0 < x < width:
                walls[row, x] |= _LEFT
                edges[row, x - 1] = edges[row, x] = edge
            y += down
    return rows


@kernel
def _connect(walls: Array2[np.uint8], runs: SpanArray, parents: Array1[np.int64]) -> int:
    """Cut the rows into `runs` at the left walls, link those that touch with no wall between, and count the runs.

    `parents` becomes a union-find forest, in which each root is the first run of its tree.
    """
    height, width = walls.shape
    count = above = 0
    for y in range(height):
        first, x = count, 0
        while x < width:
            start = x
            x += 1
            while x < width and not walls[y, x] & _LEFT:
                x += 1
            runs[count].y, runs[count].start, runs[count].stop = y, start, x
            parents[count] = count
            while y > 0 and start < x:
                stop = min(runs[above].stop, x)
                while start < stop and walls[y, start] & _TOP:
                    start += 1
                if start < stop:
                    one, other = root_of(parents, above), root_of(parents, count)
                    parents[max(one, other)] = min(one, other)
                above += 1 if stop == runs[above].stop else 0
                start = stop
            count += 1
        above = first
    return count


@kernel
def _number(runs: SpanArray, parents: Array1[np.int64], areas: Array1[np.int64], least_area: int) -> None:
    """Replace each run's parent with its domain. A sliver joins the domain to the left of its first pixel."""
    for index in range(len(parents)):
        parents[index] = parents[parents[index]]  # A parent comes before its child, so this gives the root.
        areas[parents[index]] += runs[index].stop - runs[index].start
    count = 0
    for index in range(len(parents)):
        if parents[index] != index:
            parents[index] = parents[parents[index]]
        elif areas[index] < least_area and runs[index].start > 0:
            parents[index] = parents[index - 1]
        else:
            parents[index] = count
            count += 1
