"""This module handles quadratics over regions: their orthonormal bases, their predicted means, and their pixels.

A polynomial is stored as its factors of (1, u, v, u², uv, v²), where (u, v) is measured from its region's origin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.methods.gpp.domains import Regions
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2, Array3

TERMS = 6
_U_POWER, _V_POWER = np.array([0, 1, 0, 2, 1, 0]), np.array([0, 0, 1, 0, 1, 2])
# The format drops a term from a basis if at most this share of its squared norm is left once it is made orthogonal to
# the earlier terms, since it then only repeats them.
_LEAST_PIVOT_SHARE = 1e-7


class Shading(NamedTuple):
    """A shading holds every region's basis and polynomials, and the planes that they paint."""

    origins: Array2[np.int64]  # Each region's origin is its centroid as (x, y), rounded down.
    # The axes are (region, function, factor). A function is zero if the region is too small or too thin to carry it.
    bases: Array3[np.float64]
    factors: Array3[np.float64]  # The axes are (region, channel, factor).
    planes: Array3[np.float32]  # The planes have hard edges, and are NaN where nothing is painted yet.


def new_shading(regions: Regions, shape: tuple[int, int, int]) -> Shading:
    origins, bases = np.empty((regions.total, 2), np.int64), np.zeros((regions.total, TERMS, TERMS))
    _find_bases(regions, origins, bases, np.empty((5, 5)))
    return Shading(origins, bases, np.zeros((regions.total, shape[0], TERMS)), np.full(shape, np.nan, np.float32))


@kernel
def _find_bases(
    regions: Regions, origins: Array2[np.int64], bases: Array3[np.float64], sums: Array2[np.float64]
) -> None:
    for index in range(len(bases)):
        spans = regions.spans[regions.starts[index] : regions.starts[index + 1]]
        origins[index, 0], origins[index, 1] = find_basis(spans, bases[index], sums)


@subkernel
def find_basis(spans: Records, basis: NDArray[np.float64], sums: NDArray[np.float64]) -> tuple[int, int]:
    """Fill in a region's basis, and return its origin. `sums` is 5 × 5 of scratch."""
    area = twice_x = sum_y = 0
    for span in spans:
        length = span.stop - span.start
        area, sum_y = area + length, sum_y + length * span.y
        twice_x += length * (span.start + span.stop - 1)
    origin = twice_x // (2 * area), sum_y // area
    _sum_powers(spans, origin, sums)
    _orthonormalise(sums, basis)
    return origin


@subkernel
def _sum_powers(spans: Records, origin: tuple[int, int], sums: NDArray[np.float64]) -> None:
    """Set `sums[i, j]` to the sum of uⁱ·vʲ over a region's pixels."""
    for i in range(5):
        for j in range(5):
            sums[i, j] = 0.0
    for span in spans:
        count = np.float64(span.stop - span.start)
        u = np.float64(span.start - origin[0]) + (count - 1) / 2
        # These are the second and fourth central moments of `count` consecutive integers.
        second = (count * count - 1) / 12
        fourth = second * (3 * count * count - 7) / 20
        weight = count
        for j in range(5):
            sums[0, j] += weight
            sums[1, j] += weight * u
            sums[2, j] += weight * (u * u + second)
            sums[3, j] += weight * (u * (u * u + 3 * second))
            sums[4, j] += weight * (u * u * (u * u + 6 * second) + fourth)
            weight *= np.float64(span.y - origin[1])


@subkernel
def _orthonormalise(sums: NDArray[np.float64], basis: NDArray[np.float64]) -> None:
    """Fill in `basis` by applying Gram-Schmidt to the six terms in order, with inner products from `sums`."""
    for term in range(TERMS):
        for factor in range(TERMS):
            basis[term, factor] = 1.0 if factor == term else 0.0
        whole = rest = sums[2 * _U_POWER[term], 2 * _V_POWER[term]]
        for earlier in range(term):
            overlap = 0.0
            for factor in range(earlier + 1):
                product = sums[_U_POWER[term] + _U_POWER[factor], _V_POWER[term] + _V_POWER[factor]]
                overlap += basis[earlier, factor] * product
            for factor in range(earlier + 1):
                basis[term, factor] -= overlap * basis[earlier, factor]
            rest -= overlap * overlap
        scale = 1 / math.sqrt(rest) if rest > _LEAST_PIVOT_SHARE * max(whole, 1.0) else 0.0
        for factor in range(term + 1):
            basis[term, factor] *= scale


@inlined
def value_at(factors: NDArray[np.float64], u: float, v: float) -> float:
    return factors[0] + v * (factors[2] + v * factors[5]) + u * (factors[1] + v * factors[4] + u * factors[3])


@subkernel
def set_variation(shading: Shading, index: int, channel: int, levels: NDArray[np.int64], step: float) -> None:
    """Set a region's polynomial in one channel from all of its levels but the first, so that its mean is zero."""
    for factor in range(TERMS):
        total = 0.0
        for function in range(1, TERMS):
            total += levels[function] * step * shading.bases[index, function, factor]
        shading.factors[index, channel, factor] = total


@subkernel
def predicted_mean(shading: Shading, index: int, channel: int, spans: Records) -> float:
    """Return the mean at which a region's polynomial would best meet the pixels that are already painted.

    The pixels probed are those just past each span's two ends, and those above and below its middle.
    """
    plane, factors = shading.planes[channel], shading.factors[index, channel]
    total = weights = 0.0
    for span in spans:
        middle, reach = (span.start + span.stop) // 2, 1 + (span.stop - span.start) // 2
        for probe in range(4):
            x = span.start - 1 if probe == 0 else span.stop if probe == 1 else middle
            y = span.y - 1 if probe == 2 else span.y + 1 if probe == 3 else span.y
            if 0 <= y < plane.shape[0] and 0 <= x < plane.shape[1] and plane[y, x] == plane[y, x]:
                weight = 1.0 if probe < 2 else np.float64(reach)
                own = value_at(
                    factors, np.float64(x - shading.origins[index, 0]), np.float64(y - shading.origins[index, 1])
                )
                total, weights = total + weight * (np.float64(plane[y, x]) - own), weights + weight
    # The clamp keeps a reader's values finite whatever the file says, since no prediction can build on a huge one.
    return min(max(total / weights, -1e6), 1e6) if weights else 0.0


@subkernel
def paint(shading: Shading, index: int, channel: int, spans: Records, mean: float) -> None:
    """Add `mean` to a region's polynomial in one channel, and draw it into `shading.planes`."""
    factors, left, top = shading.factors[index, channel], shading.origins[index, 0], shading.origins[index, 1]
    factors[0] += mean
    for span in spans:
        row, v = shading.planes[channel, span.y], np.float64(span.y - top)
        for x in range(span.start, span.stop):
            row[x] = value_at(factors, np.float64(x - left), v)


@kernel
def synthesise(shading: Shading, regions: Regions, levels: Array3[np.int64], step: float) -> None:
    """Turn the levels into polynomials, and paint them."""
    for index in range(len(levels)):
        spans = regions.spans[regions.starts[index] : regions.starts[index + 1]]
        for channel in range(levels.shape[1]):
            set_variation(shading, index, channel, levels[index, channel], step)
            change = levels[index, channel, 0] * step * shading.bases[index, 0, 0]
            paint(shading, index, channel, spans, predicted_mean(shading, index, channel, spans) + change)
