"""This module finds the best quadtree for a band, by pruning from the bottom up."""

import numpy as np

from gwformat.methods.dpcm.predictors import NO_PREDICTOR, Field
from gwformat.methods.dpcm.quadtrees import KEEP, Leaf, quarters, root_size
from gwformat.methods.dpcm.search.costs import Table

# A split is taken to cost this many bits to code. More gives smaller trees, which predict less well.
_SPLIT_BITS = 3.0
# A leaf is taken to cost this many bits, apart from naming a predictor. More gives smaller trees too.
_LEAF_BITS = 0.8


def best_leaves(savings: Table, later: Table, named: Field, name_bits: Table, lambda_scale: float) -> list[Leaf]:
    """Return the leaves of the quadtree that saves most, with the tree's own bits weighted by `lambda_scale`.

    `savings` and `later` are in bits, as (row, column, predictor). `savings` is for this band, and `later` for the
    bands that may keep its predictors. `name_bits` is the cost of naming each predictor.
    """
    now, later = (_with_keep(table, named) for table in (savings, later))
    choices, splits, below = {}, {}, None
    for size in (1 << bits for bits in range(root_size(*named.shape).bit_length())):
        gains = now + np.maximum(later, 0)
        # A leaf without a predictor leaves the named ones in place, for later bands to keep.
        gains[..., NO_PREDICTOR] += np.maximum(later[..., KEEP], 0)
        gains[..., :NO_PREDICTOR] -= lambda_scale * name_bits
        choices[size], best = gains.argmax(axis=2), gains.max(axis=2) - lambda_scale * _LEAF_BITS
        apart = np.full(best.shape, -np.inf) if below is None else below - lambda_scale * _SPLIT_BITS
        splits[size] = apart > best
        now, later, below = _by_fours(now), _by_fours(later), _by_fours(np.maximum(apart, best))

    leaves, pending = [], [(0, 0, root_size(*named.shape))]
    while pending:
        top, left, size = pending.pop()
        if splits[size][top // size, left // size]:
            pending += reversed(quarters(top, left, size, named.shape))
        else:
            leaves.append(Leaf(top, left, size, int(choices[size][top // size, left // size])))
    return leaves


def _with_keep(table: Table, named: Field) -> Table:
    """Return a table of savings with one more entry per cell, for KEEP: the saving of the cell's named predictor."""
    table = table[: len(named), : named.shape[1]]
    return np.concatenate([table, np.take_along_axis(table, named[..., None], axis=2)], axis=2)


def _by_fours(table: Table) -> Table:
    """Return the sums of a table over its blocks of 2 × 2 cells."""
    sums = table[::2, ::2].copy()
    for part in (table[1::2, ::2], table[::2, 1::2], table[1::2, 1::2]):
        sums[: len(part), : part.shape[1]] += part
    return sums
