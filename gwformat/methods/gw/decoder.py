"""Reading a gw layer, whole or as one of the paper's approximations."""

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.entropy.range_coder import check_finished, new_reader
from gwformat.geometry.painted import PaintedTree
from gwformat.geometry.tree import keeping, with_ancestors
from gwformat.methods.gw.syntax import Layer, code_layer, priors


def read(payload: bytes, canvas: Canvas, terms: int | None = None, depth: int | None = None) -> PaintedTree:
    coder = new_reader(priors(), payload)
    layer = code_layer(coder, canvas)
    check_finished(coder)
    nodes = layer.nodes
    if terms is not None or depth is not None:
        kept = np.ones(len(nodes), bool) if terms is None else _greatest(layer, terms)
        nodes, _ = keeping(nodes, kept if depth is None else kept & (nodes["depth"] < depth))
    return PaintedTree(canvas, nodes, layer.planes())


def _greatest(layer: Layer, count: int) -> NDArray[np.bool_]:
    """Mark the `count` cuts of greatest norm, and their ancestors. Ties go to the earlier cut."""
    norms = np.square(layer.levels[1:], dtype=float).sum(axis=(1, 2))
    return with_ancestors(layer.nodes, layer.wavelets.terms["node"][1:][np.argsort(-norms, kind="stable")[:count]])
