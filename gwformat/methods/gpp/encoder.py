"""The search for a gpp layer. In each round the best outline so far is polished, and meets a challenger."""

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
from gwformat.methods.gpp.search.tune import T
from gwformat.methods.gpp.syntax import Layer, code_geometry, code_layer, most_parts, priors
from gwformat.rate.search import Attempt, Estimate, Subject, share_to_keep

_STEP_PER_ROOT_PRICE = T("step", 2.9)
_REFITS = 2
_NEAR = 1.3  # prices within this ratio call for much the same geometry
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
        self._pruning_passes = T("passes", 1.0) * effort
        self._price = self._challenge_price = 0.0  # of the last round, and of the last fresh start
        self._tried_cells: set[int] = set()
        self._done = 0
        self.rounds = 3 + effort // 2

    def estimate(self, price: float) -> Estimate:
        draft = self._drafted(self._outline(price, self._likely_cell(price)), price, refits=0)
        return Estimate(len(draft.attempt.payload), draft.error)

    def improve(self, price: float) -> Attempt:
        drafts = []
        if self._done and _is_near(price, self._price, _NEAR**2):
            drafts.append(self._refitted(price))
            outline = self._best.outline
            if self._done < self.rounds:
                outline = outline.rerouted(price, adapts=True).pruned(price)
                outline = pruned_against_trees(outline, self._grower, price, self._pruning_passes)
            drafts.append(self._drafted(outline.pruned(price), price))
        if not _is_near(price, self._challenge_price, _NEAR):
            drafts += [self._drafted(self._bare(), price), self._challenger(price, self._likely_cell(price))]
            self._challenge_price = price
        elif self._done < self.rounds - 1:
            drafts.append(self._challenger(price, self._next_cell(price)))
        self._best = min(drafts, key=lambda draft: draft.cost(price))
        self._price, self._models, self._done = price, self._best.models, self._done + 1
        if T("debug", 0):
            print(
                round(price),
                [
                    (
                        d.outline.lattice.cell,
                        len(d.outline.paths),
                        len(d.layer.levels),
                        len(d.attempt.payload),
                        round(d.cost(price) / 1e6, 2),
                    )
                    for d in drafts
                ],
            )
        return self._best.attempt

    def tune(self, price: float) -> Attempt:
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
        outline = self._outline(price, cell).rerouted(price, adapts=True)
        self._tried_cells.add(cell)
        return self._drafted(pruned_against_trees(outline, self._grower, price, self._pruning_passes), price)

    def _outline(self, price: float, cell: int) -> Outline:
        lattice = lattice_of(CELLS[cell], self._canvas.height, self._canvas.width)
        outline = downsampled(self._picture, self._segmenter.labels(price, lattice.cell), lattice)
        return outline.rerouted(price, adapts=False).pruned(price)

    def _bare(self) -> Outline:
        height, width = self._canvas.height, self._canvas.width
        return Outline(self._picture, lattice_of(CELLS[-1], height, width), [], np.zeros((height, width), np.int32))

    def _drafted(self, outline: Outline, price: float, refits: int = _REFITS) -> _Draft:
        """The whole layer for an outline."""
        if len(outline.contours.directions) > most_steps(outline.lattice):
            outline = self._bare()
        draft = self._fitted(outline, outline.contours, nodes_of(self._trees(outline, price)), price, refits)
        if max(len(outline.paths), len(draft.layer.geometry.nodes)) > most_parts(len(draft.attempt.payload)):
            return self._drafted(self._bare(), 2 * price, refits)  # no reader would take it
        return draft

    def _trees(self, outline: Outline, price: float) -> list[Tree]:
        return [self._grower.grow(outline.domains.spans_of(index), price) for index in range(outline.domains.total)]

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
