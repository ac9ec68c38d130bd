"""These gates estimate a camera's noise from a picture, and decide whether the estimate is sound.

Among blocks of like brightness, those with the least energy at low frequencies have the least detail, and their energy
at high frequencies is the noise. A bound from too high an estimate would erase signal, while one from
too low an estimate only costs bytes. So every doubt is settled downwards.
"""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.encoder.goals import EXACT, RoundingGoal
from gwformat.encoder.intake import Picture, PictureStack
from gwformat.encoder.options import Options
from gwformat.errors import GWError
from gwformat.image.rounding import NoiseBound
from gwformat.targets import Noise

_BLOCK = 8  # A larger block measures the noise better, but is less often free of detail.
# At most so many blocks are measured, from so many pictures and so many channels. More would take longer than the save.
_MOST_BLOCKS, _MOST_PICTURES, _MOST_MEASURED_CHANNELS = 2048, 4, 8
_MEASURED_SHARE, _LEAST_MEASURED_BLOCKS = 1 / 8, 512  # This share of the blocks is measured, but never fewer than that.
_READ_AT_ONCE = 1 << 20  # A picture is read about so many pixels at a time, so that a lazy one is never held whole.
_LEAST_BANDS = 8  # The blocks of a very wide picture still come from so many bands of rows.
# The range of brightness is split into this many levels. More levels follow the noise better, but have fewer blocks.
_LEVELS = 10
_LEAST_BLOCKS_PER_LEVEL, _LEAST_BLOCKS = 3, 8
_QUIET_SHARE = 0.4  # This share of a level's blocks is taken to have no detail.
# A DCT coefficient is low if its two frequencies add up to at most 3, middle if to at most 7, and otherwise high.
_LOW_FREQUENCY, _MIDDLE_FREQUENCY = 3, 7
# Each limit is a band's energy divided by the high band's. The middle band's ratio is about 1 for white noise, whatever
# shading lies under it. Noise that a camera has smoothed has more, and is told from fine texture by its low band.
_MIDDLE_OF_WHITE_NOISE = 1.6
_MIDDLE_OF_SMOOTHED_NOISE, _LOW_OF_SMOOTHED_NOISE = 3, 6
_MOST_EQUAL_NEIGHBOURS = 0.6  # A block in which a greater share of neighbours are equal is drawn or clipped.
_LEAST_NOISY_SHARE = 0.25  # This share of all blocks must lie in levels that show noise.
# Under these deviations, in steps of an integer or of a float's last bit, the only noise is the type's own.
_LEAST_INTEGER_NOISE, _LEAST_FLOAT_NOISE = 0.4, 2
_STANDARD_ERRORS = 2  # The gain is lowered by so many of its standard errors.
_REACH_OF_NOISE = 6  # Noise alone takes no sample further from its mean than so many deviations.


class _NoiseLevel(NamedTuple):
    """A level is the measurement of the quiet blocks of one channel at about one brightness."""

    mean: float
    variance: float
    error: float  # This is the standard error of the variance, as a share of it.
    is_noise: bool  # If the blocks hold detail too, the variance is only a ceiling on the noise.
    blocks: int


