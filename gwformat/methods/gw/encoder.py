"""The search for a gw layer: rounds of growing cuts, settling them, and fitting their wavelets."""

import math

import numpy as np

from gwformat.entropy.range_coder import Coder, finish, new_counter, new_writer
from gwformat.entropy.steps import step_and_price, step_size
from gwformat.geometry.search.overlaps import measure_overlaps
from gwformat.geometry.search.tree_search import Prices, TreeSearch
from gwformat.geometry.syntax import MOST_BYTES_A_CUT, code_tree
from gwformat.geometry.tree import keeping, strongest
from gwformat.methods.gw.quantise import prune, quantise, start_fit
from gwformat.methods.gw.syntax import Layer, code_layer, priors
from gwformat.methods.gw.wavelets import wavelets_of
from gwformat.rate.search import Attempt, Estimate, Subject, share_to_keep

_STEP_PER_ROOT_PRICE = 2.9
_SWEEPS = 4
_MOST_BYTES_A_LEVEL = 96


class Encoder:
    """See `gwformat.rate.search.Search`."""

    def __init__(self, subject: Subject, effort: int) -> None:
        self._canvas = subject.canvas
        prices = Prices(cut=19 + 3 * (subject.canvas.channels - 1), arc=6, slope=0)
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
        layer, coder = self._fit(price, price, prunes=True)
        self._counter = new_counter(coder.models)
        return Attempt(finish(coder), tree.adopt(layer.nodes, layer.planes()))

    def tune(self, price: float, value_price: float) -> Attempt:
        layer, coder = self._fit(price, value_price, prunes=False)
        return Attempt(finish(coder), self._tree.render(layer.nodes, layer.planes()))

    def _fit(self, price: float, value_price: float, *, prunes: bool) -> tuple[Layer, Coder]:
        """Choose the coefficients of the tree as it stands, and write the layer."""
        nodes = self._tree.nodes.copy()
        step, rounding_price = step_and_price(_STEP_PER_ROOT_PRICE * math.sqrt(value_price), value_price)
        fit = start_fit(nodes, self._tree.planes, wavelets_of(nodes), *measure_overlaps(self._tree.scene()))
        cuts = fit.wavelets.terms["node"][1:]
        if (share := share_to_keep(self._price, price)) < 1:
            strengths = np.zeros(len(nodes))
            strengths[cuts] = np.square(fit.values[1:]).sum(axis=(1, 2))
            fit.is_kept[1:] = strongest(nodes, strengths, round(share * len(cuts)))[cuts]
        for sweep in range(_SWEEPS):
            quantise(fit, self._counter, step_size(step), rounding_price)
            if prunes and 0 < sweep < _SWEEPS - 1:
                prune(fit, nodes, np.zeros(len(nodes)), price)

        nodes["paint_bits"][cuts] = fit.bits[1:]
        kept = np.zeros(len(nodes), bool)
        kept[cuts] = fit.is_kept[1:]
        nodes, _ = keeping(nodes, kept)
        coder = self._new_writer()
        return code_layer(coder, self._canvas, Layer(step, nodes, fit.levels[fit.is_kept], wavelets_of(nodes))), coder

    def _new_writer(self) -> Coder:
        bytes_a_cut = MOST_BYTES_A_CUT + 3 * self._canvas.channels * _MOST_BYTES_A_LEVEL
        return new_writer(priors(), len(self._tree.nodes) * bytes_a_cut)
