"""This module reads a dpcm layer."""

import numpy as np

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import reading
from gwformat.coding.wavelet.colour import turn_planes
from gwformat.coding.wavelet.context_buffers import new_buffers
from gwformat.coding.wavelet.drawing import WaveletDrawing
from gwformat.coding.wavelet.lifting import Floats
from gwformat.coding.wavelet.pyramid import Pyramid
from gwformat.coding.wavelet.quantiser import step_size
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.methods.dpcm.prediction import rebuild
from gwformat.methods.dpcm.predictors import CELL, NO_PREDICTOR
from gwformat.methods.dpcm.quadtrees import Quadtree
from gwformat.methods.dpcm.squares import partition_of
from gwformat.methods.dpcm.syntax import DpcmLayer, code_layer

# A reader is charged this much work per coefficient of a band that a tree serves. See `gwformat.limits.Meter`.
_WORK_PER_BAND_COEFFICIENT = 100
# A reader is charged this much more work per coefficient that is predicted.
_WORK_PER_PREDICTED_COEFFICIENT = 200


def read(payload: bytes, canvas: Canvas) -> WaveletDrawing:
    buffers = new_buffers((canvas.channels, canvas.height, canvas.width))
    with reading(load_tables().priors, payload, canvas.meter) as coder:
        layer = code_layer(coder, DpcmLayer(Pyramid(buffers), {}))
    canvas.meter.spend(sum(map(_work_of, layer.forest.values())))
    return WaveletDrawing(planes_of(layer), lambda planes: partition_of(layer.forest, planes, canvas.meter))


def planes_of(layer: DpcmLayer) -> Floats:
    """Return the planes that a layer gives. The values of the layer's pyramid are overwritten."""
    pyramid, forest = layer
    with np.errstate(all="ignore"):  # Only a damaged file overflows, and that should raise no warning.
        return turn_planes(rebuild(pyramid.buffers.values, forest, step_size(pyramid.step)), pyramid.turn)


def _work_of(tree: Quadtree) -> int:
    predicted = int(np.count_nonzero(tree.field != NO_PREDICTOR))
    work = _WORK_PER_BAND_COEFFICIENT * tree.field.size + _WORK_PER_PREDICTED_COEFFICIENT * predicted
    return sum(tree.channels) * CELL**2 * work
