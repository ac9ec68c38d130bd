"""A subband's syntax says whether it is coded, then which of its blocks are, then their levels row by row.

The bands come from coarse to fine, each for every channel in turn, so a thumbnail can stop early.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import MAGNITUDE_ROW, Contexts, ContextTable, code_flag, code_magnitude
from gwformat.coding.entropy.range_coder import MODEL, Coder, has_run_out, is_reading
from gwformat.coding.wavelet.bands import SKIP_BLOCK, SKIP_BLOCK_BITS
from gwformat.coding.wavelet.context_buffers import (
    BLANK,
    FIRST_CHANNEL,
    SubbandBuffers,
    block_origin_of,
    forget_band,
    mark_of,
    next_run,
    spread_marks,
)
from gwformat.coding.wavelet.networks import (
    BAND_SCALES,
    EXCESS_ROW,
    OUTPUT_CLASSES,
    SETS,
    SIZE_ROWS,
    ZERO_ROW,
    Row,
    Weights,
    class_of,
    hidden_layer,
    leads_of,
    row_of,
    scale_of,
    sign_class,
    size_inputs,
)
from gwformat.coding.wavelet.quantiser import MOST_LEVEL, NEXT_STATE, multiple_of
from gwformat.runtime.kernels import Records, inlined, kernel, subkernel, whole
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import aligned, bit_length

TABLES = Path(__file__).with_name("tables.npz")
_BAND_KINDS = 3 * BAND_SCALES  # A band's kind is its channel and its scale.
_LOAD_CLASSES = 12  # A block's load is classed by powers of two.

# The format fixes the order and the sizes of these contexts.
SUBBAND_CONTEXTS = ContextTable()
BY_ZERO_CLASS = SUBBAND_CONTEXTS.add(2 * OUTPUT_CLASSES)
BY_EXCESS_CLASS = SUBBAND_CONTEXTS.add(2 * OUTPUT_CLASSES * MAGNITUDE_ROW)
BY_SIGN_CLASS = SUBBAND_CONTEXTS.add(OUTPUT_CLASSES)
_ZERO_BY_BAND = SUBBAND_CONTEXTS.add(_BAND_KINDS * 3 * 4)
_EXCESS_BY_BAND = SUBBAND_CONTEXTS.add(_BAND_KINDS * MAGNITUDE_ROW)
_SIGN_BY_NEIGHBOURS = SUBBAND_CONTEXTS.add(SETS * BAND_SCALES * 9)
_SIGN_BY_LEADS = SUBBAND_CONTEXTS.add(3 * 9)
_BLOCK_BY_NEIGHBOURS = SUBBAND_CONTEXTS.add(2 * 32)
_BLOCK_BY_PARENT = SUBBAND_CONTEXTS.add(2 * BAND_SCALES * _LOAD_CLASSES)
_BLOCK_BY_COUSINS = SUBBAND_CONTEXTS.add(SETS * _LOAD_CLASSES)
_BLOCK_BY_LEADS = SUBBAND_CONTEXTS.add(3 * 3 * _LOAD_CLASSES)
_BLOCK_BY_BAND = SUBBAND_CONTEXTS.add(_BAND_KINDS * 3)
_BAND_BY_OTHERS = SUBBAND_CONTEXTS.add(3 * 16)
_BAND_BY_KIND = SUBBAND_CONTEXTS.add(_BAND_KINDS)


class Tables(NamedTuple):
    """The tables hold what training/train_wavelet.py learns: the networks' weights, and the starting models."""

    weights: Weights
    priors: Records


@functools.cache
def load_tables() -> Tables:
    with np.load(TABLES) as stored:
        return Tables(aligned(stored["weights"]), stored["priors"].view(MODEL).ravel())


@kernel
def code_bands(
    coder: Coder, weights: Array1[np.int16], buffers: SubbandBuffers, step: float, first: int, stop: int
) -> None:
    """Code bands `first` up to `stop`, and fill in their `values`. A writer must have set `levels` and `flags`."""
    for number in range(first, stop):
        for channel in range(len(buffers.values)):
            if code_blocks(coder, buffers, channel, number):
                for y in range(buffers.bands[number].height):
                    code_row(coder, weights, buffers, channel, number, y, step)


@subkernel
def code_blocks(coder: Coder, buffers: SubbandBuffers, channel: int, number: int) -> bool:
    """Code whether a band is coded and, if so, which of its blocks are. Return whether its rows follow."""
    band, is_coded = buffers.bands[number], buffers.is_coded
    if band.height * band.width == 0:
        return False
    if not is_reading(coder):
        forget_band(buffers, FIRST_CHANNEL + channel, number)
    others = 0
    for back in (1, 2, 3):
        others = 2 * others + (whole(is_coded[channel, number - back]) if number >= back else 0)
    others = 2 * others + (whole(is_coded[channel - 1, number]) if channel else 0)
    contexts = (_BAND_BY_OTHERS + 16 * band.orientation + others, _BAND_BY_KIND + _kind_of(buffers, channel, number))
    is_coded[channel, number] = code_flag(coder, is_coded[channel, number] != 0, contexts)
    if not is_coded[channel, number]:
        return False
    for y in range(0, band.height, SKIP_BLOCK):
        row = row_of(buffers, channel, number, y)
        for x in range(0, band.width, SKIP_BLOCK):
            at = row.blocks + (x >> SKIP_BLOCK_BITS)
            if max(band.height, band.width) <= SKIP_BLOCK:
                buffers.flags[at] = True
            elif not has_run_out(coder):
                flag = buffers.flags[at] != 0
                buffers.flags[at] = code_flag(coder, flag, block_contexts(buffers, channel, number, row, x))
    return True


