"""One .gw file, or several taken as a stack: a pile of planes of one size."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gwformat
from gwformat.api.pillow_frames import colours_of, image_of

NOTE = "napari"  # the key in a file's metadata for what only napari needs
_LARGE_PLANE, _LARGE_STACK = 1 << 24, 1 << 26  # pixels
_NOT_RGB = ("CMYK", "YCbCr", "LAB", "HSV")


@dataclass(frozen=True, eq=False)
class StoredPlane:
    data: bytes | Path
    frame: int


class PlaneStack:
    def __init__(self, name: str, files: Sequence[tuple[str, bytes | Path]], frame: int | None = None) -> None:
        """`files` are (name, data). With a `frame`, it is that one alone."""
        infos = []
        for file_name, data in files:
            with _naming(file_name):
                infos.append(gwformat.info(data, frame=frame))
            if (infos[-1].shape, infos[-1].dtype, infos[-1].mode) != (infos[0].shape, infos[0].dtype, infos[0].mode):
                raise ValueError(f"cannot stack {file_name} on {files[0][0]}: they differ in size or type")
        self.name, self.files, self.info = name, files, infos[0]
        self._slices = gwformat.SliceCache()
        self.methods = {method for info in infos for method in info.methods}
        own_axes = _leading_axes(self.info) if frame is None else ()
        self.axes = (len(files), *own_axes) if len(files) > 1 else own_axes
        frames = range(math.prod(own_axes)) if frame is None else [frame]
        self.planes = [StoredPlane(data, each) for _, data in files for each in frames]
        self._infos = {id(data): (file_name, info) for (file_name, data), info in zip(files, infos, strict=True)}

    @property
    def note(self) -> dict[str, Any]:
        return note if isinstance(note := self.info.metadata.get(NOTE), dict) else {}

    @property
    def is_colour(self) -> bool:
        info = self.info
        return info.mode not in ("L", "channels") or (info.channels in (3, 4) and self.note.get("rgb") is True)

    @property
    def is_labels(self) -> bool:
        return self.info.labels and self.info.channels == 1 and not self.is_colour

    @property
    def has_channel_axis(self) -> bool:
        """Channels that are no colours come before the rows, where napari gives them a slider."""
        return self.info.channels > 1 and not self.is_colour

    @property
    def area(self) -> int:
        return len(self.planes) * self.info.width * self.info.height

    @property
    def is_large(self) -> bool:
        """Too large to decode at once."""
        return self.info.width * self.info.height > _LARGE_PLANE or self.area > _LARGE_STACK

    def picture(self, plane: StoredPlane, **options: Any) -> NDArray[Any]:
        """As napari shows it. `options` are those of `gwformat.decode`."""
        file_name, info = self._infos[id(plane.data)]
        with _naming(file_name):
            pixels = gwformat.decode(plane.data, frame=plane.frame, cache=self._slices, **options)
        if info.palette is not None:
            return colours_of(pixels, gwformat.info(plane.data, frame=plane.frame))
        if info.mode in _NOT_RGB and info.dtype == np.uint8:
            return np.asarray(image_of(pixels, info).convert("RGB"))
        pixels = np.atleast_3d(pixels.astype(pixels.dtype.newbyteorder("="), copy=False))
        if self.is_colour:
            return pixels[..., [0, 0, 0, 1]] if info.mode == "LA" else pixels
        return np.moveaxis(pixels, -1, 0) if self.has_channel_axis else pixels[..., 0]

    def partition(self, plane: StoredPlane, **options: Any) -> gwformat.Partition:
        with _naming(self._infos[id(plane.data)][0]):
            return gwformat.partition(plane.data, frame=plane.frame, **options)

    def bit_map(self, plane: StoredPlane, **options: Any) -> NDArray[np.float32]:
        with _naming(self._infos[id(plane.data)][0]):
            return gwformat.bit_map(plane.data, frame=plane.frame, **options)

    def stacked(self, planes: Sequence[NDArray[Any]]) -> NDArray[Any]:
        return np.stack(planes).reshape(*self.axes, *planes[0].shape) if self.axes else planes[0]


def _leading_axes(info: gwformat.Info) -> tuple[int, ...]:
    """A lone channel's axis cannot be told from the shape alone where the picture is one pixel wide."""
    if not (info.stack and info.shape):
        return ()
    has_channels = info.shape[-3:] == (info.height, info.width, info.channels) and len(info.shape) > 3
    return info.shape[: -3 if has_channels and math.prod(info.shape[:-3]) == info.frames else -2]


@contextmanager
def _naming(file_name: str) -> Iterator[None]:
    try:
        yield
    except gwformat.GWError as error:
        raise gwformat.GWError(f"cannot open {file_name}: {error}") from error
