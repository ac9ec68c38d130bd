"""Survey a slab before it is written, for repeated slices, distinct pixels and the keys in use."""

import itertools
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying, pays_as_table
from gwformat.layers.slab.coders import FIRST_GIVEN, UNCHANGED, SlabFindings
from gwformat.layers.slab.heads import MOST_TABLE_KEYS
from gwformat.layers.slab.matched.coders import suits_screen
from gwformat.layers.slab.matched.dictionary import Numbering
from gwformat.layers.slab.scales import Planes, Scale, Scaling, key_planes, plane_tolerances, planes_by_scale
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import WIDE

# Unchanged areas are found in blocks of this many pixels per side. Smaller blocks follow a change more closely, but
# their outline takes more bits.
_STILL_BLOCK = 8
# A map of unchanged blocks does not pay for itself unless it covers this share of the pixels.
_LEAST_STILL_SHARE = 0.05
# `labels` and `screen` are ruled out once the distinct pixels exceed both this number and the share below of all
# pixels. Higher figures spend more time and memory on slabs that ids code badly.
_DISTINCT_PIXELS_ALWAYS_ALLOWED = 1 << 18
_MOST_DISTINCT_SHARE = 0.25
_GLANCE_KEYS = 4096  # A glance samples about this many keys. More judge a plane better, but take longer.
# To save time, `wavefront` looks for a table only if each key seems to be used this many times. With fewer uses, a
# table would save little.
_USES_FOR_WAVEFRONT = 4
# Keys that span less than this are marked in an array, which takes memory but saves sorting them.
_NARROW_SPAN = 1 << 17


class SlabSurvey:
    """A survey gathers what the coders need to know about `samples`, which are (slice, row, column, channel)."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    @cached_property
    def repeats(self) -> NDArray[np.int64]:
        """Return how far back an identical slice lies for each slice, or 0 if there is none."""
        repeats, latest = np.zeros(len(self.samples), np.int64), dict[int, int]()
        for z, samples in enumerate(self.samples if len(self.samples) > 1 else ()):
            key = zlib.crc32(np.ascontiguousarray(samples).data)
            if key in latest and np.array_equal(_bits(samples), _bits(self.samples[latest[key]])):
                repeats[z] = z - latest[key]
            latest[key] = z
        return repeats

    def findings(self, name: str, keying: Keying, holes: Sequence[Samples]) -> SlabFindings | None:
        """Return the findings for the layer `name`, or None if it cannot hold these samples.

        Pixels with a value in `holes` are never predicted.
        """
        if name == "wavefront":
            return SlabFindings(_scales(keying, self._stretches(), least_uses=_USES_FOR_WAVEFRONT), holes=holes)
        if name == "predicted":
            return self._findings_for_predicted(keying, holes)
        if self._numbering is None:
            return None
        if name == "labels":
            return SlabFindings(numbering=self._numbering)
        # A dictionary has each colour only once, so a table of a plane's values would seldom seem to pay. It is judged
        # by the number of pixels instead.
        scales = _scales(keying, [self._numbering.pixels], uses=self.samples[..., 0].size)
        return SlabFindings(scales, self._numbering) if suits_screen(Scaling(keying, scales)) else None

    @cached_property
    def _slices(self) -> list[Samples]:
        return [self.samples[z] for z in np.flatnonzero(self.repeats == 0)]

    def _stretches(self) -> Iterator[Samples]:
        """Yield the slices that are not repeats, joining tiny ones one below another."""
        step = max(_GLANCE_KEYS // self.samples[0].size, 1)
        groups = (self._slices[first : first + step] for first in range(0, len(self._slices), step))
        return (np.concatenate(group) if step > 1 else group[0] for group in groups)

    @cached_property
    def _numbering(self) -> Numbering | None:
        """Return the dictionary of the slab's distinct pixels, or None if they are too many."""
        numbering = Numbering(self.samples.dtype, self.samples.shape[-1])
        for samples in self._stretches():
            numbering.ids(samples)
            if len(numbering.pixels) > max(
                _MOST_DISTINCT_SHARE * self.samples[..., 0].size, _DISTINCT_PIXELS_ALWAYS_ALLOWED
            ):
                return None
        return numbering

    def _findings_for_predicted(self, keying: Keying, holes: Sequence[Samples]) -> SlabFindings:
        slices, given = self._slices, Numbering(self.samples.dtype, self.samples.shape[-1])

        def predicted_pixels(samples: Samples) -> Samples:
            if (is_given := _given(samples, holes)) is None:
                return samples
            given.ids(samples[is_given])
            return samples[~is_given]

        scales = _scales(keying, map(predicted_pixels, self._stretches()))
        # A slice of a single block is skipped, since it would be a repeat if it were unchanged.
        pairs = itertools.pairwise(slices if max(slices[0].shape[:2]) > _STILL_BLOCK else ())
        still = sum(np.count_nonzero(_still(*pair)) for pair in pairs)
        is_still = still > _LEAST_STILL_SHARE * len(slices) * slices[0][..., 0].size
        if not (is_still or len(given.pixels)):
            return SlabFindings(scales)
        befores = iter([None, *slices])

        def kinds_of(samples: Samples) -> NDArray[np.int32]:
            kinds = np.zeros(samples[..., 0].size + WIDE, np.int32)
            inside = kinds[:-WIDE].reshape(samples.shape[:2])
            if (before := next(befores)) is not None and is_still:
                inside[_still(before, samples)] = UNCHANGED
            if (is_given := _given(samples, holes)) is not None:
                inside[is_given] = FIRST_GIVEN + given.ids(samples[is_given])[:-WIDE]
            return kinds

        return SlabFindings(scales, given, kinds_of)


