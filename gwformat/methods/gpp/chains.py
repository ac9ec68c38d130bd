"""Contours as chains of steps on a coarse lattice, and the quadratic B-splines that smooth them.

Places are measured from the picture's top left corner, so pixel centres lie on halves.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import Records, inlined, record
from gwformat.runtime.signatures import Array1, ArrayOf

CELLS = (4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128)  # a lattice's pitch, in quarter pixels
CHAIN_DIRECTIONS = 16  # a king's moves and a knight's, clockwise from the right
STEP_X = np.array([1, 2, 1, 1, 0, -1, -1, -2, -1, -2, -1, -1, 0, 1, 1, 2])
STEP_Y = np.roll(STEP_X, 4)
SEGMENTS = 4  # straight ones, that stand for each piece of a spline
PIXEL = 4 * 2 * SEGMENTS**2  # in the units of `on_piece`, which make it exact

CHAIN = record(x=np.int64, y=np.int64, first=np.int64, stop=np.int64, band=np.int64)  # first, stop: in `directions`
ChainArray: TypeAlias = Annotated[Records, ArrayOf(CHAIN)]

Point = tuple[int, int]


class Lattice(NamedTuple):
    """Points (0, 0) to (columns, rows). The last of each way lie on the picture's border."""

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
    """In quarter pixels."""
    return min(x * lattice.cell, 4 * lattice.width), min(y * lattice.cell, 4 * lattice.height)


@inlined
def on_piece(before: Point, here: Point, after: Point, segment: int) -> Point:
    """A point of the parabola that rounds the corner `here`, from the middle of one step to that of the next.

    At a chain's end, `here` stands in for the missing neighbour, so the curve reaches it.
    """
    early, late = (SEGMENTS - segment) * (SEGMENTS - segment), segment * segment
    middle = 2 * SEGMENTS * SEGMENTS - early - late
    x = early * before[0] + middle * here[0] + late * after[0]
    return x, early * before[1] + middle * here[1] + late * after[1]


def curve_of(contours: Contours, index: int) -> NDArray[np.float64]:
    """The corners of one smoothed contour, as (x, y) in pixels."""
    chain = contours.chains[index]
    steps = contours.directions[chain.first : chain.stop]
    xs, ys = np.cumsum([chain.x, *STEP_X[steps], 0]).tolist(), np.cumsum([chain.y, *STEP_Y[steps], 0]).tolist()
    places = [place_of(contours.lattice, x, y) for x, y in zip(xs[:1] + xs, ys[:1] + ys, strict=True)]
    pieces = list(zip(places, places[1:], places[2:], strict=False))
    corners = [on_piece(*piece, segment) for piece in pieces for segment in range(SEGMENTS)]
    return np.array([*corners, on_piece(*pieces[-1], SEGMENTS)]) / PIXEL
