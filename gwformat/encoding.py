"""`encode`: from an array and options to the bytes of a file."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwformat.container import check_size
from gwformat.errors import GWError
from gwformat.methods import METHODS
from gwformat.options import one_of, real_number, whole_number

_DEFAULT_QUALITY = 75


def encode(
    image: ArrayLike,
    *,
    quality: float | None = None,
    bpp: float | None = None,
    max_bytes: int | None = None,
    psnr: float | None = None,
    method: str = "auto",
    effort: int = 4,
    nodata: float | None = None,
) -> bytes:
    """Compress a picture to the bytes of a .gw file.

    Args:
        image: uint8, as (height, width), or (height, width, channels) with 1 or 3 channels.
        quality: From 0 to 100. With no other target, 75.
        bpp: Bits per pixel, counting the whole file. Never exceeded.
        max_bytes: The size of the whole file. Never exceeded.
        psnr: In dB, over all samples, with a peak of 255. Never missed.
        method: The name of a method, or "auto".
        effort: From 0 to 9. More takes longer and compresses better.
        nodata: Pixels whose channels all have this value are holes. They come back exactly, no other
            pixel comes back as this value, and `psnr` counts only the others.

    Raises:
        GWError: The array cannot be stored, or the target cannot be met.
        ValueError, TypeError: An option is wrong, or more than one target is given.
    """
    targets = {"quality": quality, "bpp": bpp, "max_bytes": max_bytes, "psnr": psnr}
    if len(given := [name for name, value in targets.items() if value is not None]) > 1:
        raise ValueError(f"give at most one of {', '.join(targets)}; got {' and '.join(given)}")
    method = one_of("method", method, ["auto", *METHODS])
    effort = whole_number("effort", effort, 0, 9)
    pixels = _storable(image)
    if nodata is not None and real_number("nodata", nodata, 0, 255) % 1:
        raise ValueError(f"nodata must be a value that {pixels.dtype} can hold, not {nodata!r}")
    if bpp is not None:
        # The nudge keeps a product such as 0.29 * 800 from falling just short of a whole number.
        max_bytes = math.floor(min(real_number("bpp", bpp, 0), 1e6) * pixels.shape[0] * pixels.shape[1] / 8 + 1e-9)
    elif max_bytes is not None:
        max_bytes = whole_number("max_bytes", max_bytes, 0)
    elif psnr is not None:
        psnr = real_number("psnr", psnr, 0)
    quality = real_number("quality", _DEFAULT_QUALITY if quality is None else quality, 0, 100)

    from gwformat.job import Job  # imports numba

    job = Job(pixels, method, effort, None if nodata is None else int(nodata))
    if max_bytes is not None:
        return job.within_bytes(max_bytes)
    return job.at_quality(quality) if psnr is None else job.to_psnr(psnr)


def _storable(image: Any) -> NDArray[np.uint8]:
    if np.ma.is_masked(image):
        raise GWError("cannot store a masked array's mask: fill it first")
    if (mode := getattr(image, "mode", "L")) not in ("L", "RGB"):
        raise GWError(f"cannot store a picture in mode {mode}: only L and RGB")
    pixels = np.asarray(image)
    if pixels.dtype != np.uint8:
        raise GWError(f"cannot store an array of dtype {pixels.dtype}: only uint8")
    if pixels.ndim not in (2, 3) or pixels.shape[2:] not in ((), (1,), (3,)):
        raise GWError(
            f"cannot store an array of shape {pixels.shape}: "
            "only (height, width), or (height, width, channels) with 1 or 3 channels"
        )
    check_size(*pixels.shape[:2])
    return pixels
