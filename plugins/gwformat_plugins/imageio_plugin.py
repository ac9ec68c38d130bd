"""These plugins read and write .gw in imageio's v2 and v3 interfaces, and so in scikit-image."""

import os
import pickle
from dataclasses import replace
from typing import Any

import numpy as np
from imageio.core.request import RETURN_BYTES, InitializationError, IOMode, Request
from imageio.v2 import LegacyWriter
from PIL import Image

import gwformat
from gwformat.api.hosting import MASKED_ARRAY, is_seekable, write_all
from gwformat.api.pillow_saving import frame_to_save, with_shared_metadata
from gwformat_hook.registration import EXTENSION, MAGIC
from gwformat_plugins.imageio_callers import is_offered_by_imopen, was_masked_array
from gwformat_plugins.imageio_reading import Reader
from gwformat_plugins.options import CANNOT_APPEND, encode_options, keywords_for_frames


class GWPlugin(Reader):
    """This plugin handles whatever has the extension .gw, or is given `format="gw"` or `plugin="gw"`."""

    # These defaults are on the class because `close` runs even after a failed `__init__`.
    _written: tuple[tuple[Any, dict[str, Any]], ...] = ()
    _encoded: bytes | None = None

    def __init__(self, request: Request, limits: gwformat.Limits | None = None) -> None:
        super().__init__(request, limits)
        # imopen offers what nobody claims to every plugin, and "photo.pgn" must not become a .gw file.
        if request.extension != EXTENSION and is_offered_by_imopen():
            raise InitializationError("not a .gw file")

    def write(self, ndimage: Any, *, is_batch: bool | None = None, **keywords: Any) -> bytes | None:
        """Add a picture, frames or a volume, with the options of `gwformat.encode`. The file is made by `close`."""
        if keywords.get("append") and os.path.isfile(path := self.request.filename) and os.path.getsize(path):
            raise ValueError(CANNOT_APPEND)
        if was_masked_array():
            raise gwformat.GWError(MASKED_ARRAY)
        options = encode_options(keywords)
        if "frames" not in options and "volume" not in options:
            options |= self._arrangement(ndimage, is_batch, keywords)
        is_list = isinstance(ndimage, list | tuple) and options.get("frames")
        image = [_snapshot(each, keywords) for each in ndimage] if is_list else _snapshot(ndimage, keywords)
        if is_list and image and all(isinstance(each, Image.Image) for each in ndimage):
            image, options = with_shared_metadata(image, options)
        returns_bytes = self.request.filename == RETURN_BYTES and not self._written
        self._encoded = gwformat.encode(image, **options) if returns_bytes else None
        # The write is recorded last, so that `close` does not repeat one that failed.
        self._written += ((image, options),)
        return self._encoded

    def legacy_get_writer(self, **keywords: Any) -> LegacyWriter:
        """Return what v2's `get_writer` makes of any v3 plugin."""
        return LegacyWriter(self, **keywords)

    def close(self) -> None:
        written, self._written = self._written, ()
        try:
            if written:
                self._save(*_together(written))
        finally:
            super().close()

    def _arrangement(self, image: Any, is_batch: bool | None, keywords: dict[str, Any]) -> dict[str, Any]:
        """Return the options that say whether an image is one picture, frames or a volume."""
        kind = self.request.mode.value[1]  # In v2, "v" marks a volume and "V" a sequence of volumes.
        if kind == "V" and is_batch:
            return {"volume": 2}
        if kind in ("v", "V") or (is_batch is False and np.ndim(image) > 3):
            return {"volume": True}
        if is_batch is None:
            is_batch = isinstance(image, list | tuple) or _is_timed_stack(image, keywords)
        return {"frames": is_batch}

    def _save(self, image: Any, options: dict[str, Any]) -> None:
        path = self.request.filename
        if (
            isinstance(self.request.raw_uri, str | os.PathLike)
            and os.path.isabs(path)
            and os.path.isdir(os.path.dirname(path))
        ):
            gwformat.save(path, image, **options)
        else:
            # Encoding comes first, since `get_file` empties the target.
            data = self._encoded or gwformat.encode(image, **options)
            write_all(self.request.get_file(), data)


class SniffingPlugin(Reader):
    """This plugin reads .gw data that has no extension to go by. It recognises the data by its first bytes."""

    def __init__(self, request: Request, limits: gwformat.Limits | None = None) -> None:
        super().__init__(request, limits)
        if request.mode.io_mode is not IOMode.read or not _can_peek(request) or request.firstbytes[:2] != MAGIC:
            raise InitializationError("not .gw data")


def _is_timed_stack(image: Any, keywords: dict[str, Any]) -> bool:
    """Return whether an array of three axes is grey frames, because it has timing and its last axis is not colour."""
    shape, durations = list(getattr(image, "shape", ())), keywords.get("duration")
    if len(shape) != 3 or keywords.get("mode") == "channels":
        return False
    is_timed = any(keywords.get(name) is not None for name in ("duration", "fps", "loop"))
    return is_timed and (shape[2] > 4 or (isinstance(durations, list | tuple) and len(durations) == shape[0] > 1))


def _snapshot(image: Any, keywords: dict[str, Any]) -> Any:
    """Return a copy of an image, since the caller may draw the next frame in it. A memory map is not copied."""
    if isinstance(image, Image.Image):
        return frame_to_save(image, keywords_for_frames(keywords))
    return image.copy() if isinstance(image, np.ndarray) and not isinstance(image, np.memmap) else image


def _together(written: tuple[tuple[Any, dict[str, Any]], ...]) -> tuple[Any, dict[str, Any]]:
    """Merge several writes into one sequence, with the options of them all. Each frame keeps its own metadata."""
    if len(written) == 1:
        return written[0]
    options = {name: value for _, own in written for name, value in own.items()}
    options["metadata"] = {key: value for _, own in written[::-1] for key, value in own.get("metadata", {}).items()}
    if options.get("volume"):
        return [image for image, _ in written], options | {"volume": 2, "frames": False}
    frames, durations = [], []
    for image, own in written:
        images, metadata = list(image) if own.get("frames") else [image], own.get("metadata", {})
        duration = metadata.get("duration", 0)
        durations += duration if isinstance(duration, list) else [duration] * len(images)
        differing = {key: value for key, value in metadata.items() if not _is_same(value, options["metadata"][key])}
        if _is_timing(duration):
            differing.pop("duration", None)
        frames += [_with_metadata(each, differing) for each in images]
    if len(durations) == len(frames) and _is_timing(durations) and any(each != durations[0] for each in durations):
        options["metadata"]["duration"] = durations
    return frames, options | {"frames": True}


def _is_timing(value: Any) -> bool:
    return all(isinstance(each, int | float) for each in (value if isinstance(value, list) else [value]))


def _is_same(one: Any, other: Any) -> bool:
    # Metadata may hold arrays, on which == gives no single answer.
    return one is other or pickle.dumps(one) == pickle.dumps(other)


def _with_metadata(image: Any, metadata: dict[str, Any]) -> gwformat.Frame:
    frame = image if isinstance(image, gwformat.Frame) else gwformat.Frame(image)
    return replace(frame, metadata={**metadata, **(frame.metadata or {})})


def _can_peek(request: Request) -> bool:
    """Return whether the first bytes can be read without harm. A pipe, socket or URL may be readable only once."""
    source = request.raw_uri
    if hasattr(source, "read"):
        return is_seekable(source)
    return isinstance(source, bytes | memoryview) or os.path.isfile(request.filename)
