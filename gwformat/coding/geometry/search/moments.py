"""A table of moments fits least-squares planes on either side of a curve, in time that grows with a region's rows.

Each row of a region keeps running sums of sixteen moments. The sums over one side of a curve are then a look-up or two
for each span, and the other side is a subtraction. The sums are float32, so they are taken about the region's own
centre, axes and colour. A table also serves any part of its region that is not too small or too faint beside the whole.
The part that it is working on is its current region.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.spans import moments_of
from gwformat.coding.geometry.tree import PIXEL_VARIANCE
from gwformat.runtime.kernels import Record, Records, inlined, record, subkernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import BLOCK, Simd, clamp, least, load_row, root, store_row, truncated

# These offsets lay out one set of sums, of length _SUMS. The coordinates are v = y - centre and u = x - centre -
# shear·v, and f is a channel less its mean. _F, _UF and _VF each have room for three channels.
_AREA, _U, _V, _UU, _UV, _VV, _ENERGY, _F, _UF, _VF, _SUMS = 0, 1, 2, 3, 4, 5, 6, 7, 10, 13, 16
# `Table.sums` holds four sets: the running sums at the spans' starts, then the current region and its two sides.
_LEFT_ENDS, WHOLE, FIRST_SIDE, SECOND_SIDE = (n * _SUMS for n in range(4))
_LANE = np.eye(_SUMS, dtype=np.float32).ravel()
_ZERO = np.float32(0)
# This share of a table's second moments is added to those of any part, so that rounding cannot pass for a slope.
_SUM_NOISE = 4e-6
# A table serves a part only if that has more than these shares of the table's own area and energy. Lower shares would
# make fewer tables, but lose more to rounding.
_LEAST_PART_AREA = 1 / 8
_LEAST_PART_ERROR = 1e-4
_MOST_STRAIGHT_K = 2e-7  # A curve with a smaller k is taken as a line, since its bend would be lost in rounding.

_TABLE_STATE = record(
    **dict.fromkeys(("x", "y", "shear", "area", "energy"), np.float64),
    means=(np.float64, 3),
    **dict.fromkeys(("pixel_uu", "pixel_uv", "least_uu", "least_vv"), np.float32),
    channels=np.int64,
    rows=np.int64,  # The current region has this many spans, once they are padded to whole vectors.
)
_TableStateRecord: TypeAlias = Annotated[Record, _TABLE_STATE]


class Rows(NamedTuple):
    """The rows hold the spans of the current region, in a form that vectors can load."""

    y: Array1[np.float32]
    start: Array1[np.float32]
    stop: Array1[np.float32]
    origin: Array1[np.int32]


class Table(NamedTuple):
    state: _TableStateRecord
    running: Array1[np.float32]
    # Each row of the picture has here the entry of `running` that its column 0 would have.
    origins: Array1[np.int32]
    rows: Rows
    entries: Array1[np.int32]
    sums: Array1[np.float32]


def new_table(channels: int, height: int, entries: int, spans: int) -> Table:
    """Return an empty table for regions of up to `spans` spans.

    A region's bounding box, with one column added, may hold up to `entries` pixels.
    """
    state = np.zeros(1, _TABLE_STATE)[0]
    state.channels = channels
    rows = Rows(*np.empty((3, spans + BLOCK), np.float32), np.empty(spans + BLOCK, np.int32))  # type: ignore[call-arg]
    running = np.empty(entries * _SUMS, np.float32)
    return Table(
        state, running, np.empty(height, np.int32), rows, np.empty(2 * BLOCK, np.int32), np.zeros(4 * _SUMS, np.float32)
    )


@inlined
def _lane(number: int) -> Simd:
    """Return the half of a set of sums that holds sum `number`, as a vector with 1 there and 0 elsewhere."""
    return load_row(_LANE, number * _SUMS + number // BLOCK * BLOCK)


@inlined
def _set_axes(state: Record, spans: Records, plane: NDArray[np.float64]) -> None:
    moments = moments_of(spans)
    state.x, state.y, state.area = moments.x, moments.y, moments.area
    state.shear = moments.uv / (moments.vv + moments.area)
    state.pixel_uu, state.pixel_uv = PIXEL_VARIANCE * (1 + state.shear**2), -PIXEL_VARIANCE * state.shear
    state.least_uu, state.least_vv = _SUM_NOISE * (moments.uu - state.shear * moments.uv), _SUM_NOISE * moments.vv
    for channel in range(state.channels):
        state.means[channel] = plane[channel, 0] + plane[channel, 1] * state.x + plane[channel, 2] * state.y


@subkernel
def tabulate(
    table: Table, spans: Records, residual: NDArray[np.float32], drawn: NDArray[np.float64], near: NDArray[np.float64]
) -> None:
    """Make the running sums of the plane `drawn` plus the residual over a region, and make that region current.

    `near` is a plane that roughly fits the region, and gives the means that the sums are taken about.
    """
    state, running = table.state, table.running
    _set_axes(state, spans, near)
    low = high = _lane(_AREA) * 0.0
    entry, row, column = 0, -1, 0
    for span in spans:
        if span.y != row:
            low = high = _lane(_AREA) * 0.0
            row, column, table.origins[span.y] = span.y, span.start - 1, entry - span.start
        for _ in range(span.start - column):
            store_row(running, entry * _SUMS, low)
            store_row(running, entry * _SUMS + BLOCK, high)
            entry += 1
        low, high = _run_along(state, span, residual, drawn, running[entry * _SUMS :], low, high)
        entry, column = entry + span.stop - span.start, span.stop
    take_region(table, spans)
    state.energy = table.sums[WHOLE + _ENERGY]


@inlined
def _start_of(state: Record, span: Record, drawn: NDArray[np.float64], channel: int) -> tuple[np.float32, np.float32]:
    """Return a drawn channel's value at a span's start, less the channel's mean, and its slope along the row."""
    value = drawn[channel, 0] + drawn[channel, 1] * span.start + drawn[channel, 2] * span.y
    return np.float32(value - state.means[channel]), np.float32(drawn[channel, 1])


