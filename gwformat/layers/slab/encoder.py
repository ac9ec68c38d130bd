"""Writing a slab's layer."""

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

_USUAL_SHARES = {"labels": 1 / 16, "screen": 1 / 2, "predicted": 9 / 8, "rice": 1 / 4}  # of the samples' bytes, at most
_SPARE_BYTES = 1 << 16


@dataclass(frozen=True, eq=False)
class SlabWriter:
    survey: SlabSurvey
    keying: Keying
    nodata: Samples | None = None
    holes: Sequence[Samples] = ()  # values that are never forecast
    accepts: Callable[[Samples, Sequence[Samples]], bool] = lambda wanted, decoded: True  # some slices at a time
    models: Records | None = None  # which training gives, to see where they end
    ceiling: float = math.inf  # bytes, past which it raises `OutdoneError`

    def payload(self, name: str, room: int = 0) -> bytes | None:
        """None if that layer cannot hold the samples, or a slice was not accepted."""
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
        except OverflowError:  # room for the worst case would be many times the samples' own
            return self.payload(name, int(coder.state.position))
        if isinstance(slices, RiceCoder):
            return varint(len(coded)) + coded + written(slices.bits)
        return self.keying.pack() + coded if name == "predicted" else coded
