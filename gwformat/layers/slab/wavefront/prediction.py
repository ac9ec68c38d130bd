"""These functions predict the 32 values of a step, and choose the contexts of their errors.

They are shared by the writer and the reader. A tap is the difference between two adjacent cells, so a prediction is an
offset from the pixel to the left, and floats are precise enough for it whatever the values are.
"""

from typing import NamedTuple

import numpy as np

from gwformat.layers.slab.wavefront.grid import ERRORS, NE, NN, NW, WW, LaneGrid, N, W, fetch_ahead, holes_at, neighbour
from gwformat.layers.slab.wavefront.syntax import CLASSES, MOST_TAPS, PLANE_TAPS, Model
from gwformat.runtime.kernels import Record, inlined, subkernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import (
    Simd,
    absolute,
    as_floats,
    clamp,
    float_bits,
    from_float_bits,
    less,
    load_row,
    load_wide,
    permuted,
    select,
    truncated,
)

_NNE, _E, _S = neighbour(2, 1), neighbour(0, 1), neighbour(-1, 0)
_NWW, _NEE = neighbour(1, -2), neighbour(1, 2)
# Each tap is the first cell less the second. A reference uses so many from the start of its list as its model says.
_OWN_PAIRS = np.array([(N, NW), (NW, W), (NE, N), (WW, W), (NN, N), (_NNE, NE), (_NWW, NW), (_NEE, NE)])
CLASSIFYING_TAPS = 6
_REFERENCE_PAIRS = np.array(
    [(0, W), (N, NW), (NW, W), (_S, 0), (_E, 0), (NE, N), (neighbour(-1, -1), _S), (neighbour(-1, 1), _S)]
)
OWN_ERRORS = W, N, NW, NE, WW, NN
REFERENCE_ERRORS = 0, W, N, _E, _S
_EXPONENT_OF_ONE = 127  # A float of 1 has this exponent.
_MOST_OFFSET = float(1 << 30)  # A prediction is at most so many sixteenths from the pixel to the left.


class Taps(NamedTuple):
    """Taps give the cells of each difference, as offsets from the cell that is being coded."""

    plus: Array1[np.int64]
    minus: Array1[np.int64]


def new_taps() -> Taps:
    return Taps(np.zeros(MOST_TAPS + 1, np.int64), np.zeros(MOST_TAPS + 1, np.int64))


@subkernel
def aim_taps(grid: LaneGrid, fields: Record, plane: int, slots: int, taps: Taps) -> int:
    """Fill in the taps of a plane, where the grid keeps so many planes in turn. Return its first reference's offset."""
    count, first = PLANE_TAPS, 0
    for tap in range(count):
        taps.plus[tap], taps.minus[tap] = _OWN_PAIRS[tap, 0], _OWN_PAIRS[tap, 1]
    for reference in range(fields.references):
        offset = (max(plane - int(fields.backs[reference]), 0) % slots - plane % slots) * grid.size
        first = first if reference else offset
        for tap in range(fields.reference_taps[reference]):
            taps.plus[count], taps.minus[count] = offset + _REFERENCE_PAIRS[tap, 0], offset + _REFERENCE_PAIRS[tap, 1]
            count += 1
    return first


@inlined
def difference(cells: Array1[np.int32], plus: int, minus: int) -> Simd:
    return as_floats(load_wide(cells, plus) - load_wide(cells, minus))


@inlined
def activity_level(activity: Simd) -> Simd:
    """Return about eight times the base-2 logarithm of some floats, which is the scale of a model's threshold."""
    return (float_bits(activity) >> 20) - 8 * _EXPONENT_OF_ONE


@inlined
def class_of(across: Simd, down: Simd, threshold: int) -> Simd:
    """Classify pixels by which way the values around them change, and by whether they change much."""
    bits, half = float_bits(across), np.float32(0.5)
    direction = less(float_bits(down * half), bits) + less(float_bits(down), bits) + less(float_bits(down + down), bits)
    return (less(threshold - 1, activity_level(across + down)) & 4) - direction


@inlined
def _weight(model: Model, tap: int, classes: Simd) -> Simd:
    return permuted(load_row(model.weights, tap * CLASSES), classes)


