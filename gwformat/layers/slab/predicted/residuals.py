"""Code an integer near a prediction, under a distribution that is learnt for each size of error.

Each lane stands for a group of values, and the two outermost for all that lie beyond. A history compares how often each
value has come in the same context with how often it was expected, and so raises some lanes and lowers others. That
finds clipped highlights, and the sparse colours of a picture that was once stored as luma and chroma.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import MAGNITUDE_ROW, code_magnitude, hashed, mixed
from gwformat.coding.entropy.range_coder import Coder, code_share, code_uniform
from gwformat.layers.slab.heads import BEYOND
from gwformat.runtime.kernels import inlined
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE, aligned, bit_length, load_wide, running_totals, store_wide, total, truncated

NO_HISTORY = -1
_MIDDLE_LANE = WIDE // 2
# The format fixes every number below, since a reader must learn the same distributions.
_ERROR_SIZES = 28
_PHASES = 8  # A phase is where the prediction falls within its group of values.
_FIRST_COUNT = np.float32(100)  # A distribution learns at the rate 1 / count, and its count starts here.
_LAST_COUNT = np.float32(4000)  # The count stops rising here.
_CAUTION_ALONE = np.float32(4)  # In the first plane, a history needs about this many visits to count for much.
_CAUTION_GUIDED = np.float32(0.8)  # In later planes, it needs about this many.
_WHOLE_SHARE = np.float32(65500)  # With 1 more for each lane, and rounding, the shares still sum to under 2**16.
_ONE_HOT = np.eye(WIDE, dtype=np.float32).ravel() + np.float32(2**-30)
_INNER_LANES = np.pad(np.ones(WIDE - 2, np.float32), 1)


class Distributions(NamedTuple):
    chances: Array2[np.float32]  # The axes are (plane, size x phase x lane).
    counts: Array2[np.float32]  # The axes are (plane, size x phase).
    hits: Array1[np.float32]  # The history counts how often each value came, at a hash of its context.
    expected: Array1[np.float32]  # The history also sums the probability that each value was given.
    history_bits: int
    starts: Array1[np.int32]  # `starts` is scratch space for where each lane's share starts.


def new_distributions(planes: int, samples: int) -> Distributions:
    bits = min(samples.bit_length() + 4, 20) if planes > 1 else 16
    chances = aligned(np.tile(_first_chances(), planes)).reshape(planes, -1)
    counts, history = (
        np.full((planes, _ERROR_SIZES * _PHASES), _FIRST_COUNT),
        np.zeros((2, (1 << bits) + WIDE), np.float32),
    )
    return Distributions(chances, counts, history[0], history[1], bits, np.zeros(WIDE + 1, np.int32))


@functools.cache
def _first_chances() -> NDArray[np.float32]:
    """Return the starting distributions, which are Student's t with five degrees of freedom.

    That density needs no function that machines round differently.
    """
    rows = np.arange(_ERROR_SIZES)[:, None, None]
    levels = np.where(rows < 24, rows, rows - 4)
    sizes = np.where(levels < 8, levels + 0.5, (4.5 + levels % 4) * (1 << levels // 4) / 2) / 32
    phases = np.where(levels < 16, 8, np.where(levels < 20, 4, 2))
    distances = np.arange(WIDE) - _MIDDLE_LANE + 0.5 - (np.arange(_PHASES)[:, None] + 0.5) / phases
    spread = 8 * sizes * sizes + 0.02
    ratio = spread / (spread + distances * distances)
    density = ratio * ratio * ratio * np.where(_INNER_LANES, 1, 3)
    return np.ravel(density / np.cumsum(density, axis=2)[..., -1:]).astype(np.float32)


@inlined
def code_near(
    coder: Coder, learnt: Distributions, plane: int, value: int, prediction: float, size: np.float32, context: int
) -> int:
    """Code and return an integer that is near `prediction`. `size` is the size of error to expect."""
    fine_size = int(size * np.float32(32))
    shift = bit_length(fine_size >> 7)
    octave = bit_length(fine_size >> shift >> 3)
    eighths = math.floor((prediction + 0.5) * 8) >> shift
    level, first = 4 * octave + (fine_size >> shift >> octave), (eighths >> 3) - _MIDDLE_LANE
    row = (level + 4 if shift else level) * _PHASES + ((eighths & 7) >> max(octave - 2, 0))
    place = context
    if context != NO_HISTORY:
        place = (hashed(mixed(context, shift), learnt.history_bits) + first) & ((1 << learnt.history_bits) - 1)

    lane = _code_lane(coder, learnt, plane, row, place, min(max((value >> shift) - first, 0), WIDE - 1))
    group = first + lane
    if lane == 0 or lane == WIDE - 1:
        beyond = code_magnitude(coder, abs((value >> shift) - group), (BEYOND + MAGNITUDE_ROW * min(shift, 1),))
        group += min(beyond, 1 << (34 - shift)) * (1 if lane else -1)
    return (group << shift) + code_uniform(coder, value - (group << shift), 1 << shift) if shift else group


@inlined
def _code_lane(coder: Coder, learnt: Distributions, plane: int, row: int, place: int, lane: int) -> int:
    """Code and return a lane under one distribution and the history at `place`, and then update both."""
    chances = shares = load_wide(learnt.chances[plane], row * WIDE)
    if place != NO_HISTORY:
        inner, caution = load_wide(_INNER_LANES, 0), _CAUTION_GUIDED if plane else _CAUTION_ALONE
        hits, expected = load_wide(learnt.hits, place) * inner, load_wide(learnt.expected, place) * inner
        shares = chances * ((hits + caution) / (expected + caution))
    unit = np.float32(1) / np.float32(total(shares))
    store_wide(learnt.starts, 1, running_totals(truncated(shares * (unit * _WHOLE_SHARE)) + 1))
    lane = code_share(coder, lane, learnt.starts)

    seen = load_wide(_ONE_HOT, lane * WIDE)
    count = learnt.counts[plane, row] = min(learnt.counts[plane, row] + np.float32(1), _LAST_COUNT)
    store_wide(learnt.chances[plane], row * WIDE, chances + (seen - chances) * (np.float32(1) / count))
    if place != NO_HISTORY:
        inner = load_wide(_INNER_LANES, 0)
        store_wide(learnt.hits, place, load_wide(learnt.hits, place) + seen * inner)
        store_wide(learnt.expected, place, load_wide(learnt.expected, place) + chances * unit * inner)
    return lane
