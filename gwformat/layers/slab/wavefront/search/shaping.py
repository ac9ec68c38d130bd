"""Choose the shape of a model. Each part of it costs bytes in the head, so a model of more samples has more parts."""

import numpy as np
from numpy.typing import NDArray

from gwformat.layers.slab.wavefront.prediction import size_level
from gwformat.layers.slab.wavefront.search.passes import TOKEN_BITS
from gwformat.layers.slab.wavefront.syntax import (
    CLASSES,
    HOLE_PATTERNS,
    LEAST_PRECISION,
    MOST_FIRST_LEVEL,
    MOST_LEVELS,
    MOST_ROOT,
    MOST_SPLIT_LEVELS,
    PLANE_TAPS,
    Model,
)
from gwformat.layers.slab.wavefront.tokens import raw_bits_of
from gwformat.runtime.kernels import kernel, whole
from gwformat.runtime.signatures import Array1
from gwformat.runtime.simd import bit_length

_USUAL_PRECISION = 10  # One more bit would gain about 0.1%, and double the tables that a reader must fill and cache.
_SAMPLES_FOR_ALL_TAPS = 5000  # With fewer samples, the further taps of a reference would not repay their weights.
_SAMPLES_FOR_CLASSES = 20_000
_SAMPLES_FOR_SPLIT_LEVELS = 8000
_SAMPLES_FOR_FINER_LEVELS = 3000  # From so many samples, an octave of sizes has two levels. Three would gain 0.1%.
_LEAST_SAMPLES_PER_LEVEL = 150  # The lowest and the highest level take in all sizes up to so many samples.
# Under this size, in sixteenths, the fraction of a prediction tells much of its error.
_SPLIT_SIZE = np.array([32], np.float32)
_ROWS_FOR_HOLES = 48  # Holes are looked for in so many rows. More would find rarer ones, which matter less.
_LEAST_BITS_SAVED_BY_HOLES = 400  # The contexts of holes take about so many bits.
# A count is stored as its square root in steps of this size. The root of a count varies by 0.5 anyway.
_ROOT_STEP = 1.5


def precision_for(samples: int) -> int:
    return min(max(samples.bit_length() - 5, LEAST_PRECISION), _USUAL_PRECISION)


def choose_taps(model: Model, number: int, cycle: int, samples: int) -> None:
    """Give a model references to the channels before it in its own slice, and to the slices before."""
    fields, channel, is_large = model.fields, number % cycle, samples >= _SAMPLES_FOR_ALL_TAPS
    backs = [1, 2][:channel]
    if number >= cycle:
        backs = [1, cycle, cycle + 1] if channel else [cycle, 1 if cycle > 1 else 2]
    taps = [8, 5, 3][: len(backs)] if is_large else [3, 1, 1][: len(backs)]
    fields["references"], fields["taps"] = len(backs), PLANE_TAPS + sum(taps)
    fields["backs"][: len(backs)], fields["reference_taps"][: len(backs)] = backs, taps
    fields["classes"] = CLASSES if samples >= _SAMPLES_FOR_CLASSES else 1


def choose_hole(model: Model, planes: list[Array1[np.int32]], width: int, named: int | None) -> None:
    """Hide a value from the predictor if the jumps to it are long. It may be a named one, the least or the greatest.

    Those two cover NaN and the values that instruments use for no data.
    """
    fields, some = model.fields, planes[len(planes) // 8 :: len(planes) // 4 + 1]
    stride = len(some) * len(some[0]) // width // _ROWS_FOR_HOLES + 1
    values = [int(fields["least"]), int(fields["greatest"])]
    if named is not None and values[0] < named < values[1]:
        values.append(named)
    savings = [sum(_bits_saved_as_hole(plane, width, stride, value) for plane in some) for value in values]
    if max(savings) * stride * len(planes) / len(some) > _LEAST_BITS_SAVED_BY_HOLES:
        fields["has_hole"], fields["hole"] = 1, values[savings.index(max(savings))]


@kernel
def _bits_saved_as_hole(plane: Array1[np.int32], width: int, stride: int, value: int) -> float:
    """Estimate from every so many rows how many bits the jumps to and from a value take beyond those of others."""
    jumps = jump_bits = others = other_bits = 0
    for start in range(min(stride // 2 * width, len(plane) - width), len(plane), stride * width):
        for place in range(start + 1, start + width):
            bits = bit_length(abs(whole(plane[place]) - plane[place - 1]))
            ends = int(plane[place] == value) + int(plane[place - 1] == value)
            jumps, jump_bits = jumps + (ends & 1), jump_bits + (ends & 1) * bits
            others, other_bits = others + int(ends == 0), other_bits + int(ends == 0) * bits
    return jump_bits - jumps * (other_bits / max(others, 1) + 3)


def choose_levels(model: Model, sizes: NDArray[np.float32], samples: int) -> None:
    """Choose how expected sizes select contexts, given the sizes of some of a model's samples."""
    fields, ends = model.fields, np.ones(2, np.float32)
    if len(sizes):
        rank = min(_LEAST_SAMPLES_PER_LEVEL * len(sizes) // samples, (len(sizes) - 1) // 2)
        ranks = [rank, len(sizes) - 1 - rank]
        ends = np.partition(sizes, ranks)[ranks]
    for per_octave in (2, 1) if samples >= _SAMPLES_FOR_FINER_LEVELS else (1,):
        first, last = (min(max(level, 0), MOST_FIRST_LEVEL) for level in size_level(ends, per_octave).tolist())
        if last - first < MOST_LEVELS:
            break
    levels, split = last - first + 1, int(size_level(_SPLIT_SIZE, per_octave)[0]) - first
    split = min(max(split, 0), levels, MOST_SPLIT_LEVELS) if samples >= _SAMPLES_FOR_SPLIT_LEVELS else 0
    fields["levels_per_octave"], fields["first_level"], fields["levels"] = per_octave, first, levels
    fields["split_levels"], fields["contexts"] = split, levels + split + HOLE_PATTERNS * fields["has_hole"]


@kernel
def set_histograms(model: Model, counts: Array1[np.int32]) -> int:
    """Set a model's histograms from the count of each symbol, and return the most bits that the symbols can take."""
    fields, most_bits = model.fields, 0
    fields.tokens = 1
    for context in range(fields.contexts):
        own, total = counts[context << TOKEN_BITS : (context + 1) << TOKEN_BITS], 0
        for count in own:
            total += count
        # A table has too few slots to gain from finer counts than these.
        step = max(_ROOT_STEP, np.sqrt(total / (8 << whole(fields.precision))))
        for token in range(len(own)):
            if own[token]:
                model.roots[context, token] = min(max(np.rint(np.sqrt(float(own[token])) / step), 1), MOST_ROOT)
                fields.tokens = max(fields.tokens, token + 1)
                most_bits += whole(own[token]) * (whole(fields.precision) + raw_bits_of(token))
    return most_bits
