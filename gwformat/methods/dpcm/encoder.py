"""The search for a dpcm layer. It is written with and without flow, and the cheaper is kept."""

import numpy as np

from gwformat.coding.entropy.range_coder import finish
from gwformat.coding.search import Attempt, Estimate, Subject, share_to_keep
from gwformat.coding.wavelet.lifting import analyse
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.spectrum import Spectrum, writer_for
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.methods.dpcm.decoder import planes_of
from gwformat.methods.dpcm.quadtrees import Forest
from gwformat.methods.dpcm.search.loop import Loop
from gwformat.methods.dpcm.syntax import Layer, code_layer


class Encoder:
    """See `gwformat.coding.search.Search`."""

    rounds = 1

    def __init__(self, subject: Subject, effort: int) -> None:
        self._subject = subject
        self._spectrum = Spectrum(analyse(filled(subject.planes, subject.visible)), load_tables(), effort)
        self._forest, self._price = Forest(), 0.0  # of the last round

    def estimate(self, price: float) -> Estimate:
        return self._spectrum.estimate(price)

    def improve(self, price: float) -> Attempt:
        plain = _write(Layer(self._spectrum.quantise(price), {}))
        self._forest, self._price = {}, price
        if not self._subject.flow:
            return plain
        layer = self._predicted({}, price, price)
        flowing = _write(layer)
        if self._cost(flowing, price) >= self._cost(plain, price):
            return plain
        self._forest = layer.forest
        return flowing

    def tune(self, price: float, value_price: float) -> Attempt:
        if not self._forest:
            return _write(Layer(self._spectrum.quantise(price, markup=value_price / price), {}))
        forest = self._forest if share_to_keep(self._price, price) == 1 else {}
        return _write(self._predicted(forest, price, value_price))

    def _predicted(self, forest: Forest, price: float, value_price: float) -> Layer:
        quantising = self._spectrum.prepare(price)
        return Layer(quantising.pyramid, Loop(quantising, value_price / price).run(forest, price))

    def _cost(self, attempt: Attempt, price: float) -> float:
        visible = True if self._subject.visible is None else self._subject.visible
        error = np.square(attempt.picture - self._subject.planes).sum(dtype=float, where=visible)
        return float(error) + 8 * price * len(attempt.payload)


def _write(layer: Layer) -> Attempt:
    values = layer.pyramid.sheets.values
    if not layer.pyramid.sheets.is_coded.any():
        return Attempt(b"", np.zeros_like(values))
    coder = writer_for(load_tables().priors, values.size)
    layer = code_layer(coder, layer)
    return Attempt(finish(coder), planes_of(layer))
