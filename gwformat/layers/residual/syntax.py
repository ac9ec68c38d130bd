"""A residual layer holds the wavelet coefficients of what a method left out. An empty layer adds nothing."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import CutPayload, reading
from gwformat.coding.wavelet.colour import turn_planes
from gwformat.coding.wavelet.context_buffers import new_buffers
from gwformat.coding.wavelet.drawing import levels_too_fine, warped_lows
from gwformat.coding.wavelet.lifting import synthesise
from gwformat.coding.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.image.warps import Warp
from gwformat.limits import UNMETERED, Meter

_WORK_PER_RESIDUAL_SAMPLE = 10  # The meter is charged this much per sample of the planes.


def add_residual(payload: bytes, drawn: NDArray[np.float32], meter: Meter = UNMETERED) -> NDArray[np.float32]:
    """Return the planes `drawn`, which are (channel, height, width), plus a residual layer. `drawn` is not changed."""
    if not payload:
        return drawn
    return with_residual(drawn, _read(payload, drawn.shape, meter, 0))


def warped_residual(payload: bytes, canvas: Canvas, warp: Warp) -> NDArray[np.float32]:
    """Return the residual alone under a warp. Wavelet levels that are finer than the result's pixels are not read."""
    shape, skipped = (canvas.channels, canvas.height, canvas.width), levels_too_fine(warp, canvas)
    pyramid, (height, width) = _read(payload, shape, canvas.meter, skipped), (-(-side >> skipped) for side in shape[1:])
    lows = turn_planes(synthesise(pyramid.buffers.values[:, :height, :width] / np.float32(1 << skipped)), pyramid.turn)
    return warped_lows(lows, skipped, warp)


def _read(payload: bytes, shape: tuple[int, ...], meter: Meter, skipped_levels: int) -> Pyramid:
    meter.spend(_WORK_PER_RESIDUAL_SAMPLE * math.prod(shape))
    tables, buffers = load_tables(), new_buffers(shape)
    with reading(tables.priors, payload, meter, to_the_end=not skipped_levels) as coder:
        return code_pyramid(
            coder, tables.weights, Pyramid(buffers), skipped_levels, is_cut=isinstance(payload, CutPayload)
        )


def with_residual(drawn: NDArray[np.float32], pyramid: Pyramid) -> NDArray[np.float32]:
    """Return `drawn` plus the planes that a pyramid synthesises. The pyramid's values are overwritten."""
    planes = turn_planes(synthesise(pyramid.buffers.values), pyramid.turn)
    planes += drawn
    return planes
