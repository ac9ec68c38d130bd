"""One way to code a group of channels: a method, and the layers that go with it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.anatomy import value_bytes
from gwformat.composition import either
from gwformat.container import Layer
from gwformat.encoder.settings import Settings
from gwformat.encoder.source import Channels
from gwformat.layers.edges.search import BITS_A_PIXEL, least_jump, pixels_on_edges, write_edges
from gwformat.layers.mask.search import ExactMask, Mask
from gwformat.layers.residual.search import Residual
from gwformat.layout import Samples
from gwformat.mappings import Scaled
from gwformat.methods import Method
from gwformat.rate.search import Attempt, Estimate, Search, Subject

_BYTES_A_LAYER = 1.5  # in the header
_MARKUPS = (40.0, 10.0, 3.2, 1.4)
_SKETCH_MARKUP = 150.0  # where geometry does not pay, a few cuts still give a tree to look at
_NEW_SPLIT, _NEW_GEOMETRY = 3.0, 1.6  # how far the price must move to call for these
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
    """Like a `gwformat.rate.search.Search`, but its results are pieces of a file.

    Under a residual, geometry is charged more for its bits than they cost: by a markup, which is how
    the bytes are split between the two.
    """

    _last: _Drawn

    def __init__(
        self,
        channels: Channels,
        settings: Settings,
        method: Method,
        masking: Masking | None = None,
        has_edges: bool = False,
    ) -> None:
        self._channels, self._settings, self._method = channels, settings, method
        self._masking, self._has_edges = masking, has_edges
        self._has_residual = settings.residual and method.is_geometric and isinstance(channels.mapping, Scaled)
        self._visible = channels.visible & ~masking.where if masking else channels.visible
        self._jump, self._hidden = math.inf, 0
        self._price = self._split_price = 0.0  # of the last round, and of the last choice of a markup
        self._markup = 1.0
        self._search = self._new_search(self._visible)
        self.rounds = self._search.rounds

    def estimate(self, price: float) -> Estimate:
        self._hide_edges(price)
        size, error = self._search.estimate(price)
        size += self._hidden * BITS_A_PIXEL / 8
        if self._has_residual:
            size, error = min(Estimate(size, error), self._blank.residual.estimate(price), key=lambda e: e.cost(price))
        if self._masking:
            mask = self._masking.masks.improve(price)
            size, error = size + len(mask.payload), error + mask.error
        return Estimate(size, error)

    def improve(self, price: float) -> Piece:
        self._hide_edges(price)
        self._price = price
        mask = self._masking.masks.improve(price) if self._masking else None
        if self._has_residual and not _is_near(price, self._split_price, _NEW_SPLIT):
            return self._split(mask, price)
        return self._round(mask, price)

    def tune(self, price: float, value_price: float) -> Piece:
        if self._markup > _MARKUPS[-1] and _is_near(price, self._price, _NEW_GEOMETRY):
            return self._finish(self._last, value_price)
        mask = self._masking.masks.tune(price) if self._masking else None
        attempt = self._search.tune(self._markup * price, self._markup * value_price)
        return self._finish(self._drawn(attempt, mask, value_price), value_price)

    def blank(self) -> Piece:
        """The piece whose method draws nothing."""
        mask = self._masking.masks.tune(math.inf) if self._masking else None
        return self._piece(replace(self._blank, mask=mask), [], self._blank.planes)

    @cached_property
    def _blank(self) -> _Drawn:
        layers, planes = [Layer(self._method.name, b"")], np.zeros_like(self._channels.planes)
        return _Drawn(layers, planes, None, self._channels.planes, self._visible, self._settings.effort)

    def _round(self, mask: Mask | None, price: float) -> Piece:
        self._last = self._drawn(self._search.improve(self._markup * price), mask, price)
        return self._finish(self._last, price)

    def _split(self, mask: Mask | None, price: float) -> Piece:
        """Add geometry for as long as it pays."""
        self._split_price, pieces = price, list[Piece]()
        for self._markup in _MARKUPS:
            pieces.append(self._round(mask, price))
            if len(pieces) > 1 and pieces[-1].cost(price) > pieces[-2].cost(price):
                self._markup = _MARKUPS[len(pieces) - 2] if len(pieces) > 2 else _SKETCH_MARKUP
                return self._round(mask, price)
        return pieces[-1]

    def _new_search(self, visible: NDArray[np.bool_]) -> Search:
        planes = self._channels.planes if visible.any() else np.zeros_like(self._channels.planes)
        shown = None if visible.all() or not visible.any() else visible
        subject = Subject(self._channels.canvas, planes, shown, self._settings.flow)
        return self._method.search(subject, self._settings.effort)

    def _hide_edges(self, price: float) -> None:
        if self._has_edges and not self._price:
            self._jump = least_jump(price)
            hidden = pixels_on_edges(self._channels.planes[0], self._visible, self._jump)
            self._search, self._hidden = self._new_search(self._visible & ~hidden), int(hidden.sum())

    def _drawn(self, attempt: Attempt, mask: Mask | None, price: float) -> _Drawn:
        channels, layers = self._channels, [Layer(self._method.name, attempt.payload)]
        planes = attempt.picture[:, : channels.canvas.height, : channels.canvas.width]
        if self._hidden and attempt.payload:
            holes = either(channels.holes, mask.holes if mask else None)
            payload, moved = write_edges(planes[0], holes, channels.planes[0], self._jump, price)
            layers, planes = [*layers, Layer("edges", payload)], moved[None]
        return _Drawn(layers, planes, mask, channels.planes, self._visible, self._settings.effort)

    def _finish(self, drawn: _Drawn, price: float) -> Piece:
        bare = self._piece(drawn, [], drawn.planes)
        if not self._has_residual or not (residual := drawn.residual.write(price)).payload:
            return bare
        whole = self._piece(drawn, [Layer("residual", residual.payload)], residual.picture)
        return whole if whole.cost(price) < _WORTHWHILE * bare.cost(price) else bare

    def _piece(self, drawn: _Drawn, on_top: list[Layer], planes: NDArray[np.float32]) -> Piece:
        channels, masks = self._channels, []
        samples = channels.mapping.samples(planes, channels.canvas.height, channels.canvas.width)
        if self._masking and drawn.mask and drawn.mask.holes.any():
            masks.append(Layer("mask", value_bytes(self._masking.value) + drawn.mask.payload))
            samples[drawn.mask.holes] = self._masking.value
        return Piece([*channels.layers, *masks, *drawn.layers, *on_top], samples, channels.error(samples))


def _is_near(price: float, other: float, ratio: float) -> bool:
    return other / ratio < price < other * ratio
