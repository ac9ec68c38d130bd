"""This module reads a bandelet layer."""

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import CutPayload, reading
from gwformat.coding.wavelet.colour import turn_planes
from gwformat.coding.wavelet.context_buffers import new_buffers
from gwformat.coding.wavelet.drawing import WaveletDrawing
from gwformat.coding.wavelet.lifting import Floats, synthesise
from gwformat.coding.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.methods.bandelet.bandelets import bandeletise
from gwformat.methods.bandelet.flow import still_flow
from gwformat.methods.bandelet.squares import partition_of
from gwformat.methods.bandelet.syntax import code_flow, priors
from gwformat.methods.bandelet.warping import WarpedTransform
from gwformat.runtime.kernels import Records


def read(payload: bytes, canvas: Canvas) -> WaveletDrawing:
    flow, buffers = still_flow(canvas.height, canvas.width), new_buffers((canvas.channels, canvas.height, canvas.width))
    with reading(priors(), payload, canvas.meter) as coder:
        code_flow(coder, flow, False)
        pyramid = code_pyramid(coder, load_tables().weights, Pyramid(buffers), is_cut=isinstance(payload, CutPayload))
    return WaveletDrawing(planes_of(flow, pyramid), lambda planes: partition_of(flow, planes, canvas.meter))


def planes_of(flow: Records, pyramid: Pyramid) -> Floats:
    """Return the planes that a pyramid gives along a flow. The pyramid's values are overwritten."""
    planes = pyramid.buffers.values
    if flow["course"].any():
        bandeletise(planes, flow, True)
        WarpedTransform(*planes.shape[1:]).synthesise(planes, flow)
    else:
        synthesise(planes)
    return turn_planes(planes, pyramid.turn)
