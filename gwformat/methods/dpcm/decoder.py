"""Reading a dpcm layer."""

from dataclasses import dataclass

from gwformat.canvas import Canvas
from gwformat.entropy.range_coder import check_finished, new_reader
from gwformat.methods.dpcm.prediction import rebuild
from gwformat.methods.dpcm.syntax import Layer, code_layer
from gwformat.partitions import Partition
from gwformat.wavelet.colour import turn_planes
from gwformat.wavelet.lifting import Floats
from gwformat.wavelet.pyramid import Pyramid
from gwformat.wavelet.quantiser import step_size
from gwformat.wavelet.sheets import new_sheets
from gwformat.wavelet.syntax import load_tables


@dataclass(frozen=True, eq=False)
class Picture:
    layer: Layer

    def render(self) -> Floats:
        pyramid, forest = self.layer
        return turn_planes(rebuild(pyramid.sheets.values.copy(), forest, step_size(pyramid.step)), pyramid.turn)


def read(payload: bytes, canvas: Canvas) -> Picture:
    coder = new_reader(load_tables().priors, payload)
    layer = code_layer(coder, Layer(Pyramid(new_sheets((canvas.channels, canvas.height, canvas.width))), {}))
    check_finished(coder)
    return Picture(layer)
