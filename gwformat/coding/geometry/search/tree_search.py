"""The search that all trees of cuts share: rounds of growing cuts, settling them, and fitting values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, finish, new_counter
from gwformat.coding.geometry.render import padded, render, render_rows, strips_of
from gwformat.coding.geometry.search.band import Scene, new_scene
from gwformat.coding.geometry.search.best_cut import Judgement, Scan
from gwformat.coding.geometry.search.crossing import Costed, crossed, pollarded
from gwformat.coding.geometry.search.greedy import Ground, Growth
from gwformat.coding.geometry.search.grow import grow
from gwformat.coding.geometry.search.overlaps import Overlaps, measure_overlaps
from gwformat.coding.geometry.search.refine import refine
from gwformat.coding.geometry.search.survey import survey
from gwformat.coding.geometry.spans import region_of, spans_of
from gwformat.coding.geometry.syntax import code_tree
from gwformat.coding.geometry.tree import lone_leaf
from gwformat.coding.search import Attempt, Estimate, Subject
from gwformat.runtime.jit import Records


class Prices(NamedTuple):
    """What a method expects to pay, in bits, for things that are barely worth having."""

    cut: float  # with the values that go with it
    arc: float  # more than a line
    slope: float  # for a plane in place of a constant


class Fitted(NamedTuple):
    nodes: Records  # in order, with their bits of geometry and of values
    planes: NDArray[np.float64]
    coder: Coder  # that has written the layer


class _Effort(NamedTuple):
    rounds: int
    scan: Scan
    turns: int = 1
    most_nodes_ahead: float = 0  # in a tree that is quick enough to look ahead in


_SKETCH = _Effort(0, Scan(6, 5, 1, 1.0))
_EFFORTS = (
    _Effort(1, Scan(6, 4, 1, 0.5)),
    _Effort(1, Scan(12, 8, 1, 0.25)),
    _Effort(1, Scan(12, 10, 1, 0.25)),
    _Effort(2, Scan(16, 12, 2, 0.25), 2),
    _Effort(3, Scan(16, 12, 2, 0.25), 2, 900),
    *(_Effort(rounds, Scan(16, 12, 2, 0.25), 2, math.inf) for rounds in (5, 10, 20, 40, 80)),
)
_PURITY = 0.2  # in prices
_MARGIN = 0.5
_GOLDEN_SHARE = 0.382
_BLENDED_SHARE = 0.8  # about how much of a rough tree's error is left once its cuts are settled
_STEADY = 1.3  # how far the price may have moved, for a round to look ahead
_LEAST_CUTS_AHEAD, _CUTS_AHEAD_A_ROUND = 2, 2.4  # the subtrees that are grown again are between these sizes
_HOPEFUL = 0.8  # of the price, for the new cuts in those: settling will make them better
_QUICK_AREA, _MOST_MORE_ROUNDS = 1 << 18, 2.5  # above the default effort, a smaller picture gets more rounds


class TreeSearch(ABC):
    """A `gwformat.coding.search.Search`. It holds a tree, its leaves' planes, and the residual that they leave."""

    def __init__(self, subject: Subject, effort: int, prices: Prices, priors: Records) -> None:
        canvas = self._canvas = subject.canvas
        self._effort, self._prices, self._crew = _EFFORTS[effort], prices, subject.crew
        self._weights = np.zeros((padded(canvas.height), padded(canvas.width)), np.float32)
        self._weights[: canvas.height, : canvas.width] = 1 if subject.visible is None else subject.visible
        self._target = np.zeros((canvas.channels, *self._weights.shape), np.float32)
        self._target[:, : canvas.height, : canvas.width] = subject.planes
        self._target *= self._weights
        self._residual, self._counter = self._target.copy(), new_counter(priors)
        self._visible = region_of(canvas) if subject.visible is None else spans_of(subject.visible)
        self._nodes, self._planes = lone_leaf(), np.zeros((1, canvas.channels, 3))
        self._price, self._grown, self._looked = 0.0, 0, 0
        self._measured: tuple[Overlaps, NDArray[np.float64]] | None = None
        self._random = np.random.default_rng(0)
        more = min(math.sqrt(_QUICK_AREA / self._weights.size), _MOST_MORE_ROUNDS)
        self.rounds = round(self._effort.rounds * (max(more, 1) if self._effort.most_nodes_ahead == math.inf else 1))

    @abstractmethod
    def _fit(self, price: float, value_price: float, *, prunes: bool) -> Fitted:
        """Choose the values of the tree as it stands, and write the layer."""

    def estimate(self, price: float) -> Estimate:
        """From a quick, rough tree."""
        ground = Ground(np.zeros((1, *self._planes.shape[1:])), self._target)
        grown = grow(lone_leaf(), ground, self._visible, self._growth(price, _SKETCH, 0), self._crew)
        worth = np.log2(1 + np.maximum(grown.gains, 0) / (price * self._prices.cut))
        bits = np.sum(self._prices.cut + (2 + self._canvas.channels) * worth)
        return Estimate(float(bits) / 8, _BLENDED_SHARE * float(grown.errors.sum()))

    def improve(self, price: float) -> Attempt:
        is_steady, self._price = price / _STEADY < self._price < price * _STEADY, price
        if is_steady and len(self._nodes) <= self._effort.most_nodes_ahead:
            self._look_ahead(price)
        else:
            self._grow(self._growth(price, self._effort, self._grown))
            self._grown += 1
        return self._settle(price)

    def tune(self, price: float, value_price: float) -> Attempt:
        nodes, planes, coder = self._fit(price, value_price, prunes=False)
        return Attempt(finish(coder), render(nodes, planes, self._canvas.height, self._canvas.width))

    def _scene(self) -> Scene:
        return new_scene(self._nodes, self._planes, self._residual, self._weights)

    def _overlaps(self) -> tuple[Overlaps, NDArray[np.float64]]:
        """And the pulls, which are the caller's to change."""
        self._measured = self._measured or measure_overlaps(self._scene(), self._crew)
        return self._measured[0], self._measured[1].copy()

    def _adopt(self, nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float32]:
        """Go on from another tree, and return its picture."""
        self._nodes, self._planes, self._measured = nodes, planes, None
        picture = np.empty_like(self._target)

        def redraw(rows: slice) -> None:
            render_rows(nodes, planes, picture, rows)
            np.subtract(self._target[:, rows], picture[:, rows], out=self._residual[:, rows])
            self._residual[:, rows] *= self._weights[rows]

        self._crew.map(redraw, strips_of(*self._weights.shape))
        return picture

    def _grow(self, growth: Growth) -> None:
        self._adopt(*grow(self._nodes, Ground(self._planes, self._residual), self._visible, growth, self._crew)[:2])

    def _refine(self, price: float) -> None:
        self._nodes = refine(
            self._scene(), region_of(self._canvas), self._counter.models, price, self._effort.turns, self._crew
        )

    def _settle(self, price: float) -> Attempt:
        self._refine(price)
        self._measured, count_bits = None, partial(code_tree, self._counter, region_of(self._canvas), self._nodes)
        _, self._nodes = self._crew.map(lambda task: task(), list[Callable[[], Any]]([self._overlaps, count_bits]))
        nodes, planes, coder = self._fit(price, price, prunes=True)
        self._counter = new_counter(coder.models)
        return Attempt(finish(coder), self._adopt(nodes, planes))

    def _look_ahead(self, price: float) -> None:
        """The new subtrees climb a short ladder of their own."""
        old, largest = self._costed(price), max(_CUTS_AHEAD_A_ROUND * self.rounds, 12)
        most_cuts = largest * (_LEAST_CUTS_AHEAD / largest) ** (self._looked * _GOLDEN_SHARE % 1)
        self._looked += 1
        self._adopt(*pollarded(self._nodes, self._planes, most_cuts))
        self._grow(self._random_growth(math.sqrt(most_cuts) * price, 0))
        self._refine(price)
        self._grow(self._random_growth(_HOPEFUL * price, int(self._random.integers(3))))
        self._settle(price)
        self._settle(price)
        self._adopt(*crossed(old, self._costed(price)))

    def _random_growth(self, price: float, number: int) -> Growth:
        judgement, scan, _ = self._growth(price, self._effort, number)
        judgement = judgement._replace(purity=judgement.purity * self._random.lognormal())
        return Growth(judgement, scan._replace(seeds=1), self._random.random())

    def _costed(self, price: float) -> Costed:
        errors, _ = survey(self._nodes, self._residual, self._visible)
        return Costed(self._nodes, self._planes, errors + price * (self._nodes["bits"] + self._nodes["value_bits"]))

    def _growth(self, price: float, effort: _Effort, number: int) -> Growth:
        """The search varies from round to round, or it would propose the same unusable cut for ever."""
        cut, arc, slope = (bits * price for bits in self._prices)
        arc, margin = (math.inf, 0.0) if number % 3 == 1 else (arc, _MARGIN)
        return Growth(Judgement(cut, arc, slope, price * _PURITY, margin), effort.scan, number * _GOLDEN_SHARE % 1)
