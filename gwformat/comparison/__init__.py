"""This package compares a picture in .gw with the same picture in other codecs.

Every point is measured on a real file, after decoding it. All the codecs get the same samples, at their own depth.
`eight_bits` makes any picture into one that the codecs for photographs can hold.
"""

import functools
import importlib.util
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import gwformat
from gwformat.comparison.errors import psnr_of
from gwformat.comparison.peers import Peer, peers_for

__all__ = ["Point", "curves", "eight_bits", "plot", "within"]

Pixels = NDArray[Any]

_OURS = ".gw"
_COLOURS = {
    _OURS: "#e8336d",
    "AVIF": "#2f8fe0",
    "WebP": "#2aa876",
    "JPEG 2000": "#e0a020",
    "JPEG": "#9a8fd0",
    "JPEG-LS": "#2f8fe0",
    "LERC": "#2aa876",
}
# Curves are computed in this order: the quickest first, except that ours comes early.
_QUICKEST_FIRST = ("JPEG", "WebP", "LERC", "JPEG-LS", _OURS, "JPEG 2000", "AVIF")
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
    """Return each codec's best file of at most `size` bytes. Another codec that has none gives its smallest.

    `options` are passed to `gwformat.encode`, which raises `GWError` if no .gw file is so small.
    """
    found = {_OURS: _ours(pixels, size, options)}
    peers = peers_for(pixels, options.get("nodata"), lambda: None)
    return found | {name: _theirs(peer, options, size) for name, peer in peers.items()}


def curves(
    pixels: Pixels,
    size: int,
    progress: Callable[[float], object] = lambda done: None,
    *,
    arrived: Callable[[dict[str, list[Point]]], object] = lambda so_far: None,
    **options: Any,
) -> dict[str, list[Point]]:
    """Return each codec's points, from a quarter of `size` bytes to four times it.

    8-bit grey and RGB are set beside JPEG, JPEG 2000, WebP and AVIF. Other samples are set beside those of JPEG 2000,
    JPEG-LS and LERC that can hold them, and their PSNR is against their own range.

    `progress` is called with the share of the work that is done, and `arrived` with the curves so far after each point.
    `options` are passed to `gwformat.encode`.
    """
    sizes, done = [math.ceil(ratio * size) for ratio in _SIZE_RATIOS], 0

    def report(part: float = 0) -> None:
        progress((done + part) / len(finders) / len(sizes))

    peers = peers_for(pixels, options.get("nodata"), report)
    finders = {name: functools.partial(_theirs, peer, options) for name, peer in peers.items()}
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
            report()
            arrived(so_far := {codec: list(points.values()) for codec, points in found.items() if points})
    return so_far


def plot(axes: Any, found: Mapping[str, Sequence[Point]]) -> None:
    """Draw curves on matplotlib's axes. An exact file has no finite PSNR, and is marked at the top edge.

    This function needs matplotlib, which the extra `plot` installs.
    """
    check_matplotlib()
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    for name, points in found.items():
        sizes, decibels = np.array(sorted(point[:2] for point in points)).reshape(-1, 2).T
        style = {"linewidth": 2.2, "zorder": 3} if name == _OURS else {"linewidth": 1.2}
        axes.plot(sizes, decibels, "o-", markersize=3, color=_COLOURS[name], label=name, **style)
        if len(exact := sizes[np.isinf(decibels)]):
            top = axes.get_xaxis_transform()
            axes.scatter(exact[0], 1, s=20, color=_COLOURS[name], marker="^", transform=top, clip_on=False)
            axes.update_datalim([(exact[0], 0)], updatey=False)
    axes.set(xscale="log", xlabel="file size", ylabel="PSNR (dB)")
    axes.autoscale_view()
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter(EngFormatter("B"))
    axes.grid(alpha=0.25)
    axes.legend(
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4 if len(found) == 4 else 3,
        columnspacing=1,
        handlelength=1.2,
    )


def check_matplotlib() -> None:
    """Raise ImportError, saying what to install, if matplotlib is missing."""
    if not importlib.util.find_spec("matplotlib"):
        raise ImportError("drawing a comparison needs matplotlib, from the extra `plot`: pip install matplotlib")


def _ours(pixels: Pixels, size: int, options: dict[str, Any]) -> Point:
    decoded = gwformat.decode(data := gwformat.encode(pixels, max_bytes=size, **options))
    return Point(len(data), psnr_of(pixels, decoded, options.get("nodata"), options.get("mode")), decoded)


def _theirs(peer: Peer, options: dict[str, Any], size: int) -> Point:
    decoded = peer.decoded(data := peer.file_within(size))
    return Point(len(data), psnr_of(peer.pixels, decoded, options.get("nodata"), options.get("mode")), decoded)
