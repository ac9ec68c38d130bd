"""Small integer networks that turn the marks about a coefficient into contexts.

One judges its size and one its sign. Each has one hidden layer, and weights of its own for each
orientation, in the first channel and in the others.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.bands import SKIP_BLOCK, SKIP_BLOCK_BITS
from gwformat.coding.wavelet.context_buffers import BLANK, FIRST_CHANNEL, SubbandBuffers, block_origin_of, origin_of
from gwformat.runtime.kernels import inlined, subkernel, whole
from gwformat.runtime.simd import WIDE, Simd, clamp, combine_wide, dot, load_wide

HIDDEN_BITS, OUTPUT_BITS = 10, 10  # after the point, in the weights of each layer
MOST_HIDDEN = 16 << HIDDEN_BITS
OUTPUT_CLASSES, CLASS_BITS = 64, 2  # an output is cut into quarters, from -8 to 8
SIZE_INPUTS, SIGN_INPUTS = 20, 32
SETS, BAND_SCALES = 6, 6
# The rows of one set of weights. Each network has a row of biases for each scale, then a row for each input.
SIZE_ROWS = 0
ZERO_ROW = SIZE_ROWS + BAND_SCALES + SIZE_INPUTS
EXCESS_ROW = ZERO_ROW + 1
SIGN_ROWS = EXCESS_ROW + 1
NEGATIVE_ROW = SIGN_ROWS + BAND_SCALES + SIGN_INPUTS
INPUT_ROWS = NEGATIVE_ROW + 1

Weights = NDArray[np.int16]  # (set, row, hidden unit), flat


class Row(NamedTuple):
    """Where one row of a band starts in the flat buffers, and where the rows that tell of it do."""

    own: int
    stride: int
    parent: int
    parent_stride: int
    cousin: int  # the bands of this level that come before it
    second_cousin: int
    lead: int  # the first channel, for the others
    second_lead: int  # the second channel, for the third
    blocks: int
    block_stride: int
    y: int
    scale: int
    weights: int  # its set


@inlined
def leads_of(channel: int) -> tuple[int, int]:
    return FIRST_CHANNEL if channel else BLANK, FIRST_CHANNEL + 1 if channel > 1 else BLANK


@inlined
def scale_of(buffers: SubbandBuffers, number: int) -> int:
    return min(buffers.bands[number].level, BAND_SCALES - 2) if number else BAND_SCALES - 1


@subkernel
def row_of(buffers: SubbandBuffers, channel: int, number: int, y: int) -> Row:
    band, plane = buffers.bands[number], FIRST_CHANNEL + channel
    parent, down = max(number - 3, 0), y * band.stride
    cousins = band.orientation if number else 0
    blank = origin_of(buffers, BLANK, number) + down
    lead, second_lead = leads_of(channel)
    return Row(
        origin_of(buffers, plane, number) + down,
        band.stride,
        origin_of(buffers, plane if number > 3 else BLANK, parent) + (y >> 1) * buffers.bands[parent].stride,
        buffers.bands[parent].stride,
        origin_of(buffers, plane, number - 1) + down if cousins > 0 else blank,
        origin_of(buffers, plane, number - 2) + down if cousins > 1 else blank,
        origin_of(buffers, lead, number) + down,
        origin_of(buffers, second_lead, number) + down,
        block_origin_of(buffers, plane, number) + (y >> SKIP_BLOCK_BITS) * band.block_stride,
        band.block_stride,
        y,
        scale_of(buffers, number),
        3 * min(channel, 1) + band.orientation,
    )


@inlined
def _size(buffers: SubbandBuffers, at: int) -> int:
    return abs(whole(buffers.marks[at]))


@inlined
def size_inputs(buffers: SubbandBuffers, row: Row, x: int) -> tuple[int, ...]:
    at, up, parent = row.own + x, row.own + x - row.stride, row.parent + (x >> 1)
    spreads, flags, block = buffers.spreads, buffers.flags, row.blocks + (x >> SKIP_BLOCK_BITS)
    beside = whole(flags[block - 1]) + whole(flags[block + 1])
    return (
        0 if buffers.loads[block] else row.y % SKIP_BLOCK + 1,  # a coded block has something in it somewhere
        beside + whole(flags[block - row.block_stride]) + whole(flags[block + row.block_stride]),
        whole(spreads[at]) >> 2,
        whole(spreads[up - row.stride]) >> 2,
        whole(spreads[parent]) >> 2,
        whole(spreads[row.cousin + x]) >> 2,
        whole(spreads[row.second_cousin + x]) >> 2,
        whole(spreads[row.lead + x]) >> 2,
        whole(spreads[row.second_lead + x]) >> 2,
        _size(buffers, parent),
        _size(buffers, row.cousin + x),
        _size(buffers, row.second_cousin + x),
        _size(buffers, row.lead + x),
        _size(buffers, row.second_lead + x),
        _size(buffers, up - row.stride),
        _size(buffers, up - 1) + _size(buffers, up + 1),
        _size(buffers, up),
        _size(buffers, at - 4) + _size(buffers, at - 3),
        _size(buffers, at - 2),
        _size(buffers, at - 1),
    )


@inlined
def _likeness(buffers: SubbandBuffers, at: int, other: int, stride: int) -> int:
    """The mark at `other`, times how well the marks before it agree in sign with those before `at`."""
    marks, agreement = buffers.marks, 0
    for back in (1, 2, stride - 1, stride, stride + 1, 2 * stride):
        agreement += min(max(whole(marks[at - back]) * whole(marks[other - back]), -64), 64)
    return agreement * min(max(whole(marks[other]), -16), 16) >> 6


@inlined
def sign_inputs(buffers: SubbandBuffers, row: Row, x: int) -> tuple[int, ...]:
    marks, at, stride = buffers.marks, row.own + x, row.stride
    up, parent, cousin, second = at - stride, row.parent + (x >> 1), row.cousin + x, row.second_cousin + x
    across, down = 2 * (x & 1) - 1, 2 * (row.y & 1) - 1  # towards the parent's nearest neighbours
    lead, elder = row.lead + x, whole(marks[parent])
    return (
        _likeness(buffers, at, at - 1, stride),
        _likeness(buffers, at, up, stride),
        _likeness(buffers, at, up - 1, stride),
        _likeness(buffers, at, up + 1, stride),
        _likeness(buffers, at, lead, stride),
        _likeness(buffers, at, row.second_lead + x, stride),
        whole(marks[at - 1]),
        whole(marks[at - 2]),
        whole(marks[up]),
        whole(marks[up - 1]),
        whole(marks[up + 1]),
        whole(marks[up - stride]),
        elder,
        elder * across,
        elder * down,
        whole(marks[parent + across]) * across,
        whole(marks[parent + across]),
        whole(marks[parent + down * row.parent_stride]),
        whole(marks[cousin]),
        whole(marks[cousin - 1]),
        whole(marks[cousin + 1]),
        whole(marks[cousin + stride]),
        whole(marks[cousin + stride - 1]),
        whole(marks[cousin - stride]),
        whole(marks[second]),
        whole(marks[second + stride]),
        whole(marks[second - stride]),
        whole(marks[lead]),
        whole(marks[lead - 1]) + whole(marks[lead + 1]),
        whole(marks[lead - stride]) + whole(marks[lead + stride]),
        whole(marks[row.second_lead + x]),
        whole(marks[up - 2]) + whole(marks[up - stride - 1]) - whole(marks[up + 2]) - whole(marks[up - stride + 1]),
    )


@inlined
def hidden_layer(weights: Weights, row: Row, first: int, inputs: tuple[int, ...]) -> Simd:
    at = (row.weights * INPUT_ROWS + first) * WIDE
    sums = load_wide(weights, at + row.scale * WIDE) + combine_wide(weights, at + BAND_SCALES * WIDE, inputs)
    return clamp(sums, 0, MOST_HIDDEN)


@inlined
def class_of(weights: Weights, row: Row, output: int, hidden: Simd) -> int:
    value = dot(hidden, load_wide(weights, (row.weights * INPUT_ROWS + output) * WIDE))
    return min(max((value >> HIDDEN_BITS + OUTPUT_BITS - CLASS_BITS) + OUTPUT_CLASSES // 2, 0), OUTPUT_CLASSES - 1)


@inlined
def sign_class(weights: Weights, buffers: SubbandBuffers, row: Row, x: int) -> int:
    return class_of(weights, row, NEGATIVE_ROW, hidden_layer(weights, row, SIGN_ROWS, sign_inputs(buffers, row, x)))
