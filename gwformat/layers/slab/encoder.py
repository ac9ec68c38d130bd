"""Write a slab's layer."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.coding.search import under_ceiling
from gwformat.container.bit_fields import varint
from gwformat.image.layout import Samples
from gwformat.layers.keys import Keying
from gwformat.layers.slab.coders import SLICE_CODERS, RiceCoder, SlabHead
from gwformat.layers.slab.heads import HEAD_CONTEXTS, code_repeats
from gwformat.layers.slab.margins import Sheet
from gwformat.layers.slab.rice import bytes_taken, new_bit_writer, written
from gwformat.layers.slab.search import SlabSurvey
from gwformat.limits import UNMETERED
from gwformat.runtime.kernels import Records

# Each layer first gets this share of the samples' bytes as room to write in. More would waste memory, and less would
# make more slabs overflow and be coded again.
_USUAL_SHARES = {"labels": 1 / 16, "screen": 1 / 2, "predicted": 9 / 8, "rice": 1 / 4}
_SPARE_BYTES = 1 << 16  # A writer gets this much more room, so that a small slab seldom overflows.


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

    def payload(self, name: str, room: int = 0) -> bytes | None:
        """Return the payload of the layer `name`, or None if that cannot hold the samples or `accepts` refuses them.

        `room` is the number of bytes to reserve, or 0 for the usual share of the samples' size.
        """
        survey, samples = self.survey, self.survey.samples
        if (findings := survey.findings(name, self.keying, self.holes)) is None:
            return None
        coder = new_writer(
            HEAD_CONTEXTS.untrained(), _SPARE_BYTES + (room or int(_USUAL_SHARES[name] * samples.nbytes))
        )
        code_repeats(coder, survey.repeats)
        shape = Sheet.of(*samples.shape[1:3]), len(samples)
        head = SlabHead(coder, new_bit_writer(), *shape, self.keying, self.nodata, findings, UNMETERED, self.models)
        slices = SLICE_CODERS[name](head)
        places = np.flatnonzero(survey.repeats == 0)
        with under_ceiling(self.ceiling, lambda: int(coder.state.position) + bytes_taken(head.bits)):
            for batch in np.split(places, range(head.batch, len(places), head.batch)):
                wanted = samples[batch] if len(batch) > 1 else samples[batch[0]][None]
                if not self.accepts(wanted, slices.code_several(wanted, len(batch))):
                    return None
        try:
            coded = finish(coder)
        # Coding again is the price of not reserving the worst case, which is many times the samples' size.
        except OverflowError:
            return self.payload(name, int(coder.state.position))
        if isinstance(slices, RiceCoder):
            return varint(len(coded)) + coded + written(slices.bits)
        return self.keying.pack() + coded if name == "predicted" else coded
