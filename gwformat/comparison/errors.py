"""These functions measure a decoded picture's errors over the samples that count, as the encoder's `psnr` does."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Layout, usual_mode

Plane = NDArray[Any]  # Its shape is (height, width) or (height, width, channels).


def counted(
    original: Plane, decoded: Plane, nodata: Any, mode: str | None = None
) -> tuple[Plane, Plane, NDArray[np.bool_]]:
    """Return both planes as floats, and a mask of the samples that count. The other samples are set to zero.

    Holes do not count, and nor does the colour of a fully transparent pixel. `mode` is as in `encode`.
    """
    kind: Any = np.float32 if original.itemsize <= 2 else np.float64
    one, other = (np.atleast_3d(each).astype(kind) for each in (original, decoded))
    counts = np.isfinite(one)
    if nodata is not None:
        counts &= (np.atleast_3d(original) != np.array(nodata, original.dtype)).any(axis=-1, keepdims=True)
    if _has_alpha(original, mode):
        counts[..., :-1] &= one[..., -1:] > 0
    return np.where(counts, one, 0), np.where(counts, other, 0), counts


def _has_alpha(plane: Plane, mode: str | None) -> bool:
    channels = np.atleast_3d(plane).shape[-1]
    return Layout(plane.dtype, (channels,), mode or usual_mode(plane.dtype, channels, False)).has_alpha


def peak_of(planes: Iterable[Plane], nodata: Any, mode: str | None = None) -> float:
    """Return the peak for PSNR: 255 for uint8, and otherwise the range of the samples that are not alpha."""
    ends = []
    for plane in planes:
        if plane.dtype == np.uint8:
            return 255
        values, _, counts = counted(plane, plane, nodata, mode)
        counts[..., -1] &= not _has_alpha(plane, mode)
        ends += [values[counts].min(), values[counts].max()] if counts.any() else []
    return float(np.ptp(ends) if ends else 0) or 1


def psnr_of(original: Plane, decoded: Plane, nodata: Any, mode: str | None) -> float:
    one, other, counts = counted(original, decoded, nodata, mode)
    squares = np.square((one - other) / peak_of([original], nodata, mode)).sum(dtype=float)
    return -10 * math.log10(squares / counts.sum()) if squares else math.inf
