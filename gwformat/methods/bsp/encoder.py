"""This module searches for a bsp layer: a tree of cuts, and the paints that its leaves share."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import new_writer
from gwformat.coding.entropy.steps import STEP_PER_ROOT_LAMBDA, step_and_lambda
from gwformat.coding.geometry.search.tree_search import TreeSearch
from gwformat.coding.geometry.search.working_tree import ExpectedBits, Fitted, WorkingTree
from gwformat.coding.geometry.syntax import MOST_BYTES_PER_CUT
from gwformat.coding.geometry.tree import copy_of, keeping
from gwformat.coding.search import SearchSettings, Subject, share_to_keep
from gwformat.methods.bsp.borders import borders_of, runs_of
from gwformat.methods.bsp.paints import paints_of
from gwformat.methods.bsp.search.join import join
from gwformat.methods.bsp.search.numbering import codable_paints
from gwformat.methods.bsp.search.prune import prune, with_real_cuts
from gwformat.methods.bsp.search.quadrics import Painting
from gwformat.methods.bsp.search.quantise import quantise
from gwformat.methods.bsp.syntax import BspLayer, code_layer, priors
from gwformat.runtime.kernels import Records

# The writer's buffer allows this many bytes for a leaf's choice of paint and that paint's levels.
_MOST_BYTES_PER_LEAF = 1024
# Removing a cut is taken to save at least this many bits of paint if a whole subtree goes with it.
_SUBTREE_BITS = 12.0


class BspSearch(TreeSearch):
    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        super().__init__(BspTree(subject, settings))


class BspTree(WorkingTree):
    """This working tree finds paints for the leaves to share."""

    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        super().__init__(
            subject, settings, ExpectedBits(cut=17, arc=6, slope=4 + 4 * subject.canvas.channels), priors()
        )

    def _fit(self, lmbda: float, value_lambda: float, *, prunes: bool) -> Fitted:
        runs = runs_of(self.nodes, self.canvas)
        painting = self._paint(lmbda, borders_of(self.nodes, runs))
        nodes, places = keeping(painting.nodes, with_real_cuts(painting.nodes))
        # Each leaf of the painting lies under the last node before it that was kept.
        heirs = np.searchsorted(places, np.arange(len(painting.nodes)), "right") - 1
        runs["leaf"] = heirs[runs["leaf"]]
        borders = borders_of(nodes, runs)
        paints = paints_of(nodes, borders, len(codable_paints(nodes, borders)))
        painting.nodes["paint"] = nodes["paint"][heirs]
        step, rounding_lambda = step_and_lambda(STEP_PER_ROOT_LAMBDA * math.sqrt(value_lambda), value_lambda)
        levels, bits = quantise(painting, paints, self._counter, step, rounding_lambda)

        coder = new_writer(priors(), len(nodes) * (MOST_BYTES_PER_CUT + _MOST_BYTES_PER_LEAF))
        layer = code_layer(coder, self.canvas, BspLayer(step, nodes, levels, borders, paints))
        _note_savings(layer, bits)
        return Fitted(layer.nodes, layer.planes(), coder)

    def _paint(self, lmbda: float, borders: Records) -> Painting:
        """Return a copy of the tree with its paints merged, and with one paint under each cut that does not pay."""
        nodes = copy_of(self.nodes)
        nodes["paint"][nodes["first"] != 0] = 0
        painting = Painting(nodes, self.planes[nodes["paint"]], *self._overlaps())
        # Pruning at a λ far above the last round's would change the size in large jumps. So λ is capped, and beyond the
        # cap only the strongest share of the cuts is kept.
        share, lmbda = share_to_keep(self.lmbda, lmbda), min(lmbda, 1.25 * self.lmbda)
        join(painting, borders, lmbda)
        prune(painting, borders, lmbda, share)
        join(painting, borders, lmbda)
        return painting


def _note_savings(layer: BspLayer, bits_of_paints: NDArray[np.float64]) -> None:
    """Set each cut's `paint_bits` to the bits of paint that removing it would save, for the next round to use."""
    nodes = layer.nodes
    is_cut = nodes["first"] > 0
    nodes["value_bits"] = layer.value_bits(bits_of_paints)
    own = np.where(layer.paints.shapes["leaves"] == 1, bits_of_paints, 0)[np.where(is_cut, 0, nodes["paint"])]
    bits = np.where(is_cut, _SUBTREE_BITS, nodes["paint_bits"] + own)
    nodes["paint_bits"] = np.minimum(bits[nodes["first"]], bits[nodes["second"]])
