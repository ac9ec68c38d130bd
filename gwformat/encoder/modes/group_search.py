"""The lossy search for one group of channels. It starts several layer stacks, and drops those that fall behind.

This cannot wait for mode decision: each group has its own method, and all share the λ that rate control is moving.
"""

import logging
from functools import cached_property

import numpy as np

from gwformat.coding.search import Estimate, is_near
from gwformat.decoder.mappings import Listed
from gwformat.encoder.modes.lambda_schedule import run_schedule
from gwformat.encoder.modes.layer_stack import CodedGroup, LayerStack, Masking, takes_residual
from gwformat.encoder.options import TileSettings
from gwformat.encoder.source import ChannelGroup
from gwformat.layers.mask.search import ExactMask, LossyMask
from gwformat.layers.residual.search import Residual
from gwformat.methods import METHODS, Method

_log = logging.getLogger(__name__)

_RESTART_RATIO = 2.5  # λ must move so far to start again: a lower one follows it better, and repeats more work
_LEAST_RESTART_LAMBDA = 0.5  # under this, rounding to whole samples decides the distortion, and a restart gains nothing
_SAFE_SHARE, _LEAD_LOST = 0.8, 0.1  # of the estimate for wavelets, which catch up by this power of λ
_SKETCH_LAMBDA_SCALE = 400.0  # where geometry does not pay, a few cuts give a tree to look at, for next to no bytes
# How far a stack may be behind the best, as a share of its cost, and go on. More finds later winners, in more time.
_LEEWAY_BY_ROUND = (0.04, 0.015)
_LEEWAY_FOR_A_TREE = 0.07  # on top, behind a method that has had its only round
_LEEWAY_FOR_EDGES, _ROUNDS_FOR_EDGES = 0.03, 5  # on top too: they gain as λ falls, as it does in the first rounds
_MASK_HANDICAP_BITS = 24  # by which a mask or edges must win, since they hide what a cut would show
# The share of hard jumps from which a layer is tried. Below these it seldom wins, and each try is a whole search.
_HARD_SHARE_FOR_A_COLOUR_MASK, _HARD_SHARE_FOR_EDGES = 0.5, 0.3


