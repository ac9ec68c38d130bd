"""Growing a tree at its leaves, in batches that threads can share, and pruning back what does not pay.

The prices of new cuts are estimates; `refine` settles them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.search.best_cut import Judgement
from gwformat.coding.geometry.search.greedy import (
    NOTE,
    UNSETTLED,
    WORK_A_NODE,
    WORTH_A_LOOK,
    Ground,
    Growth,
    Shoots,
    grow_shoots,
)
from gwformat.coding.geometry.search.survey import survey
from gwformat.coding.geometry.spans import SPAN
from gwformat.coding.geometry.tree import in_order
from gwformat.runtime.jit import Records, kernel
from gwformat.runtime.threads import Crew

_BATCH = 60_000  # pixels, with WORK_A_NODE for each leaf
_WORK_A_BATCH = 300_000  # after which what is left of it waits for the next round of batches


class Grown(NamedTuple):
    nodes: Records
    planes: NDArray[np.float64]  # one for each node
    gains: NDArray[np.float64]  # the squared error that each new cut removes
    errors: NDArray[np.float64]  # that is left in each leaf, were all cuts hard


def grow(nodes: Records, ground: Ground, region: Records, growth: Growth, crew: Crew) -> Grown:
    """Extend a tree in order towards the picture that it misses."""
    channels, notes = len(ground.residual), np.zeros(len(nodes), NOTE)
    notes["drawn"] = nodes["paint"] * (nodes["first"] == 0)
    notes["plane"][:, :channels] = ground.paints[notes["drawn"]]
    notes["error"], regions = survey(nodes, ground.residual, region, WORTH_A_LOOK * growth.judgement.cut_price)
    nodes = nodes.copy()
    while regions:
        batches = list(_batches(regions))
        tasks = [(nodes[batch], notes[batch], [regions[index] for index in batch]) for batch in batches]
        results = crew.map(lambda task: grow_shoots(*task, ground, growth, _WORK_A_BATCH), tasks)
        nodes, notes, regions = _grafted(nodes, notes, batches, results)
    _prune(nodes, notes, np.zeros(len(nodes)), growth.judgement)
    nodes, places = in_order(nodes)
    notes, is_cut, nodes["paint"] = notes[places], nodes["first"] > 0, np.arange(len(nodes))
    gains = notes["gain"][is_cut & (nodes["precision"] == UNSETTLED)]
    return Grown(nodes, notes["plane"][:, :channels].copy(), gains, notes["error"][~is_cut])


def _batches(regions: dict[int, Records]) -> Iterator[list[int]]:
    """The largest regions first. They do not depend on the number of threads, so nor does the tree."""
    indices, lengths = np.array(list(regions)), [len(spans) for spans in regions.values()]
    spans = np.frombuffer(b"".join(regions.values()), SPAN)
    works = WORK_A_NODE + np.add.reduceat(spans["stop"] - spans["start"], np.cumsum([0, *lengths[:-1]]))
    order = np.argsort(-works, kind="stable")
    numbers = (np.cumsum(works[order]) - works[order]) // min(_BATCH, max(works.sum() // 2, _BATCH // 4))
    return (batch.tolist() for batch in np.split(indices[order], np.flatnonzero(np.diff(numbers)) + 1))


def _grafted(nodes: Records, notes: Records, batches: list[list[int]], results: list[Shoots]) -> Shoots:
    count, regions = len(nodes), dict[int, Records]()
    added = sum(len(shoots.nodes) - len(batch) for batch, shoots in zip(batches, results, strict=True))
    nodes, notes = (np.frombuffer(bytearray(old) + bytes(added * old.itemsize), old.dtype) for old in (nodes, notes))
    for batch, shoots in zip(batches, results, strict=True):
        places = np.append(batch, count + np.arange(len(shoots.nodes) - len(batch)))
        for child in ("first", "second"):
            shoots.nodes[child] = np.where(shoots.nodes["first"] > 0, places[shoots.nodes[child]], 0)
        nodes[places], notes[places], count = shoots.nodes, shoots.notes, count + len(places) - len(batch)
        regions |= {int(places[index]): spans for index, spans in shoots.regions.items()}
    return Shoots(nodes, notes, regions)


@kernel
def _prune(nodes: Records, notes: Records, worth: NDArray[np.float64], judgement: Judgement) -> None:
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if node.first and node.precision == UNSETTLED:
            price = judgement.cut_price + (judgement.arc_price if node.k else 0.0)
            worth[index] = notes[index].gain - price + worth[node.first] + worth[node.second]
            if worth[index] <= 0:
                node.first, worth[index] = 0, 0.0
