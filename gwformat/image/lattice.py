"""A lattice quantiser leaves its own output unchanged, so an error bound holds however often it is applied.

These lattices serve one absolute bound for all channels, and `rounding` serves the other bounds.
zarr chunks have been stored on these lattices, and stay unchanged when they are written again only if the lattices do.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_REACH = 1 << 30  # An integer moves by at most this, so that a step cannot overflow.
_ROUNDED_AT_ONCE = 1 << 15  # The arrays for so many samples stay in the processor's cache.


def by_value(points_of: Callable[[NDArray[Any]], NDArray[Any]], samples: NDArray[Any]) -> NDArray[Any]:
    """Apply a function of single values to some samples. Integers of a narrow range are looked up, which is quicker."""
    flat, table, points = samples.reshape(-1), None, np.empty(samples.size, samples.dtype)
    if flat.dtype.kind in "iu" and 2 * (count := int(flat.max()) - int(low := flat.min()) + 1) < len(flat):
        table = points_of(np.arange(count).astype(flat.dtype) + low)
    for part in (slice(start, start + _ROUNDED_AT_ONCE) for start in range(0, len(flat), _ROUNDED_AT_ONCE)):
        if table is None:
            points[part] = points_of(flat[part])
        else:
            table.take((flat[part] - low).astype(f"u{flat.itemsize}").astype(np.intp), out=points[part], mode="clip")
    return points.reshape(samples.shape)


def snapped(
    samples: NDArray[Any], bound: float, anchor: Any, reserved: Sequence[Any], step_bits: int = 3
) -> NDArray[Any]:
    """Move each sample by at most `bound`, to a fixed lattice.

    The anchor and the reserved values stay as they are, and no other sample becomes one of them. The step between
    floats has `step_bits` significant bits. More would fit the bound better, but lengthen every point.
    """
    if samples.dtype.kind == "b" or bound < (np.finfo(float).tiny if samples.dtype.kind == "f" else 1):
        return samples
    exact = np.array([anchor, *reserved], samples.dtype)

    def nearest(values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind == "f":
            return _float_points(values, bound, step_bits)
        return _integer_points(values, bound, exact[0])

    with np.errstate(all="ignore"):
        points = nearest(samples)
        # A cast or an overflow can move a float's point out of its cell. Such a sample is never changed.
        moves = (nearest(points) == points) & ~np.isin(samples, exact) & ~np.isin(points, exact)
        if samples.dtype.kind == "f":
            moves &= np.maximum(abs(points.astype(float) - samples), abs(points - samples)) <= bound
    return np.where(moves, points, samples)


def _float_points(samples: NDArray[Any], bound: float, step_bits: int) -> NDArray[Any]:
    """Return the nearest points. They lie halfway between multiples of the step, so none is 0, the usual anchor."""
    fraction, exponent = math.frexp(min(bound, 1e300))
    step = math.ldexp(math.floor(fraction * 2**step_bits), exponent + 1 - step_bits)
    return ((np.floor(samples.astype(float) / step) + 0.5) * step).astype(samples.dtype)


def _integer_points(samples: NDArray[Any], bound: float, anchor: Any) -> NDArray[Any]:
    """Return the nearest points. The cells are laid outwards from the anchor, so none holds it."""
    # The sums are in unsigned 64-bit integers, which wrap round exactly.
    reach, limits, fill = min(math.floor(bound), MOST_REACH), np.iinfo(samples.dtype), int(anchor)
    origin, is_above = np.uint64(fill % 2**64), samples > fill
    distances = np.where(is_above, samples.astype(np.uint64) - origin, origin - samples.astype(np.uint64))
    room = np.where(is_above, np.uint64(limits.max - fill), np.uint64(fill - limits.min))
    starts = distances - (distances - 1) % (2 * reach + 1)
    middles = starts + np.minimum(room - starts, reach)
    return np.where(distances == 0, origin, np.where(is_above, origin + middles, origin - middles)).astype(
        samples.dtype
    )