class GroupSearch:
    """A `Search` whose result is that of its best layer stack."""

    def __init__(self, group: ChannelGroup, settings: TileSettings) -> None:
        self._group, self._settings, self._preset = group, settings, settings.preset
        self._is_listed = isinstance(group.mapping, Listed)
        self._stacks = self._first_stacks()
        self._start_lambda = 0.0
        self._wavelets_win_below = 0.0  # a λ
        self._done = 0
        self._last_round: tuple[float, float] | None = None  # its cost and λ, if a tree led

    @property
    def rounds(self) -> int:
        return max(stack.rounds for stack in self._stacks)

    def blank(self) -> CodedGroup:
        return LayerStack(self._group, self._settings, self._methods[0]).blank()

    def estimate(self, lmbda: float) -> Estimate:
        if not self._wavelets:
            return self._stacks[-1].estimate(lmbda)
        wavelets = self._wavelets.estimate(lmbda)
        if lmbda > self._wavelets_win_below:
            if (drawn := self._stacks[-1].estimate(lmbda)).cost(lmbda) < wavelets.cost(lmbda):
                return drawn
            self._wavelets_win_below = lmbda
        return wavelets

    def improve(self, lmbda: float) -> CodedGroup:
        now, before = (max(each, _LEAST_RESTART_LAMBDA) for each in (lmbda, self._start_lambda))
        has_moved = not is_near(now, before, _RESTART_RATIO)
        if has_moved and now < before and self._leads_safely(lmbda):
            self._start_lambda = lmbda  # a falling λ is how trees are best grown anyway
        elif not self._start_lambda or (self._wavelets and has_moved):
            self._start(lmbda)
        # A stack with edges takes no atoms, and would lose early to a head start that later rounds make up for.
        with_atoms = not any(stack.has_edges for stack in self._stacks)
        coded = self._settings.pool.map(lambda stack: stack.improve(lmbda, with_atoms=with_atoms), self._stacks)
        results = sorted(
            zip(coded, self._stacks, strict=True),
            key=lambda pair: pair[0].cost(lmbda) + (not pair[1].is_plain) * _MASK_HANDICAP_BITS * lmbda,
        )
        (best, leader), self._done = results[0], self._done + 1
        self._last_round = (best.cost(lmbda), lmbda) if leader.is_tree else None
        self._stacks = [
            stack
            for group, stack in results
            if stack is leader or group.cost(lmbda) < best.cost(lmbda) * (1 + self._leeway(stack, leader))
        ]
        for group, stack in results:
            verdict = "leads" if stack is leader else "goes on" if stack in self._stacks else "is dropped"
            facts = self._settings.name, self._done, lmbda, stack, verdict, group.size, group.distortion
            level = logging.INFO if len(results) > 1 else logging.DEBUG
            _log.log(level, "%s: round %d at lambda %.4g: %s %s, with %d bytes and distortion %.6g", *facts)
        return best

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        return self._stacks[0].tune(lmbda, value_lambda)

    def _leads_safely(self, lmbda: float) -> bool:
        """Whether a tree was so far ahead of wavelets in the last round that it will be at this λ too."""
        if not (self._last_round and self._wavelets):
            return False
        cost, then = self._last_round
        return cost < _SAFE_SHARE * (lmbda / then) ** _LEAD_LOST * self._wavelets.estimate(then).cost(then)

    def _start(self, lmbda: float) -> None:
        if self._start_lambda:
            self._stacks = self._first_stacks()
        self._start_lambda, self._done = lmbda, 0
        if self._methods[0].is_geometric:
            wavelets, area = self._wavelets.estimate if self._wavelets else None, self._group.visible.size
            self._stacks, wavelets_may_win = run_schedule(self._stacks, lmbda, self._settings, area, wavelets)
            self._stacks += self._treeless_stacks() + (self._sketches() if wavelets_may_win else [])

    def _leeway(self, stack: LayerStack, leader: LayerStack) -> float:
        if self._done >= stack.rounds:
            return 0.0
        has_more_to_gain = stack.method.has_tree and leader.rounds == 1
        usual = _LEEWAY_BY_ROUND[self._done - 1] if self._done <= len(_LEEWAY_BY_ROUND) else 0.0
        if stack.has_edges and self._preset.keeps_runners_up and self._done <= _ROUNDS_FOR_EDGES:
            usual += _LEEWAY_FOR_EDGES
        return usual + (_LEEWAY_FOR_A_TREE * (1 - self._done / stack.rounds) ** 2 if has_more_to_gain else 0.0)

    @cached_property
    def _methods(self) -> list[Method]:
        if self._settings.method != "auto":
            return [METHODS[self._settings.method]]
        if self._is_listed or not self._preset.compares_trees:
            return [METHODS["bsp" if self._is_listed or self._group.analysis.is_screen_content else "gw"]]
        return [METHODS["gw"], METHODS["bsp"]]

    @cached_property
    def _wavelets(self) -> Residual | None:
        group = self._group
        is_allowed = takes_residual(group, self._settings) and self._methods[0].is_geometric and group.visible.any()
        return group.wavelets_alone() if is_allowed else None

    def _first_stacks(self) -> list[LayerStack]:
        group, settings, last = self._group, self._settings, self._methods[-1]
        stacks = [LayerStack(group, settings, method) for method in self._methods]
        is_grey = group.mapping.depth == 1
        has_edges = is_grey and group.analysis.hard_jump_share > _HARD_SHARE_FOR_EDGES and last.is_geometric
        if (masking := self._masking()) or has_edges:
            stacks.append(LayerStack(group, settings, last, masking, has_edges))
        if masking and has_edges and self._preset.compares_trees:
            stacks.insert(-1, LayerStack(group, settings, last, masking))
        return stacks

    def _treeless_stacks(self) -> list[LayerStack]:
        """Contours are tried only where a tree came through the schedule, since they lose to wavelets sooner."""
        if self._settings.method != "auto" or not self._preset.tries_all_methods:
            return []
        methods = (method for method in METHODS.values() if not method.has_tree)
        usable = (method for method in methods if (self._stacks if method.is_geometric else self._wavelets))
        return [LayerStack(self._group, self._settings, method) for method in usable]

    def _sketches(self) -> list[LayerStack]:
        """Wavelets, over next to no geometry."""
        maskings = [None, masking] if (masking := self._masking()) else [None]
        return [
            LayerStack(self._group, self._settings, self._methods[0], each, lambda_scale=_SKETCH_LAMBDA_SCALE)
            for each in maskings
        ]

    def _masking(self) -> Masking | None:
        group, is_colour = self._group, self._group.mapping.depth > 1
        if self._is_listed or group.holes is not None or (self._preset.is_fast and is_colour):
            return None
        # In colour, holes are rare, and a few hard jumps are mostly edges that happen to lie between two pixels.
        least_share = _HARD_SHARE_FOR_A_COLOUR_MASK if is_colour else 0
        is_likely = self._preset.always_tries_mask or group.analysis.hard_jump_share > least_share
        if not (is_likely and (holes := group.analysis.likely_holes)):
            return None
        return Masking(holes.value, holes.where, LossyMask(holes.where, np.moveaxis(group.planes, 0, -1)))


class FixedGroup:
    """A `Search` whose result is the same at any λ."""

    rounds = 1

    def __init__(self, coded: CodedGroup) -> None:
        self._coded = coded

    def estimate(self, lmbda: float) -> Estimate:
        return Estimate(self._coded.size, self._coded.distortion)

    def improve(self, lmbda: float) -> CodedGroup:
        return self._coded

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        return self._coded

    def blank(self) -> CodedGroup:
        return self._coded


def search_for(group: ChannelGroup, settings: TileSettings, has_exact_alpha: bool = True) -> GroupSearch | FixedGroup:
    """`has_exact_alpha` is for on/off alpha."""
    if isinstance(group.mapping, Listed) and group.is_alpha:
        # A method that draws nothing leaves it opaque.
        is_clear = group.samples[..., 0] < group.samples.max()
        cutout = Masking(np.zeros(1, group.samples.dtype), is_clear, ExactMask(is_clear))
        method = METHODS["bsp" if settings.method == "auto" else settings.method]
        if has_exact_alpha or not is_clear.any():
            return FixedGroup(LayerStack(group, settings, method, cutout).blank())
    return GroupSearch(group, settings)
