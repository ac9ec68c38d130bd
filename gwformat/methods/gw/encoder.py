"""This module searches for a gw layer: a tree of cuts, and the wavelet coefficients that fit the picture."""

import math

import numpy as np

from gwformat.coding.entropy.range_coder import new_writer
from gwformat.coding.entropy.steps import STEP_PER_ROOT_LAMBDA, step_and_lambda, step_size
from gwformat.coding.geometry.search.tree_search import TreeSearch
from gwformat.coding.geometry.search.working_tree import ExpectedBits, Fitted, WorkingTree
from gwformat.coding.geometry.syntax import MOST_BYTES_PER_CUT
from gwformat.coding.geometry.tree import copy_of, keeping, strongest
from gwformat.coding.search import SearchSettings, Subject, share_to_keep
from gwformat.methods.gw.search.quantise import prune, quantise, start_fit
from gwformat.methods.gw.syntax import GwLayer, code_layer, priors
from gwformat.methods.gw.wavelets import wavelets_of

# The quantiser sweeps over the terms this many times. Blended cuts couple the terms, so each further sweep lowers the
# cost a little, and takes more time.
_TERM_SWEEPS = 4
# The writer's buffer allows this many bytes per coded level.
_MOST_BYTES_PER_LEVEL = 96


class GwSearch(TreeSearch):
    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        super().__init__(GwTree(subject, settings))


class GwTree(WorkingTree):
    """This working tree fits a wavelet to each cut."""

    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        super().__init__(
            subject, settings, ExpectedBits(cut=16 + 2 * (subject.canvas.channels - 1), arc=8, slope=0), priors()
        )

    def _fit(self, lmbda: float, value_lambda: float, *, prunes: bool) -> Fitted:
        nodes = copy_of(self.nodes)
        step, rounding_lambda = step_and_lambda(STEP_PER_ROOT_LAMBDA * math.sqrt(value_lambda), value_lambda)
        fit = start_fit(nodes, self.planes, wavelets_of(nodes), *self._overlaps())
        cuts = fit.wavelets.terms["node"][1:]
        if (share := share_to_keep(self.lmbda, lmbda)) < 1:
            strengths = np.zeros(len(nodes))
            strengths[cuts] = np.square(fit.values[1:]).sum(axis=(1, 2))
            fit.is_kept[1:] = strongest(nodes, strengths, round(share * len(cuts)))[cuts]
        for sweep in range(_TERM_SWEEPS):
            quantise(fit, self._counter, step_size(step), rounding_lambda)
            if prunes and 0 < sweep < _TERM_SWEEPS - 1:
                prune(fit, nodes, np.zeros(len(nodes)), lmbda)

        nodes["paint_bits"][cuts] = fit.bits[1:]
        kept = np.zeros(len(nodes), bool)
        kept[cuts] = fit.is_kept[1:]
        nodes, _ = keeping(nodes, kept)
        coder = new_writer(
            priors(), len(nodes) * (MOST_BYTES_PER_CUT + 3 * self.canvas.channels * _MOST_BYTES_PER_LEVEL)
        )
        layer = code_layer(coder, self.canvas, GwLayer(step, nodes, fit.levels[fit.is_kept], wavelets_of(nodes)))
        layer.nodes["value_bits"] = np.where(layer.nodes["first"] > 0, layer.nodes["paint_bits"], 0)
        return Fitted(layer.nodes, layer.planes(), coder)
