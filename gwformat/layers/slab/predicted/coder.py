"""This slice coder predicts each sample adaptively, except where a map of labels gives the pixel outright."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import check_not_run_out
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying, step_off
from gwformat.layers.slab.coders import FIRST_GIVEN, NO_IDS, UNCHANGED, SlabHead, SliceCoder
from gwformat.layers.slab.matched.coders import LabelStack
from gwformat.layers.slab.predicted.samples import code_predicted, new_slab_predictor


class PredictedCoder(SliceCoder):
    work = 40

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._scaling, given = head.code_scaling(), self._findings.numbering
        ids = head.code_count(FIRST_GIVEN + len(given.pixels) if given else 0)
        self._map = LabelStack(head, Keying(head.keying.layout), max(ids, FIRST_GIVEN), FIRST_GIVEN) if ids else None
        self._predictor = new_slab_predictor(head.sheet, self._scaling.bounds, head.depth)
        self._before = np.zeros((1, 1, 1), head.keying.layout.native)

    def code(self, wanted: Samples | None) -> Samples:
        sheet, kinds_of = self._head.sheet, self._findings.kinds_of
        several = None if wanted is None else wanted[None]
        if not self._map:
            return self._code_samples(several, 1, NO_IDS)[0]
        self._map.code(kinds_of(wanted) if kinds_of and wanted is not None else NO_IDS)
        kinds = self._map.window.ids[self._map.window.current :][: sheet.size]
        samples, kinds = self._code_samples(several, 1, kinds)[0], sheet.inside(kinds)
        np.copyto(samples, self._before, where=(kinds == UNCHANGED)[..., None])
        is_given = kinds >= FIRST_GIVEN
        samples[is_given] = self._map.painter.pixels[kinds[is_given]]
        self._before = samples
        return samples

    def code_several(self, wanted: Samples | None, count: int) -> Sequence[Samples]:
        return super().code_several(wanted, count) if self._map else self._code_samples(wanted, count, NO_IDS)

    def _code_samples(self, wanted: Samples | None, count: int, kinds: NDArray[np.int32]) -> list[Samples]:
        """Code `count` slices by prediction, and return them. `kinds` is a single slice's map, or is empty."""
        head, shape = self._head, (count, len(self._scaling.bounds), *self._head.sheet[:2])
        planes = np.zeros(shape, np.int32) if wanted is None else self._scaling.planes(wanted).swapaxes(0, 1)
        planes = np.ascontiguousarray(planes)
        code_predicted(head.coder, self._predictor, planes.reshape(-1, *shape[2:]), kinds)
        check_not_run_out(head.coder)
        samples = self._scaling.samples(np.ascontiguousarray(planes.swapaxes(0, 1)))
        if head.nodata is not None and head.keying.tolerance:
            step_off(samples, head.nodata)
        return list(samples)
