"""A contender is one layer stack in the race for a group of channels. Its gate decides whether a residual pays."""

from gwformat.coding.search import is_near
from gwformat.decoder.mappings import Scaled
from gwformat.encoder.coders.layer_stack import CodedGroup, Drawn, LayerStack, Masking
from gwformat.encoder.settings import TileSettings
from gwformat.encoder.source import ChannelGroup
from gwformat.methods import Method

# Where geometry does not pay, it is searched at this multiple of λ. That leaves a few cuts, for next to no bytes.
_SKETCH_LAMBDA_SCALE = 400.0
# Until λ has moved by this ratio, a sketch is not drawn again, and a residual that did not pay is not tried again.
_SAME_LAMBDA_RATIO = 1.6
# A residual is coded only if its estimate saves this share of the cost. Less finds small gains, in more time.
_LEAST_MARGINAL_SAVING = 0.002
_LEAST_CLEAR_SAVING = 0.015
# A residual slows decoding, so it is kept only if it lowers the cost to this share.
_MOST_COST_WITH_RESIDUAL = 0.994


class Contender:
    """A contender is a layer stack that adds a residual where that pays. Over a sketch, it always does."""

    def __init__(
        self,
        group: ChannelGroup,
        settings: TileSettings,
        method: Method,
        masking: Masking | None = None,
        *,
        has_edges: bool = False,
        is_sketch: bool = False,
    ) -> None:
        self.method, self.has_edges, self._is_sketch = method, has_edges, is_sketch
        self.is_plain, self.is_tree = not masking and not has_edges, method.has_tree and not is_sketch
        self._wants_residual = self._takes_residual = takes_residual(group, settings) and method.is_geometric
        has_atoms = self._takes_residual and self.is_tree and not has_edges and settings.preset.atom_interval > 0
        scale = _SKETCH_LAMBDA_SCALE if is_sketch else 1
        self.stack = LayerStack(
            group, settings, method, masking, has_edges=has_edges, has_atoms=has_atoms, lambda_scale=scale
        )
        self._least_saving = _LEAST_MARGINAL_SAVING if settings.preset.tries_marginal_residual else _LEAST_CLEAR_SAVING
        self._drawn: Drawn | None = None
        self._drawn_lambda = 0.0

    def __str__(self) -> str:
        name = f"wavelets over a sketch in {self.method.name}" if self._is_sketch else self.method.name
        return name + (" with a mask" if self.stack.masking else "") + (" with edges" if self.has_edges else "")

    @property
    def rounds(self) -> int:
        return 1 if self._is_sketch else self.stack.rounds

    def improve(self, lmbda: float, *, with_atoms: bool) -> CodedGroup:
        has_moved = not is_near(lmbda, self._drawn_lambda, _SAME_LAMBDA_RATIO)
        if has_moved or not self._is_sketch or not self._drawn:
            self._drawn, self._drawn_lambda = self.stack.improve(lmbda, with_atoms=with_atoms), lmbda
        if self._is_sketch:
            return self.stack.with_residual(self._drawn, lmbda)
        bare = self.stack.bare(self._drawn)
        if not (self._takes_residual and (self._wants_residual or has_moved)):
            return bare
        may_pay = self._drawn.residual.saving(lmbda) > self._least_saving * bare.cost(lmbda)
        whole = self.stack.with_residual(self._drawn, lmbda) if may_pay else bare
        self._wants_residual = may_pay and whole.cost(lmbda) < _MOST_COST_WITH_RESIDUAL * bare.cost(lmbda)
        return whole if self._wants_residual else bare

    def tune(self, lmbda: float, value_lambda: float) -> CodedGroup:
        if self._drawn and self._is_sketch and is_near(lmbda, self._drawn_lambda, _SAME_LAMBDA_RATIO):
            return self.stack.with_residual(self._drawn, value_lambda)
        drawn = self.stack.tune(lmbda, value_lambda)
        return self.stack.with_residual(drawn, value_lambda) if self._wants_residual else self.stack.bare(drawn)


def takes_residual(group: ChannelGroup, settings: TileSettings) -> bool:
    return settings.residual and isinstance(group.mapping, Scaled)
