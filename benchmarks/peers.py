"""The codecs that we compare with, through Pillow, on one thread."""

import bisect
import functools
import io
from typing import Any

import numpy as np
from pictures import Pixels
from PIL import AvifImagePlugin, Image

AvifImagePlugin.DEFAULT_MAX_THREADS = 1


def encode_avif(pixels: Pixels, quality: int, speed: int = 2) -> bytes:
    return _save(pixels, "AVIF", quality=quality, speed=speed, max_threads=1)


def encode_best_avif(pixels: Pixels, quality: int) -> bytes:
    layout = "4:4:4" if pixels.ndim == 3 else "4:0:0"
    return _save(pixels, "AVIF", quality=quality, speed=2, subsampling=layout, advanced={"tune": "psnr"}, max_threads=1)


def encode_usual_avif(pixels: Pixels, quality: int) -> bytes:
    """Tuned for the eye, as it is by default, but slower and with all its colour."""
    return _save(pixels, "AVIF", quality=quality, speed=4, subsampling="4:4:4", max_threads=1)


def encode_webp(pixels: Pixels, quality: int) -> bytes:
    return _save(pixels, "WEBP", quality=quality, method=4)


def avif_quality_for(pixels: Pixels, size: int) -> int:
    """The quality whose file is nearest `size` bytes."""
    size_at = functools.cache(lambda quality: len(encode_avif(pixels, quality, 6)))
    above = bisect.bisect_left(range(100), size, key=size_at)
    return min(above, max(above - 1, 0), key=lambda quality: abs(size_at(quality) - size))


def encode_jpeg(pixels: Pixels, quality: int) -> bytes:
    return _save(pixels, "JPEG", quality=quality)


def encode_jpeg2000(pixels: Pixels, size: int) -> bytes:
    """A bare codestream of about `size` bytes, from OpenJPEG's 9/7 wavelet."""
    ratio, is_colour = pixels.size / size, int(pixels.ndim == 3)
    return _save(pixels, "JPEG2000", irreversible=True, no_jp2=True, mct=is_colour, quality_layers=[ratio])


def decode(data: bytes) -> Pixels:
    with Image.open(io.BytesIO(data)) as image:
        return np.asarray(image)


def _save(pixels: Pixels, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()
