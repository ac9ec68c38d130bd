"""A layer stack codes one group of channels with one method, and with the layers that go under and over it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.search.tree_search import TreeSearch
from gwformat.coding.search import Attempt, Estimate, Search, Subject, is_near
from gwformat.container.anatomy import value_bytes
from gwformat.container.nodes import Layer
from gwformat.decoder.composition import either
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup
from gwformat.image.layout import Samples
from gwformat.layers.atoms.search.pursuit import AtomSearch
from gwformat.layers.edges.search import least_jump, pixels_on_edges, write_edges
from gwformat.layers.mask.search import ExactMask, Mask
from gwformat.layers.residual.search import Residual
from gwformat.methods import Method

_HEADER_BYTES_PER_LAYER = 1.5
# The search starts again once the least jump of an edge has moved by this ratio. Less fits λ better, in more time.
_SAME_JUMP_RATIO = 1.25


class CodedGroup(NamedTuple):
    """A coded group holds the layers of one group of channels, and the samples that they decode to."""

    layers: list[Layer]
    samples: Samples
    distortion: float

    @property
    def size(self) -> int:
        return sum(len(layer.payload) for layer in self.layers)

    def cost(self, lmbda: float) -> float:
        return self.distortion + 8 * lmbda * sum(len(layer.payload) + _HEADER_BYTES_PER_LAYER for layer in self.layers)


class Masking(NamedTuple):
    """A masking sets the pixels of one value aside, so that the method need not draw them."""

    value: Samples
    where: NDArray[np.bool_]
    masks: ExactMask
    work: int = 0  # Finding one mask counts as this much `Work`.


@dataclass(frozen=True, eq=False)
class Drawn:
    """This holds all the layers of a stack that lie under its residual, and the planes that they draw."""

    layers: list[Layer]
    planes: NDArray[np.float32]
    mask: Mask | None
    wanted: NDArray[np.float32]
    visible: NDArray[np.bool_]
    trellis_passes: int

    def under(self, name: str, on_top: Attempt) -> "Drawn":
        """Return these layers with one more on top, unless that one is empty."""
        layers = [*self.layers, Layer(name, on_top.payload)]
        return replace(self, layers=layers, planes=on_top.picture) if on_top.payload else self

    @cached_property
    def residual(self) -> Residual:
        wanted = self.wanted if self.visible.any() else self.planes
        visible = self.visible if self.visible.any() and not self.visible.all() else None
        return Residual(wanted, self.planes, visible, self.trellis_passes)


class LayerStack:
    """A layer stack searches for one method's layer, with any mask under it and any edges and atoms over it.

    `improve` and `tune` are as in `Search`. The caller finishes what they draw with `bare` or `with_residual`.
    """

    def __init__(
        self,
        group: ChannelGroup,
        settings: TileSettings,
        method: Method,
        masking: Masking | None = None,
        *,
        has_edges: bool = False,
        has_atoms: bool = False,
        is_planned: bool = False,
    ) -> None:
        self._group, self._settings, self.method = group, settings, method
        self.masking, self.has_edges, self._is_planned = masking, has_edges, is_planned
        self._visible = group.visible & ~masking.where if masking else group.visible
        self._jump, self._pixels_on_edges = math.inf, 0
        has_atoms = has_atoms and bool(self._visible.any())
        self._atoms = AtomSearch(group.planes, self._visible, settings.preset.atom_interval) if has_atoms else None

    @property
    def rounds(self) -> int:
        return self._search.rounds

    def estimate(self, lmbda: float) -> Estimate:
        """Estimate the method's layer and the mask. Edges are left out, since they change what the method draws."""
        size, distortion = self._search.estimate(lmbda)
        mask = self.masking.masks.rough(lmbda) if self.masking else None
        return Estimate(size + len(mask.payload), distortion + mask.error) if mask else Estimate(size, distortion)

    def go_on_from(self, other: "LayerStack", lmbda: float) -> None:
        """Start from the geometry of a stack that has the same method and masking."""
        self._search = other._search
        self._hide_edges(lmbda)

    def improve(self, lmbda: float, *, with_atoms: bool = True) -> Drawn:
        self._hide_edges(lmbda)
        mask = self.masking.masks.improve(lmbda) if self.masking else None
        drawn = self._drawn(self._search.improve(lmbda), mask, lmbda)
        if self._atoms and with_atoms:
            drawn = drawn.under("atoms", self._atoms.improve(drawn.planes, lmbda))
            cast(TreeSearch, self._search).tree.aim_at(self._atoms.left_to_draw())
        return drawn

    def tune(self, lmbda: float, value_lambda: float) -> Drawn:
        mask = self.masking.masks.tune(lmbda) if self.masking else None
        attempt = self._search.tune(lmbda, value_lambda)
        drawn = self._drawn(attempt, mask, value_lambda)
        return drawn.under("atoms", self._atoms.tune(drawn.planes, value_lambda)) if self._atoms else drawn

    def coarse(self, lmbda: float, scale: float) -> Drawn:
        """Return the layers with the method's geometry at `scale` times λ. At an infinite scale it draws nothing."""
        mask = self.masking.masks.improve(lmbda) if self.masking else None
        blank = Attempt(b"", np.zeros_like(self._group.planes))
        return self._drawn(blank if math.isinf(scale) else self._search.improve(scale * lmbda), mask, lmbda)

    def blank(self) -> CodedGroup:
        """Return the smallest layers that there can be, in which the method draws nothing."""
        mask = self.masking.masks.tune(math.inf) if self.masking else None
        return self.bare(self._drawn(Attempt(b"", np.zeros_like(self._group.planes)), mask, math.inf))

    def with_residual(self, drawn: Drawn, lmbda: float) -> CodedGroup:
        payload, planes = drawn.residual.write(lmbda)
        layers = [*drawn.layers, Layer("residual", payload)] if payload else drawn.layers
        return self.bare(replace(drawn, layers=layers, planes=planes))

    def bare(self, drawn: Drawn) -> CodedGroup:
        group, masks = self._group, []
        samples = group.mapping.samples(drawn.planes, group.canvas.height, group.canvas.width)
        if self.masking and drawn.mask and drawn.mask.holes.any():
            masks.append(Layer("mask", value_bytes(self.masking.value) + drawn.mask.payload))
            samples[drawn.mask.holes] = self.masking.value
        return CodedGroup([*group.layers, *masks, *drawn.layers], samples, group.distortion(samples))

    @cached_property
    def _search(self) -> Search[Attempt]:
        return self._new_search(self._visible)

    def _new_search(self, visible: NDArray[np.bool_]) -> Search[Attempt]:
        planes = self._group.planes if visible.any() else np.zeros_like(self._group.planes)
        shown = None if visible.all() or not visible.any() else visible
        settings = self._settings
        subject = Subject(
            self._group.canvas, planes, shown, settings.flow, settings.pool, self._is_planned, settings.work
        )
        return self.method.search(subject, self._settings.preset.search)

    def _hide_edges(self, lmbda: float) -> None:
        """Hide the pixels on edges from the method, since the edges layer will put them on their own side.

        The least jump follows λ, because rate control starts at a λ so high that no jump would count as an edge.
        """
        if self.has_edges and not is_near(least_jump(lmbda), self._jump, _SAME_JUMP_RATIO):
            self._jump = least_jump(lmbda)
            hidden = pixels_on_edges(self._group.planes[0], self._visible, self._jump)
            before, self._search = self._search, self._new_search(self._visible & ~hidden)
            self._pixels_on_edges = int(hidden.sum())
            if isinstance(before, TreeSearch):
                cast(TreeSearch, self._search).go_on_from(before, lmbda)

    def _drawn(self, attempt: Attempt, mask: Mask | None, lmbda: float) -> Drawn:
        group, layers = self._group, [Layer(self.method.name, attempt.payload)]
        self._settings.work.add(self.masking.work if self.masking else 0)
        planes = attempt.picture[:, : group.canvas.height, : group.canvas.width]
        if self._pixels_on_edges and attempt.payload:
            holes = either(group.holes, mask.holes if mask else None)
            payload, moved = write_edges(planes[0], holes, group.planes[0], self._jump, lmbda)
            layers, planes = [*layers, Layer("edges", payload)], moved[None]
        drawn = Drawn(layers, planes, mask, group.planes, self._visible, self._settings.preset.search.trellis_passes)
        if self.method.name == "bandelet" and attempt.payload:
            from gwformat.methods.bandelet.search.wiener import write_restoration

            return drawn.under("restoration", write_restoration(attempt, group.planes, self._visible, lmbda))
        return drawn


def joined(groups: list[CodedGroup]) -> Samples:
    return np.concatenate([group.samples for group in groups], axis=2)
