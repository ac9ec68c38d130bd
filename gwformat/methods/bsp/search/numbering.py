"""This module numbers the paints in the order that the syntax needs."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.tree import NodeArray
from gwformat.methods.bsp.borders import BorderArray
from gwformat.methods.bsp.choices import RECENT, Memory, new_memory, remember
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1


def codable_paints(nodes: Records, borders: Records) -> NDArray[np.int64]:
    """Renumber the paints in `nodes` as they first appear, and return the old number of each new one.

    A leaf can name only a neighbour's paint or a recent one. Any other paint is repeated under a new number.
    """
    sources, numbers = np.empty(len(nodes), np.int64), np.full(nodes["paint"].max() + 1, -1)
    return sources[: _renumber(nodes, borders, new_memory(nodes), numbers, sources)]


@kernel
def _renumber(
    nodes: NodeArray, borders: BorderArray, memory: Memory, numbers: Array1[np.int64], sources: Array1[np.int64]
) -> int:
    paints = start = 0
    for index in range(len(nodes)):
        leaf, paint = nodes[index], paints
        if leaf.first:
            continue
        for recent in memory.recent[: min(paints, RECENT)]:
            paint = recent if recent == numbers[leaf.paint] else paint
        while start < len(borders) and borders[start].leaf == index:
            offer = nodes[borders[start].other].paint
            paint, start = offer if sources[offer] == leaf.paint else paint, start + 1
        sources[paint], numbers[leaf.paint] = leaf.paint, paint
        leaf.paint = paint
        remember(memory, paint, paints)
        paints = max(paints, paint + 1)
    return paints
