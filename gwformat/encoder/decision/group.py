"""These gates choose the method for one group of channels. Several contenders start, and only the best goes on.

The choice cannot wait for the tile's contest: each group has its own method, and all share the λ that rate control
is moving.
"""

import math
import time
from collections.abc import Callable
from functools import cache, cached_property
from operator import methodcaller

import numpy as np

from gwformat.coding.search import Estimate, is_near
from gwformat.decoder.mappings import Listed
from gwformat.encoder.coders.layer_stack import CodedGroup, LayerStack, Masking
from gwformat.encoder.coders.lossy import FixedGroup, GroupSearch
from gwformat.encoder.coders.perceptual import PerceptualSearch
from gwformat.encoder.covering import outline_length
from gwformat.encoder.decision.contender import Contender, WaveletsAlone, takes_residual
from gwformat.encoder.decision.contest import Trial, is_recording, record
from gwformat.encoder.decision.schedule import Survivors, run_schedule
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup, Source
from gwformat.layers.mask.search import ExactMask, LossyMask
from gwformat.layers.residual.search import Residual
from gwformat.methods import METHODS, Method

# The race starts again once λ has moved by this ratio. Less follows λ better, and repeats more work.
_RESTART_RATIO = 2.5
_LEAST_RESTART_LAMBDA = 0.5  # Under this λ, rounding to whole samples decides the distortion, and a restart is useless.
# A tree leads safely if it costs under this share of the estimate for wavelets, which catch up by this power of λ.
_SAFE_SHARE = 0.8
_LEAD_LOST = 0.1
# Finding a lossy mask counts as so much `Work`, and a search finds at least so many.
_MASK_WORK_PER_PIXEL, _MASK_WORK_PER_BORDER = 20, 1000
_MASKS_IN_A_SEARCH = 20
_MASK_HANDICAP_BITS = 24  # A mask or edges must win by so many bits, since they hide what a cut would show.
# A tree's later rounds lower its cost by this share for each doubling of their number. Those of contours hardly do.
# Where wavelets come near a tree, the picture is busy, and only the first doubling gains.
_GAIN_PER_DOUBLING_OF_ROUNDS = 0.015
# Where a photograph gets only one tree, that is bsp if over this share of the pixels are smooth, and wavelets would
# take under so many bits per pixel. Shared paints suit large, plain areas.
_SMOOTH_SHARE_FOR_PAINTS = 0.14
_MOST_BPP_FOR_PAINTS = 0.18
_HARD_SHARE_FOR_EDGES = 0.3  # Edges are tried only where hard jumps have this share of the detail. A try is a search.


def searches_for(
    source: Source, settings: TileSettings, *, has_exact_alpha: bool = True, is_perceptual: bool = False
) -> list[GroupSearch]:
    """Return a search for each group of a tile's channels. `has_exact_alpha` applies to on/off alpha only."""
    searches: list[GroupSearch] = []
    for group in source.groups:
        is_cutout = group.is_alpha and isinstance(group.mapping, Listed)
        if is_cutout and (has_exact_alpha or group.samples.min() == group.samples.max()):
            searches.append(_exact_cutout(group, settings))
        elif is_perceptual and group.visible.any() and not group.is_alpha:
            searches.append(PerceptualSearch(group, settings))
        else:
            searches.append(Race(group, settings))
    return searches


def _exact_cutout(group: ChannelGroup, settings: TileSettings) -> FixedGroup:
    """Code on/off alpha as an exact mask, over a method that draws nothing and so leaves the rest opaque."""
    is_clear = group.samples[..., 0] < group.samples.max()
    cutout = Masking(np.zeros(1, group.samples.dtype), is_clear, ExactMask(is_clear))
    method = METHODS["bsp" if settings.method == "auto" else settings.method]
    return FixedGroup(LayerStack(group, settings, method, cutout).blank())


