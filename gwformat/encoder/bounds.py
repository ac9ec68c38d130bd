"""These functions key or round samples so that they keep to `max_error`, and check that they did."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Layout, Samples
from gwformat.layers.keys import MOST_GRID_POINTS, MOST_TOLERANCE, Keying

Extremes = tuple[float, float]

_PITCH_BITS = 6


def keyings_for(layout: Layout, extremes: Callable[[], Extremes], bound: float, grid_tolerance: int) -> list[Keying]:
    """Return the keyings to try for a bound. Stepping off nodata can add to an error, so the second leaves room."""
    if layout.dtype.kind != "f":
        whole = min(math.floor(bound), MOST_TOLERANCE)
        return [Keying(layout, tolerance) for tolerance in (whole, whole - 1) if tolerance > 0]
    low, high = extremes()
    rounding = max(-low, high) * float(np.finfo(layout.dtype).eps)
    pitches = (min(bound - ulps * rounding, 1e300) / (grid_tolerance + 0.5) for ulps in (0.501, 4))
    usable = (pitch for pitch in pitches if pitch > 0 and high - low < pitch * MOST_GRID_POINTS)
    return [Keying(layout, grid_tolerance, False, low, pitch) for pitch in usable]


def errors_within(wanted: Samples, decoded: Samples, bound: float) -> NDArray[np.bool_]:
    """Return whether each decoded sample is within a bound of the wanted one. One that is not finite passes."""
    high, low = np.maximum(wanted, decoded), np.minimum(wanted, decoded)
    if decoded.dtype.kind != "f":
        unsigned = np.iinfo(f"u{decoded.itemsize}")
        return np.asarray((high - low).view(unsigned.dtype) <= min(math.floor(bound), unsigned.max))
    with np.errstate(all="ignore"):
        # The error must also pass as a caller would work it out, in the samples' own precision.
        errors = np.maximum(high.astype(float) - low, high - low)
    return np.asarray((errors <= bound) | ~np.isfinite(wanted))


def snapped(samples: Samples, layout: Layout, nodata: Samples | None, extremes: Extremes, bound: float) -> Samples:
    """Each on a lattice as coarse as the bound allows. Alpha and holes stay, and so does whatever would go wrong."""
    low, high = extremes
    if layout.dtype.kind == "f":
        # Multiples of a pitch of few digits have few themselves, and are evenly spaced as floats too.
        fraction, exponent = math.frexp(2 * min(bound, 1e300))
        origin, pitch = 0.0, math.ldexp(math.floor(math.ldexp(fraction, _PITCH_BITS)), exponent - _PITCH_BITS)
    else:
        origin, pitch = low, 2.0 * math.floor(min(bound, 2.0**64)) + 1
    with np.errstate(all="ignore"):
        places = np.floor((samples.astype(float) - origin) / pitch + 0.5)
        rounded = np.clip(origin + places * pitch, float(low), float(high)).astype(samples.dtype)
    may_move = errors_within(samples, rounded, bound) & np.isfinite(samples)
    may_move[..., -1] &= not layout.has_alpha
    if nodata is not None:
        may_move &= ~((samples == nodata) | (rounded == nodata))
    return np.where(may_move, rounded, samples)
