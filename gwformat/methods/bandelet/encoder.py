"""Writing a bandelet layer."""

from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import finish
from gwformat.coding.search import Attempt, Estimate, Subject, share_to_keep
from gwformat.coding.wavelet.colour import matrix_of
from gwformat.coding.wavelet.lifting import Floats, analyse
from gwformat.coding.wavelet.pyramid import code_pyramid
from gwformat.coding.wavelet.search.filling import filled
from gwformat.coding.wavelet.search.spectrum import Spectrum, best_turn, writer_for
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.methods.bandelet.bandelets import bandeletise
from gwformat.methods.bandelet.decoder import planes_of
from gwformat.methods.bandelet.flow import still_flow
from gwformat.methods.bandelet.search.polish import best_flow
from gwformat.methods.bandelet.syntax import code_flow, priors
from gwformat.methods.bandelet.warping import WarpedTransform, warped_shapes
from gwformat.runtime.jit import Records

_TRIALS = (0, 0, 15, 60, 260, 300, 350, 400, 600, 900)  # of polishing, by effort
_NEW_FLOW = 1.5  # how far the price must move to call for one


class _Basis(NamedTuple):
    flow: Records
    spectrum: Spectrum  # of the picture along that flow


class Encoder:
    """A `gwformat.coding.search.Search`. A flow is kept only if the real layer costs less with it than without."""

    rounds = 1

    def __init__(self, subject: Subject, effort: int) -> None:
        self._visible, self._effort = subject.visible, effort
        self._planes = filled(subject.planes, subject.visible)
        coefficients, size = analyse(self._planes), self._planes.shape[1:]
        self._still = self._basis = _Basis(still_flow(*size), Spectrum(coefficients, load_tables(), effort))
        self._may_flow = subject.flow and bool(warped_shapes(*size))
        self._price = 0.0  # that the flow was chosen at
        # All channels follow one flow, which is fitted to the one with the most detail.
        mix = matrix_of(best_turn(coefficients))[:, 0] if len(coefficients) == 3 else np.eye(len(coefficients))[0]
        self._lead: Floats = np.einsum("c,cyx->yx", mix.astype(np.float32), self._planes)

    def estimate(self, price: float) -> Estimate:
        return self._still.spectrum.estimate(price)

    def improve(self, price: float) -> Attempt:
        if not self._may_flow or self._price / _NEW_FLOW < price < self._price * _NEW_FLOW:
            return self._write(self._basis, price)
        self._price = price
        self._basis, attempt = self._cheaper(self._basis_for(price), price)
        return attempt

    def tune(self, price: float, value_price: float) -> Attempt:
        if share_to_keep(self._price, price) < 1:
            return self._cheaper(self._basis, price, value_price / price)[1]
        return self._write(self._basis, price, value_price / price)

    def _basis_for(self, price: float) -> _Basis:
        flow = best_flow(self._lead, price, _TRIALS[self._effort])
        if not flow["course"].any():
            return self._still
        coefficients = self._planes.copy()
        WarpedTransform(*coefficients.shape[1:]).analyse(coefficients, flow)
        bandeletise(coefficients, flow, False)
        return _Basis(flow, Spectrum(coefficients, load_tables(), self._effort))

    def _cheaper(self, basis: _Basis, price: float, markup: float = 1.0) -> tuple[_Basis, Attempt]:
        """That basis or the plain one."""
        bases = [basis] if basis is self._still else [self._still, basis]
        pairs = ((each, self._write(each, price, markup)) for each in bases)
        return min(pairs, key=lambda pair: self._cost(pair[1], price))

    def _cost(self, attempt: Attempt, price: float) -> float:
        errors = np.square(attempt.picture - self._planes)
        shown = True if self._visible is None else self._visible
        return float(errors.sum(dtype=float, where=shown)) + 8 * price * len(attempt.payload)

    def _write(self, basis: _Basis, price: float, markup: float = 1.0) -> Attempt:
        pyramid = basis.spectrum.quantise(price, markup=markup)
        if not pyramid.sheets.is_coded.any():
            return Attempt(b"", np.zeros_like(self._planes))
        coder = writer_for(priors(), self._planes.size)
        code_flow(coder, basis.flow, basis is not self._still)
        code_pyramid(coder, load_tables().weights, pyramid)
        return Attempt(finish(coder), planes_of(basis.flow, pyramid))
