"""Code a sample as a repeat, either of a neighbour or of what followed the same neighbours before."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.entropy.models import Contexts, ContextTable, code_flag, hashed
from gwformat.coding.entropy.range_coder import Coder
from gwformat.layers.correction.context_buffers import OWN, PlaneBuffers, PlaneSettings
from gwformat.layers.correction.differences import DIFFERENCE_CONTEXTS, Prediction, ratio_class
from gwformat.runtime.kernels import Records, inlined, record, subkernel
from gwformat.runtime.signatures import Array1, ArrayOf
from gwformat.runtime.simd import bit_length

MISSED = 3  # This rank marks a sample that matched no candidate. Candidates after the third are recorded as the third.

# These neighbours are (rows up, columns right), nearest first.
_MATCH_WINDOW = (
    *((0, -1), (1, 0), (1, 1), (1, -1), (0, -2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1)),
    *((2, 2), (2, -2), (0, -3), (3, 0), (1, 3), (1, -3), (3, 1), (3, -1)),
)
_KEY_LENGTHS = np.array([0, 2, 4, 12])  # Each table's key hashes the earlier planes, and this many neighbours.
_HASH_TABLES = len(_KEY_LENGTHS)
# Candidates come from these sources, in order. Each is a table's index, or _HASH_TABLES plus a place in the window.
_SOURCES = np.array(
    [3, 2, _HASH_TABLES, _HASH_TABLES + 1, 0, _HASH_TABLES + 2, _HASH_TABLES + 3, 1, _HASH_TABLES + 6, _HASH_TABLES + 4]
)
_ENTRY = record(key=np.int32, hits=np.int32, value=np.int64)
_EntryGrid: TypeAlias = Annotated[Records, ArrayOf(_ENTRY, rank=2)]
# The format fixes these three.
_MOST_HITS = 3
_MOST_TABLE_BITS = 18
_HASH_BITS = 12

MATCH_CONTEXTS = ContextTable(after=DIFFERENCE_CONTEXTS)
_BY_VOTES = MATCH_CONTEXTS.add(2 << len(_SOURCES))
_BY_TEN = MATCH_CONTEXTS.add(2 << 10)
_BY_WINDOW = MATCH_CONTEXTS.add(1 << _HASH_BITS)
_BY_DISTANCE = MATCH_CONTEXTS.add(2 * 3 * 10 * 8)
_BY_KIN = MATCH_CONTEXTS.add(3 << 8)
_BY_HITS = MATCH_CONTEXTS.add(2 * 5**_HASH_TABLES)
_BY_RANKS = MATCH_CONTEXTS.add(2 * 3 * 4 * 4 * 3)


class Matcher(NamedTuple):
    """A matcher holds the hash tables of one plane, and the candidates for the current sample."""

    window: Array1[np.int64]  # The neighbours are given as offsets.
    tables: _EntryGrid  # The axes are (table, slot).
    keys: Array1[np.int64]  # The current sample has a key in each table.
    candidates: Array1[np.int64]
    votes: Array1[np.int64]  # Each candidate has a bit for each source that offered it.
    # `by_value` is the first of the models that depend on the picture's own values, and so are not trained.
    by_value: int


BY_VALUE_MODELS = 2 << _HASH_BITS


def new_matcher(stride: int, area: int, by_value: int) -> Matcher:
    window = np.array([right - up * stride for up, right in _MATCH_WINDOW])
    tables = np.zeros((_HASH_TABLES, 1 << min(area.bit_length() + 1, _MOST_TABLE_BITS)), _ENTRY)
    keys, candidates, votes = (np.zeros(count, np.int64) for count in (_HASH_TABLES, len(_SOURCES), len(_SOURCES)))
    return Matcher(window, tables, keys, candidates, votes, by_value)


@inlined
def stirred(key: int, value: int) -> int:
    """Return a hash under 2**31 of a `key` under 2**31 and a `value` under 2**34. Both may also be arrays."""
    return (key * 5 + value + 1) * 0x0B4C2F47 >> 9 & 0x7FFFFFFF


@inlined
def _entry(matcher: Matcher, table: int) -> Records:
    return matcher.tables[table, matcher.keys[table] >> 3 & matcher.tables.shape[1] - 1]


@subkernel
def gather_candidates(matcher: Matcher, buffers: PlaneBuffers, place: int) -> int:
    """Fill in the matcher's keys, candidates and votes for one sample, and return the number of candidates."""
    values, identity = buffers.values[OWN], buffers.identity
    key, table = stirred(identity[place], 0), 0
    for length in range(_KEY_LENGTHS[_HASH_TABLES - 1] + 1):
        if length == _KEY_LENGTHS[table]:
            matcher.keys[table], table = key, table + 1
        key = stirred(key, values[place + matcher.window[length]])
    count = 0
    for number in range(len(_SOURCES)):
        source = _SOURCES[number]
        if source < _HASH_TABLES:
            entry = _entry(matcher, source)
            value, is_valid = entry.value, entry.key == matcher.keys[source]
        else:
            other = place + matcher.window[source - _HASH_TABLES]
            value, is_valid = values[other], identity[other] == identity[place]
        if is_valid:
            rank = 0
            while rank < count and matcher.candidates[rank] != value:
                rank += 1
            if rank == count:
                matcher.candidates[rank], matcher.votes[rank], count = value, 0, count + 1
            matcher.votes[rank] |= 1 << number
    return count


