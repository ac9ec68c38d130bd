"""A small convolutional network that guesses what quantisation took from a decoded plane.

The plane is split again. At each of the finest levels the network sees the four bands, in steps, and
adds to the three high ones, with a strength that the file gives for that level.
"""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gwformat.entropy.range_coder import Coder
from gwformat.jit import inlined, kernel, subkernel
from gwformat.lanes import WIDE, clamp, load_wide, store_wide
from gwformat.wavelet.bands import level_shapes
from gwformat.wavelet.colour import code_choice
from gwformat.wavelet.lifting import Floats, merge_level, split_level

Strengths = tuple[int, ...]  # for each level from the finest, in thirds; empty for no restoration

LEVELS = 5
LEAST_SIDE = 16  # of the lows that a level splits
STRENGTHS, FULL_STRENGTH = 5, 3
MAPS = (4, 16, 12, 4)  # before and after each 3 x 3 layer, in multiples of four; the last map is not used
REACH = len(MAPS) - 1
MOST_INPUT = 32
_STRIP = 32  # rows at a time, to stay in the cache
_UNBOUNDED = np.float32(1e9)


@functools.cache
def load_filters(path: Path) -> Floats:
    """A row for the finest level, and one for the others. Each layer is (1 + 9 x maps in, maps out), biases first."""
    return np.load(path)


def restored_levels(height: int, width: int) -> list[tuple[int, int]]:
    return [shape for shape in level_shapes(height, width)[:LEVELS] if min(shape) >= LEAST_SIDE]


def code_strengths(coder: Coder, strengths: Strengths, height: int, width: int) -> Strengths:
    levels = len(restored_levels(height, width))
    if not levels or not code_choice(coder, int(any(strengths)), 2):
        return ()
    return tuple(int(code_choice(coder, strength, STRENGTHS)) for strength in strengths or (0,) * levels)


def restore(plane: Floats, filters: Floats, step: float, strengths: Strengths) -> None:
    """Improve a C-ordered plane in place."""
    if not any(strengths):
        return
    shapes = restored_levels(*plane.shape)[: len(np.trim_zeros(strengths, "b"))]
    for level, bands in enumerate(split_levels(plane, shapes)):
        if strengths[level]:
            gain = np.float32(step * strengths[level] / FULL_STRENGTH)
            add_guesses(bands, inputs_of(bands, step), filters[min(level, 1)], gain)
    spare = np.empty(plane.size, np.float32)
    for height, width in reversed(shapes):
        merge_level(plane, spare[: height * width].reshape(height, width))


def split_levels(plane: Floats, shapes: list[tuple[int, int]]) -> Iterator[Floats]:
    """Split a plane in place, and yield the four bands of each level as a view."""
    spare = np.empty(plane.size, np.float32)
    for height, width in shapes:
        split_level(plane, spare[: height * width].reshape(height, width))
        yield plane[:height, :width]


def quarters(bands: Floats) -> tuple[Floats, ...]:
    top, left = (bands.shape[0] + 1) // 2, (bands.shape[1] + 1) // 2
    return bands[:top, :left], bands[:top, left:], bands[top:, :left], bands[top:, left:]


def inputs_of(bands: Floats, step: float) -> Floats:
    """(map, row, column), with zeros for REACH around. The lows have their four neighbours' mean taken off."""
    lows, *highs = quarters(bands)
    height, width = lows.shape
    inputs = np.zeros((4, height + 2 * REACH + 3, width + 2 * REACH), np.float32)  # a vector may overrun by 3 rows
    scale, around = np.float32(1 / step), np.pad(lows, 1, "edge")
    lows = lows - ((around[:-2, 1:-1] + around[2:, 1:-1]) + (around[1:-1, :-2] + around[1:-1, 2:])) * np.float32(0.25)
    for plane, band in zip(inputs, (lows, *highs), strict=True):
        np.multiply(band, scale, out=plane[REACH : REACH + band.shape[0], REACH : REACH + band.shape[1]])
    return np.clip(inputs, -MOST_INPUT, MOST_INPUT, out=inputs)


def add_guesses(bands: Floats, inputs: Floats, weights: Floats, gain: np.float32) -> None:
    """Add the network's outputs, times `gain`, to the high bands."""
    stride, highs = inputs.shape[2], quarters(bands)[1:]
    size = (_STRIP + 2 * REACH) * stride + 2 * WIDE
    buffers = np.zeros((2, max(MAPS) * size), np.float32)
    for top in range(0, len(highs[0]), _STRIP):
        rows = min(_STRIP, len(highs[0]) - top)
        _run(inputs.reshape(-1)[top * stride :], inputs[0].size, buffers, size, weights, rows, stride)
        outputs = buffers[(REACH - 1) % 2].reshape(-1, size)[:3, : rows * stride].reshape(3, rows, stride)
        for band, output in zip(highs, outputs, strict=True):
            strip = band[top : top + rows]
            strip += output[: len(strip), : strip.shape[1]] * gain


@kernel
def _run(inputs: Floats, pitch: int, buffers: Floats, size: int, weights: Floats, rows: int, stride: int) -> None:
    """Maps are flat. Each layer's lie a row and a column further up and left than those before."""
    for layer in range(REACH):
        length = (rows + 2 * (REACH - 1 - layer)) * stride
        for at in range(0, length, WIDE):
            for first in range(0, MAPS[layer + 1], 4):
                _convolve(inputs[at:], pitch, stride, weights[first:], layer, buffers[layer % 2][first * size + at :], size)
        inputs, pitch, weights = buffers[layer % 2], size, weights[(1 + 9 * MAPS[layer]) * MAPS[layer + 1] :]


@inlined
def _convolve(inputs: Floats, pitch: int, stride: int, weights: Floats, layer: int, outputs: Floats, size: int) -> None:
    """Four maps at once, for one vector of places."""
    zeros, count, at = clamp(load_wide(inputs, 0), 0, 0), MAPS[layer + 1], 0
    a, b, c, d = zeros + weights[0], zeros + weights[1], zeros + weights[2], zeros + weights[3]
    for source in range(MAPS[layer]):
        for down in range(3):
            for across in range(3):
                lanes, at = load_wide(inputs, source * pitch + down * stride + across), at + count
                a, b = a + lanes * weights[at], b + lanes * weights[at + 1]
                c, d = c + lanes * weights[at + 2], d + lanes * weights[at + 3]
    least = -_UNBOUNDED if layer == REACH - 1 else np.float32(0)
    store_wide(outputs, 0, clamp(a, least, _UNBOUNDED))
    store_wide(outputs, size, clamp(b, least, _UNBOUNDED))
    store_wide(outputs, 2 * size, clamp(c, least, _UNBOUNDED))
    store_wide(outputs, 3 * size, clamp(d, least, _UNBOUNDED))
