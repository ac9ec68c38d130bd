"""This module codes which paint each leaf takes: a neighbour's, a recently used one, or a new one."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.entropy.models import ContextTable, code_flag
from gwformat.coding.entropy.range_coder import Coder, bits_so_far
from gwformat.coding.geometry.syntax import TREE_CONTEXTS
from gwformat.coding.geometry.tree import NodeArray
from gwformat.methods.bsp.borders import MOST_BORDERS, BorderArray
from gwformat.runtime.kernels import Record, Records, inlined, kernel, record, subkernel
from gwformat.runtime.signatures import Array1, ArrayOf
from gwformat.runtime.simd import bit_length

# The format lets a leaf reuse any of this many recent paints, even one that it does not touch.
RECENT = 64
# An offer is a neighbour's paint, with the length of the border shared with it and the last leaf along that border.
_OFFER = record(paint=np.int64, length=np.int64, other=np.int64)
_OfferArray: TypeAlias = Annotated[Records, ArrayOf(_OFFER)]
# A paint's history counts the leaves that have taken it, and names the last leaf that it was offered to.
_HISTORY = record(uses=np.int64, offered_to=np.int64)
_HistoryArray: TypeAlias = Annotated[Records, ArrayOf(_HISTORY)]

CHOICE_CONTEXTS = ContextTable(after=TREE_CONTEXTS)
_JOIN = CHOICE_CONTEXTS.add(1)
_JOIN_BY_RANK = CHOICE_CONTEXTS.add(4 * 4)
_JOIN_BY_KINSHIP = CHOICE_CONTEXTS.add(4 * 4)
_JOIN_BY_LENGTH = CHOICE_CONTEXTS.add(2 * 10)
_JOIN_BY_USES = CHOICE_CONTEXTS.add(8 * 8)
_JOIN_BY_CUT = CHOICE_CONTEXTS.add(8 * 8)
_REUSE = CHOICE_CONTEXTS.add(1)
_REUSE_BY_AREA = CHOICE_CONTEXTS.add(8)
_REUSE_BY_OFFERS = CHOICE_CONTEXTS.add(4 * 4)
_PICK_BY_RANK = CHOICE_CONTEXTS.add(8)
_PICK_BY_USES = CHOICE_CONTEXTS.add(8)
_PICK_BY_REST = CHOICE_CONTEXTS.add(8)


class Memory(NamedTuple):
    """The memory holds what the coder knows about the paints of the leaves coded so far."""

    offers: _OfferArray  # These are the paints that touch the current leaf, longest border first.
    history: _HistoryArray  # Each paint has one entry.
    recent: Array1[np.int64]  # These are the recently used paints, latest first.


def new_memory(nodes: Records) -> Memory:
    return Memory(np.zeros(MOST_BORDERS, _OFFER), np.zeros(len(nodes), _HISTORY), np.zeros(RECENT, np.int64))


def code_choices(coder: Coder, nodes: Records, borders: Records) -> int:
    """Code the paint of every leaf, and return the number of paints. Paints are numbered as they first appear."""
    return _code_choices(coder, nodes, borders, new_memory(nodes))


@kernel
def _code_choices(coder: Coder, nodes: NodeArray, borders: BorderArray, memory: Memory) -> int:
    paints = start = 0
    for index in range(len(nodes)):
        leaf, stop, bits_before = nodes[index], start, bits_so_far(coder)
        if leaf.first:
            continue
        while stop < len(borders) and borders[stop].leaf == index:
            stop += 1
        offered = _gather_offers(nodes, borders[start:stop], memory)
        paint = _code_join(coder, nodes, index, offered, memory)
        if paint < 0:
            paint = _code_reuse(coder, leaf, index, offered, paints, memory)
        leaf.paint, leaf.paint_bits = paint, bits_so_far(coder) - bits_before
        remember(memory, paint, paints)
        paints, start = max(paints, paint + 1), stop
    return paints


@inlined
def size_class(area: int) -> int:
    return min(bit_length(area) // 2, 7)


@inlined
def _gather_offers(nodes: Records, borders: Records, memory: Memory) -> int:
    """Fill `memory.offers` with the paints across one leaf's `borders`, and return how many there are."""
    offers, count = memory.offers, 0
    for border in borders:
        paint, length, other, place = nodes[border.other].paint, border.length, border.other, 0
        while place < count and offers[place].paint != paint:
            place += 1
        if place < count:
            length, other = length + offers[place].length, max(other, offers[place].other)
        count = max(count, place + 1)
        while place and offers[place - 1].length < length:
            offers[place] = offers[place - 1]
            place -= 1
        offers[place].paint, offers[place].length, offers[place].other = paint, length, other
        memory.history[paint].offered_to = border.leaf
    return count


@inlined
def _code_join(coder: Coder, nodes: Records, index: int, offered: int, memory: Memory) -> int:
    """Code whether a leaf takes each offered paint in turn. Return the paint that it takes, or -1 if it takes none."""
    leaf = nodes[index]
    for rank in range(offered):
        offer, above = memory.offers[rank], leaf.parent
        while above > offer.other:
            above = nodes[above].parent
        # If both leaves lie close under the cut between them, that cut was most likely made to give them different
        # paints.
        cut = nodes[above]
        kinship = 4 * min(leaf.depth - cut.depth - 1, 3) + min(nodes[offer.other].depth - cut.depth - 1, 3)
        length = min(bit_length(8 * offer.length * offer.length // leaf.area), 9)
        contexts = (
            _JOIN,
            _JOIN_BY_RANK + 4 * min(rank, 3) + min(offered - rank - 1, 3),
            _JOIN_BY_KINSHIP + kinship,
            _JOIN_BY_LENGTH + length + (10 if kinship % 4 and kinship > 4 else 0),
            _JOIN_BY_USES + 8 * min(bit_length(memory.history[offer.paint].uses) - 1, 7) + size_class(leaf.area),
            _JOIN_BY_CUT + 8 * cut.width + cut.precision,
        )
        if code_flag(coder, leaf.paint == offer.paint, contexts):
            return offer.paint
    return -1


@subkernel
def _code_reuse(coder: Coder, leaf: Record, index: int, offered: int, paints: int, memory: Memory) -> int:
    """Code the paint of a leaf that refused all offers, and return it: another recent paint, or the next new one."""
    recent, rest = memory.recent[: min(paints, RECENT)], 0
    for paint in recent:
        rest += 1 if memory.history[paint].offered_to != index else 0
    contexts = (
        _REUSE,
        _REUSE_BY_AREA + size_class(leaf.area),
        _REUSE_BY_OFFERS + 4 * min(offered, 3) + min(bit_length(rest) // 2, 3),
    )
    if rest == 0 or not code_flag(coder, leaf.paint < paints, contexts):
        return paints
    rank = 0
    for paint in recent:
        if memory.history[paint].offered_to != index:
            rest -= 1
            contexts = (
                _PICK_BY_RANK + bit_length(rank),
                _PICK_BY_USES + min(bit_length(memory.history[paint].uses) - 1, 7),
                _PICK_BY_REST + bit_length(rest),
            )
            if rest == 0 or code_flag(coder, leaf.paint == paint, contexts):
                return int(paint)
            rank += 1
    return paints


@inlined
def remember(memory: Memory, paint: int, paints: int) -> None:
    """Count a use of `paint`, and move it to the front of the recent list. `paints` were known before this use."""
    memory.history[paint].uses += 1
    moving = paint
    for place in range(min(paints + 1, RECENT)):
        moving, memory.recent[place] = memory.recent[place], moving
        if moving == paint:
            break
