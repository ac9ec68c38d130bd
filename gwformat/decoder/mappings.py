"""A mapping converts between the samples of a group of channels and its planes, by scaling or through a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.bit_fields import FieldReader, varint
from gwformat.errors import GWError
from gwformat.image.layout import Layout, Samples, as_samples
from gwformat.image.pixels import PEAK, to_levels, to_pixels
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1, Array2

# The format puts this colour behind a palette's translucent entries, to keep them apart from the opaque ones.
_BACKDROP = np.array([255, 0, 255])


@dataclass(frozen=True, eq=False)
class Scaled:
    """A `Scaled` mapping scales samples linearly, so that `low` is level 0 and `high` is level 255."""

    dtype: np.dtype[Any]
    low: float
    high: float
    depth: int  # `depth` is the number of planes.
    is_correlated: bool

    @property
    def unit(self) -> float:
        """Return the size of one level, in the samples' own units."""
        return self._float_unit if self.dtype.kind == "f" else (self.high - self.low) / PEAK

    @property
    def _float_unit(self) -> float:
        """Return the unit as the format defines it. The ends are halved first, since their difference may overflow."""
        return (self.high / 2 - self.low / 2) / (PEAK / 2)

    @property
    def work(self) -> int:
        """Return the work that the mapping is charged per sample. See `gwformat.limits.Meter`."""
        return 2 if self._is_plain else 30

    @property
    def _is_plain(self) -> bool:
        return self.dtype == np.uint8 and (self.is_correlated or self.depth == 1)

    @property
    def _is_past_floats(self) -> bool:
        """Return whether the samples are integers that a float may not hold exactly."""
        return self.dtype.kind in "iu" and max(-self.low, self.high) > 1 << 53

    def exact_errors(self, wanted: Samples, decoded: Samples) -> NDArray[np.float64] | None:
        """Return the error of each sample in levels, or None if subtracting their `levels` would be as precise."""
        return _differences(decoded, wanted) / (self.unit or 1) if self._is_past_floats else None

    def levels(self, samples: Samples) -> NDArray[Any]:
        """Return samples as levels, on the scale of 0 to 255."""
        if self.dtype == np.uint8:
            return samples
        with np.errstate(all="ignore"):
            if self._is_past_floats:
                levels = _differences(samples, np.array(self.low, samples.dtype)) / (self.unit or 1)
            else:
                levels = (samples.astype(np.float64) / 2 - self.low / 2) / (self.unit or 1) * 2
        # The only samples outside the range are outliers, and values that were moved to avoid equalling nodata.
        return np.nan_to_num(levels, copy=False, nan=PEAK / 2).clip(-2 * PEAK, 3 * PEAK)

    def samples(self, planes: NDArray[np.float32], height: int, width: int) -> Samples:
        if self._is_plain:
            return to_pixels(planes, height, width)
        return as_samples(self.values(planes[:, :height, :width]), self.dtype)

    def values(self, planes: NDArray[Any]) -> NDArray[np.float64]:
        """Return the sample values that planes stand for, unrounded and with the channel as the last axis."""
        with np.errstate(over="ignore"):  # A value may pass the greatest float here, and is clipped below.
            halves = self.low / 2 + to_levels(planes, self.is_correlated) * (self._float_unit / 2)
        return 2 * np.minimum(halves, self.high / 2)


def _differences(one: Samples, other: Samples) -> NDArray[np.float64]:
    """Subtract 64-bit integers exactly, and round only the result."""
    sizes = (np.maximum(one, other) - np.minimum(one, other)).view(np.uint64).astype(np.float64)
    return np.where(one < other, -sizes, sizes)


