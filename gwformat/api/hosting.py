"""Give the command and the plugins what they need of the container and the meter. The module is not public."""

from gwformat.api.encoding import check_arguments, encode_keeping
from gwformat.container.nests import Nest
from gwformat.container.nodes import with_fields
from gwformat.container.promises import Promise
from gwformat.container.stored import HeldFile, stored_in
from gwformat.container.windows import Data, Window, is_seekable
from gwformat.errors import MASKED_ARRAY
from gwformat.image.lattice import snapped
from gwformat.limits import WORK_PER_RESULT_BYTE, Limits
from gwformat.runtime.atomic import replacing, write_all
from gwformat.targets import Noise, Target, allows_loss, is_met_by_rounding, requested_noise, requested_target

__all__ = [
    "MASKED_ARRAY",
    "HeldFile",
    "allows_loss",
    "check_arguments",
    "check_frame_by_frame",
    "encode_keeping",
    "is_met_by_rounding",
    "is_seekable",
    "recording_target",
    "replacing",
    "requested_noise",
    "requested_target",
    "snapped",
    "write_all",
]

_WORK_PER_DECODE_CALL = 200_000  # A call of `decode` is charged this much, and as much again for each tile.


def check_frame_by_frame(data: Data, limits: Limits | None, frames: range | None = None) -> None:
    """Raise `GWError` if decoding each frame by a call of its own would exceed the limit on work in total.

    `frames` is the run of frames that will be read, by default all. A slab's later slices may take no bytes, so a tiny
    file could otherwise demand a great many calls that each stay within the limit.
    """
    with stored_in(data, limits, may_be_truncated=True) as stored:
        for header, count in stored.slabs_of(frames or range(stored.frames)):
            slab = header.outline
            tiles = len(Nest(slab)) if slab.kind == "tiles" else 1
            work = _WORK_PER_DECODE_CALL * (tiles + 1) + WORK_PER_RESULT_BYTE * slab.box.area * slab.layout.pixel_bytes
            stored.meter.spend((count - 1) * work)


def recording_target(data: bytes, target: Target, noise: Noise | None, *, is_exact: bool) -> bytes:
    """Return a file with another record of its target, for a host that met that target itself before encoding."""
    return with_fields(Window.on(data), promise=Promise(is_exact, target, noise))[:]
