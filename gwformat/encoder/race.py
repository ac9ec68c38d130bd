"""Which stacks to try on a group of channels, and a race that soon drops all but the best."""

from functools import cached_property
from typing import Protocol

import numpy as np

from gwformat.encoder.holes import likely_holes
from gwformat.encoder.jumps import HardJumps, hard_jumps
from gwformat.encoder.ladder import climb
from gwformat.encoder.settings import Settings
from gwformat.encoder.source import Channels
from gwformat.encoder.stack import Masking, Piece, Stack, is_near, takes_residual
from gwformat.layers.mask.search import ExactMask, LossyMask
from gwformat.layers.residual.search import Residual
from gwformat.mappings import Listed
from gwformat.methods import METHODS, Method
from gwformat.rate.search import Estimate

_NEW_START = 3.0  # how far the price must move for geometry and wavelets to be weighed again
_SKETCH_MARKUP = 400.0  # where geometry does not pay, a few cuts still give a tree to look at
_LEEWAYS = (0.04, 0.015)  # after each of the first rounds, how far behind the best a stack may be and go on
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
        return self._stacks[0].rounds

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
        if not self._start_price or (self._wavelets and not is_near(price, self._start_price, _NEW_START)):
            self._start(price)
        results = sorted(
            ((stack.improve(price), stack) for stack in self._stacks), key=lambda pair: pair[0].cost(price)
        )
        best = results[0][0]
        self._stacks = [results[0][1]]
        if self._done < min(len(_LEEWAYS), max(stack.rounds for _, stack in results) - 1):
            most = best.cost(price) * (1 + _LEEWAYS[self._done])
            self._stacks = [stack for piece, stack in results if piece.cost(price) <= most]
        self._done += 1
        return best

    def tune(self, price: float, value_price: float) -> Piece:
        return self._stacks[0].tune(price, value_price)

    def _start(self, price: float) -> None:
        if self._start_price:
            self._stacks = self._entrants()
        self._start_price, self._done = price, 0
        if self._methods[0].is_geometric:
            wavelets = self._wavelets.estimate if self._wavelets else None
            self._stacks, may_lose = climb(self._stacks, price, self._settings.effort, wavelets)
            self._stacks += self._sketches() if may_lose else []

    @cached_property
    def _methods(self) -> list[Method]:
        names = ("gw", "bsp") if self._settings.method == "auto" else (self._settings.method,)
        return [METHODS[name] for name in (names[-1:] if self._is_listed else names)]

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
        if self._is_listed or channels.holes is not None or not (holes := likely_holes(channels.samples, self._jumps)):
            return None
        return Masking(holes.value, holes.where, LossyMask(holes.where, np.moveaxis(channels.planes, 0, -1)))

    def _entrants(self) -> list[Stack]:
        channels, settings, last = self._channels, self._settings, self._methods[-1]
        stacks = [Stack(channels, settings, method) for method in self._methods]
        has_edges = channels.mapping.depth == 1 and self._jumps.share > _HARD_EDGED and last.is_geometric
        if (masking := self._masking()) or has_edges:
            stacks.append(Stack(channels, settings, last, masking, has_edges))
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
