"""Reads and writes .gw in imageio, v2 and v3, and so in scikit-image."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from types import EllipsisType
from typing import Any

import numpy as np
from imageio.core.imopen import imopen
from imageio.core.request import RETURN_BYTES, InitializationError, IOMode, Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3
from numpy.typing import NDArray
from PIL import Image

import gwformat
from gwformat_plugins.options import decode_options, encode_options
from gwformat_plugins.registration import EXTENSION, MAGIC

Index = int | EllipsisType | None


class BadFileError(OSError, gwformat.GWError):
    """A damaged or foreign file. imageio's users catch OSError in v3, and ValueError in v2."""


class _Reader(PluginV3):  # type: ignore[misc]
    """The reading half, which both plugins share."""

    def read(self, *, index: Index = None, **keywords: Any) -> NDArray[Any]:
        """Decode the picture, with the options of `gwformat.decode`. `mode` converts it, as for other formats."""
        _check_index(index)
        mode = keywords.get("mode") or keywords.get("pilmode") or ("F" if keywords.get("as_gray") else None)
        with _reporting_bad_files():
            pixels: NDArray[Any] = gwformat.decode(self._data, **decode_options(keywords))
        if mode is not None:
            pixels = np.array(Image.fromarray(pixels).convert(mode))
        return pixels[np.newaxis] if index is ... else pixels

    def iter(self, **keywords: Any) -> Iterator[NDArray[Any]]:
        """Yield each frame."""
        yield self.read(index=0, **keywords)

    def properties(self, index: Index = None) -> ImageProperties:
        """The shape and dtype that `read` gives, from the header alone."""
        _check_index(index)
        if index is ...:
            return ImageProperties(shape=(1, *self._info.shape), dtype=self._info.dtype, n_images=1, is_batch=True)
        return ImageProperties(shape=self._info.shape, dtype=self._info.dtype)

    def metadata(self, index: Index = None, exclude_applied: bool = True) -> dict[str, Any]:
        """The file's own metadata, with the picture's shape and the methods that coded it."""
        _check_index(index)
        return {**self._info.metadata, "shape": self._info.shape, "methods": self._info.methods}

    @cached_property
    def _data(self) -> bytes:
        return bytes(self.request.get_file().read())

    @cached_property
    def _info(self) -> gwformat.Info:
        with _reporting_bad_files():
            return gwformat.info(self._data)


class GWPlugin(_Reader):
    """Handles whatever has the extension .gw, or is given `format="gw"` or `plugin="gw"`."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        # imopen offers what nobody claims to every plugin, and "photo.pgn" must not become a .gw file.
        # Only the caller tells that apart from format="gw", which comes through a helper of imopen.
        if request.extension != EXTENSION and sys._getframe(1).f_code is imopen.__code__:
            raise InitializationError("not a .gw file")
        self._written = False

    def write(self, ndimage: Any, *, is_batch: bool | None = None, **keywords: Any) -> bytes | None:
        """Encode one picture, with the options of `gwformat.encode`."""
        if is_batch is None:
            is_batch = isinstance(ndimage, list | tuple)
        frames = list(ndimage) if is_batch else [ndimage]
        if (count := self._written + len(frames)) != 1:
            raise ValueError(f"cannot write {count} frames as .gw; a file holds one frame")
        # Encode first: get_file() empties the target.
        data = gwformat.encode(frames[0], **encode_options(keywords))
        self.request.get_file().write(data)
        self._written = True
        return data if self.request.filename == RETURN_BYTES else None


class SniffingPlugin(_Reader):
    """Reads .gw data that has no extension to go by, which it knows by its first bytes."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if request.mode.io_mode is not IOMode.read or not _can_peek(request) or request.firstbytes[:2] != MAGIC:
            raise InitializationError("not .gw data")


def _can_peek(request: Request) -> bool:
    """Whether a look costs the next plugin nothing. Pipes, sockets and URLs may not be readable twice."""
    source = request.raw_uri
    if hasattr(source, "read"):
        return hasattr(source, "seekable") and bool(source.seekable())
    return isinstance(source, bytes | memoryview) or os.path.isfile(request.filename)


def _check_index(index: Index) -> None:
    if index not in (None, ..., 0, -1):
        raise IndexError(f"there is no frame {index}: this .gw file holds one frame")


@contextmanager
def _reporting_bad_files() -> Iterator[None]:
    try:
        yield
    except gwformat.GWError as error:
        raise BadFileError(str(error)) from error
