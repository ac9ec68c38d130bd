"""This module searches for a bandelet layer, and writes it."""

from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import finish
from gwformat.coding.search import Attempt, Estimate, SearchSettings, Subject, is_near, share_to_keep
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
from gwformat.runtime.kernels import Records

# The flow is searched again once λ has moved by this ratio. A smaller ratio fits the flow better, and is slower.
_SAME_FLOW_RATIO = 1.5


class _Basis(NamedTuple):
    flow: Records
    spectrum: Spectrum  # This holds the picture's coefficients along that flow.


class BandeletSearch:
    """This `gwformat.coding.search.Search` keeps a flow only if the real layer costs less with it than without."""

    rounds = 1

    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        self._subject, self._settings = subject, settings
        self._planes = filled(subject.planes, subject.visible)
        coefficients, size = analyse(self._planes), self._planes.shape[1:]
        self._still = self._basis = _Basis(
            still_flow(*size), Spectrum(coefficients, load_tables(), settings.trellis_passes)
        )
        self._may_flow = subject.flow and bool(warped_shapes(*size))
        self._lmbda = 0.0  # The current flow was chosen at this λ.
        # All channels follow one flow. It is fitted to the first channel, or, if there are three, to the mix of them
        # that has the most detail.
        mix = matrix_of(best_turn(coefficients))[:, 0] if len(coefficients) == 3 else np.eye(len(coefficients))[0]
        self._lead: Floats = np.einsum("c,cyx->yx", mix.astype(np.float32), self._planes)

    def estimate(self, lmbda: float) -> Estimate:
        return self._still.spectrum.estimate(lmbda)

    def improve(self, lmbda: float) -> Attempt:
        if not self._may_flow or is_near(lmbda, self._lmbda, _SAME_FLOW_RATIO):
            return self._write(self._basis, lmbda)
        self._lmbda = lmbda
        self._basis, attempt = self._cheaper(self._basis_for(lmbda), lmbda)
        return attempt

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        if share_to_keep(self._lmbda, lmbda) < 1:
            return self._cheaper(self._basis, lmbda, value_lambda / lmbda)[1]
        return self._write(self._basis, lmbda, value_lambda / lmbda)

    def _basis_for(self, lmbda: float) -> _Basis:
        flow = best_flow(self._lead, lmbda, self._settings.flow_trials)
        if not flow["course"].any():
            return self._still
        coefficients = self._planes.copy()
        WarpedTransform(*coefficients.shape[1:]).analyse(coefficients, flow)
        bandeletise(coefficients, flow, False)
        return _Basis(flow, Spectrum(coefficients, load_tables(), self._settings.trellis_passes))

    def _cheaper(self, basis: _Basis, lmbda: float, lambda_scale: float = 1.0) -> tuple[_Basis, Attempt]:
        """Write the layer with `basis` and with no flow, and return the cheaper basis with its attempt."""
        bases = [basis] if basis is self._still else [self._still, basis]
        pairs = ((each, self._write(each, lmbda, lambda_scale)) for each in bases)
        return min(pairs, key=lambda pair: self._subject.cost_of(pair[1], lmbda))

    def _write(self, basis: _Basis, lmbda: float, lambda_scale: float = 1.0) -> Attempt:
        """Quantise and write a layer, with λ times `lambda_scale` for its levels. With no coded band it is empty."""
        pyramid = basis.spectrum.quantise(lmbda, lambda_scale=lambda_scale)
        if not pyramid.buffers.is_coded.any():
            return Attempt(b"", np.zeros_like(self._planes))
        coder = writer_for(priors(), self._planes.size)
        code_flow(coder, basis.flow, basis is not self._still)
        code_pyramid(coder, load_tables().weights, pyramid)
        return Attempt(finish(coder), planes_of(basis.flow, pyramid))
