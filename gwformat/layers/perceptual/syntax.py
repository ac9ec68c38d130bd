"""A perceptual layer: a step for each channel and level, then the bands. It draws the whole picture by itself."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import Coder, code_choice, reading
from gwformat.coding.wavelet.bands import BOTH, level_shapes, window
from gwformat.coding.wavelet.colour import mix_planes
from gwformat.coding.wavelet.context_buffers import SubbandBuffers, new_buffers
from gwformat.coding.wavelet.drawing import levels_too_fine, warped_lows
from gwformat.coding.wavelet.lifting import Floats, merge_level
from gwformat.coding.wavelet.quantiser import TRELLIS_STEPS, step_size
from gwformat.coding.wavelet.syntax import Tables, code_bands, load_tables
from gwformat.image.warps import Warp
from gwformat.layers.perceptual.masking import maskings_of

STEP_LEVELS = 5  # the last step serves all coarser levels too
MOST_STEP_CHANGE = 31  # from one step to the next
# From luma, red less green, and blue less yellow, to the planes. A change of either colour leaves the luma as it is.
FROM_LUMA_AND_CHROMA = np.array([[7094, 899, 1797], [0, 2172, -2896], [0, 2090, 1672]], np.float32) / np.float32(4096)
_DIAGONAL = 3  # the eye sees less in the bands that are high both ways, so their step is this many further on
_WORK_A_PERCEPTUAL_SAMPLE = 14

# Told the number of a level's first band and the steps of its coefficients, by band and channel, it sets their levels.
Chooser = Callable[[int, list[list[Floats]]], None]


def read_perceptual(payload: bytes, canvas: Canvas, skipped_levels: int = 0) -> Floats:
    """Its planes; or their lows, with so many of the finest levels not even read."""
    shape = canvas.channels, canvas.height, canvas.width
    canvas.meter.spend(_WORK_A_PERCEPTUAL_SAMPLE * math.prod(shape))
    tables, steps = load_tables(), np.zeros((canvas.channels, STEP_LEVELS), int)
    with reading(tables.priors, payload, canvas.meter, to_the_end=not skipped_levels) as coder:
        return code_perceptual(coder, tables, new_buffers(shape), steps, skipped_levels=skipped_levels)


def warped_perceptual(payload: bytes, canvas: Canvas, warp: Warp) -> Floats:
    skipped = levels_too_fine(warp, canvas)
    return warped_lows(read_perceptual(payload, canvas, skipped) / np.float32(1 << skipped), skipped, warp)


def code_perceptual(
    coder: Coder,
    tables: Tables,
    buffers: SubbandBuffers,
    steps: NDArray[np.int_],
    choose: Chooser | None = None,
    skipped_levels: int = 0,
) -> Floats:
    """`steps` has their indices, by channel and level. Returns the planes, which use up `buffers.values`."""
    values, steps = buffers.values, _code_steps(coder, steps)
    shapes, spare = level_shapes(*values.shape[1:]), np.empty(values[0].size, np.float32)

    def code_level(numbers: range, level: int, maskings: Floats) -> None:
        bands, own = buffers.bands[numbers], steps[:, min(level, STEP_LEVELS - 1)].tolist()
        sizes = [
            [
                maskings[min(channel, 1), : band.height, : band.width]
                * np.float32(step_size(step + _DIAGONAL * (band.orientation == BOTH)))
                for channel, step in enumerate(own)
            ]
            for band in bands
        ]
        if choose:
            choose(numbers.start, sizes)
        code_bands(coder, tables.weights, buffers, numbers.start, numbers.stop, 1.0)
        for number, band, by_channel in zip(numbers, bands, sizes, strict=True):
            for channel in np.flatnonzero(buffers.is_coded[:, number]):
                values[channel][window(band)] *= by_channel[channel]

    with np.errstate(all="ignore"):  # only a damaged file overflows
        code_level(range(1), STEP_LEVELS, np.ones((2, 1, 1), np.float32))
        height = width = 1
        for done, level in enumerate(reversed(range(skipped_levels, len(shapes)))):
            code_level(range(1 + 3 * done, 4 + 3 * done), level, maskings_of(values, (height, width), level))
            height, width = shapes[level]
            for plane in values:
                merge_level(plane, spare[: height * width].reshape(height, width))
    planes = np.ascontiguousarray(values[:, :height, :width])
    return mix_planes(planes, FROM_LUMA_AND_CHROMA) if len(planes) == 3 else planes


def _code_steps(coder: Coder, steps: NDArray[np.int_]) -> NDArray[np.int_]:
    """Each channel's finest, and then the change to each next."""
    coded = np.zeros_like(steps)
    for wanted, own in zip(steps.tolist(), coded, strict=True):
        own[0] = code_choice(coder, wanted[0], TRELLIS_STEPS)
        for level in range(1, STEP_LEVELS):
            change = wanted[level] - wanted[level - 1] + MOST_STEP_CHANGE
            own[level] = max(
                own[level - 1] + code_choice(coder, change, 2 * MOST_STEP_CHANGE + 1) - MOST_STEP_CHANGE, 0
            )
    return coded
