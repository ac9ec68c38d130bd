"""This module searches for a dpcm layer. The layer is written with and without prediction, and the cheaper is kept."""

import numpy as np

from gwformat.coding.entropy.range_coder import finish
from gwformat.coding.search import Attempt, Estimate, SearchSettings, Subject, share_to_keep
from gwformat.coding.wavelet.lifting import analyse
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.spectrum import Spectrum, writer_for
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.methods.dpcm.decoder import planes_of
from gwformat.methods.dpcm.quadtrees import Forest
from gwformat.methods.dpcm.search.loop import Loop
from gwformat.methods.dpcm.syntax import DpcmLayer, code_layer


class DpcmSearch:
    """This `gwformat.coding.search.Search` chooses the predictors and the levels of a dpcm layer in one round."""

    rounds = 1

    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        self._subject = subject
        self._spectrum = Spectrum(
            analyse(filled(subject.planes, subject.visible)), load_tables(), settings.trellis_passes
        )
        self._forest, self._lmbda = Forest(), 0.0  # These are the trees and the λ of the last round.

    def estimate(self, lmbda: float) -> Estimate:
        return self._spectrum.estimate(lmbda)

    def improve(self, lmbda: float) -> Attempt:
        plain = _write(DpcmLayer(self._spectrum.quantise(lmbda), {}))
        self._forest, self._lmbda = {}, lmbda
        if not self._subject.flow:
            return plain
        layer = self._predicted({}, lmbda, lmbda)
        flowing = _write(layer)
        if self._subject.cost_of(flowing, lmbda) >= self._subject.cost_of(plain, lmbda):
            return plain
        self._forest = layer.forest
        return flowing

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        if not self._forest:
            return _write(DpcmLayer(self._spectrum.quantise(lmbda, lambda_scale=value_lambda / lmbda), {}))
        forest = self._forest if share_to_keep(self._lmbda, lmbda) == 1 else {}
        return _write(self._predicted(forest, lmbda, value_lambda))

    def _predicted(self, forest: Forest, lmbda: float, value_lambda: float) -> DpcmLayer:
        """Return a layer that is quantised with the given trees, or with newly searched ones if `forest` is empty."""
        quantising = self._spectrum.prepare(lmbda)
        return DpcmLayer(quantising.pyramid, Loop(quantising, value_lambda / lmbda).run(forest, lmbda))


def _write(layer: DpcmLayer) -> Attempt:
    values = layer.pyramid.buffers.values
    if not layer.pyramid.buffers.is_coded.any():
        return Attempt(b"", np.zeros_like(values))
    coder = writer_for(load_tables().priors, values.size)
    layer = code_layer(coder, layer)
    return Attempt(finish(coder), planes_of(layer))
