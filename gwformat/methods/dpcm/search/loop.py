"""This module quantises a picture in the order that it is decoded, so that each prediction is the decoder's own."""

import numpy as np

from gwformat.coding.wavelet.bands import SKIP_BLOCK, level_shapes
from gwformat.coding.wavelet.context_buffers import SubbandBuffers, next_run
from gwformat.coding.wavelet.lifting import Floats
from gwformat.coding.wavelet.networks import row_of
from gwformat.coding.wavelet.quantiser import NEXT_STATE, multiple_of
from gwformat.coding.wavelet.search.spectrum import Quantising
from gwformat.coding.wavelet.search.trellis import quantise_bands, requantise_rows
from gwformat.methods.dpcm.prediction import Level, has_series
from gwformat.methods.dpcm.predictors import Field
from gwformat.methods.dpcm.quadtrees import Forest
from gwformat.methods.dpcm.search.growing import QuadtreeSearch
from gwformat.methods.dpcm.search.open_loop import predict_open_loop, predict_rows_open_loop
from gwformat.methods.dpcm.series import add_row, new_series, predict_row
from gwformat.runtime.kernels import kernel, whole
from gwformat.runtime.signatures import Array2

# λ is multiplied by this for each coarser level, since a level's errors spoil the predictions of the finer ones. Less
# spends more bits on coarse levels, for better predictions.
_COARSER_LAMBDA_SCALE = 0.85
# λ is lowered for at most this many levels, since a coarser level is too far up to help the finest predictions.
_MOST_DISCOUNTS = 4
# A prediction error is tolerated up to this size, in squared steps.
_TOLERATED_MISS = 2.0
# A skipped block is coded after all once its errors beyond the tolerance add up to this, in squared steps. Less spends
# more bits, and leaves less distortion.
_LEAST_RESCUED_EXCESS = 10.0


class Loop:
    """The loop sets the quantised levels of a pyramid by closed-loop prediction, with λ times `lambda_scale`."""

    def __init__(self, quantising: Quantising, lambda_scale: float) -> None:
        pyramid, self._wanted, self._trellis, self._passes = quantising
        self._buffers, self._lmbda = pyramid.buffers, lambda_scale * self._trellis.lmbda
        self._differences, self._decoded = self._wanted.copy(), np.zeros_like(self._wanted)

    def run(self, given: Forest, lmbda: float) -> Forest:
        """Quantise every band, and return the trees used. If none are `given`, they are searched for at `lmbda`."""
        channels, height, width = self._wanted.shape
        grower = None if given else QuadtreeSearch(self._wanted, lmbda)
        forest, number = dict(given), 0
        for channel in range(channels):
            self._quantise(channel, number)
        for depth, shape in reversed(list(enumerate(level_shapes(height, width)))):
            self._trellis = self._trellis._replace(
                lmbda=self._lmbda * _COARSER_LAMBDA_SCALE ** min(depth, _MOST_DISCOUNTS)
            )
            levels = [Level(plane, *shape, self._trellis.step) for plane in self._decoded]
            for orientation in range(3):
                if grower and depth in grower.depths:
                    forest[depth, orientation] = grower.grow(levels, depth, orientation)
                tree, number = forest.get((depth, orientation)), number + 1
                for channel, level in enumerate(levels):
                    if tree and tree.channels[channel]:
                        self._quantise_differences(channel, number, level, tree.field)
                    else:
                        self._quantise(channel, number)
            for level in levels:
                level.merge()
        return forest

    def _quantise(self, channel: int, number: int) -> None:
        buffers, trellis = self._buffers, self._trellis
        quantise_bands(trellis, buffers, self._differences[channel], channel, number, number + 1, self._passes)
        _decode_rows(buffers, self._decoded[channel], channel, number, 0, buffers.bands[number].height, trellis.step)

    def _quantise_differences(self, channel: int, number: int, level: Level, field: Field) -> None:
        """Quantise the differences of band `number` from its predictions, and leave the decoded band in `level`.

        Open-loop prediction first settles which blocks are coded. If the field has a series, the rows are then
        quantised again one by one, since each must be decoded before the next is predicted.
        """
        orientation = int(self._buffers.bands[number].orientation)
        window, wanted, differences = level.window(orientation), self._wanted[channel], self._differences[channel]
        predictions = predict_open_loop(level, wanted, field, orientation)
        differences[window] -= predictions
        self._quantise(channel, number)
        if not has_series(field):
            level.plane[window] += predictions
            return
        series, predictions = new_series(level.width, level.step), level.edge_predictions(field, orientation)
        band = level.plane[window]
        band[:] = 0
        for y, row in enumerate(band):
            if y % SKIP_BLOCK == 0:
                rows = range(y, min(y + SKIP_BLOCK, len(band)))
                predict_rows_open_loop(series, level, wanted, field, orientation, rows, predictions)
                misses = wanted[window][y : rows.stop] - predictions[y : rows.stop, : len(row)]
                self._rescue(channel, number, y, misses)
            predict_row(series, field, y, predictions[y])
            guesses = predictions[y, : len(row)]
            differences[window][y] = wanted[window][y] - guesses
            requantise_rows(self._trellis, self._buffers, differences, channel, number, y, y + 1)
            _decode_rows(self._buffers, level.plane, channel, number, y, y + 1, level.step)
            row += guesses
            add_row(series, level.plane[window[0].start + y], orientation, y)

    def _rescue(self, channel: int, number: int, y: int, misses: Floats) -> None:
        """Mark as coded the blocks at row `y` of band `number` whose errors, `misses`, are too large to skip.

        The blocks to skip were chosen with open-loop predictions. This catches those where the predictions made from
        the rows decoded so far have turned out worse.
        """
        excess = np.maximum(np.square(misses / self._trellis.step) - _TOLERATED_MISS, 0).sum(axis=0)
        is_needed = np.add.reduceat(excess, np.arange(0, len(excess), SKIP_BLOCK)) > _LEAST_RESCUED_EXCESS
        first = row_of(self._buffers, channel, number, y).blocks
        self._buffers.flags[first : first + len(is_needed)] |= is_needed
        self._buffers.is_coded[channel, number] |= is_needed.any()


@kernel
def _decode_rows(
    buffers: SubbandBuffers, plane: Array2[np.float32], channel: int, number: int, first: int, end: int, step: float
) -> None:
    """Dequantise the coded blocks of band `number` into `plane`, for the band's rows from `first` up to `end`."""
    band = buffers.bands[number]
    for y in range(first, end if buffers.is_coded[channel, number] else 0):
        blocks = row_of(buffers, channel, number, y).blocks
        start, stop = next_run(buffers, band, blocks, 0)
        while start < stop:
            state = 0
            for x in range(band.left + start, band.left + stop):
                level = whole(buffers.levels[channel, band.top + y, x])
                plane[band.top + y, x] = multiple_of(level, state) * step
                state = int(NEXT_STATE[state, level & 1])
            start, stop = next_run(buffers, band, blocks, stop)
