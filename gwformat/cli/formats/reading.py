"""This module reads a picture in any format, which it tells by the first bytes.

Each reader either remarks on what it does not keep, or refuses the file.
"""

import io
from pathlib import Path

import numpy as np
from PIL import Image

import gwformat
from gwformat.cli.formats import avif, fits, gif_reading, gw, jpeg, jpeg2000, netpbm, pillow, png, tiff_reading, webp
from gwformat.cli.formats.document import Document, Page, Source, remarks_on_trailer
from gwformat.image.layout import usual_mode

# A search of a folder skips files with these suffixes, though Pillow claims them.
_SKIPPED_SUFFIXES = {".gw", ".h5", ".hdf", ".mpg", ".mpeg", ".eps", ".ps"}


def suffixes() -> set[str]:
    """Return the suffixes of the files that `gw encode` takes from a folder."""
    readable = {suffix for suffix, kind in Image.registered_extensions().items() if kind in Image.OPEN}
    return (readable | {".npy", ".mpo", *netpbm.NETPBM_SUFFIXES}) - _SKIPPED_SUFFIXES


def read(source: Source, limits: gwformat.Limits) -> Document:
    start = _bytes_of(source, 64)
    if start.startswith(b"\x93NUMPY"):
        return _read_array(source)
    if start.startswith(gwformat.MAGIC):
        return gw.read(source, limits)
    if start.startswith(tiff_reading.MAGICS):
        return tiff_reading.read(source, limits)
    readers = (
        (start.startswith(png.PNG_MAGIC), png.read),
        (start.startswith(jpeg.JPEG_MAGIC), jpeg.read),
        (start.startswith((jpeg2000.JP2_MAGIC, jpeg2000.CODESTREAM)), jpeg2000.read),
        (start.startswith(gif_reading.GIF_MAGICS), gif_reading.read),
        (start.startswith(b"RIFF") and start[8:12] == b"WEBP", webp.read),
        (start.startswith(fits.FITS_MAGIC), fits.read),
        (netpbm.NETPBM_MAGIC.match(start), netpbm.read),
        (avif.is_avif(start), avif.read),
    )
    return next((reader for is_it, reader in readers if is_it), pillow.read)(_bytes_of(source), limits)


def _bytes_of(source: Source, most: int | None = None) -> bytes:
    if isinstance(source, io.BytesIO):
        return source.getvalue()[:most]
    with source.open("rb") as file:
        return file.read(most)


def _read_array(source: Source) -> Document:
    if isinstance(source, Path):
        array = np.load(source, mmap_mode="r")
        trailing = source.stat().st_size - array.offset - array.nbytes
    else:
        array, trailing = np.load(source), len(source.read())
    if array.ndim < 2 or not array.size:
        raise ValueError(f"an array of shape {array.shape} is no picture")
    axes = array.shape[:-3]
    mode = usual_mode(array.dtype, array.shape[-1] if array.ndim > 2 else 1, False)
    pages = [Page(array[place], mode) for place in np.ndindex(axes)]
    return Document(pages, remarks_on_trailer(trailing), axes, array=array, is_bare=True)
