"""What each predictor would save in each cell of a band, in bits."""

import numpy as np

from gwformat.jit import inlined, kernel, subkernel
from gwformat.methods.dpcm.edges import Estimate, analyse_edge, draw_edge
from gwformat.methods.dpcm.prediction import Level
from gwformat.methods.dpcm.predictors import CELL, DIRECTIONS, PREDICTORS, TILE
from gwformat.methods.dpcm.series import Series, add_row, extrapolate, new_series
from gwformat.wavelet.lifting import Floats

P = dict(leaf=.8,split=3.0,name=1.0,doubt=0.15,edoubt=0.05,rescue=10,last=1.0,check=0,knee=2.0, least=4.0, ahead=1.0, side=0.8, coarse=0.85, dead=2.0, series=1.0, taper=1.0, finer=0.0, rounds=2)


def bits_of(differences: Floats, price: float) -> float:
    """D / λ + R, roughly, for coding them."""
    return P["knee"] * float(np.log1p(np.square(differences) / (P["knee"] * price)).sum())


class Savings:
    """For one level of the first channel. Each table is (row of cells, column of cells, predictor)."""

    def __init__(self, level: Level, wanted: Floats, price: float) -> None:
        self._level, self._wanted, self._scale = level, wanted, np.float32(1 / (P["knee"] * price))
        rows, columns = -(-level.height // (2 * TILE)), -(-level.width // (2 * TILE))
        self._bands = np.zeros((3, TILE * rows, TILE * columns), np.float32)
        for orientation, padded in enumerate(self._bands):
            band = wanted[level.window(orientation)]
            padded[: len(band), : band.shape[1]] = band
        logs = np.log1p(np.square(self._bands) * self._scale)
        self._plain = logs.reshape(3, 2 * rows, CELL, 2 * columns, CELL).sum(axis=(2, 4))
        self._is_busy = P["knee"] * self._plain.reshape(3, rows, 2, columns, 2).sum(axis=(2, 4)) > P["least"]
        self._odds = np.ones((3, 2 * rows, 2 * columns, PREDICTORS))
        _try_edges(level.estimate, self._bands, self._is_busy.any(axis=0), self._scale, self._odds)

    def table(self, orientation: int) -> Floats:
        odds = self._odds[orientation]
        t = np.where(odds > 1, P["knee"] * (self._plain[orientation, :, :, None] - np.log(odds)), 0)
        t[..., 32:96] -= P["doubt"] * P["knee"] * self._plain[orientation, :, :, None]
        t[..., :32] -= P["edoubt"] * P["knee"] * self._plain[orientation, :, :, None]
        return t

    def try_series(self, orientation: int) -> None:
        """The band's own rows are not decoded yet, so rounded ones stand in for them."""
        level, (rows, columns) = self._level, self._level.window(orientation)
        coefficients = level.plane[rows, : level.width].copy()
        coefficients[:, columns] = roughly_decoded(self._wanted[rows, columns], level.step)
        series, is_busy = new_series(level.width, level.step), self._is_busy[orientation]
        for y, row in enumerate(coefficients if is_busy.any() else ()):
            _try_series(series, self._bands[orientation, y], is_busy[y // TILE], y, self._scale, self._odds[orientation, y // CELL])
            add_row(series, row, orientation, y)


def roughly_decoded(values: Floats, step: float) -> Floats:
    return np.where(abs(values) > P["dead"] * step, np.rint(values / (1.5 * step)) * (1.5 * step), np.float32(0))


@kernel
def _try_edges(estimate: Estimate, bands: Floats, is_busy: Floats, scale: np.float32, odds: Floats) -> None:
    for row in range(len(is_busy)):
        for column in range(is_busy.shape[1]):
            for predictor in range(DIRECTIONS if is_busy[row, column] else 0):
                draw_edge(estimate, predictor, TILE * row, TILE * column)
                for orientation in range(3):
                    analyse_edge(estimate, predictor, orientation)
                    for y in range(TILE * row, TILE * row + TILE):
                        wanted, cells = bands[orientation, y], odds[orientation, y // CELL]
                        _charge(wanted, estimate.tile[y % TILE], column, predictor, scale, cells)


@kernel
def _try_series(series: Series, wanted: Floats, is_busy: Floats, y: int, scale: np.float32, cells: Floats) -> None:
    for column in range(len(is_busy)):
        for direction in range(DIRECTIONS if is_busy[column] else 0):
            extrapolate(series, direction, y, TILE * column)
            for order in range(1, 3):
                _charge(wanted, series.guesses[order - 1], column, order * DIRECTIONS + direction, scale, cells)


@inlined
def _charge(wanted: Floats, guesses: Floats, tile: int, predictor: int, scale: np.float32, cells: Floats) -> None:
    """A cell's cost is kept as a product, so that one logarithm serves all its coefficients."""
    for half in range(2):
        odds = 1.0
        for x in range(CELL * half, CELL * half + CELL):
            miss = wanted[TILE * tile + x] - guesses[x]
            odds *= 1.0 + miss * miss * scale
        cells[2 * tile + half, predictor] *= odds
