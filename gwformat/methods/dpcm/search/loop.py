"""Quantising a picture in the order that it is decoded, so that each prediction is the decoder's own."""

import numpy as np

from gwformat.entropy.range_coder import new_counter, new_writer
from gwformat.jit import kernel, whole
from gwformat.methods.dpcm.prediction import Level, has_series
from gwformat.methods.dpcm.predictors import NONE, Field
from gwformat.methods.dpcm.quadtrees import Forest, Tree, code_leaves, code_predictor, starting_models, field_of, levels_with_trees, passed_down
from gwformat.methods.dpcm.search.costs import P, Savings, bits_of, roughly_decoded
from gwformat.methods.dpcm.search.pruning import best_leaves
from gwformat.methods.dpcm.series import add_row, new_series, predict_row
from gwformat.wavelet.bands import level_shapes
from gwformat.wavelet.lifting import Floats
from gwformat.wavelet.networks import row_of
from gwformat.wavelet.quantiser import NEXT_STATE, multiple_of
from gwformat.wavelet.search.trellis import Trellis, quantise_bands, quantise_row
from gwformat.wavelet.sheets import FIRST_CHANNEL, Sheets, forget_band, next_run


class Loop:
    """Sets the levels of `sheets`, for (channel, row, column) coefficients."""

    def __init__(self, wanted: Floats, sheets: Sheets, trellis: Trellis, passes: int) -> None:
        self._wanted, self._sheets, self._trellis, self._passes = wanted, sheets, trellis, passes
        self._differences, self._decoded = wanted.copy(), np.zeros_like(wanted)
        self._base = trellis
        self._coder = new_writer(starting_models(), 0)

    def _name_bits(self) -> Floats:
        counter, totals = new_counter(self._coder.models), [0.0]
        for predictor in range(NONE):
            code_predictor(counter, predictor)
            totals.append(counter.state.bits)
        return np.diff(totals)

    def run(self, given: Forest, price: float) -> Forest:
        """Trees that are not given are searched for, at `price`."""
        channels, height, width = self._wanted.shape
        forest, named, searched = dict(given), None, [] if given else levels_with_trees(height, width)
        for channel in range(channels):
            self._quantise(channel, 0)
        for coarseness, (depth, shape) in enumerate(reversed(list(enumerate(level_shapes(height, width))))):
            self._trellis = self._base._replace(step=self._base.step * P["taper"] ** min(depth, 4), price=self._base.price * P["coarse"] ** min(depth, 4))
            levels = [Level(plane, *shape, self._trellis.step) for plane in self._decoded]
            if depth in searched:
                named, savings = passed_down(named, *shape), Savings(levels[0], self._wanted[0], price)
            for orientation in range(3):
                if depth in searched:
                    forest[depth, orientation] = self._grow(levels, orientation, savings, named, price, depth)
                tree, number = forest.get((depth, orientation)), 1 + 3 * coarseness + orientation
                for channel, level in enumerate(levels):
                    if tree and tree.channels[channel]:
                        self._quantise_differences(channel, number, level, tree.field)
                    else:
                        self._quantise(channel, number)
            for level in levels:
                level.merge()
        return forest

    def _grow(self, levels: list[Level], orientation: int, savings: Savings, named: Field, price: float, depth) -> Tree:
        if P["series"]:
            savings.try_series(orientation)
        table = savings.table(orientation)
        later = sum((savings.table(other) for other in range(orientation + 1, 3)), np.zeros_like(table))
        leaves = best_leaves(table, P["ahead"] * later, named, self._name_bits() + P["name"], P["side"] if depth else P["last"])
        code_leaves(self._coder, leaves, named)
        field = field_of(leaves, named)
        is_used, window = bool((field != NONE).any()), levels[0].window(orientation)
        others = (
            is_used and bits_of(wanted[window] - self._rehearse(level, wanted, field, orientation), price) + 1 < bits_of(wanted[window], price)
            for level, wanted in zip(levels[1:], self._wanted[1:], strict=True)
        )
        return Tree(leaves, field, (is_used, *others))

    def _rehearse(self, level: Level, wanted: Floats, field: Field, orientation: int) -> Floats:
        """The band's predictions, if its differences were simply rounded."""
        rows, columns = level.window(orientation)
        band, predictions = wanted[rows, columns], level.edge_predictions(field, orientation)
        if has_series(field):
            series = new_series(level.width, level.step)
            for y, row in enumerate(level.plane[rows, : level.width].copy()):
                predict_row(series, field, y, predictions[y])
                guesses = predictions[y, : band.shape[1]]
                row[columns] = guesses + roughly_decoded(band[y] - guesses, level.step)
                add_row(series, row, orientation, y)
        return predictions[: len(band), : band.shape[1]]

    def _quantise(self, channel: int, number: int) -> None:
        sheets = self._sheets
        quantise_bands(self._trellis, sheets, self._differences[channel], channel, number, number + 1, self._passes)
        _decode_rows(sheets, self._decoded[channel], channel, number, 0, sheets.bands[number].height, self._trellis.step)

    def _quantise_differences(self, channel: int, number: int, level: Level, field: Field) -> None:
        """A rehearsal settles which blocks are coded. A series then needs each row decoded before the next."""
        orientation = int(self._sheets.bands[number].orientation)
        window, wanted, differences = level.window(orientation), self._wanted[channel], self._differences[channel]
        predictions = self._rehearse(level, wanted, field, orientation)
        differences[window] -= predictions
        self._quantise(channel, number)
        if not has_series(field):
            level.plane[window] += predictions
            return
        series, predictions = new_series(level.width, level.step), level.edge_predictions(field, orientation)
        level.plane[window] = 0
        for y, row in enumerate(level.plane[window]):
            if y % 8 == 0:
                miss = np.zeros((8, -(-len(row) // 8) * 8), np.float32)
                for v in range(y, min(y + 8, len(level.plane[window]))):
                    predict_row(series, field, v, predictions[v])
                    guesses = predictions[v, : len(row)]
                    miss[v - y, : len(row)] = d = wanted[window][v] - guesses
                    r = level.plane[window[0].start + v].copy()
                    r[window[1]] = guesses + roughly_decoded(d, level.step)
                    add_row(series, r, orientation, v)
                need = np.maximum(miss**2 / level.step**2 - 2, 0).reshape(8, -1, 8).sum(axis=(0, 2)) > P["rescue"]
                at = row_of(self._sheets, channel, number, y).blocks
                self._sheets.flags[at : at + len(need)] |= need
                self._sheets.is_coded[channel, number] |= need.any()
            predict_row(series, field, y, predictions[y])
            guesses = predictions[y, : len(row)]
            differences[window][y] = wanted[window][y] - guesses
            _requantise_row(self._trellis, self._sheets, differences, channel, number, y)
            _decode_rows(self._sheets, level.plane, channel, number, y, y + 1, level.step)
            row += guesses
            add_row(series, level.plane[window[0].start + y], orientation, y)


@kernel
def _requantise_row(trellis: Trellis, sheets: Sheets, wanted: Floats, channel: int, number: int, y: int) -> None:
    if y == 0:
        forget_band(sheets, FIRST_CHANNEL + channel, number)
    if sheets.is_coded[channel, number]:
        quantise_row(trellis, sheets, wanted, channel, number, y)


@kernel
def _decode_rows(sheets: Sheets, plane: Floats, channel: int, number: int, first: int, end: int, step: float) -> None:
    """Put the values of the coded blocks' levels into `plane`."""
    band = sheets.bands[number]
    for y in range(first, end if sheets.is_coded[channel, number] else 0):
        blocks = row_of(sheets, channel, number, y).blocks
        start, stop = next_run(sheets, band, blocks, 0)
        while start < stop:
            state = 0
            for x in range(band.left + start, band.left + stop):
                level = whole(sheets.levels[channel, band.top + y, x])
                plane[band.top + y, x] = multiple_of(level, state) * step
                state = int(NEXT_STATE[state, level & 1])
            start, stop = next_run(sheets, band, blocks, stop)
