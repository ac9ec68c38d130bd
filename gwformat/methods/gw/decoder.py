"""Reading a gw layer, whole or as one of the paper's approximations."""

import numpy as np

from gwformat.canvas import Canvas
from gwformat.entropy.range_coder import check_finished, new_reader
from gwformat.geometry.painted import PaintedTree
from gwformat.geometry.tree import cuts_to_draw, keeping
from gwformat.methods.gw.syntax import code_layer, priors


def read(payload: bytes, canvas: Canvas, terms: int | None = None, depth: int | None = None) -> PaintedTree:
    coder = new_reader(priors(), payload)
    layer = code_layer(coder, canvas)
    check_finished(coder)
    nodes = layer.nodes
    if terms is not None or depth is not None:
        norms = np.square(layer.levels[1:], dtype=float).sum(axis=(1, 2))
        nodes, _ = keeping(nodes, cuts_to_draw(nodes, norms, terms, depth))
    return PaintedTree(canvas, nodes, layer.planes())
