"""This module describes and codes the quadtrees of predictors, of which each band has one.

Edges lie in the same places in every band, so a leaf may keep the predictors that earlier trees last named
for its cells. The named predictors of one level pass to the next finer level, from each cell to four.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gwformat.coding.entropy.models import UNIT, ContextTable, code_symbol
from gwformat.coding.entropy.range_coder import Coder, has_run_out
from gwformat.coding.wavelet.bands import level_shapes
from gwformat.errors import GWError
from gwformat.methods.dpcm.predictors import (
    DIRECTION_BITS,
    DIRECTIONS,
    EDGE,
    FIRST_ORDER,
    NO_PREDICTOR,
    Field,
    cells_in,
    kind_of,
)
from gwformat.runtime.kernels import Records, kernel

KEEP = NO_PREDICTOR + 1  # A leaf with this choice uses the predictors that were last named for its cells.
# The format gives a level trees only if the samples that it splits are at least this many per side.
LEAST_SIDE = 16
# Coding a square in Python takes about as long as this many decisions in a kernel, so it uses as much fuel.
_FUEL_PER_SQUARE = 30

_QUADTREE_CONTEXTS = ContextTable()
_SPLITS, _KEEPS, _NAMES = (_QUADTREE_CONTEXTS.add(2 * 8) for _ in range(3))
_IS_SERIES, _ORDER, _SERVES_CHANNEL = (_QUADTREE_CONTEXTS.add(2) for _ in range(3))
_DIRECTION_CONTEXT = _QUADTREE_CONTEXTS.add(DIRECTIONS)


class Leaf(NamedTuple):
    """A leaf is a square of a quadtree. Its position and size are in cells."""

    top: int
    left: int
    size: int
    choice: int  # The choice is a predictor, NO_PREDICTOR or KEEP.

    @property
    def cells(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.size), slice(self.left, self.left + self.size)


class Quadtree(NamedTuple):
    leaves: list[Leaf]  # The leaves are in depth-first order.
    field: Field
    channels: tuple[bool, ...]  # Each channel has a flag, which says whether the tree serves it.


# A forest holds the trees by (level, orientation). It is empty in a layer without prediction.
Forest = dict[tuple[int, int], Quadtree]


def levels_with_trees(height: int, width: int) -> list[int]:
    """Return the levels that have trees in a picture of this size, from coarse to fine."""
    return [level for level, shape in enumerate(level_shapes(height, width)) if min(shape) >= LEAST_SIDE][::-1]


def passed_down(named: Field | None, height: int, width: int) -> Field:
    """Return the predictors that a leaf may keep at the start of a level of this shape.

    `named` holds those of the next coarser level, or is None at the first level. A level's three bands share one grid.
    """
    rows, columns = cells_in((height + 1) // 2), cells_in((width + 1) // 2)
    if named is None:
        return np.full((rows, columns), NO_PREDICTOR, np.uint8)
    return np.ascontiguousarray(named.repeat(2, 0).repeat(2, 1)[:rows, :columns])


def field_of(leaves: list[Leaf], named: Field) -> Field:
    """Return each cell's predictor under these leaves, and overwrite `named` wherever a leaf names a predictor."""
    field = named.copy()
    for leaf in leaves:
        if leaf.choice != KEEP:
            field[leaf.cells] = leaf.choice
        if leaf.choice < NO_PREDICTOR:
            named[leaf.cells] = leaf.choice
    return field


def root_size(rows: int, columns: int) -> int:
    return 1 << (max(rows, columns) - 1).bit_length()


def quarters(top: int, left: int, size: int, shape: tuple[int, ...]) -> list[tuple[int, int, int]]:
    """Return the (top, left, size) of each quarter of a square that starts inside a grid of this shape."""
    half = size // 2
    return [(y, x, half) for y in (top, top + half) for x in (left, left + half) if y < shape[0] and x < shape[1]]


def code_forest(coder: Coder, forest: Forest, shape: tuple[int, ...]) -> Forest:
    """Code the trees for coefficients of a (channel, row, column) shape, and return them.

    A reader passes an empty forest.
    """
    coder, shapes, named, coded = coder._replace(models=starting_models()), level_shapes(*shape[1:]), None, Forest()
    for level in levels_with_trees(*shape[1:]):
        named = passed_down(named, *shapes[level])
        for orientation in range(3):
            given = forest.get((level, orientation), Quadtree([], named, (False,) * shape[0]))
            leaves = code_leaves(coder, given.leaves, named)
            field = field_of(leaves, named)
            is_used = bool((field != NO_PREDICTOR).any())
            others = (is_used and bool(_code(coder, int(serves), 1, _SERVES_CHANNEL)) for serves in given.channels[1:])
            coded[level, orientation] = Quadtree(leaves, field, (is_used, *others))
    return coded


def starting_models() -> Records:
    models = _QUADTREE_CONTEXTS.untrained()
    models["variance"] = UNIT
    return models


def code_leaves(coder: Coder, leaves: list[Leaf], named: Field) -> list[Leaf]:
    """Code one quadtree, and return its leaves. A reader passes no leaves."""
    return list(_code_square(coder, leaves[::-1], named, 0, 0, root_size(*named.shape)))


def _code_square(coder: Coder, pending: list[Leaf], named: Field, top: int, left: int, size: int) -> Iterator[Leaf]:
    """Code one square of a quadtree, and yield its leaves. A writer's leaves are popped from the end of `pending`."""
    coder.state.fuel -= _FUEL_PER_SQUARE
    if has_run_out(coder):
        raise GWError("damaged .gw file: a quadtree runs past its layer")
    given = pending[-1] if pending else Leaf(top, left, size, NO_PREDICTOR)
    can_keep = bool((named[top : top + size, left : left + size] != NO_PREDICTOR).any())
    context = 2 * min(size.bit_length() - 1, 3) + (8 if can_keep else 0)
    if size > 1 and _code(coder, int(given.size < size), 1, _SPLITS + context):
        for quarter in quarters(top, left, size, named.shape):
            yield from _code_square(coder, pending, named, *quarter)
        return
    del pending[-1:]
    if can_keep and _code(coder, int(given.choice == KEEP), 1, _KEEPS + context):
        yield Leaf(top, left, size, KEEP)
    elif _code(coder, int(given.choice < NO_PREDICTOR), 1, _NAMES + context):
        yield Leaf(top, left, size, int(code_predictor(coder, given.choice)))
    else:
        yield Leaf(top, left, size, NO_PREDICTOR)


@kernel
def code_predictor(coder: Coder, predictor: int) -> int:
    kind = EDGE
    if code_symbol(coder, int(kind_of(predictor) != EDGE), 1, (_IS_SERIES,)):
        kind = FIRST_ORDER + code_symbol(coder, kind_of(predictor) - FIRST_ORDER, 1, (_ORDER,))
    return kind * DIRECTIONS + code_symbol(coder, predictor % DIRECTIONS, DIRECTION_BITS, (_DIRECTION_CONTEXT,))


@kernel
def _code(coder: Coder, symbol: int, bits: int, context: int) -> int:
    return code_symbol(coder, symbol, bits, (context,))
