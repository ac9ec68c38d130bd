"""The grid of cuts is made for compact regions. In a thin, bent or scattered one, it may have no cut near an arc."""

import math

from gwformat.coding.geometry.curve_parameters import parameters_near
from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.cuts import ANGLES, grid_of, half_chord
from gwformat.coding.geometry.search.moments import WHOLE, Table, area_at, current_extent, current_shape
from gwformat.coding.geometry.spans import moments_of
from gwformat.runtime.kernels import Records, inlined

_LEAST_HALVED_AREA = 64  # In a smaller region, an arc that is a little off costs less than a further cut.
# The grid can follow an arc of up to this many half chords. A lower limit makes more regions be halved first.
_MOST_LENGTH_PER_HALF_CHORD = 3.0


@inlined
def is_in_reach(curve: Curve, length: float, spans: Records, table: Table) -> bool:
    """Return whether the grid of the table's current region can follow a curve over some length."""
    if not curve.k or area_at(table, WHOLE) < _LEAST_HALVED_AREA:
        return True
    grid = grid_of(moments_of(spans))
    a, b, _, _, x, y = parameters_near(curve, float(grid.x), float(grid.y))
    (low, high), (left, right) = current_extent(table, a, b), current_extent(table, -b, a)
    half = half_chord(grid, int(math.atan2(b, a) / math.pi * ANGLES + ANGLES) % ANGLES) / 8
    return bool(low < a * x + b * y < high and min(length, right - left) < _MOST_LENGTH_PER_HALF_CHORD * half)


@inlined
def halving_line(table: Table) -> Curve:
    """Return the line through the current region's centroid, across its longest axis."""
    x, y, xx, xy, yy = current_shape(table)
    angle = math.atan2(2 * xy, xx - yy) / 2
    return Curve(math.cos(angle), math.sin(angle), 0.0, 0.0, x, y)
