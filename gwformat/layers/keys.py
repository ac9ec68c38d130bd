"""Keys turn samples of any type into planes of integers of at most 32 bits, which rise as the samples do."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.bit_fields import FieldReader, varint
from gwformat.errors import GWError
from gwformat.image.layout import Layout, Samples

Integers = NDArray[np.int64]

MOST_TOLERANCE = 1 << 30  # The format fixes this limit.
MOST_GRID_POINTS = 1 << 31  # The format clamps a key on a grid to this.
_GRID = struct.Struct("<2d")  # A layer stores a grid as its origin and its pitch.
# A table of values costs bits to store, and saves bits on each sample. It is taken to pay if a plane uses at most the
# share `_SPARSE` of the values in its range, and has at least `_LEAST_USES_PER_VALUE` samples per value used.
_SPARSE = 0.7
_LEAST_USES_PER_VALUE = 12
_TABLE_BITS_PER_VALUE = 0.3  # Each value in a table costs about this many bits.
_TABLE_BITS_PER_CHANGE = 3  # Each change in the gap between a table's values costs about this many more.
_TABLE_BITS_PER_OCTAVE = 1.4  # Each doubling in the size of such a change costs about this many more.


@dataclass(frozen=True)
class Keying:
    """A keying converts between samples and integer keys.

    A float's key is made from its bits or, if there is a tolerance, is its position on a grid.
    """

    layout: Layout
    tolerance: int = 0
    is_relative: bool = False  # If this is set, a plane with a tolerance holds differences from the base.
    origin: float = 0.0
    pitch: float = 0.0

    @property
    def is_on_grid(self) -> bool:
        return self.layout.dtype.kind == "f" and self.tolerance > 0

    def pack(self) -> bytes:
        return varint(2 * self.tolerance + self.is_relative) + (
            _GRID.pack(self.origin, self.pitch) if self.is_on_grid else b""
        )

    def order(self) -> list[int]:
        """Return the channels in coding order: alpha first, as it says most about the rest, and green before red."""
        shown = list(range(self.layout.channels - self.layout.has_alpha))
        if self.layout.mode in ("RGB", "RGBA"):
            shown[:2] = 1, 0
        return [len(shown), *shown] if self.layout.has_alpha else shown

    def tolerances(self, channel: int) -> tuple[int, ...]:
        """Return the tolerance of each of a channel's planes. Alpha and the upper half of a 64-bit key are exact."""
        is_alpha = self.layout.has_alpha and channel == self.layout.channels - 1
        is_wide = self.layout.dtype.itemsize == 8 and not self.is_on_grid
        tolerance = 0 if is_alpha else self.tolerance
        return (0, tolerance) if is_wide else (tolerance,)

    def planes(self, samples: NDArray[Any]) -> tuple[Integers, ...]:
        """Return the keys of one or several channels as a tuple of one array, or of two halves for 64-bit keys."""
        if self.is_on_grid:
            with np.errstate(all="ignore"):
                places = np.floor((samples.astype(np.float64) - self.origin) / self.pitch + 0.5)
            return (np.fmin(np.fmax(places, 0), MOST_GRID_POINTS).astype(np.int64),)
        keys = (_flipped(samples.view(f"i{samples.itemsize}")) if samples.dtype.kind == "f" else samples).astype(
            np.int64
        )
        if samples.itemsize < 8:
            return (keys,)
        lower = keys.astype(np.int32).astype(np.int64)
        return (keys - lower) >> 32, lower

    def channel(self, planes: Iterator[Integers]) -> Samples:
        """Return the samples of one channel, taking one or two planes from the iterator. This undoes `planes`."""
        dtype, keys = self.layout.native, next(planes)
        if self.is_on_grid:
            with np.errstate(all="ignore"):
                return (self.origin + keys * self.pitch).astype(dtype)
        if dtype.itemsize == 8:
            keys = (keys << 32) + next(planes)
        elif dtype.kind in "iu":
            keys = keys.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        return _flipped(keys.astype(f"i{dtype.itemsize}")).view(dtype) if dtype.kind == "f" else keys.astype(dtype)


def unpack_keying(payload: bytes, layout: Layout) -> tuple[Keying, bytes]:
    """Return the keying that a layer starts with, and the rest of its payload."""
    fields = FieldReader(payload)
    code, rest = fields.varint(), payload[fields.align() :]
    keying = Keying(layout, code // 2, code % 2 == 1)
    if keying.tolerance > MOST_TOLERANCE or (keying.is_on_grid and len(rest) < _GRID.size):
        raise GWError("damaged .gw file: a layer has no sound tolerance")
    if keying.is_on_grid:
        return Keying(layout, keying.tolerance, keying.is_relative, *_GRID.unpack_from(rest)), rest[_GRID.size :]
    return keying, rest


def pays_as_table(table: Integers, count: int) -> bool:
    """Return whether coding `count` samples as ranks in a table of their values saves more than the table costs.

    It does if the values are few, or if they are evenly spaced, which makes the table cheap.
    """
    if len(table) <= min(_SPARSE * int(table[-1] - table[0]), count / _LEAST_USES_PER_VALUE):
        return True
    gaps = np.diff(table)
    changes = abs(np.diff(gaps, prepend=0))
    cost = (
        _TABLE_BITS_PER_CHANGE + _TABLE_BITS_PER_OCTAVE * np.log2(changes[changes > 0])
    ).sum() + _TABLE_BITS_PER_VALUE * len(table)
    return bool(cost < count * np.log2(np.median(gaps)))


def step_off(samples: Samples, nodata: Samples) -> None:
    """Move the first channel of each pixel that equals `nodata` to an adjacent value, in place."""
    samples[(samples == nodata).all(axis=-1), 0] = _next_value(nodata[0])


def _next_value(value: Any) -> Any:
    if value.dtype.kind == "b":
        return ~value
    if value.dtype.kind == "f":
        return np.nextafter(value, value.dtype.type(0 if value else 1))
    return value + 1 if value < np.iinfo(value.dtype).max else value - 1


def _flipped(bits: NDArray[Any]) -> NDArray[Any]:
    """Convert a float's bits from sign and magnitude to two's complement, or back."""
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)
