"""Opens and saves .gw in Pillow."""

import io
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, ImageSequence, UnidentifiedImageError

import gwformat
from gwformat.api.hosting import write_all
from gwformat.api.pillow_frames import metadata_at, mode_of, palette_of, raw_bytes
from gwformat.api.pillow_saving import OpenedFrame, frame_to_save, with_shared_metadata
from gwformat_hook.registration import FORMAT, FORMAT_DESCRIPTION
from gwformat_plugins.options import CANNOT_APPEND, encode_options, keywords_for_frames

_LARGEST_DRAFT = 0.75  # of the full size
_LARGEST_HELD = 1 << 24  # bytes: a larger file of frames is read as they are asked for


class GWImageFile(ImageFile.ImageFile):
    """An opened .gw file. Its pixels are decoded, and the codec imported, only by `load`."""

    format = FORMAT
    format_description = FORMAT_DESCRIPTION
    # Set this on the class, or on an image. `Image.MAX_IMAGE_PIXELS` caps the pixels.
    limits = gwformat.Limits(pixels=math.inf)
    opened_frame: OpenedFrame
    _is_draft = False
    _origin: os.stat_result | None = None  # of the file that was opened

    def _open(self) -> None:
        assert self.fp is not None
        self._fp, self._start, self._origin = self.fp, self.fp.tell(), None
        with suppress(AttributeError, OSError):
            self._origin = os.fstat(self.fp.fileno())
        self._slices = gwformat.SliceCache()
        try:
            self._enter(0)
        except OSError as error:
            # Not the customary SyntaxError, whose message Pillow throws away.
            raise UnidentifiedImageError(f"cannot identify image file {self.filename or self.fp!r}: {error}") from error
        # Pillow empties a target before it reads the frames to save, and the target may be this very file.
        if self.is_animated and self.fp.seek(0, os.SEEK_END) <= _LARGEST_HELD:
            self._hold()

    def verify(self) -> None:
        """Check the checksums of every frame."""
        file: Any = self._fp
        file.seek(self._start)
        with _reporting_bad_files("broken .gw file: "):
            gwformat.verify(file, limits=self.limits)
        super().verify()

    def save(self, fp: Any, format: str | None = None, **params: Any) -> None:
        """As `Image.save`, but the file that was opened is replaced only once the new one is whole."""
        if params.get("append") or not self._was_opened_from(fp):
            return super().save(fp, format, **params)
        target = os.path.realpath(os.fsdecode(fp))
        with tempfile.TemporaryDirectory(prefix=".", dir=os.path.dirname(target)) as folder:
            super().save(draft := os.path.join(folder, os.path.basename(os.fsdecode(fp))), format, **params)
            if self.is_animated:
                self._hold()  # Windows cannot replace an open file
            shutil.copymode(target, draft)
            return os.replace(draft, target)

    def load_seek(self, offset: int) -> None:
        """That this exists tells `ImageFile.Parser` to wait for the whole file."""
        assert self.fp is not None
        self.fp.seek(offset)

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            self._enter(frame)

    def tell(self) -> int:
        return self._frame

    def draft(self, mode: str | None, size: tuple[int, int] | None) -> tuple[str, tuple[int, int, float, float]] | None:
        """Have `load` draw a lossy file at no less than this size, if that is much smaller. `thumbnail` calls this.

        A draft blends values, so a file that may be exact has none, as a PNG has none.
        """
        scale = max(size[0] / self.width, size[1] / self.height) if size else 1
        is_lossy = self.opened_frame.info.exact is False
        if not (self.tile and is_lossy and 0 < scale <= _LARGEST_DRAFT) or self._is_draft:
            return None
        self._size, self._is_draft = (math.ceil(scale * self.width - 1e-9), math.ceil(scale * self.height - 1e-9)), True
        self.tile = [self.tile[0]._replace(extents=(0, 0, *self.size))]
        return self.mode, (0, 0, *self.size)

    def thumbnail(
        self,
        size: tuple[float, float],
        resample: Image.Resampling = Image.Resampling.BICUBIC,
        reducing_gap: float | None = 2.0,
    ) -> None:
        """Do as `Image.thumbnail`, but with no draft under the nearest-neighbour filter, which must not blend."""
        super().thumbnail(size, resample, None if resample == Image.Resampling.NEAREST else reducing_gap)

    def load_prepare(self) -> None:
        if self._im is None:
            Image._decompression_bomb_check(self.size)
        super().load_prepare()
        self.decoderconfig = (weakref.WeakMethod(self._decoded),)  # A cycle would keep the pixels in memory.

    def volume_axes(self) -> tuple[int, ...]:
        """Return the lengths of the leading axes if the file is a volume, and otherwise none."""
        if self.opened_frame.info.stack != "volume" or not self.is_animated:
            return ()
        return self._info_of(None).shape[: -len(self.opened_frame.info.shape)]

    def _decoded(self, file: IO[bytes]) -> bytes:
        """Decode the current frame, and return it as Pillow's raw decoder takes it."""
        info, size = self.opened_frame.info, self.size
        with _reporting_bad_files("broken .gw file: "):
            if _description(gwformat.info(file, frame=self._frame, limits=self.limits)) != _description(info):
                raise OSError("this .gw file has been changed since it was opened: open it again")
            pixels = gwformat.decode(file, size=size, frame=self._frame, limits=self.limits, cache=self._slices)
        if self.mode in ("I", "F") or pixels.shape[2:] == (1,):
            self.opened_frame = OpenedFrame(info, pixels)
        return raw_bytes(pixels, self.mode)

    def put_back(self, file: IO[bytes]) -> bool:
        """After a failed save: if Pillow has emptied the file that this image holds a copy of, write that again."""
        is_emptied = self._was_opened_from(getattr(file, "name", None)) and not file.seek(0, os.SEEK_END)
        if not (is_emptied and isinstance(self._fp, io.BytesIO)):
            return False
        write_all(file, self._fp.getvalue())
        return True

    def _was_opened_from(self, target: Any) -> bool:
        is_file = isinstance(target, str | bytes | os.PathLike) and os.path.isfile(target)
        return is_file and self._origin is not None and os.path.samestat(self._origin, os.stat(target))

    def _hold(self) -> None:
        """Go on from a copy of the file in memory."""
        file: Any = self._fp
        file.seek(0)
        self.fp = self._fp = io.BytesIO(file.read())
        if self._exclusive_fp:
            file.close()

    def _info_of(self, frame: int | None) -> gwformat.Info:
        file: Any = self._fp
        file.seek(self._start)
        with _reporting_bad_files():
            return gwformat.info(file, frame=frame, limits=self.limits)

    def _enter(self, frame: int) -> None:
        self.opened_frame = OpenedFrame(info := self._info_of(frame))
        self._mode, self._size, self.palette = mode_of(info), (info.width, info.height), palette_of(info)
        file: Any = self._fp
        self.fp, self._im, self._exif, self._frame = file, None, None, frame
        self.n_frames, self.is_animated, self._is_draft = info.frames, info.frames > 1, False
        self._close_exclusive_fp_after_loading = not self.is_animated
        self.info = metadata_at(info, frame, info.frames)
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), self._start, None)]

    def __getstate__(self) -> list[Any]:
        return [*super().__getstate__(), self._frame, self.opened_frame]

    def __setstate__(self, state: list[Any]) -> None:
        super().__setstate__(state[:-2])
        self._frame, self.opened_frame = state[-2:]
        self._min_frame, self.tile = self._frame, []
        self.n_frames, self.is_animated = 1, False  # the file is not pickled, so only this frame is left


