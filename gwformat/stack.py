"""One way to make a file of a picture: a method, and the layers that go with it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gwformat.canvas import Canvas
from gwformat.container import Contents, Layer, pack
from gwformat.holes import Holes
from gwformat.layers.edges.search import BITS_A_PIXEL, least_jump, pixels_on_edges, write_edges
from gwformat.layers.mask.search import ExactMask, LossyMask, Mask
from gwformat.methods import Method
from gwformat.pixels import fill_holes, squared_error, to_pixels, to_planes
from gwformat.rate.goals import Outcome
from gwformat.rate.search import Attempt, Estimate, Search, Subject

_SMALLEST_FILE = 10  # bytes, about


@dataclass(frozen=True, eq=False)
class Source:
    shape: tuple[int, ...]  # as the caller gave it
    pixels: NDArray[np.uint8]  # (row, column, channel)
    effort: int

    @cached_property
    def planes(self) -> NDArray[np.float32]:
        return to_planes(self.pixels)


class Stack:
    """See `gwformat.rate.control.Recipe`."""

    def __init__(self, source: Source, method: Method, holes: Holes | None = None, has_edges: bool = False) -> None:
        self._source, self._method, self._holes, self._has_edges = source, method, holes, has_edges
        self._canvas = Canvas(*source.pixels.shape)
        self._visible = np.ones(source.pixels.shape[:2], bool) if holes is None else ~holes.where
        self._masks = None if holes is None else _masks_of(holes, source.pixels)
        self._jump, self._hidden, self._has_begun = math.inf, 0, False
        self._search = self._new_search(self._visible)
        self.rounds = self._search.rounds

    def estimate(self, price: float) -> Estimate:
        self._hide_edges(price)
        size, error = self._search.estimate(price)
        if self._masks:
            mask = self._masks.improve(price)
            size, error = size + len(mask.payload), error + mask.error
        return Estimate(size + self._hidden * BITS_A_PIXEL / 8 + _SMALLEST_FILE, error)

    def improve(self, price: float) -> Outcome:
        self._hide_edges(price)
        self._has_begun = True
        return self._finish(self._search.improve(price), self._masks.improve(price) if self._masks else None, price)

    def tune(self, price: float, value_price: float) -> Outcome:
        mask = self._masks.tune(price) if self._masks else None
        return self._finish(self._search.tune(price, value_price), mask, value_price)

    def smallest(self) -> Outcome:
        """The file whose method draws nothing."""
        blank = Attempt(b"", np.zeros_like(self._source.planes))
        return self._finish(blank, self._masks.tune(math.inf) if self._masks else None, math.inf)

    def _new_search(self, visible: NDArray[np.bool_]) -> Search:
        planes = self._source.planes if visible.any() else np.zeros_like(self._source.planes)
        shown = None if visible.all() or not visible.any() else visible
        return self._method.search(Subject(self._canvas, planes, shown), self._source.effort)

    def _hide_edges(self, price: float) -> None:
        if self._has_edges and not self._has_begun:
            self._jump = least_jump(price)
            hidden = pixels_on_edges(self._source.planes[0], self._visible, self._jump)
            self._search, self._hidden = self._new_search(self._visible & ~hidden), int(hidden.sum())

    def _finish(self, attempt: Attempt, mask: Mask | None, price: float) -> Outcome:
        layers, planes = [Layer(self._method.name, attempt.payload)], attempt.picture
        height, width = self._canvas.height, self._canvas.width
        if self._hidden and attempt.payload:
            drawn, wanted = planes[0, :height, :width], self._source.planes[0]
            payload, moved = write_edges(drawn, mask.holes if mask else None, wanted, self._jump, price)
            layers, planes = [*layers, Layer("edges", payload)], moved[None]
        pixels = to_pixels(planes, height, width)
        if mask and self._holes and (self._holes.is_declared or mask.holes.any()):
            name, value = "nodata" if self._holes.is_declared else "mask", self._holes.value
            layers.insert(0, Layer(name, value.tobytes() + mask.payload))
            fill_holes(pixels, mask.holes, value, self._holes.is_declared)
        return Outcome(pack(Contents(self._source.shape, tuple(layers))), squared_error(self._source.pixels, pixels))


def _masks_of(holes: Holes, pixels: NDArray[np.uint8]) -> ExactMask:
    return ExactMask(holes.where) if holes.is_declared else LossyMask(holes.where, pixels, holes.value)
