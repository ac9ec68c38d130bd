"""This module compares a picture in .gw with the same picture in JPEG, JPEG 2000, WebP and AVIF from Pillow.

Every point is measured on a real file, after decoding it. All the codecs get the same 8-bit grey or RGB pixels, which
`eight_bits` makes from any picture.
"""

import functools
import importlib.util
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, features

import gwformat

__all__ = ["Point", "curves", "eight_bits", "plot", "within"]

Pixels = NDArray[np.uint8]

_OURS = ".gw"
# Each value is the name that `PIL.features` has for the codec.
_PEERS = {"AVIF": "avif", "WebP": "webp", "JPEG 2000": "jpg_2000", "JPEG": "jpg"}
_COLOURS = {_OURS: "#e8336d", "AVIF": "#2f8fe0", "WebP": "#2aa876", "JPEG 2000": "#e0a020", "JPEG": "#9a8fd0"}
# Curves are computed in this order: the quickest first, except that ours comes early.
_QUICKEST_FIRST = ("JPEG", "WebP", _OURS, "JPEG 2000", "AVIF")
_SIZE_RATIOS = (0.25, 0.5, 1, 2, 4)  # A curve has a point at each of these multiples of the given size.


class Point(NamedTuple):
    """A point is the measurement of one real file.

    Attributes:
        size: The file's size, in bytes.
        psnr: The peak signal-to-noise ratio of the decoded picture, in dB.
        pixels: The decoded picture.
    """

    size: int
    psnr: float
    pixels: Pixels


def eight_bits(pixels: NDArray[Any]) -> Pixels:
    """Return a picture as 8-bit grey or RGB.

    Alpha is laid on white. Types other than uint8 are stretched from their least value to their greatest.
    """
    samples = np.atleast_3d(pixels)
    if samples.ndim != 3 or samples.shape[2] > 4:
        raise ValueError(f"only a grey or colour picture can be compared, not an array of shape {pixels.shape}")
    colours = samples[..., : 1 if samples.shape[2] < 3 else 3].astype(float)
    if samples.dtype != np.uint8:
        finite = colours[np.isfinite(colours)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        colours = np.nan_to_num((colours / 2 - low / 2) / (high / 2 - low / 2 or 1) * 255).clip(0, 255)
    if samples.shape[2] in (2, 4):
        alpha = samples[..., -1:] / (np.iinfo(samples.dtype).max if samples.dtype.kind in "iu" else 1)
        colours = 255 + (colours - 255) * np.nan_to_num(alpha).clip(0, 1)
    return np.rint(colours if colours.shape[2] == 3 else colours[..., 0]).astype(np.uint8)


def within(pixels: Pixels, size: int, **options: Any) -> dict[str, Point]:
    """Return each codec's best file of at most `size` bytes. One of Pillow's that has none gives its smallest.

    `options` are passed to `gwformat.encode`, which raises `GWError` if no .gw file is so small.
    """
    found = {_OURS: _ours(pixels, size, options)}
    return found | {name: peer.within(size) for name, peer in _peers(pixels, lambda: None)}


def curves(
    pixels: Pixels,
    size: int,
    progress: Callable[[float], object] = lambda done: None,
    *,
    arrived: Callable[[dict[str, list[Point]]], object] = lambda so_far: None,
    **options: Any,
) -> dict[str, list[Point]]:
    """Return each codec's points, from a quarter of `size` bytes to four times it.

    `progress` is called with the share of the work that is done, and `arrived` with the curves so far after each point.
    `options` are passed to `gwformat.encode`.
    """
    sizes, done = [math.ceil(ratio * size) for ratio in _SIZE_RATIOS], 0

    def report(part: float = 0) -> None:
        progress((done + part) / len(finders) / len(sizes))

    finders = {name: peer.within for name, peer in _peers(pixels, report)}
    finders[_OURS] = functools.partial(_ours, pixels, options=options | {"progress": report})
    found = {name: dict[int, Point]() for name in _COLOURS}
    for name in sorted(finders, key=_QUICKEST_FIRST.index):
        for budget in sizes:
            try:
                point = finders[name](budget)
                found[name][point.size] = point
            except gwformat.GWError:
                if budget >= size:
                    raise
            done += 1
            arrived(so_far := {codec: list(points.values()) for codec, points in found.items() if points})
    return so_far


def plot(axes: Any, found: Mapping[str, Sequence[Point]]) -> None:
    """Draw curves on matplotlib's axes. An exact file has no finite PSNR, and is left out.

    This function needs matplotlib, which the extra `plot` installs.
    """
    check_matplotlib()
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    for name, points in found.items():
        sizes, decibels = np.array(sorted(point[:2] for point in points)).reshape(-1, 2).T
        style = {"linewidth": 2.2, "zorder": 3} if name == _OURS else {"linewidth": 1.2}
        axes.plot(sizes, decibels, "o-", markersize=3, color=_COLOURS[name], label=name, **style)
    axes.set(xscale="log", xlabel="file size", ylabel="PSNR (dB)")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter(EngFormatter("B"))
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1, handlelength=1.2)


