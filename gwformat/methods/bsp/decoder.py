"""This module reads a bsp layer, whole or with only some of its cuts."""

import numpy as np

from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import reading
from gwformat.coding.geometry.painted import PaintedTree
from gwformat.coding.geometry.projections import projections_of
from gwformat.methods.bsp.syntax import code_layer, priors


def read(payload: bytes, canvas: Canvas, terms: int | None = None, depth: int | None = None) -> PaintedTree:
    """Parse a layer. `terms` keeps only that many of the strongest cuts, and `depth` limits the tree's depth."""
    with reading(priors(), payload, canvas.meter) as coder:
        layer = code_layer(coder, canvas)
    nodes, planes = layer.nodes, layer.planes()
    nodes["value_bits"] = layer.value_bits(layer.paints.shapes["bits"])
    if terms is None and depth is None:
        return PaintedTree(canvas, nodes, planes, lambda: projections_of(nodes, planes)[1])
    # Where a cut is left out, its region is painted with the one plane that best fits the planes of its leaves.
    (projections, norms), cuts = projections_of(nodes, planes), np.flatnonzero(nodes["first"])
    nodes["paint"][cuts] = len(planes) + cuts
    return PaintedTree(canvas, nodes, np.concatenate([planes, projections]), lambda: norms).approximation(terms, depth)
