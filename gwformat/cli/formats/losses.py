"""This module names what a file has lost, by comparing what was written with what is read back.

Each function takes what was `wanted` and what was `found`, and gives phrases that follow "the file does not keep".
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.cli.formats import tags
from gwformat.cli.formats.colours import expanded, peak_of
from gwformat.cli.formats.document import EXIF_START, PLAIN_MODES, Document, Metadata, Page, plays_of, without_poster
from gwformat.cli.formats.metadata import KEYS, usable

# A value counts as kept if it is this close. PNG rounds about this finely, and closer bounds would report its rounding.
_TOLERANCES = {"dpi": 0.013, "gamma": 1e-5, "chromaticity": 1e-5, "duration": 0.01}
# These items of ImageJ's are not compared, since the key "napari" holds the same facts.
_CALIBRATION = ("unit", "yunit", "zunit", "spacing")


def lost_structure(wanted: Document, found: Document) -> tuple[Document, list[str]]:
    """Return the wanted document without any poster that was dropped, and which frames or axes were lost."""
    lost = []
    if len(found.pages) == len(shown := without_poster(wanted.pages)) < len(wanted.pages):
        wanted, lost = wanted.with_pages(shown), ["the still picture before the animation"]
    if len(found.pages) != len(wanted.pages):
        lost.append("every frame")
    if len(wanted.axes) > 1 and wanted.axes != found.axes:
        lost.append("the axes of the stack")
    return wanted, lost


def lost_pixels(wanted: Page, found: Page, keeps_hidden_colour: bool) -> list[str]:
    """Return what a page's samples have lost. Colour under clear pixels counts only if `keeps_hidden_colour`."""
    is_indexed = wanted.palette is not None or "transparency" in wanted.metadata
    one, other = (expanded(replace(page, metadata=usable(page.metadata))) for page in (wanted, found))
    if one.pixels.shape[:2] != other.pixels.shape[:2]:
        return ["the size"]
    if one.mode != other.mode and {one.mode, other.mode} - {*PLAIN_MODES.values(), "channels"}:
        lost = [f"the mode {one.mode}"]
        return lost if _are_equal(one.pixels, other.pixels) else [*lost, "exact colours"]
    if wanted.pixels.dtype == np.bool_ and wanted.channels > 1:
        one = wanted
    (colours, alpha), (other_colours, other_alpha) = _parts_of(one), _parts_of(other)
    lost = [] if _are_equal(alpha, other_alpha) else ["the transparency"]
    if (lost or is_indexed or not keeps_hidden_colour) and one.has_alpha:
        is_shown = alpha == peak_of(alpha) if lost else alpha > 0
        colours, other_colours = np.where(is_shown, colours, 0), np.where(is_shown, other_colours, 0)
    if not _are_equal(colours, other_colours):
        lost.append("exact colours")
    if one.pixels.dtype.name != other.pixels.dtype.name:
        lost.append(f"the type {one.pixels.dtype.name}")
    return lost


def lost_metadata(wanted: Document, found: Document) -> list[str]:
    lost, is_animated = [], len(wanted.pages) > 1
    for page, other in zip(wanted.pages, found.pages, strict=False):
        known = usable(page.metadata)
        lost += [f"the metadata {key!r}" for key in page.metadata if key not in known]
        for key in known if is_animated else known.keys() - {"duration", "loop"}:
            is_new = page is wanted.pages[0] or known[key] != wanted.pages[0].metadata.get(key)
            if KEYS[key].words and not _is_kept(
                key, known, tags.resolution_in(other.metadata) | other.metadata, is_new
            ):
                lost.append(KEYS[key].words)
        clear = known.get("transparency")
        if clear is not None and "transparency" not in other.metadata and not expanded(other).has_alpha:
            _, alpha = _parts_of(expanded(replace(page, metadata=known)))
            if alpha.min() == 0:
                lost.append("the transparency")
        if page.nodata is not None and page.nodata != clear and not _is_near(page.nodata, other.nodata, 0):
            lost.append("the nodata value")
    return sorted(set(lost))


def _parts_of(page: Page) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a page's colours and its alpha. A page with no alpha gives the scalar True."""
    if page.has_alpha:
        return page.pixels[..., :-1], page.pixels[..., -1:]
    return page.pixels, np.array(True)


def _are_equal(one: NDArray[Any], other: NDArray[Any]) -> bool:
    """Return whether two sets of samples look the same. Grey equals that grey as RGB, and no alpha equals opaque."""
    if 0 in (one.ndim, other.ndim):
        return all((each == peak_of(each)).all() for each in (one, other))
    if one.shape != other.shape and {one.shape[2], other.shape[2]} != {1, 3}:
        return False
    return bool(((one == other) | ((one != one) & (other != other))).all())


def _is_kept(key: str, wanted: Metadata, found: Metadata, is_new: bool) -> bool:
    """Return whether an item of the wanted metadata is in the found metadata, in any of its forms.

    Text and the loop count belong to the whole file, so they are looked for only if `is_new`: on the first page, or on
    one whose value differs from the first's.
    """
    value = wanted[key]
    match key:
        case "exif":
            own, others = tags.tags_in(wanted), tags.tags_in(found)
            is_same = value.removeprefix(EXIF_START) == found.get(key, b"").removeprefix(EXIF_START)
            return is_same or (own is not None and all((others or {}).get(code) == tag for code, tag in own.items()))
        case "text":
            others = tags.tags_in(found) or {}
            return not is_new or all(
                found.get(key, {}).get(name) == text
                or others.get(tags.TEXT_TAGS.get(name, 0)) == tags.text_tag(text.encode())
                for name, text in value.items()
            )
        case "loop":
            is_animated = "duration" in found or "loop" in found
            return not is_new or (is_animated and (plays_of(found) == plays_of(wanted) or found.get(key) == value))
        case "duration":
            return _is_near(value, found.get(key, 0), _TOLERANCES[key])
        case "maxval":
            return bool(value < 255 or found.get(key) == value)
        case "aspect":
            return bool(value[0] == value[1] or _is_near(value, found.get(key), 0))
        case "imagej" | "napari":
            others = {"scale": [1, 1], "units": ["pixel"] * 2} | found.get(key, {})
            return all(name in _CALIBRATION or _is_near(item, others.get(name), 0) for name, item in value.items())
    return _is_near(value, found.get(key), _TOLERANCES.get(key, 0))


def _is_near(one: Any, other: Any, tolerance: float) -> bool:
    """Return whether two values are equal within a tolerance, or within the rounding of TIFF's 32-bit fractions."""
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(_is_near(*pair, tolerance) for pair in zip(one, other, strict=True))
    if isinstance(one, int | float) and isinstance(other, int | float):
        return bool(np.isclose(one, other, rtol=1e-7, atol=tolerance, equal_nan=True))
    return bool(one == other)