@inlined
def _kind_of(buffers: SubbandBuffers, channel: int, number: int) -> int:
    return min(channel, 2) * BAND_SCALES + scale_of(buffers, number)


@inlined
def _load_class(load: int) -> int:
    return min(bit_length(whole(load) >> 1), _LOAD_CLASSES - 1)


@subkernel
def block_contexts(buffers: SubbandBuffers, channel: int, number: int, row: Row, x: int) -> Contexts:
    """Return the contexts for the flag that says whether the block at column `x` is coded."""
    band, flags, loads = buffers.bands[number], buffers.flags, buffers.loads
    plane, at, colour = FIRST_CHANNEL + channel, row.blocks + (x >> SKIP_BLOCK_BITS), min(channel, 1)
    offset = at - block_origin_of(buffers, plane, number)
    pattern = whole(flags[at - 2]) if x else 0
    for back in (1, row.block_stride - 1, row.block_stride, row.block_stride + 1):
        pattern = 2 * pattern + whole(flags[at - back])
    parent = cousins = 0
    for down in (1, 2):
        for across in (1, 2):
            parent += whole(buffers.spreads[row.parent + down * row.parent_stride + (x >> 1) + across])
    for back in range(1, band.orientation + 1):
        cousins += whole(loads[block_origin_of(buffers, plane, number - back) + offset])
    lead, second_lead = leads_of(channel)
    second = 0 if second_lead == BLANK else _load_class(loads[block_origin_of(buffers, second_lead, number) + offset])
    leads = (3 * min(channel, 2) + min((second + 2) // 3, 2)) * _LOAD_CLASSES
    return (
        _BLOCK_BY_NEIGHBOURS + 32 * colour + pattern,
        _BLOCK_BY_PARENT + (colour * BAND_SCALES + row.scale) * _LOAD_CLASSES + _load_class(parent >> 1),
        _BLOCK_BY_COUSINS + row.weights * _LOAD_CLASSES + _load_class(cousins),
        _BLOCK_BY_LEADS + leads + _load_class(loads[block_origin_of(buffers, lead, number) + offset]),
        _BLOCK_BY_BAND + 3 * _kind_of(buffers, channel, number) + band.orientation,
    )


@subkernel
def code_row(
    coder: Coder, weights: Weights, buffers: SubbandBuffers, channel: int, number: int, y: int, step: float
) -> None:
    """Code the levels of one row of a band. Each run of coded blocks starts the quantiser from state 0."""
    band, row, kind = buffers.bands[number], row_of(buffers, channel, number, y), _kind_of(buffers, channel, number)
    levels, values = buffers.levels[channel, band.top + y], buffers.values[channel, band.top + y]
    by_band = _ZERO_BY_BAND + 4 * (3 * kind + band.orientation)
    start, stop = next_run(buffers, band, row.blocks, 0)
    while start < stop and not has_run_out(coder):
        state = 0
        for x in range(start, stop):
            level = 0 if is_reading(coder) else whole(levels[band.left + x])
            hidden = hidden_layer(weights, row, SIZE_ROWS, size_inputs(buffers, row, x))
            zero, odd = class_of(weights, row, ZERO_ROW, hidden), state & 1
            if code_flag(coder, level != 0, (BY_ZERO_CLASS + 2 * zero + odd, by_band + 2 * int(zero > 23) + odd)):
                excess = BY_EXCESS_CLASS + (2 * class_of(weights, row, EXCESS_ROW, hidden) + odd) * MAGNITUDE_ROW
                contexts = (excess, _EXCESS_BY_BAND + kind * MAGNITUDE_ROW)
                size = min(code_magnitude(coder, max(abs(level) - 1, 0), contexts) + 1, MOST_LEVEL)
                is_negative = code_flag(coder, level < 0, _sign_contexts(weights, buffers, channel, row, x))
                level = -size if is_negative else size
                multiple = multiple_of(level, state)
                buffers.marks[row.own + x], values[band.left + x] = mark_of(multiple), multiple * step
            state = int(NEXT_STATE[state, level & 1])
        spread_marks(buffers, FIRST_CHANNEL + channel, number, y, start, stop)
        start, stop = next_run(buffers, band, row.blocks, stop)


@inlined
def _sign_pair(buffers: SubbandBuffers, one: int, other: int) -> int:
    """Return a context from 0 to 8 for the signs of the marks at two places."""
    return 3 * min(max(whole(buffers.marks[one]), -1), 1) + min(max(whole(buffers.marks[other]), -1), 1) + 4


@inlined
def _sign_contexts(weights: Weights, buffers: SubbandBuffers, channel: int, row: Row, x: int) -> Contexts:
    neighbours = _sign_pair(buffers, row.own + x - 1, row.own + x - row.stride)
    return (
        BY_SIGN_CLASS + sign_class(weights, buffers, row, x),
        _SIGN_BY_NEIGHBOURS + 9 * (row.weights * BAND_SCALES + row.scale) + neighbours,
        _SIGN_BY_LEADS + 9 * min(channel, 2) + _sign_pair(buffers, row.lead + x, row.second_lead + x),
    )
