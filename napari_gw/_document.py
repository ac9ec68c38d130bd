"""This module reads the pixels of one layer: a stack of planes of one size, from one file or from several."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gwformat
from gwformat.api.pillow_frames import OTHER_COLOUR_MODES, colours_of, image_of
from napari_gw._files import Entry, naming

# A plane of more pixels than this is shown as a pyramid. That opens sooner and takes less memory, but its tree cannot
# be explored.
LARGE_PLANE = 1 << 24


class PlaneStack:
    """A plane stack decodes the planes of one layer on request.

    `axes` holds the lengths of the leading axes, starting with an axis of files if there are several. Planes are
    numbered in C order over those axes.
    """

    def __init__(self, name: str, entries: Sequence[Entry]) -> None:
        self.name, self.entries, self.info, self.note = name, entries, entries[0].info, entries[0].note
        self.axes = (len(entries), *entries[0].axes) if len(entries) > 1 else entries[0].axes
        self.count = math.prod(self.axes)
        self.methods = {method for entry in entries for method in drawn_methods(entry.info)}
        self._slices = gwformat.SliceCache()

    @property
    def is_colour(self) -> bool:
        info = self.info
        return info.mode not in ("L", "channels") or (info.channels in (3, 4) and self.note.get("rgb") is True)

    @property
    def is_labels(self) -> bool:
        return self.info.labels and self.info.channels == 1 and self.info.dtype.kind != "f" and not self.is_colour

    @property
    def has_channel_axis(self) -> bool:
        """Return whether there are channels that are not colours. Their axis precedes the rows, to get a slider."""
        return self.info.channels > 1 and not self.is_colour

    @property
    def is_recoloured(self) -> bool:
        """Return whether the stored values are converted to RGB or RGBA for display, as a palette's indices are."""
        return self.info.mode not in ("L", "RGB", "RGBA", "channels")

    @property
    def has_large_planes(self) -> bool:
        return self.info.width * self.info.height > LARGE_PLANE

    @property
    def grid(self) -> tuple[int, ...]:
        """Return the layer's shape, without any axis of colours."""
        channels = (self.info.channels,) if self.has_channel_axis else ()
        return *self.axes, *channels, self.info.height, self.info.width

    @property
    def noted_axes(self) -> list[int]:
        """Return the layer's axes that its note describes: all but the axis of files and the axis of channels."""
        first, ndim = 1 if len(self.entries) > 1 else 0, len(self.grid)
        return [*range(first, len(self.axes)), ndim - 2, ndim - 1]

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the layer's dtype, in native byte order. Boolean labels become uint8, as napari needs integers."""
        return np.dtype(np.uint8) if self.is_labels and self.info.dtype == bool else self.info.dtype.newbyteorder("=")

    @cached_property
    def colours(self) -> tuple[int, ...]:
        """Return the shape of the layer's axis of colours: (3,), (4,), or () if it has none."""
        if self.info.palette is not None:
            return self.picture(0, size=(1, 1)).shape[-1:]
        has_alpha = self.info.mode in ("LA", "RGBA") or (self.info.mode, self.info.channels) == ("channels", 4)
        if not self.is_colour:
            return ()
        return (4,) if has_alpha else (3,)

    def picture(self, plane: int, **options: Any) -> NDArray[Any]:
        """Decode one plane as napari shows it. `options` are those of `gwformat.decode`."""
        pixels, info = self._read(gwformat.decode, plane, cache=self._slices, **options), self.info
        if info.palette is not None:
            return colours_of(pixels, self.info_of(plane))
        if info.mode in OTHER_COLOUR_MODES and info.dtype == np.uint8:
            return np.asarray(image_of(pixels, info).convert("RGB"))
        pixels = np.atleast_3d(pixels.astype(self.dtype, copy=False))
        if self.is_colour:
            return pixels[..., [0, 0, 0, 1]] if info.mode == "LA" else pixels
        return np.moveaxis(pixels, -1, 0) if self.has_channel_axis else pixels[..., 0]

    def partition(self, plane: int, **options: Any) -> gwformat.Partition:
        return self._read(gwformat.partition, plane, **options)

    def bit_map(self, plane: int) -> NDArray[np.float32]:
        return self._read(gwformat.bit_map, plane)

    def info_of(self, plane: int) -> gwformat.Info:
        return self._read(gwformat.info, plane)

    def entry_of(self, plane: int) -> Entry:
        return self.entries[plane * len(self.entries) // self.count]

    def _read(self, function: Any, plane: int, **options: Any) -> Any:
        """Call one of gwformat's reading functions on the file and the frame that hold `plane`."""
        entry = self.entry_of(plane)
        with naming(entry.file.name):
            return function(entry.file.data, frame=entry.first + plane % math.prod(entry.axes), **options)


def drawn_methods(info: gwformat.Info) -> tuple[str, ...]:
    """Return the methods whose geometry can be shown. Every preview is a tree, which is shown as that of gw is."""
    if info.geometry == "preview":
        return ("gw",)
    return info.methods if info.geometry in ("code", "sketch") else ()
