"""The writer of a `wavefront` layer keeps every plane, since each model is fitted to all the planes that share it."""

import math
from collections.abc import Sequence

import numpy as np

from gwformat.image.layout import Samples
from gwformat.layers.slab.coders import SlabHead, SliceCoder
from gwformat.layers.slab.wavefront.grid import LaneGrid
from gwformat.layers.slab.wavefront.prediction import new_taps
from gwformat.layers.slab.wavefront.search.bits import BitWriter, tables_of
from gwformat.layers.slab.wavefront.search.fitting import fit_prediction, fit_sizes
from gwformat.layers.slab.wavefront.search.passes import TOKEN_BITS, find_errors, find_symbols, lay_out
from gwformat.layers.slab.wavefront.search.shaping import (
    choose_hole,
    choose_levels,
    choose_taps,
    precision_for,
    set_histograms,
)
from gwformat.layers.slab.wavefront.syntax import (
    CONTEXTS,
    MOST_CONTEXTS,
    PlaneOrder,
    code_model,
    code_precision,
    new_model,
)
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import WIDE

# A model is fitted to about so many samples per class of prediction. Twice as many would be slower, and gain 0.2%.
_SAMPLES_PER_CLASS = 1024
_RUNS = 32  # The samples lie in so many runs of steps. Each run needs the errors of some steps around it too.
_STEPS_AROUND = 7, 3


class WavefrontWriter(SliceCoder):
    work = 0

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._scaling, self._planes = head.code_scaling(), list[Array1[np.int32]]()

    def code(self, wanted: Samples | None) -> Samples:
        assert wanted is not None
        return self.code_several(wanted[None], 1)[0]

    def code_several(self, wanted: Samples | None, count: int) -> Sequence[Samples]:
        assert wanted is not None
        planes = self._scaling.planes(wanted)
        self._planes += [planes[plane, z].reshape(-1) for z in range(count) for plane in range(len(planes))]
        return list(wanted)

    def finish(self) -> bytes:
        head, holes = self._head, self._findings.holes
        named = self._scaling.planes(np.reshape(holes[0], (1, -1)))[:, 0].tolist() if holes else []
        slab = _FittedSlab(self._planes, *head.sheet[:2], head.coded_slices, self._scaling.bounds.tolist(), named)
        self._planes = []
        slab.fit()
        tail, coder = slab.written(), head.coder._replace(models=CONTEXTS.untrained())
        code_precision(coder, slab.precision)
        for number, model in enumerate(slab.models):
            code_model(coder, model, number, slab.order.cycle)
        return tail


class _FittedSlab:
    """This holds the planes of a slab in a grid, with their models."""

    def __init__(
        self,
        planes: list[Array1[np.int32]],
        height: int,
        width: int,
        slices: int,
        bounds: list[list[int]],
        holes: list[int],
    ) -> None:
        self.order = order = PlaneOrder.of(slices, len(bounds))
        self._grid, self._taps = LaneGrid.of(height, width, order.count), new_taps()
        self._counts = [len(order.planes_of(number)) * height * width for number in range(order.models)]
        self._cells, self.precision = self._grid.new_cells(order.count), precision_for(self._counts[-1])
        self.models = [new_model(*order.range_of(number, bounds), self.precision) for number in range(order.models)]
        for number, model in enumerate(self.models):
            own = order.planes_of(number)
            choose_hole(model, [planes[each] for each in own], width, holes[number % order.cycle] if holes else None)
            choose_taps(model, number, order.cycle, self._counts[number])
            for plane in own:
                lay_out(self._grid, self._cells, plane, model, planes[plane])

    def fit(self) -> None:
        """Fit each model's prediction, and then its contexts, which depend on the errors of all predictions."""
        grid, cells, taps = self._grid, self._cells, self._taps
        places, is_needed = [self._places(number) for number in range(len(self.models))], np.zeros(grid.steps, bool)
        for model, own in zip(self.models, places, strict=True):
            fit_prediction(grid, cells, model, taps, own)
            is_needed[
                np.clip(own[:, 1, None] + np.arange(-_STEPS_AROUND[0], _STEPS_AROUND[1] + 1), 0, grid.steps - 1)
            ] = True
        steps = np.flatnonzero(is_needed)
        for plane in range(self.order.count):
            find_errors(grid, cells, plane, self.models[self.order.model_of(plane)], taps, steps)
        for model, own, count in zip(self.models, places, self._counts, strict=True):
            choose_levels(model, fit_sizes(grid, cells, model, taps, own), count)

    def _places(self, model: int) -> Array2[np.int64]:
        """Return the planes and steps to fit a model to, as runs that the golden ratio scatters evenly."""
        grid, planes = self._grid, np.array(self.order.planes_of(model))
        wanted = math.ceil(_SAMPLES_PER_CLASS * max(self.models[model].fields["classes"], 3) / grid.lanes)
        if wanted >= len(planes) * grid.steps:
            numbers = np.arange(len(planes) * grid.steps)
            return np.stack([planes[numbers // grid.steps], numbers % grid.steps], axis=1)
        numbers, length = np.arange(wanted), math.ceil(wanted / (_RUNS * len(planes)))
        runs = numbers // length
        starts = ((runs % _RUNS + 0.5) * 0.618034 % 1 * grid.steps).astype(np.int64)
        chosen = planes[runs * len(planes) // (runs[-1] + 1)]
        return np.stack([chosen, (starts + numbers % length) % grid.steps], axis=1)

    def written(self) -> bytes:
        """Give each model its histograms, and return the bits of all the planes."""
        grid, order, scratch = self._grid, self.order, np.empty(WIDE, np.int32)
        symbols, folded = (np.empty((order.count, grid.steps * WIDE), dtype) for dtype in (np.uint16, np.int32))
        counts = np.zeros((order.models, (MOST_CONTEXTS + 1) << TOKEN_BITS), np.int32)
        for plane in range(order.count):
            number, found = order.model_of(plane), (symbols[plane], folded[plane])
            find_symbols(grid, self._cells, plane, self.models[number], self._taps, found, counts[number], scratch)
        most_bits = sum(map(set_histograms, self.models, counts))
        writer, tables = BitWriter(grid, self.precision, most_bits), list(map(tables_of, self.models))
        for plane in reversed(range(order.count)):
            writer.add(
                self.models[order.model_of(plane)], tables[order.model_of(plane)], (symbols[plane], folded[plane])
            )
        return writer.finish()
