"""These functions key or round samples so that they keep to one absolute error bound, and check that they did."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gwformat.image.lattice import by_value, snapped
from gwformat.image.layout import Layout, Samples
from gwformat.layers.keys import MOST_GRID_POINTS, MOST_TOLERANCE, Keying

Extremes = tuple[float, float]

_STEP_BITS = 6  # The step of a lattice of floats has so many significant bits, and wastes under 2% of the bound.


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


def on_lattice(samples: Samples, layout: Layout, nodata: Samples | None, extremes: Extremes, bound: float) -> Samples:
    """Return the samples on a lattice as coarse as a bound allows, within their extremes. Alpha and holes stay."""
    points = by_value(lambda values: _rounded(values, nodata, extremes, bound), samples)
    if layout.has_alpha:
        points[..., -1] = samples[..., -1]
    return points


def _rounded(samples: Samples, nodata: Samples | None, extremes: Extremes, bound: float) -> Samples:
    reserved = [] if nodata is None else nodata.tolist()
    points = snapped(samples, bound, 0 if samples.dtype.kind == "f" else extremes[0], reserved, _STEP_BITS)
    moves = points != samples
    points = np.clip(points, *np.array(extremes, samples.dtype))
    return np.where(moves & np.isfinite(samples) & ~np.isin(points, reserved), points, samples)
