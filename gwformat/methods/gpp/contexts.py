"""Every context of a gpp layer, as the index of its first model."""

from gwformat.coding.entropy.models import MAGNITUDE_ROW, ContextTable
from gwformat.methods.gpp.chains import DIRECTIONS
from gwformat.runtime.jit import inlined
from gwformat.runtime.simd import bit_length

CLASSES = 8  # of a magnitude; also the length of a row of bands, or of precisions
SIZES = 16  # classes of a region's area
TURN_ROW = 16
KINDS = 6  # of a level: the first channel or a later one, by the degree of its function

CONTEXTS = ContextTable()
NEW_START = CONTEXTS.add(2)
START_ON_BORDER = CONTEXTS.add(1)
BRANCH = CONTEXTS.add(2 * 5)
STOP_BY_PLACE = CONTEXTS.add(2 * 4)
STOP_BY_LENGTH = CONTEXTS.add(2 * CLASSES)
FIRST_TURN = CONTEXTS.add(4 * TURN_ROW)
TURN = CONTEXTS.add(TURN_ROW)
TURN_BY_LAST = CONTEXTS.add(4 * DIRECTIONS * TURN_ROW)
TURN_BY_TWO = CONTEXTS.add(4 * 5 * 5 * TURN_ROW)
TURN_BY_TREND = CONTEXTS.add(2 * 9 * TURN_ROW)
BAND_OF_CHAIN = CONTEXTS.add(CLASSES)
BAND_BY_LAST = CONTEXTS.add(CLASSES * CLASSES)

SPLIT = CONTEXTS.add(2)
SPLIT_BY_SIZE = CONTEXTS.add(2 * SIZES)
PRECISION = CONTEXTS.add(CLASSES)
PRECISION_BY_SIZE = CONTEXTS.add(SIZES * CLASSES)
AT_NOTCH = CONTEXTS.add(CLASSES)
BAND_BY_PRECISION = CONTEXTS.add(CLASSES * CLASSES)
BAND_BY_SIZE = CONTEXTS.add(SIZES * CLASSES)
BAND_OF_SPLIT = CONTEXTS.add(CLASSES)

DEGREE = CONTEXTS.add(2 * 3 * 2)
DEGREE_BY_SIZE = CONTEXTS.add(2 * SIZES * 2)
LEVEL_BY_DEGREE = CONTEXTS.add(KINDS * 3 * MAGNITUDE_ROW)
LEVEL_BY_SIZE = CONTEXTS.add(KINDS * SIZES * MAGNITUDE_ROW)
LEVEL_BY_FUNCTIONS = CONTEXTS.add(KINDS * CLASSES * MAGNITUDE_ROW)
LEVEL_BY_CHANNELS = CONTEXTS.add(KINDS * CLASSES * MAGNITUDE_ROW)


@inlined
def class_of(magnitude: int) -> int:
    return min(bit_length(magnitude), CLASSES - 1)


@inlined
def size_of(area: int) -> int:
    return min(bit_length(area - 1), SIZES - 1)
