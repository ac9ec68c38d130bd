"""This module codes the quantised coefficients, or levels, of the regions' polynomials.

Each region and channel has a degree, then the levels of the terms up to that degree, and last the level of the mean.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import MAGNITUDE_ROW, code_signed, code_unary
from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.methods.gpp.contexts import (
    AREA_CLASSES,
    DEGREE,
    DEGREE_BY_SIZE,
    LEVEL_BY_CHANNELS,
    LEVEL_BY_DEGREE,
    LEVEL_BY_FUNCTIONS,
    LEVEL_BY_SIZE,
    MAGNITUDE_CLASSES,
    class_of,
    size_of,
)
from gwformat.methods.gpp.polynomials import TERMS
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array1, Array3


@inlined
def terms_of(degree: int) -> int:
    """Return how many terms a polynomial of this degree in two variables has."""
    return (degree + 1) * (degree + 2) // 2


@inlined
def _degree_of_term(term: int) -> int:
    return 0 if term == 0 else 1 if term < 3 else 2


@subkernel
def degree_of(levels: NDArray[np.int64]) -> int:
    """Return the highest degree of any term whose level is not zero, or 0 if there is none."""
    degree = 0
    for term in range(1, TERMS):
        degree = _degree_of_term(term) if levels[term] else degree
    return degree


@kernel
def code_levels(coder: Coder, levels: Array3[np.int64], areas: Array1[np.int64]) -> None:
    """Write `levels`, which is (region, channel, function), or read into it. A reader must pass zeros."""
    for index in range(len(levels)):
        if has_run_out(coder):
            return
        own, size = levels[index], size_of(areas[index])
        for channel in range(len(own)):
            degree = code_degree(coder, degree_of(own[channel]), own, channel, size)
            for place in range(1, terms_of(degree) + 1):
                term = place % terms_of(degree)
                own[channel, term] = code_level(coder, own[channel, term], own, channel, term, degree, size)


@subkernel
def code_degree(coder: Coder, degree: int, own: NDArray[np.int64], channel: int, size: int) -> int:
    later, before = min(channel, 1), degree_of(own[channel - 1]) if channel else 0
    contexts = (DEGREE + 2 * (3 * later + before), DEGREE_BY_SIZE + 2 * (later * AREA_CLASSES + size))
    return code_unary(coder, degree, 2, 2, contexts)


@subkernel
def code_level(
    coder: Coder, level: int, own: NDArray[np.int64], channel: int, term: int, degree: int, size: int
) -> int:
    """Code one level, and return it. `own` holds the region's levels, of which those already coded are context."""
    kind = 3 * min(channel, 1) + _degree_of_term(term)
    in_functions = in_channels = 0
    for other in range(1, term if term else TERMS):
        in_functions += abs(own[channel, other])
    for other in range(channel):
        in_channels += abs(own[other, term])
    contexts = (
        LEVEL_BY_DEGREE + (kind * 3 + degree) * MAGNITUDE_ROW,
        LEVEL_BY_SIZE + (kind * AREA_CLASSES + size) * MAGNITUDE_ROW,
        LEVEL_BY_FUNCTIONS + (kind * MAGNITUDE_CLASSES + class_of(in_functions)) * MAGNITUDE_ROW,
        LEVEL_BY_CHANNELS + (kind * MAGNITUDE_CLASSES + (class_of(in_channels) if channel else term)) * MAGNITUDE_ROW,
    )
    return code_signed(coder, level, contexts)
