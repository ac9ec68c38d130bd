"""This module estimates what the coefficients in each cell would cost, as D + λR in units of λ, which are bits."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.bands import level_shapes
from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.bandelet.flow import FLOW_CELL_BITS
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array2, Strided2

Costs = NDArray[np.float64]
# Each of a coefficient's four neighbours makes up this share of the energy that it is costed by, and its own square
# makes up the rest. More favours coefficients that cluster, as the coder's contexts do.
_NEIGHBOUR_SHARE = np.float32(0.14)
# Only this many of the finest levels are costed. More would be slower, and a flow hardly changes their cost.
_LEVELS_COSTED = 5


def cell_costs(coefficients: Floats, lmbda: float, cells: tuple[int, ...], first_level: int = 0) -> Costs:
    """Return the cost of the coefficients in each cell of a grid whose shape is `cells`.

    The coefficients are those of a whole plane, or of the lows that are left after `first_level` levels.
    """
    costs, bits = np.zeros(cells), coefficient_costs(coefficients, lmbda)
    for level, shape in enumerate(level_shapes(*bits.shape)[: _LEVELS_COSTED - first_level]):
        add_level(costs, bits, shape, first_level + level)
    return costs


def coefficient_costs(coefficients: Floats, lmbda: float) -> Floats:
    """Return each coefficient's cost, which grows as its square while it is small, and then as its logarithm.

    As in the coder, a coefficient's neighbours count a little too.
    """
    energies = np.empty(coefficients.shape, np.float32)
    _pool(np.ascontiguousarray(coefficients), energies, np.float32(1 / lmbda), _NEIGHBOUR_SHARE)
    return np.log(energies, out=energies)


def add_level(costs: Costs, bits: Floats, shape: tuple[int, int], level: int) -> None:
    """Add to the cells' `costs` the `bits` of the three high bands of the level that split `shape`."""
    top, left, bits = (shape[0] + 1) // 2, (shape[1] + 1) // 2, bits[: shape[0], : shape[1]]
    for band in (bits[:top, left:], bits[top:, :left], bits[top:, left:]):
        add_band(costs, band, level)


@kernel
def _pool(values: Array2[np.float32], energies: Array2[np.float32], scale: np.float32, share: np.float32) -> None:
    """Set each of `energies` to 1 plus `scale` times a weighted sum of the squares of a value and its neighbours."""
    last, own = len(values) - 1, np.float32(1) - np.float32(4) * share
    for y in range(len(values)):
        above, row, below, out = values[max(y - 1, 0)], values[y], values[min(y + 1, last)], energies[y]
        for x in range(len(row)):
            out[x] = np.float32(1) + scale * (
                own * row[x] * row[x] + share * (above[x] * above[x] + below[x] * below[x])
            )
        for x in range(len(row) - 2):
            out[x + 1] += scale * share * (row[x] * row[x] + row[x + 2] * row[x + 2])


@kernel
def add_band(costs: Array2[np.float64], bits: Strided2[np.float32], level: int) -> None:
    """Add one band's `bits` to the cells' `costs`. A coefficient that covers several cells is shared among them."""
    up, down = max(FLOW_CELL_BITS - 1 - level, 0), max(level + 1 - FLOW_CELL_BITS, 0)
    for row in range(costs.shape[0]):
        for column in range(costs.shape[1]):
            top, left, total = row << up >> down, column << up >> down, np.float32(0)
            for y in range(top, min(top + (1 << up), bits.shape[0])):
                for x in range(left, min(left + (1 << up), bits.shape[1])):
                    total += bits[y, x]
            costs[row, column] += total / (1 << 2 * down)
