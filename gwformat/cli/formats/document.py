"""A `Document` is all that a picture file holds, whatever its format. `docs/command.md` lists the metadata's keys."""

import io
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gwformat.errors import GWError
from gwformat.limits import Limits

Source = Path | io.BytesIO
Metadata = dict[str, Any]

PLAIN_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}  # The keys are numbers of channels.
EXIF_START = b"Exif\0\0"
INCH = 0.0254  # This is the length of an inch in metres.


class CannotHoldError(ValueError):
    """A writer raises this error when its format has no way to store a page's samples."""


@dataclass(frozen=True, eq=False)
class Page:
    """A page is one picture of a file: a still, a frame of an animation or a slice of a volume."""

    pixels: NDArray[Any]  # The shape is (height, width) or (height, width, channels).
    mode: str  # The modes are those of `gwformat.encode`.
    # The file's metadata is merged with the page's own. "duration" is one number, for this page.
    metadata: Metadata = field(default_factory=dict)
    palette: NDArray[np.uint8] | None = None
    nodata: Any = None
    is_labels: bool = False

    @property
    def channels(self) -> int:
        return math.prod(self.pixels.shape[2:])

    @property
    def has_alpha(self) -> bool:
        return self.mode in ("LA", "RGBA", "PA")

    def without(self, *keys: str) -> Self:
        """Return a copy that lacks these keys of the metadata."""
        return replace(self, metadata={key: value for key, value in self.metadata.items() if key not in keys})


@dataclass(frozen=True, eq=False)
class Document:
    pages: list[Page]
    # Each remark tells the user of something that the reader left out or changed.
    remarks: list[str] = field(default_factory=list)
    axes: tuple[int, ...] = ()  # These are the lengths of the axes that the pages lie along, if the file gives any.
    is_volume: bool = False
    # If the pages are views of one array, this is that array. It may be mapped from a disk.
    array: NDArray[Any] | None = None
    is_bare: bool = False  # A bare array, such as a .npy file's, does not say what its axes mean.

    @property
    def is_one_array(self) -> bool:
        """Return whether all the pages have one shape and type."""
        return len({(page.pixels.shape, page.pixels.dtype) for page in self.pages}) == 1

    def stacked(self) -> NDArray[Any]:
        """Return the pages as one array. A lone page with no axes gets no leading axis."""
        first = self.pages[0].pixels
        if self.array is not None or (len(self.pages) == 1 and not self.axes):
            return first if self.array is None else self.array
        return np.stack([page.pixels for page in self.pages]).reshape(*self.axes or [-1], *first.shape)

    def with_pages(self, pages: list[Page]) -> Self:
        return replace(self, pages=pages, array=None)


def check_pixels(count: int, limits: Limits) -> None:
    """Raise `GWError` if so many pixels are over the limit. Call this before decoding a compressed picture."""
    if count > limits.pixels:
        raise too_many_pixels(limits)


def too_many_pixels(limits: Limits) -> GWError:
    return GWError(
        f"it is over the limit of {limits.pixels:,.0f} pixels; if you trust it, pass limits=gwformat.Limits(pixels=...)"
    )


def page_up_to(maxval: int, pixels: NDArray[Any], mode: str, metadata: Metadata, remarks: list[str]) -> Page:
    """Return a page of samples whose white is `maxval`, which may be less than their type's greatest value.

    Samples of under 8 bits are scaled to 8, which can be undone. Wider samples keep their values.
    """
    if pixels.dtype.kind != "u" or maxval == np.iinfo(pixels.dtype).max:
        return Page(pixels, mode, metadata)
    if maxval < 255:
        remarks.append(f"its samples, which go up to {maxval}, are scaled to go up to 255")
        pixels = rescaled(pixels, maxval, 255)
    elif mode != "L":
        remarks.append(f"its samples are stored as they are, so white is {maxval} and they will look dark")
    return Page(pixels, mode, metadata | {"maxval": maxval})


def remarks_on_trailer(length: int) -> list[str]:
    """Name the bytes that follow the end of a file's picture, if there are any. They may be another picture."""
    return [f"the {length} bytes after its end are left out"] if length > 0 else []


def rescaled(pixels: NDArray[Any], old_peak: int, new_peak: int) -> NDArray[Any]:
    """Scale unsigned samples so that `old_peak` becomes `new_peak`, rounding to the nearest integer."""
    scaled = (pixels.astype(np.uint64) * (2 * new_peak) + old_peak) // (2 * old_peak)
    return scaled.astype(np.uint8 if new_peak < 256 else np.uint16)


def as_text(data: bytes) -> str:
    """Decode text whose format names no encoding: as UTF-8 if it is valid, and otherwise as Latin-1."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def loop_metadata(loop: int | None, plays: int) -> Metadata:
    """Return the metadata for how often an animation plays.

    `loop` is the format's own number, as Pillow gives it: GIF counts repeats, and other formats count plays. In all of
    them 0 means for ever.
    """
    return {} if loop is None else {"loop": loop} if loop == 0 else {"loop": loop, "plays": plays}


def plays_of(metadata: Metadata) -> int:
    """Return how often an animation plays, or 0 for ever. Timing with no loop count plays once, as in a GIF."""
    return int(next((metadata[key] for key in ("plays", "loop") if key in metadata), "duration" in metadata))


def without_poster(pages: list[Page]) -> list[Page]:
    """Return the pages without any poster, which an animated PNG may start with for readers that cannot animate."""
    return pages[1:] if len(pages) > 1 and pages[0].metadata.get("default_image") else pages
