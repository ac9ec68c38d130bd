"""What a writer finds out about a slab before it codes it."""

import itertools
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying, pays_as_table
from gwformat.layers.slab.coders import SlabFindings, suits_screen
from gwformat.layers.slab.heads import MOST_TABLE_KEYS
from gwformat.layers.slab.matched.dictionary import Numbering
from gwformat.layers.slab.predicted.samples import FIRST_GIVEN, UNCHANGED
from gwformat.layers.slab.scales import Planes, Scale, Scaling, key_planes, plane_tolerances, planes_by_scale
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import WIDE

_STILL_BLOCK = 8  # pixels a side: smaller blocks follow a change more closely, at more bits for their outline
_LEAST_STILL_SHARE = 0.05  # of the pixels: for fewer, a map would not pay for itself
_FEW_ENOUGH_PIXELS = 1 << 18
_MOST_DISTINCT_SHARE = 0.25  # of the pixels of a large slab: with more, ids are no way to code it
_GLANCE = 4096  # keys
_USES_FOR_RICE = 4  # of each key: the quick coder takes no time to look for a table that would save less
_NARROW_SPAN = 1 << 17  # of keys that are ticked off, and not sorted


class SlabSurvey:
    """`samples` is (slice, row, column, channel)."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    @cached_property
    def repeats(self) -> NDArray[np.int64]:
        """For each slice, how far back the same one lies, or 0."""
        repeats, latest = np.zeros(len(self.samples), np.int64), dict[int, int]()
        for z, samples in enumerate(self.samples if len(self.samples) > 1 else ()):
            key = zlib.crc32(np.ascontiguousarray(samples).data)
            if key in latest and np.array_equal(_bits(samples), _bits(self.samples[latest[key]])):
                repeats[z] = z - latest[key]
            latest[key] = z
        return repeats

    def findings(self, name: str, keying: Keying, holes: Sequence[Samples]) -> SlabFindings | None:
        """None if that layer cannot hold these samples. Pixels with a value in `holes` are never forecast."""
        if name == "rice":
            return SlabFindings(_scales(keying, self._stretches(), least_uses=_USES_FOR_RICE))
        if name == "predicted":
            return self._for_forecasts(keying, holes)
        if self._numbering is None:
            return None
        if name == "labels":
            return SlabFindings(numbering=self._numbering)
        # In a dictionary each colour counts once, so a table of each plane's values would seldom seem to pay.
        scales = _scales(keying, [self._numbering.pixels], uses=self.samples[..., 0].size)
        return SlabFindings(scales, self._numbering) if suits_screen(Scaling(keying, scales)) else None

    @cached_property
    def _slices(self) -> list[Samples]:
        return [self.samples[z] for z in np.flatnonzero(self.repeats == 0)]

    def _stretches(self) -> Iterator[Samples]:
        """The same, with tiny ones put one below another."""
        step = max(_GLANCE // self.samples[0].size, 1)
        groups = (self._slices[first : first + step] for first in range(0, len(self._slices), step))
        return (np.concatenate(group) if step > 1 else group[0] for group in groups)

    @cached_property
    def _numbering(self) -> Numbering | None:
        numbering = Numbering(self.samples.dtype, self.samples.shape[-1])
        for samples in self._stretches():
            numbering.ids(samples)
            if len(numbering.pixels) > max(_MOST_DISTINCT_SHARE * self.samples[..., 0].size, _FEW_ENOUGH_PIXELS):
                return None
        return numbering

    def _for_forecasts(self, keying: Keying, holes: Sequence[Samples]) -> SlabFindings:
        slices, given = self._slices, Numbering(self.samples.dtype, self.samples.shape[-1])

        def forecast_pixels(samples: Samples) -> Samples:
            if (is_given := _given(samples, holes)) is None:
                return samples
            given.ids(samples[is_given])
            return samples[~is_given]

        scales = _scales(keying, map(forecast_pixels, self._stretches()))
        pairs = itertools.pairwise(slices if max(slices[0].shape[:2]) > _STILL_BLOCK else ())  # or it would be a repeat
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
    masks = [(samples == value).all(axis=2) for value in holes]
    masks += [~np.isfinite(samples).all(axis=2)] if samples.dtype.kind == "f" else []
    return is_given if masks and (is_given := np.logical_or.reduce(masks)).any() else None


def _scales(keying: Keying, parts: Iterable[Samples], uses: int = 0, least_uses: int = 1) -> list[Scale]:
    """A plane that is coded to a tolerance has no table."""
    planes, tolerances = planes_by_scale(keying), plane_tolerances(keying)
    tallies = [_KeyTally(not tolerances[at.start], least_uses) for at in planes]
    for part in parts:
        keys = key_planes(keying, part)
        for at, tally in zip(planes, tallies, strict=True):
            tally.add(keys[at].ravel())
    return [tally.scale(uses) for tally in tallies]


class _KeyTally:
    def __init__(self, may_be_table: bool, least_uses: int) -> None:
        self._least_uses = least_uses
        self._may_be_table, self._count, self._keys = may_be_table, 0, list[Planes]()

    def add(self, keys: Planes) -> None:
        """This spoils them."""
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
    """As `np.unique`, which in some versions hashes, and is then many times slower. This sorts them."""
    keys.sort()
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])


def _seem_all_different(keys: Planes, least_uses: int) -> bool:
    """Whether fewer repeat in a glance than would if each key came so many times. A hole's counts only once."""
    if len(keys) <= _GLANCE:
        return False
    glance = np.sort(keys[:: len(keys) // _GLANCE + 1])
    repeated = np.count_nonzero(np.diff(glance[1:] == glance[:-1], prepend=False)) / 2
    distinct = np.count_nonzero(glance[1:] != glance[:-1])
    return bool(repeated < min((least_uses - 1) * len(glance) / (2 * len(keys)), 0.2) * distinct)


def _bits(samples: Samples) -> Samples:
    """So that a NaN equals itself, and 0.0 does not equal -0.0."""
    return samples.view(f"u{samples.itemsize}")


def _still(before: Samples, samples: Samples) -> NDArray[np.bool_]:
    """The pixels of the blocks in which nothing has changed."""
    height, width, channels = samples.shape
    is_same = (_bits(before) == _bits(samples)).reshape(height, -1)
    rows = np.logical_and.reduceat(is_same, np.arange(0, height, _STILL_BLOCK), axis=0)
    blocks = np.logical_and.reduceat(rows, np.arange(0, width, _STILL_BLOCK) * channels, axis=1)
    return blocks.repeat(_STILL_BLOCK, axis=0).repeat(_STILL_BLOCK, axis=1)[:height, :width]
