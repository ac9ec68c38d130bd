"""This module reads FITS files. Pillow reads only one plane, narrows doubles, and ignores the sign and the scaling."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.cli.formats.document import Document, Page, remarks_on_trailer
from gwformat.limits import Limits

FITS_MAGIC = b"SIMPLE  ="

# FITS fixes these lengths in bytes. A header is a run of cards, and it and its data are each padded to whole blocks.
_FITS_BLOCK, _CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}  # The keys are values of BITPIX.
_STRUCTURAL_CARDS = ("SIMPLE", "XTENSION", "BITPIX", "NAXIS", "EXTEND", "PCOUNT", "GCOUNT", "BZERO", "BSCALE")


def read(data: bytes, limits: Limits) -> Document:
    """Read every image in the file, with its first row at the bottom as viewers show it. Keep the header as text."""
    pages: list[Page] = []
    remarks, axes, start, notes = list[str](), list[tuple[int, ...]](), 0, list[str]()
    while data.startswith((FITS_MAGIC, b"XTENSION="), start):
        cards, start = _cards_at(data, start)
        values = {card[:8].strip(): card[10:].split("/")[0].strip(" '") for card in cards if card[8:10] == "= "}
        notes += [card.rstrip() for card in cards if card.strip() and not card.startswith(_STRUCTURAL_CARDS)]
        shape = tuple(int(values[f"NAXIS{axis}"]) for axis in range(int(values["NAXIS"]), 0, -1))
        dtype, count = np.dtype(_TYPES[int(values["BITPIX"])]), math.prod(shape) if shape else 0
        size = dtype.itemsize * (count + int(values.get("PCOUNT", 0)))
        if not 0 <= size <= len(data) - start:
            raise ValueError("truncated FITS file")
        if values.get("ZIMAGE") == "T":
            raise ValueError("its image is a compressed FITS table, which gw does not read: unpack it with funpack")
        if values.get("XTENSION", "IMAGE") != "IMAGE":
            remarks.append("its tables are left out")
        elif count:
            array = np.atleast_2d(_physical(np.frombuffer(data, dtype, count, start).reshape(shape), values))
            metadata, notes = {"text": {"FITS header": "\n".join(notes)}} if notes else {}, []
            pages += [Page(plane[::-1], "L", metadata) for plane in array.reshape(-1, *array.shape[-2:])]
            axes.append(array.shape[:-2])
        start += -(-size // _FITS_BLOCK) * _FITS_BLOCK
    remarks += remarks_on_trailer(len(data.rstrip(b"\0")) - start)
    if not pages:
        raise ValueError("this FITS file holds no image")
    return Document(pages, remarks, axes[0], bool(axes[0])) if len(axes) == 1 else Document(pages, remarks)


def _cards_at(data: bytes, start: int) -> tuple[list[str], int]:
    """Return the cards of the header that starts at an offset, and the offset of the data after it."""
    cards: list[str] = []
    for place in range(start, len(data), _CARD):
        if (card := data[place : place + _CARD].decode("latin-1")).rstrip() == "END":
            return cards, (place // _FITS_BLOCK + 1) * _FITS_BLOCK
        cards.append(card)
    raise ValueError("truncated FITS file")


def _physical(stored: NDArray[Any], values: dict[str, str]) -> NDArray[Any]:
    """Return the values that stored samples stand for, by the header's BZERO and BSCALE."""
    zero, scale = (
        float(values.get(name, usual).replace("D", "E")) for name, usual in (("BZERO", "0"), ("BSCALE", "1"))
    )
    array = stored.astype(stored.dtype.newbyteorder("="))
    # This offset is how FITS stores unsigned integers.
    if stored.dtype.kind == "i" and (zero, scale) == (-np.iinfo(stored.dtype).min, 1):
        return (array ^ np.iinfo(stored.dtype).min).view(f"u{stored.itemsize}")
    return array if (zero, scale) == (0, 1) else array.astype(float) * scale + zero
