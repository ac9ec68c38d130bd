"""A quantiser that leaves its own output unchanged, so that an error bound holds however often it is applied."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_STEP_BITS = 3  # significant bits of a float's step: more would fit the bound better, but lengthen every point
_MOST_REACH = 1 << 30  # of an integer's point, so that a step cannot overflow


def snapped(samples: NDArray[Any], bound: float, fill_value: Any, reserved: Sequence[Any]) -> NDArray[Any]:
    """Each sample moved by at most `bound`, to a fixed lattice.

    The fill value and the reserved values stay as they are, and no other sample becomes one of them.
    """
    if samples.dtype.kind == "b" or bound < (np.finfo(float).tiny if samples.dtype.kind == "f" else 1):
        return samples
    exact = np.array([fill_value, *reserved], samples.dtype)

    def nearest(values: NDArray[Any]) -> NDArray[Any]:
        return _float_points(values, bound) if values.dtype.kind == "f" else _integer_points(values, bound, exact[0])

    with np.errstate(all="ignore"):
        points = nearest(samples)
        # Rounding and overflow can spoil a float's point. Such a sample stays, and so does again next time.
        moves = (nearest(points) == points) & ~np.isin(samples, exact) & ~np.isin(points, exact)
        if samples.dtype.kind == "f":
            moves &= np.maximum(abs(points.astype(float) - samples), abs(points - samples)) <= bound
    return np.where(moves, points, samples)


def _float_points(samples: NDArray[Any], bound: float) -> NDArray[Any]:
    """Halfway between multiples of the step, so never 0, the usual fill value."""
    fraction, exponent = math.frexp(min(bound, 1e300))
    step = math.ldexp(math.floor(fraction * 2**_STEP_BITS), exponent + 1 - _STEP_BITS)
    return ((np.floor(samples.astype(float) / step) + 0.5) * step).astype(samples.dtype)


def _integer_points(samples: NDArray[Any], bound: float, fill_value: Any) -> NDArray[Any]:
    """The cells are laid outwards from the fill value, so none holds it. Unsigned 64-bit sums wrap round exactly."""
    reach, limits, fill = min(math.floor(bound), _MOST_REACH), np.iinfo(samples.dtype), int(fill_value)
    origin, is_above = np.uint64(fill % 2**64), samples > fill
    distances = np.where(is_above, samples.astype(np.uint64) - origin, origin - samples.astype(np.uint64))
    room = np.where(is_above, np.uint64(limits.max - fill), np.uint64(fill - limits.min))
    starts = distances - (distances - 1) % (2 * reach + 1)
    middles = starts + np.minimum(room - starts, reach)
    return np.where(distances == 0, origin, np.where(is_above, origin + middles, origin - middles)).astype(
        samples.dtype
    )
