"""This module adds the predictions back to a plane's decoded differences, level by level."""

from functools import cached_property

import numpy as np

from gwformat.coding.wavelet.bands import ACROSS, DOWN, level_shapes
from gwformat.coding.wavelet.lifting import Floats, merge_level
from gwformat.methods.dpcm.edges import Upsampled, estimate_from, predict_edges
from gwformat.methods.dpcm.predictors import CELL, DIRECTIONS, NO_PREDICTOR, Field
from gwformat.methods.dpcm.quadtrees import Forest
from gwformat.methods.dpcm.series import add_row, new_series, predict_row


class Level:
    """A level is the part of a plane of coefficients that one merge turns into finer lows.

    Its own lows must be decoded already, and its three bands are then decoded in order.
    """

    def __init__(self, plane: Floats, height: int, width: int, step: float) -> None:
        self.plane, self.height, self.width, self.step = plane, height, width, step
        self._top, self._left = (height + 1) // 2, (width + 1) // 2

    @cached_property
    def estimate(self) -> Upsampled:
        return estimate_from(self.plane[: self._top, : self._left], self.height, self.width)

    def window(self, orientation: int) -> tuple[slice, slice]:
        """Return the rows and columns of the plane in which one of the level's bands lies."""
        rows = slice(0, self._top) if orientation == ACROSS else slice(self._top, self.height)
        return rows, slice(0, self._left) if orientation == DOWN else slice(self._left, self.width)

    def edge_predictions(self, field: Field, orientation: int) -> Floats:
        """Return a band's edge predictions, padded to whole cells. They are zero where a cell has no edge predictor."""
        predictions = np.zeros((CELL * len(field), CELL * field.shape[1]), np.float32)
        if (field < DIRECTIONS).any():
            predict_edges(self.estimate, field, orientation, predictions)
        return predictions

    def add_predictions(self, field: Field, orientation: int) -> None:
        rows, columns = self.window(orientation)
        band, predictions = self.plane[rows, columns], self.edge_predictions(field, orientation)
        if not has_series(field):
            band += predictions[: len(band), : band.shape[1]]
            return
        series = new_series(self.width, self.step)
        for y, row in enumerate(band):
            predict_row(series, field, y, predictions[y])
            row += predictions[y, : len(row)]
            add_row(series, self.plane[rows.start + y], orientation, y)

    def merge(self) -> None:
        merge_level(self.plane, np.empty((self.height, self.width), np.float32))


def has_series(field: Field) -> bool:
    """Return whether any cell of a field has an autoregressive predictor."""
    return bool(((field >= DIRECTIONS) & (field < NO_PREDICTOR)).any())


def rebuild(differences: Floats, forest: Forest, step: float) -> Floats:
    """Turn differences, given as (channel, row, column), into planes in place, and return them."""
    for channel, plane in enumerate(differences):
        for number, (height, width) in reversed(list(enumerate(level_shapes(*plane.shape)))):
            level = Level(plane, height, width, step)
            for orientation in range(3):
                if (tree := forest.get((number, orientation))) and tree.channels[channel]:
                    level.add_predictions(tree.field, orientation)
            level.merge()
    return differences
