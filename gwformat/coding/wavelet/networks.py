"""Small integer networks turn the marks around a coefficient into contexts.

One network predicts the coefficient's size, and another its sign. Each has one hidden layer. There is a set of weights
for each orientation in the first channel, and for each in the other channels. The format fixes every constant here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.bands import SKIP_BLOCK, SKIP_BLOCK_BITS
from gwformat.coding.wavelet.context_buffers import BLANK, FIRST_CHANNEL, SubbandBuffers, block_origin_of, origin_of
from gwformat.runtime.kernels import inlined, subkernel, whole
from gwformat.runtime.simd import WIDE, Simd, clamp, combine_wide, dot, load_wide

HIDDEN_BITS, OUTPUT_BITS = 10, 10  # The weights of each layer have this many bits after the binary point.
MOST_HIDDEN = 16 << HIDDEN_BITS
OUTPUT_CLASSES, CLASS_BITS = 64, 2  # An output from -8 to 8 is rounded down to a quarter, which gives its class.
SIZE_INPUTS, SIGN_INPUTS = 20, 32
SETS, BAND_SCALES = 6, 6
# These offsets lay out one set of weights. Each network has a row of biases per scale, a row per input, and then a row
# per output. The outputs predict whether a level is zero, its excess over 1, and whether it is negative.
SIZE_ROWS = 0
ZERO_ROW = SIZE_ROWS + BAND_SCALES + SIZE_INPUTS
EXCESS_ROW = ZERO_ROW + 1
SIGN_ROWS = EXCESS_ROW + 1
NEGATIVE_ROW = SIGN_ROWS + BAND_SCALES + SIGN_INPUTS
INPUT_ROWS = NEGATIVE_ROW + 1

Weights = NDArray[np.int16]  # The weights are (set, row, hidden unit), flattened.


class Row(NamedTuple):
    """A `Row` says where one row of a band starts in the flat buffers, and where the rows that give it context do."""

    own: int
    stride: int
    parent: int  # The parent is the band of the same orientation, one level coarser.
    parent_stride: int
    cousin: int  # The cousins are the bands of this level that come one and two before this band.
    second_cousin: int
    lead: int  # The lead is the same band of the first channel, and is blank for that channel itself.
    second_lead: int  # The second lead is the same band of the second channel, and serves only the third.
    blocks: int  # The row's blocks start at this index in `flags` and `loads`.
    block_stride: int
    y: int
    scale: int
    weights: int  # The band uses this set of weights.


@inlined
def leads_of(channel: int) -> tuple[int, int]:
    """Return the planes of the two earlier channels that give this channel context, or BLANK where there is none."""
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
    """Return the size network's inputs for the coefficient at column `x`, in the order that the format fixes."""
    at, up, parent = row.own + x, row.own + x - row.stride, row.parent + (x >> 1)
    spreads, flags, block = buffers.spreads, buffers.flags, row.blocks + (x >> SKIP_BLOCK_BITS)
    beside = whole(flags[block - 1]) + whole(flags[block + 1])
    return (
        # A coded block should hold a level somewhere, so each empty row makes one likelier in the rows left.
        0 if buffers.loads[block] else row.y % SKIP_BLOCK + 1,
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
    """Return the mark at `other`, times how well the marks before it agree in sign with those before `at`."""
    marks, agreement = buffers.marks, 0
    for back in (1, 2, stride - 1, stride, stride + 1, 2 * stride):
        agreement += min(max(whole(marks[at - back]) * whole(marks[other - back]), -64), 64)
    return agreement * min(max(whole(marks[other]), -16), 16) >> 6


@inlined
def sign_inputs(buffers: SubbandBuffers, row: Row, x: int) -> tuple[int, ...]:
    """Return the sign network's inputs for the coefficient at column `x`, in the order that the format fixes."""
    marks, at, stride = buffers.marks, row.own + x, row.stride
    up, parent, cousin, second = at - stride, row.parent + (x >> 1), row.cousin + x, row.second_cousin + x
    across, down = 2 * (x & 1) - 1, 2 * (row.y & 1) - 1  # These steps lead to the parent's nearest neighbours.
    lead, parent_mark = row.lead + x, whole(marks[parent])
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
        parent_mark,
        parent_mark * across,
        parent_mark * down,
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
    """Return the hidden units of the network whose weights start at row `first` of the band's set."""
    at = (row.weights * INPUT_ROWS + first) * WIDE
    sums = load_wide(weights, at + row.scale * WIDE) + combine_wide(weights, at + BAND_SCALES * WIDE, inputs)
    return clamp(sums, 0, MOST_HIDDEN)


@inlined
def class_of(weights: Weights, row: Row, output: int, hidden: Simd) -> int:
    """Return the class, from 0 to OUTPUT_CLASSES - 1, of the output whose weights are row `output` of the set."""
    value = dot(hidden, load_wide(weights, (row.weights * INPUT_ROWS + output) * WIDE))
    return min(max((value >> HIDDEN_BITS + OUTPUT_BITS - CLASS_BITS) + OUTPUT_CLASSES // 2, 0), OUTPUT_CLASSES - 1)


@inlined
def sign_class(weights: Weights, buffers: SubbandBuffers, row: Row, x: int) -> int:
    return class_of(weights, row, NEGATIVE_ROW, hidden_layer(weights, row, SIGN_ROWS, sign_inputs(buffers, row, x)))
