"""Opens and saves .gw in Pillow."""

from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError

import gwformat
from gwformat_plugins.options import encode_options
from gwformat_plugins.registration import DESCRIPTION, FORMAT

_MODE_OF_CHANNELS = {1: "L", 3: "RGB"}


class GWImageFile(ImageFile.ImageFile):
    """An opened .gw file. Its pixels are decoded, and numba imported, only by `load`."""

    format = FORMAT
    format_description = DESCRIPTION

    def _open(self) -> None:
        assert self.fp is not None
        try:
            info = gwformat.info(self.fp.read())
        except gwformat.GWError as error:
            # Not the customary SyntaxError, whose message Pillow throws away.
            raise UnidentifiedImageError(f"cannot identify image file {self.filename or self.fp!r}: {error}") from error
        self._mode = _MODE_OF_CHANNELS[info.channels]
        self._size = (info.width, info.height)
        self.info.update(info.metadata)
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), 0, None)]


class GWDecoder(ImageFile.PyDecoder):
    """Decodes the whole file as Pillow's one tile."""

    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd is not None
        try:
            pixels = gwformat.decode(self.fd.read())
        except gwformat.GWError as error:
            raise OSError(f"broken .gw file: {error}") from error
        self.set_as_raw(pixels.tobytes())
        return -1, 0  # Finished, with no error.


Image.register_decoder(FORMAT, GWDecoder)


def save(image: Image.Image, file: IO[bytes]) -> None:
    """Write the current frame, with the options given to `Image.save`."""
    if image.mode not in _MODE_OF_CHANNELS.values():
        raise OSError(f"cannot write mode {image.mode} as GW; convert the image to L or RGB")
    if image.encoderinfo.get("transparency", image.info.get("transparency")) is not None:
        raise OSError("cannot write transparency as GW; pass transparency=None to save without it")
    file.write(gwformat.encode(np.asarray(image), **encode_options(image.encoderinfo)))


def save_all(image: Image.Image, file: IO[bytes]) -> None:
    """Write every frame, of which a file holds one. Without this, Pillow drops `append_images` in silence."""
    images = [image, *(image.encoderinfo.get("append_images") or ())]
    frames = sum(getattr(each, "n_frames", 1) for each in images)
    if frames > 1:
        raise OSError(f"cannot write {frames} frames as GW; a file holds one frame")
    save(image, file)
