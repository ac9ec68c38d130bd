"""This module chooses the paints' levels by D + λR against the true rendering, in the order that they are coded."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder
from gwformat.coding.entropy.steps import step_size
from gwformat.coding.geometry.bases import Vector, combination, dot, orthonormaliser, product, transposed
from gwformat.coding.geometry.search.overlaps import Overlaps, matrix_of, repaint
from gwformat.methods.bsp.paints import Paints, basis_of, plane_for
from gwformat.methods.bsp.search.quadrics import Painting, over_square_pixels, vector_at
from gwformat.methods.bsp.syntax import code_level, code_sloped
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array3

# The quantiser sweeps over the paints this many times. Blended cuts couple the paints, so each further sweep lowers the
# cost a little, and takes more time.
_SWEEPS = 3
# This is added to the diagonal of a paint's normal equations, so that a nearly hidden paint stays bounded. More would
# bias the planes of the others.
_RIDGE = 1e-4


class _Fit(NamedTuple):
    """A fit holds the quantiser's state. Its arrays are indexed by paint, whereas a `Painting`'s are by leaf."""

    paints: Paints
    overlaps: Overlaps
    pulls: Array3[np.float64]
    planes: Array3[np.float64]
    levels: Array3[np.int64]
    bits: Array1[np.float64]
    no_overlap: Array1[np.float64]  # These zeros stand for the overlap of a wholly hidden paint with itself.
    counter: Coder
    step: int
    step_size: float
    lmbda: float


def quantise(
    painting: Painting, paints: Paints, counter: Coder, step: int, lmbda: float
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the levels of the paints that a painting's leaves name, and the bits of each paint."""
    count, is_leaf = len(paints.shapes), painting.nodes["first"] == 0
    owners, old = painting.nodes["paint"], painting.overlaps
    link_owners = np.repeat(owners, np.diff(old.starts))
    pairs, merged = np.unique(link_owners * count + owners[old.others], return_inverse=True)
    sums = np.stack([np.bincount(merged, column) for column in old.sums.T], axis=1, dtype=float)
    pulls, planes = np.zeros((2, count, *painting.planes.shape[1:]))
    np.add.at(pulls, owners[is_leaf], painting.pulls[is_leaf])
    planes[owners[is_leaf]] = painting.planes[is_leaf]
    overlaps = Overlaps(np.searchsorted(pairs, count * np.arange(count + 1)), pairs % count, sums)
    levels, bits = np.zeros(planes.shape, np.int64), np.zeros(count)
    fit = _Fit(paints, overlaps, pulls, planes, levels, bits, np.zeros(6), counter, step, step_size(step), lmbda)
    for _ in range(_SWEEPS):
        _sweep(fit)
    return levels, bits


@kernel
def _sweep(fit: _Fit) -> None:
    for index in range(len(fit.levels)):
        own = fit.no_overlap
        for link in range(fit.overlaps.starts[index], fit.overlaps.starts[index + 1]):
            own = fit.overlaps.sums[link] if fit.overlaps.others[link] == index else own
        sloped = _choose_levels(fit, index, own, True)
        if sloped < _choose_levels(fit, index, own, False):
            _choose_levels(fit, index, own, True)
        for channel in range(fit.levels.shape[1]):
            levels, old, size = fit.levels[index, channel], fit.planes[index, channel], fit.step_size
            new = plane_for(
                fit.paints, fit.planes, index, channel, (levels[0] * size, levels[1] * size, levels[2] * size)
            )
            repaint(fit.overlaps, fit.pulls, index, channel, (new[0] - old[0], new[1] - old[1], new[2] - old[2]))
            old[0], old[1], old[2] = new


@subkernel
def _choose_levels(fit: _Fit, index: int, own: NDArray[np.float64], is_sloped: bool) -> float:
    """Set one paint's levels and bits, with or without slopes, and return their D + λR, less a constant.

    The last function is rounded first, and each earlier one makes up for the rounding so far. `own` is the paint's
    overlap with itself.
    """
    shape, size = fit.paints.shapes[index], fit.step_size
    basis = basis_of(shape)
    p, q, r = product(product(basis, over_square_pixels(own)), transposed(basis))
    mixing = orthonormaliser(((p[0] + _RIDGE, p[1], p[2]), (q[0], q[1] + _RIDGE, q[2]), (r[0], r[1], r[2] + _RIDGE)))
    fit.counter.state.bits = 0.0
    code_sloped(fit.counter, is_sloped, shape, fit.step)
    fit.bits[index], error = fit.counter.state.bits, 0.0
    for channel in range(fit.levels.shape[1]):
        drawn, pull = combination(vector_at(fit.planes[index, channel], 0), matrix_of(own)), fit.pulls[index, channel]
        target = (drawn[0] + pull[0], drawn[1] + pull[1], drawn[2] + pull[2])
        # `mixing` makes the functions orthonormal as they are really drawn. In that basis, the error is the plain sum
        # of squared differences from the amounts in `ideal`.
        ideal = combination(combination(target, transposed(basis)), transposed(mixing))
        levels, amounts = fit.levels[index, channel], (0.0, 0.0, 0.0)
        for function in range(2, -1, -1):
            unit, given = mixing[function][function], dot(amounts, transposed(mixing)[function])
            if function == 0:
                start = plane_for(fit.paints, fit.planes, index, channel, (0.0, levels[1] * size, levels[2] * size))
                given -= dot(start, (1.0, shape.mean_x, shape.mean_y)) / basis[0][0]
            levels[function] = 0
            if is_sloped or function == 0:
                _round(fit, (index, channel, function), (given + unit * ideal[function]) / size, (size / unit) ** 2)
            amounts = _with(amounts, function, (levels[function] * size - given) / unit)
            error += (amounts[function] - ideal[function]) ** 2
    return error + fit.lmbda * fit.bits[index]


@inlined
def _with(vector: Vector, place: int, value: float) -> Vector:
    """Return a copy of `vector` that has `value` at index `place`."""
    return value if place == 0 else vector[0], value if place == 1 else vector[1], value if place == 2 else vector[2]


@inlined
def _round(fit: _Fit, at: tuple[int, int, int], wanted: float, error_per_square_step: float) -> None:
    """Set the level at (paint, channel, function) to the cheapest of three choices, and add its bits to the paint's.

    The choices are the integer nearest `wanted`, the next one towards zero, and zero.
    """
    index, channel, function = at
    nearest = math.floor(min(abs(wanted), 1e9) + 0.5)
    best, best_bits = math.inf, 0.0
    for magnitude in (nearest, max(nearest - 1, 0), 0):
        level = magnitude if wanted > 0 else -magnitude
        error = error_per_square_step * (wanted - level) ** 2
        if error < best:
            fit.counter.state.bits = 0.0
            code_level(fit.counter, level, fit.paints.shapes[index], fit.step, fit.levels[index], channel, function)
            if error + fit.lmbda * fit.counter.state.bits < best:
                best, best_bits = error + fit.lmbda * fit.counter.state.bits, fit.counter.state.bits
                fit.levels[at] = level
    fit.bits[index] += best_bits
