"""The search for a bsp layer: rounds of growing cuts, settling them, and sharing paints among their leaves."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.entropy.range_coder import Coder, finish, new_counter, new_writer
from gwformat.entropy.steps import step_and_price
from gwformat.geometry.search.overlaps import measure_overlaps
from gwformat.geometry.search.tree_search import Prices, TreeSearch
from gwformat.geometry.syntax import MOST_BYTES_A_CUT, code_tree
from gwformat.geometry.tree import keeping
from gwformat.methods.bsp.borders import borders_of
from gwformat.methods.bsp.choices import codable_paints
from gwformat.methods.bsp.join import join
from gwformat.methods.bsp.paints import paints_of
from gwformat.methods.bsp.prune import prune, with_real_cuts
from gwformat.methods.bsp.quadrics import STEP_PER_ROOT_PRICE, Painting
from gwformat.methods.bsp.quantise import quantise
from gwformat.methods.bsp.syntax import Layer, code_layer, priors
from gwformat.rate.search import Attempt, Estimate, Subject, share_to_keep

_MOST_BYTES_A_LEAF = 1024
_SUBTREE_BITS = 12.0  # at least this much is saved when a cut goes, and takes a subtree with it


class Encoder:
    """See `gwformat.rate.search.Search`."""

    def __init__(self, subject: Subject, effort: int) -> None:
        self._canvas = subject.canvas
        prices = Prices(cut=17, arc=6, slope=4 + 4 * subject.canvas.channels)
        self._tree = TreeSearch(subject, effort, prices)
        self._counter = new_counter(priors())
        self._price = 0.0  # of the last round
        self.rounds = self._tree.rounds

    def estimate(self, price: float) -> Estimate:
        return self._tree.estimate(price)

    def improve(self, price: float) -> Attempt:
        tree = self._tree
        tree.grow(price)
        tree.refine(price, self._counter)
        tree.nodes = code_tree(self._counter, self._canvas.region, tree.nodes)
        self._price = price
        layer, coder = self._fit(price, price)
        self._counter = new_counter(coder.models)
        return Attempt(finish(coder), tree.adopt(layer.nodes, layer.planes()))

    def tune(self, price: float, value_price: float) -> Attempt:
        layer, coder = self._fit(price, value_price)
        return Attempt(finish(coder), self._tree.render(layer.nodes, layer.planes()))

    def _fit(self, price: float, value_price: float) -> tuple[Layer, Coder]:
        """Paint and prune the tree as it stands, and write the layer."""
        painting = self._paint(price)
        nodes, places = keeping(painting.nodes, with_real_cuts(painting.nodes))
        borders = borders_of(nodes, self._canvas)
        paints = paints_of(nodes, borders, len(codable_paints(nodes, borders)))
        # Each leaf of the painting lies under the last node before it that was kept.
        painting.nodes["paint"] = nodes["paint"][np.searchsorted(places, np.arange(len(painting.nodes)), "right") - 1]
        step, rounding_price = step_and_price(STEP_PER_ROOT_PRICE * math.sqrt(value_price), value_price)
        levels, bits = quantise(painting, paints, self._counter, step, rounding_price)

        coder = new_writer(priors(), len(nodes) * (MOST_BYTES_A_CUT + _MOST_BYTES_A_LEAF))
        layer = code_layer(coder, self._canvas, Layer(step, nodes, levels, borders, paints))
        _note_savings(layer, bits)
        return layer, coder

    def _paint(self, price: float) -> Painting:
        nodes = self._tree.nodes.copy()
        nodes["paint"] *= nodes["first"] == 0
        painting = Painting(nodes, self._tree.planes[nodes["paint"]], *measure_overlaps(self._tree.scene()))
        borders = borders_of(nodes, self._canvas)
        # A higher price would prune in large jumps, so there the cuts are shed by share instead.
        share, price = share_to_keep(self._price, price), min(price, 1.25 * self._price)
        join(painting, borders, price)
        prune(painting, borders, price, share)
        join(painting, borders, price)
        return painting


def _note_savings(layer: Layer, bits_of_paints: NDArray[np.float64]) -> None:
    """Tell the next round how many bits of paint would go with each cut."""
    nodes = layer.nodes
    is_cut = nodes["first"] > 0
    own = (bits_of_paints * (layer.paints.shapes["leaves"] == 1))[nodes["paint"] * ~is_cut]
    bits = np.where(is_cut, _SUBTREE_BITS, nodes["paint_bits"] + own)
    nodes["paint_bits"] = np.minimum(bits[nodes["first"]], bits[nodes["second"]])
