"""This module converts pages to a simpler mode or a narrower type, and drops a profile that no longer fits them."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageCms

from gwformat.api.pillow_frames import COLOUR_KEYS, OTHER_COLOUR_MODES, raw_bytes, with_transparency
from gwformat.cli.formats.document import PLAIN_MODES, CannotHoldError, Page, rescaled
from gwformat.cli.formats.metadata import usable
from gwformat.comparison import eight_bits

# These are ICC's signatures for the modes' colour spaces. Every other mode is RGB.
_COLOUR_SPACES = {"CMYK": b"CMYK", "LAB": b"Lab ", "L": b"GRAY", "LA": b"GRAY", "1": b"GRAY"}
_SAMPLE_KEYS = ("maxval", "colormap", "tiff")  # These keys describe the original samples, so a conversion drops them.


def is_wide(page: Page) -> bool:
    """Return whether a page has samples or channels that an ordinary 8-bit format cannot hold."""
    is_plain = page.mode != "channels" or page.channels == 1
    return not (is_plain and (page.pixels.dtype == np.uint8 or (page.pixels.dtype == np.bool_ and page.channels == 1)))


def peak_of(pixels: NDArray[Any]) -> int:
    """Return the value of white or of full opacity: the greatest of an integer type, and otherwise 1."""
    return int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind in "iu" else 1


def expanded(page: Page) -> Page:
    """Return a page with its palette applied, its transparent colour as alpha, and its booleans as 0 and 255.

    The result always has an axis of channels.
    """
    pixels, key, mode = np.atleast_3d(page.pixels), page.metadata.get("transparency"), page.mode
    if page.palette is not None:
        palette = np.full((256, 4), (0, 0, 0, 255), np.uint8)
        palette[: len(page.palette)] = with_transparency(page.palette, key)
        colours = palette[pixels[..., 0]]
        colours[..., 3] = pixels[..., 1] if mode == "PA" else colours[..., 3]
        pixels = colours if mode == "PA" or key is not None or page.palette.shape[1] == 4 else colours[..., :3]
        return replace(page.without("transparency"), pixels=pixels, mode=PLAIN_MODES[pixels.shape[2]], palette=None)
    if pixels.dtype == np.bool_:
        pixels, key = pixels * np.uint8(255), 255 if key else key
    if mode in ("L", "RGB") and np.array(key).size == page.channels and np.array(key).dtype.kind in "iu":
        is_opaque = (pixels != np.array(key)).any(axis=2, keepdims=True)
        alpha = np.where(is_opaque, pixels.dtype.type(peak_of(pixels)), 0)
        page, pixels, mode = page.without("transparency"), np.dstack([pixels, alpha]), mode + "A"
    return replace(page, pixels=pixels, mode="L" if pixels.shape[2] == 1 else mode)


def as_mode(page: Page, mode: str) -> Page:
    """Convert a page to L, LA, RGB or RGBA. If the new mode has no alpha, the picture is laid on white."""
    page = expanded(in_rgb(page))
    if page.mode == mode:
        return page
    peak, count = peak_of(page.pixels), page.channels - page.has_alpha
    colours, alpha = page.pixels[..., :count], page.pixels[..., count:]
    if page.has_alpha and mode[-1] != "A":
        colours = np.rint(peak + (colours.astype(float) - peak) * alpha / peak).astype(colours.dtype)
    if count == 3 and mode[0] == "L":
        colours = np.rint(colours @ [[0.299], [0.587], [0.114]]).astype(colours.dtype)
    parts = [colours] * 3 if count == 1 and mode[0] == "R" else [colours]
    if mode[-1] == "A":
        parts.append(alpha if page.has_alpha else np.full_like(colours[..., :1], peak))
    return with_pixels(page, np.dstack(parts), mode)


def plain_mode(pages: list[Page]) -> str:
    """Return the simplest of L, LA, RGB and RGBA that can hold all these pages."""
    is_grey = all(page.channels - page.has_alpha == 1 and page.palette is None for page in pages)
    mode = "L" if is_grey else "RGB"
    return mode + "A" if any(expanded(page).has_alpha for page in pages) else mode


def with_pixels(page: Page, pixels: NDArray[Any], mode: str) -> Page:
    """Return a page with new pixels and mode. Its profile is dropped if it is not for their new colour space."""
    before, after = (_COLOUR_SPACES.get(each, b"RGB ") for each in (page.mode, mode))
    if before != after and page.metadata.get("icc_profile", b"")[16:20] != after:
        page = page.without("icc_profile")
    return replace(page.without("transparency", "tiff"), pixels=pixels, mode=mode, palette=None)


def as_integers(page: Page, widest: type[np.uint8 | np.uint16]) -> Page:
    """Return a page with the same values as booleans, or as unsigned integers no wider than `widest`.

    The result is in the processor's byte order. Raise `CannotHoldError` if the values or the channels do not fit.
    """
    pixels = page.pixels
    if page.mode == "channels" and page.channels > 1:
        raise CannotHoldError
    if not is_wide(page):
        return page
    # A 16-bit value is a share of white, so it would mean something else in 8 bits.
    is_picture = pixels.dtype.kind == "u" and pixels.itemsize == 2
    if pixels.dtype.kind not in "iu" or (is_picture and widest is np.uint8):
        raise CannotHoldError
    if not 0 <= pixels.min() <= pixels.max() <= np.iinfo(widest).max:
        raise CannotHoldError
    return replace(page, pixels=pixels.astype(widest, copy=False))


def in_eight_bits(page: Page) -> Page:
    """Return a page with 8-bit samples, which are stretched over their own range unless their meaning is fixed.

    Alpha, a colour space other than grey or RGB, and metadata such as a profile all fix the meaning, and the type's
    range is then scaled instead. In mode "channels" the first three are taken as RGB, or else the first as grey.
    """
    if not is_wide(page):
        return page
    if page.pixels.dtype.kind == "b" or (page.pixels.dtype.kind == "u" and page.pixels.itemsize <= 2):
        page = expanded(page)
    pixels, mode = np.atleast_3d(page.pixels), page.mode
    if mode == "channels":
        pixels, mode = (pixels[..., :3], "RGB") if page.channels >= 3 else (pixels[..., :1], "L")
    is_fixed = mode not in ("L", "RGB") or _has_fixed_tones(page)
    if is_fixed and pixels.dtype.kind != "i":
        maxval = page.metadata.get("maxval", 0)
        shares = np.nan_to_num(pixels / (maxval if maxval > 255 else peak_of(pixels))).clip(0, 1)
        pixels = rescaled(np.rint(shares * 65535), 65535, 255)
    else:
        if page.nodata is not None:  # Holes come out black. As NaN, they do not count in the range of the stretch.
            is_hole = (np.atleast_3d(page.pixels) == np.array(page.nodata, pixels.dtype)).all(axis=2, keepdims=True)
            pixels = np.where(is_hole, 0 if pixels.dtype == np.uint8 else np.nan, pixels)
        page, pixels = page.without(*COLOUR_KEYS), eight_bits(pixels.reshape(len(pixels), -1)).reshape(pixels.shape)
    page = page.without("transparency", *_SAMPLE_KEYS)
    return replace(page, pixels=pixels[..., 0] if mode == "L" else pixels, mode=mode, nodata=None)


def _has_fixed_tones(page: Page) -> bool:
    """Return whether the metadata says what each value looks like.

    Files that release 1.1 wrote hold a cICP chunk among PNG's other chunks, and not under the key "cicp".
    """
    chunks = usable(page.metadata).get("png", {}).get("chunks", ())
    return bool(page.metadata.keys() & {*COLOUR_KEYS}) or any(kind == b"cICP" for kind, _ in chunks)


def pillow_image(page: Page) -> Image.Image:
    """Return a page as a Pillow image with no metadata. The page's mode must be one that Pillow has."""
    pixels = page.pixels[..., 0] if page.pixels.shape[2:] == (1,) else page.pixels
    if pixels.ndim == 2 and page.palette is None:
        return Image.fromarray(pixels.astype(pixels.dtype.newbyteorder("="), copy=False))
    image = Image.frombytes(page.mode, pixels.shape[1::-1], raw_bytes(pixels, page.mode))
    if page.palette is not None:
        image.putpalette(page.palette.tobytes(), "RGBA"[: page.palette.shape[1]])
    return image


def in_rgb(page: Page) -> Page:
    """Convert a page that is neither grey nor RGB to RGB. CMYK goes through the page's profile, if it has one."""
    if page.mode not in OTHER_COLOUR_MODES:
        return page
    if page.pixels.dtype != np.uint8:
        raise CannotHoldError
    image = pillow_image(page)
    if page.mode == "CMYK" and "icc_profile" in page.metadata:
        try:
            own, srgb = io.BytesIO(page.metadata["icc_profile"]), ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, own, srgb, outputMode="RGB") or image
        except ImageCms.PyCMSError:
            page = page.without("icc_profile")
    return with_pixels(page, np.asarray(image.convert("RGB")), "RGB")
