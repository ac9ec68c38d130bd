"""Screen content is coded row by row, as runs where it is flat or unchanged and elsewhere as a choice of guesses."""

import numpy as np

from gwformat.coding.entropy.models import code_hot_flag, mixed
from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.layers.slab.margins import CAUSAL, SURROUNDING, close_row, in_plane, open_row, row_start
from gwformat.layers.slab.matched.colours import ColourModel, code_colour
from gwformat.layers.slab.matched.copies import FIRST_GUESS, OWN_LANES, Copier, guess, learn_guesses
from gwformat.layers.slab.matched.priors import FRESH_BITS, FRESH_MODELS, FRESH_ROW, SCREEN_MODELS
from gwformat.layers.slab.matched.runs import FLAT_SCREEN, LONE_PIXEL, LONGEST_RUN, ROW_BEGUN, STILL_SCREEN, code_run
from gwformat.layers.slab.matched.stretches import flat_length, shared_length
from gwformat.layers.slab.matched.window import NO_ID, VOTE_MODELS, IdWindow, by_pattern, by_votes, moved_on
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import bit_length, gather_wide, lanes_equal, load_wide, store_wide

# The last five lanes are placeholders, which `guess` overwrites.
_SCREEN_LANES = np.array(
    [*in_plane(0, CAUSAL[:OWN_LANES]), *in_plane(1, SURROUNDING[:5]), *in_plane(0, CAUSAL[:1] * 5)]
)
# The format takes candidates from these lanes, in this order.
_CANDIDATE_LANES = (
    FIRST_GUESS,
    FIRST_GUESS + 2,
    0,
    1,
    OWN_LANES,
    FIRST_GUESS + 3,
    FIRST_GUESS + 4,
    FIRST_GUESS + 1,
    3,
    2,
)
_FLAT_IN_SCREEN = 0xFF  # The format starts a flat run where these lanes all agree.

Wanted = tuple[Array1[np.int32], Array2[np.uint16]]  # A writer gives the id of each pixel, and the colour of each id.


def code_screen(coder: Coder, window: IdWindow, copier: Copier, colour_model: ColourModel, wanted: Wanted) -> IdWindow:
    """Code the next slice, and return the window that holds it. A reader passes two empty arrays as `wanted`."""
    window = moved_on(window, _SCREEN_LANES)
    for top, bottom in window.sheet.bands(window.sheet.height, not len(wanted[0])):
        _code_screen_rows(coder, window, copier, colour_model, wanted, top, bottom)
    return window


@kernel
def _code_screen_rows(
    coder: Coder, window: IdWindow, copier: Copier, colour_model: ColourModel, wanted: Wanted, top: int, bottom: int
) -> None:
    sheet, ids = window.sheet, window.ids
    for y in range(top, bottom):
        start, x, window.runs.last = window.current + row_start(sheet, y), 0, ROW_BEGUN
        open_row(sheet, ids, start)
        while x < sheet.width and not has_run_out(coder):
            around, left, barred = gather_wide(ids, start + x, window.offsets), whole(ids[start + x - 1]), NO_ID
            flat = lanes_equal(around, left)
            kind, length = _screen_run(window, start + x, min(sheet.width - x, LONGEST_RUN), flat)
            if length:
                held = code_run(coder, window, wanted[0], y, x, kind, length, flat)
                x += held
                if held == length:
                    continue
                around = gather_wide(ids, start + x, window.offsets)
                barred = whole(ids[start + x]) if kind == STILL_SCREEN else left
            else:
                window.runs.last = LONE_PIXEL
            store_wide(window.near, 0, around)
            hits = guess(window, copier, start + x, x)
            own = whole(wanted[0][y * sheet.width + x]) if len(wanted[0]) else 0
            known = _code_candidates(coder, window, own, barred, hits, copier.sources[0].misses)
            ids[start + x] = code_colour(coder, window, colour_model, wanted[1], own) if known == NO_ID else known
            learn_guesses(window, copier, start + x, x)
            coder.state.fuel -= 1  # Making the guesses is charged as work too.
            x += 1
        close_row(sheet, ids, start, y)


@inlined
def _screen_run(window: IdWindow, place: int, most: int, flat: int) -> tuple[int, int]:
    """Return the kind and the length of the run that starts here. The length is 0 if none does."""
    ids, stride, back = window.ids, window.sheet.stride, window.sheet.size
    if window.z and ids[place - 1] == ids[place - 1 - back] and ids[place - 2] == ids[place - 2 - back]:
        length = shared_length(ids, place - stride - 2, ids, place - stride - 2 - back, most + 4) - 4
        if length > 0 and shared_length(ids, place - 2 * stride - 1, ids, place - 2 * stride - 1 - back, 3) == 3:
            return STILL_SCREEN, length
    if flat & _FLAT_IN_SCREEN != _FLAT_IN_SCREEN or ids[place - 1] == NO_ID:
        return FLAT_SCREEN, 0
    return FLAT_SCREEN, flat_length(ids, place - stride + 2, most, ids[place - 1])


@inlined
def _code_candidates(coder: Coder, window: IdWindow, wanted: int, barred: int, hits: int, misses: int) -> int:
    """Code a flag for each candidate until one is taken. Return its id, or NO_ID if none is."""
    near = load_wide(window.near, 0)
    tried, rank = lanes_equal(near, barred) | lanes_equal(near, NO_ID), 0 if barred == NO_ID else 2
    beside = mixed(mixed(whole(window.near[0]) + 1, 0), whole(window.near[1]))
    for lane in _CANDIDATE_LANES:
        if not (tried >> lane) & 1:
            known = whole(window.near[lane])
            same = lanes_equal(near, known)
            if code_hot_flag(coder, known == wanted, _screen_contexts(same, rank, hits, misses, known, beside)):
                return known
            tried, rank = tried | same, rank + 1
    return NO_ID


@inlined
def _screen_contexts(same: int, rank: int, hits: int, misses: int, known: int, beside: int) -> tuple[int, ...]:
    first, guesses, later = SCREEN_MODELS + VOTE_MODELS, same >> FIRST_GUESS, min(rank, 1)
    likeness = 8 * (guesses & 3) + min(bit_length(misses * misses), 7)
    return (
        SCREEN_MODELS + by_votes(same, rank),
        first + 2 * (64 * guesses + hits) + later,
        first + 4096 + by_pattern(same & 0x1FC0000F, later, 12),
        first + 8192 + by_pattern(same & 0xFFF, later, 12),
        first + 12288 + 2 * (16 * likeness + (same & 15)) + later,
        FRESH_MODELS + by_pattern(same & 0xFFFFFFF, later, FRESH_BITS + 1),
        FRESH_MODELS + 2 * FRESH_ROW + by_pattern(same & 15, 2 * known + later, FRESH_BITS),
        FRESH_MODELS + 3 * FRESH_ROW + by_pattern(beside, 2 * known + later, FRESH_BITS + 1),
    )
