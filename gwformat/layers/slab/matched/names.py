"""Code a label that no neighbour offered. It is new, lies a little further off, or is given by id."""

from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable, code_flag, code_magnitude, code_signed
from gwformat.coding.entropy.range_coder import Coder
from gwformat.layers.slab.margins import row_start
from gwformat.layers.slab.matched.runs import RUN_CONTEXTS
from gwformat.layers.slab.matched.window import NO_ID, IdWindow
from gwformat.runtime.kernels import inlined, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import bit_length

NAMED, ESCAPES, RECENTLY_NEW = range(3)
_FURTHEST = 12  # The format looks for nearby ids up to this many pixels away on each axis.
_MOST_NEARBY = 12  # The format offers at most this many nearby ids.
_EVEN = range(-_FURTHEST, _FURTHEST + 1, 2)
_NEARBY = np.array(sorted(((up, right) for up in _EVEN for right in _EVEN), key=lambda at: at[0] ** 2 + at[1] ** 2))

NAME_CONTEXTS = ContextTable(after=RUN_CONTEXTS)
_IS_NEW = NAME_CONTEXTS.add(4)
_IS_NEARBY = NAME_CONTEXTS.add(4 * 5)
_AGE = NAME_CONTEXTS.add(MAGNITUDE_ROW)
_KEY_STEP = NAME_CONTEXTS.add(4 * MAGNITUDE_ROW)


class Names(NamedTuple):
    """`Names` tracks the labels seen so far. An escape is a pixel that took none of its neighbours' ids."""

    keys: Array2[np.int32]  # The axes are (id, plane). A writer has all the keys from the start.
    ruled_out: Array1[np.int64]  # `ruled_out` has the number of the last escape at which each id was ruled out.
    # NAMED counts the ids so far, and ESCAPES the escapes. RECENTLY_NEW has a bit for each of the last two escapes,
    # which is set if its id was new.
    tallies: Array1[np.int64]


def new_names(keys: Array2[np.int32], named: int) -> Names:
    return Names(keys, np.zeros(len(keys), np.int64), np.array([named, 0, 0], np.int64))


@subkernel
def code_name(coder: Coder, window: IdWindow, names: Names, wanted: int, y: int, x: int) -> int:
    """Code and return the id of a pixel that has refused every id in its window."""
    tallies, sheet, count = names.tallies, window.sheet, names.tallies[NAMED]
    tallies[ESCAPES] += 1
    coder.state.fuel -= 1
    open_ids = count
    for known in window.near:
        open_ids -= _rule_out(names, whole(known))
    is_new = count < len(names.keys) and (
        open_ids == 0 or code_flag(coder, wanted == count, (_IS_NEW + tallies[RECENTLY_NEW],))
    )
    tallies[RECENTLY_NEW] = (2 * tallies[RECENTLY_NEW] + is_new) & 3
    if is_new:
        _code_keys(coder, names.keys, count)
        tallies[NAMED] = count + 1
        return whole(count)
    rank = 0
    for step in range(len(_NEARBY)):
        row, column = y - _NEARBY[step, 0], x + _NEARBY[step, 1]
        if rank == _MOST_NEARBY or open_ids - rank < 2:
            break
        if 0 <= row < sheet.height and 0 <= column < sheet.width:
            known = whole(window.ids[window.current + row_start(sheet, row) + column])
            if _rule_out(names, known):
                if code_flag(coder, wanted == known, (_IS_NEARBY + 5 * min(rank, 3) + (bit_length(step) >> 1),)):
                    return known
                rank += 1
    if open_ids - rank == 1:  # Only one id is left. That happens only with few ids, so this search is short.
        for known in range(count):
            if _rule_out(names, known):
                return known
    return whole(max(count - 1 - code_magnitude(coder, count - 1 - wanted, (_AGE,)), 0))


@inlined
def _rule_out(names: Names, known: int) -> int:
    """Rule an id out for the current escape. Return 1 if it was still possible, and else 0."""
    if known == NO_ID or names.ruled_out[known] == names.tallies[ESCAPES]:
        return 0
    names.ruled_out[known] = names.tallies[ESCAPES]
    return 1


@inlined
def _code_keys(coder: Coder, keys: Array2[np.int32], known: int) -> None:
    for plane in range(keys.shape[1]):
        before = whole(keys[known - 1, plane]) if known else 0
        step = code_signed(coder, whole(keys[known, plane]) - before, (_KEY_STEP + MAGNITUDE_ROW * min(plane, 3),))
        keys[known, plane] = min(max(before + step, -(1 << 31)), (1 << 31) - 1)
