"""This module codes a gw layer: the step, the tree, then each term's coefficients, channel by channel."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_flag, code_magnitude
from gwformat.coding.entropy.range_coder import Coder, bits_so_far
from gwformat.coding.entropy.steps import code_step, step_size
from gwformat.coding.geometry.spans import region_of
from gwformat.coding.geometry.syntax import TREE_CONTEXTS, code_tree
from gwformat.methods.gw.wavelets import TermArray, Wavelets, synthesise, wavelets_of
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel
from gwformat.runtime.signatures import Array3
from gwformat.runtime.simd import bit_length

GW_PRIORS = Path(__file__).with_name("priors.npy")

# The format sorts each quantity that serves as a context, such as a neighbour's magnitude, into this many classes.
_NEIGHBOUR_CLASSES = 8
# A level's kind says whether it is in the first channel or a later one, and of the first function or a later one.
_TERM_KINDS = 4

GW_CONTEXTS = ContextTable(after=TREE_CONTEXTS)
_OF_ROOT = GW_CONTEXTS.add(_TERM_KINDS * MAGNITUDE_ROW)
_BY_SUBTREE = GW_CONTEXTS.add(3 * 3 * _NEIGHBOUR_CLASSES * MAGNITUDE_ROW)
_BY_FUNCTIONS = GW_CONTEXTS.add(_TERM_KINDS * _NEIGHBOUR_CLASSES * MAGNITUDE_ROW)
_TERM_BY_CHANNELS = GW_CONTEXTS.add(_TERM_KINDS * _NEIGHBOUR_CLASSES * MAGNITUDE_ROW)
_BY_PARENT = GW_CONTEXTS.add(_TERM_KINDS * _NEIGHBOUR_CLASSES * MAGNITUDE_ROW)
_BY_SHARPNESS = GW_CONTEXTS.add(_TERM_KINDS * _NEIGHBOUR_CLASSES * MAGNITUDE_ROW)
_BY_LIKENESS = GW_CONTEXTS.add(_TERM_KINDS * _NEIGHBOUR_CLASSES * MAGNITUDE_ROW)
_SIGN_OF_FUNCTION = GW_CONTEXTS.add(3 * 2)
_SIGN_OF_CHANNEL = GW_CONTEXTS.add(2 * _NEIGHBOUR_CLASSES)


@functools.cache
def priors() -> Records:
    return GW_CONTEXTS.trained(GW_PRIORS)


class GwLayer(NamedTuple):
    step: int  # This is the index of the quantiser step.
    nodes: Records  # The nodes are in preorder.
    levels: NDArray[np.int64]  # The levels are the coefficients in steps, as (term, channel, function).
    wavelets: Wavelets  # The wavelets are derived from the nodes, and are not coded.

    def planes(self) -> NDArray[np.float64]:
        """Return every node's plane, as (node, channel, 3)."""
        return synthesise(self.wavelets, self.levels.astype(float) * step_size(self.step))


def code_layer(coder: Coder, canvas: Canvas, layer: GwLayer | None = None) -> GwLayer:
    """Write a layer, or read one if none is given."""
    step = code_step(coder, layer.step if layer else 0)
    nodes = code_tree(coder, region_of(canvas), layer.nodes if layer else None, canvas.meter.limits)
    nodes["paint"] = np.arange(len(nodes))
    wavelets = layer.wavelets if layer else wavelets_of(nodes)
    levels = layer.levels if layer else np.zeros((len(wavelets.terms), canvas.channels, 3), np.int64)
    code_coefficients(coder, wavelets.terms, levels)
    return GwLayer(step, nodes, levels, wavelets)


@kernel
def code_coefficients(coder: Coder, terms: TermArray, levels: Array3[np.int64]) -> None:
    """Write the levels of all the terms, or read them into `levels`, and record each term's bits in `terms`."""
    for index in range(len(terms)):
        bits_before = bits_so_far(coder)
        for channel in range(levels.shape[1]):
            for function in range(3):
                level = levels[index, channel, function]
                levels[index, channel, function] = code_level(coder, level, terms, levels, index, channel, function)
        terms[index].bits = bits_so_far(coder) - bits_before


@inlined
def _class_of(magnitude: int) -> int:
    return min(bit_length(magnitude), _NEIGHBOUR_CLASSES - 1)


@inlined
def _row(kind: int, level: int) -> int:
    return (kind * _NEIGHBOUR_CLASSES + level) * MAGNITUDE_ROW


@inlined
def _likeness(levels: NDArray[np.int64], index: int, parent: int, channel: int, function: int) -> tuple[int, int]:
    """Predict a later channel's level from the first channel's, and return it as a numerator and a denominator.

    The prediction supposes that the hue of the change stays the same. The hue is measured on the term's earlier
    functions, or on the parent term if this is the first function.
    """
    first = levels[index, 0, function]
    source = index if function else parent
    product, norm = 0, 1
    for earlier in range(function if function else 3):
        reference = min(max(levels[source, 0, earlier], -4096), 4096)
        product += reference * min(max(levels[source, channel, earlier], -4096), 4096)
        norm += reference * reference
    return min(max(first, -4096), 4096) * product, norm


@subkernel
def code_level(
    coder: Coder, level: int, terms: Records, levels: NDArray[np.int64], index: int, channel: int, function: int
) -> int:
    """Code one quantised coefficient, with the levels before it as context, and return it."""
    term = terms[index]
    kind = (2 if channel else 0) + (1 if function else 0)
    in_functions = in_channels = in_parent = 0
    for other in range(3):
        in_parent += abs(levels[term.parent, channel, other]) if index else 0
        in_functions += abs(levels[index, channel, other]) if other < function else 0
    for other in range(channel):
        in_channels += abs(levels[index, other, function])
    guess, norm = _likeness(levels, index, term.parent, channel, function) if channel and index else (0, 1)
    likeness = _class_of(3 * abs(guess) // norm)

    if index == 0:
        magnitude = code_magnitude(coder, abs(level), (_OF_ROOT + kind * MAGNITUDE_ROW,))
    else:
        # The encoder places a cut precisely, for its length, only where the contrast across it is great. So the cut's
        # geometry hints at the size of its levels.
        sharpness = min(
            max((bit_length(term.area) + 2 * term.width - 4 * term.precision + 14) // 3, 0), _NEIGHBOUR_CLASSES - 1
        )
        contexts = (
            _BY_SUBTREE + _row(min(channel, 2) * 3 + function, _class_of((term.stop - term.start) // 2 - 1)),
            _BY_FUNCTIONS + _row(kind, _class_of(in_functions) if function else term.width),
            _TERM_BY_CHANNELS + _row(kind, _class_of(in_channels) if channel else min(bit_length(term.area) // 2, 7)),
            _BY_PARENT + _row(kind, _class_of(in_parent)),
            _BY_SHARPNESS + _row(kind, sharpness),
            _BY_LIKENESS + _row(kind, likeness if channel else term.precision),
        )
        magnitude = code_magnitude(coder, abs(level), contexts)
    if magnitude == 0:
        return 0

    if guess:
        expected, context = guess, _SIGN_OF_CHANNEL + (_NEIGHBOUR_CLASSES if function else 0) + likeness
    else:
        expected = levels[index, channel, 0] if function else 1
        context = _SIGN_OF_FUNCTION + 2 * function + term.first_is_smaller
    agrees = code_flag(coder, (level < 0) == (expected < 0), (context,))
    return -magnitude if agrees == (expected < 0) else magnitude
