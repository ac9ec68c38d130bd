"""The search for a gpp layer. Each round makes a new draft of the layer, and keeps it if it beats the best so far.

Early rounds start afresh on another lattice, later ones polish the best outline, and any that
rate control asks for beyond `rounds` only prune it for a new λ.
"""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.range_coder import finish, new_counter, new_writer
from gwformat.coding.entropy.steps import STEP_PER_ROOT_LAMBDA, step_and_lambda, step_size
from gwformat.coding.search import Attempt, Estimate, SearchSettings, Subject, is_near, share_to_keep
from gwformat.methods.gpp.chain_syntax import most_steps
from gwformat.methods.gpp.chains import CELLS, Contours, lattice_of
from gwformat.methods.gpp.search.fitting import RegionFit
from gwformat.methods.gpp.search.outline import Outline, downsampled
from gwformat.methods.gpp.search.picture import picture_of
from gwformat.methods.gpp.search.pruning import pruned_against_trees
from gwformat.methods.gpp.search.segmentation import Segmenter
from gwformat.methods.gpp.search.trees import SplitSearch, SplitTree, nodes_of
from gwformat.methods.gpp.syntax import GppLayer, code_geometry, code_layer, most_parts, priors
from gwformat.runtime.kernels import Records

_REFITS = 2  # passes over the levels: each gains less than the last, in the same time
# How far λ may move before the splits are grown again, and before the contours are: fit against time.
_SAME_SPLITS_RATIO, _SAME_CONTOURS_RATIO = 1.3, 1.7
_REMEMBERED = 4  # winners of past rounds, since λ may come back to them; each holds its planes in memory
_MOST_BYTES_A_PART, _MOST_BYTES_A_STEP = 64, 24
_MOST_BYTES_A_LEVEL = 96


class _Draft(NamedTuple):
    outline: Outline
    trees: list[SplitTree]
    lmbda: float  # at which those were grown
    layer: GppLayer
    attempt: Attempt
    error: float
    models: Records  # as the layer leaves them

    def cost(self, lmbda: float) -> float:
        return self.error + 8 * lmbda * len(self.attempt.payload)


