"""The search for a gw layer: a tree of cuts, and the wavelets that fit it."""

import math

import numpy as np

from gwformat.coding.entropy.range_coder import new_writer
from gwformat.coding.entropy.steps import step_and_price, step_size
from gwformat.coding.geometry.search.tree_search import Fitted, Prices, TreeSearch
from gwformat.coding.geometry.syntax import MOST_BYTES_A_CUT
from gwformat.coding.geometry.tree import keeping, strongest
from gwformat.coding.search import Subject, share_to_keep
from gwformat.methods.gw.search.quantise import prune, quantise, start_fit
from gwformat.methods.gw.syntax import Layer, code_layer, priors
from gwformat.methods.gw.wavelets import wavelets_of

_STEP_PER_ROOT_PRICE = 2.9
_SWEEPS = 4
_MOST_BYTES_A_LEVEL = 96


class Encoder(TreeSearch):
    def __init__(self, subject: Subject, effort: int) -> None:
        super().__init__(subject, effort, Prices(cut=19 + 3 * (subject.canvas.channels - 1), arc=6, slope=0), priors())

    def _fit(self, price: float, value_price: float, *, prunes: bool) -> Fitted:
        nodes = self._nodes.copy()
        step, rounding_price = step_and_price(_STEP_PER_ROOT_PRICE * math.sqrt(value_price), value_price)
        fit = start_fit(nodes, self._planes, wavelets_of(nodes), *self._overlaps())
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
        coder = new_writer(priors(), len(nodes) * (MOST_BYTES_A_CUT + 3 * self._canvas.channels * _MOST_BYTES_A_LEVEL))
        layer = code_layer(coder, self._canvas, Layer(step, nodes, fit.levels[fit.is_kept], wavelets_of(nodes)))
        layer.nodes["value_bits"] = layer.nodes["paint_bits"] * (layer.nodes["first"] > 0)
        return Fitted(layer.nodes, layer.planes(), coder)