def with_noise_known(stack: PictureStack, options: Options) -> Options:
    """Return the options with an estimate of the noise, if their target needs one and none was given."""
    goal, pictures = options.goal, [each for each in stack.pictures if not each.layout.is_discrete]
    if not isinstance(goal, RoundingGoal) or goal.target[0] != "noise_error" or goal.noise:
        return options
    exactly = replace(options, goal=EXACT, requested=None)
    if not pictures:
        return exactly
    chosen = [pictures[index] for index in _spread(len(pictures), _MOST_PICTURES)]
    count = int(min(max(_MEASURED_SHARE * stack.area / _BLOCK**2, _LEAST_MEASURED_BLOCKS), _MOST_BLOCKS))
    with np.errstate(all="ignore"):
        taken = [blocks for picture in chosen for blocks in _blocks_of(picture, count // len(chosen))]
        channels = [blocks[_are_varied(blocks)] for blocks in taken]
        levels = [level for blocks in channels for level in _levels_of(blocks)]
        noisy_blocks = sum(level.blocks for level in levels if level.is_noise)
        is_sound = noisy_blocks >= max(_LEAST_NOISY_SHARE * sum(map(len, taken)), _LEAST_BLOCKS)
        noise = _fitted(levels, *_range_of(pictures)) if is_sound else None
    if noise is None or not np.isfinite(noise).all():
        raise GWError(
            "cannot estimate this picture's noise, since too little of it shows noise that can be told from detail: "
            "give noise=(gain, offset, read), or another target"
        )
    if _is_rounded_already(channels, goal.target[1], noise):
        return exactly
    return replace(options, goal=replace(goal, noise=noise))


def _spread(count: int, most: int) -> NDArray[np.intp]:
    """Return at most so many indices, evenly spread over a range."""
    taken = min(count, max(most, 1))
    return (2 * np.arange(taken) + 1) * count // (2 * max(taken, 1))


def _blocks_of(picture: Picture, most: int) -> list[NDArray[Any]]:
    """Return some blocks of each channel, a row for each block, without those that have holes or are not finite."""
    height, width = picture.box.shape
    tops = _BLOCK * _spread(height // _BLOCK, max(_READ_AT_ONCE // (_BLOCK * width), _LEAST_BANDS))
    bands = [slice(None)] if len(tops) == height // _BLOCK else [slice(top, top + _BLOCK) for top in tops.tolist()]
    samples = np.atleast_3d(np.concatenate([picture.read((*picture.place, band)) for band in bands]))
    rows, columns = len(samples) // _BLOCK, width // _BLOCK
    grid = samples[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK, samples.shape[2])
    channels, found = _spread(picture.layout.channels - picture.layout.has_alpha, _MOST_MEASURED_CHANNELS), []
    down, across = np.divmod(_spread(rows * columns, most // len(channels)), max(columns, 1))
    for channel in channels:
        blocks: Any = grid[down, :, across, :, channel].reshape(-1, _BLOCK**2)
        is_usable = np.isfinite(blocks).all(axis=1)
        if picture.nodata is not None:
            is_usable &= (blocks != picture.nodata[channel]).all(axis=1)
        found.append(blocks[is_usable])
    return found


def _range_of(pictures: list[Picture]) -> tuple[float, float]:
    """Return the least and the greatest sample that will be rounded, in all the pictures and not only the blocks."""
    ends = []
    for picture in pictures:
        (height, width), layout = picture.box.shape, picture.layout
        for top in range(0, height, step := max(_READ_AT_ONCE // width, 1)):
            pixels = np.atleast_3d(picture.read((*picture.place, slice(top, top + step))))
            samples = pixels[..., : layout.channels - layout.has_alpha]
            if picture.nodata is not None:
                samples = samples[samples != picture.nodata[: samples.shape[2]]]
            # Rounding keeps the ends of a type, where dead and saturated pixels lie. Most pictures have none.
            low, high = (
                (-np.inf, np.inf)
                if layout.dtype.kind == "f"
                else (np.iinfo(layout.dtype).min, np.iinfo(layout.dtype).max)
            )
            if samples.size and not low < samples.min() <= samples.max() < high:
                samples = samples[(low < samples) & (samples < high)]
            ends += [float(samples.min()), float(samples.max())] if samples.size else []
    return min(ends, default=math.nan), max(ends, default=math.nan)


def _are_varied(blocks: NDArray[Any]) -> NDArray[np.bool_]:
    """Return which blocks vary as noise does, and are not flat or clipped."""
    return (blocks[:, 1:] == blocks[:, :-1]).mean(axis=1) < _MOST_EQUAL_NEIGHBOURS


@functools.cache
def _cosines() -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the matrix of a block's orthonormal DCT, and one that averages its low, middle and high frequencies."""
    steps = np.arange(_BLOCK)
    basis = np.cos(np.outer(steps + 0.5, steps) * np.pi / _BLOCK)
    basis /= np.linalg.norm(basis, axis=0)
    bands = np.digitize(np.add.outer(steps, steps).ravel(), [0, _LOW_FREQUENCY, _MIDDLE_FREQUENCY], right=True)
    members = bands[:, None] == (1, 2, 3)
    return np.kron(basis, basis), members / members.sum(axis=0)


def _levels_of(blocks: NDArray[Any]) -> list[_NoiseLevel]:
    if len(blocks) < _LEAST_BLOCKS:
        return []
    (transform, averages), means, levels = _cosines(), blocks.mean(axis=1, dtype=float), []
    energies = np.square(blocks @ transform) @ averages
    # The levels are even in the square root of the brightness, as a camera's noise is.
    heights = np.sqrt(means - means.min())
    numbers = np.minimum(_LEVELS * heights / (heights.max() or 1), _LEVELS - 1).astype(int)
    order = np.argsort(energies[:, 0], kind="stable")
    for number in np.flatnonzero(np.bincount(numbers) >= _LEAST_BLOCKS_PER_LEVEL):
        members = order[numbers[order] == number]
        quiet = members[: max(int(_QUIET_SHARE * len(members)), _LEAST_BLOCKS_PER_LEVEL)]
        low, middle, high = energies[quiet].mean(axis=0)
        is_smoothed = middle < _MIDDLE_OF_SMOOTHED_NOISE * high and low < _LOW_OF_SMOOTHED_NOISE * high
        error = math.sqrt(2 / (len(quiet) * np.count_nonzero(averages[:, 2])))
        mean, is_float = means[quiet].mean(), blocks.dtype.kind == "f"
        least = _LEAST_FLOAT_NOISE * abs(mean) * float(np.finfo(blocks.dtype).eps) if is_float else _LEAST_INTEGER_NOISE
        is_noise = high > least**2 and (is_smoothed or middle < _MIDDLE_OF_WHITE_NOISE * high)
        levels.append(_NoiseLevel(mean, high, error, is_noise, len(members)))
    return levels


def _fitted(levels: list[_NoiseLevel], darkest: float, brightest: float) -> Noise:
    """Return the line through the levels' variances, lowered until it is above none of them by more than chance.

    A picture cannot tell the offset from the read noise, so the offset is put just under its darkest value.
    """
    all_means, all_variances, all_errors, is_noise, _ = columns = np.array(levels).T
    means, variances, errors = columns[:3, is_noise > 0]
    weights = 1 / np.square(errors * variances)
    centre, typical = np.average(means, weights=weights), np.average(variances, weights=weights)
    gain, steepest = 0.0, math.inf
    if np.ptp(means) > 0:
        spread = weights @ np.square(means - centre)
        slope, doubt = weights @ ((means - centre) * variances) / spread, _STANDARD_ERRORS / math.sqrt(spread)
        gain, steepest = max(slope - doubt, 0), max(slope + doubt, 0)
    # Something may be darker than any level that was measured. Its variance is taken to be the least that the levels
    # allow, and the line is turned about its bright end to meet that.
    if (dark := darkest + _REACH_OF_NOISE * math.sqrt(variances.min())) < means.min():
        least, most = max(typical - steepest * (centre - dark), 0), typical + gain * (brightest - centre)
        gain = max((most - least) / (brightest - dark), gain)
        typical = most - gain * (brightest - centre)
    ceilings = all_variances * (1 + all_errors)
    lowering = 1 / np.max((typical + gain * (all_means - centre)) / ceilings, initial=1)
    darkest -= math.sqrt(variances.min())
    offset = max(darkest, centre - typical / gain) if gain else darkest
    read = math.sqrt(lowering * max(typical + gain * (darkest - centre), 0))
    # The gain and the read noise keep three digits. The offset is rounded to about a hundredth of the deviation.
    digits = 2 - math.floor(math.log10(math.sqrt(typical))) if 0 < typical < math.inf else 0
    return Noise(float(f"{lowering * gain:.3g}"), round(float(offset), digits), float(f"{read:.3g}"))


def _is_rounded_already(channels: list[NDArray[Any]], deviations: float, noise: Noise) -> bool:
    """Return whether the values in use are about as far apart as rounding would leave them.

    Rounding adds noise of its own, so an estimate from a saved result would give a new lattice, and lose more.
    That noise raises the estimate too, so steps of over one deviation count as rounded under any bound.
    """
    values = np.sort(np.concatenate([blocks[::_BLOCK].ravel() for blocks in channels], dtype=float))
    gaps = np.diff(values)
    steps = np.flatnonzero(gaps)
    if not len(steps):
        return False
    middle = steps.take(np.searchsorted(steps, len(values) // 2), mode="clip")
    return bool(gaps[middle] > NoiseBound(min(deviations, 1), noise).at(values[middle]))
