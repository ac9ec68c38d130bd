"""Spelling out a colour that nothing has offered, plane by plane and bit by bit from the highest.

Each bit is judged by where a few simple forecasts fall, and by which bits have followed the same ones before.
"""

from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import ContextTable, code_hot_flag, hashed, mixed
from gwformat.coding.entropy.range_coder import Coder
from gwformat.layers.slab.matched.copies import FIRST_GUESS
from gwformat.layers.slab.matched.dictionary import COLLISIONS, ENTRY_COUNT, Dictionary, id_of_waiting, new_dictionary
from gwformat.layers.slab.matched.names import NAME_CONTEXTS
from gwformat.layers.slab.matched.window import NO_ID, IdWindow
from gwformat.runtime.kernels import inlined, subkernel, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import bit_length

MOST_SPELT = (1 << 16) - 1  # a plane's greatest value
_SIDE_CLASSES, _FORECASTS, _LINE_LANES = 12, 5, 12
_FORECAST_ROW = 4 * _SIDE_CLASSES

SPELLING_CONTEXTS = ContextTable(after=NAME_CONTEXTS)
_BIT_BY_FORECAST = SPELLING_CONTEXTS.add(24 * _FORECASTS * _FORECAST_ROW)
_BIT_BY_PAIR = SPELLING_CONTEXTS.add(3 * _SIDE_CLASSES * _SIDE_CLASSES * 3)
_BIT_BY_COLOUR = SPELLING_CONTEXTS.add(24 * 64)
_BIT_BY_NEIGHBOURS = SPELLING_CONTEXTS.add(3 * 64 * 9)
_BIT_BY_GUIDE = SPELLING_CONTEXTS.add(24 * 64)

Five = tuple[int, int, int, int, int]


def _tally_after(tally: int, bit: int) -> int:
    """A tally has three bits each for the zeros and the ones seen. When one is full, the other fades."""
    counts = [tally & 7, tally >> 3]
    if counts[bit] < 7:
        counts[bit] += 1
    elif counts[1 - bit] > 3:
        counts = [count - 2 for count in counts]
    return counts[0] + 8 * counts[1]


_NEXT_TALLY = np.array([[_tally_after(tally, bit) for bit in range(2)] for tally in range(64)], np.uint8)


class Speller(NamedTuple):
    colours: Array2[np.uint16]  # (id, plane): the dictionary's entries
    dictionary: Dictionary
    lengths: Array1[np.int64]  # in bits, of each plane's values
    tallies: Array1[np.uint8]
    tally_bits: int


def new_speller(count: int, spans: list[int]) -> Speller:
    colours, bits = np.zeros((count + 1, len(spans)), np.uint16), min(count.bit_length() + 9, 22)
    lengths = np.array([span.bit_length() for span in spans], np.int64)
    return Speller(colours, new_dictionary(colours), lengths, np.zeros(1 << bits, np.uint8), bits)


@subkernel
def spell(coder: Coder, window: IdWindow, speller: Speller, wanted: Array2[np.uint16], wanted_id: int) -> int:
    """Returns its id."""
    own, colour = speller.colours[speller.dictionary.tallies[ENTRY_COUNT]], 0
    for plane in range(len(own)):
        value = whole(wanted[wanted_id, plane]) if len(wanted) else 0
        own[plane] = value = _code_value(coder, window, speller, own, plane, value, colour)
        colour = mixed(colour, value + 1)
    known = id_of_waiting(speller.dictionary)
    coder.state.fuel -= speller.dictionary.tallies[COLLISIONS] >> 3
    speller.dictionary.tallies[COLLISIONS] &= 7
    return max(known, 0)


