"""The search for a gpp layer. In each round the best draft so far meets a challenger.

Early challengers start afresh on another lattice, later ones polish the best outline, and any that
rate control asks for beyond `rounds` only follow the price.
"""

import math
from typing import NamedTuple

import numpy as np

from gwformat.entropy.range_coder import finish, new_counter, new_writer
from gwformat.entropy.steps import step_and_price, step_size
from gwformat.jit import Records
from gwformat.methods.gpp.chain_syntax import most_steps
from gwformat.methods.gpp.chains import CELLS, Contours, lattice_of
from gwformat.methods.gpp.search.fitting import Fit
from gwformat.methods.gpp.search.outline import Outline, downsampled
from gwformat.methods.gpp.search.picture import picture_of
from gwformat.methods.gpp.search.pruning import pruned_against_trees
from gwformat.methods.gpp.search.segmentation import Segmenter
from gwformat.methods.gpp.search.trees import Grower, Tree, nodes_of
from gwformat.methods.gpp.syntax import Layer, code_geometry, code_layer, most_parts, priors
from gwformat.rate.search import Attempt, Estimate, Subject, share_to_keep

_STEP_PER_ROOT_PRICE = 2.9
_SECTORS = (0, 0, 0, 2, 2, 4, 4, 8, 8, 8)  # by effort: the splits that are judged by the trees under them
_REFITS = 2
_NEAR = 1.3  # prices within this ratio call for much the same splits
_FAR = 1.7  # and within this, for much the same contours
_MOST_BYTES_A_PART, _MOST_BYTES_A_STEP, _MOST_BYTES_A_LEVEL = 64, 24, 96


class _Draft(NamedTuple):
    outline: Outline
    layer: Layer
    attempt: Attempt
    error: float
    models: Records  # as the layer leaves them

    def cost(self, price: float) -> float:
        return self.error + 8 * price * len(self.attempt.payload)


class Encoder:
    """See `gwformat.rate.search.Search`."""

    _best: _Draft

    def __init__(self, subject: Subject, effort: int) -> None:
        self._canvas, self._picture = subject.canvas, picture_of(subject)
        self._segmenter, self._grower = Segmenter(self._picture), Grower(self._picture)
        self._models = priors()
        self._pruning_passes = effort
        self._price = self._fresh_price = 0.0  # of the last round, and of the last fresh start
        self._tried_cells: set[int] = set()
        self._done, self._sectors = 0, _SECTORS[effort]
        self.rounds = 3 + effort // 2

    def estimate(self, price: float) -> Estimate:
        draft = self._drafted(self._outline(price, self._likely_cell(price)), price, refits=0)
        return Estimate(len(draft.attempt.payload), draft.error)

    def improve(self, price: float) -> Attempt:
        drafts = [self._refitted(price)] if _is_near(price, self._price, _FAR) else []
        if not drafts or not _is_near(price, self._fresh_price, _FAR):
            self._fresh_price, self._tried_cells = price, set()
            drafts += [self._drafted(self._bare(), price), self._challenger(price, self._likely_cell(price))]
        elif self._done < self.rounds - 2:
            drafts.append(self._challenger(price, self._next_cell(price)))
        elif self._done < self.rounds:
            drafts.append(self._drafted(self._polished(self._best.outline, price), price, sectors=self._sectors))
        else:
            drafts.append(self._drafted(self._best.outline.pruned(price), price))
        self._best = min(drafts, key=lambda draft: draft.cost(price))
        self._price, self._models, self._done = price, self._best.models, self._done + 1
        return self._best.attempt

    def tune(self, price: float) -> Attempt:
        """Above the round's price, shed the weakest splits and contours; well below it, grow more splits."""
        if (share := share_to_keep(self._price, price)) < 1:
            outline = self._best.outline.pruned(self._price / max(share, 1e-9) ** (1 / 3))
            nodes = nodes_of(self._trees(outline, self._price), share)
            return self._fitted(outline, outline.contours, nodes, price, _REFITS).attempt
        if price * _NEAR < self._price:
            return self._drafted(self._best.outline, price).attempt
        return self._refitted(price).attempt

    def _refitted(self, price: float) -> _Draft:
        geometry = self._best.layer.geometry
        return self._fitted(self._best.outline, geometry.contours, geometry.nodes, price, _REFITS)

    def _likely_cell(self, price: float) -> int:
        """As an index into CELLS."""
        return int(np.argmin(abs(np.log(np.array(CELLS) / self._segmenter.likely_cell(price)))))

    def _next_cell(self, price: float) -> int:
        """The untried cell that is nearest the best."""
        best = CELLS.index(self._best.outline.lattice.cell) if self._best.outline.paths else self._likely_cell(price)
        return min(range(len(CELLS)), key=lambda cell: (cell in self._tried_cells, abs(cell - best)))

    def _challenger(self, price: float, cell: int) -> _Draft:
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

    def _drafted(self, outline: Outline, price: float, refits: int = _REFITS, sectors: int = 0) -> _Draft:
        """The whole layer for an outline."""
        if len(outline.contours.directions) > most_steps(outline.lattice):
            outline = self._bare()
        draft = self._fitted(outline, outline.contours, nodes_of(self._trees(outline, price, sectors)), price, refits)
        if max(len(outline.paths), len(draft.layer.geometry.nodes)) > most_parts(len(draft.attempt.payload)):
            return self._drafted(self._bare(), 2 * price, refits)  # no reader would take it
        return draft

    def _trees(self, outline: Outline, price: float, sectors: int = 0) -> list[Tree]:
        domains = [outline.domains.spans_of(index) for index in range(outline.domains.total)]
        trees = [self._grower.grow(spans, price) for spans in domains]
        if sectors:
            return [self._grower.improved(*each, price, sectors) for each in zip(trees, domains, strict=True)]
        return trees

    def _fitted(self, outline: Outline, contours: Contours, nodes: Records, price: float, refits: int) -> _Draft:
        counter = new_counter(self._models)
        geometry = code_geometry(counter, contours._replace(chains=contours.chains.copy()), nodes.copy())
        step, rounding_price = step_and_price(_STEP_PER_ROOT_PRICE * math.sqrt(price), price)
        fit = Fit(self._picture, geometry, counter, step_size(step), rounding_price)
        if not geometry.bands().any():
            fit.choose_bands()
        for _ in range(refits):
            fit.refit()
        layer = Layer(step, geometry, fit.levels)
        room = _MOST_BYTES_A_PART * (len(contours.chains) + len(nodes)) + _MOST_BYTES_A_STEP * len(contours.directions)
        coder = new_writer(priors(), room + _MOST_BYTES_A_LEVEL * fit.levels.size)
        code_layer(coder, self._canvas, layer)
        return _Draft(outline, layer, Attempt(finish(coder), fit.planes), fit.error(), coder.models)


def _is_near(one: float, other: float, ratio: float) -> bool:
    return other / ratio < one < other * ratio
