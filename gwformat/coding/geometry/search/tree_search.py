"""All trees of cuts share this search, which runs rounds of growing cuts, settling them, and fitting values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.range_coder import Coder, finish, new_counter
from gwformat.coding.geometry.render import padded, render, render_rows, strips_of
from gwformat.coding.geometry.search.band import Scene, new_scene
from gwformat.coding.geometry.search.best_cut import CutCosts, Scan
from gwformat.coding.geometry.search.crossing import Costed, crossed, cut_back
from gwformat.coding.geometry.search.greedy import Ground, Growth
from gwformat.coding.geometry.search.grow import grow
from gwformat.coding.geometry.search.overlaps import Overlaps, measure_overlaps
from gwformat.coding.geometry.search.refine import refine
from gwformat.coding.geometry.search.survey import survey
from gwformat.coding.geometry.spans import region_of, spans_of
from gwformat.coding.geometry.syntax import code_tree
from gwformat.coding.geometry.tree import lone_leaf
from gwformat.coding.search import Attempt, Estimate, SearchSettings, Subject, is_near
from gwformat.runtime.kernels import Records


class ExpectedBits(NamedTuple):
    """A method expects to pay these numbers of bits for things that are barely worth having."""

    cut: float  # A cut takes this many bits, together with the values that go with it.
    arc: float  # An arc takes this many more bits than a line.
    slope: float  # A plane takes this many more bits than a constant.


class Fitted(NamedTuple):
    nodes: Records  # The nodes are in preorder, with their bits of geometry and of values filled in.
    planes: NDArray[np.float64]
    coder: Coder  # This coder has written the layer.


_ROUGH_SCAN = Scan(6, 5, 1, 1.0)  # Estimates use this scan, since they need speed more than good cuts.
# `CutCosts.purity` is this many times λ. A lower value favours cuts that leave one side clean more strongly.
_PURITY = 0.2
# A cut's children ignore the pixels within this distance of it. A wider margin would hide real detail too.
_ANTI_ALIASED_MARGIN = 0.5
_GOLDEN_SHARE = 0.382  # Steps of this size, modulo 1, stay well spread, so they vary the search from round to round.
_BLENDED_SHARE = 0.8  # About this share of a rough tree's distortion is left once its cuts are refined.
_STEADY_RATIO = 1.3  # If λ has moved by more than this ratio, a round is better spent growing than looking ahead.

# Lookahead starts with subtrees of up to this many cuts per round that the search has. Larger subtrees may gain more
# when they are regrown, but seldom do.
_CUTS_AHEAD_PER_ROUND = 3.5
_MOST_CUTS_AHEAD = 120  # However many rounds there are, no subtree of more cuts than this is regrown.
_LEAST_CUTS_AHEAD = 2  # Over the rounds, the limit on a regrown subtree falls towards this many cuts.
_FEW_CUTS_AHEAD = 6  # `regrows_slowly` spends time on its extra step of λ only if the limit is over this many cuts.
# A regrown cut is let off up to this many bits, since it has had less polish. More would keep more worse subtrees.
_NEW_CUT_DISCOUNT_BITS = 1.0
_REGROWTH_LAMBDA_SCALE = 0.7  # Regrowth ends at this share of λ, since refining will make the new cuts better.

# Where lookahead has no limit on nodes, a picture of fewer pixels than this gets more rounds, since they are cheap.
_QUICK_AREA = 1 << 18
_MOST_ROUNDS_FACTOR = 2.5  # Such a picture gets at most this many times the usual rounds, which bounds its time.


class TreeSearch(ABC):
    """A tree search is a `gwformat.coding.search.Search` that holds a tree, its planes, and their residual."""

    def __init__(
        self, subject: Subject, settings: SearchSettings, expected_bits: ExpectedBits, priors: Records
    ) -> None:
        canvas = self._canvas = subject.canvas
        self._settings, self._expected_bits, self._pool = settings, expected_bits, subject.pool
        self._scan = Scan(settings.scan_angles, settings.scan_offsets, settings.scan_seeds, settings.scan_precision)
        self._weights = np.zeros((padded(canvas.height), padded(canvas.width)), np.float32)
        self._weights[: canvas.height, : canvas.width] = 1 if subject.visible is None else subject.visible
        self._target = np.zeros((canvas.channels, *self._weights.shape), np.float32)
        self._target[:, : canvas.height, : canvas.width] = subject.planes
        self._target *= self._weights
        self._residual, self._counter = self._target.copy(), new_counter(priors)
        self._visible = region_of(canvas) if subject.visible is None else spans_of(subject.visible)
        self._nodes, self._planes = lone_leaf(), np.zeros((1, canvas.channels, 3))
        self._lmbda, self._growths, self._lookaheads = 0.0, 0, 0
        self._measured: tuple[Overlaps, NDArray[np.float64]] | None = None
        more = min(math.sqrt(_QUICK_AREA / self._weights.size), _MOST_ROUNDS_FACTOR)
        self.rounds = round(settings.tree_rounds * (max(more, 1) if settings.lookahead_nodes == math.inf else 1))

    @abstractmethod
    def _fit(self, lmbda: float, value_lambda: float, *, prunes: bool) -> Fitted:
        """Choose the values of the tree as it stands, and write the layer."""

    def estimate(self, lmbda: float) -> Estimate:
        """Estimate the size and the distortion from a quick, rough tree."""
        ground = Ground(np.zeros((1, *self._planes.shape[1:])), self._target)
        grown = grow(lone_leaf(), ground, self._visible, self._growth(lmbda, _ROUGH_SCAN, 0), self._pool)
        worth = np.log2(1 + np.maximum(grown.gains, 0) / (lmbda * self._expected_bits.cut))
        bits = np.sum(self._expected_bits.cut + (2 + self._canvas.channels) * worth)
        return Estimate(float(bits) / 8, _BLENDED_SHARE * float(grown.errors.sum()))

    def improve(self, lmbda: float) -> Attempt:
        is_steady, self._lmbda = is_near(self._lmbda, lmbda, _STEADY_RATIO), lmbda
        if is_steady and len(self._nodes) <= self._settings.lookahead_nodes:
            self._look_ahead(lmbda)
        else:
            self._grow(self._growth(lmbda, self._scan, self._growths))
            self._growths += 1
        return self._settle(lmbda)

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        nodes, planes, coder = self._fit(lmbda, value_lambda, prunes=False)
        return Attempt(finish(coder), render(nodes, planes, self._canvas.height, self._canvas.width))

    def aim_at(self, planes: NDArray[np.float32]) -> None:
        """Go on with other planes as the target: those left for the tree once a layer over it has taken its share."""
        at = np.s_[:, : self._canvas.height, : self._canvas.width]
        wanted = planes * self._weights[at[1:]]
        self._residual[at] += wanted - self._target[at]
        self._target[at], self._measured = wanted, None

    def _scene(self) -> Scene:
        return new_scene(self._nodes, self._planes, self._residual, self._weights)

    def _overlaps(self) -> tuple[Overlaps, NDArray[np.float64]]:
        """Return the leaves' overlaps, and a copy of their pulls that the caller may change."""
        self._measured = self._measured or measure_overlaps(self._scene(), self._pool)
        return self._measured[0], self._measured[1].copy()

    def _adopt(self, nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float32]:
        """Make another tree the current one, bring the residual up to date, and return the tree's picture."""
        self._nodes, self._planes, self._measured = nodes, planes, None
        picture = np.empty_like(self._target)

        def redraw(rows: slice) -> None:
            render_rows(nodes, planes, picture, rows)
            np.subtract(self._target[:, rows], picture[:, rows], out=self._residual[:, rows])
            self._residual[:, rows] *= self._weights[rows]

        self._pool.map(redraw, strips_of(*self._weights.shape))
        return picture

    def _grow(self, growth: Growth) -> None:
        self._adopt(*grow(self._nodes, Ground(self._planes, self._residual), self._visible, growth, self._pool)[:2])

    def _refine(self, lmbda: float) -> None:
        self._nodes = refine(
            self._scene(),
            region_of(self._canvas),
            self._counter.models,
            lmbda,
            self._settings.refine_angles,
            self._pool,
        )

    def _settle(self, lmbda: float) -> Attempt:
        """Refine the cuts, fit and prune the values, and go on from the result, which is also returned."""
        self._refine(lmbda)
        self._measured, count_bits = None, partial(code_tree, self._counter, region_of(self._canvas), self._nodes)
        _, self._nodes = self._pool.map(lambda task: task(), list[Callable[[], Any]]([self._overlaps, count_bits]))
        nodes, planes, coder = self._fit(lmbda, lmbda, prunes=True)
        self._counter = new_counter(coder.models)
        return Attempt(finish(coder), self._adopt(nodes, planes))

    def _look_ahead(self, lmbda: float) -> None:
        """Grow some subtrees again, on a short λ schedule of their own, and keep those that come out better."""
        old, largest = self._costed(lmbda), min(max(_CUTS_AHEAD_PER_ROUND * self.rounds, 12), _MOST_CUTS_AHEAD)
        # Large subtrees come first, since a new subtree seldom beats one whose parts have each been improved.
        share = (
            self._lookaheads / self.rounds
            if self._lookaheads < self.rounds
            else 1 - self._lookaheads * _GOLDEN_SHARE % 1 / 2
        )
        most_cuts = largest * (_LEAST_CUTS_AHEAD / largest) ** share
        self._lookaheads += 1
        self._adopt(*cut_back(self._nodes, self._planes, most_cuts))
        self._grow(self._random_growth(math.sqrt(most_cuts) * lmbda, 0))
        self._refine(lmbda)
        if self._settings.regrows_slowly and most_cuts > _FEW_CUTS_AHEAD:
            self._grow(self._random_growth(most_cuts**0.22 * lmbda, 0))
            self._refine(lmbda)
        self._grow(self._random_growth(_REGROWTH_LAMBDA_SCALE * lmbda, int(self._random.integers(3))))
        for _ in range(3 if self._settings.regrows_slowly else 2):
            self._settle(lmbda)
        # A new cut has had less polish than an old one, so it is favoured while there are rounds left to catch up.
        favour = _NEW_CUT_DISCOUNT_BITS * max(1 - 1.3 * self._lookaheads / self.rounds, 0) * lmbda
        new = self._costed(lmbda)
        self._adopt(*crossed(old, new._replace(costs=new.costs - favour * (new.nodes["first"] > 0))))

    @cached_property
    def _random(self) -> "np.random.Generator":
        """Make the generator on first use, because `numpy.random` is slow to import and a sketch never needs it."""
        return np.random.default_rng(0)

    def _random_growth(self, lmbda: float, number: int) -> Growth:
        cut_costs, scan, _ = self._growth(lmbda, self._scan, number)
        cut_costs = cut_costs._replace(purity=cut_costs.purity * self._random.lognormal())
        return Growth(cut_costs, scan._replace(seeds=1), self._random.random())

    def _costed(self, lmbda: float) -> Costed:
        errors, _ = survey(self._nodes, self._residual, self._visible)
        return Costed(self._nodes, self._planes, errors + lmbda * (self._nodes["bits"] + self._nodes["value_bits"]))

    def _growth(self, lmbda: float, scan: Scan, number: int) -> Growth:
        """Return the settings for growing the tree in round `number`.

        The settings vary from round to round, or the search would propose the same unusable cut for ever.
        """
        cut, arc, slope = (bits * lmbda for bits in self._expected_bits)
        arc, margin = (math.inf, 0.0) if number % 3 == 1 else (arc, _ANTI_ALIASED_MARGIN)
        return Growth(CutCosts(cut, arc, slope, lmbda * _PURITY, margin), scan, number * _GOLDEN_SHARE % 1)
