"""The functions `encode` and `save` turn an array and options into a file."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

from numpy.typing import ArrayLike

from gwformat.container.windows import Window
from gwformat.image.frames import Frame
from gwformat.runtime.atomic import replacing, write_all

# Up to this many bytes of finished tiles and frames stay in memory. Any more wait in a temporary file, which bounds the
# memory at the cost of disk traffic.
_HELD_IN_MEMORY = 1 << 26
_WRITTEN_AT_ONCE = 1 << 22  # `save` copies this many bytes per write. More takes fewer writes, and more memory.


def encode(
    image: ArrayLike | Frame | Sequence[ArrayLike | Frame],
    *,
    quality: float | None = None,
    bpp: float | None = None,
    max_bytes: int | None = None,
    psnr: float | None = None,
    max_error: float | Sequence[float] | None = None,
    relative_error: float | None = None,
    noise_error: float | None = None,
    noise: Sequence[float] | None = None,
    lossless: bool | None = None,
    tune: str | None = None,
    method: str = "auto",
    effort: int = 4,
    residual: bool = True,
    flow: bool = True,
    preview: bool | int | None = None,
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
    """Compress an image, and return the bytes of a .gw file.

    By default the file is lossless: every bit comes back. To allow loss, give one target, which is one of `quality`,
    `bpp`, `max_bytes`, `psnr`, `max_error`, `relative_error` and `noise_error`. Without a target, each of
    `lossless=False`, `tune` and `residual=False` implies `quality=75`.

    A lossy file can store the image as geometry, which is shaded regions divided by lines and curves, with finer detail
    on top.

    Args:
        image: A Pillow image, or an array of booleans, integers or floats with the shape (height, width) or (height,
            width, channels). A memory map, a zarr array or a dask array is read a piece at a time. A Pillow image keeps
            everything that `Image.save` would keep.
        quality: The visual quality, from 0 to 100. The image looks about as good as a JPEG of the same quality.
        bpp: The most bits per pixel, counting the whole file and the pixels of all frames. It is never exceeded.
        max_bytes: The most bytes that the whole file may take. It is never exceeded.
        psnr: The least peak signal-to-noise ratio, in dB, which every frame reaches. The peak is 255 for uint8, and
            otherwise the data's greatest value less its least.
        max_error: The most by which any decoded value may differ from the original, in the data's own units. A
            sequence gives a bound for each channel, and 0 keeps a channel exact.
        relative_error: The most by which any value may differ, as a share of its own size, from 0 to 1. Zeros, signs
            and NaN are kept.
        noise_error: The most by which any value may differ, in standard deviations of the camera's noise at that value.
        noise: The camera's (gain, offset, read), for `noise_error`. The noise's variance is
            gain × max(value − offset, 0) + read². By default it is estimated from the image. `Info.noise` has what was
            used.
        lossless: True keeps every bit, whatever `tune` and `residual` say. False implies `quality=75` if no target is
            given.
        tune: What a lossy file is optimised for. "looks" spends the bytes where the eye would see errors, and "psnr"
            minimises the squared error. The default is "looks" for a `quality` on an 8-bit grey or RGB image with no
            `nodata`, and "psnr" for everything else.
        method: The compression method: "gw", "bsp", "gpp", "bandelet" or "dpcm". The first three store regions, and the
            last two store wavelets that follow the edges. "auto" lets the encoder choose.
        effort: How hard the encoder searches, from 0 to 9. A higher effort takes longer and compresses better.
        residual: False stores only the geometry in a lossy file, with no finer detail on top.
        flow: False stops the methods "bandelet" and "dpcm" from following edges, so they become plain wavelet coders.
        preview: Whether the file starts with a preview, which is the image in a few hundred regions, or else the most
            bytes that one may take. By default a lone 8-bit image has one if it is exact or has a `quality`, unless it
            is a mask, is tiny, has `effort=0`, or is stored as geometry anyway.
        nodata: The value that marks pixels with no data, as one number or one per channel. Pixels that have it in every
            channel come back exactly, no other pixel comes back with it, and `psnr` counts only the other pixels.
        labels: True says that the values identify categories, as in a segmentation, so they are never blended.
        mode: The meaning of the channels, as a Pillow mode name such as "CMYK", or "channels" for no special meaning.
            By default, the last of two or four channels of uint8 or uint16 is taken to be alpha.
        palette: Up to 256 RGB or RGBA colours, as uint8. The values of `image` are then indices into the palette.
        metadata: A dictionary to store in the file. Its keys are strings, and its values are numbers, strings, bytes,
            lists, tuples and dictionaries.
        frames: True says that `image` is a sequence of frames. It is then an array with one more axis in front, or a
            list of images or of `Frame` objects, which may differ in size and type. An array with four axes is taken as
            frames even without this option.
        volume: True says that `image` is a volume, with one more axis in front along which its slices lie. A number
            says that it has that many such axes.
        tile_size: The side of a tile in pixels, or 0 for no tiles. Tiles can be decoded separately. By default, images
            of over 2 megapixels are tiled.
        threads: The number of threads to use. The default is one per core, up to 8. The file is the same with any
            number.
        progress: A function that is called now and then with the fraction of the work that is done, from 0 to 1. If it
            raises an exception, encoding stops.

    Raises:
        GWError: The image cannot be stored, or the target cannot be met.
        ValueError: An option has an invalid value, or more than one target is given.
        TypeError: An option has the wrong type.
    """
    with _encoded(
        image,
        quality=quality,
        bpp=bpp,
        max_bytes=max_bytes,
        psnr=psnr,
        max_error=max_error,
        relative_error=relative_error,
        noise_error=noise_error,
        noise=noise,
        lossless=lossless,
        tune=tune,
        method=method,
        effort=effort,
        residual=residual,
        flow=flow,
        preview=preview,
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
    """Compress an image, and write it to a path or a binary file object. The options are those of `encode`.

    A large image that is read lazily is never all in memory, and nor is the file that is written. An existing file at
    the path is replaced only once the new one is complete.
    """
    arguments = _arguments_of_encode(image, options)
    with _stream_to(file) as stream, _encoded(**arguments) as encoded:
        for start in range(0, len(encoded), _WRITTEN_AT_ONCE):
            write_all(stream, encoded[start : start + _WRITTEN_AT_ONCE])


def encode_keeping(image: Any, kept: Sequence[float], **options: Any) -> bytes:
    """Encode an image to a bound that is met by rounding, so that the values in `kept` stay and no other joins them."""
    with _encoded(**_arguments_of_encode(image, options), kept=tuple(kept)) as file:
        return file[:]


def check_arguments(image: Any, **options: Any) -> None:
    """Raise any error that `encode` would raise about these arguments before it starts to compress."""
    from gwformat.encoder.options import checked

    checked(**_arguments_of_encode(image, options))


def _arguments_of_encode(image: Any, options: dict[str, Any]) -> dict[str, Any]:
    defaults = encode.__kwdefaults__ or {}
    for name in options.keys() - defaults.keys():
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    return {"image": image, **defaults, **options}


@contextmanager
def _stream_to(file: str | os.PathLike[str] | IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield a stream that writes to `file`. A path is replaced only if the block ends without an error."""
    if isinstance(file, str | os.PathLike):
        with replacing(file) as draft, draft.open("wb") as stream:
            yield stream
    else:
        yield file


def _is_pillow_image(item: Any) -> bool:
    """Return whether an item is, or is a frame of, a Pillow image. Testing an attribute avoids importing Pillow."""
    return hasattr(item.pixels if isinstance(item, Frame) else item, "getpalette")


@contextmanager
def _encoded(image: Any, **arguments: Any) -> Iterator[Window]:
    """Encode an image, and yield a window on the file's bytes, which is valid until the block ends."""
    from gwformat.encoder.options import checked

    if any(map(_is_pillow_image, image if isinstance(image, list | tuple) else [image])):
        from gwformat.api.pillow_saving import without_images

        image, arguments = without_images(image, arguments)
    stack, options = checked(image, **arguments)

    # These imports load the encoder, so they wait until the options have been checked.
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
