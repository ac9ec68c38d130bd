"""Samples of any type as planes of integers of at most 32 bits, which rise as the samples do."""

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

MOST_TOLERANCE = 1 << 30
MOST_GRID_POINTS = 1 << 31
_GRID = struct.Struct("<2d")
_SPARSE = 0.7  # a table pays if a plane uses no more than this share of the values in its range
_USES_A_VALUE = 12  # and uses each so often that its entry is paid for
# What a table costs: for each value, for each change in the gap between values, and by the size of that change.
_BITS_A_VALUE, _BITS_A_CHANGE, _BITS_AN_OCTAVE = 0.3, 3, 1.4


@dataclass(frozen=True)
class Keying:
    """Floats are keyed by their bits, or with a tolerance by their place on a grid."""

    layout: Layout
    tolerance: int = 0
    is_relative: bool = False  # whether a plane with a tolerance holds differences from the base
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
        """The channels as they are coded: alpha first, since it says most, and green before red."""
        shown = list(range(self.layout.channels - self.layout.has_alpha))
        if self.layout.mode in ("RGB", "RGBA"):
            shown[:2] = 1, 0
        return [len(shown)] * self.layout.has_alpha + shown

    def tolerances(self, channel: int) -> tuple[int, ...]:
        """For each of a channel's planes. Alpha is exact, and so is the upper half of a wide sample."""
        is_alpha = self.layout.has_alpha and channel == self.layout.channels - 1
        is_wide = self.layout.dtype.itemsize == 8 and not self.is_on_grid
        return (0,) * is_wide + (0 if is_alpha else self.tolerance,)

    def planes(self, samples: NDArray[Any]) -> tuple[Integers, ...]:
        """Of one channel, or of several at once."""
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
        """The inverse of `planes`. It takes as many as it needs."""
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
    """The keying that a layer starts with, and the rest of the layer."""
    fields = FieldReader(payload)
    code, rest = fields.varint(), payload[fields.align() :]
    keying = Keying(layout, code // 2, code % 2 == 1)
    if keying.tolerance > MOST_TOLERANCE or len(rest) < _GRID.size * keying.is_on_grid:
        raise GWError("damaged .gw file: a layer has no sound tolerance")
    if keying.is_on_grid:
        return Keying(layout, keying.tolerance, keying.is_relative, *_GRID.unpack_from(rest)), rest[_GRID.size :]
    return keying, rest


def pays_as_table(table: Integers, count: int) -> bool:
    """Whether the values are few, or so evenly spaced that a table costs less than ranks save on `count` samples."""
    if len(table) <= min(_SPARSE * int(table[-1] - table[0]), count / _USES_A_VALUE):
        return True
    gaps = np.diff(table)
    changes = abs(np.diff(gaps, prepend=0))
    cost = (_BITS_A_CHANGE + _BITS_AN_OCTAVE * np.log2(changes[changes > 0])).sum() + _BITS_A_VALUE * len(table)
    return bool(cost < count * np.log2(np.median(gaps)))


def step_off(samples: Samples, nodata: Samples) -> None:
    """Move each pixel that has come out as `nodata` to the nearest other value."""
    samples[(samples == nodata).all(axis=-1), 0] = _beside(nodata[0])


def _beside(value: Any) -> Any:
    if value.dtype.kind == "b":
        return ~value
    if value.dtype.kind == "f":
        return np.nextafter(value, value.dtype.type(0 if value else 1))
    return value + 1 if value < np.iinfo(value.dtype).max else value - 1


def _flipped(bits: NDArray[Any]) -> NDArray[Any]:
    """Between a float's sign and magnitude, and two's complement. It is its own inverse."""
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)
