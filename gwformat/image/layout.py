"""A `Layout` says what a pixel is made of: the type of its samples, its channels, and what they mean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]  # The axes are (row, column, channel), and the byte order is the processor's.

MAX_CHANNELS = 4096  # The format fixes this limit.
# The format numbers the types of sample in this order.
DTYPES = tuple(map(np.dtype, ("u1", "?", "u2", "i1", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")))
PLAIN = "channels"  # This mode has any number of channels, and gives them no meaning.
# Each mode needs this many channels, where 0 means any number. The format numbers the modes in this order.
MODES = {"L": 1, "RGB": 3, "RGBA": 4, PLAIN: 0, "P": 1, "LA": 2, "PA": 2, "CMYK": 4, "YCbCr": 3, "LAB": 3, "HSV": 3}
_DECORRELATED = ("YCbCr", "LAB", "HSV")  # These modes already keep brightness apart from colour.


@dataclass(frozen=True)
class Layout:
    dtype: np.dtype[Any]
    channel_axis: tuple[int, ...]  # The array's shape has this after the height and width: () or (channels,).
    mode: str
    is_labels: bool = False

    @cached_property
    def channels(self) -> int:
        return self.channel_axis[0] if self.channel_axis else 1

    @cached_property
    def pixel_bytes(self) -> int:
        return self.channels * self.dtype.itemsize

    @cached_property
    def native(self) -> np.dtype[Any]:
        return self.dtype.newbyteorder("=")

    @cached_property
    def stored(self) -> np.dtype[Any]:
        """Return the dtype in which a file stores single values, which is always little-endian."""
        return self.dtype.newbyteorder("<")

    @cached_property
    def has_alpha(self) -> bool:
        return self.mode in ("RGBA", "LA", "PA")

    @cached_property
    def has_palette(self) -> bool:
        return self.mode in ("P", "PA")

    @cached_property
    def is_discrete(self) -> bool:
        """Return whether the values are only names, so that a value between two others means nothing."""
        return self.is_labels or self.has_palette or self.dtype.kind == "b"

    @cached_property
    def has_range(self) -> bool:
        """Return whether the planes are scaled to the data's own range, which the file must then store."""
        return self.dtype != np.uint8 and not self.is_discrete

    @cached_property
    def is_correlated(self) -> bool:
        """Return whether a group of three channels gains from the opponent colour transform."""
        return self.mode not in _DECORRELATED

    @cached_property
    def groups(self) -> tuple[slice, ...]:
        """Return the groups of channels that share one geometry.

        Channels go by threes and then singly, or all together if the layout is discrete. Alpha is always alone.
        """
        shown = self.channels - 1 if self.has_alpha else self.channels
        ends = [shown] if self.is_discrete else [*range(3, shown + 1, 3), *range(shown - shown % 3 + 1, shown + 1)]
        if self.has_alpha:
            ends.append(self.channels)
        return tuple(map(slice, [0, *ends], ends))

    def is_alpha(self, group: slice) -> bool:
        return self.has_alpha and group.stop == self.channels

    def fault(self) -> str | None:
        """Return a phrase that says why the fields do not go together, or None if they do."""
        if not 1 <= self.channels <= MAX_CHANNELS:
            return f"{self.channels} channels, where the limit is 1 to {MAX_CHANNELS}"
        if MODES[self.mode] not in (0, self.channels):
            return f"mode {self.mode} with {self.channels} channels"
        if (self.has_palette and self.dtype != np.uint8) or (self.has_alpha and self.native not in ("u1", "u2")):
            return f"mode {self.mode} with dtype {self.dtype}"
        if self.is_labels and (self.dtype.kind == "f" or self.has_alpha):
            return f"labels with dtype {self.dtype} and mode {self.mode}"
        return None


def as_samples(values: NDArray[np.float64], dtype: np.dtype[Any]) -> Samples:
    """Round values to samples of a dtype. The values must lie in that dtype's range."""
    if dtype.kind in "fb":
        return values.astype(dtype)
    # The greatest 64-bit integers round up to a float that their type cannot hold, and processors differ in how they
    # convert such a float, so the values are kept below it.
    return np.minimum(np.floor(values + 0.5), np.nextafter(np.iinfo(dtype).max + 1.0, 0)).astype(dtype)


def usual_mode(dtype: np.dtype[Any], channels: int, is_labels: bool) -> str:
    """Return the mode to assume for an array that names none.

    As in imageio, the last of two or four channels is alpha, provided that the dtype and `is_labels` allow alpha.
    """
    may_have_alpha = dtype.kind == "u" and dtype.itemsize <= 2 and not is_labels
    return {1: "L", 3: "RGB", **({2: "LA", 4: "RGBA"} if may_have_alpha else {})}.get(channels, PLAIN)
