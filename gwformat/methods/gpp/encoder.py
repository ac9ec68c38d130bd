"""The search for a gpp layer. In each round the best draft so far meets a challenger.

Early challengers start afresh on another lattice, later ones polish the best outline, and any that
rate control asks for beyond `rounds` only follow the price.
"""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import finish, new_counter, new_writer
from gwformat.coding.entropy.steps import step_and_price, step_size
from gwformat.coding.search import Attempt, Estimate, Subject, share_to_keep
from gwformat.methods.gpp.chain_syntax import most_steps
from gwformat.methods.gpp.chains import CELLS, Contours, lattice_of
from gwformat.methods.gpp.search.fitting import Fit
from gwformat.methods.gpp.search.outline import Outline, downsampled
from gwformat.methods.gpp.search.picture import picture_of
from gwformat.methods.gpp.search.pruning import pruned_against_trees
from gwformat.methods.gpp.search.segmentation import Segmenter
from gwformat.methods.gpp.search.trees import Grower, Tree, nodes_of
from gwformat.methods.gpp.syntax import Layer, code_geometry, code_layer, most_parts, priors
from gwformat.runtime.jit import Records

_STEP_PER_ROOT_PRICE = 2.9
_SECTORS = (0, 0, 0, 2, 2, 4, 4, 8, 8, 8)  # by effort: the splits that are judged by the trees under them
_REFITS = 2
_NEAR = 1.3  # prices within this ratio call for much the same splits
_FAR = 1.7  # and within this, for much the same contours
_REMEMBERED = 4  # winners of past rounds, since the price may come back to them
_MOST_BYTES_A_PART, _MOST_BYTES_A_STEP, _MOST_BYTES_A_LEVEL = 64, 24, 96


class _Draft(NamedTuple):
    outline: Outline
    trees: list[Tree]
    price: float  # at which those were grown
    layer: Layer
    attempt: Attempt
    error: float
    models: Records  # as the layer leaves them

    def cost(self, price: float) -> float:
        return self.error + 8 * price * len(self.attempt.payload)


