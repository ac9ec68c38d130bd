"""`encode`: from an array and options to the bytes of a file."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwformat.container import Layer, check_size
from gwformat.encoder.settings import Settings, Target
from gwformat.errors import GWError
from gwformat.layout import DTYPES, MODES, Layout, usual_mode
from gwformat.metadata import pack_metadata
from gwformat.methods import METHODS
from gwformat.options import flag, one_of, real_number, whole_number

_DEFAULT_QUALITY = 75


def encode(
    image: ArrayLike,
    *,
    quality: float | None = None,
    bpp: float | None = None,
    max_bytes: int | None = None,
    psnr: float | None = None,
    max_error: float | None = None,
    lossless: bool = False,
    method: str = "auto",
    effort: int = 4,
    residual: bool = True,
    flow: bool = True,
    nodata: float | Sequence[float] | None = None,
    labels: bool = False,
    mode: str | None = None,
    palette: ArrayLike | None = None,
    metadata: Mapping[str, Any] | None = None,
    progress: Callable[[float], object] | None = None,
) -> bytes:
    """Compress a picture to the bytes of a .gw file.

    Give at most one target, from `quality` to `lossless`. With none, labels, booleans and palette
    indices are lossless, and anything else has `quality=75`.

    Args:
        image: Booleans, integers or floats, as (height, width) or (height, width, channels).
        quality: From 0 to 100.
        bpp: Bits per pixel, counting the whole file. Never exceeded.
        max_bytes: The size of the whole file. Never exceeded.
        psnr: In dB. Never missed. The peak is 255 for uint8, and otherwise the data's own range.
        max_error: No sample differs by more than this, in the data's own units.
        lossless: Every bit comes back.
        method: The name of a method, or "auto".
        effort: From 0 to 9. More takes longer and compresses better.
        residual: False keeps a lossy file to its geometry.
        flow: False makes `bandelet` and `dpcm` plain wavelet coders.
        nodata: Pixels whose channels all have this value (or these values) are holes. They come back
            exactly, no other pixel comes back as this value, and `psnr` counts only the others.
        labels: The values are names, not amounts, and are never blended.
        mode: What the channels mean, by Pillow's name, or "channels" for nothing. By default the
            last of two or four channels of uint8 or uint16 is alpha.
        palette: Up to 256 RGB colours, as uint8. The picture is then of indices.
        metadata: Numbers, strings, bytes, lists, tuples and dictionaries, by name.
        progress: Called now and then with the share of the work that is done. Whatever it raises ends the work.

    Raises:
        GWError: The array cannot be stored, or the target cannot be met.
        ValueError, TypeError: An option is wrong, or more than one target is given.
    """
    targets = {"quality": quality, "bpp": bpp, "max_bytes": max_bytes, "psnr": psnr, "max_error": max_error}
    targets["lossless"] = flag("lossless", lossless) or None
    if len(given := {name: value for name, value in targets.items() if value is not None}) > 1:
        raise ValueError(f"give at most one of {', '.join(targets)}; got {' and '.join(given)}")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function, not {progress!r}")
    pixels = _storable(image)
    if mode is None and getattr(image, "mode", None) in MODES:  # a Pillow image
        mode = image.mode  # type: ignore[union-attr]
        palette = image.getpalette() if palette is None and mode in ("P", "PA") else palette  # type: ignore[union-attr]
    colours = None if palette is None else _checked_palette(palette)
    layout = _layout_of(pixels, mode, flag("labels", labels), colours is not None)
    notes = [] if metadata is None or metadata == {} else [Layer("metadata", pack_metadata(metadata))]
    settings = Settings(
        layout=layout,
        method=one_of("method", method, ["auto", *METHODS]),
        effort=whole_number("effort", effort, 0, 9),
        residual=flag("residual", residual),
        flow=flag("flow", flow),
        nodata=None if nodata is None else _checked_nodata(nodata, layout),
        palette=colours,
        notes=(*notes, *([] if colours is None else [Layer("palette", colours.tobytes())])),
        progress=_rising(progress),
    )
    target = _target_of(given, layout, pixels.shape[0] * pixels.shape[1])

    from gwformat.encoder.job import encode_picture  # imports numba

    data = encode_picture(np.array(np.atleast_3d(pixels), layout.native, order="C"), settings, target)
    settings.progress(1.0)
    return data


def _target_of(given: dict[str, Any], layout: Layout, area: int) -> Target:
    name, value = next(iter(given.items()), ("lossless", True) if layout.is_discrete else ("quality", _DEFAULT_QUALITY))
    if name == "lossless":
        return Target("max_error", 0)
    if name == "bpp":
        # The nudge keeps a product such as 0.29 * 800 from falling just short of a whole number.
        return Target("max_bytes", math.floor(min(real_number(name, value, 0), 1e9) * area / 8 + 1e-9))
    if name == "max_bytes":
        return Target(name, whole_number(name, value, 0))
    return Target(name, real_number(name, value, 0, 100 if name == "quality" else math.inf))


def _storable(image: Any) -> NDArray[Any]:
    if np.ma.is_masked(image):
        raise GWError("cannot store a masked array's mask: fill it, and give that value as nodata")
    pixels = np.asarray(image)
    if pixels.dtype.kind not in "buif" or pixels.dtype.newbyteorder("=") not in DTYPES:
        raise GWError(
            f"cannot store an array of dtype {pixels.dtype}: only booleans, integers, and floats of 16 to 64 bits"
        )
    if pixels.ndim not in (2, 3):
        raise GWError(
            f"cannot store an array of shape {pixels.shape}: only (height, width) or (height, width, channels)"
        )
    check_size(*pixels.shape[:2])
    # Pillow's booleans are bytes of 255.
    return pixels.view(np.uint8) != 0 if pixels.dtype.kind == "b" else pixels


def _layout_of(pixels: NDArray[Any], mode: str | None, is_labels: bool, has_palette: bool) -> Layout:
    channels = math.prod(pixels.shape[2:])
    if mode is None:
        mode = ("PA" if channels == 2 else "P") if has_palette else usual_mode(pixels.dtype, channels, is_labels)
    layout = Layout(np.dtype(pixels.dtype.str), pixels.shape[2:], one_of("mode", mode, MODES), is_labels)
    if fault := layout.fault():
        raise GWError(f"cannot store {fault}")
    if layout.has_palette != has_palette:
        raise ValueError(f"palette must be given with mode P or PA, and with no other; the mode is {mode}")
    return layout


def _checked_palette(palette: ArrayLike) -> NDArray[np.uint8]:
    colours = np.frombuffer(palette, np.uint8) if isinstance(palette, bytes) else np.asarray(palette)
    is_shaped = colours.shape[1:] in ((), (3,)) and 0 < colours.size <= 3 * 256 and colours.size % 3 == 0
    if not (is_shaped and colours.dtype.kind in "iu" and colours.min() >= 0 and colours.max() <= 255):
        raise ValueError(f"palette must be 1 to 256 RGB colours from 0 to 255, not {palette!r:.80}")
    return colours.astype(np.uint8).reshape(-1, 3)


def _checked_nodata(nodata: Any, layout: Layout) -> NDArray[Any]:
    values = list(nodata) if isinstance(nodata, list | tuple | np.ndarray) and np.ndim(nodata) else [nodata]
    values = [each.item() if isinstance(each, np.generic | np.ndarray) else each for each in values]
    if len(values) not in (1, layout.channels) or not all(
        isinstance(each, int | float) and (layout.dtype.kind == "b" or not isinstance(each, bool)) for each in values
    ):
        raise TypeError(f"nodata must be a number, or one for each channel, not {nodata!r}")
    refusal = ValueError(f"nodata must be a value that {layout.native} can hold, not {nodata!r}")
    try:
        with np.errstate(over="raise", invalid="raise"):
            held = np.array(values, layout.native)
    except (ArithmeticError, ValueError) as error:
        raise refusal from error
    if layout.dtype.kind != "f" and held.tolist() != values:
        raise refusal
    return np.resize(held, layout.channels)


def _rising(progress: Callable[[float], object] | None) -> Callable[[float], object]:
    """Some targets take several searches, each of which counts from 0."""
    furthest = 0.0

    def report(done: float) -> None:
        nonlocal furthest
        furthest = max(furthest, done)
        if progress:
            progress(furthest)

    return report
