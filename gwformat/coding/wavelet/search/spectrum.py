"""A `Spectrum` holds a picture's coefficients, ready to be quantised at any λ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, new_writer
from gwformat.coding.search import Estimate
from gwformat.coding.wavelet.colour import MOST_TURN, NO_TURN, TURN_UNIT, Turn, turn_planes
from gwformat.coding.wavelet.context_buffers import new_buffers
from gwformat.coding.wavelet.pyramid import Pyramid
from gwformat.coding.wavelet.quantiser import step_size
from gwformat.coding.wavelet.search.rate_model import HistogramRateModel
from gwformat.coding.wavelet.search.rates import rates_of
from gwformat.coding.wavelet.search.trellis import Trellis, new_trellis, quantise_bands, requantise_rows, step_for
from gwformat.coding.wavelet.syntax import Tables
from gwformat.runtime.kernels import Records

_FAINTEST_TURNED = 2.0  # Smaller coefficients have next to no weight in the turn, and most are smaller.
_TURN_BITS = 18  # Coding a turn of the colours takes this many more bits than coding none.
# A writer's buffer has this much room for each coefficient, and for all the rest of its layer.
_MOST_BYTES_PER_COEFFICIENT = 16
_MOST_OTHER_BYTES = 1024


class Quantising(NamedTuple):
    """The tuple holds a pyramid whose levels are yet to be set, and what `quantise_bands` needs to set them."""

    pyramid: Pyramid
    wanted: NDArray[np.float32]
    trellis: Trellis
    passes: int


class Spectrum:
    def __init__(self, coefficients: NDArray[np.float32], tables: Tables, trellis_passes: int) -> None:
        self._rates, self._passes = rates_of(tables), trellis_passes
        self._turned = {NO_TURN: coefficients}
        if len(coefficients) == 3:
            x, y, z = turn = best_turn(coefficients)
            self._turned[turn] = turn_planes(coefficients.copy(), (-x, -y, -z))
        self._rate_models = {turn: HistogramRateModel(turned) for turn, turned in self._turned.items()}

    def estimate(self, lmbda: float) -> Estimate:
        return self._best_at(lmbda)[1]

    def quantise(self, lmbda: float, lambda_scale: float = 1.0) -> Pyramid:
        """Return a pyramid whose levels are chosen at `lmbda`.

        `lambda_scale` multiplies λ for the levels alone. The step and the coded blocks stay as they are, so the size
        moves only a little.
        """
        pyramid, wanted, trellis, passes = self.prepare(lmbda)
        for channel, plane in enumerate(wanted):
            quantise_bands(trellis, pyramid.buffers, plane, channel, 0, len(pyramid.buffers.bands), passes)
        if lambda_scale != 1:
            trellis = trellis._replace(lmbda=lambda_scale * trellis.lmbda)
            for channel, number in np.argwhere(pyramid.buffers.is_coded).tolist():
                height = int(pyramid.buffers.bands[number].height)
                requantise_rows(trellis, pyramid.buffers, wanted[channel], channel, number, 0, height)
        return pyramid

    def prepare(self, lmbda: float) -> Quantising:
        """Choose the turn and the step for `lmbda`, and leave the levels for the caller to set."""
        (turn, _), (step, level_lambda) = self._best_at(lmbda), step_for(lmbda)
        buffers = new_buffers(self._turned[turn].shape)
        trellis = new_trellis(self._rates, buffers, step_size(step), level_lambda)
        return Quantising(Pyramid(buffers, step, turn), self._turned[turn], trellis, self._passes)

    def _best_at(self, lmbda: float) -> tuple[Turn, Estimate]:
        """Return the turn, which may be NO_TURN, that has the least estimated cost, together with its estimate."""
        estimates = ((turn, model.estimate(lmbda)) for turn, model in self._rate_models.items())
        return min(estimates, key=lambda pair: pair[1].cost(lmbda) + (0 if pair[0] == NO_TURN else _TURN_BITS * lmbda))


def writer_for(priors: Records, samples: int) -> Coder:
    """Return a writer with room for `samples` coefficients."""
    return new_writer(priors, samples * _MOST_BYTES_PER_COEFFICIENT + _MOST_OTHER_BYTES)


def best_turn(coefficients: NDArray[np.float32]) -> Turn:
    """Return the turn that lines the coded channels up with the principal axes of the coefficients' colours.

    The finest level is left out, and the largest coefficients are weighted down.
    """
    _, height, width = coefficients.shape
    colours = coefficients[:, : (height + 1) // 2, : (width + 1) // 2].reshape(3, -1)
    colours = colours[:, np.square(colours).sum(axis=0) > _FAINTEST_TURNED**2].astype(float)
    axes = np.linalg.eigh(colours / (np.square(colours).sum(axis=0) + 40.0**2) @ colours.T)[1][:, ::-1]
    axes[:, 0] *= np.copysign(1, axes[0, 0])
    axes[:, 1] *= np.copysign(1, axes[1, 1] + np.cross(axes[:, 0], axes[:, 1])[2])
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    vector = np.array([axes[2, 1] - axes[1, 2], axes[0, 2] - axes[2, 0], axes[1, 0] - axes[0, 1]])
    x, y, z = np.clip(np.rint(TURN_UNIT * vector / max(1 + np.trace(axes), 1e-6)), -MOST_TURN, MOST_TURN)
    return int(x), int(y), int(z)
