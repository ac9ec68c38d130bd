"""The steps that every method with a tree of cuts takes, over one picture."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.entropy.range_coder import Coder
from gwformat.geometry.render import padded, render
from gwformat.geometry.search.band import Scene, new_scene
from gwformat.geometry.search.best_cut import Growth
from gwformat.geometry.search.grow import grow
from gwformat.geometry.search.moments import new_tables
from gwformat.geometry.search.refine import refine
from gwformat.geometry.spans import spans_of
from gwformat.geometry.tree import lone_leaf
from gwformat.jit import Records
from gwformat.rate.search import Estimate, Subject


class Prices(NamedTuple):
    """What a method expects to pay, in bits, for things that are barely worth having."""

    cut: float  # with the values that go with it
    arc: float  # more than a line
    slope: float  # for a plane in place of a constant


class _Effort(NamedTuple):
    rounds: int
    angles: int
    offsets: int
    seeds: int
    finest_move: float
    turns: int


_SKETCH = _Effort(0, 6, 5, 1, 1.0, 0)
_EFFORTS = (
    _Effort(1, 8, 6, 1, 0.5, 1),
    _Effort(1, 12, 8, 1, 0.25, 1),
    _Effort(2, 12, 10, 1, 0.25, 1),
    *(_Effort(rounds, 16, 12, 2, 0.25, 2) for rounds in (2, 3)),
    *(_Effort(rounds, 16, 12, 2, 0.25, 4) for rounds in (5, 8, 12, 20, 30)),
)
_PURITY = 0.1  # in prices
_MARGIN = 0.5
_GOLDEN_SHARE = 0.382
_BLENDED_SHARE = 0.8  # about how much of a rough tree's error is left once its cuts are settled


class TreeSearch:
    """A tree, its leaves' planes, and the residual that they leave."""

    def __init__(self, subject: Subject, effort: int, prices: Prices) -> None:
        canvas = self._canvas = subject.canvas
        self._effort, self._prices = _EFFORTS[effort], prices
        self._tables = new_tables(canvas.channels, canvas.height, canvas.width)
        self._weights = np.zeros((padded(canvas.height), padded(canvas.width)), np.float32)
        self._weights[: canvas.height, : canvas.width] = 1 if subject.visible is None else subject.visible
        self._target = np.zeros((canvas.channels, *self._weights.shape), np.float32)
        self._target[:, : canvas.height, : canvas.width] = subject.planes
        self._target *= self._weights
        self._residual, self._grown = self._target.copy(), 0
        self._visible = canvas.region if subject.visible is None else spans_of(subject.visible)
        self.rounds = self._effort.rounds
        self.nodes, self.planes = lone_leaf(), np.zeros((1, canvas.channels, 3))

    def scene(self) -> Scene:
        return new_scene(self.nodes, self.planes, self._residual, self._weights)

    def render(self, nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float32]:
        return render(nodes, planes, self._canvas.height, self._canvas.width)

    def adopt(self, nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float32]:
        """Go on from another tree, and return its picture."""
        self.nodes, self.planes = nodes, planes
        picture = self.render(nodes, planes)
        np.subtract(self._target, picture, out=self._residual)
        self._residual *= self._weights
        return picture

    def estimate(self, price: float) -> Estimate:
        """Guess the outcome at a price from a quick, rough tree."""
        planes = np.zeros((1, *self.planes.shape[1:]))
        grown = grow(lone_leaf(), planes, self._target, self._visible, self._tables, self._growth(price, _SKETCH))
        worth = np.log2(1 + np.maximum(grown.gains, 0) / (price * self._prices.cut))
        bits = np.sum(self._prices.cut + (2 + self._canvas.channels) * worth)
        return Estimate(float(bits) / 8, _BLENDED_SHARE * float(grown.errors.sum()))

    def grow(self, price: float) -> None:
        # The search varies from round to round, or it would propose the same unusable cut for ever.
        growth = self._growth(price, self._effort)._replace(phase=self._grown * _GOLDEN_SHARE % 1)
        if self._grown % 3 == 1:
            growth = growth._replace(arc_price=math.inf, margin=0.0)
        self._grown += 1
        self.adopt(*grow(self.nodes, self.planes, self._residual, self._visible, self._tables, growth)[:2])

    def refine(self, price: float, counter: Coder) -> None:
        self.nodes = refine(self.scene(), self._canvas.region, counter, price, self._effort.turns)

    def _growth(self, price: float, effort: _Effort) -> Growth:
        cut, arc, slope = (bits * price for bits in self._prices)
        return Growth(cut, arc, slope, price * _PURITY, 0.0, _MARGIN, *effort[1:5], 0.0)
