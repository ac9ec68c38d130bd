"""A working tree holds a tree of cuts, its planes and their residual, and has the steps that a search is made of."""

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
from gwformat.coding.geometry.search.best_cut import CutCosts, Scan
from gwformat.coding.geometry.search.greedy import Ground, Growth
from gwformat.coding.geometry.search.grow import grow
from gwformat.coding.geometry.search.overlaps import Overlaps, measure_overlaps
from gwformat.coding.geometry.search.refine import refine
from gwformat.coding.geometry.search.survey import find_residual, survey
from gwformat.coding.geometry.spans import region_of, spans_of
from gwformat.coding.geometry.syntax import code_tree
from gwformat.coding.geometry.tree import CALM, LOOSE, copy_of, lone_leaf
from gwformat.coding.search import Attempt, SearchSettings, Subject, is_near
from gwformat.runtime.kernels import Records

# `CutCosts.purity` is this many times λ. A lower value favours cuts that leave one side clean more strongly.
_PURITY = 0.1
# A cut's children ignore the pixels within this distance of it. A wider margin would hide real detail too.
_ANTI_ALIASED_MARGIN = 0.5
GOLDEN_SHARE = 0.382  # Steps of this size, modulo 1, stay well spread, so they vary the search from round to round.
_SCAN_SHARE_IN_A_DRAWING = 0.6  # A plan has found the edges, so a scan with this share of the lines finds the rest.
_CALM_RATIO = 1.25  # A cut that refining left as it was is not tried again until λ has moved by this ratio.

# Growing a tree counts as this much `Work` for the call, for a sample and for a node. So does settling it.
_STEP_WORK = 1_000_000
_STEP_WORK_PER_SAMPLE = 10
_STEP_WORK_PER_NODE = 25_000
_LEAST_STEPS = 4  # A search grows its tree twice at the least, and settles it twice.
_NODES_PER_BYTE = 0.6
_FREE_NODES = 500  # A tree may have this many nodes more than its tile's allowance of work pays for.


class ExpectedBits(NamedTuple):
    """A method expects to pay these numbers of bits for things that are barely worth having."""

    cut: float  # A cut takes this many bits, together with the values that go with it.
    arc: float  # An arc takes this many more bits than a line.
    slope: float  # A plane takes this many more bits than a constant.


class Fitted(NamedTuple):
    nodes: Records  # The nodes are in preorder, with their bits of geometry and of values filled in.
    planes: NDArray[np.float64]
    coder: Coder  # This coder has written the layer.


class Snapshot(NamedTuple):
    """A snapshot is all that a search needs to go on from one tree."""

    nodes: Records
    planes: NDArray[np.float64]
    counter: Coder
    lmbda: float
    growths: int


def least_work_for(size: float) -> float:
    """Return about the least `Work` that a search spends on the nodes of a tree of so many bytes."""
    return _LEAST_STEPS * _STEP_WORK_PER_NODE * _NODES_PER_BYTE * size


