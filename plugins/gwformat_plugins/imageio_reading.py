"""This module is the reading half of the imageio plugins.

imageio sees a file as a sequence of images. A volume is one image, and a volume with more axes is a sequence of
volumes.
"""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from types import EllipsisType
from typing import IO, Any

import numpy as np
from imageio.core.legacy_plugin_wrapper import LegacyPlugin
from imageio.core.request import Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3
from imageio.v2 import LegacyReader
from numpy.typing import NDArray
from PIL import ExifTags

import gwformat
from gwformat.api.hosting import check_frame_by_frame, is_seekable
from gwformat.api.pillow_frames import colours_of, exif_in, image_of, metadata_at, upright
from gwformat_plugins.options import decode_options

Index = int | EllipsisType | None


class BadFileError(OSError, gwformat.GWError):
    """The file is damaged, or is not a .gw file. imageio's users catch OSError in v3, and ValueError in v2."""


class Reader(LegacyPlugin):  # type: ignore[misc]
    """This v3 plugin reads .gw files. Limits that are given to the constructor or to any method hold from then on.

    The class derives from `LegacyPlugin` only because v2's `get_reader` hands its keywords to no other kind of plugin.
    Without them, a loop over the reader would ignore `limits`. In all else it behaves as a plain `PluginV3`.
    """

    def __init__(self, request: Request, limits: gwformat.Limits | None = None) -> None:
        PluginV3.__init__(self, request)
        self._limits, self._slices = limits, gwformat.SliceCache()

    def __del__(self) -> None:
        self.close()  # `LegacyPlugin` would leave the file open.

    def legacy_get_reader(self, **keywords: Any) -> LegacyReader:
        """Return what v2's `get_reader` makes of any v3 plugin, after noting the limits."""
        self._limits = keywords.get("limits") or self._limits
        return LegacyReader(self, **keywords)

    def read(self, *, index: Index = None, **keywords: Any) -> NDArray[Any]:
        """Decode an image, with the options of `gwformat.decode`, and with `mode` and `rotate` as for other formats.

        With no index, all the frames are returned if they make one array, and otherwise only the first.
        """
        options = decode_options(keywords)
        self._limits = options.setdefault("limits", self._limits)
        mode = keywords.get("mode") or keywords.get("pilmode") or ("F" if keywords.get("as_gray") else None)
        rotates = keywords.get("rotate") or keywords.get("exifrotate")
        options.setdefault("cache", self._slices)
        frames, axes = ([options.pop("frame")], ()) if "frame" in options else self._frames(index)
        if len(frames) == self._first.frames and self._is_plain and not (mode or rotates):
            with _reporting_bad_files():
                pixels = gwformat.decode(self._file, **options)
            return pixels.reshape(*axes, *pixels.shape[pixels.ndim - len(self._first.shape) :])
        if len(frames) > 1:
            (self._limits or gwformat.Limits()).check("pixels", len(frames) * self._first.height * self._first.width)
            with _reporting_bad_files():
                check_frame_by_frame(self._file, self._limits, range(frames[0], frames[-1] + 1))
        arrays = [self._read_frame(frame, mode, rotates, options) for frame in frames]
        # Only some frames have alpha, as in a GIF that turns transparent.
        if {array.shape[2:] for array in arrays} == {(3,), (4,)}:
            arrays = [array if array.shape[2] == 4 else np.insert(array, 3, 255, axis=2) for array in arrays]
        if len({array.shape for array in arrays}) > 1:
            raise ValueError("this file's frames differ in size or channels: read them one at a time, with index=")
        return np.stack(arrays).reshape(*axes, *arrays[0].shape) if axes else arrays[0]

    def iter(self, **keywords: Any) -> Iterator[NDArray[Any]]:
        """Yield each image."""
        self._limits = keywords.get("limits") or self._limits
        for index in range(self._count):
            yield self.read(index=index, **keywords)

    def properties(self, index: Index = None, limits: gwformat.Limits | None = None) -> ImageProperties:
        """Return the shape and dtype that `read` would give, from the headers alone."""
        self._limits = limits or self._limits
        frames, axes = self._frames(index)
        infos = [self._info(frame) for frame in frames[: 1 if self._is_plain else None]]
        shape = max((_shown_shape(info) for info in infos), key=lambda shape: shape[2:])
        is_batch = index is ... or (index is None and bool(axes) and self._first.stack == "frames")
        return ImageProperties((*axes, *shape), infos[0].dtype, self._count if is_batch else None, is_batch)

    def metadata(
        self, index: Index = None, exclude_applied: bool = True, limits: gwformat.Limits | None = None
    ) -> dict[str, Any]:
        """Return the file's metadata. Its EXIF tags, shape, mode and methods are added where their names are free."""
        self._limits = limits or self._limits
        info = self._info(self._frames(index)[0][0])
        metadata = metadata_at(info, index, self._count) if isinstance(index, int) else dict(info.metadata)
        derived: dict[str, Any] = {"shape": info.shape, "mode": info.mode, "methods": info.methods}
        derived |= {ExifTags.TAGS[tag]: value for tag, value in exif_in(metadata).items() if tag in ExifTags.TAGS}
        if info.palette is not None and not exclude_applied:
            derived["palette"] = info.palette
        return derived | metadata

    def _read_frame(self, frame: int, mode: str | None, rotates: bool | None, options: dict[str, Any]) -> NDArray[Any]:
        info = self._info(frame)
        with _reporting_bad_files():
            pixels = gwformat.decode(self._file, frame=frame, **options)
        if mode is None:
            pixels = colours_of(pixels, info)
        elif mode != info.mode or info.dtype != np.uint8:
            pixels = np.array(image_of(pixels, info).convert(mode))
        return upright(pixels, info.metadata) if rotates else pixels

    def _frames(self, index: Index) -> tuple[range, tuple[int, ...]]:
        """Return the frames that an index stands for, and the lengths of the axes that they lie along."""
        outer, inner = self._axes
        if index is ... or (index is None and self._are_alike):
            if index is ... and not outer:  # A file of one image is then a batch of one.
                outer = (1,)
            return range(self._first.frames), (*outer, *inner)
        if not -self._count <= (index or 0) < self._count:
            raise IndexError(f"there is no frame {index}: this .gw file has {self._count}")
        first = (index or 0) % self._count * math.prod(inner)
        return range(first, first + math.prod(inner)), inner

    @cached_property
    def _axes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the length of the sequence's axis, if there is one, and the lengths of a volume's leading axes."""
        if self._first.stack != "volume":
            return (self._first.frames,) if self._first.stack else (), ()
        axes = self._whole.shape[: -len(self._first.shape)]
        return (axes[:1], axes[1:]) if len(axes) > 1 else ((), axes)

    @property
    def _count(self) -> int:
        return math.prod(self._axes[0])

    @property
    def _is_plain(self) -> bool:
        """Return whether the frames make one array, and have no palette to apply."""
        return bool(self._whole.shape) and self._first.palette is None

    @cached_property
    def _are_alike(self) -> bool:
        """Return whether the frames have one shape and type once palettes are applied. RGB counts as RGBA."""
        if self._whole.shape:
            return True
        shapes = {(_shown_shape(info), info.dtype) for info in map(self._info, range(self._first.frames))}
        return len({(shape[:2], dtype, 3 if shape[2:] == (4,) else sum(shape[2:])) for shape, dtype in shapes}) == 1

    @cached_property
    def _file(self) -> IO[bytes]:
        file = self.request.get_file()
        return file if is_seekable(file) else io.BytesIO(file.read())

    @cached_property
    def _first(self) -> gwformat.Info:
        return self._info(0)

    @cached_property
    def _whole(self) -> gwformat.Info:
        return self._info(None) if self._first.stack else self._first

    def _info(self, frame: int | None) -> gwformat.Info:
        with _reporting_bad_files():
            return gwformat.info(self._file, frame=frame, limits=self._limits)


def _shown_shape(info: gwformat.Info) -> tuple[int, ...]:
    """Return a frame's shape once any palette is applied."""
    if info.palette is None:
        return info.shape
    has_alpha = info.mode == "PA" or info.palette.shape[1] == 4 or info.metadata.get("transparency") is not None
    return info.height, info.width, 4 if has_alpha else 3


@contextmanager
def _reporting_bad_files() -> Iterator[None]:
    try:
        yield
    except gwformat.GWError as error:
        if isinstance(error, IndexError):
            raise
        raise BadFileError(str(error)) from error
