"""Writing a perceptual layer. training/tune_perceptual.py finds the numbers here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import finish
from gwformat.coding.search import Attempt
from gwformat.coding.wavelet.bands import window
from gwformat.coding.wavelet.colour import mix_planes
from gwformat.coding.wavelet.context_buffers import new_buffers
from gwformat.coding.wavelet.lifting import Floats, analyse
from gwformat.coding.wavelet.quantiser import TRELLIS_STEPS, step_size
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.rates import rates_of
from gwformat.coding.wavelet.search.spectrum import writer_for
from gwformat.coding.wavelet.search.trellis import new_trellis, quantise_bands, step_for
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.layers.perceptual.syntax import FROM_LUMA_AND_CHROMA, code_perceptual


class Weighting(NamedTuple):
    steps: tuple[tuple[int, ...], ...]  # in sixteenths of an octave, by channel and level
    lambda_scales: tuple[float, ...]  # by channel: under 1, faint texture is kept, which squared error would drop


WEIGHTING = Weighting(((-5, -14, -19, -31, -27), (17, 14, 9, 8, 0), (32, 21, 12, 0, -8)), (0.7, 1.0, 1.0))
_LAMBDA_OF_THE_STEP = 0.25  # so that one λ gives about the size that it gives plain wavelets


class PerceptualWriter:
    """`planes` is (channel, height, width): grey, or colour."""

    def __init__(
        self, planes: Floats, visible: NDArray[np.bool_] | None, trellis_passes: int, weighting: Weighting = WEIGHTING
    ) -> None:
        self._passes, self._weighting, self._tables = trellis_passes, weighting, load_tables()
        self._coefficients = analyse(filled(planes, visible))
        if len(planes) == 3:
            mix_planes(self._coefficients, np.linalg.inv(FROM_LUMA_AND_CHROMA))

    def write(self, lmbda: float, lambda_scale: float = 1.0) -> Attempt:
        """`lambda_scale` is for the levels alone, so the size moves a little."""
        wanted, (step, level_lambda) = np.empty_like(self._coefficients), step_for(_LAMBDA_OF_THE_STEP * lmbda)
        buffers, coder = new_buffers(wanted.shape), writer_for(self._tables.priors, wanted.size)
        # Each coefficient is divided by its own step, so the trellis has a step of 1.
        trellis = new_trellis(rates_of(self._tables), buffers, 1.0, lambda_scale * level_lambda / step_size(step) ** 2)
        trellises = [trellis._replace(lmbda=scale * trellis.lmbda) for scale in self._weighting.lambda_scales]

        def choose(first: int, sizes: list[list[Floats]]) -> None:
            for channel, (plane, coefficients) in enumerate(zip(wanted, self._coefficients, strict=True)):
                for band, by_channel in zip(buffers.bands[first:], sizes, strict=False):
                    np.divide(coefficients[window(band)], by_channel[channel], out=plane[window(band)])
                quantise_bands(trellises[channel], buffers, plane, channel, first, first + len(sizes), self._passes)

        steps = np.clip(step + np.array(self._weighting.steps[: len(wanted)]), 0, TRELLIS_STEPS - 1)
        planes = code_perceptual(coder, self._tables, buffers, steps, choose)
        return Attempt(finish(coder), planes)
