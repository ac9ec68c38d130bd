"""Finding the pixels that have a given value."""

import numpy as np
from numpy.typing import NDArray

from gwformat.decoder.outliers import Holes
from gwformat.image.layout import Samples


def declared_holes(pixels: Samples, nodata: Samples | None, *, by_bits: bool) -> Holes | None:
    return None if nodata is None else Holes(nodata, pixels_of_value(pixels, nodata, by_bits=by_bits), True)


def pixels_of_value(pixels: Samples, value: Samples, *, by_bits: bool) -> NDArray[np.bool_]:
    """`by_bits` tells 0.0 from -0.0, and one NaN from another."""
    if pixels.dtype.kind != "f":
        return (pixels == value).all(axis=2)
    if by_bits:
        return (pixels.view(f"u{pixels.itemsize}") == value.view(f"u{pixels.itemsize}")).all(axis=2)
    return ((pixels == value) | (np.isnan(pixels) & np.isnan(value))).all(axis=2)
