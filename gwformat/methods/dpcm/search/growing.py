"""This module chooses each band's quadtree, once everything that comes before the band is decoded."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import new_counter, new_writer
from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.dpcm.prediction import Level
from gwformat.methods.dpcm.predictors import NO_PREDICTOR, Field
from gwformat.methods.dpcm.quadtrees import (
    Quadtree,
    code_leaves,
    code_predictor,
    field_of,
    levels_with_trees,
    passed_down,
    starting_models,
)
from gwformat.methods.dpcm.search.costs import Savings, bits_of
from gwformat.methods.dpcm.search.open_loop import predict_open_loop
from gwformat.methods.dpcm.search.pruning import best_leaves

# A tree's bits count for only this share where finer levels may keep its predictors. Less buys larger trees.
_REUSED_TREE_LAMBDA_SCALE = 0.8


class QuadtreeSearch:
    """This search finds trees for (channel, row, column) coefficients. It must be asked for them in coding order."""

    _named: Field
    _savings: Savings

    def __init__(self, wanted: Floats, lmbda: float) -> None:
        self.depths = levels_with_trees(*wanted.shape[1:])
        self._wanted, self._lmbda = wanted, lmbda
        # This writer keeps no bytes. It is there so that its models learn as the real coder's will.
        self._coder = new_writer(starting_models(), 0)

    def grow(self, levels: list[Level], depth: int, orientation: int) -> Quadtree:
        """Return the tree for one band. It is fitted to the first channel, and serves the others where it helps.

        `levels` has a `Level` for each channel, and `depth` is their number, from 0 for the finest.
        """
        first = levels[0]
        if orientation == 0:
            self._named = passed_down(None if depth == self.depths[0] else self._named, first.height, first.width)
            self._savings = Savings(first, self._wanted[0], self._lmbda)
        self._savings.try_series(orientation)
        now = self._savings.table(orientation)
        later = sum((self._savings.table(other) for other in range(orientation + 1, 3)), np.zeros_like(now))
        leaves = best_leaves(now, later, self._named, self._name_bits(), _REUSED_TREE_LAMBDA_SCALE if depth else 1.0)
        code_leaves(self._coder, leaves, self._named)
        field = field_of(leaves, self._named)
        is_used = bool((field != NO_PREDICTOR).any())
        others = zip(levels[1:], self._wanted[1:], strict=True)
        return Quadtree(
            leaves, field, (is_used, *(is_used and self._helps(field, orientation, *each) for each in others))
        )

    def _helps(self, field: Field, orientation: int, level: Level, wanted: Floats) -> bool:
        band = wanted[level.window(orientation)]
        return bits_of(band - predict_open_loop(level, wanted, field, orientation), self._lmbda) + 1 < bits_of(
            band, self._lmbda
        )

    def _name_bits(self) -> NDArray[np.float64]:
        """Return the bits that it costs to name each predictor, including the flag that says that one is named."""
        counter, totals = new_counter(self._coder.models), [0.0]
        for predictor in range(NO_PREDICTOR):
            code_predictor(counter, predictor)
            totals.append(counter.state.bits)
        return np.diff(totals) + 1
