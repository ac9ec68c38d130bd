"""Labels are coded row by row, as runs inside a region and as a choice among the neighbours' ids near a border."""

import numpy as np

from gwformat.coding.entropy.models import code_hot_flag, mixed
from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.layers.slab.margins import CAUSAL, SURROUNDING, close_row, in_plane, open_row, row_start
from gwformat.layers.slab.matched.names import Names, code_name
from gwformat.layers.slab.matched.priors import (
    FIRST_LABEL_MODELS,
    FRESH_BITS,
    FRESH_MODELS,
    FRESH_ROW,
    LATER_LABEL_MODELS,
)
from gwformat.layers.slab.matched.rows import by_rows, compare_rows
from gwformat.layers.slab.matched.runs import FIRST_LABELS, LATER_LABELS, LONE_PIXEL, LONGEST_RUN, ROW_BEGUN, code_run
from gwformat.layers.slab.matched.stretches import ALL_LANES, flat_length, lowest_clear
from gwformat.layers.slab.matched.window import NO_ID, VOTE_MODELS, IdWindow, by_pattern, by_votes, moved_on
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import WIDE, gather_wide, store_wide

_FIRST_LANES = np.array(in_plane(0, CAUSAL))
_LATER_LANES = np.array([*in_plane(0, CAUSAL[:14]), *in_plane(1, SURROUNDING), *in_plane(2, SURROUNDING[:5])])
_FIRST_ROWS, _FIRST_TABLES, _FIRST_SINGLES = by_rows(_FIRST_LANES)
_LATER_ROWS, _LATER_TABLES, _LATER_SINGLES = by_rows(_LATER_LANES)
# The format starts a run where these lanes all agree, in the first slice and in later slices.
_FLAT_IN_FIRST = 0xFFF
_FLAT_IN_LATER = 0x7C00F


def code_labels(coder: Coder, window: IdWindow, names: Names, wanted: Array1[np.int32]) -> IdWindow:
    """Code the next slice, and return the window that holds it. A reader passes an empty array as `wanted`."""
    window = moved_on(window, _FIRST_LANES if window.z < 0 else _LATER_LANES)
    for top, bottom in window.sheet.bands(window.sheet.height, not len(wanted)):
        _code_label_rows(coder, window, names, wanted, top, bottom)
    return window


@kernel
def _code_label_rows(
    coder: Coder, window: IdWindow, names: Names, wanted: Array1[np.int32], top: int, bottom: int
) -> None:
    sheet, ids = window.sheet, window.ids
    kind, must_agree = (LATER_LABELS, _FLAT_IN_LATER) if window.z else (FIRST_LABELS, _FLAT_IN_FIRST)
    for y in range(top, bottom):
        start, x, window.runs.last = window.current + row_start(sheet, y), 0, ROW_BEGUN
        open_row(sheet, ids, start)
        while x < sheet.width and not has_run_out(coder):
            left, refused = whole(ids[start + x - 1]), 0
            flat = _lanes_with(window, start + x, left)
            if flat & must_agree == must_agree and left != NO_ID:
                length = _label_run_length(window, start + x, min(sheet.width - x, LONGEST_RUN), left)
                held = code_run(coder, window, wanted, y, x, kind, length, flat)
                x += held
                if held == length:
                    continue
                flat, refused = _lanes_with(window, start + x, left), 1
            else:
                window.runs.last = LONE_PIXEL
            own = whole(wanted[y * sheet.width + x]) if len(wanted) else 0
            ids[start + x] = _code_label(coder, window, names, own, refused, flat, y, x)
            x += 1
        close_row(sheet, ids, start, y)