def check_matplotlib() -> None:
    """Raise ImportError, saying what to install, if matplotlib is missing."""
    if not importlib.util.find_spec("matplotlib"):
        raise ImportError("drawing a comparison needs matplotlib, from the extra `plot`: pip install matplotlib")


def _point(original: Pixels, data: bytes, decoded: Pixels) -> Point:
    error = np.square(original.astype(np.float32) - decoded).mean(dtype=float)
    return Point(len(data), 10 * math.log10(255**2 / error) if error else math.inf, decoded)


def _ours(pixels: Pixels, size: int, options: dict[str, Any]) -> Point:
    data = gwformat.encode(pixels, max_bytes=size, **options)
    return _point(pixels, data, gwformat.decode(data))


class _Peer:
    """A peer is one of Pillow's codecs, with a cache of the files that it has made of one picture."""

    def __init__(self, name: str, pixels: Pixels, on_encode: Callable[[], object]) -> None:
        self._name, self._pixels, self._image, self._on_encode = name, pixels, Image.fromarray(pixels), on_encode
        self.file = functools.cache(self._file)

    def within(self, size: int) -> Point:
        """Return the best file of at most `size` bytes, by bisecting a setting with which the size rises."""
        low, high = (max(size * 7 // 10, 1), size * 11 // 10 + 1) if self._name == "JPEG 2000" else (0, 100)
        while high - low > low // 500:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if len(self.file(middle)) <= size else (low, middle - 1)
        with Image.open(io.BytesIO(data := self.file(low))) as image:
            return _point(self._pixels, data, np.asarray(image.convert(self._image.mode)))

    def _file(self, setting: int) -> bytes:
        self._on_encode()
        options: dict[str, Any] = {"quality": setting, "optimize": True}
        if self._name == "AVIF":  # By default AVIF halves the colour's resolution, which costs it dearly on drawings.
            options["subsampling"] = "4:4:4"
        if self._name == "JPEG 2000":  # This codec's setting is the size to aim at, in bytes.
            ratio = max(self._pixels.size / setting, 1)
            options = {"irreversible": True, "mct": int(self._pixels.ndim == 3), "quality_layers": [ratio]}
        self._image.save(file := io.BytesIO(), self._name.replace(" ", ""), **options)
        return file.getvalue()


def _peers(pixels: Pixels, on_encode: Callable[[], object]) -> Iterator[tuple[str, _Peer]]:
    """Yield the codecs that this Pillow was built with, and that can take a picture of this size."""
    for name, feature in _PEERS.items():
        if feature in features.get_supported() and (max(pixels.shape) < 1 << 14 or name == "JPEG 2000"):
            yield name, _Peer(name, pixels, on_encode)