@inlined
def predict(cells: Array1[np.int32], at: int, model: Model, taps: Taps) -> tuple[Simd, Simd]:
    """Return the predictions of a step as whole values, and the sixteenths from -8 to 7 that rounding has dropped."""
    fetch_ahead(cells, at)
    tap = PLANE_TAPS
    for reference in range(model.fields.references):
        fetch_ahead(cells, at + taps.plus[tap])
        tap += model.fields.reference_taps[reference]
    north, west = difference(cells, at + N, at + NW), difference(cells, at + NW, at + W)
    north_east, far_west = difference(cells, at + NE, at + N), difference(cells, at + WW, at + W)
    far_north, far_east = difference(cells, at + NN, at + N), difference(cells, at + _NNE, at + NE)
    across = absolute(north) + absolute(north_east) + absolute(far_west)
    classes = class_of(across, absolute(west) + absolute(far_north) + absolute(far_east), model.fields.threshold)
    total = _weight(model, 0, classes) * north + _weight(model, 1, classes) * west
    total = total + _weight(model, 2, classes) * north_east + _weight(model, 3, classes) * far_west
    total = total + _weight(model, 4, classes) * far_north + _weight(model, 5, classes) * far_east
    for tap in range(CLASSIFYING_TAPS, model.fields.taps):
        total = total + _weight(model, tap, classes) * difference(cells, at + taps.plus[tap], at + taps.minus[tap])
    rounded = truncated(clamp(total, -_MOST_OFFSET, _MOST_OFFSET)) + 8
    prediction = clamp(load_wide(cells, at + W) + (rounded >> 4), model.fields.least, model.fields.greatest)
    return prediction, (rounded & 15) - 8


@inlined
def oriented(errors: Simd, fractions: Simd) -> Simd:
    """Negate each error whose prediction was rounded down, so that -1 is always likelier than 1. This undoes itself."""
    return select(fractions, errors, 0 - errors)


@inlined
def stored_error(errors: Simd, fractions: Simd) -> Simd:
    """Return the cells for some errors, which hold 1 more than their distance in sixteenths from the prediction."""
    return float_bits(absolute(as_floats(errors) * np.float32(16) - as_floats(fractions)) + np.float32(1)) & -2


@inlined
def error_at(cells: Array1[np.int32], at: int) -> Simd:
    return from_float_bits(load_wide(cells, at + ERRORS))


@inlined
def size_level(sizes: Simd, levels_per_octave: int) -> Simd:
    """Return the level of some expected sizes, which is about proportional to their logarithm and is 0 at 1."""
    return ((float_bits(sizes) >> 15) - 256 * _EXPONENT_OF_ONE) * levels_per_octave >> 8


@inlined
def context_of(cells: Array1[np.int32], at: int, reference: int, model: Model, fractions: Simd) -> Simd:
    """Return the contexts of a step: how large the errors are expected to be, or else which neighbours are holes."""
    fields, weights = model.fields, model.size_weights
    size = weights[0] + weights[1] * absolute(difference(cells, at + N, at + NW))
    size = size + weights[2] * absolute(difference(cells, at + NW, at + W))
    size = size + weights[3] * absolute(difference(cells, at + NE, at + N))
    for term in range(6):
        size = size + weights[4 + term] * error_at(cells, at + OWN_ERRORS[term])
    if fields.references:
        for term in range(5):
            size = size + weights[10 + term] * error_at(cells, at + reference + REFERENCE_ERRORS[term])
    level = clamp(size_level(size, fields.levels_per_octave) - fields.first_level, 0, fields.levels - 1)
    is_near_half = less(3, fractions) | less(fractions, -3)
    context = select(level - fields.split_levels, level + level - is_near_half, level + fields.split_levels)
    if not fields.has_hole:
        return context
    pattern = holes_at(cells, at + W) | holes_at(cells, at + N) << 1
    pattern = pattern | holes_at(cells, at + NW) << 2 | holes_at(cells, at + NE) << 3
    if fields.references:
        pattern = pattern | holes_at(cells, at + reference) << 4
    return select(pattern - 1, context, pattern + (fields.levels + fields.split_levels - 1))
