"""All trees of cuts share this search. A first tree is grown for a rung of a `Ladder`, and rounds go on from there.

A drawing's first tree follows a plan that is made from its edges. A photograph's grows from that of the rung above.
"""

import math
from functools import cached_property

from gwformat.coding.geometry.search.autopartition import autopartition
from gwformat.coding.geometry.search.edgels import Chains, find_chains
from gwformat.coding.geometry.search.lookahead import Lookahead
from gwformat.coding.geometry.search.working_tree import Snapshot, WorkingTree
from gwformat.coding.search import Attempt, Estimate, Ladder, energy_of, is_near

_DRAWN_LADDER_RATIO = 6  # A plan serves well over a wide range of λ, so a drawing's rungs can be far apart.
_LEAST_PLANNED_LAMBDA = 250  # Under this λ, a plan would follow the noise in the places of edgels.
# A tree starts again from a rung once λ has risen by the first ratio since the last round, because pruning leaves a
# worse tree than growing. A drawing's also does so once λ has fallen by the second ratio since its plan.
_RESTART_RISE = 3.0
_REPLAN_FALL = 4.0
_STEADY_RATIO = 1.3  # If λ has moved by more than this ratio, a round is better spent growing than looking ahead.

# Where lookahead has no limit on nodes, a picture of fewer pixels than this gets more rounds, since they are cheap.
_QUICK_AREA = 1 << 18
_MOST_ROUNDS_FACTOR = 2.5  # Such a picture gets at most this many times the usual rounds, which bounds its time.
# A drawing gets one more round after any that failed, or that removed this share of its error, since its first tree was
# then an unlucky one. Less is steadier from budget to budget, and slower.
_UNFINISHED_GAIN = 0.04
_MOST_MORE_ROUNDS = 4
_BEARABLE_LOSS = 0.01  # A round may lose this share of the error and stand, since its new cuts are still unpolished.


class TreeSearch:
    """This `gwformat.coding.search.Search` steers a working tree."""

    def __init__(self, tree: WorkingTree) -> None:
        subject, settings = tree.subject, tree.settings
        self.tree, self._is_drawn = tree, subject.is_drawn
        ratio = _DRAWN_LADDER_RATIO if subject.is_drawn else settings.ladder_ratio
        self._ladder = Ladder(ratio, energy_of(subject.planes, subject.visible))
        self._blank, self._snapshots, self._estimates = tree.snapshot(), dict[int, Snapshot](), dict[int, Estimate]()
        self._first_lambda = 0.0  # Once there are rounds, they go on from a tree that was made for this λ.
        self._last: Attempt | None = None
        more = min(math.sqrt(_QUICK_AREA / tree.weights.size), _MOST_ROUNDS_FACTOR)
        self.rounds = round(settings.tree_rounds * (max(more, 1) if settings.lookahead_nodes == math.inf else 1))
        self._done, self._most_rounds = 0, self.rounds + _MOST_MORE_ROUNDS
        self._lookahead = Lookahead(tree, self.rounds)

    def estimate(self, lmbda: float) -> Estimate:
        """Grow the tree of λ's rung, and go on from the sizes and distortions of the rungs that have trees."""
        if (rung := self._rung_for(lmbda)) not in self._snapshots:
            snapshot = self.tree.snapshot()
            self._step_to(rung)
            if self._first_lambda:
                self.tree.restore(snapshot)
        return self._ladder.interpolated(self._estimates, lmbda)

    def improve(self, lmbda: float) -> Attempt:
        self._done += 1
        self._last = self._guarded_round(self._last, lmbda) if self._is_drawn and self._last else self._round(lmbda)
        return self._last

    def tune(self, lmbda: float, value_lambda: float) -> Attempt:
        return self.tree.tune(lmbda, value_lambda)

    def go_on_from(self, other: "TreeSearch", lmbda: float) -> None:
        """Take over the tree of a search of the same picture that has other pixels visible."""
        if not other._first_lambda:
            other._step_to(other._rung_for(lmbda))
        self.tree.restore(other.tree.snapshot()._replace(lmbda=math.inf))
        self._first_lambda = lmbda

    def _guarded_round(self, last: Attempt, lmbda: float) -> Attempt:
        """Run a round on a drawing. Take it back if it leaves the tree worse, and ask for another if that may pay."""
        tree = self.tree
        snapshot, error = tree.snapshot(), tree.errors().sum()
        attempt = self._round(lmbda)
        gain = error - tree.errors().sum() + 8 * lmbda * (len(last.payload) - len(attempt.payload))
        has_time = tree.work_done < tree.settings.spare_work_per_pixel * tree.weights.size
        if has_time and not 0 <= gain <= _UNFINISHED_GAIN * error:
            self.rounds = max(self.rounds, min(self._done + 1, self._most_rounds))
        if gain >= -_BEARABLE_LOSS * error:
            return attempt
        tree.restore(snapshot._replace(lmbda=lmbda, growths=tree.snapshot().growths))
        return last

    def _round(self, lmbda: float) -> Attempt:
        tree, is_steady = self.tree, is_near(self.tree.lmbda, lmbda, _STEADY_RATIO)
        is_outgrown = self._is_drawn and 2 * _LEAST_PLANNED_LAMBDA < lmbda < self._first_lambda / _REPLAN_FALL
        if not self._first_lambda or lmbda > _RESTART_RISE * tree.lmbda or is_outgrown:
            self._step_to(self._rung_for(lmbda))
            self._first_lambda, is_steady = tree.lmbda, False
        if is_steady and len(tree.nodes) <= tree.settings.lookahead_nodes:
            self._lookahead.run(lmbda)
        else:
            self._grow(lmbda)
        return tree.settle(lmbda)

    def _grow(self, lmbda: float) -> None:
        # In a drawing, new cuts would otherwise go on slivers of error that a finer old cut removes for less.
        if self._is_drawn and len(self.tree.nodes) > 1 and self.tree.settings.settles_before_growing:
            self.tree.settle(lmbda)
        self.tree.grow_once(lmbda)

    def _rung_for(self, lmbda: float) -> int:
        if not self._is_drawn:
            return self._ladder.above(self.tree.settings.ladder_reach * lmbda)
        return self._ladder.nearest(lmbda) if lmbda > 2 * _LEAST_PLANNED_LAMBDA else self._ladder.above(2 * lmbda)

    def _step_to(self, rung: int) -> None:
        """Make a rung's tree the current one. It is grown only once."""
        if rung in self._snapshots:
            self.tree.restore(self._snapshots[rung])
            return
        tree, lmbda = self.tree, self._ladder.lambda_at(rung)
        is_planned = self._is_drawn and (lmbda >= _LEAST_PLANNED_LAMBDA or rung <= 0)
        if is_planned or rung <= 0:
            tree.restore(self._blank)
            tree.grow_once(lmbda, autopartition(self._chains, lmbda) if is_planned else None)
        else:
            self._step_to(rung - 1)
            self._grow(lmbda)
        # Putting a plan on the grid can spoil a few leaves, which the next round mends.
        error = tree.errors().sum() if is_planned else math.inf
        size = len(tree.settle(lmbda).payload)
        self._snapshots[rung] = tree.snapshot()
        self._estimates[rung] = Estimate(size, float(min(error, tree.errors().sum())))

    @cached_property
    def _chains(self) -> Chains:
        return find_chains(self.tree.target, self.tree.weights)
