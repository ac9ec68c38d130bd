"""Outliers are the pixels that no method draws: holes that share one value, and floats that are not finite."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.container.anatomy import leading_values
from gwformat.image.layout import PLAIN, Layout, Samples
from gwformat.layers.keys import step_off
from gwformat.limits import Meter

# A `specials` layer stores each sample's index in this array. Index 0 means that the sample is an ordinary one.
SPECIALS = np.array([0, np.nan, np.inf, -np.inf])


class Holes(NamedTuple):
    """Holes are the pixels of a mask, which all take one value."""

    value: NDArray[Any]  # The value has one sample for each channel.
    where: NDArray[np.bool_]
    is_nodata: bool = False  # If this is set, no other pixel may have the value.


def read_holes(
    payload: bytes | None, layout: Layout, channels: int, size: tuple[int, int], is_nodata: bool, meter: Meter
) -> Holes | None:
    if payload is None:
        return None
    from gwformat.layers.mask.syntax import read_mask

    value, bitmap = leading_values(payload, layout, channels)
    return Holes(value, read_mask(bitmap, *size, meter), is_nodata)


def pixels_of_value(pixels: Samples, value: Samples, *, by_bits: bool) -> NDArray[np.bool_]:
    """Return a mask of the pixels that equal `value`. `by_bits` tells 0.0 from -0.0, and one NaN from another."""
    if pixels.dtype.kind != "f":
        return (pixels == value).all(axis=2)
    if by_bits:
        return (pixels.view(f"u{pixels.itemsize}") == value.view(f"u{pixels.itemsize}")).all(axis=2)
    return ((pixels == value) | (np.isnan(pixels) & np.isnan(value))).all(axis=2)


def layout_of_specials(layout: Layout) -> Layout:
    return Layout(np.dtype(np.uint8), (layout.channels,), PLAIN)


def read_specials(payload: bytes, size: tuple[int, int], layout: Layout, meter: Meter) -> NDArray[np.uint8]:
    from gwformat.layers.correction.syntax import read_correction

    return read_correction(payload, size, layout_of_specials(layout), None, None, meter) % len(SPECIALS)


def with_outliers(samples: Samples, holes: Holes | None, specials: NDArray[np.uint8] | None, is_exact: bool) -> Samples:
    """Write the holes and the non-finite floats into `samples`, and return it.

    Unless the samples are exact, any other pixel that has been decoded as `nodata` is first moved to the next value.
    """
    if holes and holes.is_nodata and not is_exact:
        step_off(samples, holes.value)
    if specials is not None:
        np.copyto(samples, SPECIALS.astype(samples.dtype)[specials], where=specials > 0)
    if holes:
        samples[holes.where] = holes.value
    return samples