class GppSearch:
    """See `gwformat.coding.search.Search`."""

    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        self._canvas, self._picture = subject.canvas, picture_of(subject)
        self._segmenter, self._grower = Segmenter(self._picture), SplitSearch(self._picture)
        self._models = priors()
        self._pruning_passes = settings.contour_pruning_passes
        self._winners: list[_Draft] = []  # the last round's is first
        self._lmbda = self._fresh_lambda = 0.0  # of the last round, and of the last fresh start
        self._tried_cells: set[int] = set()
        self._done, self._sectors = 0, settings.split_sectors
        self.rounds = settings.contour_rounds

    def estimate(self, lmbda: float) -> Estimate:
        draft = self._drafted(self._outline(lmbda, self._likely_cell(lmbda)), lmbda)
        return Estimate(len(draft.attempt.payload), draft.error)

    def improve(self, lmbda: float) -> Attempt:
        self._winners.sort(key=lambda draft: draft.cost(lmbda))
        drafts = [self._refitted(winner, lmbda) for winner in self._winners[:1]] + self._new_drafts(lmbda)
        best = min(drafts, key=lambda draft: draft.cost(lmbda))
        others = (winner for winner in self._winners if winner.trees is not best.trees)
        self._winners = [best, *others][:_REMEMBERED]
        self._lmbda, self._models, self._done = lmbda, best.models, self._done + 1
        return best.attempt

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        """Above the round's λ, shed the weakest splits and contours; well below it, grow more splits."""
        best = self._winners[0]
        if (share := share_to_keep(self._lmbda, lmbda)) < 1:
            outline, trees = best.outline.pruned(self._lmbda / max(share, 1e-9) ** (1 / 3)), best.trees
            if len(outline.paths) == len(best.outline.paths):
                outline = best.outline
            else:
                trees = self._trees(outline, best.lmbda)
            return self._fitted(outline, trees, outline.contours, nodes_of(trees, share), value_lambda).attempt
        drafts = [self._refitted(best, value_lambda)]
        if lmbda * _SAME_SPLITS_RATIO < best.lmbda:
            drafts.append(self._refitted(self._drafted(best.outline, lmbda), value_lambda))
        return min(drafts, key=lambda draft: draft.cost(lmbda)).attempt

    def _new_drafts(self, lmbda: float) -> list[_Draft]:
        if not is_near(lmbda, self._fresh_lambda, _SAME_CONTOURS_RATIO):
            self._fresh_lambda, self._tried_cells = lmbda, set()
            return [self._drafted(self._bare(), lmbda), self._afresh(lmbda, self._likely_cell(lmbda))]
        if self._done < self.rounds - 2:
            return [self._afresh(lmbda, self._next_cell(lmbda))]
        outline = self._winners[0].outline
        if self._done < self.rounds:
            return [self._drafted(self._polished(outline, lmbda), lmbda, self._sectors)]
        return [self._drafted(outline.pruned(lmbda), lmbda)]

    def _refitted(self, draft: _Draft, lmbda: float) -> _Draft:
        """The same geometry and bands, with other levels."""
        geometry = draft.layer.geometry
        refitted = self._fitted(draft.outline, draft.trees, geometry.contours, geometry.nodes, lmbda)
        return refitted._replace(lmbda=draft.lmbda)

    def _likely_cell(self, lmbda: float) -> int:
        """As an index into CELLS."""
        return int(np.argmin(abs(np.log(np.array(CELLS) / self._segmenter.likely_cell(lmbda)))))

    def _next_cell(self, lmbda: float) -> int:
        """The untried cell that is nearest the best."""
        outline = self._winners[0].outline
        best = CELLS.index(outline.lattice.cell) if outline.paths else self._likely_cell(lmbda)
        return min(range(len(CELLS)), key=lambda cell: (cell in self._tried_cells, abs(cell - best)))

    def _afresh(self, lmbda: float, cell: int) -> _Draft:
        self._tried_cells.add(cell)
        return self._drafted(self._polished(self._outline(lmbda, cell), lmbda), lmbda)

    def _polished(self, outline: Outline, lmbda: float) -> Outline:
        outline = outline.rerouted(lmbda, adapts=True).pruned(lmbda)
        return pruned_against_trees(outline, self._grower, lmbda, self._pruning_passes)

    def _outline(self, lmbda: float, cell: int) -> Outline:
        lattice = lattice_of(CELLS[cell], self._canvas.height, self._canvas.width)
        outline = downsampled(self._picture, self._segmenter.labels(lmbda, lattice.cell), lattice)
        return outline.rerouted(lmbda, adapts=False).pruned(lmbda)

    def _bare(self) -> Outline:
        height, width = self._canvas.height, self._canvas.width
        return Outline(self._picture, lattice_of(CELLS[-1], height, width), [], np.zeros((height, width), np.int32))

    def _drafted(self, outline: Outline, lmbda: float, sectors: int = 0) -> _Draft:
        """The whole layer for an outline."""
        if len(outline.contours.directions) > most_steps(outline.lattice):
            outline = self._bare()
        trees = self._trees(outline, lmbda, sectors)
        draft = self._fitted(outline, trees, outline.contours, nodes_of(trees), lmbda)
        if max(len(outline.paths), len(draft.layer.geometry.nodes)) > most_parts(len(draft.attempt.payload)):
            return self._drafted(self._bare(), 2 * lmbda)  # no reader would take it
        return draft

    def _trees(self, outline: Outline, lmbda: float, sectors: int = 0) -> list[SplitTree]:
        domains = [outline.domains.spans_of(index) for index in range(outline.domains.total)]
        trees = [self._grower.grow(spans, lmbda) for spans in domains]
        if sectors:
            return [self._grower.improved(*each, lmbda, sectors) for each in zip(trees, domains, strict=True)]
        return trees

    def _fitted(
        self, outline: Outline, trees: list[SplitTree], contours: Contours, nodes: Records, lmbda: float
    ) -> _Draft:
        counter = new_counter(self._models)
        geometry = code_geometry(counter, contours._replace(chains=contours.chains.copy()), nodes.copy())
        step, rounding_lambda = step_and_lambda(STEP_PER_ROOT_LAMBDA * math.sqrt(lmbda), lmbda)
        fit = RegionFit(self._picture, geometry, counter, step_size(step), rounding_lambda)
        if not geometry.bands().any():
            fit.choose_bands()
        for _ in range(_REFITS):
            fit.refit()
        layer = GppLayer(step, geometry, fit.levels)
        room = _MOST_BYTES_A_PART * (len(contours.chains) + len(nodes)) + _MOST_BYTES_A_STEP * len(contours.directions)
        coder = new_writer(priors(), room + _MOST_BYTES_A_LEVEL * fit.levels.size)
        code_layer(coder, self._canvas, layer)
        return _Draft(outline, trees, lmbda, layer, Attempt(finish(coder), fit.planes), fit.error(), coder.models)
