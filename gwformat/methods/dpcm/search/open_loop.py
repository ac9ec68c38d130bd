"""This module predicts a band before it is quantised (open loop), taking its differences as simply rounded."""

import numpy as np

from gwformat.coding.wavelet.lifting import Floats
from gwformat.methods.dpcm.prediction import Level, has_series
from gwformat.methods.dpcm.predictors import Field
from gwformat.methods.dpcm.series import Series, add_row, new_series, predict_row

# A plain quantiser stands in for the trellis, and is tuned to err about as much. It sets values within this many steps
# of zero to zero.
_DEAD_ZONE = 2.0
# The plain quantiser rounds other values to multiples of this many steps.
_LEVEL_SPACING = 1.5


def roughly_decoded(values: Floats, step: float) -> Floats:
    """Return roughly what the values would be after trellis quantisation at this step."""
    spacing = np.float32(_LEVEL_SPACING * step)
    return np.where(abs(values) > _DEAD_ZONE * step, np.rint(values / spacing) * spacing, np.float32(0))


def predict_open_loop(level: Level, wanted: Floats, field: Field, orientation: int) -> Floats:
    """Return the predictions for one band of a plane of `wanted` coefficients."""
    height, width = wanted[level.window(orientation)].shape
    predictions = level.edge_predictions(field, orientation)
    if has_series(field):
        series = new_series(level.width, level.step)
        predict_rows_open_loop(series, level, wanted, field, orientation, range(height), predictions)
    return predictions[:height, :width]


def predict_rows_open_loop(
    series: Series, level: Level, wanted: Floats, field: Field, orientation: int, rows: range, predictions: Floats
) -> None:
    """Fill in the autoregressive `predictions` for some rows, and add those rows to `series` as roughly decoded.

    A series keeps enough rows that a block of them can be predicted like this, and then added again once really
    decoded.
    """
    band_rows, columns = level.window(orientation)
    for y in rows:
        row = level.plane[band_rows.start + y, : level.width].copy()
        predict_row(series, field, y, predictions[y])
        guesses = predictions[y, : columns.stop - columns.start]
        row[columns] = guesses + roughly_decoded(wanted[band_rows.start + y, columns] - guesses, level.step)
        add_row(series, row, orientation, y)
