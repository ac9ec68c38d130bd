"""Growing a domain's tree of splits, and keeping the branches that pay."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.jit import Records, kernel, subkernel
from gwformat.methods.gpp.polynomials import TERMS, find_basis
from gwformat.methods.gpp.search.best_split import Split, Tables, best_split, divide, split_bits, tables_of
from gwformat.methods.gpp.search.picture import Picture
from gwformat.methods.gpp.split_syntax import NODE
from gwformat.methods.gpp.splits import MOST_DEPTH
from gwformat.methods.gpp.search.tune import T

_PATIENCE = T("patience", 2)  # splits in a row that may lose, for the sake of those under them
_LEAST_ERROR_BITS = T("least", 16.0)  # a region whose error is worth fewer bits cannot pay for a split
_SPLIT_PRICE = T("split", 1.0)


class Tree(NamedTuple):
    cost: float  # D + λR
    bits: float
    nodes: list[Split | None]  # in preorder, with None for a leaf


def nodes_of(trees: list[Tree], share: float = 1.0) -> Records:
    """The trees of all domains, with only a share of their splits."""
    splits = [split for tree in trees for split in tree.nodes]
    if share < 1:
        splits = _strongest(splits, round(share * (len(splits) - splits.count(None))))
    nodes = np.zeros(len(splits), NODE)
    table = np.array([(1, *split[1:]) if split else (0, 0, 0, 0) for split in splits])
    nodes["is_split"], nodes["precision"], nodes["angle"], nodes["offset"] = table.T
    return nodes


def _strongest(splits: list[Split | None], count: int) -> list[Split | None]:
    """Keep `count` splits. Each is as strong as the best under it, and wins ties with them."""
    strengths, stops = [-math.inf] * len(splits), list(range(1, len(splits) + 1))
    for index in reversed(range(len(splits))):
        if split := splits[index]:
            second = stops[index + 1]
            strengths[index], stops[index] = max(split.gain, strengths[index + 1], strengths[second]), stops[second]
    kept = set(sorted(range(len(splits)), key=lambda index: -strengths[index])[:count])
    result, index = [], 0
    while index < len(splits):
        result.append(splits[index] if index in kept else None)
        index = index + 1 if index in kept else stops[index]
    return result


class Grower:
    def __init__(self, picture: Picture) -> None:
        self._picture, self._tables = picture, tables_of(picture)
        self._scratch = np.empty((TERMS, TERMS)), np.empty((5, 5)), np.empty((2, TERMS))

    def grow(self, spans: Records, price: float, sectors: int = 1, depth: int = 0, patience: int = _PATIENCE) -> Tree:
        """With several `sectors`, the best split in each range of angles is judged by the greedy tree under it."""
        error, bits = _judge_leaf(self._picture, self._tables, spans, price, *self._scratch)
        leaf = Tree(error + price * bits, bits, [None])
        if error < _LEAST_ERROR_BITS * price or depth == MOST_DEPTH:
            return leaf
        splits = [best_split(self._tables, spans, price, sector, sectors) for sector in range(sectors)]
        splits = [split for split in splits if split.gain > (-math.inf if patience else 0)]
        if not splits:
            return leaf
        trees = [self._under(split, spans, price, 1, depth, patience) for split in splits]
        tree = min(trees)
        if sectors > 1 and len(tree.nodes) > 3:
            tree = min(tree, self._under(splits[trees.index(tree)], spans, price, sectors, depth, patience))
        return min(leaf, tree)

    def _under(self, split: Split, spans: Records, price: float, sectors: int, depth: int, patience: int) -> Tree:
        sides = np.empty_like(spans), np.empty_like(spans)
        lengths = divide(self._tables, spans, split, *sides)
        patience = _PATIENCE if split.gain > 0 else patience - 1
        first, second = (
            self.grow(s[:n], price, sectors, depth + 1, patience) for s, n in zip(sides, lengths, strict=True)
        )
        bits = _SPLIT_PRICE * split_bits(split.precision, split.offset)
        return Tree(
            first.cost + second.cost + price * bits,
            first.bits + second.bits + bits,
            [split, *first.nodes, *second.nodes],
        )


@subkernel
def project(
    plane: NDArray[np.float32],
    spans: Records,
    origin: tuple[int, int],
    basis: NDArray[np.float64],
    result: NDArray[np.float64],
) -> float:
    """A region's coefficients in its basis. Returns the sum of its squares."""
    s = su = sv = suu = suv = svv = squares = 0.0
    for span in spans:
        row, v = plane[span.y], float(span.y - origin[1])
        plain = first = second = 0.0
        for x in range(span.start, span.stop):
            value, u = float(row[x]) * 1.0, float(x - origin[0])
            plain, first, second, squares = (
                plain + value,
                first + value * u,
                second + value * u * u,
                squares + value * value,
            )
        s, su, sv, suu, suv, svv = (
            s + plain,
            su + first,
            sv + plain * v,
            suu + second,
            suv + first * v,
            svv + plain * v * v,
        )
    for function in range(TERMS):
        b = basis[function]
        result[function] = b[0] * s + b[1] * su + b[2] * sv + b[3] * suu + b[4] * suv + b[5] * svv
    return squares


@kernel
def _judge_leaf(
    picture: Picture,
    tables: Tables,
    spans: Records,
    price: float,
    basis: NDArray[np.float64],
    sums: NDArray[np.float64],
    scratch: NDArray[np.float64],
) -> tuple[float, float]:
    """About the error and the bits of a region with one polynomial a channel."""
    origin, values = find_basis(spans, basis, sums), scratch[0]
    visible = 0.0
    for span in spans:
        visible += tables.sums[span.y, span.stop, 0] - tables.sums[span.y, span.start, 0]
    share = visible / sums[0, 0]
    error = bits = 0.0
    for channel in range(len(picture.planes)):
        error += share * (project(picture.planes[channel], spans, origin, basis, values) - values[0] * values[0])
        bits += 1.5 + 0.5 * math.log2(1 + (40.0 if channel else 200.0) * sums[0, 0] / price)
        gain = spent = best_gain = best_spent = 0.0
        for function in range(1, TERMS):
            energy = share * values[function] * values[function] / price
            if energy > 3.5:
                gain, spent = gain + energy - 0.7, spent + 2.0 + 0.65 * math.log2(energy)
            else:
                spent += 1.2
            if (function == 2 or function == TERMS - 1) and gain - spent > best_gain - best_spent:
                best_gain, best_spent = gain, spent
        error, bits = error - price * best_gain, bits + best_spent
    return error, bits
