"""This module codes a bsp layer: the step, the tree, each leaf's paint, then each paint's levels."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_flag, code_signed
from gwformat.coding.entropy.range_coder import Coder, bits_so_far
from gwformat.coding.entropy.steps import code_step, step_size
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.syntax import code_tree
from gwformat.methods.bsp.borders import borders_of, runs_of
from gwformat.methods.bsp.choices import CHOICE_CONTEXTS, code_choices, size_class
from gwformat.methods.bsp.paints import PaintArray, Paints, paints_of, synthesise
from gwformat.runtime.kernels import Record, Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array3
from gwformat.runtime.simd import bit_length

BSP_PRIORS = Path(__file__).with_name("priors.npy")

# The format sorts each magnitude that serves as a context into this many classes.
_PAINT_CLASSES = 12
# A level's kind says whether it is in the first channel or a later one, and whether it is the mean or a slope.
_PAINT_KINDS = 4

BSP_CONTEXTS = ContextTable(after=CHOICE_CONTEXTS)
_SLOPED = BSP_CONTEXTS.add(1)
_SLOPED_BY_SCALE = BSP_CONTEXTS.add(_PAINT_CLASSES)
_SLOPED_BY_LEAVES = BSP_CONTEXTS.add(4 * 8)
_LEVEL = BSP_CONTEXTS.add(3 * 3 * MAGNITUDE_ROW)
_PAINT_BY_SCALE = BSP_CONTEXTS.add(_PAINT_KINDS * _PAINT_CLASSES * MAGNITUDE_ROW)
_BY_SLOPES = BSP_CONTEXTS.add(_PAINT_KINDS * _PAINT_CLASSES * MAGNITUDE_ROW)
_PAINT_BY_CHANNELS = BSP_CONTEXTS.add(_PAINT_KINDS * _PAINT_CLASSES * MAGNITUDE_ROW)


@functools.cache
def priors() -> Records:
    return BSP_CONTEXTS.trained(BSP_PRIORS)


class BspLayer(NamedTuple):
    step: int  # This is the index of the quantiser step.
    nodes: Records  # The nodes are in preorder, with paints numbered as they first appear.
    levels: NDArray[np.int64]  # The axes are (paint, channel, function).
    borders: Records  # The borders are derived from the nodes, and are not coded.
    paints: Paints  # The paints' shapes are derived from the nodes too.

    def planes(self) -> NDArray[np.float64]:
        """Return every paint's plane, as (paint, channel, 3)."""
        return synthesise(self.paints, self.levels.astype(float) * step_size(self.step))

    def value_bits(self, bits_of_paints: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return each leaf's bits: those of its choice of paint, plus an even share of that paint's. A cut gets 0."""
        is_leaf = self.nodes["first"] == 0
        shares = (bits_of_paints / self.paints.shapes["leaves"])[np.where(is_leaf, self.nodes["paint"], 0)]
        return np.where(is_leaf, self.nodes["paint_bits"] + shares, 0)


def code_layer(coder: Coder, canvas: Canvas, layer: BspLayer | None = None) -> BspLayer:
    """Write a layer, or read one if none is given."""
    step = code_step(coder, layer.step if layer else 0)
    nodes = code_tree(coder, region_of(canvas), layer.nodes if layer else None, canvas.meter.limits)
    borders = layer.borders if layer else borders_of(nodes, runs_of(nodes, canvas))
    count = code_choices(coder, nodes, borders)
    paints = layer.paints if layer else paints_of(nodes, borders, count)
    levels = layer.levels if layer else np.zeros((count, canvas.channels, 3), np.int64)
    _code_paints(coder, paints.shapes, levels, step)
    return BspLayer(step, nodes, levels, borders, paints)


@kernel
def _code_paints(coder: Coder, shapes: PaintArray, levels: Array3[np.int64], step: int) -> None:
    for index in range(len(shapes)):
        shape, own, bits_before = shapes[index], levels[index], bits_so_far(coder)
        is_sloped = False
        for channel in range(len(own)):
            is_sloped = is_sloped or own[channel, 1] != 0 or own[channel, 2] != 0
        is_sloped = code_sloped(coder, is_sloped, shape, step)
        for channel in range(len(own)):
            for function in range(2 if is_sloped else 0, -1, -1):
                own[channel, function] = code_level(coder, own[channel, function], shape, step, own, channel, function)
        shape.bits = bits_so_far(coder) - bits_before


@inlined
def _scale(shape: Record, step: int) -> int:
    """Return roughly the bit length of the level that a contrast of 100 needs, for this area and step index."""
    return min(max((4 * bit_length(shape.area) - step // 2 + 78) // 8, 0), _PAINT_CLASSES - 1)


@inlined
def _row(kind: int, magnitude_class: int) -> int:
    return (kind * _PAINT_CLASSES + min(magnitude_class, _PAINT_CLASSES - 1)) * MAGNITUDE_ROW


@inlined
def code_sloped(coder: Coder, is_sloped: bool, shape: Record, step: int) -> bool:
    """Code whether a paint has slopes or is a constant, and return that flag."""
    by_leaves = _SLOPED_BY_LEAVES + 8 * min(bit_length(shape.leaves) - 1, 3) + size_class(shape.area)
    return code_flag(coder, is_sloped, (_SLOPED, _SLOPED_BY_SCALE + _scale(shape, step), by_leaves))


@subkernel
def code_level(
    coder: Coder, level: int, shape: Record, step: int, levels: NDArray[np.int64], channel: int, function: int
) -> int:
    """Code one of a paint's levels, and return it. The levels of earlier channels and later functions are context."""
    kind = (2 if channel else 0) + (1 if function else 0)
    in_slopes = in_channels = 0
    for later in range(function + 1, 3):
        in_slopes += abs(levels[channel, later])
    for earlier in range(channel):
        in_channels += abs(levels[earlier, function])
    contexts = (
        _LEVEL + (3 * channel + function) * MAGNITUDE_ROW,
        _PAINT_BY_SCALE + _row(kind, _scale(shape, step)),
        _BY_SLOPES + _row(kind, bit_length(in_slopes) if function < 2 else _PAINT_CLASSES),
        _PAINT_BY_CHANNELS + _row(kind, bit_length(in_channels) if channel else bit_length(shape.leaves)),
    )
    return code_signed(coder, level, contexts)
