"""Read a slab's layer, which says which slices repeat earlier ones and then codes each of the others."""

from collections import deque

import numpy as np

from gwformat.coding.entropy.range_coder import check_finished, check_not_run_out, metered, new_reader
from gwformat.container.bit_fields import FieldReader
from gwformat.image.layout import Layout, Samples
from gwformat.layers.keys import Keying, unpack_keying
from gwformat.layers.slab.coders import TAILED_LAYERS, SlabHead, slice_coder
from gwformat.layers.slab.heads import HEAD_MODELS, code_repeats
from gwformat.layers.slab.margins import SLICES_HELD, Sheet
from gwformat.layers.slab.scales import plane_tolerances
from gwformat.limits import Meter

_WORK_PER_SLAB = 1_000_000  # The meter is charged this much for setting up a slab's models.
_WORK_PER_SLICE = 100_000  # The meter is charged this much per slice, for the Python around its kernels.


class SlabReader:
    """A slab reader decodes slices in order, as far as is asked, and keeps them. It is unusable after an error."""

    def __init__(
        self,
        name: str,
        payload: bytes,
        shape: tuple[int, int, int],
        layout: Layout,
        nodata: Samples | None,
        meter: Meter,
    ) -> None:
        keying, payload = unpack_keying(payload, layout) if name == "predicted" else (Keying(layout), payload)
        depth, sheet, tail, kind = shape[0], Sheet.of(*shape[1:]), b"", slice_coder(name)
        if name in TAILED_LAYERS:
            fields = FieldReader(payload)
            stop = fields.varint() + fields.align()
            payload, tail = payload[fields.align() : stop], payload[stop:]
        planes = 1 if name in ("labels", "screen") else len(plane_tolerances(keying))
        self._work = _WORK_PER_SLICE + sheet.size * (kind.work * planes + layout.pixel_bytes)
        meter.spend(_WORK_PER_SLAB + min(depth, SLICES_HELD) * self._work // 2)
        coder, repeats = new_reader(HEAD_MODELS, payload), np.zeros(depth, np.int64)
        with metered(coder, meter):
            if depth > 1:
                code_repeats(coder, repeats)
            self._repeats: list[int] = repeats.tolist()
            self._undecoded = self._repeats.count(0)
            self._head = SlabHead(coder, sheet, depth, self._undecoded, keying, nodata, None, meter, tail)
            self._coder = kind(self._head)
        check_not_run_out(self._head.coder)
        self._decoded: deque[Samples] = deque()
        self._slices: dict[int, Samples] = {}
        self._done = 0
        self._repeated = {z - back for z, back in enumerate(self._repeats) if back}

    def slice(self, z: int, meter: Meter, is_forward: bool = False) -> Samples:
        """Return slice `z`, which the caller must not change. `is_forward` promises that no earlier one will follow."""
        while (done := self._done) <= z:
            back = self._repeats[done]
            self._slices[done], self._done = self._slices[done - back] if back else self._next_coded(meter), done + 1
            if is_forward and done - 1 not in self._repeated:
                self._slices.pop(done - 1, None)
        return self._slices[z]

    def _next_coded(self, meter: Meter) -> Samples:
        head = self._head
        if not self._decoded:
            count = min(head.batch, self._undecoded)
            meter.spend(count * (self._work + self._coder.work_per_slice))
            with metered(head.coder, meter):
                self._decoded.extend(self._coder.code_several(None, count))
            self._undecoded -= count
            if not self._undecoded:
                check_finished(head.coder)
        return self._decoded.popleft()
