"""A picture's coefficients, ready to be quantised at any price."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, new_writer
from gwformat.coding.search import Estimate
from gwformat.coding.wavelet.colour import MOST_TURN, NO_TURN, TURN_UNIT, Turn, turn_planes
from gwformat.coding.wavelet.context_buffers import new_sheets
from gwformat.coding.wavelet.pyramid import Pyramid
from gwformat.coding.wavelet.quantiser import step_size
from gwformat.coding.wavelet.search.rate_model import Census
from gwformat.coding.wavelet.search.rates import rates_of
from gwformat.coding.wavelet.search.trellis import Trellis, new_trellis, quantise_bands, requantise_rows, step_for
from gwformat.coding.wavelet.syntax import Tables
from gwformat.runtime.jit import Records

_TURN_BITS = 18
_MOST_BYTES_A_LEVEL, _MOST_OTHER_BYTES = 16, 1024


class Quantising(NamedTuple):
    """A pyramid whose levels are yet to be set, and what `quantise_bands` needs to set them."""

    pyramid: Pyramid
    wanted: NDArray[np.float32]
    trellis: Trellis
    passes: int


class Spectrum:
    def __init__(self, coefficients: NDArray[np.float32], tables: Tables, effort: int) -> None:
        self._rates, self._passes = rates_of(tables), 2 if effort < 6 else 3
        self._turned = {NO_TURN: coefficients}
        if len(coefficients) == 3:
            x, y, z = turn = best_turn(coefficients)
            self._turned[turn] = turn_planes(coefficients.copy(), (-x, -y, -z))
        self._censuses = {turn: Census(turned) for turn, turned in self._turned.items()}

    def estimate(self, price: float) -> Estimate:
        return self._censuses[self._turn_for(price)].estimate(price)

    def quantise(self, price: float, markup: float = 1.0) -> Pyramid:
        """A markup is on the levels' bits alone. The step and the blocks stay, so the size moves by small amounts."""
        pyramid, wanted, trellis, passes = self.prepare(price)
        for channel, plane in enumerate(wanted):
            quantise_bands(trellis, pyramid.sheets, plane, channel, 0, len(pyramid.sheets.bands), passes)
        if markup != 1:
            trellis = trellis._replace(price=markup * trellis.price)
            for channel, number in np.argwhere(pyramid.sheets.is_coded).tolist():
                height = int(pyramid.sheets.bands[number].height)
                requantise_rows(trellis, pyramid.sheets, wanted[channel], channel, number, 0, height)
        return pyramid

    def prepare(self, price: float) -> Quantising:
        turn, (step, price_of_levels) = self._turn_for(price), step_for(price)
        sheets = new_sheets(self._turned[turn].shape)
        trellis = new_trellis(self._rates, sheets, step_size(step), price_of_levels)
        return Quantising(Pyramid(sheets, step, turn), self._turned[turn], trellis, self._passes)

    def _turn_for(self, price: float) -> Turn:
        censuses = self._censuses
        return min(censuses, key=lambda turn: censuses[turn].cost(price) + (turn != NO_TURN) * _TURN_BITS * price)


def writer_for(priors: Records, samples: int) -> Coder:
    """A writer with room for so many coefficients."""
    return new_writer(priors, samples * _MOST_BYTES_A_LEVEL + _MOST_OTHER_BYTES)


def best_turn(coefficients: NDArray[np.float32]) -> Turn:
    """To the principal axes of the colours of all but the finest coefficients, the largest counting for less."""
    _, height, width = coefficients.shape
    colours = coefficients[:, : (height + 1) // 2, : (width + 1) // 2].reshape(3, -1).astype(float)
    axes = np.linalg.eigh(colours / (np.square(colours).sum(axis=0) + 40.0**2) @ colours.T)[1][:, ::-1]
    axes[:, 0] *= np.copysign(1, axes[0, 0])
    axes[:, 1] *= np.copysign(1, axes[1, 1] + np.cross(axes[:, 0], axes[:, 1])[2])
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    vector = np.array([axes[2, 1] - axes[1, 2], axes[0, 2] - axes[2, 0], axes[1, 0] - axes[0, 1]])
    x, y, z = np.clip(np.rint(TURN_UNIT * vector / max(1 + np.trace(axes), 1e-6)), -MOST_TURN, MOST_TURN)
    return int(x), int(y), int(z)
