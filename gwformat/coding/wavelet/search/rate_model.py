"""A histogram of each band predicts the size and the distortion that coefficients would be coded with."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.search import Estimate
from gwformat.coding.wavelet.bands import BandArray, bands_of
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1, Array3

# A coefficient's bin comes from the top bits of its float32, which gives four bins per octave, from 2**-12 up.
_BIN_SHIFT = 21
_FIRST_BIN = 4 * (127 - 12)
_BINS = 4 * 40
_BIN_SIZES = (
    ((np.arange(_BINS, dtype=np.int32) + _FIRST_BIN << _BIN_SHIFT) + (1 << _BIN_SHIFT - 1))
    .view(np.float32)
    .astype(float)
)
# In a band with at least this many coefficients only some rows are counted, which is quicker but less exact.
_LEAST_SAMPLED_AREA = 1 << 14

# The next four constants were fitted to the real coder. A coefficient is kept if its level is not zero.
_HALF_KEPT_SIZE = 2.9  # Half the coefficients of this size, in units of √λ, are kept.
_KEPT_ERROR = 1.1  # A kept coefficient is left with this squared error, in units of λ.
_MAP_SHARE = 0.7  # Saying which coefficients are kept takes this share of the entropy that it has with no contexts.
_BITS_PER_KEPT_LEVEL = 1.7  # A kept coefficient takes this many bits, and one more per doubling above _HALF_KEPT_SIZE.


class HistogramRateModel:
    def __init__(self, coefficients: NDArray[np.float32]) -> None:
        bands = bands_of(*coefficients.shape[1:])
        counts, energies = np.zeros((len(coefficients), len(bands), _BINS)), np.zeros(_BINS)
        _count(coefficients, coefficients.view(np.int32), bands, counts, energies)
        self._counts = counts[counts.any(axis=2)]
        self._areas, self._totals, self._energies = self._counts.sum(axis=1), self._counts.sum(axis=0), energies

    def estimate(self, lmbda: float) -> Estimate:
        ratios = _BIN_SIZES / (_HALF_KEPT_SIZE * np.sqrt(lmbda))
        kept = 1 - 1 / (1 + ratios**6)
        shares = np.clip(self._counts @ kept / self._areas, 1e-12, 0.5)
        map_bits = self._areas @ -(shares * np.log2(shares) + (1 - shares) * np.log2(1 - shares))
        level_bits = self._totals @ (kept * (_BITS_PER_KEPT_LEVEL + np.log2(np.maximum(ratios, 1))))
        error = self._energies @ (1 - kept) + _KEPT_ERROR * lmbda * (self._totals @ kept)
        return Estimate(float(_MAP_SHARE * map_bits + level_bits) / 8, float(error))


@kernel
def _count(
    values: Array3[np.float32],
    words: Array3[np.int32],
    bands: BandArray,
    counts: Array3[np.float64],
    energies: Array1[np.float64],
) -> None:
    """Add up the coefficients in each bin of each band, and their squares. `words` is `values` viewed as integers."""
    for channel in range(len(values)):
        for number in range(len(bands)):
            band = bands[number]
            # A sample of the rows tells enough about a large band.
            stride = 1 + min(band.height * band.width // _LEAST_SAMPLED_AREA, 3)
            for y in range(band.top + stride // 2, band.top + band.height, stride):
                for x in range(band.left, band.left + band.width):
                    place = min(max(((words[channel, y, x] & 0x7FFFFFFF) >> _BIN_SHIFT) - _FIRST_BIN, 0), _BINS - 1)
                    counts[channel, number, place] += stride
                    energies[place] += stride * float(values[channel, y, x]) ** 2
