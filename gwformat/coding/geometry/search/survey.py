"""A survey measures how far a tree misses its picture, leaf by leaf."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.curves import curve_of, recentred
from gwformat.coding.geometry.spans import SPAN, SpanArray
from gwformat.coding.geometry.tree import NodeArray
from gwformat.coding.geometry.walk import Walk, current, divide, leave, new_walk
from gwformat.runtime.kernels import Records, inlined, kernel
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import BLOCK, load_row, total


def survey(
    nodes: Records, residual: NDArray[np.float32], region: Records, least_error: float = np.inf
) -> tuple[NDArray[np.float64], dict[int, Records]]:
    """Return each node's squared error, which is 0 unless it is a leaf, and the spans of some of the leaves.

    The spans are keyed by node, and are those of the leaves whose error is at least `least_error`.
    """
    spans, ends = np.empty(len(region) + 64 * len(nodes), SPAN), np.zeros((len(nodes), 2), np.int64)
    errors, depth = np.zeros(len(nodes)), int(nodes["depth"].max())
    while (count := _survey(nodes, errors, residual, new_walk(region, depth), least_error, spans, ends)) > len(spans):
        spans = np.empty(count, SPAN)
    return errors, {index: spans[start:stop] for index, (start, stop) in enumerate(ends.tolist()) if start < stop}


@kernel
def _survey(
    nodes: NodeArray,
    errors: Array1[np.float64],
    residual: Array3[np.float32],
    walk: Walk,
    least_error: float,
    kept: SpanArray,
    ends: Array2[np.int64],
) -> int:
    """Fill in the errors, and as many spans as `kept` has room for. Return the number of spans that need room."""
    count = 0
    while walk.state.pending:
        index, spans = current(walk)
        node = nodes[index]
        if not node.first:
            errors[index], ends[index, 0] = _energy(residual, spans), count
            for span in spans[: len(spans) if errors[index] >= least_error else 0]:
                kept[min(count, len(kept) - 1)] = span
                count += 1
            ends[index, 1] = count
            leave(walk)
        elif not divide(walk, curve_of(node), node.first, node.second):  # One side is wholly hidden.
            is_first = recentred(curve_of(node), float(spans[0].start), float(spans[0].y)).c >= 0
            walk.stack[walk.state.pending - 1].node = node.first if is_first else node.second
    return count


@inlined
def _energy(residual: NDArray[np.float32], spans: Records) -> float:
    """Return the sum of the squared residual over a region, in all channels."""
    vector, rest = load_row(residual[0, 0], 0) * 0.0, 0.0
    for channel in range(len(residual)):
        for span in spans:
            row, tail = residual[channel, span.y], span.stop - (span.stop - span.start) % BLOCK
            for x in range(span.start, tail, BLOCK):
                vector = vector + load_row(row, x) * load_row(row, x)
            for x in range(tail, span.stop):
                rest += row[x] * row[x]
    return total(vector) + rest


@kernel
def find_residual(
    target: Array3[np.float32],
    picture: Array3[np.float32],
    weights: Array2[np.float32],
    residual: Array3[np.float32],
    start: int,
    stop: int,
) -> None:
    """Set the residual of rows `start` up to `stop` to the target less the picture, where the weights are not 0."""
    for channel in range(len(target)):
        for y in range(start, stop):
            for x in range(weights.shape[1]):
                residual[channel, y, x] = (target[channel, y, x] - picture[channel, y, x]) * weights[y, x]
