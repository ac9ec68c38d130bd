"""This module lists every context of a gpp layer, as the index of its first model. The format fixes them all."""

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable
from gwformat.methods.gpp.chains import CHAIN_DIRECTIONS
from gwformat.runtime.kernels import inlined
from gwformat.runtime.simd import bit_length

# A magnitude falls into one of this many classes. A row of models for a band or a precision is as long.
MAGNITUDE_CLASSES = 8
AREA_CLASSES = 16  # A region's area falls into one of this many classes.
TURN_ROW = 16  # Each context of a turn has this many models.
# A level's kind says whether it is in the first channel or a later one, and gives the degree of its function.
LEVEL_KINDS = 6

GPP_CONTEXTS = ContextTable()
NEW_START = GPP_CONTEXTS.add(2)
START_ON_BORDER = GPP_CONTEXTS.add(1)
BRANCH = GPP_CONTEXTS.add(2 * 5)
STOP_BY_PLACE = GPP_CONTEXTS.add(2 * 4)
STOP_BY_LENGTH = GPP_CONTEXTS.add(2 * MAGNITUDE_CLASSES)
FIRST_TURN = GPP_CONTEXTS.add(4 * TURN_ROW)
TURN = GPP_CONTEXTS.add(TURN_ROW)
TURN_BY_LAST = GPP_CONTEXTS.add(4 * CHAIN_DIRECTIONS * TURN_ROW)
TURN_BY_TWO = GPP_CONTEXTS.add(4 * 5 * 5 * TURN_ROW)
TURN_BY_TREND = GPP_CONTEXTS.add(2 * 9 * TURN_ROW)
BAND_OF_CHAIN = GPP_CONTEXTS.add(MAGNITUDE_CLASSES)
BAND_BY_LAST = GPP_CONTEXTS.add(MAGNITUDE_CLASSES * MAGNITUDE_CLASSES)

REGION_SPLIT = GPP_CONTEXTS.add(2)
REGION_SPLIT_BY_SIZE = GPP_CONTEXTS.add(2 * AREA_CLASSES)
SPLIT_PRECISION = GPP_CONTEXTS.add(MAGNITUDE_CLASSES)
SPLIT_PRECISION_BY_SIZE = GPP_CONTEXTS.add(AREA_CLASSES * MAGNITUDE_CLASSES)
AT_NOTCH = GPP_CONTEXTS.add(MAGNITUDE_CLASSES)
BAND_BY_PRECISION = GPP_CONTEXTS.add(MAGNITUDE_CLASSES * MAGNITUDE_CLASSES)
BAND_BY_SIZE = GPP_CONTEXTS.add(AREA_CLASSES * MAGNITUDE_CLASSES)
BAND_OF_SPLIT = GPP_CONTEXTS.add(MAGNITUDE_CLASSES)

DEGREE = GPP_CONTEXTS.add(2 * 3 * 2)
DEGREE_BY_SIZE = GPP_CONTEXTS.add(2 * AREA_CLASSES * 2)
LEVEL_BY_DEGREE = GPP_CONTEXTS.add(LEVEL_KINDS * 3 * MAGNITUDE_ROW)
LEVEL_BY_SIZE = GPP_CONTEXTS.add(LEVEL_KINDS * AREA_CLASSES * MAGNITUDE_ROW)
LEVEL_BY_FUNCTIONS = GPP_CONTEXTS.add(LEVEL_KINDS * MAGNITUDE_CLASSES * MAGNITUDE_ROW)
LEVEL_BY_CHANNELS = GPP_CONTEXTS.add(LEVEL_KINDS * MAGNITUDE_CLASSES * MAGNITUDE_ROW)


@inlined
def class_of(magnitude: int) -> int:
    return min(bit_length(magnitude), MAGNITUDE_CLASSES - 1)


@inlined
def size_of(area: int) -> int:
    """Return the class of a region's area, for use as a context."""
    return min(bit_length(area - 1), AREA_CLASSES - 1)
