"""The pixels that no method draws: holes of one value, and floats that are not finite."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.container.anatomy import leading_values
from gwformat.image.layout import PLAIN, Layout, Samples
from gwformat.layers.keys import step_off
from gwformat.limits import Meter

SPECIALS = np.array([0, np.nan, np.inf, -np.inf])  # a specials layer has each sample's place here, or 0


class Holes(NamedTuple):
    value: NDArray[Any]  # for each channel
    where: NDArray[np.bool_]
    is_nodata: bool = False  # then no other pixel may have the value


def read_holes(
    payload: bytes | None, layout: Layout, channels: int, size: tuple[int, int], is_nodata: bool, meter: Meter
) -> Holes | None:
    if payload is None:
        return None
    from gwformat.layers.mask.syntax import read_mask

    value, bitmap = leading_values(payload, layout, channels)
    return Holes(value, read_mask(bitmap, *size, meter), is_nodata)


def pixels_of_value(pixels: Samples, value: Samples, *, by_bits: bool) -> NDArray[np.bool_]:
    """`by_bits` tells 0.0 from -0.0, and one NaN from another."""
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
    """Put them in place. Any other pixel that has come out as `nodata` steps off it."""
    if holes and holes.is_nodata and not is_exact:
        step_off(samples, holes.value)
    if specials is not None:
        np.copyto(samples, SPECIALS.astype(samples.dtype)[specials], where=specials > 0)
    if holes:
        samples[holes.where] = holes.value
    return samples
