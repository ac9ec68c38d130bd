"""Which stacks to try on a group of channels, and a race that soon drops all but the best."""

from functools import cached_property
from typing import Protocol

import numpy as np

from gwformat.coding.search import Estimate
from gwformat.decoder.mappings import Listed
from gwformat.encoder.analysis import HardJumps, hard_jumps
from gwformat.encoder.holes import likely_holes
from gwformat.encoder.modes.lambda_schedule import climb
from gwformat.encoder.modes.layer_stack import Masking, Piece, Stack, is_near, takes_residual
from gwformat.encoder.options import Settings
from gwformat.encoder.source import Channels
from gwformat.layers.correction.repeats import has_repeats
from gwformat.layers.mask.search import ExactMask, LossyMask
from gwformat.layers.residual.search import Residual
from gwformat.methods import METHODS, Method

_NEW_START = 2.5  # how far the price must move for geometry and wavelets to be weighed again
_FINE_PRICE = 0.5  # under this, rounding to whole samples decides the error, and a new start only loses ground
_SKETCH_MARKUP = 400.0  # where geometry does not pay, a few cuts still give a tree to look at
_LEEWAYS = (0.04, 0.015)  # after each of the first rounds, how far behind the best a stack may be and go on
_PROMISE = 0.07  # and how much further a tree may, with all its rounds to come, behind a method that has no more
_HANDICAP = 24  # bits by which a mask or edges must win, since they hide what a cut would show
_CHOOSING = 2  # the effort from which both trees are tried
_HARD_COLOUR = 0.5  # the share of hard jumps from which a colour picture is tried with a mask
_HARD_EDGED = 0.3  # the share of hard jumps from which the edges layer is tried


class Contender(Protocol):
    @property
    def rounds(self) -> int: ...

    def estimate(self, price: float) -> Estimate: ...

    def improve(self, price: float) -> Piece: ...

    def tune(self, price: float, value_price: float) -> Piece: ...

    def blank(self) -> Piece: ...


