"""Guess a pixel from places further back, for glyphs and icons that repeat and things that move.

A source is an earlier place, given by how far back it lies. It is offered by a neighbour that used it, or by a table of
where the same surroundings were last seen. The best source is the one whose own surroundings are most like the pixel's.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gwformat.coding.entropy.models import hashed, mixed
from gwformat.layers.slab.margins import CAUSAL, SLAB_MARGIN, Sheet
from gwformat.layers.slab.matched.window import NO_ID, IdWindow
from gwformat.runtime.kernels import Record, Records, inlined, record, whole
from gwformat.runtime.signatures import Array1, ArrayOf
from gwformat.runtime.simd import BLOCK, WIDE, bit_count, lanes_equal, load_row, prefetch

OWN_LANES = 22  # The format puts this many lanes of a screen's window in the current slice.
_TABLE_LANES = (12, 4, 2)  # The format makes each table's key from this many neighbours.
_TABLE_COUNT = len(_TABLE_LANES)
# The lanes from here on hold the guesses of the best source, the second best, and each table.
FIRST_GUESS = WIDE - 2 - _TABLE_COUNT
_NO_SOURCE = 63  # An empty source has this many misses, which is more than any real one.
_FACTORS = np.array([pow(0x2F0B4C47, lane + 1, 1 << 31) for lane in range(max(_TABLE_LANES))])  # A key sums these.
# Surroundings are compared a row at a time, as vectors that start so many columns to the left. These masks pick out the
# neighbours that count, and the four that count twice.
_ROWS_COMPARED, _FIRST_COLUMN = 4, 3
_SURROUNDINGS, _NEAREST = (
    sum(1 << BLOCK * up + _FIRST_COLUMN + right for up, right in CAUSAL[:count]) for count in (OWN_LANES, 4)
)

_SOURCE = record(back=np.int64, misses=np.int64)
_SIGHTING = record(key=np.int32, id=np.int32, hits=np.int32, place=np.int32)


class Copier(NamedTuple):
    """A copier holds the sources and the hash tables from which a screen's pixels are guessed."""

    columns: Array1[np.int64]  # `columns` has the source last used in each column, with a margin of one on each side.
    sources: Annotated[Records, ArrayOf(_SOURCE)]  # `sources` holds the best two for the current pixel.
    tables: Annotated[Records, ArrayOf(_SIGHTING, 2)]
    table_bits: int
    keys: Array1[np.int64]  # The current pixel has a key in each table.


def new_copier(sheet: Sheet, depth: int) -> Copier:
    bits = min((depth * sheet.height * sheet.width).bit_length(), 16)
    tables, keys = np.zeros((len(_TABLE_LANES), 1 << bits), _SIGHTING), np.zeros(len(_TABLE_LANES), np.int64)
    return Copier(np.zeros(sheet.width + 2, np.int64), np.zeros(2, _SOURCE), tables, bits, keys)


@inlined
def guess(window: IdWindow, copier: Copier, place: int, x: int) -> int:
    """Fill the window's last lanes with guesses. Return how often each table has been right, as digits in base 4."""
    sources, hits, total, lane = copier.sources, 0, 0, 0
    for table in range(_TABLE_COUNT - 1, -1, -1):  # Each key goes on from the sum of the shorter one.
        while lane < _TABLE_LANES[table]:
            total, lane = total + whole(window.near[lane]) * _FACTORS[lane], lane + 1
        copier.keys[table] = mixed(total & 0xFFFFFFFF, 0)
        prefetch(copier.tables[table], hashed(copier.keys[table], copier.table_bits))
    for source in sources:
        source.back, source.misses = 0, _NO_SOURCE
    for column in range(x, x + 3):
        _try_source(window, copier, place, copier.columns[column])
    for table in range(_TABLE_COUNT):
        entry = _sighting(copier, table)
        is_live = entry.hits > 0 and entry.key == copier.keys[table]
        window.near[FIRST_GUESS + 2 + table] = entry.id if is_live else NO_ID
        hits = 4 * hits + (whole(entry.hits) if is_live else 0)
        if is_live:
            _try_source(window, copier, place, (_stamp(window, place) - entry.place) & 0x7FFFFFFF)
    for rank in range(2):
        window.near[FIRST_GUESS + rank] = window.ids[place - sources[rank].back] if sources[rank].back else NO_ID
    return hits


@inlined
def learn_guesses(window: IdWindow, copier: Copier, place: int, x: int) -> None:
    """Update the tables, and the column's source, with the id that a pixel turned out to have."""
    known = window.ids[place]
    for table in range(_TABLE_COUNT):
        entry = _sighting(copier, table)
        if entry.key != copier.keys[table] or (entry.id != known and entry.hits <= 1):
            entry.key, entry.id, entry.hits = copier.keys[table], known, 1
        else:
            entry.hits = min(entry.hits + 1, 3) if entry.id == known else entry.hits - 1
        entry.place = _stamp(window, place)
    is_second = window.near[FIRST_GUESS] != known and window.near[FIRST_GUESS + 1] == known
    copier.columns[x + 1] = copier.sources[1 if is_second else 0].back


@inlined
def _sighting(copier: Copier, table: int) -> Record:
    return copier.tables[table, hashed(copier.keys[table], copier.table_bits)]


@inlined
def _stamp(window: IdWindow, place: int) -> int:
    """Return a number for a place that stays the same when the buffer moves on to later slices."""
    return (window.z * window.sheet.size + place - window.current) & 0x7FFFFFFF


@inlined
def _try_source(window: IdWindow, copier: Copier, place: int, back: int) -> None:
    """Make the source `back` places earlier the best or second best, if its surroundings match well enough."""
    best, second = copier.sources[0], copier.sources[1]
    if back == 0 or back == best.back or back == second.back or best.misses == 0:
        return
    if place - back < SLAB_MARGIN * (window.sheet.stride + 1):
        return
    alike = 0
    for up in range(_ROWS_COMPARED):
        own = place - up * window.sheet.stride - _FIRST_COLUMN
        alike |= lanes_equal(load_row(window.ids, own), load_row(window.ids, own - back)) << BLOCK * up
    misses = bit_count(~alike & _SURROUNDINGS) + bit_count(~alike & _NEAREST)
    if misses < best.misses:
        second.back, second.misses, best.back, best.misses = best.back, best.misses, back, misses
    elif misses < second.misses:
        second.back, second.misses = back, misses
