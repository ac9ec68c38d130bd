"""One way to code a group of channels: a method, and the layers that go with it."""

import math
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
from gwformat.layout import Samples
from gwformat.methods import Method
from gwformat.rate.search import Attempt, Estimate, Search, Subject

_BYTES_A_LAYER = 1.5  # in the header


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


class Stack:
    """Like a `gwformat.rate.search.Search`, but its results are pieces of a file."""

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
        self._visible = channels.visible & ~masking.where if masking else channels.visible
        self._jump, self._hidden, self._has_begun = math.inf, 0, False
        self._search = self._new_search(self._visible)
        self.rounds = self._search.rounds

    def estimate(self, price: float) -> Estimate:
        self._hide_edges(price)
        size, error = self._search.estimate(price)
        if self._masking:
            mask = self._masking.masks.improve(price)
            size, error = size + len(mask.payload), error + mask.error
        return Estimate(size + self._hidden * BITS_A_PIXEL / 8, error)

    def improve(self, price: float) -> Piece:
        self._hide_edges(price)
        self._has_begun = True
        mask = self._masking.masks.improve(price) if self._masking else None
        return self._finish(self._search.improve(price), mask, price)

    def tune(self, price: float, value_price: float) -> Piece:
        mask = self._masking.masks.tune(price) if self._masking else None
        return self._finish(self._search.tune(price, value_price), mask, value_price)

    def blank(self) -> Piece:
        """The piece whose method draws nothing."""
        mask = self._masking.masks.tune(math.inf) if self._masking else None
        return self._finish(Attempt(b"", np.zeros_like(self._channels.planes)), mask, math.inf)

    def _new_search(self, visible: NDArray[np.bool_]) -> Search:
        planes = self._channels.planes if visible.any() else np.zeros_like(self._channels.planes)
        shown = None if visible.all() or not visible.any() else visible
        subject = Subject(self._channels.canvas, planes, shown, self._settings.flow)
        return self._method.search(subject, self._settings.effort)

    def _hide_edges(self, price: float) -> None:
        if self._has_edges and not self._has_begun:
            self._jump = least_jump(price)
            hidden = pixels_on_edges(self._channels.planes[0], self._visible, self._jump)
            self._search, self._hidden = self._new_search(self._visible & ~hidden), int(hidden.sum())

    def _finish(self, attempt: Attempt, mask: Mask | None, price: float) -> Piece:
        channels, layers, planes = self._channels, [Layer(self._method.name, attempt.payload)], attempt.picture
        height, width = channels.canvas.height, channels.canvas.width
        mask = mask if mask and mask.holes.any() else None
        if self._hidden and attempt.payload:
            holes = either(channels.holes, mask.holes if mask else None)
            payload, moved = write_edges(planes[0, :height, :width], holes, channels.planes[0], self._jump, price)
            layers, planes = [*layers, Layer("edges", payload)], moved[None]
        samples = channels.mapping.samples(planes, height, width)
        if mask and self._masking:
            layers.insert(0, Layer("mask", value_bytes(self._masking.value) + mask.payload))
            samples[mask.holes] = self._masking.value
        return Piece([*channels.layers, *layers], samples, channels.error(samples))
