"""Which stacks to try on a group of channels, and a race that soon drops all but the best."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from gwformat.encoder.holes import likely_holes
from gwformat.encoder.jumps import HardJumps, hard_jumps
from gwformat.encoder.settings import Settings
from gwformat.encoder.source import Channels
from gwformat.encoder.stack import Masking, Piece, Stack
from gwformat.layers.mask.search import ExactMask, LossyMask
from gwformat.mappings import Listed
from gwformat.methods import METHODS
from gwformat.rate.search import Estimate

_LEEWAYS = (0.2, 0.05)  # after each of the first rounds, how far behind the best a stack may be and go on
_HARD_EDGED = 0.3  # the share of hard jumps from which the edges layer is tried


class Contender(Protocol):
    @property
    def rounds(self) -> int: ...

    def estimate(self, price: float) -> Estimate: ...

    def improve(self, price: float) -> Piece: ...

    def tune(self, price: float, value_price: float) -> Piece: ...

    def blank(self) -> Piece: ...


class Race:
    def __init__(self, stacks: Sequence[Stack]) -> None:
        self._stacks, self._done = list(stacks), 0
        self.estimate, self.blank = stacks[-1].estimate, stacks[0].blank

    @property
    def rounds(self) -> int:
        return self._stacks[0].rounds

    def improve(self, price: float) -> Piece:
        results = sorted(
            ((stack.improve(price), stack) for stack in self._stacks), key=lambda pair: pair[0].cost(price)
        )
        best = results[0][0]
        self._stacks = [results[0][1]]
        if self._done < min(len(_LEEWAYS), self.rounds - 1):
            most = best.cost(price) * math.exp(_LEEWAYS[self._done])
            self._stacks = [stack for piece, stack in results if piece.cost(price) <= most]
        self._done += 1
        return best

    def tune(self, price: float, value_price: float) -> Piece:
        return self._stacks[0].tune(price, value_price)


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
    methods = [METHODS[name] for name in (("gw", "bsp") if settings.method == "auto" else (settings.method,))]
    is_listed = isinstance(channels.mapping, Listed)
    if is_listed and channels.is_alpha:
        # A method that draws nothing leaves it opaque.
        is_clear = channels.samples[..., 0] < channels.samples.max()
        cutout = Masking(np.zeros(1, channels.samples.dtype), is_clear, ExactMask(is_clear))
        exact = Settled(Stack(channels, settings, methods[-1], cutout).blank())
        if not is_clear.any() or exact.estimate(0).size <= most_exact_bytes:
            return exact
    stacks = [Stack(channels, settings, method) for method in (methods[-1:] if is_listed else methods)]
    jumps = hard_jumps(channels.samples, channels.planes, channels.visible)
    masking = None if is_listed or channels.holes is not None else _likely_masking(channels, jumps)
    has_edges = channels.mapping.depth == 1 and jumps.share > _HARD_EDGED and methods[-1].is_geometric
    if has_edges or masking:
        stacks.append(Stack(channels, settings, methods[-1], masking, has_edges))
    return Race(stacks)


def _likely_masking(channels: Channels, jumps: HardJumps) -> Masking | None:
    if not (holes := likely_holes(channels.samples, jumps)):
        return None
    return Masking(holes.value, holes.where, LossyMask(holes.where, np.moveaxis(channels.planes, 0, -1)))
