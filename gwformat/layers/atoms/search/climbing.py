"""Move an atom's shape, unquantised, to where it takes the most energy out of a plane."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.layers.atoms.shapes import (
    LEAST_RADIUS,
    MOST_ACROSS,
    MOST_ALONG,
    MOST_BEND,
    AtomForm,
    bow_of_a_bend,
    columns_under,
    envelope_and_turns,
    rows_under,
    wave_at,
)
from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.simd import BLOCK, load_row, total

# A point is a shape as a row of numbers, with these indices. Its radii are base-2 logarithms, and its frequency is in
# waves per pixel.
X_AXIS, Y_AXIS, DIRECTION, ACROSS_LOG, ALONG_LOG, FREQUENCY, BOW = range(AXES := 7)
Point = NDArray[np.float64]

_LEAST_LOG = math.log2(LEAST_RADIUS)
_MOST_SWEEPS = 8  # The pattern search makes at most this many sweeps. More fit a shape better, and take longer.
# A search gives up unless it has these shares of the required energy after its first, second and later sweeps. Lower
# shares find more atoms, but take longer.
_LEAST_ENERGY_SHARES = (0.3, 0.5, 0.62)
_ZEROS = np.zeros(BLOCK, np.float32)


class Correlations(NamedTuple):
    """Correlations are the inner products of a shape's wave, and of another a quarter of a period out of phase."""

    first: float  # `first` is the first wave's product with the plane.
    second: float  # `second` is the second wave's product with the plane.
    first_norm: float  # `first_norm` is the first wave's product with itself.
    second_norm: float  # `second_norm` is the second wave's product with itself.
    cross: float  # `cross` is the product of the two waves.


@subkernel
def correlate(form: AtomForm, plane: NDArray[np.float32], weights: NDArray[np.float32]) -> Correlations:
    first = second = first_norm = second_norm = cross = load_row(_ZEROS, 0)
    top, bottom = rows_under(form, len(plane))
    for y in range(top, bottom):
        start, stop = columns_under(form, y, plane.shape[1])
        for x in range(start, stop, BLOCK):
            envelope, turns = envelope_and_turns(form, x, y)
            envelope, values = envelope * load_row(weights[y], x), load_row(plane[y], x)
            one, other = envelope * wave_at(turns), envelope * wave_at(turns + np.float32(0.25))
            first, second, cross = first + one * values, second + other * values, cross + one * other
            first_norm, second_norm = first_norm + one * one, second_norm + other * other
    return Correlations(total(first), total(second), total(first_norm), total(second_norm), total(cross))


@inlined
def form_at(point: Point) -> AtomForm:
    across, angle = 2.0 ** point[ACROSS_LOG], point[DIRECTION]
    shape = across, 2.0 ** point[ALONG_LOG], 2 * across * point[FREQUENCY], point[BOW]
    return AtomForm(
        point[X_AXIS], point[Y_AXIS], math.cos(angle), math.sin(angle), shape[0], shape[1], shape[2], shape[3], 0.0
    )


@subkernel
def move(point: Point, moved: Point, axis: int, steps: float) -> None:
    """Set `moved` to `point` shifted along one axis by about `steps` steps of the grid that atoms are coded on.

    Here X_AXIS stands for a move across the atom, and Y_AXIS for a move along it.
    """
    form = form_at(point)
    for each in range(AXES):
        moved[each] = point[each]
    if axis <= Y_AXIS:
        length = steps * (form.along if axis else form.across) / LEAST_RADIUS
        moved[X_AXIS] += length * (-form.sine if axis else form.cosine)
        moved[Y_AXIS] += length * (form.cosine if axis else form.sine)
    elif axis == DIRECTION:
        moved[axis] += steps * min(math.pi * form.across / (form.along * (3 * form.waves + 2)), math.pi / 4)
    elif axis == FREQUENCY:
        moved[axis] = min(max(point[axis] + steps / (2 * form.across), 0), 1.5 / LEAST_RADIUS)
    elif axis == BOW:
        moved[axis] = min(max(form.bow / bow_of_a_bend(form.waves) + steps, -MOST_BEND), MOST_BEND)
        moved[axis] *= bow_of_a_bend(form.waves)
    else:
        most = _LEAST_LOG + (MOST_ACROSS if axis == ACROSS_LOG else MOST_ALONG)
        moved[axis] = min(max(point[axis] + steps, _LEAST_LOG), most)
        moved[BOW] *= 4.0 ** (moved[ALONG_LOG] - point[ALONG_LOG]) / 2.0 ** (moved[ACROSS_LOG] - point[ACROSS_LOG])


@subkernel
def _energy(point: Point, plane: NDArray[np.float32], weights: NDArray[np.float32]) -> float:
    """Return the energy that a shape takes out of the plane at its best phase.

    The result is damped where the two waves are nearly parallel, since no coded level could reach that energy.
    """
    first, second, first_norm, second_norm, cross = correlate(form_at(point), plane, weights)
    damping = 0.02 * (first_norm + second_norm) + 0.1
    first_norm, second_norm = first_norm + damping, second_norm + damping
    explained = first * first * second_norm - 2 * first * second * cross + second * second * first_norm
    return explained / (first_norm * second_norm - cross * cross)


@subkernel
def climb(point: Point, trial: Point, plane: NDArray[np.float32], weights: NDArray[np.float32], least: float) -> bool:
    """Improve `point` in place by a pattern search, and return whether its energy reached `least`.

    `trial` is scratch space for one point.
    """
    best, size = _energy(point, plane, weights), 0.7
    for sweep in range(_MOST_SWEEPS):
        before = best
        for axis in range(AXES):
            for steps in (size, -size):
                move(point, trial, axis, steps)
                energy = _energy(trial, plane, weights)
                if energy > best:
                    best = energy
                    move(trial, point, axis, 0.0)
                    break
        if best < least * _LEAST_ENERGY_SHARES[min(sweep, len(_LEAST_ENERGY_SHARES) - 1)] or (
            best < 1.02 * before and size < 0.5
        ):
            break
        size = size / 2 if best < 1.05 * before else size
    return best >= least
