"""The holes that a caller has declared."""

from gwformat.decoder.outliers import Holes, pixels_of_value
from gwformat.image.layout import Samples


def declared_holes(pixels: Samples, nodata: Samples | None, *, by_bits: bool) -> Holes | None:
    return None if nodata is None else Holes(nodata, pixels_of_value(pixels, nodata, by_bits=by_bits), True)
