"""Write a slab's layer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import decisions_taken, finish, new_writer
from gwformat.coding.search import under_ceiling
from gwformat.container.bit_fields import varint
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying
from gwformat.layers.slab.coders import TAILED_LAYERS, SlabHead, SliceCoder, slice_coder
from gwformat.layers.slab.heads import HEAD_MODELS, code_repeats
from gwformat.layers.slab.margins import Sheet
from gwformat.layers.slab.search import SlabSurvey
from gwformat.limits import UNMETERED
from gwformat.runtime.kernels import Records

# Each layer first gets this share of the samples' bytes as room to write in. More would waste memory, and less would
# make more slabs overflow and be coded again.
_USUAL_SHARES = {"labels": 1 / 16, "screen": 1 / 2, "predicted": 9 / 8, "wavefront": 1 / 16}
_SPARE_BYTES = 1 << 16  # A writer gets this much more room, so that a small slab seldom overflows.


class WrittenLayer(NamedTuple):
    payload: bytes
    decisions: int  # A reader takes so many decisions of the range coder, which is most of its work in a serial layer.


@dataclass(frozen=True, eq=False)
class SlabWriter:
    survey: SlabSurvey
    keying: Keying
    nodata: Samples | None = None
    holes: Sequence[Samples] = ()  # Pixels with these values are never predicted.
    # `accepts` is called with each batch of slices and what a reader would get for it. Returning False abandons the
    # layer.
    accepts: Callable[[Samples, Sequence[Samples]], bool] = lambda wanted, decoded: True
    models: Records | None = None  # Training passes its own models, to see their values at the end.
    ceiling: float = math.inf  # Past this many bytes, the writer raises `OverSizeLimitError`.

    def write(self, name: str, room: int = 0) -> WrittenLayer | None:
        """Return the layer `name`, or None if that cannot hold the samples or `accepts` refuses them.

        `room` is the number of bytes to reserve, or 0 for the usual share of the samples' size.
        """
        survey, samples = self.survey, self.survey.samples
        if (findings := survey.findings(name, self.keying, self.holes)) is None:
            return None
        coder = new_writer(HEAD_MODELS, _SPARE_BYTES + (room or int(_USUAL_SHARES[name] * samples.nbytes)))
        code_repeats(coder, survey.repeats)
        places = np.flatnonzero(survey.repeats == 0)
        shape = Sheet.of(*samples.shape[1:3]), len(samples), len(places)
        head = SlabHead(coder, *shape, self.keying, self.nodata, findings, UNMETERED, models=self.models)
        slices = _writer_of(name)(head)
        with under_ceiling(self.ceiling, lambda: int(coder.state["position"])):
            for batch in np.split(places, range(head.batch, len(places), head.batch)):
                wanted = samples[batch] if len(batch) > 1 else samples[batch[0]][None]
                if not self.accepts(wanted, slices.code_several(wanted, len(batch))):
                    return None
            tail = slices.finish()
        try:
            coded = finish(coder)
        # Coding again is the price of not reserving the worst case, which is many times the samples' size.
        except OverflowError:
            return self.write(name, int(coder.state["position"]))
        start = varint(len(coded)) if name in TAILED_LAYERS else self.keying.pack() if name == "predicted" else b""
        return WrittenLayer(start + coded + tail, decisions_taken(coder))


def _writer_of(name: str) -> type[SliceCoder]:
    if name != "wavefront":
        return slice_coder(name)
    from gwformat.layers.slab.wavefront.search.writer import WavefrontWriter

    return WavefrontWriter