@dataclass(frozen=True, eq=False)
class Listed:
    """A `Listed` mapping lists the pixel values in use in a table.

    The entries are spaced evenly over the levels of one plane. With a palette, they lie at their colours in three
    planes instead.
    """

    table: Samples  # The axes are (entry, channel).
    palette: NDArray[np.uint8] | None

    @property
    def depth(self) -> int:
        return 1 if self.palette is None else 3

    @cached_property
    def looks(self) -> NDArray[Any]:
        """Return the levels at which each entry of the table lies in the planes."""
        if self.palette is None:
            return np.linspace(0, PEAK, len(self.table))[:, None]
        colours = np.pad(self.palette, ((0, 256 - len(self.palette)), (0, 0)))[self.table[:, 0]].astype(int)
        alpha = colours[:, 3:] if colours.shape[1] == 4 else PEAK
        return ((colours[:, :3] * alpha + _BACKDROP * (PEAK - alpha)) // PEAK).astype(np.uint8)

    @property
    def work(self) -> int:
        """Return the work that the mapping is charged per sample of a plane. See `gwformat.limits.Meter`."""
        return 20 if self.palette is None else 4 + len(self.table) // 2

    def samples(self, planes: NDArray[np.float32], height: int, width: int) -> Samples:
        if self.palette is None:
            levels = to_levels(planes[:, :height, :width], False)[..., 0]
            return self.table[(levels * ((len(self.table) - 1) / PEAK) + 0.5).astype(np.intp)]
        entries = np.empty((height, width), np.uint8)
        _find_nearest(to_pixels(planes, height, width).reshape(-1, 3), self.looks, entries.ravel())
        return self.table[entries]

    def shown(self, values: Samples) -> NDArray[np.float64]:
        """Return the levels that display some values.

        Palette indices give their colours, 8-bit values stay as they are, and others are scaled so that the table's
        greatest is 255.
        """
        if self.palette is not None:
            return self.palette[values[..., 0].clip(max=len(self.palette) - 1), :3].astype(float)
        return values * (1.0 if values.dtype == np.uint8 else PEAK / max(float(self.table.max()), 1))

    def values(self, planes: NDArray[Any]) -> NDArray[Any]:
        """Return the table's pixels for planes of shape (plane, point), as (point, channel)."""
        return self.samples(planes.astype(np.float32)[:, None], 1, planes.shape[1])[0]


Mapping = Scaled | Listed


def scaled(layout: Layout, group: slice, low: float, high: float) -> Scaled:
    """Return the linear mapping of a group of channels. Alpha ignores `low` and `high`, and spans its whole type."""
    if layout.is_alpha(group):
        low, high = 0, np.iinfo(layout.dtype).max
    return Scaled(layout.native, low, high, group.stop - group.start, layout.is_correlated)


def pack_table(table: Samples) -> bytes:
    """Return a `values` layer.

    Each sample is a varint of its difference from the same channel of the entry before, with the sign in the lowest
    bit.
    """
    changes = np.diff(table.astype(object), axis=0, prepend=0).ravel()
    return b"".join(varint(2 * abs(change) - (change < 0)) for change in changes)


def unpack_table(payload: bytes, dtype: np.dtype[Any], channels: int) -> Samples:
    fields, changes = FieldReader(payload), []
    while fields.align() < len(payload):
        code = fields.varint()
        changes.append(-(code + 1) // 2 if code % 2 else code // 2)
    if not changes or len(changes) % channels:
        raise GWError("damaged .gw file: its list of values is not whole")
    table = np.array(changes, object).reshape(-1, channels).cumsum(axis=0)
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if table.min() < least or table.max() > most or len(table) > (most - least + 1) ** min(channels, 8):
        raise GWError(f"damaged .gw file: it lists values that {dtype} cannot hold")
    return table.astype(dtype)


@kernel
def _find_nearest(pixels: Array2[np.uint8], looks: Array2[np.uint8], entries: Array1[np.uint8]) -> None:
    """Set `entries` to the index of the first row of `looks` that is nearest to each pixel."""
    last, best = -1, 0
    for index in range(len(pixels)):
        red, green, blue = np.int64(pixels[index, 0]), np.int64(pixels[index, 1]), np.int64(pixels[index, 2])
        if (red << 16 | green << 8 | blue) != last:
            last, best = int(red << 16 | green << 8 | blue), 1 << 40
            for entry in range(len(looks)):
                off = red - looks[entry, 0], green - looks[entry, 1], blue - looks[entry, 2]
                best = min(best, off[0] * off[0] + off[1] * off[1] + off[2] * off[2] << 8 | entry)
        entries[index] = best % 256