@inlined
def _label_run_length(window: IdWindow, place: int, most: int, value: int) -> int:
    """Return the length of a run, which ends where a border comes near in the row above or in the slice before.

    The lanes that had to agree for the run to start make the length at least 1.
    """
    sheet, ids = window.sheet, window.ids
    if not window.z:
        return flat_length(ids, place - sheet.stride + 2, most, value)
    length = flat_length(ids, place - sheet.stride + 1, most, value)
    for row in range(-1, 2):
        length = flat_length(ids, place - sheet.size + row * sheet.stride + 1 - abs(row), length, value)
    return length


@inlined
def _lanes_with(window: IdWindow, place: int, value: int) -> int:
    """Return a number with a bit for each lane around a place that has the value."""
    if window.z:
        return compare_rows(window, place, value, _LATER_ROWS, _LATER_TABLES, _LATER_SINGLES)
    return compare_rows(window, place, value, _FIRST_ROWS, _FIRST_TABLES, _FIRST_SINGLES)


@inlined
def _code_label(
    coder: Coder, window: IdWindow, names: Names, wanted: int, refused: int, same: int, y: int, x: int
) -> int:
    """Code and return one pixel's id, by a flag for each distinct neighbour, or else by `code_name`.

    `same` has the lanes with the id of the pixel to the left, and `refused` is 1 if a run of that id has just broken.
    """
    place = window.current + row_start(window.sheet, y) + x
    known, rank, others = whole(window.ids[place - 1]), 2 * refused, len(names.keys) - refused
    # Only a slab's first row has neighbours with no id.
    tried, is_offered = (
        same if y or window.z else same | _lanes_with(window, place, NO_ID),
        not refused and known != NO_ID,
    )
    while True:
        rival = whole(window.ids[place + window.offsets[lowest_clear(tried) & (WIDE - 1)]])
        if is_offered:
            turn, pair = 2 * min(rank, 1) + (1 if tried == ALL_LANES else 0), mixed(mixed(known, 0), rival) & 0xFFFFF
            contexts = _label_contexts(window.z, same, by_votes(same, rank), turn, pair, 2 * (y & 1) + (x & 1))
            if others == 1 or code_hot_flag(coder, known == wanted, contexts):
                return known
            rank, others = rank + 1, others - 1
        if tried == ALL_LANES:
            store_wide(window.near, 0, gather_wide(window.ids, place, window.offsets))
            return code_name(coder, window, names, wanted, y, x)
        known, same, is_offered = rival, _lanes_with(window, place, rival), True
        tried |= same


@inlined
def _label_contexts(z: int, same: int, votes: int, turn: int, pair: int, parity: int) -> tuple[int, ...]:
    """Return the contexts of the flag for one candidate, which is in the lanes `same`.

    The parity of x and y helps with labels that were enlarged. The slice's number `z` helps with slices that are
    shifted against each other.
    """
    if z:
        first, masks = LATER_LABEL_MODELS, (0x7C00F, 0x3FF, 0xF8064003, 0x7FC03F, 0x7FFFFFF, 0x4003, 0x4003)
    else:
        first, masks = FIRST_LABEL_MODELS, (0x3F, 0x3FF, 0x3F00F, 0xFFFF, 0xFFFFFF, 0x3, 0x3F)
    fresh_turn = turn + (4 if z else 0)
    return (
        first + votes,
        first + VOTE_MODELS + by_pattern(same & masks[0], turn, 12),
        first + VOTE_MODELS + 4096 + by_pattern(same & masks[1], turn, 12),
        first + VOTE_MODELS + 8192 + by_pattern(same & masks[2], turn, 12),
        FRESH_MODELS + by_pattern(same & masks[3], fresh_turn, FRESH_BITS),
        FRESH_MODELS + FRESH_ROW + by_pattern(same & masks[4], fresh_turn, FRESH_BITS + 1),
        FRESH_MODELS + 3 * FRESH_ROW + by_pattern(same & masks[5], 8 * pair + fresh_turn, FRESH_BITS),
        FRESH_MODELS + 4 * FRESH_ROW + by_pattern(same & masks[6], 4 * (4 * z + parity) + turn, FRESH_BITS),
    )