class WorkingTree(ABC):
    """Each method that has a tree of cuts adds its own way to fit the values. `lmbda` is that of the last settling."""

    def __init__(
        self, subject: Subject, settings: SearchSettings, expected_bits: ExpectedBits, priors: Records
    ) -> None:
        canvas = self.canvas = subject.canvas
        self.subject, self.settings, self._expected_bits = subject, settings, expected_bits
        self.weights = np.zeros((padded(canvas.height), padded(canvas.width)), np.float32)
        self.weights[: canvas.height, : canvas.width] = 1 if subject.visible is None else subject.visible
        self.target = np.zeros((canvas.channels, *self.weights.shape), np.float32)
        self.target[:, : canvas.height, : canvas.width] = subject.planes
        self.target *= self.weights
        self._residual, self._counter = self.target.copy(), new_counter(priors)
        self._visible = region_of(canvas) if subject.visible is None else spans_of(subject.visible)
        self.nodes, self.planes = lone_leaf(), np.zeros((1, canvas.channels, 3))
        self.lmbda = self._calm_lambda = 0.0
        self.work_done = self._growths = 0
        self._measured: tuple[Overlaps, NDArray[np.float64]] | None = None

    @abstractmethod
    def _fit(self, lmbda: float, value_lambda: float, *, prunes: bool) -> Fitted:
        """Choose the values of the tree as it stands, and write the layer."""

    def snapshot(self) -> Snapshot:
        return Snapshot(self.nodes, self.planes, self._counter, self.lmbda, self._growths)

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot.nodes is not self.nodes:
            self.adopt(snapshot.nodes, snapshot.planes)
            self._calm_lambda = 0.0
        self._counter, self.lmbda, self._growths = snapshot[2:]

    def adopt(self, nodes: Records, planes: NDArray[np.float64]) -> NDArray[np.float32]:
        """Make another tree the current one, bring the residual up to date, and return the tree's picture."""
        self.nodes, self.planes, self._measured = nodes, planes, None
        picture = np.empty_like(self.target)

        def redraw(rows: slice) -> None:
            render_rows(nodes, planes, picture, rows)
            find_residual(self.target, picture, self.weights, self._residual, rows.start, rows.stop)

        self.subject.pool.map(redraw, strips_of(*self.weights.shape))
        return picture

    def aim_at(self, planes: NDArray[np.float32]) -> None:
        """Go on with other planes as the target: those left for the tree once a layer over it has taken its share."""
        at = np.s_[:, : self.canvas.height, : self.canvas.width]
        wanted = planes * self.weights[at[1:]]
        self._residual[at] += wanted - self.target[at]
        self.target[at], self._measured, self._calm_lambda = wanted, None, 0.0

    def errors(self) -> NDArray[np.float64]:
        """Return the squared error of each node, which is 0 unless it is a leaf."""
        return survey(self.nodes, self._residual, self._visible)[0]

    def growth(self, lmbda: float, number: int) -> Growth:
        """Return the settings for growing the tree in round `number`.

        The settings vary from round to round, or the search would propose the same unusable cut for ever.
        """
        (cut, arc, slope), own = (bits * lmbda for bits in self._expected_bits), self.settings
        arc, margin = (math.inf, 0.0) if number % 3 == 1 else (arc, _ANTI_ALIASED_MARGIN)
        share = _SCAN_SHARE_IN_A_DRAWING if self.subject.is_drawn else 1
        scan = Scan(round(share * own.scan_angles), round(share * own.scan_offsets), own.scan_seeds, own.scan_precision)
        return Growth(CutCosts(cut, arc, slope, lmbda * _PURITY, margin), scan, number * GOLDEN_SHARE % 1)

    def grow_once(self, lmbda: float, plan: Records | None = None) -> None:
        self.grow(self.growth(lmbda, self._growths), plan)
        self._growths += 1

    def grow(self, growth: Growth, plan: Records | None = None) -> None:
        """Add cuts at the leaves. A lone leaf may be given a plan to follow."""
        ground = Ground(self.planes, self._residual, lone_leaf() if plan is None else plan)
        most_nodes = self.subject.work.allowed / (_LEAST_STEPS * _STEP_WORK_PER_NODE) + _FREE_NODES
        self.adopt(*grow(self.nodes, ground, self._visible, growth, self.subject.pool, most_nodes))
        self._count_work()

    def refine(self, lmbda: float) -> None:
        nodes = copy_of(self.nodes)
        if not is_near(lmbda, self._calm_lambda, _CALM_RATIO):
            nodes["hold"][nodes["hold"] == CALM], self._calm_lambda = LOOSE, lmbda
        scene, turns = self._scene()._replace(nodes=nodes), self.settings.refine_angles
        self.nodes = refine(scene, region_of(self.canvas), self._counter.models, lmbda, turns, self.subject.pool)

    def settle(self, lmbda: float) -> Attempt:
        """Refine the cuts, fit and prune the values, and go on from the result, which is also returned."""
        self._count_work()
        self.refine(lmbda)
        self.lmbda, self._measured = lmbda, None
        count_bits = partial(code_tree, self._counter, region_of(self.canvas), self.nodes)
        _, self.nodes = self.subject.pool.map(
            lambda task: task(), list[Callable[[], Any]]([self._overlaps, count_bits])
        )
        nodes, planes, coder = self._fit(lmbda, lmbda, prunes=True)
        self._counter = new_counter(coder.models)
        return Attempt(finish(coder), self.adopt(nodes, planes))

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        nodes, planes, coder = self._fit(lmbda, value_lambda, prunes=False)
        return Attempt(finish(coder), render(nodes, planes, self.canvas.height, self.canvas.width))

    def _scene(self) -> Scene:
        return new_scene(self.nodes, self.planes, self._residual, self.weights)

    def _overlaps(self) -> tuple[Overlaps, NDArray[np.float64]]:
        """Return the leaves' overlaps, and a copy of their pulls that the caller may change."""
        self._measured = self._measured or measure_overlaps(self._scene(), self.subject.pool)
        return self._measured[0], self._measured[1].copy()

    def _count_work(self) -> None:
        work = _STEP_WORK + _STEP_WORK_PER_SAMPLE * self.target.size + _STEP_WORK_PER_NODE * len(self.nodes)
        self.subject.work.add(work)
        self.work_done += work
