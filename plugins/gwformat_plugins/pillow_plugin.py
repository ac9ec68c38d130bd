"""This plugin opens and saves .gw files in Pillow."""

import io
import math
import os
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, ImageSequence, UnidentifiedImageError

import gwformat
from gwformat.api.hosting import HeldFile, replacing, write_all
from gwformat.api.pillow_frames import metadata_at, mode_of, palette_of, raw_bytes
from gwformat.api.pillow_saving import OpenedFrame, frame_to_save, with_shared_metadata
from gwformat_hook.registration import FORMAT, FORMAT_DESCRIPTION, has_magic
from gwformat_plugins.options import CANNOT_APPEND, encode_options, keywords_for_frames

# A draft is made only at this share of the full size or less. A higher share would draft more often, for less gain.
_LARGEST_DRAFT = 0.75
# A file of frames up to this many bytes is copied into memory, so that it survives being saved over. A larger one is
# read from the disk, to save memory.
_LARGEST_HELD = 1 << 24
# Any file up to this many bytes is read whole when it is opened, since parsing its header again would take longer.
_LARGEST_READ_AT_ONCE = 1 << 16


class GWImageFile(ImageFile.ImageFile):
    """This image is an opened .gw file. Only `load` decodes its pixels, and imports the codec."""

    format = FORMAT
    format_description = FORMAT_DESCRIPTION
    # Set these limits on the class, or on one image. Pixels are limited by `Image.MAX_IMAGE_PIXELS` instead.
    limits = gwformat.Limits(pixels=math.inf)
    opened_frame: OpenedFrame
    _is_draft = False
    # Frames are read from this file, and not from `fp`, which Pillow drops after each `load`. It is not pickled.
    _file: Any = None
    _small_file: HeldFile | None = None
    _origin: os.stat_result | None = None  # This identifies the file on disk that was opened, if there is one.
    _frame_exif: Image.Exif | None = None

    def _open(self) -> None:
        assert self.fp is not None
        self._file, self._start = self.fp, self.fp.tell()
        with suppress(AttributeError, OSError):
            self._origin = os.fstat(self._file.fileno())
        self._file.seek(0, os.SEEK_END)
        if (size := self._file.tell()) - self._start <= _LARGEST_READ_AT_ONCE:
            self._small_file = HeldFile(self._rewound().read())
        self._slices = gwformat.SliceCache()
        try:
            self._enter(0)
        except OSError as error:
            # Plugins usually raise SyntaxError here, but Pillow throws its message away.
            raise UnidentifiedImageError(f"cannot identify image file {self.filename or self.fp!r}: {error}") from error
        # Pillow empties a target before it reads the frames to save, and the target may be this very file.
        if self.is_animated and size <= _LARGEST_HELD:
            self._hold_in_memory()

    def verify(self) -> None:
        """Check the checksums of every frame."""
        with _reporting_bad_files("broken .gw file: "):
            gwformat.verify(self._rewound(), limits=self.limits)
        super().verify()
        self._close_own_file()

    def close(self) -> None:
        super().close()
        if self._file is not None:
            self._file.close()

    def __exit__(self, *arguments: object) -> None:
        super().__exit__(*arguments)
        self._close_own_file()

    def getexif(self) -> Image.Exif:
        """Return the EXIF of the current frame. Pillow's own method would keep the first answer for all frames."""
        if self._frame_exif is None:
            (carrier := Image.Image()).info = self.info
            self._frame_exif = carrier.getexif()
        return self._frame_exif

    def save(self, fp: Any, format: str | None = None, **params: Any) -> None:
        """Save as `Image.save` does, but replace the file that was opened only once the new one is whole."""
        if params.get("append") or not self._was_opened_from(fp):
            return super().save(fp, format, **params)
        with replacing(name := os.fsdecode(fp), os.path.splitext(name)[1]) as draft:
            super().save(draft, format, **params)
            if self.is_animated and not self._file.closed:
                self._hold_in_memory()  # Windows cannot replace a file that is open.
        self._origin = os.stat(name)  # The next save must also know that it replaces this image's file.
        return None

    def load_seek(self, offset: int) -> None:
        """Move to an offset in the file. `ImageFile.Parser` waits for the whole file only if this method exists."""
        self._file.seek(offset)

    def seek(self, frame: int) -> None:
        if frame == self._frame:
            return
        if self._file is None or not 0 <= frame < self.n_frames:
            raise EOFError("attempt to seek outside sequence")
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
        _check_pixel_limit(self.size)
        super().load_prepare()
        self.decoderconfig = (weakref.WeakMethod(self._decoded),)  # A cycle would keep the pixels in memory.

    def volume_axes(self) -> tuple[int, ...]:
        """Return the lengths of the leading axes if the file is a volume, and otherwise none."""
        if self.opened_frame.info.stack != "volume" or not self.is_animated:
            return ()
        return self._info_of(None).shape[: -len(self.opened_frame.info.shape)]

    def _decoded(self) -> bytes:
        """Decode the current frame, and return it as Pillow's raw decoder takes it."""
        file, info, size = self._small_file, self.opened_frame.info, self.size if self._is_draft else None
        with _reporting_bad_files("broken .gw file: "):
            if file is None:
                file = self._rewound()
                if _description(gwformat.info(file, frame=self._frame, limits=self.limits)) != _description(info):
                    raise OSError("this .gw file has been changed since it was opened: open it again")
            options: dict[str, Any] = {"limits": self.limits, "partial": bool(ImageFile.LOAD_TRUNCATED_IMAGES)}
            pixels = gwformat.decode(file, size=size, frame=self._frame, cache=self._slices, **options)
        if self.mode in ("I", "F") or pixels.shape[2:] == (1,):
            self.opened_frame = OpenedFrame(info, pixels)
        return raw_bytes(pixels, self.mode)

    def put_back(self, file: IO[bytes]) -> bool:
        """Restore this image's file from its copy if a failed save emptied it, and return whether that was done."""
        is_emptied = self._was_opened_from(getattr(file, "name", None)) and not file.seek(0, os.SEEK_END)
        if not (is_emptied and isinstance(self._file, io.BytesIO)):
            return False
        write_all(file, self._file.getvalue())
        return True

    def _was_opened_from(self, target: Any) -> bool:
        """Return whether a path leads to the very file that this image was opened from."""
        is_file = isinstance(target, str | bytes | os.PathLike) and os.path.isfile(target)
        return is_file and self._origin is not None and os.path.samestat(self._origin, os.stat(target))

    def _hold_in_memory(self) -> None:
        """Read from a copy of the file from now on."""
        self._file.seek(0)
        copy = io.BytesIO(self._file.read())
        self._close_own_file()
        self._file = copy

    def _close_own_file(self) -> None:
        """Close the file, unless it is the caller's. An image has a file name only if Pillow opened the file."""
        if self.filename and self._file is not None:
            self._file.close()

    def _rewound(self) -> Any:
        self._file.seek(self._start)
        return self._file

    def _info_of(self, frame: int | None) -> gwformat.Info:
        with _reporting_bad_files():
            return gwformat.info(self._small_file or self._rewound(), frame=frame, limits=self.limits)

    def _enter(self, frame: int) -> None:
        """Make a frame the current one. Its headers are read now, and its pixels by `load`."""
        self.opened_frame = OpenedFrame(info := self._info_of(frame))
        self._mode, self._size, self.palette = mode_of(info), (info.width, info.height), palette_of(info)
        self.im = None  # type: ignore[assignment]  # Pillow then allocates pixels of the new mode and size.
        self._frame, self._frame_exif, self._is_draft = frame, None, False
        self.n_frames, self.is_animated = info.frames, info.frames > 1
        # After a `load`, Pillow closes an `fp` that it opened. It gets a stand-in where other frames need the file.
        self.fp = io.BytesIO() if self.is_animated else self._file
        self.info = metadata_at(info, frame, info.frames)
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), self._start, None)]

    def __getstate__(self) -> list[Any]:
        return [*super().__getstate__(), self._frame, self.opened_frame]

    def __setstate__(self, state: list[Any]) -> None:
        super().__setstate__(state[:-2])
        self._frame, self.opened_frame = state[-2:]
        self.tile = []
        self.n_frames, self.is_animated = 1, False  # The file is not pickled, so only this frame is left.


