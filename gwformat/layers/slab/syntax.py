"""Read a slab's layer, which says which slices repeat earlier ones and then codes each of the others."""

from collections import deque

import numpy as np

from gwformat.coding.entropy.range_coder import check_finished, metered, new_reader
from gwformat.container.bit_fields import FieldReader
from gwformat.errors import GWError
from gwformat.image.layout import Layout, Samples
from gwformat.layers.keys import Keying, unpack_keying
from gwformat.layers.slab.coders import SLICE_CODERS, SlabHead
from gwformat.layers.slab.heads import HEAD_CONTEXTS, code_repeats
from gwformat.layers.slab.margins import SLICES_HELD, Sheet
from gwformat.layers.slab.rice import bytes_taken, new_bit_reader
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
        (depth, *size), bits = shape, b""
        if name == "rice":
            fields = FieldReader(payload)
            stop = fields.varint() + fields.align()
            payload, bits = payload[fields.align() : stop], payload[stop:]
        sheet, self._bit_bytes = Sheet.of(*size), len(bits)
        self._head = SlabHead(
            new_reader(HEAD_CONTEXTS.untrained(), payload),
            new_bit_reader(bits),
            sheet,
            depth,
            keying,
            nodata,
            None,
            meter,
        )
        planes = len(plane_tolerances(keying)) if name in ("predicted", "rice") else 1
        self._work = _WORK_PER_SLICE + sheet.size * (SLICE_CODERS[name].work * planes + layout.pixel_bytes)
        meter.spend(_WORK_PER_SLAB + min(depth, SLICES_HELD) * self._work // 2)
        self._repeats, self._slices, self._done = np.zeros(depth, np.int64), dict[int, Samples](), 0
        with metered(self._head.coder, meter):
            code_repeats(self._head.coder, self._repeats)
            self._coder = SLICE_CODERS[name](self._head)
        self._head.check_not_run_out()
        self._decoded, self._undecoded = deque[Samples](), int(np.count_nonzero(self._repeats == 0))
        self._repeated = set((np.arange(depth) - self._repeats)[self._repeats > 0].tolist())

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
            meter.spend(count * self._work)
            with metered(head.coder, meter):
                self._decoded.extend(self._coder.code_several(None, count))
            self._undecoded, unread = self._undecoded - count, self._bit_bytes - bytes_taken(head.bits)
            if unread < 0 or (unread and not self._undecoded):
                raise GWError("damaged .gw file: a layer does not end where its length says")
            if not self._undecoded:
                check_finished(head.coder)
        return self._decoded.popleft()
