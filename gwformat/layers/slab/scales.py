"""Between samples and planes of small integers: each key less the least, or its rank in a table of the keys in use.

All is in 32 bits and mostly in place, since fresh memory costs more than the quick coder does.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Samples
from gwformat.layers.keys import Integers, Keying
from gwformat.runtime.kernels import kernel, whole
from gwformat.runtime.signatures import Array1

Planes = NDArray[np.int32]  # the first axis is the plane

MOST_INTERLEAVED = 4  # planes. More than that share their scales, and are coded one after another
_SIGN_BIT = np.int32(-(1 << 31))


class Scale:
    """`keys` are all those in use, in order; or just the least and the greatest."""

    def __init__(self, keys: Planes, is_table: bool) -> None:
        self.keys, self.is_table = keys, is_table
        self.span = len(keys) - 1 if is_table else int(keys[-1]) - int(keys[0])
        self.least = 0 if self.span < 1 << 31 else -(1 << 31)  # of the values, so that all fit 32 bits
        self._offset = np.int64(int(keys[0]) - self.least).astype(np.int32)

    def to_values(self, keys: Planes) -> None:
        """A key that is not in use gets some value."""
        if self.is_table:
            _to_ranks(keys.reshape(-1), self.keys, *self._buckets)
        elif self._offset:
            keys -= self._offset

    def to_keys(self, values: Planes) -> None:
        values.clip(self.least, self.least + self.span, values)
        if self.is_table:
            _from_ranks(values.reshape(-1), self.keys)
        elif self._offset:
            values += self._offset

    @cached_property
    def _buckets(self) -> tuple[Integers, int]:
        """The first rank of each even stretch of keys, and the logarithm of its length."""
        low, high = int(self.keys[0]), int(self.keys[-1])
        shift = max((high - low).bit_length() - len(self.keys).bit_length() - 2, 0)
        return np.searchsorted(self.keys, np.arange(low, high + 1 + (1 << shift), 1 << shift)), shift


@kernel
def _to_ranks(keys: Array1[np.int32], table: Array1[np.int32], buckets: Array1[np.int64], shift: int) -> None:
    for place in range(len(keys)):
        key = min(max(keys[place], table[0]), table[len(table) - 1])
        bucket = (whole(key) - whole(table[0])) >> shift
        low, high = buckets[bucket], buckets[bucket + 1] - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if table[middle] < key else (low, middle)
        keys[place] = low


@kernel
def _from_ranks(values: Array1[np.int32], table: Array1[np.int32]) -> None:
    for place in range(len(values)):
        values[place] = table[values[place]]


def plane_tolerances(keying: Keying) -> Integers:
    """The upper halves of wide samples come before all the lower."""
    return np.array([keying.tolerances(channel) for channel in keying.order()]).T.ravel()


def key_planes(keying: Keying, samples: Samples) -> Planes:
    """From (..., channel). The keys are those of `Keying`, but a uint32's is less 2**31."""
    dtype, channels = keying.layout.native, np.moveaxis(samples, -1, 0)
    if keying.is_on_grid or dtype.itemsize == 8:
        halves = np.array(keying.planes(channels[keying.order()]), np.int32, order="C")
        return halves.reshape(len(halves) * len(channels), *channels.shape[1:])
    keys, bits = (
        np.empty(channels.shape, np.int32),
        channels.view(f"i{dtype.itemsize}") if dtype.kind == "f" else channels,
    )
    for at, channel in _channel_places(keying):
        np.copyto(keys[at], bits[channel], "unsafe")
    _flip_keys(keys, dtype)
    return keys


def samples_of_keys(keying: Keying, keys: Planes) -> Samples:
    """The reverse, which spoils the keys."""
    layout, dtype = keying.layout, keying.layout.native
    samples = np.empty((*keys.shape[1:], layout.channels), dtype)
    channels = np.moveaxis(samples, -1, 0)
    if keying.is_on_grid or dtype.itemsize == 8:
        channels[keying.order()] = keying.channel(iter(keys.astype(np.int64).reshape(-1, *channels.shape)))
        return samples
    _flip_keys(keys, dtype)
    for at, channel in _channel_places(keying):
        np.copyto((channels.view(f"i{dtype.itemsize}") if dtype.kind == "f" else channels)[channel], keys[at], "unsafe")
    return samples


def _channel_places(keying: Keying) -> list[tuple[slice, slice]]:
    """Of planes, and of the channels that they hold."""
    if keying.layout.channels > MOST_INTERLEAVED:
        return [(slice(None), slice(None))]
    return [(slice(at, at + 1), slice(channel, channel + 1)) for at, channel in enumerate(keying.order())]


def _flip_keys(keys: Planes, dtype: np.dtype[np.generic]) -> None:
    """Between a sample's bits and a key that rises as it does. It is its own inverse."""
    if dtype == np.uint32:
        keys ^= _SIGN_BIT
    elif dtype.kind == "f" and (own := keys.astype(f"i{dtype.itemsize}", copy=False)).min(initial=0) < 0:
        np.bitwise_xor(keys, np.iinfo(own.dtype).max, out=keys, where=own < 0)


def planes_by_scale(keying: Keying) -> list[slice]:
    count = keying.layout.channels * len(keying.tolerances(0))
    step = 1 if count <= MOST_INTERLEAVED else keying.layout.channels
    return [slice(first, first + step) for first in range(0, count, step)]


class Scaling:
    """A plane that has one value is not coded, unless all are so: then the last is."""

    def __init__(self, keying: Keying, scales: Sequence[Scale]) -> None:
        self.keying, self._scales = keying, list(zip(planes_by_scale(keying), scales, strict=True))
        self._is_coded = np.repeat([scale.span > 0 for scale in scales], self._scales[0][0].stop)
        self._is_coded[self._scales[-1][0]] |= not self._is_coded.any()
        bounds = np.zeros((len(self._is_coded), 3), np.int64)
        bounds[:, 2] = plane_tolerances(keying)
        for at, scale in self._scales:
            bounds[at, :2] = scale.least, scale.least + scale.span
            bounds[at, 2] *= not scale.is_table
        self.bounds = bounds[self._is_coded]  # of each plane that is coded: least, greatest and tolerance

    def planes(self, samples: Samples) -> Planes:
        keys = key_planes(self.keying, samples)
        for at, scale in self._scales:
            scale.to_values(keys[at])
        return keys if self._is_coded.all() else keys[self._is_coded]

    def samples(self, planes: Planes) -> Samples:
        """This may spoil the planes."""
        if not self._is_coded.all():
            coded, planes = planes, np.zeros((len(self._is_coded), *planes.shape[1:]), np.int32)
            planes[self._is_coded] = coded
        for at, scale in self._scales:
            scale.to_keys(planes[at])
        return samples_of_keys(self.keying, planes)
