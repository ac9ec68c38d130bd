"""Rounding moves each sample to a lattice whose spacing follows a bound that may depend on the sample's value.

A lattice depends only on the bound and the type, and never on the picture. Its points therefore stay where they are
when a result is saved again, and all the tiles and chunks of a picture agree on them.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.image.lattice import MOST_REACH, by_value
from gwformat.runtime.kernels import kernel, subkernel
from gwformat.runtime.signatures import Array1
from gwformat.targets import Noise

# The cells of integers widen once they can do so by this share. A smaller share wastes less of a bound, in more bands.
_LEAST_WIDENING = 1 / 16
# The cells of floats use this share of a bound. The rest is room to cancel a bias, and to round a point to the type.
_SHARE_FOR_FLOATS = 0.95
_RELATIVE_MARGIN = 1 - 1e-6  # This covers rounding in whatever formula the caller checks a relative bound with.


@dataclass(frozen=True)
class NoiseBound:
    """A sample may move by so many standard deviations of a noise. With no gain, the bound is the same everywhere."""

    deviations: float
    noise: Noise

    def at(self, value: float) -> float:
        gain, offset, read = self.noise
        return self.deviations * math.sqrt(gain * max(value - offset, 0) + read * read)

    def value_with(self, bound: float) -> float:
        """Return the sample value at which the bound reaches `bound`, which must exceed the bound at the offset."""
        (gain, offset, read), deviation = self.noise, bound / self.deviations
        return offset + (deviation * deviation - read * read) / gain if gain else math.inf


@dataclass(frozen=True)
class RelativeBound:
    """A sample may move by a share of its own size. The lattice is mirrored at zero, so a sign never changes."""

    share: float

    def at(self, value: float) -> float:
        return _RELATIVE_MARGIN * self.share * value

    def value_with(self, bound: float) -> float:
        return bound / self.share


Bound = NoiseBound | RelativeBound


def absolute_bound(most_error: float) -> Bound:
    return NoiseBound(most_error, Noise(0, 0, 1))


def rounded(samples: NDArray[Any], bound: Bound, kept: Sequence[Any]) -> NDArray[Any]:
    """Return samples on the lattice of a bound.

    The values in `kept` stay as they are, and no other sample becomes one of them. The same holds for NaN, for the
    infinities, and for the ends of an integer type, which mark saturation.
    """
    if not (bound.share if isinstance(bound, RelativeBound) else bound.deviations):
        return samples
    is_float = samples.dtype.kind == "f"
    ends = () if is_float else (np.iinfo(samples.dtype).min, np.iinfo(samples.dtype).max)
    fixed = np.array([*kept, *ends], samples.dtype)

    def points_of(values: NDArray[Any]) -> NDArray[Any]:
        points = _float_points(values, bound) if is_float else _integer_points(values, bound)
        for value in fixed:
            np.copyto(points, values, where=(values == value) | (points == value))
        return points

    return by_value(points_of, samples)


class _Bands(NamedTuple):
    """A lattice of integers is a series of bands, each of which is a run of equal cells."""

    starts: NDArray[np.uint64]  # Each band begins at this distance from the lattice's origin.
    widths: NDArray[np.uint64]
    reaches: NDArray[np.uint64]  # A cell's point lies this far from its start.


@functools.lru_cache(maxsize=64)
def _bands_of(bound: Bound, origin: int, last: int) -> _Bands:
    """Lay cells from `origin` up to `last`, each about as wide as the bound allows.

    Where cells widen, more of a noisy value's samples round up than down, and that would bias its mean. The bias is the
    change in the running sum of all values' errors, so cells are skewed downwards to keep that sum level.
    """

    def reach_at(value: int) -> int:
        return int(min(bound.at(value), MOST_REACH))

    def level_in(cell: tuple[int, int]) -> float:
        """Return the mean of the running sum over a cell that reaches so far below and above its point."""
        width = sum(cell) + 1
        return running_sum - (cell[1] - cell[0]) * width / 4 + (width * width - 1) / 12

    bands, start, running_sum = [], origin, 0.0
    level = level_in((reach_at(origin), reach_at(origin)))
    while start <= last:
        reach = reach_at(start)
        step = math.ceil(_LEAST_WIDENING * reach) or 1
        cells = [
            (below, above)
            for below in (reach, max(reach - step, 0))
            for above in range(reach, reach_at(start + below + reach_at(start + 2 * below)) + 1, step)
        ]
        below, above = min(cells, key=lambda cell: abs(level_in(cell) - level))
        level = level_in((below, above))
        bands.append((start - origin, width := below + above + 1, below))
        running_sum -= (above - below) * width / 2
        # A skewed cell stands alone, and any other is repeated until the bound has grown.
        end = start if above > below else bound.value_with(reach + step) if reach < MOST_REACH else math.inf
        # Stop only when the next band must start after `last`, so that the lattice does not depend on the samples.
        if end > last + width:
            break
        start += width * max(int(end - start) // width, 1)
    return _Bands(*np.array(bands, np.uint64).T.copy())


def _integer_points(values: NDArray[Any], bound: Bound) -> NDArray[Any]:
    # The sums are in unsigned 64-bit integers, which wrap round exactly.
    limits, wide = np.iinfo(values.dtype), values.astype(np.uint64)
    origin = 0 if isinstance(bound, RelativeBound) else limits.min
    is_below, base = values < origin, np.uint64(origin % 2**64)
    distances = np.where(is_below, base - wide, wide - base)
    # The bands do not depend on how far they are laid. A power of two lets many pictures share them in the cache.
    farthest = max(abs(int(values.min())), abs(int(values.max())))
    starts, widths, reaches = _bands_of(bound, origin, min(1 << farthest.bit_length(), limits.max + 1))
    band = np.searchsorted(starts, distances, "right") - 1
    cell_starts = distances - (distances - starts[band]) % widths[band]
    room = np.where(is_below, np.uint64(origin - limits.min), np.uint64(limits.max - origin))
    points = cell_starts + np.minimum(room - cell_starts, reaches[band])
    return np.where(is_below, base - points, base + points).astype(values.dtype)


def _float_points(values: NDArray[Any], bound: Bound) -> NDArray[Any]:
    if isinstance(bound, RelativeBound):
        return _even_in_bits(values, bound.share)
    limits, points = np.finfo(values.dtype), np.empty(len(values))
    splitter = 2.0 ** (np.finfo(float).nmant - limits.nmant) + 1 if values.itemsize < 8 else 0
    lattice = _FloatLattice(*map(float, (bound.deviations, *bound.noise, splitter, limits.tiny, limits.max)))
    with np.errstate(invalid="ignore"):  # A cast changes the bits of a signalling NaN, so NaN is copied afterwards.
        _even_in_deviations(values.astype(float), lattice, points)
        points = points.astype(values.dtype, copy=False)
    np.copyto(points, values, where=np.isnan(values))
    return points


def _even_in_bits(values: NDArray[Any], share: float) -> NDArray[Any]:
    """Round floats within a share of their size. A float's bits are nearly its logarithm, so even steps will do."""
    limits, bits = np.finfo(values.dtype), values.view(f"u{values.itemsize}")
    reach = int(_RELATIVE_MARGIN * share * 2**limits.nmant)
    # Zeros, subnormal numbers, NaN and the infinities lie outside the cells, and so stay.
    first, last = np.array([limits.tiny, limits.max], values.dtype).view(bits.dtype)
    magnitudes = abs(values).view(bits.dtype)
    starts = first + (magnitudes - first) // (2 * reach + 1) * (2 * reach + 1)
    points = np.minimum(starts + reach, last) + (bits - magnitudes)
    return np.where((first <= magnitudes) & (magnitudes <= last), points, bits).view(values.dtype)


