"""One way to code a group of channels: a method, and the layers that go with it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.search import Attempt, Estimate, Search, Subject
from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Layer
from gwformat.decoder.composition import either
from gwformat.decoder.mappings import Scaled
from gwformat.encoder.options import Settings
from gwformat.encoder.source import Channels
from gwformat.image.layout import Samples
from gwformat.layers.edges.search import BITS_A_PIXEL, least_jump, pixels_on_edges, write_edges
from gwformat.layers.mask.search import ExactMask, Mask
from gwformat.layers.residual.search import Residual
from gwformat.methods import Method

_BYTES_A_LAYER = 1.5  # in the header
_NEW_SKETCH = 1.6  # how far the price must move to call for one
_NEW_JUMP = 2.0  # and how far the least jump must, for the search to start again
_NOTICEABLE = 0.002  # the share of the cost that a residual must promise to save, to be tried
_NOTICEABLE_IN_HASTE = 0.015
_WORTHWHILE = 0.994  # a residual slows decoding, so it must bring the cost under this share


class Piece(NamedTuple):
    layers: list[Layer]
    samples: Samples  # that they decode to
    error: float

    def cost(self, price: float) -> float:
        return self.error + 8 * price * sum(len(layer.payload) + _BYTES_A_LAYER for layer in self.layers)


class Masking(NamedTuple):
    value: Samples
    where: NDArray[np.bool_]
    masks: ExactMask


@dataclass(frozen=True, eq=False)
class _Drawn:
    """All that lies under a residual."""

    layers: list[Layer]
    planes: NDArray[np.float32]
    mask: Mask | None
    wanted: NDArray[np.float32]
    visible: NDArray[np.bool_]
    effort: int

    @cached_property
    def residual(self) -> Residual:
        wanted = self.wanted if self.visible.any() else self.planes
        visible = self.visible if self.visible.any() and not self.visible.all() else None
        return Residual(wanted, self.planes, visible, self.effort)


class Stack:
    """Like a `gwformat.coding.search.Search`, but its results are pieces of a file.

    With a `markup`, geometry is charged that many times what its bits cost. It is then only a sketch,
    and the residual carries the picture.
    """

    def __init__(
        self,
        channels: Channels,
        settings: Settings,
        method: Method,
        masking: Masking | None = None,
        has_edges: bool = False,
        markup: float = 1,
    ) -> None:
        self._channels, self._settings, self.method = channels, settings, method
        self._masking, self._has_edges, self._markup = masking, has_edges, markup
        self.is_plain = not masking and not has_edges
        self._visible = channels.visible & ~masking.where if masking else channels.visible
        self._jump, self._hidden = math.inf, 0
        self._last: _Drawn | None = None
        self._price = 0.0  # of the last round of geometry
        self._wants_residual = self._takes_residual = takes_residual(channels, settings) and method.is_geometric

    @property
    def rounds(self) -> int:
        return 1 if self._markup > 1 else self._search.rounds

    def estimate(self, price: float) -> Estimate:
        self._hide_edges(price)
        size, error = self._search.estimate(price)
        size += self._hidden * BITS_A_PIXEL / 8
        if self._masking:
            mask = self._masking.masks.improve(price)
            size, error = size + len(mask.payload), error + mask.error
        return Estimate(size, error)

    def approach(self, price: float, markup: float) -> float:
        """A round of geometry alone, at a price that is still marked up. Returns its cost at that price."""
        self._hide_edges(price)
        canvas, (payload, planes) = self._channels.canvas, self._search.improve(markup * price)
        samples = self._channels.mapping.samples(planes, canvas.height, canvas.width)
        return Piece([Layer(self.method.name, payload)], samples, self._channels.error(samples)).cost(markup * price)

    def improve(self, price: float) -> Piece:
        self._hide_edges(price)
        has_moved = not is_near(price, self._price, _NEW_SKETCH)
        if has_moved or self._markup == 1 or not self._last:
            mask = self._masking.masks.improve(price) if self._masking else None
            self._last, self._price = self._drawn(self._search.improve(self._markup * price), mask, price), price
        bare = self._piece(self._last, [], self._last.planes)
        # Geometry only gets better, so a residual that did not pay is not tried again at that price.
        if self._takes_residual and (self._wants_residual or has_moved or self._markup > 1):
            least = (_NOTICEABLE_IN_HASTE if self._settings.is_hurried else _NOTICEABLE) * bare.cost(price)
            self._wants_residual = self._markup > 1 or self._last.residual.saving(price) > least
            if self._wants_residual:
                whole = self._with_residual(self._last, price)
                self._wants_residual = self._markup > 1 or whole.cost(price) < _WORTHWHILE * bare.cost(price)
                return whole if self._wants_residual else bare
        return bare

    def tune(self, price: float, value_price: float) -> Piece:
        if self._last and self._markup > 1 and is_near(price, self._price, _NEW_SKETCH):
            return self._with_residual(self._last, value_price)
        mask = self._masking.masks.tune(price) if self._masking else None
        drawn = self._drawn(self._search.tune(self._markup * price, self._markup * value_price), mask, value_price)
        return self._with_residual(drawn, value_price) if self._wants_residual else self._piece(drawn, [], drawn.planes)

    def blank(self) -> Piece:
        """The piece whose method draws nothing."""
        mask = self._masking.masks.tune(math.inf) if self._masking else None
        planes = np.zeros_like(self._channels.planes)
        return self._piece(self._drawn(Attempt(b"", planes), mask, math.inf), [], planes)

    @cached_property
    def _search(self) -> Search:
        return self._new_search(self._visible)

    def _new_search(self, visible: NDArray[np.bool_]) -> Search:
        planes = self._channels.planes if visible.any() else np.zeros_like(self._channels.planes)
        shown = None if visible.all() or not visible.any() else visible
        subject = Subject(self._channels.canvas, planes, shown, self._settings.flow, self._settings.crew)
        return self.method.search(subject, self._settings.effort)

    def _hide_edges(self, price: float) -> None:
        """The search for a target's price starts far too high, so the jump follows it."""
        if self._has_edges and not is_near(least_jump(price), self._jump, _NEW_JUMP):
            self._jump = least_jump(price)
            hidden = pixels_on_edges(self._channels.planes[0], self._visible, self._jump)
            self._search, self._hidden = self._new_search(self._visible & ~hidden), int(hidden.sum())

    def _drawn(self, attempt: Attempt, mask: Mask | None, price: float) -> _Drawn:
        channels, layers = self._channels, [Layer(self.method.name, attempt.payload)]
        planes = attempt.picture[:, : channels.canvas.height, : channels.canvas.width]
        if self._hidden and attempt.payload:
            holes = either(channels.holes, mask.holes if mask else None)
            payload, moved = write_edges(planes[0], holes, channels.planes[0], self._jump, price)
            layers, planes = [*layers, Layer("edges", payload)], moved[None]
        return _Drawn(layers, planes, mask, channels.planes, self._visible, self._settings.effort)

    def _with_residual(self, drawn: _Drawn, price: float) -> Piece:
        payload, planes = drawn.residual.write(price)
        return self._piece(drawn, [Layer("residual", payload)] if payload else [], planes)

    def _piece(self, drawn: _Drawn, on_top: list[Layer], planes: NDArray[np.float32]) -> Piece:
        channels, masks = self._channels, []
        samples = channels.mapping.samples(planes, channels.canvas.height, channels.canvas.width)
        if self._masking and drawn.mask and drawn.mask.holes.any():
            masks.append(Layer("mask", value_bytes(self._masking.value) + drawn.mask.payload))
            samples[drawn.mask.holes] = self._masking.value
        return Piece([*channels.layers, *masks, *drawn.layers, *on_top], samples, channels.error(samples))


def takes_residual(channels: Channels, settings: Settings) -> bool:
    return settings.residual and isinstance(channels.mapping, Scaled)


def is_near(price: float, other: float, ratio: float) -> bool:
    return other / ratio < price < other * ratio
