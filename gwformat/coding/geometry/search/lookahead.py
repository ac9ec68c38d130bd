"""Lookahead grows some subtrees again, on a short λ schedule of their own, and keeps those that come out better."""

import math
from functools import cached_property

import numpy as np

from gwformat.coding.geometry.search.crossing import Costed, crossed, cut_back
from gwformat.coding.geometry.search.greedy import Growth
from gwformat.coding.geometry.search.working_tree import GOLDEN_SHARE, WorkingTree

# Lookahead starts with subtrees of up to this many cuts per round that the search has. Larger subtrees may gain more
# when they are regrown, but seldom do.
_CUTS_AHEAD_PER_ROUND = 3.5
_MOST_CUTS_AHEAD = 120  # However many rounds there are, no subtree of more cuts than this is regrown.
_LEAST_CUTS_AHEAD = 2  # Over the rounds, the limit on a regrown subtree falls towards this many cuts.
_FEW_CUTS_AHEAD = 6  # `regrows_slowly` spends time on its extra step of λ only if the limit is over this many cuts.
# A regrown cut is let off up to this many bits, since it has had less polish. More would keep more worse subtrees.
_NEW_CUT_DISCOUNT_BITS = 1.0
_REGROWTH_LAMBDA_SCALE = 0.7  # Regrowth ends at this share of λ, since refining will make the new cuts better.


class Lookahead:
    """A lookahead works on one tree, in a search of about so many rounds."""

    def __init__(self, tree: WorkingTree, rounds: int) -> None:
        self._tree, self._rounds, self._done = tree, rounds, 0

    def run(self, lmbda: float) -> None:
        """Regrow subtrees and keep the better of each. The tree is left for the caller to settle."""
        tree, rounds, is_slow = self._tree, self._rounds, self._tree.settings.regrows_slowly
        old, largest = self._costed(lmbda), min(max(_CUTS_AHEAD_PER_ROUND * rounds, 12), _MOST_CUTS_AHEAD)
        # Large subtrees come first, since a new subtree seldom beats one whose parts have each been improved.
        share = self._done / rounds if self._done < rounds else 1 - self._done * GOLDEN_SHARE % 1 / 2
        most_cuts = largest * (_LEAST_CUTS_AHEAD / largest) ** share
        self._done += 1
        tree.adopt(*cut_back(tree.nodes, tree.planes, most_cuts))
        tree.grow(self._random_growth(math.sqrt(most_cuts) * lmbda, 0))
        tree.refine(lmbda)
        if is_slow and most_cuts > _FEW_CUTS_AHEAD:
            tree.grow(self._random_growth(most_cuts**0.22 * lmbda, 0))
            tree.refine(lmbda)
        tree.grow(self._random_growth(_REGROWTH_LAMBDA_SCALE * lmbda, int(self._random.integers(3))))
        for _ in range(tree.settings.lookahead_settlings):
            tree.settle(lmbda)
        # A new cut has had less polish than an old one, so it is favoured while there are rounds left to catch up.
        favour = _NEW_CUT_DISCOUNT_BITS * max(1 - 1.3 * self._done / rounds, 0) * lmbda
        new = self._costed(lmbda)
        tree.adopt(*crossed(old, new._replace(costs=new.costs - favour * (new.nodes["first"] > 0))))

    @cached_property
    def _random(self) -> "np.random.Generator":
        """Make the generator on first use, because `numpy.random` is slow to import and a preview never needs it."""
        return np.random.default_rng(0)

    def _random_growth(self, lmbda: float, number: int) -> Growth:
        cut_costs, scan, _ = self._tree.growth(lmbda, number)
        cut_costs = cut_costs._replace(purity=cut_costs.purity * self._random.lognormal())
        return Growth(cut_costs, scan._replace(seeds=1), self._random.random())

    def _costed(self, lmbda: float) -> Costed:
        nodes = self._tree.nodes
        return Costed(nodes, self._tree.planes, self._tree.errors() + lmbda * (nodes["bits"] + nodes["value_bits"]))
