"""This module estimates the error and the bits of a region that is coded with one polynomial per channel."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.methods.gpp.polynomials import TERMS, find_basis
from gwformat.methods.gpp.search.best_split import RunningSums
from gwformat.methods.gpp.search.picture import SearchPicture
from gwformat.runtime.kernels import Records, subkernel

# A coefficient is taken to round to zero unless its square exceeds this multiple of λ. Less counts on more
# coefficients, with their bits.
_LEAST_ENERGY = 3.5
# A coefficient that is coded is taken to leave this much squared error, as a multiple of λ.
_ROUNDING_ERROR = 0.7


@subkernel
def project(
    plane: NDArray[np.float32],
    spans: Records,
    origin: tuple[int, int],
    basis: NDArray[np.float64],
    result: NDArray[np.float64],
) -> float:
    """Write a region's coefficients in its basis into `result`, and return the sum of the squares of its pixels."""
    s = su = sv = suu = suv = svv = squares = 0.0
    for span in spans:
        row, v = plane[span.y], float(span.y - origin[1])
        plain = first = second = 0.0
        for x in range(span.start, span.stop):
            value, u = np.float64(row[x]), float(x - origin[0])
            plain, first, second, squares = (
                plain + value,
                first + value * u,
                second + value * u * u,
                squares + value * value,
            )
        s, su, sv, suu, suv, svv = (
            s + plain,
            su + first,
            sv + plain * v,
            suu + second,
            suv + first * v,
            svv + plain * v * v,
        )
    for function in range(TERMS):
        b = basis[function]
        result[function] = b[0] * s + b[1] * su + b[2] * sv + b[3] * suu + b[4] * suv + b[5] * svv
    return squares


@subkernel
def judge_leaf(
    picture: SearchPicture, tables: RunningSums, spans: Records, lmbda: float, scratch: NDArray[np.float64]
) -> tuple[float, float]:
    """Return estimates of a region's squared error and bits as a leaf. `scratch` is (3, TERMS, TERMS)."""
    basis, sums, values = scratch[0], scratch[1], scratch[2, 0]
    origin, visible = find_basis(spans, basis, sums), 0.0
    for span in spans:
        visible += tables.sums[span.y, span.stop, 0] - tables.sums[span.y, span.start, 0]
    share = visible / sums[0, 0]
    error = bits = 0.0
    for channel in range(len(picture.planes)):
        error += share * (project(picture.planes[channel], spans, origin, basis, values) - values[0] * values[0])
        bits += 1.5 + 0.5 * math.log2(1 + (40.0 if channel else 200.0) * sums[0, 0] / lmbda)
        gain = spent = best_gain = best_spent = 0.0
        for function in range(1, TERMS):
            energy = share * values[function] * values[function] / lmbda
            if energy > _LEAST_ENERGY:
                gain, spent = gain + energy - _ROUNDING_ERROR, spent + 2.0 + 0.65 * math.log2(energy)
            else:
                spent += 1.2
            if (function == 2 or function == TERMS - 1) and gain - spent > best_gain - best_spent:
                best_gain, best_spent = gain, spent
        error, bits = error - lmbda * best_gain, bits + best_spent
    return error, bits
