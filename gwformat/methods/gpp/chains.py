"""This module describes contours: chains of steps on a coarse lattice, smoothed into quadratic B-splines.

A place is a position measured from the picture's top left corner, so pixel centres lie at half-integers.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Records, inlined, record
from gwformat.runtime.signatures import Array1, ArrayOf

# The format offers these pitches for a lattice, in quarter pixels.
CELLS = (4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)
CHAIN_DIRECTIONS = 16  # The steps are a chess king's moves and a knight's, numbered clockwise from the right.
STEP_X = np.array([1, 2, 1, 1, 0, -1, -1, -2, -1, -2, -1, -1, 0, 1, 1, 2])
STEP_Y = np.roll(STEP_X, 4)
SEGMENTS = 4  # The format draws each piece of a spline as this many straight segments.
PIXEL = 4 * 2 * SEGMENTS**2  # A pixel is this long in the units of `on_piece`, which make its results whole numbers.

# A chain starts at the lattice point (x, y), and its steps are `Contours.directions[first:stop]`.
CHAIN = record(x=np.int64, y=np.int64, first=np.int64, stop=np.int64, band=np.int64)
ChainArray: TypeAlias = Annotated[Records, ArrayOf(CHAIN)]

Point = tuple[int, int]


class Lattice(NamedTuple):
    """A lattice has the points from (0, 0) to (columns, rows), which are `cell` quarter pixels apart.

    The last column and the last row of points lie on the picture's border, and so may be closer.
    """

    cell: int
    columns: int
    rows: int
    width: int
    height: int


class Contours(NamedTuple):
    lattice: Lattice
    chains: ChainArray
    directions: Array1[np.uint8]


def lattice_of(cell: int, height: int, width: int) -> Lattice:
    return Lattice(cell, -(-4 * width // cell), -(-4 * height // cell), width, height)


@inlined
def is_on(lattice: Lattice, x: int, y: int) -> bool:
    return 0 <= x <= lattice.columns and 0 <= y <= lattice.rows


@inlined
def is_on_border(lattice: Lattice, x: int, y: int) -> bool:
    return x == 0 or y == 0 or x == lattice.columns or y == lattice.rows


@inlined
def place_of(lattice: Lattice, x: int, y: int) -> Point:
    """Return the position of a lattice point in the picture, in quarter pixels."""
    return min(x * lattice.cell, 4 * lattice.width), min(y * lattice.cell, 4 * lattice.height)


@inlined
def on_piece(before: Point, here: Point, after: Point, segment: int) -> Point:
    """Return a point of the parabola that rounds the corner `here`, in units of 1 / PIXEL pixels.

    As `segment` goes from 0 to SEGMENTS, the point moves from the middle of one step to the middle of the next. At a
    chain's end, `here` stands in for the missing neighbour, so that the curve reaches it.
    """
    early, late = (SEGMENTS - segment) * (SEGMENTS - segment), segment * segment
    middle = 2 * SEGMENTS * SEGMENTS - early - late
    x = early * before[0] + middle * here[0] + late * after[0]
    return x, early * before[1] + middle * here[1] + late * after[1]


def curve_of(contours: Contours, index: int) -> NDArray[np.float64]:
    """Return the vertices of one smoothed contour, as (x, y) in pixels."""
    chain = contours.chains[index]
    steps = contours.directions[chain.first : chain.stop]
    xs, ys = np.cumsum([chain.x, *STEP_X[steps], 0]).tolist(), np.cumsum([chain.y, *STEP_Y[steps], 0]).tolist()
    places = [place_of(contours.lattice, x, y) for x, y in zip(xs[:1] + xs, ys[:1] + ys, strict=True)]
    pieces = list(zip(places, places[1:], places[2:], strict=False))
    corners = [on_piece(*piece, segment) for piece in pieces for segment in range(SEGMENTS)]
    return np.array([*corners, on_piece(*pieces[-1], SEGMENTS)]) / PIXEL