def _given(samples: Samples, holes: Sequence[Samples]) -> NDArray[np.bool_] | None:
    """Return a mask of the pixels that a map gives outright, holes and non-finite floats, or None if there are none."""
    masks = [(samples == value).all(axis=2) for value in holes]
    masks += [~np.isfinite(samples).all(axis=2)] if samples.dtype.kind == "f" else []
    return is_given if masks and (is_given := np.logical_or.reduce(masks)).any() else None


def _scales(keying: Keying, parts: Iterable[Samples], uses: int = 0, least_uses: int = 1) -> list[Scale]:
    """Return the scales for the samples in `parts`. A plane that is coded to a tolerance gets no table.

    A table is judged as if for `uses` samples, or for those in `parts` if that is 0.
    """
    planes, tolerances = planes_by_scale(keying), plane_tolerances(keying)
    tallies = [_KeyTally(not tolerances[at.start], least_uses) for at in planes]
    for part in parts:
        keys = key_planes(keying, part)
        for at, tally in zip(planes, tallies, strict=True):
            tally.add(keys[at].ravel())
    return [tally.scale(uses) for tally in tallies]


class _KeyTally:
    """A tally collects the keys that a scale must cover: all the distinct ones while a table may still pay."""

    def __init__(self, may_be_table: bool, least_uses: int) -> None:
        self._least_uses = least_uses
        self._may_be_table, self._count, self._keys = may_be_table, 0, list[Planes]()

    def add(self, keys: Planes) -> None:
        """Add some keys to the tally. The array may be sorted in place."""
        if not len(keys):
            return
        low, high = keys.min(), keys.max()
        if self._may_be_table and int(high) - int(low) < min(_NARROW_SPAN, 16 * len(keys)):
            _mark_used(keys, int(low), is_used := np.zeros(high - low + 1, bool))
            distinct = low + np.flatnonzero(is_used).astype(np.int32)
        elif self._may_be_table and not _seem_all_different(keys, self._least_uses):
            distinct = _distinct(keys)
        else:
            distinct, self._may_be_table = np.array([low, high]), False
        self._count, self._keys = self._count + len(keys), [*self._keys, distinct]
        if len(self._keys) > 16:
            self._keys = [_distinct(np.concatenate(self._keys))]

    def scale(self, uses: int) -> Scale:
        keys = (
            self._keys[0] if len(self._keys) == 1 else _distinct(np.concatenate(self._keys or [np.zeros(1, np.int32)]))
        )
        is_sparse = self._may_be_table and 1 < len(keys) <= min(int(keys[-1]) - int(keys[0]), MOST_TABLE_KEYS)
        is_table = is_sparse and pays_as_table(keys.astype(np.int64), uses or self._count)
        return Scale(keys if is_table else keys[[0, -1]], is_table)


@kernel
def _mark_used(keys: Array1[np.int32], low: int, is_used: Array1[np.bool_]) -> None:
    for key in keys:
        is_used[key - low] = True


def _distinct(keys: Planes) -> Planes:
    """Sort `keys` in place, and return the distinct ones. Some versions of `np.unique` hash, and are far slower."""
    keys.sort()
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])


def _seem_all_different(keys: Planes, least_uses: int) -> bool:
    """Return whether a sample of the keys has fewer repeats than if each key were used `least_uses` times.

    A key that repeats many times, as a hole's does, counts as only one repeat.
    """
    if len(keys) <= _GLANCE_KEYS:
        return False
    glance = np.sort(keys[:: len(keys) // _GLANCE_KEYS + 1])
    repeated = np.count_nonzero(np.diff(glance[1:] == glance[:-1], prepend=False)) / 2
    distinct = np.count_nonzero(glance[1:] != glance[:-1])
    return bool(repeated < min((least_uses - 1) * len(glance) / (2 * len(keys)), 0.2) * distinct)


def _bits(samples: Samples) -> Samples:
    """Return the samples' bits as integers, so that a NaN equals itself and 0.0 does not equal -0.0."""
    return samples.view(f"u{samples.itemsize}")


def _still(before: Samples, samples: Samples) -> NDArray[np.bool_]:
    """Return a mask of the pixels in those blocks where nothing has changed since `before`."""
    height, width, channels = samples.shape
    is_same = (_bits(before) == _bits(samples)).reshape(height, -1)
    rows = np.logical_and.reduceat(is_same, np.arange(0, height, _STILL_BLOCK), axis=0)
    blocks = np.logical_and.reduceat(rows, np.arange(0, width, _STILL_BLOCK) * channels, axis=1)
    return blocks.repeat(_STILL_BLOCK, axis=0).repeat(_STILL_BLOCK, axis=1)[:height, :width]
