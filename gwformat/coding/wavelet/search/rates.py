"""Rate tables give the bits that the subband coder spends on a level, going by its priors."""

from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import MAGNITUDE_ROW, UNIT
from gwformat.coding.entropy.range_coder import Coder, new_counter
from gwformat.coding.wavelet.networks import OUTPUT_CLASSES
from gwformat.coding.wavelet.syntax import BY_EXCESS_CLASS, BY_SIGN_CLASS, BY_ZERO_CLASS, Tables
from gwformat.runtime.signatures import Array1, Array2, Array3

SIZE_CLASSES = 33  # This many classes of `code_magnitude` cover every level up to the greatest.


class Rates(NamedTuple):
    """The arrays hold bits. In each, the first index is the class that a network gives."""

    weights: Array1[np.int16]
    counter: Coder
    zero: Array3[np.float64]  # The axes are (class, quantiser, whether the level is not zero).
    excess: Array3[np.float64]  # The axes are (class, quantiser, size class of the level less one).
    sign: Array2[np.float64]  # The axes are (class, whether the level is negative).


def rates_of(tables: Tables) -> Rates:
    logits = tables.priors["weight"] / UNIT
    bits = np.logaddexp(0, np.stack([logits, -logits], axis=1)) / np.log(2)
    sizes = np.arange(SIZE_CLASSES)
    unary = bits[BY_EXCESS_CLASS:][: 2 * OUTPUT_CLASSES * MAGNITUDE_ROW].reshape(OUTPUT_CLASSES, 2, MAGNITUDE_ROW, 2)
    stop, go_on = np.moveaxis(unary[:, :, np.minimum(sizes, MAGNITUDE_ROW - 2)], -1, 0)
    return Rates(
        tables.weights,
        new_counter(tables.priors),
        bits[BY_ZERO_CLASS:][: 2 * OUTPUT_CLASSES].reshape(OUTPUT_CLASSES, 2, 2),
        np.ascontiguousarray(np.cumsum(go_on, axis=2) - go_on + stop + np.maximum(sizes - 2, 0)),
        bits[BY_SIGN_CLASS:][:OUTPUT_CLASSES],
    )
