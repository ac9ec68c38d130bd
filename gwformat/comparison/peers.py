"""A peer is another codec, with one setting that is searched to reach a size."""

import functools
import io
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import Image, features

from gwformat.comparison.errors import counted

# Each value is the name that `PIL.features` has for the codec.
_PILLOW_FEATURES = {"AVIF": "avif", "WebP": "webp", "JPEG 2000": "jpg_2000", "JPEG": "jpg"}
_SIDE_PAST_WEBP = 1 << 14  # Of Pillow's codecs, only JPEG 2000 holds a picture with a side this long.
_FINEST_OCTAVE = 20  # A search for a bound on floats goes down to this many halvings of their range.


class Peer(ABC):
    """A peer keeps the files that it has made of one picture, since searches for nearby sizes share them."""

    def __init__(self, name: str, pixels: NDArray[Any], nodata: Any, on_encode: Callable[[], object]) -> None:
        self.name, self.pixels, self.nodata = name, pixels, nodata

        @functools.cache
        def file(setting: int) -> bytes:
            on_encode()
            return self.encoded(setting)

        self._file = file

    def file_within(self, size: int) -> bytes:
        """Return the best file of at most `size` bytes, or else the smallest."""
        low, high = self.settings_for(size)
        while high - low > low // 500:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if len(self._file(middle)) <= size else (low, middle - 1)
        return self._file(low)

    def settings_for(self, size: int) -> tuple[int, int]:
        """Return the least and the greatest setting to search. A file's size rises with the setting."""
        return 0, 100

    @abstractmethod
    def encoded(self, setting: int) -> bytes: ...

    @abstractmethod
    def decoded(self, data: bytes) -> NDArray[Any]: ...


class _PillowPeer(Peer):
    def settings_for(self, size: int) -> tuple[int, int]:
        return (max(size * 7 // 10, 1), size * 11 // 10 + 1) if self.name == "JPEG 2000" else super().settings_for(size)

    def encoded(self, setting: int) -> bytes:
        options: dict[str, Any] = {"quality": setting, "optimize": True}
        if self.name == "AVIF":  # By default AVIF halves the colour's resolution, which costs it dearly on drawings.
            options["subsampling"] = "4:4:4"
        if self.name == "JPEG 2000":  # This codec's setting is the size to aim at, in bytes.
            ratio = max(self.pixels.size / setting, 1)
            options = {"irreversible": True, "mct": int(self._is_rgb), "quality_layers": [ratio]}
        Image.fromarray(self.pixels if self._is_rgb else self.pixels.reshape(self.pixels.shape[:2])).save(
            file := io.BytesIO(), self.name.replace(" ", ""), **options
        )
        return file.getvalue()

    def decoded(self, data: bytes) -> NDArray[Any]:
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(image.convert("RGB" if self._is_rgb else "L")).reshape(self.pixels.shape)

    @property
    def _is_rgb(self) -> bool:
        return self.pixels.shape[2:] == (3,)


class _DeepJpeg2000(Peer):
    """The setting is a PSNR against the whole type, in tenths of a dB."""

    def settings_for(self, size: int) -> tuple[int, int]:
        return 100, 1200

    def encoded(self, setting: int) -> bytes:
        return bytes(imagecodecs.jpeg2k_encode(self.pixels, setting / 10, reversible=False, codecformat="j2k"))

    def decoded(self, data: bytes) -> NDArray[Any]:
        return imagecodecs.jpeg2k_decode(data).reshape(self.pixels.shape)


class _JpegLs(Peer):
    """The setting is the greatest bound on the error that the codec allows, less the bound."""

    def settings_for(self, size: int) -> tuple[int, int]:
        return 0, min(np.iinfo(self.pixels.dtype).max // 2, 255)

    def encoded(self, setting: int) -> bytes:
        room = 2 * self.pixels.nbytes + 1024  # The usual buffer is too small for noise.
        return bytes(imagecodecs.jpegls_encode(self.pixels, self.settings_for(0)[1] - setting, out=room))

    def decoded(self, data: bytes) -> NDArray[Any]:
        return imagecodecs.jpegls_decode(data).reshape(self.pixels.shape)


class _Lerc(Peer):
    """Each step of the setting lowers the bound on the error by a fifth of an octave. zstd packs the result."""

    def encoded(self, setting: int) -> bytes:
        counts = counted(self.pixels, self.pixels, self.nodata, "channels")[2]
        values, mask = (
            self.pixels[counts.reshape(self.pixels.shape)] if counts.any() else np.zeros(1),
            counts.any(axis=2),
        )
        samples = np.where(counts.reshape(self.pixels.shape), self.pixels, values.min().astype(self.pixels.dtype))
        bound = np.ptp(values.astype(float)) * 2 ** (-_FINEST_OCTAVE * setting / 100)
        file = imagecodecs.lerc_encode(samples, bound, masks=None if mask.all() else mask)
        return bytes(imagecodecs.zstd_encode(file))

    def decoded(self, data: bytes) -> NDArray[Any]:
        return imagecodecs.lerc_decode(imagecodecs.zstd_decode(data)).reshape(self.pixels.shape)


def peers_for(pixels: NDArray[Any], nodata: Any, on_encode: Callable[[], object]) -> dict[str, Peer]:
    """Return the codecs that can hold these samples as they are. `on_encode` is called before each of their encodes."""
    pixels = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
    if pixels.dtype == np.uint8 and pixels.shape[2:] in ((), (1,), (3,)):
        return {
            name: _PillowPeer(name, pixels, nodata, on_encode)
            for name, feature in _PILLOW_FEATURES.items()
            if feature in features.get_supported() and (max(pixels.shape) < _SIDE_PAST_WEBP or name == "JPEG 2000")
        }
    types_held = {
        "JPEG 2000": (_DeepJpeg2000, ("u1", "i1", "u2", "i2")),
        "JPEG-LS": (_JpegLs, ("u1", "u2") if pixels.shape[2:] in ((), (1,), (3,), (4,)) else ()),
        "LERC": (_Lerc, ("u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8")),
    }
    return {
        name: peer(name, pixels, nodata, on_encode)
        for name, (peer, types) in types_held.items()
        if pixels.dtype in types
    }
