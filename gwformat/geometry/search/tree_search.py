"""The search that all trees of cuts share: rounds of growing cuts, settling them, and fitting values."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.entropy.range_coder import Coder, finish, new_counter
from gwformat.geometry.render import padded, render
from gwformat.geometry.search.band import Scene, new_scene
from gwformat.geometry.search.best_cut import Judgement, Scan
from gwformat.geometry.search.crossing import Costed, crossed, pollarded
from gwformat.geometry.search.grow import grow
from gwformat.geometry.search.refine import refine
from gwformat.geometry.search.shoots import Ground, Growth
from gwformat.geometry.search.survey import survey
from gwformat.geometry.spans import spans_of
from gwformat.geometry.syntax import code_tree
from gwformat.geometry.tree import lone_leaf
from gwformat.jit import Records
from gwformat.rate.search import Attempt, Estimate, Subject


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
    plain_rounds: int = 99  # after which each round looks ahead


_SKETCH = _Effort(0, Scan(6, 5, 1, 1.0))
_EFFORTS = (
    _Effort(1, Scan(8, 6, 1, 0.5)),
    _Effort(1, Scan(12, 8, 1, 0.25)),
    _Effort(2, Scan(12, 10, 1, 0.25)),
    *(_Effort(rounds, Scan(16, 12, 2, 0.25), 2) for rounds in (2, 3)),
    *(_Effort(rounds, Scan(16, 12, 2, 0.25), 4) for rounds in (5, 8, 12, 20, 30)),
)
_PURITY = 0.1  # in prices
_MARGIN = 0.5
_GOLDEN_SHARE = 0.382
_BLENDED_SHARE = 0.8  # about how much of a rough tree's error is left once its cuts are settled
_STEADY = 1.3  # how far the price may move between rounds that look ahead
X = dict(lo=3, hi=48, fits=2, spread=1.0, mark=0.5, polish=1, low=1.0)


class TreeSearch(ABC):
    """A `gwformat.rate.search.Search`. It holds a tree, its leaves' planes, and the residual that they leave."""

    def __init__(self, subject: Subject, effort: int, prices: Prices, priors: Records) -> None:
        canvas = self._canvas = subject.canvas
        self._effort, self._prices, self._crew = _EFFORTS[effort], prices, subject.crew
        self._weights = np.zeros((padded(canvas.height), padded(canvas.width)), np.float32)
        self._weights[: canvas.height, : canvas.width] = 1 if subject.visible is None else subject.visible
        self._target = np.zeros((canvas.channels, *self._weights.shape), np.float32)
        self._target[:, : canvas.height, : canvas.width] = subject.planes
        self._target *= self._weights
        self._residual, self._counter = self._target.copy(), new_counter(priors)
        self._visible = canvas.region if subject.visible is None else spans_of(subject.visible)
        self._nodes, self._planes = lone_leaf(), np.zeros((1, canvas.channels, 3))
        self._price, self._grown, self._steady_rounds = 0.0, 0, 0
        self._random = np.random.default_rng(0)
        self.rounds = self._effort.rounds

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
        self._steady_rounds = self._steady_rounds + 1 if price / _STEADY < self._price < price * _STEADY else 0
        self._price = price
        if self._steady_rounds >= self._effort.plain_rounds:
            self._look_ahead(price)
        self._grow(self._growth(price, self._effort, self._grown), price)
        self._grown += 1
        return self._settle(price)

    def tune(self, price: float, value_price: float) -> Attempt:
        nodes, planes, coder = self._fit(price, value_price, prunes=False)
        return Attempt(finish(coder), render(nodes, planes, self._canvas.height, self._canvas.width))

    def _scene(self) -> Scene:
        return new_scene(self._nodes, self._planes, self._residual, self._weights)

    def _adopt(self, nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float32]:
        """Go on from another tree, and return its picture."""
        self._nodes, self._planes = nodes, planes
        picture = render(nodes, planes, self._canvas.height, self._canvas.width)
        np.subtract(self._target, picture, out=self._residual)
        self._residual *= self._weights
        return picture

    def _grow(self, growth: Growth, price: float) -> None:
        self._adopt(*grow(self._nodes, Ground(self._planes, self._residual), self._visible, growth, self._crew)[:2])
        self._nodes = refine(
            self._scene(), self._canvas.region, self._counter.models, price, self._effort.turns, self._crew
        )

    def _settle(self, price: float) -> Attempt:
        self._nodes = code_tree(self._counter, self._canvas.region, self._nodes)
        nodes, planes, coder = self._fit(price, price, prunes=True)
        self._counter = new_counter(coder.models)
        return Attempt(finish(coder), self._adopt(nodes, planes))

    def _look_ahead(self, price: float) -> None:
        old, random = self._costed(price), self._random
        most_cuts = X["lo"] * (X["hi"] / X["lo"]) ** (
            1 - (self._steady_rounds - self._effort.plain_rounds) * _GOLDEN_SHARE % 1
        )
        self._adopt(*pollarded(self._nodes, self._planes, most_cuts))
        markups = [most_cuts ** X["mark"]] * (X["mark"] > 0) + [X["low"]] * X["fits"]
        for markup in markups:
            judgement, scan, _ = self._growth(
                markup * price, self._effort, int(random.integers(3)) if markup <= 1 else 0
            )
            judgement = judgement._replace(purity=judgement.purity * math.exp(random.normal(0, X["spread"])))
            self._grow(Growth(judgement, scan._replace(seeds=1), random.random()), price)
            if markup <= 1:
                self._settle(price)
        self._adopt(*crossed(old, self._costed(price)))

    def _costed(self, price: float) -> Costed:
        errors, _ = survey(self._nodes, self._residual, self._visible)
        return Costed(self._nodes, self._planes, errors + price * (self._nodes["bits"] + self._nodes["value_bits"]))

    def _growth(self, price: float, effort: _Effort, number: int) -> Growth:
        """The search varies from round to round, or it would propose the same unusable cut for ever."""
        cut, arc, slope = (bits * price for bits in self._prices)
        arc, margin = (math.inf, 0.0) if number % 3 == 1 else (arc, _MARGIN)
        return Growth(Judgement(cut, arc, slope, price * _PURITY, margin), effort.scan, number * _GOLDEN_SHARE % 1)