class Encoder:
    """See `gwformat.coding.search.Search`."""

    def __init__(self, subject: Subject, effort: int) -> None:
        self._canvas, self._picture = subject.canvas, picture_of(subject)
        self._segmenter, self._grower = Segmenter(self._picture), Grower(self._picture)
        self._models = priors()
        self._pruning_passes = effort
        self._winners: list[_Draft] = []  # the last round's is first
        self._price = self._fresh_price = 0.0  # of the last round, and of the last fresh start
        self._tried_cells: set[int] = set()
        self._done, self._sectors = 0, _SECTORS[effort]
        self.rounds = 3 + effort // 2

    def estimate(self, price: float) -> Estimate:
        draft = self._drafted(self._outline(price, self._likely_cell(price)), price)
        return Estimate(len(draft.attempt.payload), draft.error)

    def improve(self, price: float) -> Attempt:
        self._winners.sort(key=lambda draft: draft.cost(price))
        drafts = [self._refitted(winner, price) for winner in self._winners[:1]] + self._challengers(price)
        best = min(drafts, key=lambda draft: draft.cost(price))
        others = (winner for winner in self._winners if winner.trees is not best.trees)
        self._winners = [best, *others][:_REMEMBERED]
        self._price, self._models, self._done = price, best.models, self._done + 1
        return best.attempt

    def tune(self, price: float, value_price: float) -> Attempt:
        """Above the round's price, shed the weakest splits and contours; well below it, grow more splits."""
        best = self._winners[0]
        if (share := share_to_keep(self._price, price)) < 1:
            outline, trees = best.outline.pruned(self._price / max(share, 1e-9) ** (1 / 3)), best.trees
            if len(outline.paths) == len(best.outline.paths):
                outline = best.outline
            else:
                trees = self._trees(outline, best.price)
            return self._fitted(outline, trees, outline.contours, nodes_of(trees, share), value_price).attempt
        drafts = [self._refitted(best, value_price)]
        if price * _NEAR < best.price:
            drafts.append(self._refitted(self._drafted(best.outline, price), value_price))
        return min(drafts, key=lambda draft: draft.cost(price)).attempt

    def _challengers(self, price: float) -> list[_Draft]:
        if not _is_near(price, self._fresh_price):
            self._fresh_price, self._tried_cells = price, set()
            return [self._drafted(self._bare(), price), self._afresh(price, self._likely_cell(price))]
        if self._done < self.rounds - 2:
            return [self._afresh(price, self._next_cell(price))]
        outline = self._winners[0].outline
        if self._done < self.rounds:
            return [self._drafted(self._polished(outline, price), price, self._sectors)]
        return [self._drafted(outline.pruned(price), price)]

    def _refitted(self, draft: _Draft, price: float) -> _Draft:
        """The same geometry and bands, with other levels."""
        geometry = draft.layer.geometry
        refitted = self._fitted(draft.outline, draft.trees, geometry.contours, geometry.nodes, price)
        return refitted._replace(price=draft.price)

    def _likely_cell(self, price: float) -> int:
        """As an index into CELLS."""
        return int(np.argmin(abs(np.log(np.array(CELLS) / self._segmenter.likely_cell(price)))))

    def _next_cell(self, price: float) -> int:
        """The untried cell that is nearest the best."""
        outline = self._winners[0].outline
        best = CELLS.index(outline.lattice.cell) if outline.paths else self._likely_cell(price)
        return min(range(len(CELLS)), key=lambda cell: (cell in self._tried_cells, abs(cell - best)))

    def _afresh(self, price: float, cell: int) -> _Draft:
        self._tried_cells.add(cell)
        return self._drafted(self._polished(self._outline(price, cell), price), price)

    def _polished(self, outline: Outline, price: float) -> Outline:
        outline = outline.rerouted(price, adapts=True).pruned(price)
        return pruned_against_trees(outline, self._grower, price, self._pruning_passes)

    def _outline(self, price: float, cell: int) -> Outline:
        lattice = lattice_of(CELLS[cell], self._canvas.height, self._canvas.width)
        outline = downsampled(self._picture, self._segmenter.labels(price, lattice.cell), lattice)
        return outline.rerouted(price, adapts=False).pruned(price)

    def _bare(self) -> Outline:
        height, width = self._canvas.height, self._canvas.width
        return Outline(self._picture, lattice_of(CELLS[-1], height, width), [], np.zeros((height, width), np.int32))

    def _drafted(self, outline: Outline, price: float, sectors: int = 0) -> _Draft:
        """The whole layer for an outline."""
        if len(outline.contours.directions) > most_steps(outline.lattice):
            outline = self._bare()
        trees = self._trees(outline, price, sectors)
        draft = self._fitted(outline, trees, outline.contours, nodes_of(trees), price)
        if max(len(outline.paths), len(draft.layer.geometry.nodes)) > most_parts(len(draft.attempt.payload)):
            return self._drafted(self._bare(), 2 * price)  # no reader would take it
        return draft

    def _trees(self, outline: Outline, price: float, sectors: int = 0) -> list[Tree]:
        domains = [outline.domains.spans_of(index) for index in range(outline.domains.total)]
        trees = [self._grower.grow(spans, price) for spans in domains]
        if sectors:
            return [self._grower.improved(*each, price, sectors) for each in zip(trees, domains, strict=True)]
        return trees

    def _fitted(self, outline: Outline, trees: list[Tree], contours: Contours, nodes: Records, price: float) -> _Draft:
        counter = new_counter(self._models)
        geometry = code_geometry(counter, contours._replace(chains=contours.chains.copy()), nodes.copy())
        step, rounding_price = step_and_price(_STEP_PER_ROOT_PRICE * math.sqrt(price), price)
        fit = Fit(self._picture, geometry, counter, step_size(step), rounding_price)
        if not geometry.bands().any():
            fit.choose_bands()
        for _ in range(_REFITS):
            fit.refit()
        layer = Layer(step, geometry, fit.levels)
        room = _MOST_BYTES_A_PART * (len(contours.chains) + len(nodes)) + _MOST_BYTES_A_STEP * len(contours.directions)
        coder = new_writer(priors(), room + _MOST_BYTES_A_LEVEL * fit.levels.size)
        code_layer(coder, self._canvas, layer)
        return _Draft(outline, trees, price, layer, Attempt(finish(coder), fit.planes), fit.error(), coder.models)


def _is_near(price: float, other: float) -> bool:
    return other / _FAR < price < other * _FAR
