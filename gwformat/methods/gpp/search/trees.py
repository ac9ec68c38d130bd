"""This module grows a domain's tree of splits, and keeps the branches that pay."""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gwformat.coding.geometry.spans import SPAN, SpanArray
from gwformat.methods.gpp.polynomials import TERMS
from gwformat.methods.gpp.search.best_split import RunningSums, best_split, split_bits, tables_of
from gwformat.methods.gpp.search.leaves import judge_leaf
from gwformat.methods.gpp.search.picture import SearchPicture
from gwformat.methods.gpp.split_syntax import SPLIT_NODE
from gwformat.methods.gpp.splits import MOST_SPLIT_DEPTH, copy_spans, divide, line_of
from gwformat.runtime.kernels import Record, Records, kernel, record, subkernel
from gwformat.runtime.signatures import Array3, ArrayOf

# This many splits in a row may lose, in case the splits under them gain more. More finds more, and is slower.
_PATIENCE = 1
# A region whose error is worth fewer bits than this cannot pay for a split, so none is tried. More is faster, and
# misses splits that would pay.
_LEAST_ERROR_BITS = 20.0
# The kernel returns to Python after about this many spans, so that Ctrl-C is heard. Fewer responds sooner, and takes
# more calls.
_SPANS_PER_CALL = 50_000
# A greedy tree is improved only if it has at least this many nodes. Fewer gains a little, and is slower.
_LEAST_NODES = 8

# A twig is a node of a tree under search. `nodes` counts its subtree, so it is 1 for a leaf. `strength` is the greatest
# gain of any split in that subtree.
_TWIG = record(nodes=np.int64, precision=np.int64, angle=np.int64, offset=np.int64, strength=np.float64)
_TwigArray: TypeAlias = Annotated[Records, ArrayOf(_TWIG)]
_TwigRecord: TypeAlias = Annotated[Record, _TWIG]
# A frame is a region on the path from the root. It records where the region's spans and twig are, its cost as a `leaf`,
# and its cost so far when `split`.
_FRAME = record(start=np.int64, middle=np.int64, node=np.int64, patience=np.int64, leaf=np.float64, split=np.float64)
_FrameArray: TypeAlias = Annotated[Records, ArrayOf(_FRAME)]


# A place says where to resume growing: the depth, the number of nodes so far, and where the current region's spans
# stop.
Place = tuple[int, int, int]


class SplitTree(NamedTuple):
    cost: float  # The cost is D + λR.
    twigs: Records  # The twigs are in preorder.


class _GrowthState(NamedTuple):
    picture: SearchPicture
    tables: RunningSums
    stack: SpanArray
    frames: _FrameArray
    twigs: _TwigArray
    scratch: Array3[np.float64]


def nodes_of(trees: list[SplitTree], share: float = 1.0) -> Records:
    """Return the nodes of all the domains' trees, ready to code, keeping only the strongest `share` of their splits."""
    twigs = np.concatenate([tree.twigs for tree in trees])
    splits = np.flatnonzero(twigs["nodes"] > 1)
    # A split is as strong as any under it and wins ties with them, so none outlives its parent.
    dropped = splits[np.argsort(-twigs["strength"][splits], kind="stable")[round(share * len(splits)) :]]
    cover = np.zeros(len(twigs) + 1, int)
    np.add.at(cover, dropped + 1, 1)
    np.add.at(cover, dropped + twigs["nodes"][dropped], -1)
    twigs["nodes"][dropped] = 1
    twigs = twigs[np.cumsum(cover[:-1]) == 0]
    nodes = np.zeros(len(twigs), SPLIT_NODE)
    nodes["is_split"] = twigs["nodes"] > 1
    for field in ("precision", "angle", "offset"):
        nodes[field] = twigs[field]
    return nodes


