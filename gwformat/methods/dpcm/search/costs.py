"""This module estimates how many bits each predictor would save in each cell of a band."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.dpcm.edges import Upsampled, analyse_edge, draw_edge
from gwformat.methods.dpcm.prediction import Level
from gwformat.methods.dpcm.predictors import CELL, DIRECTIONS, PREDICTORS, TILE
from gwformat.methods.dpcm.search.open_loop import roughly_decoded
from gwformat.methods.dpcm.series import Series, add_row, extrapolate, new_series
from gwformat.runtime.kernels import inlined, kernel
from gwformat.runtime.signatures import Array1, Array2, Array3, Array4

# A coefficient's cost grows as its square up to about this many bits, and as its logarithm beyond.
_KNEE = 2.0
# A tile that costs fewer bits than this is not searched. A higher threshold is faster, and misses small savings.
_LEAST_TILE_BITS = 4.0
# Each predictor must win by this share of a cell's cost. A wider margin accepts fewer false savings, and misses more
# real ones. A series has the widest, since it is tried on better rows than it will really get.
_PREDICTOR_MARGINS = np.repeat([0.05, 0.15, 0.15, 0], DIRECTIONS)[:PREDICTORS]

Table = NDArray[np.float64]
_Flags = NDArray[np.bool_]


def bits_of(differences: Floats, lmbda: float) -> float:
    """Return a rough estimate of D / λ + R for coding these differences."""
    return _KNEE * float(np.log1p(np.square(differences) / (_KNEE * lmbda)).sum())


class Savings:
    """This class estimates the predictors' savings in one level of the first channel."""

    def __init__(self, level: Level, wanted: Floats, lmbda: float) -> None:
        self._level, self._wanted, self._scale = level, wanted, np.float32(1 / (_KNEE * lmbda))
        rows, columns = -(-level.height // (2 * TILE)), -(-level.width // (2 * TILE))
        self._bands = np.zeros((3, TILE * rows, TILE * columns), np.float32)
        for orientation, padded in enumerate(self._bands):
            band = wanted[level.window(orientation)]
            padded[: len(band), : band.shape[1]] = band
        logs = np.log1p(np.square(self._bands) * self._scale)
        self._plain = logs.reshape(3, 2 * rows, CELL, 2 * columns, CELL).sum(axis=(2, 4))
        self._is_busy = _KNEE * self._plain.reshape(3, rows, 2, columns, 2).sum(axis=(2, 4)) > _LEAST_TILE_BITS
        self._odds = np.ones((3, 2 * rows, 2 * columns, PREDICTORS))
        _try_edges(level.estimate, self._bands, self._is_busy.any(axis=0), self._scale, self._odds)

    def table(self, orientation: int) -> Table:
        """Return the bits saved in a band, as (row of cells, column of cells, predictor).

        A predictor that has not been tried in a cell saves nothing there.
        """
        odds, plain = self._odds[orientation], self._plain[orientation, :, :, None]
        return _KNEE * (np.where(odds > 1, plain - np.log(odds), 0) - _PREDICTOR_MARGINS * plain)

    def try_series(self, orientation: int) -> None:
        """Cost every autoregressive predictor in the cells of one band.

        The band's own rows are not decoded yet, so rounded rows stand in for them.
        """
        level, (rows, columns) = self._level, self._level.window(orientation)
        coefficients = level.plane[rows, : level.width].copy()
        coefficients[:, columns] = roughly_decoded(self._wanted[rows, columns], level.step)
        series, is_busy = new_series(level.width, level.step), self._is_busy[orientation]
        band, odds = self._bands[orientation], self._odds[orientation]
        for y, row in enumerate(coefficients if is_busy.any() else ()):
            _try_series(series, band[y], is_busy[y // TILE], y, self._scale, odds[y // CELL])
            add_row(series, row, orientation, y)


@kernel
def _try_edges(
    estimate: Upsampled,
    bands: Array3[np.float32],
    is_busy: Array2[np.bool_],
    scale: np.float32,
    odds: Array4[np.float64],
) -> None:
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
def _try_series(
    series: Series,
    wanted: Array1[np.float32],
    is_busy: Array1[np.bool_],
    y: int,
    scale: np.float32,
    cells: Array2[np.float64],
) -> None:
    for column in range(len(is_busy)):
        for direction in range(DIRECTIONS if is_busy[column] else 0):
            extrapolate(series, direction, y, TILE * column)
            for order in range(1, 3):
                _charge(wanted, series.guesses[order - 1], column, order * DIRECTIONS + direction, scale, cells)


@inlined
def _charge(wanted: Floats, guesses: Floats, tile: int, predictor: int, scale: np.float32, cells: Table) -> None:
    """Multiply the entries for `predictor` in two `cells` by the cost of its errors along one row of a tile.

    A cell's cost is kept as a product, so that one logarithm serves all its coefficients.
    """
    for half in range(2):
        odds = 1.0
        for x in range(CELL * half, CELL * half + CELL):
            miss = wanted[TILE * tile + x] - guesses[x]
            odds *= 1.0 + miss * miss * scale
        cells[2 * tile + half, predictor] *= odds
