"""Scales turn keys into small integers: each key less the least, or its rank in a table of the keys in use.

The work is in 32 bits and mostly in place, since allocating memory takes longer than the `wavefront` coder does.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Samples
from gwformat.layers.keys import Integers, Keying
from gwformat.runtime.kernels import kernel, whole
from gwformat.runtime.signatures import Array1

Planes = NDArray[np.int32]  # The first axis is the plane.

# The format codes up to this many planes together, pixel by pixel. Any more share their scales, and are coded one after
# another.
MOST_INTERLEAVED = 4
# Ranks are found through buckets that are numbered in at least so many bits. More spare a search, but take time.
_LEAST_BUCKET_BITS = 13
_SIGN_BIT = np.int32(-(1 << 31))


class Scale:
    """A scale maps a plane's keys to the values that are coded.

    `keys` has every key in use, in order, if `is_table` is set. Otherwise it has just the least and the greatest.
    """

    def __init__(self, keys: Planes, is_table: bool) -> None:
        self.keys, self.is_table = keys, is_table
        self.span = len(keys) - 1 if is_table else int(keys[-1]) - int(keys[0])
        # The coded values start here, so that they all fit 32 signed bits.
        self.least = 0 if self.span < 1 << 31 else -(1 << 31)
        self._offset = (int(keys[0]) - self.least + (1 << 31)) % (1 << 32) - (1 << 31)

    def to_values(self, keys: Planes) -> None:
        """Convert keys to coded values in place. A key that is not in use gets an arbitrary value."""
        if self.is_table:
            _to_ranks(keys.reshape(-1), self.keys, *self._buckets)
        elif self._offset:
            keys -= self._offset

    def to_keys(self, values: Planes) -> None:
        """Convert coded values to keys in place, after clamping them to the scale's range."""
        table = self.keys if self.is_table else self.keys[:0]
        _to_keys(
            values.reshape(-1), np.int32(self.least), np.int32(self.least + self.span), np.int32(self._offset), table
        )

    @cached_property
    def _buckets(self) -> tuple[Integers, int]:
        """Return the first rank in each bucket of equally many keys, and the base-2 logarithm of a bucket's width."""
        low, high = int(self.keys[0]), int(self.keys[-1])
        shift = max((high - low).bit_length() - max(len(self.keys).bit_length() + 2, _LEAST_BUCKET_BITS), 0)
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
def _to_keys(
    values: Array1[np.int32], least: np.int32, greatest: np.int32, offset: np.int32, table: Array1[np.int32]
) -> None:
    if len(table):
        for place in range(len(values)):
            values[place] = table[min(max(values[place], least), greatest)]
    else:
        for place in range(len(values)):
            values[place] = min(max(values[place], least), greatest) + offset


@lru_cache(maxsize=16)
def plane_tolerances(keying: Keying) -> tuple[int, ...]:
    """Return the tolerance of each plane. The upper halves of 64-bit samples come before all the lower halves."""
    return tuple(each for half in zip(*map(keying.tolerances, keying.order()), strict=True) for each in half)


def key_planes(keying: Keying, samples: Samples) -> Planes:
    """Return the planes of keys for samples of shape (..., channel).

    The keys are those of `Keying`, except that a uint32 has 2**31 subtracted.
    """
    dtype, channels = keying.layout.native, _channels_first(samples)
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
    """Return the samples that some planes of keys stand for. This undoes `key_planes`, and may overwrite `keys`."""
    layout, dtype = keying.layout, keying.layout.native
    samples = np.empty((*keys.shape[1:], layout.channels), dtype)
    channels = _channels_first(samples)
    if keying.is_on_grid or dtype.itemsize == 8:
        channels[keying.order()] = keying.channel(iter(keys.astype(np.int64).reshape(-1, *channels.shape)))
        return samples
    _flip_keys(keys, dtype)
    for at, channel in _channel_places(keying):
        np.copyto((channels.view(f"i{dtype.itemsize}") if dtype.kind == "f" else channels)[channel], keys[at], "unsafe")
    return samples


def _channels_first(samples: Samples) -> Samples:
    return samples.transpose(-1, *range(samples.ndim - 1))


def _channel_places(keying: Keying) -> list[tuple[slice, slice]]:
    """Return pairs of slices: one that selects planes, and one that selects the channels which they hold."""
    if keying.layout.channels > MOST_INTERLEAVED:
        return [(slice(None), slice(None))]
    return [(slice(at, at + 1), slice(channel, channel + 1)) for at, channel in enumerate(keying.order())]


def _flip_keys(keys: Planes, dtype: np.dtype[np.generic]) -> None:
    """Convert samples' bits, in place, to keys that rise as the samples do, or convert such keys back."""
    if dtype == np.uint32:
        keys ^= _SIGN_BIT
    elif dtype.kind == "f" and (own := keys.astype(f"i{dtype.itemsize}", copy=False)).min(initial=0) < 0:
        np.bitwise_xor(keys, np.iinfo(own.dtype).max, out=keys, where=own < 0)


def planes_by_scale(keying: Keying) -> list[slice]:
    """Return the planes that each scale serves."""
    count = keying.layout.channels * len(keying.tolerances(0))
    step = 1 if count <= MOST_INTERLEAVED else keying.layout.channels
    return [slice(first, first + step) for first in range(0, count, step)]


class Scaling:
    """A scaling converts between samples and the planes that are coded.

    A plane that has only one value is not coded. If all are like that, the planes of the last scale are coded anyway.
    """

    def __init__(self, keying: Keying, scales: Sequence[Scale]) -> None:
        self.keying, self._scales = keying, list(zip(planes_by_scale(keying), scales, strict=True))
        is_blank, tolerances = not any(scale.span for scale in scales), plane_tolerances(keying)
        self._is_coded: list[bool] = []
        bounds: list[tuple[int, int, int]] = []
        for at, scale in self._scales:
            is_coded = scale.span > 0 or (is_blank and at.stop == len(tolerances))
            self._is_coded += [is_coded] * (at.stop - at.start)
            if is_coded:
                bounds += [
                    (scale.least, scale.least + scale.span, 0 if scale.is_table else own) for own in tolerances[at]
                ]
        self.bounds = np.array(bounds, np.int64)  # Each coded plane has its least value, greatest value and tolerance.

    def planes(self, samples: Samples) -> Planes:
        keys = key_planes(self.keying, samples)
        for at, scale in self._scales:
            scale.to_values(keys[at])
        return keys if all(self._is_coded) else keys[self._is_coded]

    def samples(self, planes: Planes) -> Samples:
        """Return the samples that the coded planes stand for. `planes` may be overwritten."""
        if not all(self._is_coded):
            coded, planes = planes, np.zeros((len(self._is_coded), *planes.shape[1:]), np.int32)
            planes[self._is_coded] = coded
        for at, scale in self._scales:
            scale.to_keys(planes[at])
        return samples_of_keys(self.keying, planes)