@inlined
def _code_value(
    coder: Coder, window: IdWindow, speller: Speller, own: Array1[np.uint16], plane: int, wanted: int, colour: int
) -> int:
    forecasts, doubts = _forecasts(window, speller.colours, own, plane)
    tallies, bits, kind, value = speller.tallies, speller.tally_bits, min(plane, 2), 0
    guide = whole(own[plane - 1]) if plane else forecasts[0]
    by_colour, by_guide = mixed(colour, 0), mixed(mixed(1, plane), guide)
    by_left, by_above = mixed(mixed(colour, 2), whole(window.near[0])), mixed(mixed(colour, 3), whole(window.near[1]))
    for bit in range(speller.lengths[plane] - 1, -1, -1):
        middle, level = value + (1 << bit), 8 * kind + min(bit, 7)
        places = (
            hashed(mixed(by_colour, middle), bits),
            hashed(mixed(by_left, middle), bits),
            hashed(mixed(by_above, middle), bits),
            hashed(mixed(by_guide, middle), bits),
        )
        row, above = _BIT_BY_FORECAST + _FORECASTS * _FORECAST_ROW * level, whole(tallies[places[2]])
        first, second = _side(forecasts[0], middle, bit), _side(forecasts[1], middle, bit)
        contexts = (
            row + 4 * first + doubts[0],
            row + _FORECAST_ROW + 4 * second + doubts[1],
            row + 2 * _FORECAST_ROW + 4 * _side(forecasts[2], middle, bit) + doubts[2],
            row + 3 * _FORECAST_ROW + 4 * _side(forecasts[3], middle, bit) + doubts[3],
            row + 4 * _FORECAST_ROW + 4 * _side(forecasts[4], middle, bit) + doubts[4],
            _BIT_BY_PAIR + 3 * (_SIDE_CLASSES * (_SIDE_CLASSES * kind + first) + second) + min(bit >> 1, 2),
            _BIT_BY_COLOUR + 64 * level + whole(tallies[places[0]]),
            _BIT_BY_NEIGHBOURS
            + 9 * (64 * kind + whole(tallies[places[1]]))
            + 3 * min(above & 7, 2)
            + min(above >> 3, 2),
            _BIT_BY_GUIDE + 64 * level + whole(tallies[places[3]]),
        )
        taken = 1 if code_hot_flag(coder, (wanted >> bit) & 1 == 1, contexts) else 0
        value += taken << bit
        for place in places:
            tallies[place] = _NEXT_TALLY[tallies[place], taken]
    return value


@inlined
def _forecasts(window: IdWindow, colours: Array2[np.uint16], own: Array1[np.uint16], plane: int) -> tuple[Five, Five]:
    """Five values, and how much each is in doubt."""
    left, above, corner, ahead, source = _neighbours(window, colours, plane)
    if plane == 0:
        across, down = abs(above - corner), abs(left - corner)
        doubts = _doubt(across), _doubt(down), _doubt(min(across, down)), _doubt(source - above), _doubt(left - ahead)
        return (left, above, left + above - corner, source, (left + ahead) >> 1), doubts
    # Each is moved by as much as it was off in the plane before.
    guide, guides = whole(own[plane - 1]), _neighbours(window, colours, plane - 1)
    offs = guide - guides[0], guide - guides[1], guide - (guides[0] + guides[1] - guides[2]), guide - guides[4]
    blend, trust = _blend(window, colours, plane, guide)
    values = left + offs[0], above + offs[1], left + above - corner + offs[2], source + offs[3], blend
    return values, (_doubt(offs[0]), _doubt(offs[1]), _doubt(offs[2]), _doubt(offs[3]), trust)


@inlined
def _neighbours(window: IdWindow, colours: Array2[np.uint16], plane: int) -> Five:
    source = 1 if window.near[FIRST_GUESS] == NO_ID else FIRST_GUESS
    return (
        _value_in(window, colours, 0, plane),
        _value_in(window, colours, 1, plane),
        _value_in(window, colours, 2, plane),
        _value_in(window, colours, 3, plane),
        _value_in(window, colours, source, plane),
    )


@inlined
def _value_in(window: IdWindow, colours: Array2[np.uint16], lane: int, plane: int) -> int:
    return 0 if window.near[lane] == NO_ID else whole(colours[window.near[lane], plane])


@inlined
def _blend(window: IdWindow, colours: Array2[np.uint16], plane: int, guide: int) -> tuple[int, int]:
    """A smoothed edge is a blend of two colours. The neighbours furthest apart in the plane before stand for them."""
    low = high = _value_in(window, colours, 0, plane - 1)
    lowest = highest = 0
    for lane in range(1, _LINE_LANES):
        value = _value_in(window, colours, lane, plane - 1)
        low, lowest = (value, lane) if value < low else (low, lowest)
        high, highest = (value, lane) if value > high else (high, highest)
    if low == high:
        return guide, 0
    start, span = _value_in(window, colours, lowest, plane), high - low
    rise = ((guide - low) * (_value_in(window, colours, highest, plane) - start) + (span >> 1)) // span
    return start + rise, 3 if low <= guide <= high else 1 if span < 32 else 2


@inlined
def _side(forecast: int, middle: int, bit: int) -> int:
    """Which side of the middle a forecast is on, and how far."""
    distance = forecast - middle if forecast >= middle else middle - 1 - forecast
    return 2 * min(bit_length((distance << 2) >> bit), 5) + (1 if forecast >= middle else 0)


@inlined
def _doubt(difference: int) -> int:
    return min((bit_length(abs(difference)) + 1) >> 1, 3)
