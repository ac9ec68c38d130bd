"""This module codes a dpcm layer: the pyramid of differences, whether there are quadtrees, then any quadtrees.

No prediction steers the parse, so the whole layer is read before any prediction is made.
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
    """Code a layer, and return it. A reader passes one with new buffers and an empty forest."""
    pyramid = code_pyramid(coder, load_tables().weights, layer.pyramid)
    has_flow = code_choice(coder, int(any(tree.channels[0] for tree in layer.forest.values())), 2)
    return DpcmLayer(pyramid, code_forest(coder, layer.forest, pyramid.buffers.values.shape) if has_flow else {})
