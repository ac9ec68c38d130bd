"""This module treats contours as a graph of paths over the lattice, from junction to junction."""

import itertools
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.methods.gpp.chains import CHAIN, STEP_X, STEP_Y, Contours, Lattice, Point, is_on_border

_DIRECTION_OF_STEP = {
    step: direction for direction, step in enumerate(zip(STEP_X.tolist(), STEP_Y.tolist(), strict=True))
}


class Path(NamedTuple):
    """A path is a run of lattice points that has one region on each side."""

    points: list[Point]
    left: int  # This is the region on the path's left as it is walked, with y running down.
    right: int
    bits: float = 0.0

    def leaving(self, point: Point) -> "Path":
        """Return the same path, starting from the given end."""
        return self if self.points[0] == point else Path(self.points[::-1], self.right, self.left, self.bits)


def traced(cells: NDArray[np.int32], lattice: Lattice) -> list[Path]:
    """Return the paths along the borders between regions, given the region of each of the lattice's cells."""
    rows = cells.tolist()
    down = np.argwhere(cells[:, 1:] != cells[:, :-1]).tolist()
    across = np.argwhere(cells[1:] != cells[:-1]).tolist()
    sides = [Path([(x + 1, y), (x + 1, y + 1)], rows[y][x + 1], rows[y][x]) for y, x in down]
    sides += [Path([(x, y + 1), (x + 1, y + 1)], rows[y][x], rows[y + 1][x]) for y, x in across]
    return joined(sides, lattice)


def _paths_by_end(paths: list[Path]) -> dict[Point, list[int]]:
    ends = defaultdict(list)
    for index, path in enumerate(paths):
        ends[path.points[0]].append(index)
        ends[path.points[-1]].append(index)
    return ends


def joined(paths: list[Path], lattice: Lattice) -> list[Path]:
    """Return the paths, with any two made one where they meet no third path and are not on the picture's border."""
    ends = _paths_by_end(paths)
    junctions = {point: None for point, met in ends.items() if len(met) != 2 or is_on_border(lattice, *point)}
    is_used, result = [False] * len(paths), []
    for start in itertools.chain(junctions, ends):  # Any path that no junction leads to is part of a closed loop.
        for index in ends[start]:
            points, parts = [start], []
            while not is_used[index]:
                is_used[index] = True
                parts.append(paths[index].leaving(points[-1]))
                points += parts[-1].points[1:]
                if points[-1] not in junctions:
                    index = sum(ends[points[-1]]) - index
            if parts:
                result.append(Path(points, parts[0].left, parts[0].right, sum(part.bits for part in parts)))
    return result


def contours_of(paths: list[Path], lattice: Lattice) -> Contours:
    """Return the paths as chains, in the order in which the syntax visits junctions."""
    ends, is_used = _paths_by_end(paths), [False] * len(paths)
    chains, directions = [], list[int]()
    for start in sorted(ends, key=lambda point: not is_on_border(lattice, *point)):
        waiting = deque([start])
        while waiting:
            junction = waiting.popleft()
            for index in ends[junction]:
                if not is_used[index]:
                    is_used[index] = True
                    points = paths[index].leaving(junction).points
                    chains.append((*junction, len(directions), len(directions) + len(points) - 1, 0))
                    directions += [_DIRECTION_OF_STEP[b[0] - a[0], b[1] - a[1]] for a, b in itertools.pairwise(points)]
                    waiting.append(points[-1])
    return Contours(lattice, np.array(chains, CHAIN), np.array(directions, np.uint8))
