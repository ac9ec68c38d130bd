"""Reading a picture in any other format, with nothing lost on the way."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

import gwformat
from gwformat.cli.batch import Source


def suffixes() -> set[str]:
    readable = {suffix for suffix, kind in Image.registered_extensions().items() if kind in Image.OPEN}
    return (readable | {".npy"}) - {".gw", ".h5", ".hdf", ".mpg", ".mpeg", ".eps", ".ps"}


def picture_in(source: Source) -> tuple[Image.Image | NDArray[Any], dict[str, Any]]:
    """As Pillow's image, or as an array where Pillow would narrow it; and the options that keep what it is."""
    start = _start_of(source)
    if start.startswith(b"\x93NUMPY"):
        return np.load(source, mmap_mode="r" if isinstance(source, Path) else None), {}
    if start.startswith(gwformat.MAGIC):
        info = gwformat.info(source)
        if info.shape and (info.labels or info.stack == "volume" or info.nodata is not None or info.dtype != np.uint8):
            leading = len(info.shape) - len(gwformat.info(source, frame=0).shape)
            kept = {
                "mode": info.mode,
                "palette": info.palette,
                "labels": info.labels,
                "nodata": info.nodata,
                "metadata": info.metadata,
            }
            return gwformat.decode(source), kept | (
                {"volume": leading} if info.stack == "volume" else {"frames": bool(leading)}
            )
    if start[:2] in (b"II", b"MM") and (wide := _wide_tiff(source)):
        return wide
    try:
        image = Image.open(source)
    except UnidentifiedImageError:
        raise ValueError("not a picture in a format that Pillow or NumPy reads") from None
    kept = {name: image.info[name] for name in ("exif", "icc_profile", "xmp", "dpi") if image.info.get(name)}
    return _wide_png(source) if image.format == "PNG" and start[24] == 16 and start[25] else image, kept


def _start_of(source: Source) -> bytes:
    if isinstance(source, io.BytesIO):
        return source.getvalue()[:32]
    with open(str(source), "rb") as file:
        return file.read(32)


def _wide_png(source: Source) -> NDArray[np.uint16]:
    """Pillow keeps only the high bytes of 16-bit colour. Told of the other byte order, it keeps the low ones."""

    def read_as(order: str) -> Any:
        image = Image.open(source)
        (tile,) = image.tile
        # Grey with alpha has as many bytes as 8-bit RGBA, which brings them all at once.
        image.tile = [tile._replace(args="RGBA" if is_grey else f"{image.mode};16{order}")]
        return np.asarray(image, np.uint16)

    is_grey = _start_of(source)[25] == 4
    first = read_as("B")
    return first[..., ::2] << 8 | first[..., 1::2] if is_grey else first << 8 | read_as("L")


def _wide_tiff(source: Source) -> tuple[NDArray[Any], dict[str, Any]] | None:
    """One that Pillow has no mode for."""
    import tifffile

    try:
        with tifffile.TiffFile(source if isinstance(source, Path) else io.BytesIO(source.getvalue())) as file:
            series, page = file.series[0], file.pages.first
            channels, kind = page.samplesperpixel, series.dtype.str[1:]
            if len(file.series) > 1 or (len(series.shape) < 4 + (channels > 1) and _is_pillows(kind, page)):
                return None
            array = series.asarray()
    except tifffile.TiffFileError:
        return None
    array = np.moveaxis(array, series.axes.index("S"), -1) if channels > 1 else array
    leading = array.ndim - 2 - (channels > 1)
    return array, {"volume": leading} if leading > 1 else {"frames": bool(leading)}


def _is_pillows(kind: str, page: Any) -> bool:
    if page.samplesperpixel == 1:
        return kind in ("b1", "u1", "u2", "i4", "f4")
    return bool(
        kind == "u1" and page.samplesperpixel <= 4 and (page.photometric > 1 or page.extrasamples in ((1,), (2,)))
    )