class Race:
    def __init__(self, channels: Channels, settings: Settings) -> None:
        self._channels, self._settings = channels, settings
        self._is_listed = isinstance(channels.mapping, Listed)
        self._stacks = self._entrants()
        self._start_price = self._lost_price = 0.0  # geometry is thought to lose to wavelets below the second
        self._done = 0

    @property
    def rounds(self) -> int:
        return max(stack.rounds for stack in self._stacks)

    def blank(self) -> Piece:
        return Stack(self._channels, self._settings, self._methods[0]).blank()

    def estimate(self, price: float) -> Estimate:
        if not self._wavelets:
            return self._stacks[-1].estimate(price)
        wavelets = self._wavelets.estimate(price)
        if price > self._lost_price and (drawn := self._stacks[-1].estimate(price)).cost(price) < wavelets.cost(price):
            return drawn
        self._lost_price = max(price, self._lost_price)
        return wavelets

    def improve(self, price: float) -> Piece:
        has_moved = not is_near(max(price, _FINE_PRICE), max(self._start_price, _FINE_PRICE), _NEW_START)
        if not self._start_price or (self._wavelets and has_moved):
            self._start(price)
        pieces = self._settings.crew.map(lambda stack: stack.improve(price), self._stacks)
        results = sorted(
            zip(pieces, self._stacks, strict=True),
            key=lambda pair: pair[0].cost(price) + (not pair[1].is_plain) * _HANDICAP * price,
        )
        (best, leader), self._done = results[0], self._done + 1
        self._stacks = [
            stack
            for piece, stack in results
            if stack is leader or piece.cost(price) < best.cost(price) * (1 + self._leeway(stack, leader))
        ]
        return best

    def tune(self, price: float, value_price: float) -> Piece:
        return self._stacks[0].tune(price, value_price)

    def _start(self, price: float) -> None:
        if self._start_price:
            self._stacks = self._entrants()
        self._start_price, self._done = price, 0
        if self._methods[0].is_geometric:
            wavelets, area = self._wavelets.estimate if self._wavelets else None, self._channels.visible.size
            self._stacks, may_lose = climb(self._stacks, price, self._settings, area, wavelets)
            self._stacks += self._outsiders() + (self._sketches() if may_lose else [])

    def _leeway(self, stack: Stack, leader: Stack) -> float:
        if self._done >= stack.rounds:
            return 0.0
        is_promising = stack.method.has_tree and leader.rounds == 1
        usual = _LEEWAYS[self._done - 1] if self._done <= len(_LEEWAYS) else 0.0
        return usual + (_PROMISE * (1 - self._done / stack.rounds) ** 2 if is_promising else 0.0)

    @cached_property
    def _methods(self) -> list[Method]:
        if self._settings.method != "auto":
            return [METHODS[self._settings.method]]
        if self._is_listed or self._settings.effort < _CHOOSING:
            return [METHODS["bsp" if self._is_listed or has_repeats(self._channels.samples) else "gw"]]
        return [METHODS["gw"], METHODS["bsp"]]

    def _outsiders(self) -> list[Stack]:
        """The methods that have no tree. Contours can only win where a tree has held its own."""
        if self._settings.method != "auto" or not self._settings.is_thorough:
            return []
        methods = (method for method in METHODS.values() if not method.has_tree)
        usable = (method for method in methods if (self._stacks if method.is_geometric else self._wavelets))
        return [Stack(self._channels, self._settings, method) for method in usable]

    @cached_property
    def _wavelets(self) -> Residual | None:
        """For estimates of what a residual could do on its own."""
        channels, visible = self._channels, self._channels.visible
        if not (takes_residual(channels, self._settings) and self._methods[0].is_geometric and visible.any()):
            return None
        return Residual(channels.planes, np.zeros_like(channels.planes), None if visible.all() else visible, 0)

    @cached_property
    def _jumps(self) -> HardJumps:
        return hard_jumps(self._channels.samples, self._channels.planes, self._channels.visible)

    def _masking(self) -> Masking | None:
        channels = self._channels
        if self._settings.is_hurried and channels.mapping.depth > 1:
            return None
        # In colour, holes are rare, and a few hard jumps are mostly edges that happen to lie between two pixels.
        is_likely = self._settings.is_thorough or self._jumps.share > (
            _HARD_COLOUR if channels.mapping.depth > 1 else 0
        )
        if self._is_listed or channels.holes is not None or not is_likely:
            return None
        if not (holes := likely_holes(channels.samples, self._jumps)):
            return None
        return Masking(holes.value, holes.where, LossyMask(holes.where, np.moveaxis(channels.planes, 0, -1)))

    def _entrants(self) -> list[Stack]:
        channels, settings, last = self._channels, self._settings, self._methods[-1]
        stacks = [Stack(channels, settings, method) for method in self._methods]
        has_edges = channels.mapping.depth == 1 and self._jumps.share > _HARD_EDGED and last.is_geometric
        if (masking := self._masking()) or has_edges:
            stacks.append(Stack(channels, settings, last, masking, has_edges))
        if masking and has_edges and settings.effort >= _CHOOSING:
            stacks.insert(-1, Stack(channels, settings, last, masking))
        return stacks

    def _sketches(self) -> list[Stack]:
        maskings = [None, masking] if (masking := self._masking()) else [None]
        return [
            Stack(self._channels, self._settings, self._methods[0], each, markup=_SKETCH_MARKUP) for each in maskings
        ]


class Settled:
    """A piece that is the same at any price."""

    rounds = 1

    def __init__(self, piece: Piece) -> None:
        self._piece = piece

    def estimate(self, price: float) -> Estimate:
        return Estimate(sum(len(layer.payload) for layer in self._piece.layers), self._piece.error)

    def improve(self, price: float) -> Piece:
        return self._piece

    def tune(self, price: float, value_price: float) -> Piece:
        return self._piece

    def blank(self) -> Piece:
        return self._piece


def contender_for(channels: Channels, settings: Settings, most_exact_bytes: float) -> Contender:
    """On/off alpha is kept exactly if that takes no more than `most_exact_bytes`."""
    if isinstance(channels.mapping, Listed) and channels.is_alpha:
        # A method that draws nothing leaves it opaque.
        is_clear = channels.samples[..., 0] < channels.samples.max()
        cutout = Masking(np.zeros(1, channels.samples.dtype), is_clear, ExactMask(is_clear))
        exact = Settled(
            Stack(channels, settings, METHODS["bsp" if settings.method == "auto" else settings.method], cutout).blank()
        )
        if not is_clear.any() or exact.estimate(0).size <= most_exact_bytes:
            return exact
    return Race(channels, settings)