class Race:
    """A race is a group search whose result is that of its leading contender."""

    def __init__(self, group: ChannelGroup, settings: TileSettings) -> None:
        self._group, self._settings, self._preset = group, settings, settings.preset
        self._is_listed = isinstance(group.mapping, Listed)
        self._contenders = self._entrants
        self._start_lambda = 0.0
        self._last_round: tuple[float, float] | None = None  # This holds its cost and its λ, if a tree led.

    @property
    def rounds(self) -> int:
        return max(each.rounds for each in self._contenders)

    def blank(self) -> CodedGroup:
        return LayerStack(self._group, self._settings, self._methods[0]).blank()

    def estimate(self, lmbda: float) -> Estimate:
        contenders, wavelets_may_win = self._survivors(lmbda)
        estimates = [each.stack.estimate(lmbda) for each in contenders]
        if wavelets_may_win and self._of_wavelets:
            estimates.append(self._of_wavelets(lmbda))
        return min(estimates, key=lambda each: each.cost(lmbda))

    def improve(self, lmbda: float) -> CodedGroup:
        began = time.perf_counter()
        now, before = (max(each, _LEAST_RESTART_LAMBDA) for each in (lmbda, self._start_lambda))
        has_moved = not is_near(now, before, _RESTART_RATIO)
        if has_moved and now < before and self._leads_safely(lmbda):
            self._start_lambda = lmbda  # There is no need to start again, since trees grow best under a falling λ.
        elif not self._start_lambda or (self._wavelets and has_moved):
            self._start(lmbda)
        # A contender with edges takes no atoms, and would lose early to a head start that later rounds make up for.
        with_atoms = not any(each.has_edges for each in self._contenders)
        rival = self._of_wavelets(lmbda).cost(lmbda) if self._of_wavelets else 0.0
        improve = methodcaller("improve", lmbda, with_atoms=with_atoms, cost_of_wavelets=rival)
        coded = self._settings.pool.map(improve, self._contenders)
        results = sorted(
            zip(coded, self._contenders, strict=True), key=lambda pair: self._handicapped(pair[0], pair[1], lmbda)
        )
        best, leader = results[0]
        self._contenders, self._last_round = [leader], (best.cost(lmbda), lmbda) if leader.is_tree else None
        if len(results) > 1 and is_recording():
            self._record(results, time.perf_counter() - began)
        return best

    def _handicapped(self, coded: CodedGroup, contender: Contender, lmbda: float) -> float:
        """Return a contender's cost after one round, with what is known of how it would do in the rest."""
        gain = _GAIN_PER_DOUBLING_OF_ROUNDS * math.log2(self.rounds)
        is_contours = contender.method.is_geometric and not contender.method.has_tree
        scale = 1 if contender.is_tree else 1 + (gain if is_contours else min(gain, _GAIN_PER_DOUBLING_OF_ROUNDS))
        return scale * coded.cost(lmbda) + (0 if contender.is_plain else _MASK_HANDICAP_BITS * lmbda)

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        return self._contenders[0].tune(lmbda, value_lambda)

    def _record(self, results: list[tuple[CodedGroup, Contender]], seconds: float) -> None:
        name, count = f"{self._settings.name}, methods", self._group.count
        for group, each in results:
            verdict = "leads" if each in self._contenders else "is dropped"
            layers = tuple(layer.name for layer in group.layers)
            record(Trial(name, verdict, str(each), layers, group.size, group.distortion, count, seconds))

    def _leads_safely(self, lmbda: float) -> bool:
        """Return whether a tree was so far ahead of wavelets in the last round that it will lead at this λ too."""
        if not (self._last_round and self._wavelets):
            return False
        cost, then = self._last_round
        return cost < _SAFE_SHARE * (lmbda / then) ** _LEAD_LOST * self._wavelets.estimate(then).cost(then)

    def _survivors(self, lmbda: float) -> Survivors:
        if not self._methods[0].is_geometric:
            return Survivors(self._entrants, False)
        entrants = self._entrants
        if len(self._methods) > 1 and not self._preset.compares_trees:
            size = self._of_wavelets(lmbda).size if self._of_wavelets else 0
            idle = "gw" if 8 * size < _MOST_BPP_FOR_PAINTS * self._group.visible.size else "bsp"
            entrants = [each for each in entrants if each.method.name != idle or not each.is_plain]
        return run_schedule(entrants, lmbda, self._settings, self._group, self._of_wavelets)

    @cached_property
    def _of_wavelets(self) -> Callable[[float], Estimate] | None:
        return cache(self._wavelets.estimate) if self._wavelets else None

    def _start(self, lmbda: float) -> None:
        self._start_lambda, (self._contenders, wavelets_may_win) = lmbda, self._survivors(lmbda)
        if self._methods[0].is_geometric:
            later = (
                self._with_edges(lmbda)
                + self._treeless_contenders()
                + (self._wavelets_alone if wavelets_may_win else [])
            )
            self._contenders = [*self._contenders, *later]

    @cached_property
    def _methods(self) -> list[Method]:
        if self._settings.method != "auto":
            return [METHODS[self._settings.method]]
        analysis = self._group.analysis
        if self._is_listed or (analysis.is_drawn and not self._preset.compares_trees):
            return [METHODS["bsp"]]
        if self._preset.compares_trees or analysis.smooth_share > _SMOOTH_SHARE_FOR_PAINTS:
            return [METHODS["gw"], METHODS["bsp"]]
        return [METHODS["gw"]]

    @cached_property
    def _wavelets(self) -> Residual | None:
        group = self._group
        is_allowed = takes_residual(group, self._settings) and self._methods[0].is_geometric and group.visible.any()
        return group.wavelets_alone() if is_allowed else None

    @cached_property
    def _entrants(self) -> list[Contender]:
        """Where two trees race, only the last follows a plan, since the scan does better on some drawings."""
        *others, last = self._methods
        contenders = [Contender(self._group, self._settings, method, may_plan=False) for method in others]
        contenders.append(Contender(self._group, self._settings, last))
        masking = self._masking
        return contenders + ([Contender(self._group, self._settings, last, masking)] if masking else [])

    def _with_edges(self, lmbda: float) -> list[Contender]:
        """Return a contender that goes on from the last survivor with edges, if the picture has enough of them."""
        group, survivors = self._group, self._contenders
        is_allowed = survivors and group.mapping.depth == 1 and self._settings.work.left > 0
        if not (is_allowed and group.analysis.hard_jump_share > _HARD_SHARE_FOR_EDGES):
            return []
        last = survivors[-1]
        contender = Contender(group, self._settings, last.method, last.stack.masking, has_edges=True)
        contender.stack.go_on_from(last.stack, lmbda)
        return [contender]

    def _treeless_contenders(self) -> list[Contender]:
        """Return the other methods. Contours lose to wavelets sooner than a tree, so they need one to have survived."""
        if self._settings.method != "auto" or not self._preset.tries_all_methods or self._settings.work.left <= 0:
            return []
        methods = (method for method in METHODS.values() if not method.has_tree)
        usable = (method for method in methods if (self._contenders if method.is_geometric else self._wavelets))
        return [Contender(self._group, self._settings, method) for method in usable]

    @cached_property
    def _wavelets_alone(self) -> list[Contender]:
        maskings = [None, masking] if (masking := self._masking) else [None]
        return [WaveletsAlone(self._group, self._settings, self._methods[0], each) for each in maskings]

    @cached_property
    def _masking(self) -> Masking | None:
        group = self._group
        if self._is_listed or group.holes is not None or group.mapping.depth > 1:
            return None
        is_likely = self._preset.always_tries_mask or group.analysis.hard_jump_share > 0
        if not (is_likely and (holes := group.analysis.likely_holes)):
            return None
        work = _MASK_WORK_PER_PIXEL * holes.where.size + _MASK_WORK_PER_BORDER * outline_length(holes.where)
        if _MASKS_IN_A_SEARCH * work > self._settings.work.allowed:
            return None
        return Masking(holes.value, holes.where, LossyMask(holes.where, np.moveaxis(group.planes, 0, -1)), work)
