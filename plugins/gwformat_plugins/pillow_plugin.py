"""Opens and saves .gw in Pillow."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

from PIL import ExifTags, Image, ImageFile, ImageSequence, UnidentifiedImageError

import gwformat
from gwformat_plugins.options import encode_options
from gwformat_plugins.pillow_frames import frame_of, mode_of, palette_of, raw_bytes
from gwformat_plugins.registration import DESCRIPTION, FORMAT

_LARGEST_DRAFT = 0.75  # of the full size


class GWImageFile(ImageFile.ImageFile):
    """An opened .gw file. Its pixels are decoded, and numba imported, only by `load`."""

    format = FORMAT
    format_description = DESCRIPTION
    # Set this on the class, or on an image. `Image.MAX_IMAGE_PIXELS` caps the pixels.
    limits = gwformat.Limits(pixels=math.inf)
    _is_draft = False

    def _open(self) -> None:
        assert self.fp is not None
        self._fp, self._start = self.fp, self.fp.tell()
        try:
            self._enter(0)
        except OSError as error:
            # Not the customary SyntaxError, whose message Pillow throws away.
            raise UnidentifiedImageError(f"cannot identify image file {self.filename or self.fp!r}: {error}") from error

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            self._enter(frame)

    def tell(self) -> int:
        return self._frame

    def draft(self, mode: str | None, size: tuple[int, int] | None) -> tuple[str, tuple[int, int, float, float]] | None:
        """Have `load` draw the geometry at no less than this size, if that is much smaller. `thumbnail` calls this."""
        scale = max(size[0] / self.width, size[1] / self.height) if size else 1
        if not self.tile or self._is_draft or not 0 < scale <= _LARGEST_DRAFT:
            return None
        self._size, self._is_draft = (math.ceil(scale * self.width - 1e-9), math.ceil(scale * self.height - 1e-9)), True
        self.tile = [self.tile[0]._replace(extents=(0, 0, *self.size))]
        return self.mode, (0, 0, *self.size)

    def load_prepare(self) -> None:
        if self._im is None:
            Image._decompression_bomb_check(self.size)
        super().load_prepare()
        self.decoderconfig = (self._frame, self.limits)

    def _enter(self, frame: int) -> None:
        file: Any = self._fp
        file.seek(self._start)
        try:
            info = gwformat.info(file, frame=frame, limits=self.limits)
        except gwformat.GWError as error:
            raise OSError(str(error)) from error
        self._mode, self._size, self.palette = mode_of(info), (info.width, info.height), palette_of(info)
        self.fp, self._im, self._exif, self._frame = file, None, None, frame
        self.n_frames, self.is_animated, self._is_draft = info.frames, info.frames > 1, False
        self._close_exclusive_fp_after_loading = not self.is_animated
        self.info = {key: value for key, value in info.metadata.items()}  # noqa: C416 (Pillow allows more kinds of key)
        if isinstance(durations := self.info.get("duration"), list) and len(durations) == info.frames:
            self.info["duration"] = durations[frame]
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), self._start, None)]

    def __getstate__(self) -> list[Any]:
        return [*super().__getstate__(), self._frame]

    def __setstate__(self, state: list[Any]) -> None:
        super().__setstate__(state[:-1])
        self._min_frame = self._frame = state[-1]
        self.n_frames, self.is_animated = 1, False  # the file is not pickled, so only this frame is left


class GWDecoder(ImageFile.PyDecoder):
    """Decodes one frame as Pillow's one tile."""

    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd is not None
        frame, limits = self.args
        try:
            pixels = gwformat.decode(self.fd, size=(self.state.xsize, self.state.ysize), frame=frame, limits=limits)
        except gwformat.GWError as error:
            raise OSError(f"broken .gw file: {error}") from error
        self.set_as_raw(raw_bytes(pixels, self.mode))
        return -1, 0  # Finished, with no error.


Image.register_decoder(FORMAT, GWDecoder)


def save(image: Image.Image, file: IO[bytes]) -> None:
    """Write the current frame, with the options given to `Image.save`."""
    keywords = inherited_by(image) | image.encoderinfo
    gwformat.save(file, frame_of(image, keywords), **encode_options(keywords))


def save_all(image: Image.Image, file: IO[bytes]) -> None:
    """Write every frame of the image, and of each in `append_images`."""
    keywords, frames, durations = inherited_by(image) | image.encoderinfo, [], []
    for each in _frames_in([image, *(keywords.get("append_images") or ())]):
        frame, profile = frame_of(each, keywords), each.info.get("icc_profile")
        if profile and profile != keywords["icc_profile"] and "icc_profile" not in image.encoderinfo:
            frame = replace(frame, metadata={**(frame.metadata or {}), "icc_profile": profile})
        frames.append(frame)
        durations.append(each.info.get("duration"))
    if any(durations):
        keywords.setdefault("duration", [duration or 0 for duration in durations])
    keywords.setdefault("loop", image.info.get("loop"))
    if isinstance(keywords.get("duration"), list | tuple) and len(keywords["duration"]) != len(frames):
        raise ValueError(f"duration must be one number, or one for each of the {len(frames)} frames")
    options = encode_options(keywords) | {"frames": len(frames) > 1, "volume": False}
    gwformat.save(file, frames if len(frames) > 1 else frames[0], **options)


def inherited_by(image: Image.Image) -> dict[str, Any]:
    """What is kept unasked, as the picture would look wrong without it. EXIF's other tags may be private."""
    exif = Image.Exif()
    if (orientation := image.getexif().get(ExifTags.Base.Orientation)) in range(2, 9):
        exif[ExifTags.Base.Orientation] = orientation
    return {"icc_profile": image.info.get("icc_profile"), "exif": exif}


def _frames_in(images: list[Image.Image]) -> Iterator[Image.Image]:
    for image in images:
        current = image.tell()
        try:
            for frame in ImageSequence.Iterator(image):
                frame.load()  # some formats learn a frame's duration only then
                yield frame
        finally:
            image.seek(current)
