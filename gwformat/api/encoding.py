"""`encode` and `save`: from an array and options to a file."""

import inspect
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

from numpy.typing import ArrayLike

from gwformat.container.windows import Window
from gwformat.image.frames import Frame
from gwformat.runtime.atomic import replacing, write_all

_HELD_IN_MEMORY = 1 << 26  # bytes of finished tiles and frames; any more wait in a temporary file
_WRITTEN_AT_ONCE = 1 << 22


def encode(
    image: ArrayLike | Frame | Sequence[ArrayLike | Frame],
    *,
    quality: float | None = None,
    bpp: float | None = None,
    max_bytes: int | None = None,
    psnr: float | None = None,
    max_error: float | None = None,
    lossless: bool | None = None,
    tune: str | None = None,
    method: str = "auto",
    effort: int = 4,
    residual: bool = True,
    flow: bool = True,
    nodata: float | Sequence[float] | None = None,
    labels: bool | None = None,
    mode: str | None = None,
    palette: ArrayLike | None = None,
    metadata: Mapping[str, Any] | None = None,
    frames: bool = False,
    volume: int = False,
    tile_size: int | None = None,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> bytes:
    """Compress a picture to the bytes of a .gw file.

    With no target, every bit comes back. To allow loss, give one target, from `quality` to `max_error`. Without one,
    `lossless=False`, `tune` and `residual=False` each mean `quality=75`. A lossy file is never larger than the exact
    one, unless a method is named or `residual` is False.

    Args:
        image: Booleans, integers or floats, as (height, width) or (height, width, channels). A memory
            map, a zarr array or a dask array is read a piece at a time. A Pillow image keeps all that
            `Image.save` would keep.
        quality: From 0 to 100. A picture looks about as it would in JPEG at the same number.
        bpp: Bits per pixel, counting the whole file and all frames. Never exceeded.
        max_bytes: The size of the whole file. Never exceeded.
        psnr: In dB. Never missed, in any frame. The peak is 255 for uint8, and otherwise the data's own range.
        max_error: No sample differs by more than this, in the data's own units.
        lossless: True keeps every bit, whatever `tune` and `residual` say. False asks for `quality=75`.
        tune: "looks" spends the bytes where the eye sees errors, and "psnr" lowers the squared error. The first is
            the default for a `quality` on grey or colour of 8 bits with no `nodata`, and the second for all else.
        method: The name of a method, or "auto".
        effort: From 0 to 9. More takes longer and compresses better.
        residual: False keeps a lossy file to its geometry.
        flow: False makes `bandelet` and `dpcm` plain wavelet coders.
        nodata: Pixels whose channels all have this value (or these values) are holes. They come back
            exactly, no other pixel comes back as this value, and `psnr` counts only the others.
        labels: The values are names, not amounts, and are never blended.
        mode: What the channels mean, by Pillow's name, or "channels" for nothing. By default the
            last of two or four channels of uint8 or uint16 is alpha.
        palette: Up to 256 RGB or RGBA colours, as uint8. The picture is then of indices.
        metadata: Numbers, strings, bytes, lists, tuples and dictionaries, by name.
        frames: The image is a sequence: an array with one more axis in front, or a list of pictures or
            of `Frame`s, which may differ in size and type. An array of four axes is taken as one unasked.
        volume: The image has an axis in front, or so many, along which its pictures are slices.
        tile_size: The side of a tile in pixels, or 0 for no tiles. By default, pictures of over 2 megapixels have them.
        threads: By default, one for each core, up to 8. The bytes are the same with any number.
        progress: Called now and then with the share of the work that is done. Whatever it raises ends the work.

    Raises:
        GWError: The array cannot be stored, or the target cannot be met.
        ValueError: An option is wrong, or more than one target is given.
        TypeError: An option has the wrong type.
    """
    with _encoded(
        image,
        quality=quality,
        bpp=bpp,
        max_bytes=max_bytes,
        psnr=psnr,
        max_error=max_error,
        lossless=lossless,
        tune=tune,
        method=method,
        effort=effort,
        residual=residual,
        flow=flow,
        nodata=nodata,
        labels=labels,
        mode=mode,
        palette=palette,
        metadata=metadata,
        frames=frames,
        volume=volume,
        tile_size=tile_size,
        threads=threads,
        progress=progress,
    ) as file:
        return file[:]


def save(file: str | os.PathLike[str] | IO[bytes], image: Any, **options: Any) -> None:
    """Encode straight to a path or a binary file, with the options of `encode`.

    Neither the picture nor the file is ever all in memory. A path is replaced only once the new file is whole.
    """
    arguments = _arguments_of_encode(image, options)
    with _stream_to(file) as stream, _encoded(**arguments) as encoded:
        for start in range(0, len(encoded), _WRITTEN_AT_ONCE):
            write_all(stream, encoded[start : start + _WRITTEN_AT_ONCE])


def check_arguments(image: Any, **options: Any) -> None:
    """Raise whatever `encode` would about these arguments before it starts to work."""
    from gwformat.encoder.options import checked

    checked(**_arguments_of_encode(image, options))


def _arguments_of_encode(image: Any, options: dict[str, Any]) -> dict[str, Any]:
    call = inspect.signature(encode).bind(image, **options)
    call.apply_defaults()
    return call.arguments


@contextmanager
def _stream_to(file: str | os.PathLike[str] | IO[bytes]) -> Iterator[IO[bytes]]:
    if isinstance(file, str | os.PathLike):
        with replacing(file) as draft, draft.open("wb") as stream:
            yield stream
    else:
        yield file


def _is_pillow_image(item: Any) -> bool:
    """Tell by an attribute, so that saving an array never imports Pillow."""
    return hasattr(item.pixels if isinstance(item, Frame) else item, "getpalette")


@contextmanager
def _encoded(image: Any, **arguments: Any) -> Iterator[Window]:
    from gwformat.encoder.options import checked

    if any(map(_is_pillow_image, image if isinstance(image, list | tuple) else [image])):
        from gwformat.api.pillow_saving import without_images

        image, arguments = without_images(image, arguments)
    stack, options = checked(image, **arguments)

    # These load the encoder, so a wrong option is refused first.
    from gwformat.encoder.decision.file import FileEncoder
    from gwformat.encoder.readability import warn_if_refused
    from gwformat.encoder.tiling.progress import Progress
    from gwformat.encoder.tiling.spool import Spool

    with tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY) as spool:
        progress = Progress(options.progress)
        file = FileEncoder(stack, Spool(spool), progress).encode(options)
        warn_if_refused(file, stack, progress.pulse)
        progress.finish()
        yield file
