"""Reading a gw layer, whole or as one of the paper's approximations."""

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.entropy.range_coder import check_finished, new_reader
from gwformat.entropy.steps import code_step, step_size
from gwformat.geometry.painted import PaintedTree
from gwformat.geometry.syntax import read_tree
from gwformat.geometry.tree import keeping
from gwformat.jit import Records
from gwformat.methods.gw.syntax import code_coefficients, priors
from gwformat.methods.gw.wavelets import synthesise, wavelets_of


def read(payload: bytes, canvas: Canvas, terms: int | None = None, depth: int | None = None) -> PaintedTree:
    coder = new_reader(priors(), payload)
    step = step_size(code_step(coder, 0))
    nodes = read_tree(coder, canvas.region)
    wavelets = wavelets_of(nodes)
    levels = np.zeros((len(wavelets.terms), canvas.channels, 3), np.int64)
    code_coefficients(coder, wavelets.terms, levels)
    check_finished(coder)

    nodes["paint"] = np.arange(len(nodes))
    if terms is not None or depth is not None:
        kept = np.ones(len(nodes), bool) if terms is None else _greatest(wavelets.terms, levels, terms)
        nodes, _ = keeping(nodes, kept if depth is None else kept & (nodes["depth"] < depth))
    return PaintedTree(canvas, nodes, synthesise(wavelets, levels * step))


def _greatest(terms: Records, levels: NDArray[np.int64], count: int) -> NDArray[np.bool_]:
    """Mark the nodes of the `count` cuts of greatest norm, and their ancestors. Ties go to the earlier cut."""
    norms = np.square(levels[1:], dtype=float).sum(axis=(1, 2))
    chosen = np.zeros(len(terms), np.int64)
    chosen[1 + np.argsort(-norms, kind="stable")[:count]] = 1
    # A cut's own subtree is a run of terms, one for every two of its nodes.
    running = np.concatenate([[0], np.cumsum(chosen)])
    index, cuts = np.arange(1, len(terms)), terms[1:]
    kept = np.zeros(terms["stop"][0], bool)
    kept[cuts["node"]] = running[index + (cuts["stop"] - cuts["start"]) // 2] > running[index]
    return kept
