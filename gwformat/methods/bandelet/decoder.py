"""Reading a bandelet layer."""

from dataclasses import dataclass

from gwformat import warps
from gwformat.canvas import Canvas
from gwformat.entropy.range_coder import reading
from gwformat.filters import filtered
from gwformat.jit import Records
from gwformat.limits import Meter
from gwformat.methods.bandelet.bandelets import bandeletise
from gwformat.methods.bandelet.flow import still_flow
from gwformat.methods.bandelet.squares import partition_of
from gwformat.methods.bandelet.syntax import code_flow, priors
from gwformat.methods.bandelet.warping import Warp
from gwformat.partitions import Partition
from gwformat.wavelet.colour import turn_planes
from gwformat.wavelet.lifting import Floats, synthesise
from gwformat.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.wavelet.sheets import new_sheets
from gwformat.wavelet.syntax import load_tables


@dataclass(frozen=True, eq=False)
class Drawing:
    flow: Records
    planes: Floats
    meter: Meter

    def render(self) -> Floats:
        return self.planes

    def warped(self, warp: warps.Warp) -> Floats:
        return filtered(self.planes, warp)

    def partition(self) -> Partition:
        return partition_of(self.flow, self.planes, self.meter)


def read(payload: bytes, canvas: Canvas) -> Drawing:
    flow, sheets = still_flow(canvas.height, canvas.width), new_sheets((canvas.channels, canvas.height, canvas.width))
    with reading(priors(), payload, canvas.meter) as coder:
        code_flow(coder, flow, False)
        pyramid = code_pyramid(coder, load_tables().weights, Pyramid(sheets))
    return Drawing(flow, planes_of(flow, pyramid), canvas.meter)


def planes_of(flow: Records, pyramid: Pyramid) -> Floats:
    """Uses up the pyramid's values."""
    planes = pyramid.sheets.values
    if flow["course"].any():
        bandeletise(planes, flow, True)
        Warp(*planes.shape[1:]).synthesise(planes, flow)
    else:
        synthesise(planes)
    return turn_planes(planes, pyramid.turn)