class GWDecoder(ImageFile.PyDecoder):
    """This decoder gives Pillow a whole frame as one tile."""

    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        (decoded,) = self.args
        self.set_as_raw(decoded()())
        return -1, 0  # These values tell Pillow that decoding has finished, with no error.


Image.register_decoder(FORMAT, GWDecoder)
Image.register_open(FORMAT, GWImageFile, has_magic)  # This replaces the function that imported this module.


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


def _check_pixel_limit(size: tuple[int, int]) -> None:
    """Apply `Image.MAX_IMAGE_PIXELS` as `Image.open` does. Pillow checks only the first frame of a file."""
    pixels, limit = size[0] * size[1], Image.MAX_IMAGE_PIXELS
    if limit is None or pixels <= limit:
        return
    if pixels > 2 * limit:
        raise Image.DecompressionBombError(f"this frame's {pixels} pixels exceed the limit of {2 * limit}")
    message = f"this frame's {pixels} pixels exceed the limit of {limit}"
    warnings.warn(message, Image.DecompressionBombWarning, stacklevel=2)


def _description(info: gwformat.Info) -> tuple[object, ...]:
    """Return all that `Image.open` took from a frame's headers, in a form that can be compared."""
    palette = None if info.palette is None else info.palette.tobytes()
    return info.shape, info.dtype, info.mode, info.labels, info.file_size, palette, repr((info.nodata, info.metadata))


@contextmanager
def _reporting_bad_files(preamble: str = "") -> Iterator[None]:
    try:
        yield
    except gwformat.GWError as error:
        # `Image.open` takes no keywords, so the advice must name attributes instead.
        cause = str(error).replace("pass limits=", f"set {__name__}.GWImageFile.limits = ")
        cause = cause.replace("pass partial=True", "set PIL.ImageFile.LOAD_TRUNCATED_IMAGES = True")
        raise OSError(preamble + cause) from error


def _frames_in(images: list[Image.Image]) -> Iterator[Image.Image]:
    """Yield every frame of each image, and leave each image at the frame that it was on."""
    for image in images:
        current = image.tell()
        try:
            for frame in ImageSequence.Iterator(image):
                frame.load()  # Pillow finds a frame's duration in some formats only while it loads the frame.
                yield frame
        finally:
            image.seek(current)
