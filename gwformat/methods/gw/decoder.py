"""This module reads a gw layer, whole or as one of the paper's approximations."""

import numpy as np

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import reading
from gwformat.coding.geometry.painted import PaintedTree
from gwformat.methods.gw.syntax import code_layer, priors


def read(payload: bytes, canvas: Canvas, terms: int | None = None, depth: int | None = None) -> PaintedTree:
    """Parse a layer. `terms` keeps only that many of the strongest wavelets, and `depth` limits the tree's depth."""
    with reading(priors(), payload, canvas.meter) as coder:
        layer = code_layer(coder, canvas)
    np.add.at(layer.nodes["value_bits"], layer.wavelets.terms["node"], layer.wavelets.terms["bits"])
    tree = PaintedTree(
        canvas, layer.nodes, layer.planes(), lambda: np.square(layer.levels[1:], dtype=float).sum((1, 2))
    )
    return tree if terms is None and depth is None else tree.approximation(terms, depth)
