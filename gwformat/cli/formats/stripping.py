"""This module does the work of `--strip`: it applies a picture's orientation and colours, then drops its metadata.

Colours are converted by imagecodecs, since Pillow's `ImageCms` has no 16-bit RGB.
"""

from dataclasses import replace
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from gwformat.api.pillow_frames import upright
from gwformat.cli.formats.colours import expanded, in_rgb, peak_of, with_pixels
from gwformat.cli.formats.document import CannotHoldError, Document, Metadata, Page, rescaled
from gwformat.cli.formats.metadata import usable

# Stripping keeps these keys, which are small and cannot be applied to the pixels.
KEPT_KEYS = ("transparency", "duration", "loop", "plays", "default_image", "maxval", "cicp")

_CONVERTED_KEYS = ("icc_profile", "gamma", "chromaticity")
_SRGB_CHROMATICITY = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)  # These are x and y of white, red, green, blue.
_SRGB_GAMMA = 1 / 2.2  # PNG writers give this gamma for sRGB, whose curve is not quite a power.
_PROFILE_SPACES = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}  # These are imagecodecs' names for ICC's.
# A profile's colour space suits samples with these numbers of channels. Grey can be converted as RGB.
_SUITED_CHANNELS = {"gray": (1,), "rgb": (1, 3), "cmyk": (4,)}


def stripped(document: Document) -> Document:
    """Return the document upright, in sRGB and without its metadata."""
    pages, remarks = [], list(document.remarks)
    for original in document.pages:
        page, kept = replace(original, metadata=usable(original.metadata)), {*KEPT_KEYS}
        try:
            converted = _in_srgb(page)
        except (CannotHoldError, imagecodecs.CmsError):
            converted, kept = page, {*kept, *_CONVERTED_KEYS}
            remarks.append("its colours cannot be converted to sRGB, so its profile or gamma is kept")
        pixels = upright(converted.pixels, page.metadata)
        pages.append(replace(converted.without(*converted.metadata.keys() - kept), pixels=pixels))
    if any(new.pixels is not old.pixels for new, old in zip(pages, document.pages, strict=True)):
        document = document.with_pages(pages)
    return replace(document, pages=pages, remarks=remarks)


def _in_srgb(page: Page) -> Page:
    """Convert a page's colours to sRGB. Its samples stay as they are if they are that already, or are not colours."""
    profile = _profile_of(page.metadata)
    if profile is None or page.is_labels or page.pixels.dtype == np.bool_:
        return page
    if page.mode != "CMYK" and _is_srgb(profile):
        return page
    if page.palette is not None:
        colours = _transformed(page.palette[None, :, :3], profile)[0]
        return replace(page, palette=np.hstack([colours, page.palette[:, 3:]]))
    if page.mode == "channels" or page.pixels.dtype.str[1:] not in ("u1", "u2") or page.nodata is not None:
        raise CannotHoldError
    has_channel_axis = page.pixels.ndim == 3
    page = page if page.mode == "CMYK" else expanded(in_rgb(page))
    pixels, count = page.pixels.astype(page.pixels.dtype.newbyteorder("=")), page.channels - page.has_alpha
    if (maxval := page.metadata.get("maxval", 0)) > 255:
        pixels = rescaled(pixels, maxval, peak_of(pixels))
    page, colours = page.without("maxval"), _transformed(pixels[..., :count], profile)
    if page.mode == "CMYK":
        return with_pixels(page, colours, "RGB")
    pixels[..., :count] = colours
    return replace(page, pixels=pixels if has_channel_axis or page.channels > 1 else pixels[..., 0])


def _profile_of(metadata: Metadata) -> bytes | None:
    """Return the ICC profile that a viewer would go by, or None if there is nothing to convert from."""
    if "cicp" in metadata:  # It takes precedence over all the others, and is kept.
        return None
    if "icc_profile" in metadata:
        return metadata["icc_profile"]
    gamma, points = metadata.get("gamma") or _SRGB_GAMMA, metadata.get("chromaticity", _SRGB_CHROMATICITY)
    if "srgb" in metadata or np.allclose([gamma, *points], [_SRGB_GAMMA, *_SRGB_CHROMATICITY], atol=0.002):
        return None
    white, *primaries = ([x, y, 1] for x, y in np.reshape(points, (4, 2)).tolist())
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=np.ravel(primaries).tolist(), gamma=1 / gamma)


def _is_srgb(profile: bytes) -> bool:
    """Return whether converting from a profile changes no colour by more than rounding would."""
    colours = (np.indices((18, 18, 18)).T.reshape(1, -1, 3) * 15).astype(np.uint8)
    colours = colours[..., :1] if profile[16:20] == b"GRAY" else colours
    return bool(np.abs(_transformed(colours, profile).astype(int) - colours).max() <= 1)


def _transformed(colours: NDArray[Any], profile: bytes) -> NDArray[Any]:
    """Convert grey, RGB or CMYK samples, whose last axis is their channels, to sRGB. Grey keeps its one channel."""
    space, count = _PROFILE_SPACES.get(profile[16:20]), colours.shape[-1]
    if space is None or count not in _SUITED_CHANNELS[space]:
        raise CannotHoldError
    if count == 1:
        colours = colours[..., 0] if space == "gray" else np.repeat(colours, 3, axis=-1)
    srgb = imagecodecs.cms_profile("srgb")
    converted = imagecodecs.cms_transform(colours.copy(), profile, srgb, colorspace=space, outcolorspace="rgb")
    return converted[..., 1:2] if count == 1 else converted
