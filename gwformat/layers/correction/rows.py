"""Code a plane row by row, as runs where it is flat and a sample at a time elsewhere."""

from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import ContextTable, code_flag
from gwformat.coding.entropy.range_coder import Coder, code_uniform, has_run_out
from gwformat.layers.correction.context_buffers import OWN, PLANE_MARGIN, PlaneBuffers, PlaneSettings
from gwformat.layers.correction.differences import code_difference, prediction_at
from gwformat.layers.correction.matches import (
    MATCH_CONTEXTS,
    MISSED,
    Matcher,
    code_match,
    gather_candidates,
    remember,
)
from gwformat.layers.correction.prediction import Predictor, cell_of, enter_cell, learn, predict
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.simd import bit_length

_FLAT_NEIGHBOURS = 7  # The format starts a run where this many of the nearest neighbours have one value.
_NOTHING_BARRED = -1
# The format adds this to a sample's error when weighing it, so that no weight is unbounded.
_ERROR_FLOOR = np.float32(1.5)

ROW_CONTEXTS = ContextTable(after=MATCH_CONTEXTS)
_BROKEN_BY_LENGTH = ROW_CONTEXTS.add(3 * 18)
_BROKEN_BY_CALM = ROW_CONTEXTS.add(3 * 12)
_BROKEN_BY_DEPTH = ROW_CONTEXTS.add(2 * 8)


class RowState(NamedTuple):
    plane: PlaneSettings
    buffers: PlaneBuffers
    predictor: Predictor
    matcher: Matcher


@kernel
def code_rows(coder: Coder, tools: RowState, top: int, bottom: int, calm: int) -> int:
    """Code the rows from `top` up to `bottom`. Take and return `calm`, the number of runs since one was broken."""
    buffers, values = tools.buffers, tools.buffers.values[OWN]
    width = buffers.stride - 2 * PLANE_MARGIN
    for y in range(top, bottom):
        start = (y + PLANE_MARGIN) * buffers.stride + PLANE_MARGIN
        for margin in range(1, PLANE_MARGIN + 1):
            values[start - margin] = values[start - buffers.stride]
        place, cell = start, 0
        while place < start + width and not has_run_out(coder):
            barred = _NOTHING_BARRED
            if tools.plane.has_matches and _is_flat(tools, place):
                place, is_broken = _code_run(coder, tools, place, start + width, calm)
                calm = 0 if is_broken else calm + 1
                if not is_broken:
                    continue
                barred = values[place - 1]
            if buffers.holes[place]:
                _fill_hole(buffers, place)
            else:
                if cell != cell_of(place - start):
                    cell = cell_of(place - start)
                    enter_cell(tools.predictor, cell)
                _code_sample(coder, tools, place, cell, barred)
                coder.state.fuel -= 1  # A sample is charged as work even if it codes no decision.
            if y == 0:
                _fill_above(buffers, place, min(start + width - place + PLANE_MARGIN, 2 * PLANE_MARGIN))
            place += 1
        for margin in range(PLANE_MARGIN):
            values[start + width + margin] = values[start + width - 1]
    return calm


@inlined
def _fill_hole(buffers: PlaneBuffers, place: int) -> None:
    source = place - 1 if buffers.holes[place - buffers.stride] else place - buffers.stride
    buffers.values[OWN, place], buffers.errors[OWN, place] = buffers.values[OWN, source], buffers.errors[OWN, source]


@inlined
def _fill_above(buffers: PlaneBuffers, place: int, length: int) -> None:
    """Copy a sample of the first row into the margin above it, since that row has nothing else to predict from."""
    for up in range(1, PLANE_MARGIN + 1):
        for right in range(length):
            buffers.values[OWN, place - up * buffers.stride + right] = buffers.values[OWN, place]


@inlined
def _is_flat(tools: RowState, place: int) -> bool:
    values, identity = tools.buffers.values[OWN], tools.buffers.identity
    for near in range(1, _FLAT_NEIGHBOURS):
        if values[place + tools.matcher.window[near]] != values[place - 1]:
            return False
    return bool(identity[place] == identity[place - 1])


@subkernel
def _code_run(coder: Coder, tools: RowState, start: int, row_end: int, calm: int) -> tuple[int, bool]:
    """Code a run, and return the place after it and whether it was broken.

    One flag covers the row for as long as the row above and the earlier planes stay flat.
    """
    buffers, plane, values, stop = tools.buffers, tools.plane, tools.buffers.values[OWN], start + 1
    value, identity = values[start - 1], buffers.identity[start]
    while stop < row_end and values[stop - buffers.stride + 2] == value and buffers.identity[stop] == identity:
        stop += 1
    end = start
    while end < stop and (abs(values[end] - value) <= plane.tolerance or buffers.holes[end]):
        end += 1
    depth = 0
    for near in range(_FLAT_NEIGHBOURS, len(tools.matcher.window)):
        depth += int(values[start + tools.matcher.window[near]] != value)
    contexts = (
        _BROKEN_BY_LENGTH + 3 * bit_length(stop - start) + plane.guides,
        _BROKEN_BY_CALM + 3 * min(bit_length(calm), 11) + plane.guides,
        _BROKEN_BY_DEPTH + 2 * min(depth, 7) + min(plane.guides, 1),
    )
    is_broken = code_flag(coder, end < stop, contexts)
    end = start + code_uniform(coder, end - start, stop - start) if is_broken else stop
    for place in range(start, end):
        values[place] = value
    return end, is_broken


@inlined
def _code_sample(coder: Coder, tools: RowState, place: int, cell: int, barred: int) -> None:
    plane, buffers, predictor, matcher = tools
    prediction = prediction_at(buffers, plane, place, predict(predictor, buffers, place, cell))
    count = gather_candidates(matcher, buffers, place) if plane.has_matches else 0
    rank = code_match(coder, matcher, buffers, plane, place, prediction, count, barred) if count else 0
    if rank < count:
        value = matcher.candidates[rank]
    else:
        value = code_difference(coder, buffers, plane, place, prediction, matcher.candidates[:count])
    if plane.has_matches:
        remember(matcher, value)
    step = np.float32(2 * plane.tolerance + 1)
    error = np.float32(value - prediction.value) / step
    buffers.values[OWN, place], buffers.errors[OWN, place] = value, error
    buffers.ranks[place] = min(rank, MISSED - 1) if rank < count else MISSED
    # A sample counts for less where errors are large, or edges would decide every weight.
    doubt = (prediction.scale + abs(error) * np.float32(0.5) + _ERROR_FLOOR) * step
    learn(predictor, cell, value, np.float32(1) / (doubt * doubt))
