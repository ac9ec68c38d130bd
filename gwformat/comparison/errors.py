"""These functions measure a decoded picture's errors over the samples that count, as the encoder's `psnr` does."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[Any]  # Its shape is (height, width) or (height, width, channels).


def counted(original: Plane, decoded: Plane, nodata: Any) -> tuple[Plane, Plane, NDArray[np.bool_]]:
    """Return both planes as floats, and a mask of the samples that count. The other samples are set to zero.

    Holes do not count, and nor does the colour of a fully transparent pixel.
    """
    kind: Any = np.float32 if original.itemsize <= 2 else np.float64
    one, other = (np.atleast_3d(each).astype(kind) for each in (original, decoded))
    counts = np.isfinite(one)
    if nodata is not None:
        counts &= (np.atleast_3d(original) != np.array(nodata, original.dtype)).any(axis=-1, keepdims=True)
    if one.shape[-1] == 4 and original.dtype in ("uint8", "uint16"):
        counts[..., :3] &= one[..., 3:] > 0
    return np.where(counts, one, 0), np.where(counts, other, 0), counts


def peak_of(planes: Iterable[Plane], nodata: Any) -> float:
    """Return the peak for PSNR: 255 for uint8, and otherwise the data's own range."""
    ends = []
    for plane in planes:
        if plane.dtype == np.uint8:
            return 255
        values, _, counts = counted(plane, plane, nodata)
        ends += [values[counts].min(), values[counts].max()] if counts.any() else []
    return float(np.ptp(ends) if ends else 0) or 1


def psnr_of(original: Plane, decoded: Plane, nodata: Any) -> float:
    one, other, counts = counted(original, decoded, nodata)
    squares = np.square((one - other) / peak_of([original], nodata)).sum(dtype=float)
    return -10 * math.log10(squares / counts.sum()) if squares else math.inf
