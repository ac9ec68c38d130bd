"""The search for a gw layer: rounds of growing cuts, settling them, and fitting their wavelets."""

import math

import numpy as np

from gwformat.entropy.range_coder import Coder, finish, new_counter, new_writer
from gwformat.entropy.steps import code_step, nearest_step, step_size
from gwformat.geometry.search.overlaps import measure_overlaps
from gwformat.geometry.search.tree_search import Prices, TreeSearch
from gwformat.geometry.syntax import MOST_BYTES_A_CUT, write_tree
from gwformat.geometry.tree import keeping
from gwformat.methods.gw.quantise import Fit, prune, quantise, start_fit
from gwformat.methods.gw.syntax import code_coefficients, priors
from gwformat.methods.gw.wavelets import synthesise, wavelets_of
from gwformat.rate.search import Attempt, Estimate, Subject
import os

T = lambda n, d: float(os.environ.get(n, d))

_STEP_PER_ROOT_PRICE = T("STEP", 2.8)
_MOST_BYTES_A_LEVEL = 64


class Encoder:
    """See `gwformat.rate.search.Search`."""

    def __init__(self, subject: Subject, effort: int) -> None:
        self._subject = subject
        self._prices = Prices(cut=T("CUT", 14) + 3 * (subject.canvas.channels - 1), arc=T("ARC", 3), slope=0)
        self._tree = TreeSearch(subject, effort, self._prices)
        self._models = priors()
        self.rounds = self._tree.rounds

    def estimate(self, price: float) -> Estimate:
        return self._tree.estimate(price)

    def improve(self, price: float) -> Attempt:
        tree = self._tree
        tree.grow(price)
        tree.refine(price, new_counter(self._models))
        write_tree(self._new_writer(), tree.nodes, tree.region)
        fit, step = self._fit(price, prunes=True)
        nodes = tree.nodes
        nodes["paint"] = np.arange(len(nodes))
        nodes["paint_bits"][fit.wavelets.terms["node"][1:]] = fit.bits[1:]
        kept = np.zeros(len(nodes), bool)
        kept[fit.wavelets.terms["node"][1:]] = fit.is_kept[1:]
        tree.nodes, _ = keeping(nodes, kept)
        attempt, self._models, planes = self._write(fit.levels[fit.is_kept], step)
        tree.repaint(planes, attempt.picture)
        return attempt

    def tune(self, price: float) -> Attempt:
        fit, step = self._fit(price, prunes=False)
        return self._write(fit.levels, step)[0]

    def _fit(self, price: float, *, prunes: bool) -> tuple[Fit, int]:
        tree, counter = self._tree, new_counter(self._models)
        index = nearest_step(_STEP_PER_ROOT_PRICE * math.sqrt(price))
        fit = start_fit(tree.nodes, tree.planes, wavelets_of(tree.nodes), *measure_overlaps(tree.scene()))
        for sweep in range(int(T("SWEEPS", 4))):
            quantise(fit, counter, step_size(index), price)
            if prunes and sweep in (1, 2):
                prune(fit, tree.nodes, np.zeros(len(tree.nodes)), step_size(index), price)
        return fit, index

    def _new_writer(self) -> Coder:
        levels = 3 * self._subject.canvas.channels
        return new_writer(priors(), len(self._tree.nodes) * (MOST_BYTES_A_CUT + levels * _MOST_BYTES_A_LEVEL))

    def _write(self, levels, step: int):
        coder, nodes = self._new_writer(), self._tree.nodes.copy()
        code_step(coder, step)
        write_tree(coder, nodes, self._tree.region)
        self.tree_bits = coder.state.bits
        wavelets = wavelets_of(nodes)
        code_coefficients(coder, wavelets.terms, levels)
        nodes["paint"] = np.arange(len(nodes))
        planes = synthesise(wavelets, levels * step_size(step))
        self.last = (nodes, levels, step)
        return Attempt(finish(coder), self._tree.render(nodes, planes)), coder.models, planes