class SplitSearch:
    def __init__(self, picture: SearchPicture) -> None:
        pixels = picture.weights.size
        buffers = np.empty(2 * pixels, SPAN), np.empty(MOST_SPLIT_DEPTH + 2, _FRAME), np.empty(2 * pixels, _TWIG)
        self._state = _GrowthState(picture, tables_of(picture), *buffers, np.empty((3, TERMS, TERMS)))

    def grow(self, spans: Records, lmbda: float) -> SplitTree:
        """Return a tree of splits for a region, grown greedily and then pruned."""
        return self._grown(spans, lmbda, 0, 0, 1)

    def improved(self, tree: SplitTree, spans: Records, lmbda: float, sectors: int, depth: int = 0) -> SplitTree:
        """Return a tree at least as good as `tree`, choosing its splits again from the top down.

        At each node, the best split in each of `sectors` ranges of angles is judged by the greedy tree under it.
        """
        if len(tree.twigs) < _LEAST_NODES:
            return tree
        others = (self._grown(spans, lmbda, depth, sector, sectors) for sector in range(sectors))
        twigs = (tree := min(tree, *others, key=lambda each: each.cost)).twigs
        if len(twigs) == 1:
            return tree
        middle, stop = _divide(self._state, spans, twigs[0])
        sides = self._state.stack[middle:stop].copy(), self._state.stack[:middle].copy()
        cost, parts = tree.cost, [twigs[:1].copy()]
        for side in sides:
            greedy = self._grown(side, lmbda, depth + 1, 0, 1)
            better = self.improved(greedy, side, lmbda, sectors, depth + 1)
            cost += better.cost - greedy.cost
            parts.append(better.twigs)
        twigs = np.concatenate(parts, dtype=_TWIG)
        twigs["nodes"][0], twigs["strength"][0] = len(twigs), twigs["strength"].max()
        return SplitTree(cost, twigs)

    def _grown(self, spans: Records, lmbda: float, depth: int, sector: int, sectors: int) -> SplitTree:
        self._state.stack[: len(spans)] = spans
        self._state.frames[["start", "patience"]][depth] = 0, _PATIENCE
        cost, place = -math.inf, (depth, 0, len(spans))
        while cost == -math.inf:
            cost, place = _grow(self._state, place, lmbda, depth, (sector, sectors))
        return SplitTree(cost, self._state.twigs[: self._state.twigs[0].nodes].copy())


@kernel
def _divide(state: _GrowthState, spans: SpanArray, twig: _TwigRecord) -> tuple[int, int]:
    line = line_of(spans, twig.precision, twig.angle, twig.offset, state.tables.hull)
    return divide(state.stack, 0, copy_spans(spans, state.stack), line)


@kernel
def _grow(state: _GrowthState, place: Place, lmbda: float, root: int, angles: tuple[int, int]) -> tuple[float, Place]:
    """Grow a tree depth first, from `place`. The root is at depth `root`, and only its split is held to `angles`.

    `angles` is the (sector, sectors) of `best_split`. Once the tree is complete, the first result is its cost. If the
    call's share of work runs out before that, the results are -inf and the place to resume from.
    """
    frames, (depth, count, stop), spans = state.frames, place, 0
    while spans < _SPANS_PER_CALL:
        spans += stop - frames[depth].start
        frames[depth].node = count
        count += 1
        stop = _open(state, depth, stop, lmbda, angles if depth == root else (0, 1))
        if stop >= 0:
            depth += 1
            continue
        cost = frames[depth].leaf
        # Finishing a second side completes its parent.
        while depth > root and frames[depth].start == frames[depth - 1].start:
            depth -= 1
            cost, count = _close(state, depth, cost, count)
        if depth == root:
            return cost, place
        parent = frames[depth - 1]
        parent.split += cost
        frames[depth].start, stop = parent.start, parent.middle
    return -math.inf, (depth, count, stop)


@subkernel
def _open(state: _GrowthState, depth: int, stop: int, lmbda: float, angles: tuple[int, int]) -> int:
    """Cost a region as a leaf, and split it if that may pay. Return where its first side stops, or -1 if not split."""
    frame = state.frames[depth]
    spans, twig = state.stack[frame.start : stop], state.twigs[frame.node]
    error, bits = judge_leaf(state.picture, state.tables, spans, lmbda, state.scratch)
    frame.leaf, twig.nodes, twig.strength = error + lmbda * bits, 1, -np.inf
    if error < _LEAST_ERROR_BITS * lmbda or depth == MOST_SPLIT_DEPTH:
        return -1
    split = best_split(state.tables, spans, lmbda, angles[0], angles[1])
    if split.gain <= (-np.inf if frame.patience else 0.0):
        return -1
    twig.strength, twig.precision, twig.angle, twig.offset = split
    line = line_of(spans, split.precision, split.angle, split.offset, state.tables.hull)
    frame.middle, stop = divide(state.stack, frame.start, stop, line)
    frame.split = lmbda * split_bits(split.precision, split.offset)
    child = state.frames[depth + 1]
    child.start, child.patience = frame.middle, _PATIENCE if split.gain > 0 else frame.patience - 1
    return stop


@subkernel
def _close(state: _GrowthState, depth: int, second_cost: float, count: int) -> tuple[float, int]:
    """Keep a split, or undo it if a leaf is as cheap. Return its region's cost, and the new number of nodes."""
    frame = state.frames[depth]
    twig, first = state.twigs[frame.node], state.twigs[frame.node + 1]
    if frame.leaf <= frame.split + second_cost:
        twig.strength = -np.inf
        return frame.leaf, frame.node + 1
    twig.nodes = count - frame.node
    twig.strength = max(twig.strength, first.strength, state.twigs[frame.node + 1 + first.nodes].strength)
    return frame.split + second_cost, count
