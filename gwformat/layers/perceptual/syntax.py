"""A perceptual layer holds a step for each channel and level, and then the bands. It draws the whole picture."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import Coder, CutPayload, code_choice, reading
from gwformat.coding.wavelet.bands import BOTH, level_shapes
from gwformat.coding.wavelet.context_buffers import SubbandBuffers, new_buffers
from gwformat.coding.wavelet.drawing import levels_too_fine, warped_lows
from gwformat.coding.wavelet.lifting import Floats, merge_level
from gwformat.coding.wavelet.pyramid import whole_bands_only
from gwformat.coding.wavelet.quantiser import TRELLIS_STEPS, step_size
from gwformat.image.warps import Warp
from gwformat.layers.perceptual.cones import from_luma_and_chroma
from gwformat.layers.perceptual.levels import code_levels, level_tables
from gwformat.layers.perceptual.masking import LevelSteps, maskings_of, scale_bands

STEP_LEVELS = 5  # The format stores steps for this many wavelet levels. The last serves all coarser levels too.
MOST_STEP_CHANGE = 31  # The format lets a step's index differ by this much from that of the level before.
# The format adds this to the step's index in the diagonal bands, in which the eye sees less.
_DIAGONAL_STEP_OFFSET = 3
_WORK_PER_PERCEPTUAL_SAMPLE = 14  # The meter is charged this much per sample of the planes.


def read_perceptual(payload: bytes, canvas: Canvas, skipped_levels: int = 0) -> Floats:
    """Return the layer's planes. With `skipped_levels`, skip that many of the finest levels and return the lows."""
    shape = canvas.channels, canvas.height, canvas.width
    canvas.meter.spend(_WORK_PER_PERCEPTUAL_SAMPLE * math.prod(shape))
    steps = np.zeros((canvas.channels, STEP_LEVELS), int)
    with reading(level_tables()[1], payload, canvas.meter, to_the_end=not skipped_levels) as coder:
        return code_perceptual(
            coder, new_buffers(shape), steps, skipped_levels=skipped_levels, is_cut=isinstance(payload, CutPayload)
        )


def warped_perceptual(payload: bytes, canvas: Canvas, warp: Warp) -> Floats:
    skipped = levels_too_fine(warp, canvas)
    return warped_lows(read_perceptual(payload, canvas, skipped), skipped, warp)


def code_perceptual(
    coder: Coder,
    buffers: SubbandBuffers,
    steps: NDArray[np.int_],
    choose: Callable[[LevelSteps], None] = lambda steps: None,
    skipped_levels: int = 0,
    *,
    is_cut: bool = False,
) -> Floats:
    """Write or read a perceptual layer, and return its planes, which overwrite `buffers.values`.

    A writer gives the indices of its `steps` by channel and wavelet level. The masking of each wavelet level follows
    from the coarser ones, so a writer can quantise its bands only when `choose` is called with their steps.
    """
    values, indices = buffers.values, _code_steps(coder, steps.tolist())
    shapes, spare = level_shapes(*values.shape[1:]), np.empty(values[0].size, np.float32)

    def code_level(first: int, stop: int, level: int, maskings: Floats) -> None:
        own = [row[min(level, STEP_LEVELS - 1)] for row in indices]
        sizes = [[step_size(index + _DIAGONAL_STEP_OFFSET * (way == BOTH)) for way in range(3)] for index in own]
        choose(steps := LevelSteps(first, stop, np.array(sizes, np.float32), maskings))
        code = partial(code_levels, coder, level_tables()[0], buffers)
        (whole_bands_only(code, coder, buffers) if is_cut else code)(first, stop)
        scale_bands(values, buffers.bands, steps, False)

    code_level(0, 1, STEP_LEVELS, np.ones((2, 1, 1), np.float32))
    height = width = 1
    for done, level in enumerate(reversed(range(skipped_levels, len(shapes)))):
        code_level(1 + 3 * done, 4 + 3 * done, level, maskings_of(values, (height, width), level))
        height, width = shapes[level]
        for plane in values:
            merge_level(plane, spare[: height * width].reshape(height, width))
    return from_luma_and_chroma(
        values[:, :height, :width] / np.float32(1 << skipped_levels) if skipped_levels else values
    )


def _code_steps(coder: Coder, steps: list[list[int]]) -> list[list[int]]:
    """Code and return the indices of the steps: each channel's finest, and then the change to each coarser one."""
    coded = []
    for wanted in steps:
        coded.append(own := [code_choice(coder, wanted[0], TRELLIS_STEPS)])
        for level in range(1, STEP_LEVELS):
            change = code_choice(coder, wanted[level] - wanted[level - 1] + MOST_STEP_CHANGE, 2 * MOST_STEP_CHANGE + 1)
            own.append(max(own[-1] + change - MOST_STEP_CHANGE, 0))
    return coded
