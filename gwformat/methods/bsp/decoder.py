"""Reading a bsp layer, whole or with only some of its cuts."""

import numpy as np

from gwformat.canvas import Canvas
from gwformat.entropy.range_coder import check_finished, new_reader
from gwformat.geometry.painted import PaintedTree
from gwformat.geometry.projections import projections_of
from gwformat.geometry.tree import cuts_to_draw, keeping
from gwformat.methods.bsp.syntax import code_layer, priors


def read(payload: bytes, canvas: Canvas, terms: int | None = None, depth: int | None = None) -> PaintedTree:
    coder = new_reader(priors(), payload)
    layer = code_layer(coder, canvas)
    check_finished(coder)
    nodes, planes = layer.nodes, layer.planes()
    if terms is not None or depth is not None:
        # A cut that is left out is painted with the plane nearest to its leaves.
        projections, norms = projections_of(nodes, planes)
        cuts = np.flatnonzero(nodes["first"])
        nodes["paint"][cuts] = len(planes) + cuts
        nodes, _ = keeping(nodes, cuts_to_draw(nodes, norms, terms, depth))
        planes = np.concatenate([planes, projections])
    return PaintedTree(canvas, nodes, planes)
