"""A dpcm layer: the pyramid of differences, whether it has flow, and if so the quadtrees.

No prediction steers the parse, so all of it is read before any is made.
"""

from typing import NamedTuple

from gwformat.coding.entropy.range_coder import Coder, code_choice
from gwformat.coding.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.coding.wavelet.syntax import load_tables
from gwformat.methods.dpcm.quadtrees import Forest, code_forest


class DpcmLayer(NamedTuple):
    pyramid: Pyramid
    forest: Forest


def code_layer(coder: Coder, layer: DpcmLayer) -> DpcmLayer:
    pyramid = code_pyramid(coder, load_tables().weights, layer.pyramid)
    has_flow = code_choice(coder, int(any(tree.channels[0] for tree in layer.forest.values())), 2)
    return DpcmLayer(pyramid, code_forest(coder, layer.forest, pyramid.buffers.values.shape) if has_flow else {})
