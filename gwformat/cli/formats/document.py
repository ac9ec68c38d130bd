"""All that a picture file holds, whatever its format. `docs/command.md` lists the keys of the metadata."""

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

PLAIN_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}  # by the number of channels
EXIF_START = b"Exif\0\0"
INCH = 0.0254  # metres


class CannotHoldError(ValueError):
    """A format has no way to store these samples."""


@dataclass(frozen=True, eq=False)
class Page:
    pixels: NDArray[Any]  # (height, width) or (height, width, channels)
    mode: str  # as in `gwformat.encode`
    metadata: Metadata = field(default_factory=dict)  # the file's and its own; "duration" is its own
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
        return replace(self, metadata={key: value for key, value in self.metadata.items() if key not in keys})


@dataclass(frozen=True, eq=False)
class Document:
    pages: list[Page]
    remarks: list[str] = field(default_factory=list)  # what the reader had to leave out or change
    axes: tuple[int, ...] = ()  # those that the pages lie along, if the file says
    is_volume: bool = False
    array: NDArray[Any] | None = None  # that the pages are views of; it may lie on a disk
    is_bare: bool = False  # nothing says what that array's axes mean

    @property
    def is_one_array(self) -> bool:
        return len({(page.pixels.shape, page.pixels.dtype) for page in self.pages}) == 1

    def stacked(self) -> NDArray[Any]:
        first = self.pages[0].pixels
        if self.array is not None or (len(self.pages) == 1 and not self.axes):
            return first if self.array is None else self.array
        return np.stack([page.pixels for page in self.pages]).reshape(*self.axes or [-1], *first.shape)

    def with_pages(self, pages: list[Page]) -> Self:
        return replace(self, pages=pages, array=None)


def check_pixels(count: int, limits: Limits) -> None:
    """Before a compressed picture is decoded."""
    if count > limits.pixels:
        raise too_many_pixels(limits)


def too_many_pixels(limits: Limits) -> GWError:
    return GWError(
        f"it is over the limit of {limits.pixels:,.0f} pixels; if you trust it, pass limits=gwformat.Limits(pixels=...)"
    )


def page_up_to(maxval: int, pixels: NDArray[Any], mode: str, metadata: Metadata, remarks: list[str]) -> Page:
    """Samples that do not fill their type. Under 8 bits they are scaled, which is reversible; wider ones stay."""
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
    scaled = (pixels.astype(np.uint64) * (2 * new_peak) + old_peak) // (2 * old_peak)
    return scaled.astype(np.uint8 if new_peak < 256 else np.uint16)


def as_text(data: bytes) -> str:
    """For the formats that name no encoding."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def loop_metadata(loop: int | None, plays: int) -> Metadata:
    """`loop` is the format's own number, as Pillow gives it. GIF's counts repeats, and the others' count plays."""
    return {} if loop is None else {"loop": loop} if loop == 0 else {"loop": loop, "plays": plays}


def plays_of(metadata: Metadata) -> int:
    """0 is for ever. Timing with no loop count plays once, as in a GIF."""
    return int(next((metadata[key] for key in ("plays", "loop") if key in metadata), "duration" in metadata))


def without_poster(pages: list[Page]) -> list[Page]:
    """An animated PNG may start with a picture that is only for readers that cannot animate."""
    return pages[1:] if len(pages) > 1 and pages[0].metadata.get("default_image") else pages