@inlined
def remember(matcher: Matcher, value: int) -> None:
    """Update each table with a sample's value. A miss halves an entry's hits, and replaces it if it has none."""
    for table in range(_HASH_TABLES):
        entry = _entry(matcher, table)
        if entry.key != matcher.keys[table] or (entry.value != value and entry.hits == 0):
            entry.key, entry.value, entry.hits = matcher.keys[table], value, 0
        else:
            entry.hits = min(entry.hits + 1, _MOST_HITS) if entry.value == value else entry.hits // 2


@inlined
def _contexts(
    matcher: Matcher, buffers: PlaneBuffers, plane: PlaneSettings, place: int, prediction: Prediction, rank: int
) -> Contexts:
    values, value, later, turn = buffers.values[OWN], matcher.candidates[rank], min(plane.guides, 1), min(rank, 2)
    window = kin = hits = 0
    for bit in range(len(matcher.window)):
        window |= int(values[place + matcher.window[bit]] == value) << bit
    for bit in range(4):
        kin |= int(buffers.identity[place + matcher.window[bit]] == buffers.identity[place]) << bit
    for table in range(_HASH_TABLES):
        entry = _entry(matcher, table)
        hits = 5 * hits + (1 + int(entry.hits) if entry.key == matcher.keys[table] and entry.value == value else 0)
    distance = np.float32(abs(value - prediction.value) / (2 * plane.tolerance + 1))
    closeness = 9 if distance < 0.5 else ratio_class(distance * np.float32(0.5), prediction.scale)
    scale = min(bit_length(int(min(prediction.scale, np.float32(64)) * np.float32(4))), 7)
    ranks = 4 * int(buffers.ranks[place - 1]) + int(buffers.ranks[place - buffers.stride])
    own = stirred(plane.guides, value)
    return (
        _BY_VOTES + 2 * matcher.votes[rank] + later,
        _BY_TEN + 2 * (window % 1024) + min(rank, 1),
        _BY_WINDOW + hashed(4 * window + 2 * later + min(rank, 1), _HASH_BITS),
        _BY_DISTANCE + ((later * 3 + turn) * 10 + closeness) * 8 + scale,
        _BY_KIN + (plane.guides << 8) + 16 * kin + window % 16,
        _BY_HITS + 2 * hits + later,
        _BY_RANKS + ((later * 3 + turn) * 16 + ranks) * 3 + min(bit_length(int(distance + np.float32(0.5))), 2),
        matcher.by_value + hashed(stirred(own, window % 4), _HASH_BITS),
        matcher.by_value + (1 << _HASH_BITS) + hashed(stirred(own, matcher.keys[1]), _HASH_BITS),
    )


@subkernel
def code_match(
    coder: Coder,
    matcher: Matcher,
    buffers: PlaneBuffers,
    plane: PlaneSettings,
    place: int,
    prediction: Prediction,
    count: int,
    barred: int,
) -> int:
    """Code which candidate the sample matches, and return its rank, or `count` if there is none.

    The sample is known not to be `barred`, so that value gets no flag.
    """
    wanted = buffers.values[OWN, place]
    for rank in range(count):
        value = matcher.candidates[rank]
        if value != barred:
            contexts = _contexts(matcher, buffers, plane, place, prediction, rank)
            if code_flag(coder, abs(value - wanted) <= plane.tolerance, contexts):
                return rank
    return count