class _FloatLattice(NamedTuple):
    deviations: float
    gain: float
    offset: float
    read: float
    splitter: float  # This is Veltkamp's constant for rounding to the precision of the samples' type, or 0 for none.
    least: float  # The type holds sizes from `least` to `greatest` at its full precision.
    greatest: float


@kernel
def _even_in_deviations(values: Array1[np.float64], lattice: _FloatLattice, points: Array1[np.float64]) -> None:
    for place in range(len(values)):
        value = values[place]
        point = _point_near(value, lattice)
        # A cast to the samples' type can move a narrow cell's point out of it. Such a sample is never changed.
        is_held = (lattice.least <= abs(point)) & (abs(point) <= lattice.greatest)
        is_near = abs(point - value) <= 0.999 * lattice.deviations * _deviation_at(value, lattice)
        points[place] = point if is_held & is_near & (_point_near(point, lattice) == point) else value


@subkernel
def _deviation_at(value: float, lattice: _FloatLattice) -> float:
    return np.sqrt(lattice.gain * max(value - lattice.offset, 0.0) + lattice.read * lattice.read)


@subkernel
def _point_near(value: float, lattice: _FloatLattice) -> float:
    """Return the point of a value's cell. From one cell to the next, the deviation grows by a fixed amount."""
    reach = _SHARE_FOR_FLOATS * lattice.deviations
    cell = np.floor((value - lattice.offset) / (reach * (_deviation_at(value, lattice) + lattice.read)))
    growth = reach * lattice.gain * max(cell, 0.0)
    deviation = lattice.read + growth
    start = lattice.offset + reach * cell * (deviation + lattice.read)
    unbiased = reach * (deviation + (reach * lattice.gain / 6 if cell >= 0 else 0.0))
    point = start + min(unbiased, 0.99 * lattice.deviations * deviation)
    split = point * lattice.splitter
    return split - (split - point)
