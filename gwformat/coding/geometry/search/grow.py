"""A tree is grown at its leaves, in batches that threads can share, and what does not pay is pruned back.

The costs of new cuts are estimates; `refine` settles them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.search.best_cut import CutCosts
from gwformat.coding.geometry.search.greedy import (
    GROWTH_NOTE,
    LEAST_SEARCHED_ERROR,
    UNSETTLED,
    WORK_PER_NODE,
    Ground,
    Growth,
    GrowthNoteArray,
    Subtrees,
    grow_greedily,
)
from gwformat.coding.geometry.search.survey import survey
from gwformat.coding.geometry.spans import SPAN
from gwformat.coding.geometry.tree import NodeArray, copy_of, in_order
from gwformat.runtime.kernels import Records, kernel
from gwformat.runtime.signatures import Array1
from gwformat.runtime.threads import ThreadPool

# A batch has up to about this many pixels, with WORK_PER_NODE added for each leaf. Smaller batches suit more threads,
# but cost more calls.
_BATCH_AREA = 60_000
# After this much work, what is left of a batch waits for the next round of batches. A lower limit shares the work out
# more evenly, but costs more calls.
_MOST_WORK_PER_BATCH = 300_000


class Grown(NamedTuple):
    nodes: Records
    planes: NDArray[np.float64]  # Each node has a plane.


def grow(
    nodes: Records, ground: Ground, region: Records, growth: Growth, pool: ThreadPool, most_nodes: float = math.inf
) -> Grown:
    """Add cuts at the leaves of a tree in preorder, to bring it closer to the picture. Stop soon past `most_nodes`."""
    channels, notes = len(ground.residual), np.zeros(len(nodes), GROWTH_NOTE)
    notes["drawn"] = nodes["paint"] * (nodes["first"] == 0)
    notes["plane"][:, :channels] = ground.paints[notes["drawn"]]
    notes["error"], regions = survey(nodes, ground.residual, region, LEAST_SEARCHED_ERROR * growth.cut_costs.cut_cost)
    nodes = copy_of(nodes)
    while regions and len(nodes) < most_nodes:
        batches = list(_batches(regions))
        tasks = [(nodes[batch], notes[batch], [regions[index] for index in batch]) for batch in batches]
        results = pool.map(lambda task: grow_greedily(*task, ground, growth, _MOST_WORK_PER_BATCH), tasks)
        nodes, notes, regions = _grafted(nodes, notes, batches, results)
    _prune(nodes, notes, np.zeros(len(nodes)), growth.cut_costs)
    nodes, places = in_order(nodes)
    nodes["paint"] = np.arange(len(nodes))
    return Grown(nodes, notes["plane"][places, :channels])


def _batches(regions: dict[int, Records]) -> Iterator[list[int]]:
    """Group the regions' nodes into batches, the largest regions first.

    The batches do not depend on the number of threads, so neither does the tree.
    """
    indices, lengths = np.array(list(regions)), [len(spans) for spans in regions.values()]
    spans = np.frombuffer(b"".join(regions.values()), SPAN)
    works = WORK_PER_NODE + np.add.reduceat(spans["stop"] - spans["start"], np.cumsum([0, *lengths[:-1]]))
    order = np.argsort(-works, kind="stable")
    numbers = (np.cumsum(works[order]) - works[order]) // min(_BATCH_AREA, max(works.sum() // 2, _BATCH_AREA // 4))
    return (batch.tolist() for batch in np.split(indices[order], np.flatnonzero(np.diff(numbers)) + 1))


def _grafted(nodes: Records, notes: Records, batches: list[list[int]], results: list[Subtrees]) -> Subtrees:
    """Return the tree with each batch's subtrees joined on, and the regions that are still waiting to grow."""
    count, regions = len(nodes), dict[int, Records]()
    added = sum(len(subtrees.nodes) - len(batch) for batch, subtrees in zip(batches, results, strict=True))
    nodes, notes = (np.frombuffer(bytearray(old) + bytes(added * old.itemsize), old.dtype) for old in (nodes, notes))
    for batch, subtrees in zip(batches, results, strict=True):
        places = np.append(batch, count + np.arange(len(subtrees.nodes) - len(batch)))
        for child in ("first", "second"):
            subtrees.nodes[child] = np.where(subtrees.nodes["first"] > 0, places[subtrees.nodes[child]], 0)
        nodes[places], notes[places], count = subtrees.nodes, subtrees.notes, count + len(places) - len(batch)
        regions |= {int(places[index]): spans for index, spans in subtrees.regions.items()}
    return Subtrees(nodes, notes, regions)


@kernel
def _prune(nodes: NodeArray, notes: GrowthNoteArray, worth: Array1[np.float64], cut_costs: CutCosts) -> None:
    """Remove each new subtree that gains no more than its cuts cost. `worth` receives each subtree's net gain."""
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if node.first and node.precision == UNSETTLED:
            cost = cut_costs.cut_cost + (cut_costs.arc_cost if node.k else 0.0)
            worth[index] = notes[index].gain - cost + worth[node.first] + worth[node.second]
            if worth[index] <= 0:
                node.first, worth[index] = 0, 0.0
