"""This module searches for a gpp layer. Each round makes a new draft, and keeps it if it beats the best so far.

Early rounds start afresh on another lattice, and later ones polish the best outline. Any rounds that rate control asks
for beyond `rounds` only prune that outline for a new λ.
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

# The levels are fitted again this many times. Each pass gains less than the last, and takes as long.
_REFITS = 2
# The splits are grown again once λ has fallen by this ratio. A smaller ratio fits better, and is slower.
_SAME_SPLITS_RATIO = 1.3
# The contours are found again once λ has moved by this ratio. A smaller ratio fits better, and is slower.
_SAME_CONTOURS_RATIO = 1.7
# This many winners of past rounds are kept, since λ may come back to them. Each holds its planes in memory.
_REMEMBERED_WINNERS = 4
# The writer's buffer allows this many bytes per chain or node, per step of a chain, and per coded level.
_MOST_BYTES_PER_PART = 64
_MOST_BYTES_PER_STEP = 24
_MOST_BYTES_PER_LEVEL = 96


class _Draft(NamedTuple):
    """A draft is a whole written layer, with the outline and the trees that it was made from."""

    outline: Outline
    trees: list[SplitTree]
    lmbda: float  # The trees were grown at this λ.
    layer: GppLayer
    attempt: Attempt
    error: float
    models: Records  # These are the coder's models after it has written the layer.

    def cost(self, lmbda: float) -> float:
        return self.error + 8 * lmbda * len(self.attempt.payload)


class GppSearch:
    """This `gwformat.coding.search.Search` chooses the contours, splits, bands and levels of a gpp layer."""

    def __init__(self, subject: Subject, settings: SearchSettings) -> None:
        self._canvas, self._picture = subject.canvas, picture_of(subject)
        self._segmenter, self._grower = Segmenter(self._picture), SplitSearch(self._picture)
        self._models = priors()
        self._pruning_passes = settings.contour_pruning_passes
        self._winners: list[_Draft] = []  # The last round's winner comes first.
        self._lmbda = self._fresh_lambda = 0.0  # These are the λ of the last round, and of the last fresh start.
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
        self._winners = [best, *others][:_REMEMBERED_WINNERS]
        self._lmbda, self._models, self._done = lmbda, best.models, self._done + 1
        return best.attempt

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        """Return the best draft with its levels chosen again at `value_lambda`.

        Above the last round's λ, the weakest splits and contours are dropped. Well below it, more splits are grown.
        """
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
        """Return a draft with the same contours and splits, and with levels chosen at `lmbda`.

        The bands stay too, unless they are all 0.
        """
        geometry = draft.layer.geometry
        refitted = self._fitted(draft.outline, draft.trees, geometry.contours, geometry.nodes, lmbda)
        return refitted._replace(lmbda=draft.lmbda)

    def _likely_cell(self, lmbda: float) -> int:
        """Return the index into CELLS of the pitch that is likely to be best at this λ."""
        return int(np.argmin(abs(np.log(np.array(CELLS) / self._segmenter.likely_cell(lmbda)))))

    def _next_cell(self, lmbda: float) -> int:
        """Return the index into CELLS of the untried pitch that is nearest the best so far."""
        outline = self._winners[0].outline
        best = CELLS.index(outline.lattice.cell) if outline.paths else self._likely_cell(lmbda)
        return min(range(len(CELLS)), key=lambda cell: (cell in self._tried_cells, abs(cell - best)))

    def _afresh(self, lmbda: float, cell: int) -> _Draft:
        """Return a draft from a new outline on the lattice `CELLS[cell]`, and note that this lattice has been tried."""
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
        """Return an outline with no contours."""
        height, width = self._canvas.height, self._canvas.width
        return Outline(self._picture, lattice_of(CELLS[-1], height, width), [], np.zeros((height, width), np.int32))

    def _drafted(self, outline: Outline, lmbda: float, sectors: int = 0) -> _Draft:
        """Return the whole layer for an outline, or for no contours if that would break the format's limits.

        If `sectors` is not 0, the greedy trees are improved by trying that many ranges of angles for each split.
        """
        if len(outline.contours.directions) > most_steps(outline.lattice):
            outline = self._bare()
        trees = self._trees(outline, lmbda, sectors)
        draft = self._fitted(outline, trees, outline.contours, nodes_of(trees), lmbda)
        if max(len(outline.paths), len(draft.layer.geometry.nodes)) > most_parts(len(draft.attempt.payload)):
            return self._drafted(self._bare(), 2 * lmbda)  # A reader would refuse so many parts in so few bytes.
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
        """Choose the levels for some contours and splits, and the bands too if all are 0, and write the layer."""
        counter = new_counter(self._models)
        geometry = code_geometry(counter, contours._replace(chains=contours.chains.copy()), nodes.copy())
        step, rounding_lambda = step_and_lambda(STEP_PER_ROOT_LAMBDA * math.sqrt(lmbda), lmbda)
        fit = RegionFit(self._picture, geometry, counter, step_size(step), rounding_lambda)
        if not geometry.bands().any():
            fit.choose_bands()
        for _ in range(_REFITS):
            fit.refit()
        layer = GppLayer(step, geometry, fit.levels)
        room = _MOST_BYTES_PER_PART * (len(contours.chains) + len(nodes)) + _MOST_BYTES_PER_STEP * len(
            contours.directions
        )
        coder = new_writer(priors(), room + _MOST_BYTES_PER_LEVEL * fit.levels.size)
        code_layer(coder, self._canvas, layer)
        return _Draft(outline, trees, lmbda, layer, Attempt(finish(coder), fit.planes), fit.error(), coder.models)