@inlined
def _run_along(
    state: Record,
    span: Record,
    residual: NDArray[np.float32],
    drawn: NDArray[np.float64],
    running: NDArray[np.float32],
    low: Simd,
    high: Simd,
) -> tuple[Simd, Simd]:
    """Store the running sums after each pixel of a span, and return the last. `low` and `high` are a set's halves."""
    v = np.float32(span.y - state.y)
    first_u, steps, last = np.float32(span.start - state.x - state.shear * v), _ZERO, state.channels - 1
    constant, linear = _lane(_AREA) + _lane(_V) * v + _lane(_VV) * (v * v), _lane(_U) + _lane(_UV) * v
    by_v = _lane(_VF) * v, _lane(_VF + 1) * v + _lane(_F + 1), _lane(_VF + 2) * v + _lane(_F + 2)
    rows = residual[0, span.y], residual[last // 2, span.y], residual[last, span.y]
    lines = (
        _start_of(state, span, drawn, 0),
        _start_of(state, span, drawn, last // 2),
        _start_of(state, span, drawn, last),
    )
    for place in range(span.stop - span.start):
        x, u = span.start + place, first_u + steps
        f = rows[0][x] + (lines[0][0] + lines[0][1] * steps)
        energy, detail = f * f, (by_v[0] + _lane(_UF) * u) * f
        if last:
            g, h = rows[1][x] + (lines[1][0] + lines[1][1] * steps), rows[2][x] + (lines[2][0] + lines[2][1] * steps)
            energy += g * g + h * h
            detail = detail + ((by_v[1] + _lane(_UF + 1) * u) * g + (by_v[2] + _lane(_UF + 2) * u) * h)
        low = low + (constant + (linear + _lane(_UU) * u) * u + (_lane(_ENERGY) * energy + _lane(_F) * f))
        high, steps = high + detail, steps + np.float32(1)
        store_row(running, place * _SUMS, low)
        store_row(running, place * _SUMS + BLOCK, high)
    return low, high


@inlined
def serves(table: Table, error: float) -> bool:
    """Return whether the table is precise enough for the current region, which has this squared error."""
    return bool(
        area_at(table, WHOLE) > _LEAST_PART_AREA * table.state.area and error > _LEAST_PART_ERROR * table.state.energy
    )


@subkernel
def take_region(table: Table, spans: Records) -> None:
    """Make some or all of the table's region current, and put its sums at WHOLE."""
    rows = table.rows
    table.state.rows = (len(spans) + BLOCK - 1) // BLOCK * BLOCK
    for place, span in enumerate(spans):
        rows.y[place], rows.start[place], rows.stop[place] = span.y, span.start, span.stop
        rows.origin[place] = table.origins[span.y]
    for place in range(len(spans), table.state.rows):
        rows.y[place], rows.origin[place] = rows.y[0], rows.origin[0]
        rows.start[place] = rows.stop[place] = rows.start[0]
    _sum_left_of(table, -1e9, 0.0, 0.0, _LEFT_ENDS)
    _sum_left_of(table, 1e9, 0.0, 0.0, WHOLE)
    _subtract(table.sums, WHOLE, _LEFT_ENDS, WHOLE)


@inlined
def _look_up(table: Table, place: int, columns: Simd) -> tuple[Simd, Simd]:
    """Return the total of the running sums up to `columns`, over one vector's worth of spans from `place` on."""
    rows, entries, running = table.rows, table.entries, table.running
    inside = clamp(columns, load_row(rows.start, place), load_row(rows.stop, place))
    store_row(entries, 0, (truncated(inside) + load_row(rows.origin, place)) * _SUMS)
    low, high = load_row(running, entries[0]), load_row(running, entries[0] + BLOCK)
    for row in range(1, BLOCK):
        low, high = low + load_row(running, entries[row]), high + load_row(running, entries[row] + BLOCK)
    return low, high


@subkernel
def _sum_left_of(table: Table, x: float, slope: float, y: float, into: int) -> None:
    """Put at `into` the sums from the start of each row up to a line through (x, y), with `slope` as dx / dy."""
    low = high = _lane(_AREA) * 0.0
    for place in range(0, table.state.rows, BLOCK):
        more = _look_up(table, place, (load_row(table.rows.y, place) - y) * slope + (x + 1))
        low, high = low + more[0], high + more[1]
    store_row(table.sums, into, low)
    store_row(table.sums, into + BLOCK, high)


@inlined
def _sum_inside(table: Table, circle: Curve, into: int) -> None:
    a, b, c, k, x, y = circle
    low = high = _lane(_AREA) * 0.0
    middle = x + 1 + a / (2 * k)
    for place in range(0, table.state.rows, BLOCK):
        v = load_row(table.rows.y, place) - y
        half = root(clamp((b / k - v) * v + (c / k + (a / (2 * k)) ** 2), 0.0, 1e30))
        before, after = _look_up(table, place, middle - half), _look_up(table, place, middle + half)
        low, high = low + (after[0] - before[0]), high + (after[1] - before[1])
    store_row(table.sums, into, low)
    store_row(table.sums, into + BLOCK, high)


@inlined
def _subtract(sums: NDArray[np.float32], whole: int, part: int, into: int) -> None:
    for at in range(0, _SUMS, BLOCK):
        store_row(sums, into + at, load_row(sums, whole + at) - load_row(sums, part + at))


@inlined
def sum_sides(table: Table, curve: Curve) -> None:
    """Put the sums over the current region's two sides of a curve at FIRST_SIDE and SECOND_SIDE."""
    a, b, c, k, x, y = curve
    is_first = k > 0 if abs(k) > _MOST_STRAIGHT_K else a < 0
    found, other = (FIRST_SIDE, SECOND_SIDE) if is_first else (SECOND_SIDE, FIRST_SIDE)
    if abs(k) > _MOST_STRAIGHT_K:
        _sum_inside(table, curve, found)
    else:
        # A horizontal line is tilted a little, and is located by where it meets the column x.
        inverse = -1 / a if abs(a) > 1e-6 else 1e6 if is_first else -1e6
        is_steep = abs(a) > abs(b)
        _sum_left_of(table, x + c * inverse if is_steep else x, b * inverse, y if is_steep else y - c / b, found)
        _subtract(table.sums, found, _LEFT_ENDS, found)
    _subtract(table.sums, WHOLE, found, other)


@inlined
def area_at(table: Table, at: int) -> float:
    return table.sums[at + _AREA]


@inlined
def _spread(table: Table, at: int) -> tuple[np.float32, ...]:
    """Return 1 / area, the means of u and v, and the sums of uu, uv and vv about those means."""
    state, sums = table.state, table.sums
    area = sums[at + _AREA]
    share = np.float32(1) / area
    u, v = sums[at + _U] * share, sums[at + _V] * share
    uu = sums[at + _UU] - u * sums[at + _U] + (state.pixel_uu * area + state.least_uu)
    uv = sums[at + _UV] - u * sums[at + _V] + state.pixel_uv * area
    return (
        share,
        u,
        v,
        uu,
        uv,
        sums[at + _VV] - v * sums[at + _V] + (np.float32(PIXEL_VARIANCE) * area + state.least_vv),
    )


@inlined
def errors_at(table: Table, at: int) -> tuple[np.float32, np.float32]:
    """Return the squared errors of the best constant and of the best plane for the sums at `at`.

    The sums must cover at least one pixel.
    """
    sums, (share, u, v, uu, uv, vv) = table.sums, _spread(table, at)
    means = across = both = down = _ZERO
    for channel in range(table.state.channels):
        f = sums[at + _F + channel]
        uf, vf = sums[at + _UF + channel] - u * f, sums[at + _VF + channel] - v * f
        means, across, both, down = means + f * f, across + uf * uf, both + uf * vf, down + vf * vf
    flat = sums[at + _ENERGY] - means * share
    sloped = flat - (vv * across - (uv + uv) * both + uu * down) / (uu * vv - uv * uv)
    flat = flat if flat > _ZERO else _ZERO
    return flat, _ZERO if sloped < _ZERO else sloped if sloped < flat else flat


@subkernel
def fit(table: Table, at: int, plane: NDArray[np.float64]) -> None:
    """Write into `plane` the best plane for the sums at `at`, which must cover at least one pixel."""
    state, sums, (share, u, v, uu, uv, vv) = table.state, table.sums, _spread(table, at)
    inverse = 1 / (uu * vv - uv * uv) if uu * vv > uv * uv else 0.0
    for channel in range(state.channels):
        f = sums[at + _F + channel]
        uf, vf = sums[at + _UF + channel] - u * f, sums[at + _VF + channel] - v * f
        by_u, by_v = (vv * uf - uv * vf) * inverse, (uu * vf - uv * uf) * inverse
        plane[channel, 1], plane[channel, 2] = by_u, by_v - state.shear * by_u
        centre = state.means[channel] + f * share - by_u * u - by_v * v
        plane[channel, 0] = centre - plane[channel, 1] * state.x - plane[channel, 2] * state.y


@inlined
def current_extent(table: Table, a: float, b: float) -> tuple[float, float]:
    """Return about the least and the greatest a·x + b·y in the current region."""
    rows, lows, highs = table.rows, _lane(_AREA) + 1e9, _lane(_AREA) - 1e9
    nearer, further = (rows.start, rows.stop) if a > 0 else (rows.stop, rows.start)
    for place in range(0, table.state.rows, BLOCK):
        down = load_row(rows.y, place) * b
        lows = clamp(load_row(nearer, place) * a + down, -1e9, lows)
        highs = clamp(load_row(further, place) * a + down, highs, 1e9)
    return least(lows) + max(-a, 0.0), -least(0.0 - highs) - max(a, 0.0)


@inlined
def current_shape(table: Table) -> tuple[Any, ...]:
    """Return the current region's centroid x and y, and its covariances xx, xy and yy."""
    state, (share, u, v, uu, uv, vv) = table.state, _spread(table, WHOLE)
    xy = uv + state.shear * vv
    return state.x + u + state.shear * v, state.y + v, (uu + state.shear * (uv + xy)) * share, xy * share, vv * share
