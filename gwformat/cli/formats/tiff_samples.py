"""This module converts between a TIFF page's samples and a `Page` in one of our modes.

Samples are changed so that the picture looks right, but only by steps that can be undone exactly. Hints under the key
"tiff" of the metadata say how to undo them. Samples for which .gw has no mode stay as they are, as plain channels.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.api.pillow_frames import LAB_SIGNS
from gwformat.cli.formats.colours import as_mode, expanded, peak_of
from gwformat.cli.formats.document import Metadata, Page, page_up_to, rescaled

# These are values of the tags PhotometricInterpretation and ExtraSamples.
_WHITE_IS_ZERO, _GREY, _RGB, _INDEXED, _MASK, _INKS, _YCBCR, _LAB = 0, 1, 2, 3, 4, 5, 6, 8
_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA = 1, 2
_PHOTOMETRICS = {"L": _GREY, "RGB": _RGB, "P": _INDEXED, "CMYK": _INKS, "YCbCr": _YCBCR, "LAB": _LAB}
# tifffile decodes the YCbCr of these compressions to RGB, unless it is in separate planes.
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_PHOTOMETRIC_TAG, _INK_SET_TAG = 262, 332
# Our mode YCbCr assumes these values of the tags YCbCrCoefficients and ReferenceBlackWhite.
_USUAL_YCBCR = {529: (0.299, 0.587, 0.114), 532: (0, 255, 128, 255, 128, 255)}


def page_of(pixels: NDArray[Any], stored: Any, metadata: Metadata, remarks: list[str]) -> Page:
    """Return the samples of tifffile's page `stored` as a `Page`.

    The last axis of `pixels` is the channels, and there may be axes of slices before the rows.
    """
    extras, count = list(map(int, stored.extrasamples)), pixels.shape[-1]
    photometric = int(stored.photometric) if _PHOTOMETRIC_TAG in stored.tags or stored.photometric else _GREY
    if photometric == _YCBCR and stored.compression in _JPEG_COMPRESSIONS and stored.shaped[0] == 1:
        photometric = _RGB
    elif photometric == _YCBCR and not all(_is_usual(stored, code, usual) for code, usual in _USUAL_YCBCR.items()):
        remarks.append("its own coefficients or range of YCbCr are left out, so its colours will look different")
    is_unsigned, hints = pixels.dtype.str[1:] in ("u1", "u2"), dict(metadata.get("tiff", {}))
    has_alpha = extras in ([_UNASSOCIATED_ALPHA], [_ASSOCIATED_ALPHA]) and is_unsigned
    mode, palette = _mode_of(photometric, count - has_alpha, has_alpha, pixels, stored), None
    bits = stored.bitspersample
    maxval = 2**bits - 1 if isinstance(bits, int) and pixels.dtype.kind == "u" else peak_of(pixels)
    if mode and extras == [_ASSOCIATED_ALPHA]:
        is_reversible = maxval == peak_of(pixels) and (pixels[..., :-1] <= pixels[..., -1:]).all()
        pixels, mode = (_straight(pixels), mode) if is_reversible else (pixels, None)
        hints["premultiplied"] = bool(is_reversible)
    if mode is None:
        mode = "channels" if count > 1 else "L"
        if photometric != _GREY or any(extras):
            hints |= {"photometric": photometric, "extrasamples": extras}
        if photometric not in (_GREY, _RGB) or _ASSOCIATED_ALPHA in extras:
            remarks.append("its samples are stored as they are, as plain channels: .gw has no mode for what they mean")
        if photometric == _INDEXED and stored.colormap is not None:
            metadata = metadata | {"colormap": stored.colormap.astype("<u2").tobytes()}
    elif photometric == _WHITE_IS_ZERO:
        pixels, hints["inverted"] = _inverted(pixels, maxval), True
    elif photometric == _LAB:
        pixels = pixels.view(np.uint8) ^ LAB_SIGNS
    elif photometric == _INDEXED:
        colormap = stored.colormap[:, :256].astype(np.uint16)
        pixels, palette = pixels.astype(np.uint8), np.uint8(colormap.T >> 8 if colormap.max() > 255 else colormap.T)
        if np.array_equal(colormap.T, palette * np.uint16(256)):
            hints["palette_scale"] = 256
        elif colormap.max() > 255 and not np.array_equal(colormap.T, palette * np.uint16(257)):
            metadata = metadata | {"colormap": colormap.astype("<u2").tobytes()}
    metadata, pixels = metadata | ({"tiff": hints} if hints else {}), pixels if count > 1 else pixels[..., 0]
    if palette is not None:
        return Page(pixels, mode, metadata, palette)  # type: ignore[arg-type]
    return page_up_to(peak_of(pixels) if photometric == _INDEXED else maxval, pixels, mode, metadata, remarks)


def samples_of(page: Page) -> tuple[NDArray[Any], dict[str, Any]]:
    """Return a page's samples as (height, width, channels), and the options that tell tifffile what they mean."""
    hints = page.metadata.get("tiff", {})
    if page.mode == "HSV" and page.pixels.dtype == np.uint8:
        page = as_mode(page, "RGB")
    elif (shown := expanded(page)).has_alpha or (page.pixels.dtype == np.bool_ and page.channels > 1):
        page = shown if shown.has_alpha else replace(page, pixels=page.pixels.astype(np.uint8))
    pixels, mode = np.atleast_3d(page.pixels), page.mode.removesuffix("A")
    options: dict[str, Any] = {"photometric": _PHOTOMETRICS.get(mode, _GREY)}
    maxval = page.metadata.get("maxval", 0)
    if "photometric" in hints and page.mode in ("L", "channels"):
        options = {"photometric": hints["photometric"], "extrasamples": hints.get("extrasamples") or None}
    elif page.has_alpha:
        options["extrasamples"] = [_ASSOCIATED_ALPHA if hints.get("premultiplied") else _UNASSOCIATED_ALPHA]
        pixels = _premultiplied(pixels) if hints.get("premultiplied") else pixels
    elif options["photometric"] == _GREY and page.channels > 1:
        options["extrasamples"] = [0] * (page.channels - 1)
    if hints.get("inverted") and mode == "L" and pixels.dtype.kind in "bu":
        is_short = maxval > 255 and maxval >= pixels.max()
        pixels, options["photometric"] = _inverted(pixels, peak_of(pixels)), _WHITE_IS_ZERO
        pixels = pixels - (peak_of(pixels) - maxval) if is_short and page.channels == 1 else pixels
    if mode == "LAB" and pixels.dtype == np.uint8:
        pixels = pixels ^ LAB_SIGNS
    if mode == "YCbCr":
        options["subsampling"] = (1, 1)
    if options["photometric"] == _INDEXED:
        options["colormap"] = _colormap_of(page)
    return pixels, options


