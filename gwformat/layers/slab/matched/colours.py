"""Code a colour that no candidate matched, plane by plane and bit by bit from the highest.

A bit's contexts are where five simple predictions fall, and which bits have followed the same higher bits before.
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

MOST_SCREEN_VALUE = (1 << 16) - 1  # The format allows a plane of a `screen` layer no greater value.
_SIDE_CLASSES = 12  # `_side` returns one of this many classes.
_SIMPLE_PREDICTORS = 5
_BLEND_LANES = 12  # The format takes the two colours of a blend from this many neighbours.
_PREDICTOR_ROW = 4 * _SIDE_CLASSES

COLOUR_CONTEXTS = ContextTable(after=NAME_CONTEXTS)
_BIT_BY_PREDICTOR = COLOUR_CONTEXTS.add(24 * _SIMPLE_PREDICTORS * _PREDICTOR_ROW)
_BIT_BY_PAIR = COLOUR_CONTEXTS.add(3 * _SIDE_CLASSES * _SIDE_CLASSES * 3)
_BIT_BY_COLOUR = COLOUR_CONTEXTS.add(24 * 64)
_BIT_BY_NEIGHBOURS = COLOUR_CONTEXTS.add(3 * 64 * 9)
_BIT_BY_GUIDE = COLOUR_CONTEXTS.add(24 * 64)

Five = tuple[int, int, int, int, int]


def _tally_after(tally: int, bit: int) -> int:
    """Return a tally after it has seen one more bit.

    A tally counts zeros and ones in three bits each. If the count that should rise is full and the other is over 3,
    both fall by 2.
    """
    counts = [tally & 7, tally >> 3]
    if counts[bit] < 7:
        counts[bit] += 1
    elif counts[1 - bit] > 3:
        counts = [count - 2 for count in counts]
    return counts[0] + 8 * counts[1]


_NEXT_TALLY = np.array([[_tally_after(tally, bit) for bit in range(2)] for tally in range(64)], np.uint8)


class ColourModel(NamedTuple):
    """A colour model holds the colours that have been coded so far, and tallies of their bits."""

    colours: Array2[np.uint16]  # `colours` holds the dictionary's entries, as (id, plane).
    dictionary: Dictionary
    lengths: Array1[np.int64]  # The values of each plane have this many bits.
    tallies: Array1[np.uint8]
    tally_bits: int


def new_colour_model(count: int, spans: list[int]) -> ColourModel:
    colours, bits = np.zeros((count + 1, len(spans)), np.uint16), min(count.bit_length() + 9, 22)
    lengths = np.array([span.bit_length() for span in spans], np.int64)
    return ColourModel(colours, new_dictionary(colours), lengths, np.zeros(1 << bits, np.uint8), bits)


@subkernel
def code_colour(
    coder: Coder, window: IdWindow, colour_model: ColourModel, wanted: Array2[np.uint16], wanted_id: int
) -> int:
    """Code a colour bit by bit, add it to the dictionary if it is new, and return its id."""
    own, colour = colour_model.colours[colour_model.dictionary.tallies[ENTRY_COUNT]], 0
    for plane in range(len(own)):
        value = whole(wanted[wanted_id, plane]) if len(wanted) else 0
        own[plane] = value = _code_value(coder, window, colour_model, own, plane, value, colour)
        colour = mixed(colour, value + 1)
    known = id_of_waiting(colour_model.dictionary)
    coder.state.fuel -= colour_model.dictionary.tallies[COLLISIONS] >> 3
    colour_model.dictionary.tallies[COLLISIONS] &= 7
    return max(known, 0)


@inlined
def _code_value(
    coder: Coder,
    window: IdWindow,
    colour_model: ColourModel,
    own: Array1[np.uint16],
    plane: int,
    wanted: int,
    colour: int,
) -> int:
    """Code and return a colour's value in one plane. `colour` is a hash of its values in the earlier planes."""
    predictions, doubts = _predictions(window, colour_model.colours, own, plane)
    tallies, bits, kind, value = colour_model.tallies, colour_model.tally_bits, min(plane, 2), 0
    guide = whole(own[plane - 1]) if plane else predictions[0]
    by_colour, by_guide = mixed(colour, 0), mixed(mixed(1, plane), guide)
    by_left, by_above = mixed(mixed(colour, 2), whole(window.near[0])), mixed(mixed(colour, 3), whole(window.near[1]))
    for bit in range(colour_model.lengths[plane] - 1, -1, -1):
        middle, level = value + (1 << bit), 8 * kind + min(bit, 7)
        places = (
            hashed(mixed(by_colour, middle), bits),
            hashed(mixed(by_left, middle), bits),
            hashed(mixed(by_above, middle), bits),
            hashed(mixed(by_guide, middle), bits),
        )
        row, above = _BIT_BY_PREDICTOR + _SIMPLE_PREDICTORS * _PREDICTOR_ROW * level, whole(tallies[places[2]])
        first, second = _side(predictions[0], middle, bit), _side(predictions[1], middle, bit)
        contexts = (
            row + 4 * first + doubts[0],
            row + _PREDICTOR_ROW + 4 * second + doubts[1],
            row + 2 * _PREDICTOR_ROW + 4 * _side(predictions[2], middle, bit) + doubts[2],
            row + 3 * _PREDICTOR_ROW + 4 * _side(predictions[3], middle, bit) + doubts[3],
            row + 4 * _PREDICTOR_ROW + 4 * _side(predictions[4], middle, bit) + doubts[4],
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
def _predictions(window: IdWindow, colours: Array2[np.uint16], own: Array1[np.uint16], plane: int) -> tuple[Five, Five]:
    """Return five predictions of a colour's value in one plane, and a class of uncertainty for each."""
    left, above, corner, ahead, source = _neighbours(window, colours, plane)
    if plane == 0:
        across, down = abs(above - corner), abs(left - corner)
        doubts = _doubt(across), _doubt(down), _doubt(min(across, down)), _doubt(source - above), _doubt(left - ahead)
        return (left, above, left + above - corner, source, (left + ahead) >> 1), doubts
    # Each prediction is corrected by the error that it made in the plane before.
    guide, guides = whole(own[plane - 1]), _neighbours(window, colours, plane - 1)
    offs = guide - guides[0], guide - guides[1], guide - (guides[0] + guides[1] - guides[2]), guide - guides[4]
    blend, trust = _blend(window, colours, plane, guide)
    values = left + offs[0], above + offs[1], left + above - corner + offs[2], source + offs[3], blend
    return values, (_doubt(offs[0]), _doubt(offs[1]), _doubt(offs[2]), _doubt(offs[3]), trust)


@inlined
def _neighbours(window: IdWindow, colours: Array2[np.uint16], plane: int) -> Five:
    """Return one plane's values to the left, above, above left, above right, and at the best source."""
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
    """Predict a value as a blend of two colours, as on an anti-aliased edge. Return it with a class of uncertainty.

    The two colours are those of the neighbours that differ most in the plane before.
    """
    low = high = _value_in(window, colours, 0, plane - 1)
    lowest = highest = 0
    for lane in range(1, _BLEND_LANES):
        value = _value_in(window, colours, lane, plane - 1)
        low, lowest = (value, lane) if value < low else (low, lowest)
        high, highest = (value, lane) if value > high else (high, highest)
    if low == high:
        return guide, 0
    start, span = _value_in(window, colours, lowest, plane), high - low
    rise = ((guide - low) * (_value_in(window, colours, highest, plane) - start) + (span >> 1)) // span
    return start + rise, 3 if low <= guide <= high else 1 if span < 32 else 2


@inlined
def _side(prediction: int, middle: int, bit: int) -> int:
    """Return a class for which side of `middle` a prediction is on, and how far from it."""
    distance = prediction - middle if prediction >= middle else middle - 1 - prediction
    return 2 * min(bit_length((distance << 2) >> bit), 5) + (1 if prediction >= middle else 0)


@inlined
def _doubt(difference: int) -> int:
    return min((bit_length(abs(difference)) + 1) >> 1, 3)
