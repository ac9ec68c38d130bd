"""Write a perceptual layer. training/tune_perceptual.py finds the numbers in `WEIGHTING`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import CERTAIN_BITS, finish, new_counter
from gwformat.coding.search import Attempt
from gwformat.coding.wavelet.context_buffers import SubbandBuffers, new_buffers
from gwformat.coding.wavelet.lifting import Floats, analyse
from gwformat.coding.wavelet.quantiser import TRELLIS_STEPS, step_size
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.rates import SIZE_CLASSES, Rates
from gwformat.coding.wavelet.search.spectrum import writer_for
from gwformat.coding.wavelet.search.trellis import new_trellis, quantise_bands, step_for
from gwformat.layers.perceptual.cones import to_luma_and_chroma
from gwformat.layers.perceptual.levels import MOST_SIZE, PLAIN_SIZES, LevelOdds, level_tables, symbol_of
from gwformat.layers.perceptual.masking import LevelSteps, scale_bands
from gwformat.layers.perceptual.syntax import code_perceptual
from gwformat.runtime.kernels import Records


class Weighting(NamedTuple):
    """A weighting says how the bits are shared among channels and wavelet levels."""

    steps: tuple[tuple[int, ...], ...]  # Each channel and level adds this to its step, in sixteenths of an octave.
    # Each channel multiplies its λ by this. A value under 1 keeps faint texture that squared error would drop.
    lambda_scales: tuple[float, ...]


WEIGHTING = Weighting(((-5, -10, -19, -31, -31), (17, 18, 13, 12, 4), (32, 21, 12, 0, -8)), (0.91, 1.3, 0.77))
# The step is chosen for this share of λ, so that one λ gives about the same size as it does with plain wavelets.
_LAMBDA_OF_THE_STEP = 0.25
_MIDDLES_OF_CLASSES = [1, 2, 3, *(1 + (3 << kind >> 3) for kind in range(3, SIZE_CLASSES))]


class PerceptualWriter:
    """A perceptual writer codes grey or colour `planes`, which are (channel, height, width)."""

    def __init__(
        self, planes: Floats, visible: NDArray[np.bool_] | None, trellis_passes: int, weighting: Weighting = WEIGHTING
    ) -> None:
        self._passes, self._weighting, self._rates = trellis_passes, weighting, _rates_of(*level_tables())
        self._coefficients = analyse(filled(to_luma_and_chroma(planes.copy()), visible))
        # With a finer step, the greatest coefficient might have no symbol. A level is about half its coefficient's size
        # in steps.
        self._least_step = step_for(float(np.abs(self._coefficients).max() / MOST_SIZE) ** 2 + 1e-9)[0]

    def write(self, lmbda: float, lambda_scale: float = 1.0, buffers: SubbandBuffers | None = None) -> Attempt:
        """Code the planes at this λ, and return the payload with the planes that a decoder gets.

        `lambda_scale` affects the choice of levels but not the steps, so it moves the size only a little. Training
        passes its own `buffers`, to inspect them afterwards.
        """
        wanted, (step, level_lambda) = self._coefficients.copy(), step_for(_LAMBDA_OF_THE_STEP * lmbda)
        own, coder = buffers or new_buffers(wanted.shape), writer_for(level_tables()[1], wanted.size)
        # Each coefficient is divided by its own step, so the trellis has a step of 1.
        trellis = new_trellis(self._rates, own, 1.0, lambda_scale * level_lambda / step_size(step) ** 2)
        trellises = [trellis._replace(lmbda=scale * trellis.lmbda) for scale in self._weighting.lambda_scales]

        def choose(steps: LevelSteps) -> None:
            scale_bands(wanted, own.bands, steps, True)
            for channel, plane in enumerate(wanted):
                quantise_bands(trellises[channel], own, plane, channel, steps.first, steps.stop, self._passes)

        steps = np.clip(step + np.array(self._weighting.steps[: len(wanted)]), self._least_step, TRELLIS_STEPS - 1)
        planes = code_perceptual(coder, own, steps, choose)
        return Attempt(finish(coder), planes)


def _rates_of(odds: LevelOdds, priors: Records) -> Rates:
    """Return the costs in bits that the trellis search needs.

    The trellis knows magnitudes only by the classes 1, 2, 3, 4 to 5, 6 to 9 and so on. Each class is given the cost of
    its middle magnitude.
    """
    bits = CERTAIN_BITS - np.log2(np.diff(odds.starts))
    zero = np.stack([bits[..., 0], CERTAIN_BITS - np.log2((1 << CERTAIN_BITS) - odds.starts[..., 1])], axis=2)
    symbols = np.array([symbol_of(min(size, MOST_SIZE)) for size in _MIDDLES_OF_CLASSES])
    excess = bits[..., symbols] + np.maximum(symbols - PLAIN_SIZES + 1, 0) - zero[..., 1:]
    signs = CERTAIN_BITS - np.log2(np.stack([(1 << CERTAIN_BITS) - odds.negatives, odds.negatives], axis=1))
    return Rates(odds.weights, new_counter(priors), zero, np.ascontiguousarray(excess), signs)