def _is_usual(stored: Any, code: int, usual: tuple[float, ...]) -> bool:
    """Return whether a tag of fractions is absent, malformed or close to its usual values."""
    pairs = np.ravel(stored.tags.valueof(code, ()))
    return len(pairs) != 2 * len(usual) or np.allclose(pairs[::2], np.multiply(usual, pairs[1::2]), rtol=1e-3)


def _mode_of(photometric: int, colours: int, has_alpha: bool, pixels: NDArray[Any], stored: Any) -> str | None:
    """Return our mode for these samples, or None if there is none. `colours` counts the channels other than alpha."""
    is_byte = pixels.dtype in (np.uint8, np.bool_)
    mode = {
        (_WHITE_IS_ZERO, 1): "L" if pixels.dtype.kind in "bu" else None,
        (_GREY, 1): "L",
        (_MASK, 1): "L",
        (_RGB, 3): "RGB",
        (_INDEXED, 1): "P" if is_byte and stored.colormap is not None else None,
        (_INKS, 4): "CMYK" if stored.tags.valueof(_INK_SET_TAG, 1) == 1 and not stored.extrasamples else None,
        (_YCBCR, 3): "YCbCr",
        (_LAB, 3): "LAB" if pixels.itemsize == 1 else None,
    }.get((photometric, colours))
    return mode if not has_alpha else mode + "A" if mode in ("L", "RGB", "P") else None


def _inverted(pixels: NDArray[Any], maxval: int) -> NDArray[Any]:
    """Return grey samples with black and white swapped, and any alpha unchanged."""
    grey = ~pixels[..., :1] if pixels.dtype == np.bool_ else maxval - pixels[..., :1]
    return np.concatenate([grey, pixels[..., 1:]], axis=-1)


def _straight(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return premultiplied samples with their colours divided by their alpha."""
    alpha = pixels[..., -1:].astype(np.uint64)
    colours = (pixels[..., :-1] * np.uint64(peak_of(pixels)) + alpha // 2) // np.maximum(alpha, 1)
    return np.concatenate([colours, alpha], axis=-1).astype(pixels.dtype)


def _premultiplied(pixels: NDArray[Any]) -> NDArray[Any]:
    peak = peak_of(pixels)
    colours = rescaled(pixels[..., :-1] * pixels[..., -1:].astype(np.uint64), peak * peak, peak)
    return np.concatenate([colours, pixels[..., -1:]], axis=-1)


def _colormap_of(page: Page) -> NDArray[np.uint16]:
    colormap = np.zeros((3, 256**page.pixels.itemsize), np.uint16)
    if "colormap" in page.metadata:
        given = np.frombuffer(page.metadata["colormap"], "<u2").reshape(3, -1)
    else:
        given = np.asarray(page.palette)[:, :3].T * np.uint16(page.metadata.get("tiff", {}).get("palette_scale", 257))
    colormap[:, : given.shape[1]] = given
    return colormap
