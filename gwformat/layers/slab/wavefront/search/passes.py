"""A writer makes these passes over its planes, all of which it keeps in the grid."""

import numpy as np

from gwformat.layers.slab.wavefront.grid import (
    ERRORS,
    LEAST_ERROR,
    LaneGrid,
    cell_of,
    front_at,
    holes_at,
    open_plane,
    store_step,
    with_holes_filled,
)
from gwformat.layers.slab.wavefront.prediction import Taps, aim_taps, context_of, oriented, predict, stored_error
from gwformat.layers.slab.wavefront.syntax import Model
from gwformat.layers.slab.wavefront.tokens import token_of
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import WIDE, Simd, equal, load_wide, look_up, select, store_wide

TOKEN_BITS = 7  # A symbol is a context shifted by so many bits, and a token.
NO_RING = 1 << 30  # So many slots give every plane its own.


@kernel
def lay_out(grid: LaneGrid, cells: Array1[np.int32], number: int, model: Model, plane: Array1[np.int32]) -> None:
    """Put a plane's values in the grid, with its holes marked and filled. Its errors are not known yet."""
    open_plane(grid, cells, number)
    for step in range(grid.steps):
        at, front = cell_of(grid, number, step), front_at(grid, step)
        places = select(front.is_idle, 0, front.y * grid.width + front.x)
        values, sizes = look_up(plane, places), (places & 0) + LEAST_ERROR
        if model.fields.has_hole:
            values, sizes = with_holes_filled(cells, at, equal(values, model.fields.hole), values, sizes)
        store_step(grid, cells, at, step, values)
        store_step(grid, cells, at + ERRORS, step, sizes)


@inlined
def _find_errors(
    grid: LaneGrid, cells: Array1[np.int32], at: int, step: int, model: Model, taps: Taps
) -> tuple[Simd, Simd]:
    """Put the errors of a step in the grid, and return them with the fractions of the predictions."""
    predictions, fractions = predict(cells, at, model, taps)
    errors = load_wide(cells, at) - predictions
    sizes = stored_error(errors, fractions)
    if model.fields.has_hole:
        sizes = with_holes_filled(cells, at, holes_at(cells, at) << 31, errors, sizes)[1]
    store_step(grid, cells, at + ERRORS, step, sizes)
    return errors, fractions


@kernel
def find_errors(
    grid: LaneGrid, cells: Array1[np.int32], number: int, model: Model, taps: Taps, steps: Array1[np.int64]
) -> None:
    """Put the errors of some rising steps of a plane in the grid."""
    aim_taps(grid, model.fields, number, NO_RING, taps)
    for step in steps:
        _find_errors(grid, cells, cell_of(grid, number, step), int(step), model, taps)


@kernel
def find_symbols(
    grid: LaneGrid,
    cells: Array1[np.int32],
    number: int,
    model: Model,
    taps: Taps,
    found: tuple[Array1[np.uint16], Array1[np.int32]],
    counts: Array1[np.int32],
    scratch: Array1[np.int32],
) -> None:
    """Fill `found` with the symbol and the folded error of each lane at each step of a plane, and count the symbols."""
    fields, (symbols, folded) = model.fields, found
    reference = aim_taps(grid, fields, number, NO_RING, taps)
    for step in range(grid.steps):
        at, first, front = cell_of(grid, number, step), step * WIDE, front_at(grid, step)
        errors, fractions = _find_errors(grid, cells, at, step, model, taps)
        contexts = select(front.is_idle, fields.contexts, context_of(cells, at, reference, model, fractions))
        is_blank, errors = front.is_idle | (0 - holes_at(cells, at)), oriented(errors, fractions)
        store_wide(folded, first, select(is_blank, 0, (errors << 1) ^ (errors >> 31)))
        # Where there is a hole it is token 0, and the other tokens move up by one.
        store_wide(scratch, 0, (contexts << TOKEN_BITS) + ((is_blank + 1) & fields.has_hole))
        for lane in range(grid.lanes):
            symbols[first + lane] = symbol = scratch[lane] + token_of(whole(folded[first + lane]) & 0xFFFFFFFF)
            counts[symbol] += 1
