"""Choosing each band's quadtree, once all that comes before the band is decoded."""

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

_REUSED = 0.8  # what a tree's bits count for where finer levels may keep its predictors


class QuadtreeSearch:
    """For (channel, row, column) coefficients. It is asked for the trees in the order that they are coded."""

    _named: Field
    _savings: Savings

    def __init__(self, wanted: Floats, lmbda: float) -> None:
        self.depths = levels_with_trees(*wanted.shape[1:])
        self._wanted, self._lmbda = wanted, lmbda
        self._coder = new_writer(starting_models(), 0)  # its models learn as the real coder's will

    def grow(self, levels: list[Level], depth: int, orientation: int) -> Quadtree:
        """`levels` has one for each channel. The tree is fitted to the first, and serves others where it helps."""
        first = levels[0]
        if orientation == 0:
            self._named = passed_down(None if depth == self.depths[0] else self._named, first.height, first.width)
            self._savings = Savings(first, self._wanted[0], self._lmbda)
        self._savings.try_series(orientation)
        now = self._savings.table(orientation)
        later = sum((self._savings.table(other) for other in range(orientation + 1, 3)), np.zeros_like(now))
        leaves = best_leaves(now, later, self._named, self._name_bits(), _REUSED if depth else 1.0)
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
        """For each predictor, with the flag that says that one is named."""
        counter, totals = new_counter(self._coder.models), [0.0]
        for predictor in range(NO_PREDICTOR):
            code_predictor(counter, predictor)
            totals.append(counter.state.bits)
        return np.diff(totals) + 1
