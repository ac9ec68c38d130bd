"""This module reads and writes PBM, PGM, PPM, PAM and PFM.

Pillow rescales their samples, narrows colour to 8 bits, reads only a file's first picture, and has no PAM.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.cli.formats.colours import as_integers, as_mode, peak_of, plain_mode
from gwformat.cli.formats.document import PLAIN_MODES, Document, Page, as_text, page_up_to, remarks_on_trailer, rescaled
from gwformat.limits import Limits

NETPBM_MAGIC = re.compile(rb"P[1-6fF][\s#]|P7\n")
NETPBM_SUFFIXES = (".pbm", ".pgm", ".ppm", ".pnm", ".pam", ".pfm")

_FIELD = re.compile(rb"(?:\s|#[^\r\n]*+)*+([^\s#]++)(?:#[^\r\n]*+)?\s?")
_COMMENT = re.compile(rb"# ?([^\r\n]*)")
_TEXT_RASTER = re.compile(rb"(?:[\d\s]|#[^\r\n]*+)*+")
_PAM_HEADER = re.compile(rb"(.*?\n)\s*ENDHDR\r?\n", re.DOTALL)
_SPACE = re.compile(rb"\s*")
_TUPLE_TYPES = {"L": "GRAYSCALE", "LA": "GRAYSCALE_ALPHA", "RGB": "RGB", "RGBA": "RGB_ALPHA", "CMYK": "CMYK"}


def read(data: bytes, limits: Limits) -> Document:
    """Read every picture in the file. No limit is checked, since uncompressed pixels are bounded by its length."""
    pages: list[Page] = []
    remarks, start = list[str](), 0
    while NETPBM_MAGIC.match(data, start):
        page, start = _page_at(data, start, remarks)
        pages.append(page)
        start += len(_SPACE.match(data, start)[0])  # type: ignore[index]
    return Document(pages, remarks + remarks_on_trailer(len(data) - start))


def write(path: Path, document: Document) -> None:
    """Write one picture, in the kind that suits its samples, as Pillow does. Alpha needs .pam, and floats .pfm."""
    (page,) = document.pages
    comments = "".join(f"# {line}\n" for line in page.metadata.get("text", {}).get("Comment", "").splitlines())
    height, width = page.pixels.shape[:2]
    if path.suffix.lower() == ".pfm" and page.pixels.dtype.kind == "f" and page.mode in ("L", "RGB"):
        header = f"P{'f' if page.mode == 'L' else 'F'}\n{width} {height}\n-1.0\n"
        raster = page.pixels[::-1].astype("<f4")
    elif page.pixels.dtype == np.bool_ and page.channels == 1 and path.suffix.lower() != ".pam":
        header, raster = f"P4\n{comments}{width} {height}\n", np.packbits(~page.pixels.reshape(height, width), axis=1)
    elif path.suffix.lower() == ".pam":
        is_as_it_is = page.mode in ("CMYK", "channels") and page.pixels.dtype.str[1:] in ("u1", "u2")
        page = page if is_as_it_is else as_mode(as_integers(page, np.uint16), plain_mode([page]))
        (raster, maxval), kind = _raster_of(page), _TUPLE_TYPES.get(page.mode)
        fields = f"WIDTH {width}\nHEIGHT {height}\nDEPTH {page.channels}\nMAXVAL {maxval}\n"
        if kind:
            fields += f"TUPLTYPE {kind}\n"
        header = f"P7\n{comments}{fields}ENDHDR\n"
    else:
        page = as_mode(as_integers(page, np.uint16), plain_mode([page]).removesuffix("A"))
        raster, maxval = _raster_of(page)
        header = f"P{5 if page.mode == 'L' else 6}\n{comments}{width} {height}\n{maxval}\n"
    path.write_bytes(header.encode() + raster.tobytes())


def _raster_of(page: Page) -> tuple[NDArray[Any], int]:
    """Return the samples to write and their maxval. The original maxval is restored where that is exact."""
    pixels, maxval = page.pixels, page.metadata.get("maxval", 0)
    is_scaled = 0 < maxval < 255 and pixels.itemsize == 1
    if is_scaled and np.array_equal(rescaled(raster := rescaled(pixels, 255, maxval), maxval, 255), pixels):
        return raster, maxval
    is_kept = pixels.itemsize == 2 and max(int(pixels.max()), 256) <= maxval < 65535
    return pixels.astype(pixels.dtype.newbyteorder(">")), maxval if is_kept else peak_of(pixels)


def _page_at(data: bytes, start: int, remarks: list[str]) -> tuple[Page, int]:
    """Return the picture that starts at an offset, and the offset at which it ends."""
    kind, stop = chr(data[start + 1]), start + 2

    def field() -> bytes:
        nonlocal stop
        if not (found := _FIELD.match(data, stop)):
            raise ValueError("truncated Netpbm file")
        stop = found.end()
        return found[1]

    if kind == "7":
        if not (header := _PAM_HEADER.match(data, stop)):
            raise ValueError("truncated Netpbm file")
        fields, stop = dict(re.findall(rb"(?m)^\s*([A-Z]+)[ \t]+(.*?)\s*$", header[1])), header.end()
        width, height, channels, maxval = (
            int(fields.get(name, 0)) for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
        )
        tuple_type = fields.get(b"TUPLTYPE", b"").decode().replace("BLACKANDWHITE", "GRAYSCALE")
        modes = [mode for mode, name in _TUPLE_TYPES.items() if name == tuple_type and len(mode) == channels]
        mode = modes[0] if modes else "L" if channels == 1 else "channels"
    else:
        width, height, channels = int(field()), int(field()), 3 if kind in "36F" else 1
        last, mode = b"1" if kind in "14" else field(), PLAIN_MODES[channels]
        maxval = 1 if kind in "fF" else int(last)
    if min(width, height, channels, maxval) < 1 or maxval > 65535:
        raise ValueError("damaged Netpbm file: its header gives no sound size")
    comments = _COMMENT.findall(data[start:stop])
    metadata = {"text": {"Comment": as_text(b"\n".join(comments))}} if comments else {}
    shape = (height, width, channels) if channels > 1 else (height, width)
    if kind in "fF":
        if abs(float(last)) != 1:
            remarks.append(f"its scale of {abs(float(last))} is neither applied nor kept")
        raster, stop = _binary_raster(data, stop, np.dtype("<f4" if float(last) < 0 else ">f4"), shape)
        return Page(raster[::-1], mode, metadata), stop
    if kind == "4":
        raster, stop = _binary_raster(data, stop, np.dtype("u1"), (height, -(-width // 8)))
        return Page(np.unpackbits(raster, axis=1, count=width) == 0, mode, metadata), stop
    dtype = np.dtype(">u2" if maxval > 255 else "u1")
    raster, stop = _text_raster(data, stop, kind, shape) if kind in "123" else _binary_raster(data, stop, dtype, shape)
    if raster.max() > maxval:
        raise ValueError(f"damaged Netpbm file: it has a sample over its maxval of {maxval}")
    if kind == "1":
        return Page(raster == 0, mode, metadata), stop
    return page_up_to(maxval, raster.astype(dtype.newbyteorder("=")), mode, metadata, remarks), stop


def _binary_raster(data: bytes, start: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[NDArray[Any], int]:
    count = int(np.prod(shape, dtype=object))
    if (stop := start + count * dtype.itemsize) > len(data):
        raise ValueError("truncated Netpbm file")
    return np.frombuffer(data, dtype, count, start).astype(dtype.newbyteorder("=")).reshape(shape), stop


def _text_raster(data: bytes, start: int, kind: str, shape: tuple[int, ...]) -> tuple[NDArray[Any], int]:
    text = _TEXT_RASTER.match(data, start)[0]  # type: ignore[index]
    numbers = re.findall(rb"\d" if kind == "1" else rb"\d+", _COMMENT.sub(b"", text))
    if len(numbers) != np.prod(shape, dtype=object):
        raise ValueError(f"damaged Netpbm file: it has {len(numbers)} samples for {shape[1]}x{shape[0]} pixels")
    return np.array(numbers).astype(np.int64).reshape(shape), start + len(text)
