"""Writing a perceptual layer. training/tune_perceptual.py finds the numbers here."""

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
    steps: tuple[tuple[int, ...], ...]  # in sixteenths of an octave, by channel and level
    lambda_scales: tuple[float, ...]  # by channel: under 1, faint texture is kept, which squared error would drop


WEIGHTING = Weighting(((-5, -10, -19, -31, -31), (17, 18, 13, 12, 4), (32, 21, 12, 0, -8)), (0.91, 1.3, 0.77))
_LAMBDA_OF_THE_STEP = 0.25  # so that one λ gives about the size that it gives plain wavelets
_MIDDLES_OF_CLASSES = [1, 2, 3, *(1 + (3 << kind >> 3) for kind in range(3, SIZE_CLASSES))]


class PerceptualWriter:
    """`planes` is (channel, height, width): grey, or colour."""

    def __init__(
        self, planes: Floats, visible: NDArray[np.bool_] | None, trellis_passes: int, weighting: Weighting = WEIGHTING
    ) -> None:
        self._passes, self._weighting, self._rates = trellis_passes, weighting, _rates_of(*level_tables())
        self._coefficients = analyse(filled(to_luma_and_chroma(planes.copy()), visible))
        # With a finer step, the greatest coefficient might have no symbol. A level is about half of its multiple.
        self._least_step = step_for(float(np.abs(self._coefficients).max() / MOST_SIZE) ** 2 + 1e-9)[0]

    def write(self, lmbda: float, lambda_scale: float = 1.0, buffers: SubbandBuffers | None = None) -> Attempt:
        """`lambda_scale` is for the levels alone, so the size moves a little. Training gives buffers, to see them."""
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
    """The trellis knows sizes by the classes 1, 2, 3, 4 to 5, 6 to 9 and so on. Each has the bits of its middle."""
    bits = CERTAIN_BITS - np.log2(np.diff(odds.starts))
    zero = np.stack([bits[..., 0], CERTAIN_BITS - np.log2((1 << CERTAIN_BITS) - odds.starts[..., 1])], axis=2)
    symbols = np.array([symbol_of(min(size, MOST_SIZE)) for size in _MIDDLES_OF_CLASSES])
    excess = bits[..., symbols] + np.maximum(symbols - PLAIN_SIZES + 1, 0) - zero[..., 1:]
    signs = CERTAIN_BITS - np.log2(np.stack([(1 << CERTAIN_BITS) - odds.negatives, odds.negatives], axis=1))
    return Rates(odds.weights, new_counter(priors), zero, np.ascontiguousarray(excess), signs)
