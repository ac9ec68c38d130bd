"""This module writes a picture in any format, and reads the file back to find and name whatever was lost."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gwformat.cli.formats import avif, gif_writing, gw, jpeg2000, netpbm, pillow, png, tiff_writing, webp
from gwformat.cli.formats.colours import expanded, is_wide
from gwformat.cli.formats.document import CannotHoldError, Document, Page
from gwformat.cli.formats.losses import lost_metadata, lost_pixels, lost_structure
from gwformat.cli.formats.metadata import usable
from gwformat.cli.formats.reading import read
from gwformat.limits import Limits

Writer = Callable[[Path, Document], None]

_OWN_WRITERS: dict[str, Writer] = {
    "PNG": png.write,
    "TIFF": tiff_writing.write,
    "GIF": gif_writing.write,
    "WEBP": webp.write,
    "AVIF": avif.write,
    "JPEG2000": jpeg2000.write,
    "PPM": netpbm.write,
    "GW": partial(gw.write, options={}),
}
_WITH_PAGES_OF_ANY_SIZE = ("TIFF", "GW", "PDF", "ICO", "ICNS")
_UNREADABLE = ("PDF", "EPS", "PALM")  # Pillow writes these formats, but cannot read them back by itself.
_NO_LIMITS = Limits(pixels=math.inf, frames=math.inf, metadata=math.inf, work=math.inf)


def write(path: Path, suffix: str, document: Document) -> list[str]:
    """Write a document in the format of a suffix, and return phrases for what the file does not keep.

    Raise ValueError if it would lose frames, or samples of over 8 bits.
    """
    kind = (Image.registered_extensions() | dict.fromkeys(netpbm.NETPBM_SUFFIXES, "PPM")).get(suffix, "")
    kind = kind if kind in Image.SAVE else ""
    attempt = partial(_write_checked, path, kind) if kind else partial(_write_array, path, suffix)
    name, first = kind or suffix, document.pages[0]
    if len(document.pages) > 1 and not _holds_frames(kind, document):
        advice = "choose one with --frame 0"
        try:
            attempt(Document([first]))
        except CannotHoldError:
            advice += " and give --eight-bit"
        raise ValueError(f"{name} cannot hold these {len(document.pages)} frames: write .tif, or {advice}")
    try:
        return attempt(document)
    except CannotHoldError as error:
        if wide := next(filter(is_wide, document.pages), None):
            raise ValueError(f"{name} cannot hold {_described(wide)}: write .tif, or give --eight-bit") from error
        raise ValueError(f"{name} cannot hold this picture ({error}): write .tif") from error


def _holds_frames(kind: str, document: Document) -> bool:
    is_of_one_size = len({page.pixels.shape[:2] for page in document.pages}) == 1
    if not kind:
        return document.is_one_array
    return kind in _WITH_PAGES_OF_ANY_SIZE or (kind in Image.SAVE_ALL and is_of_one_size)


def _write_checked(path: Path, kind: str, document: Document) -> list[str]:
    checked = document.with_pages([replace(page, metadata=usable(page.metadata)) for page in document.pages])
    _OWN_WRITERS.get(kind, partial(pillow.write, kind=kind))(path, checked)
    if kind in _UNREADABLE:
        if any(map(is_wide, document.pages)):
            raise CannotHoldError
        return ["exact pixels or metadata"]
    try:
        found = read(path, _NO_LIMITS)
    except (OSError, ValueError) as error:
        raise CannotHoldError(error) from error
    return _losses(document, found, kind)


def _write_array(path: Path, suffix: str, document: Document) -> list[str]:
    """Write the pages as one array: in NumPy's own format, or in one that only imageio knows."""
    has_palette = any(page.palette is not None for page in document.pages)
    if suffix == ".npy":
        with path.open("wb") as file:
            np.save(file, document.stacked())
        return (["the palette"] if has_palette else []) + _all_metadata(document)
    if has_palette:
        document = document.with_pages(list(map(expanded, document.pages)))
    found = _through_imageio(path, suffix, array := document.stacked())
    is_exact = np.array_equal(found.ravel(), array.ravel(), equal_nan=array.dtype.kind == "f")
    if not is_exact and array.itemsize > 1:
        raise CannotHoldError
    return ([] if is_exact else ["exact colours"]) + _all_metadata(document)


def _through_imageio(path: Path, suffix: str, array: NDArray[Any]) -> NDArray[Any]:
    """Write an array with one of imageio's plugins for the suffix, and return what that plugin reads back.

    The plugin is named because imageio, left to choose, may write a TIFF under any suffix.
    """
    import imageio.config
    import imageio.v3 as iio

    if suffix not in imageio.config.known_extensions:
        raise ValueError(f"no format is known by the suffix {suffix}: try .png, .tif, .npy or .svg")
    plugins = [plugin for each in imageio.config.known_extensions[suffix] for plugin in each.priority]
    for plugin in plugins:
        try:
            iio.imwrite(path, array, plugin=plugin, extension=suffix)
            return iio.imread(path, plugin=plugin)
        except (KeyError, ImportError, RuntimeError, OSError) as error:
            if getattr(error, "errno", None):
                raise
    needs = " or ".join(dict.fromkeys(plugins))
    raise ValueError(f"{suffix} files cannot be written here by imageio's {needs}: try .png, .tif or .npy")


def _all_metadata(document: Document) -> list[str]:
    """Return phrases for all of a document's metadata, for a format that holds none."""
    return lost_metadata(document, document.with_pages([Page(page.pixels, page.mode) for page in document.pages]))


def _losses(document: Document, found: Document, kind: str) -> list[str]:
    document, structure = lost_structure(document, found)
    pixels = []
    for wanted, page in zip(document.pages, found.pages, strict=False):
        lost = lost_pixels(wanted, page, keeps_hidden_colour=kind != "GIF")
        if is_wide(wanted) and {"exact colours", "the size"} & {*lost}:
            raise CannotHoldError
        pixels += lost
    return list(dict.fromkeys([*structure, *pixels, *lost_metadata(document, found)]))


def _described(page: Page) -> str:
    return f"{f'{page.channels} channels' if page.mode == 'channels' else page.mode} of {page.pixels.dtype.name}"
