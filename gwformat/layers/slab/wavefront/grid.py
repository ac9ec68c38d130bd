"""A grid holds a plane in the order in which it is coded, so that each neighbour of all 32 lanes is one vector load.

A plane is cut into bands of rows, and each lane takes one row of every band. A lane runs three pixels behind the lane
above it, so the pixels of one step do not depend on each other. Each step has a row of cells in the grid: a value and
an error for each lane, and for three margin columns that stand for the rows above and below the band.
"""

from typing import NamedTuple

import numpy as np

from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import WIDE, Simd, lane_numbers, less, load_wide, prefetch, select, store_wide

STEP_CELLS = 80  # The values of a step start at cell 0, and its errors at `ERRORS`. Both are aligned for vectors.
ERRORS = 40
LEAST_ERROR = 0x3F800000  # An error is stored as the bits of a float of at least 1, whose lowest bit marks a hole.
_SKEW = 3
_MARGIN = 2  # A lane idles for so many steps before and after each of its rows, which fills the row's margins.
_LEAD_IN, _LEAD_OUT = 9, 5  # So many steps of blank cells keep the neighbours of every step inside the grid.
# The format gives a plane one more lane for every so many samples of its slab, since each lane's state costs bits.
_SAMPLES_PER_LANE = 512
_STEPS_FETCHED_AHEAD = 8


def neighbour(up: int, right: int) -> int:
    """Return the offset in cells of the pixel that is so many rows up and so many columns to the right."""
    return (right - _SKEW * up) * STEP_CELLS - up


W, N, NW, NE, WW, NN = (neighbour(*each) for each in ((0, -1), (1, 0), (1, -1), (1, 1), (0, -2), (2, 0)))


class LaneGrid(NamedTuple):
    height: int
    width: int
    lanes: int
    period: int  # A lane spends so many steps on each row.
    steps: int
    size: int  # One plane takes so many cells.

    @classmethod
    def of(cls, height: int, width: int, planes: int) -> "LaneGrid":
        """Return the grid for a slab that codes so many planes in all."""
        lanes = min(WIDE, height, width // _SKEW + 1, planes * height * width // _SAMPLES_PER_LANE + 1)
        period, (band, last_lane) = width + 2 * _MARGIN, divmod(height - 1, lanes)
        steps = (band + 1) * period + _SKEW * last_lane
        return cls(height, width, lanes, period, steps, (_LEAD_IN + steps + _LEAD_OUT) * STEP_CELLS)

    def new_cells(self, planes: int) -> Array1[np.int32]:
        """Return room for so many planes, which starts on a cache line. `open_plane` prepares each."""
        spare = np.empty(planes * self.size + 16, np.int32)
        return spare[-spare.__array_interface__["data"][0] % 64 // 4 :]


class Front(NamedTuple):
    """A front gives the pixel of each lane at one step. A lane is idle if its pixel lies outside the plane."""

    x: Simd
    y: Simd
    is_idle: Simd


@inlined
def cell_of(grid: LaneGrid, slot: int, step: int) -> int:
    """Return the cell of lane 0's value at a step, in the plane that is kept in a slot."""
    return slot * grid.size + (_LEAD_IN + step) * STEP_CELLS


@subkernel
def open_plane(grid: LaneGrid, cells: Array1[np.int32], slot: int) -> None:
    """Fill the blank cells before and after a plane's steps."""
    for number in range(_LEAD_IN + _LEAD_OUT):
        start = cell_of(grid, slot, number - _LEAD_IN if number < _LEAD_IN else grid.steps + number - _LEAD_IN)
        for cell in range(STEP_CELLS):
            cells[start + cell] = LEAST_ERROR if ERRORS - _MARGIN <= cell <= ERRORS + WIDE else 0


@inlined
def front_at(grid: LaneGrid, step: int) -> Front:
    band, lanes = (step + _MARGIN) // grid.period, lane_numbers()
    x = step - band * grid.period - _SKEW * lanes
    y = select(less(lanes, grid.lanes), band * grid.lanes + lanes, lanes + grid.height + grid.lanes)
    is_behind = less(x, -_MARGIN) & (-1 if band else 0)  # These lanes have not yet finished the band before.
    x, y = x + (is_behind & grid.period), y - (is_behind & grid.lanes)
    return Front(x, y, (x | (grid.width - 1 - x) | (grid.height - 1 - y)) >> 31)


@inlined
def has_idle_lanes(grid: LaneGrid, step: int) -> bool:
    """Return whether any lane may be idle at a step. In a wide plane few steps have one, and the others are quicker."""
    band = step // grid.period
    is_inside = _SKEW * (WIDE - 1) <= step - band * grid.period < grid.width
    return not (is_inside and grid.lanes == WIDE and (band + 1) * WIDE <= grid.height)


@inlined
def fetch_ahead(cells: Array1[np.int32], at: int) -> None:
    """Start to fetch the step that lies a little after a cell's, since whole planes do not fit the nearest caches."""
    for line in range(0, STEP_CELLS, 16):
        prefetch(cells, at + _STEPS_FETCHED_AHEAD * STEP_CELLS + line)


@inlined
def holes_at(cells: Array1[np.int32], at: int) -> Simd:
    """Return 1 in the lanes whose cell is a hole, and 0 in the rest."""
    return load_wide(cells, at + ERRORS) & 1


@inlined
def with_holes_filled(cells: Array1[np.int32], at: int, is_hole: Simd, values: Simd, errors: Simd) -> tuple[Simd, Simd]:
    """Give each hole the value and error of the pixel above it, or of the one to its left if that above is a hole."""
    is_under_hole = holes_at(cells, at + N) << 31
    value = select(is_under_hole, load_wide(cells, at + W), load_wide(cells, at + N))
    error = select(is_under_hole, load_wide(cells, at + ERRORS + W), load_wide(cells, at + ERRORS + N))
    return select(is_hole, value, values), select(is_hole, error | 1, errors)


@inlined
def store_step(grid: LaneGrid, cells: Array1[np.int32], at: int, step: int, own: Simd) -> None:
    """Store the values or the errors of a step at a cell. Idle lanes and the margin columns copy other cells."""
    if has_idle_lanes(grid, step):
        front = front_at(grid, step)
        beside = select(front.x, load_wide(cells, at + NE), load_wide(cells, at + W))
        own = select(front.is_idle, select(grid.height - 1 - front.y, load_wide(cells, at + N), beside), own)
    store_wide(cells, at, own)
    cells[at + WIDE] = cells[at + WIDE + N]
    band_before = grid.lanes - (grid.period - _SKEW * grid.lanes) * STEP_CELLS
    for up in range(1, _MARGIN + 1):
        is_above_plane = step + _SKEW * up + _MARGIN < grid.period
        cells[at - up] = cells[at if is_above_plane else at - up + band_before]
