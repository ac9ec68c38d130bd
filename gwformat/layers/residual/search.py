"""Write a residual layer."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import finish
from gwformat.coding.search import Attempt, Estimate
from gwformat.coding.wavelet.lifting import analyse
from gwformat.coding.wavelet.pyramid import code_pyramid
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.spectrum import Spectrum, writer_for
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.layers.residual.syntax import with_residual

_PROHIBITIVE = 1e15  # At this λ no coefficient is worth coding.


class Residual:
    """A residual codes the difference between the `wanted` and the `drawn` planes, each (channel, height, width)."""

    def __init__(
        self,
        wanted: NDArray[np.float32],
        drawn: NDArray[np.float32],
        visible: NDArray[np.bool_] | None,
        trellis_passes: int = 1,
    ) -> None:
        self._drawn, self._tables = drawn, load_tables()
        self._spectrum = Spectrum(analyse(filled(wanted - drawn, visible)), self._tables, trellis_passes)

    def estimate(self, lmbda: float) -> Estimate:
        """Estimate the layer's size, and the distortion that it would leave, without coding it."""
        return self._spectrum.estimate(lmbda)

    def saving(self, lmbda: float) -> float:
        """Estimate by how much the layer would lower D + λR."""
        return self.estimate(_PROHIBITIVE).distortion - self.estimate(lmbda).cost(lmbda)

    def write(self, lmbda: float) -> Attempt:
        pyramid = self._spectrum.quantise(lmbda)
        if not pyramid.buffers.is_coded.any():
            return Attempt(b"", self._drawn)
        coder = writer_for(self._tables.priors, self._drawn.size)
        code_pyramid(coder, self._tables.weights, pyramid)
        return Attempt(finish(coder), with_residual(self._drawn, pyramid))
