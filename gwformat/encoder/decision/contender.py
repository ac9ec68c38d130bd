"""A contender is one layer stack in the race for a group of channels. Its gate decides whether a residual pays."""

import math

from gwformat.coding.search import is_near
from gwformat.decoder.mappings import Scaled
from gwformat.encoder.coders.layer_stack import CodedGroup, Drawn, LayerStack, Masking
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup
from gwformat.methods import Method

# Until λ has moved by this ratio, a residual that did not pay is not tried again, nor a base for wavelets redrawn.
_SAME_LAMBDA_RATIO = 1.4
# A residual is coded only if its estimate saves this share of the cost. Less finds small gains, in more time.
_LEAST_MARGINAL_SAVING = 0.002
_LEAST_CLEAR_SAVING = 0.015
# Geometry that costs under this share of what wavelets would leaves them nothing to do, so no residual is estimated.
_LEAST_SHARE_OF_WAVELETS = 0.45
_LAMBDA_OF_LARGE_SHAPES = 100.0  # At this multiple of λ, geometry has a few cuts, and costs next to no bytes.
# A residual slows decoding, so it is kept only if it lowers the cost to this share.
_MOST_COST_WITH_RESIDUAL = 0.994


class Contender:
    """A contender is a layer stack that adds a residual where that pays."""

    def __init__(
        self,
        group: ChannelGroup,
        settings: TileSettings,
        method: Method,
        masking: Masking | None = None,
        *,
        has_edges: bool = False,
        may_plan: bool = True,
    ) -> None:
        self.method, self.has_edges = method, has_edges
        self.is_plain, self.is_tree = not masking and not has_edges, method.has_tree
        self._wants_residual = self._takes_residual = takes_residual(group, settings) and method.is_geometric
        has_atoms = self._takes_residual and self.is_tree and not has_edges and settings.preset.atom_interval > 0
        is_planned = may_plan and method.has_tree and group.analysis.is_drawn
        self.stack = LayerStack(
            group, settings, method, masking, has_edges=has_edges, has_atoms=has_atoms, is_planned=is_planned
        )
        self._least_saving = _LEAST_MARGINAL_SAVING if settings.preset.tries_marginal_residual else _LEAST_CLEAR_SAVING
        self._always_estimates, self._last_lambda = settings.preset.tries_all_methods, 0.0

    def __str__(self) -> str:
        with_mask, with_edges = " with a mask" if self.stack.masking else "", " with edges" if self.has_edges else ""
        return self.method.name + with_mask + with_edges

    @property
    def rounds(self) -> int:
        return self.stack.rounds

    def improve(self, lmbda: float, *, with_atoms: bool, cost_of_wavelets: float) -> CodedGroup:
        """Run a round. `cost_of_wavelets` is the estimate of what they would cost alone."""
        has_moved = not is_near(lmbda, self._last_lambda, _SAME_LAMBDA_RATIO)
        bare = self.stack.bare(drawn := self.stack.improve(lmbda, with_atoms=with_atoms))
        if not (self._takes_residual and (self._wants_residual or has_moved)):
            return bare
        self._last_lambda = lmbda
        may_suit = self._always_estimates or bare.cost(lmbda) > _LEAST_SHARE_OF_WAVELETS * cost_of_wavelets
        may_pay = may_suit and drawn.residual.saving(lmbda) > self._least_saving * bare.cost(lmbda)
        whole = self.stack.with_residual(drawn, lmbda) if may_pay else bare
        self._wants_residual = may_pay and whole.cost(lmbda) < _MOST_COST_WITH_RESIDUAL * bare.cost(lmbda)
        return whole if self._wants_residual else bare

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        drawn = self.stack.tune(lmbda, value_lambda)
        return self.stack.with_residual(drawn, value_lambda) if self._wants_residual else self.stack.bare(drawn)


class WaveletsAlone(Contender):
    """In this contender the residual carries the picture. A method draws its large shapes only if it was named."""

    rounds = 1

    def __init__(self, group: ChannelGroup, settings: TileSettings, method: Method, masking: Masking | None) -> None:
        super().__init__(group, settings, method, masking)
        self.is_tree, self._scale = False, math.inf if settings.method == "auto" else _LAMBDA_OF_LARGE_SHAPES
        self._under: Drawn | None = None

    def __str__(self) -> str:
        return "wavelets" + (" with a mask" if self.stack.masking else "")

    def improve(self, lmbda: float, *, with_atoms: bool, cost_of_wavelets: float) -> CodedGroup:
        return self.tune(lmbda, lmbda)

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        follows_lambda = self.stack.masking or math.isfinite(self._scale)
        if not self._under or (follows_lambda and not is_near(lmbda, self._last_lambda, _SAME_LAMBDA_RATIO)):
            self._under, self._last_lambda = self.stack.coarse(lmbda, self._scale), lmbda
        return self.stack.with_residual(self._under, value_lambda)


def takes_residual(group: ChannelGroup, settings: TileSettings) -> bool:
    return settings.residual and isinstance(group.mapping, Scaled)