class GWDecoder(ImageFile.PyDecoder):
    """Decodes one frame as Pillow's one tile."""

    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        (decoded,) = self.args
        self.set_as_raw(decoded()(self.fd))
        return -1, 0  # Finished, with no error.


Image.register_decoder(FORMAT, GWDecoder)


def save(image: Image.Image, file: IO[bytes]) -> None:
    """Write the current frame, with the options given to `Image.save`."""
    keywords = _keywords_for(image, file)
    gwformat.save(file, frame_to_save(image, keywords_for_frames(keywords)), **encode_options(keywords))


def save_all(image: Image.Image, file: IO[bytes]) -> None:
    """Write every frame of the image, and of each in `append_images`."""
    keywords = _keywords_for(image, file)
    images = [image, *(keywords.get("append_images") or ())]
    try:
        _save_frames(images, file, keywords)
    except BaseException:
        any(each.put_back(file) for each in images if isinstance(each, GWImageFile))
        raise


def _save_frames(images: list[Image.Image], file: IO[bytes], keywords: dict[str, Any]) -> None:
    image, frames, durations = images[0], [], []
    # The timing is gathered for the whole file, so no frame is to keep its own.
    of_each = keywords_for_frames(keywords) | {"duration": None, "loop": None}
    for each in _frames_in(images):
        frames.append(frame_to_save(each, of_each))
        durations.append(each.info.get("duration"))
    if any(durations):
        keywords.setdefault("duration", [duration or 0 for duration in durations])
    keywords.setdefault("loop", image.info.get("loop"))
    if isinstance(keywords.get("duration"), list | tuple) and len(keywords["duration"]) != len(frames):
        raise ValueError(f"duration must be one number, or one for each of the {len(frames)} frames")
    frames, options = with_shared_metadata(frames, encode_options(keywords) | {"frames": False, "volume": False})
    axes = image.volume_axes() if len(images) == 1 and isinstance(image, GWImageFile) else ()
    if axes:
        slices = np.stack([np.asarray(frame.pixels) for frame in frames])
        volume = replace(frames[0], pixels=slices.reshape(*axes, *slices.shape[1:]))
        gwformat.save(file, volume, **options | {"volume": len(axes)})
    else:
        gwformat.save(file, frames if len(frames) > 1 else frames[0], **options | {"frames": len(frames) > 1})


def _keywords_for(image: Image.Image, file: IO[bytes]) -> dict[str, Any]:
    if image.encoderinfo.get("append") and file.seekable() and file.seek(0, os.SEEK_END):
        raise ValueError(CANNOT_APPEND)
    return dict(image.encoderinfo)


def _description(info: gwformat.Info) -> tuple[object, ...]:
    """Return all that `Image.open` took from a frame's headers, in a form that can be compared."""
    palette = None if info.palette is None else info.palette.tobytes()
    return info.shape, info.dtype, info.mode, info.labels, info.file_size, palette, repr((info.nodata, info.metadata))


@contextmanager
def _reporting_bad_files(preamble: str = "") -> Iterator[None]:
    try:
        yield
    except gwformat.GWError as error:
        # Pillow's readers take no keywords.
        cause = str(error).replace("pass limits=", f"set {__name__}.GWImageFile.limits = ")
        raise OSError(preamble + cause) from error


def _frames_in(images: list[Image.Image]) -> Iterator[Image.Image]:
    for image in images:
        current = image.tell()
        try:
            for frame in ImageSequence.Iterator(image):
                frame.load()  # some formats learn a frame's duration only then
                yield frame
        finally:
            image.seek(current)
